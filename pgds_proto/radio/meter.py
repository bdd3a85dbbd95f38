"""What a receiver makes of a power or an SINR: the truth, times a log-normal error."""

import math
from collections.abc import Iterator
from itertools import chain, repeat

from pgds_proto.randomness import array_stream


def reading_errors(noise_db: float, seed: int, *labels: object) -> Iterator[float]:
    """Factors without end. Each set of `labels` has a stream of its own."""
    if not noise_db:
        return repeat(1.0)
    sigma = noise_db * math.log(10) / 10
    random = array_stream(seed, "meter", *labels)
    # Drawing many at once is far cheaper.
    return chain.from_iterable(random.lognormal(0, sigma, size).tolist() for size in repeat(1024))
