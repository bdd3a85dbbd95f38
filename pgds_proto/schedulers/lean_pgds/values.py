"""The paper's value recursion, in closed form."""

import math
from functools import lru_cache

from msgspec import Struct


class Prospect(Struct, frozen=True, gc=False):
    """What lies between a node and a flow's destination."""

    hops: int
    delay_slots: float
    price: float
    """In units of weight."""

    def on_time(self, slots_left: int) -> float:
        """The chance that a packet which starts with `slots_left` arrives."""
        if slots_left < self.hops:
            return 0.0
        return _on_time(slots_left, self.hops, round(self.delay_slots * 4))


ARRIVED = Prospect(0, 0.0, 0.0)


@lru_cache(maxsize=1 << 14)
def _on_time(slots_left: int, hops: int, quarter_slots: int) -> float:
    """R(h, τ) = p·R(h − 1, τ − 1) + (1 − p)·R(h, τ − 1) is a binomial tail, with p = h ÷ delay."""
    if quarter_slots <= 4 * hops or not hops:
        return 1.0
    p = 4 * hops / quarter_slots
    too_few = (math.comb(slots_left, k) * p**k * (1 - p) ** (slots_left - k) for k in range(hops))
    return max(1 - math.fsum(too_few), 0.0)
