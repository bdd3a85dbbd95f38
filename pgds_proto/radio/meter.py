"""What a receiver makes of a power or an SINR: the truth, times a log-normal error."""

import math
from collections.abc import Iterator
from itertools import repeat

from pgds_proto.randomness import array_stream, normals


def reading_errors(noise_db: float, seed: int, *labels: object) -> Iterator[float]:
    """Factors without end. Each set of `labels` has a stream of its own."""
    if not noise_db:
        return repeat(1.0)
    sigma = noise_db * math.log(10) / 10
    return map(math.exp, map(sigma.__mul__, normals(array_stream(seed, "meter", *labels))))
