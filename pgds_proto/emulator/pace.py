"""Holds a run to the wall clock, and measures how far it falls behind."""

import math
import time
from collections.abc import Callable

_NAP_S = 0.05
"""The longest that a paced run takes to notice Ctrl-C, and the most lag that it makes up."""


class Pace:
    def __init__(self, slot_s: float) -> None:
        self.slot_s = slot_s
        self._first_s = self._due_s = math.nan
        self.slots = 0
        """Those that have ended since the first call."""
        self.elapsed_s = self.max_lag_s = 0.0

    def await_slot(self, should_stop: Callable[[], bool]) -> None:
        now_s = time.monotonic()
        if math.isnan(self._first_s):
            self._first_s = self._due_s = now_s
            return
        self.slots += 1
        self.max_lag_s = max(self.max_lag_s, now_s - self._first_s - self.slots * self.slot_s)
        # After a stall, such as a reader's start, the run does not rush to catch up.
        self._due_s = max(self._due_s + self.slot_s, now_s - _NAP_S)
        self.elapsed_s = max(self._due_s, now_s) - self._first_s
        while (left_s := self._due_s - time.monotonic()) > 0 and not should_stop():
            time.sleep(min(left_s, _NAP_S))
