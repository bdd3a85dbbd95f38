"""Named random streams. Each node, flow and fault has its own, so comparisons are paired."""

import hashlib
import random
from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np


def derive_seed(seed: int, *labels: object) -> int:
    """A 64-bit seed that depends on nothing but the arguments' text."""
    text = "/".join(map(str, (seed, *labels)))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def stream(seed: int, *labels: object) -> random.Random:
    return random.Random(derive_seed(seed, *labels))


def array_stream(seed: int, *labels: object) -> np.random.Generator:
    return np.random.default_rng(derive_seed(seed, *labels))


def normals(random: np.random.Generator) -> Iterator[float]:
    """Standard normal numbers without end. Drawing many at once is far cheaper."""
    return chain.from_iterable(random.standard_normal(size).tolist() for size in repeat(1024))
