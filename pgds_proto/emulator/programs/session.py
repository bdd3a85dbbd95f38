"""A run with udp flows, slot by slot: it keeps the wall clock's pace, and says how well it did."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pgds_proto.emulator import folder as files
from pgds_proto.emulator.pace import Pace
from pgds_proto.emulator.programs.bridge import Bridge
from pgds_proto.files import LIVE
from pgds_proto.scenario import Scenario

REPORT_FORMAT = 1
NOTABLE_LAG = 0.1
"""As a share of the time that the run should have taken."""
LEAST_NOTABLE_LAG_S = 0.1
"""A busy system may stall any process for less."""
FIRST_WORD_S = 2.0
"""Of lag, after which the user is told without waiting for the end."""
HEADROOM = 1.5
"""An advised slowdown leaves this much for the slots that are busier than the mean."""


class Session:
    def __init__(
        self,
        bridge: Bridge,
        pace: Pace,
        slot_ms: float,
        listening: Callable[[dict[int, int]], None] | None,
        warn: Callable[[str], None],
    ) -> None:
        self.bridge, self._pace, self._listening, self._warn = bridge, pace, listening, warn
        self._real_slot_s = slot_ms / 1000
        self._has_warned = False
        self._slots_begun = 0

    def before_slot(
        self,
        slot: int,
        offer: Callable[[int, int, list[bytes]], None],
        should_stop: Callable[[], bool],
    ) -> bool:
        """Whether the slot is to run. Those before any udp flow starts do so at full speed."""
        if slot < self.bridge.first_slot:
            return not should_stop()
        if slot == self.bridge.first_slot and self._listening:
            self._listening(self.bridge.ports)
        self._pace.await_slot(should_stop)
        self.bridge.deliver()
        if self._pace.max_lag_s > FIRST_WORD_S and not self._has_warned and self._lags():
            self._has_warned = True
            self._warn(
                f"the run cannot keep its pace, and goes on about {self._slowdown():.3g} times "
                "slower than real time"
            )
        if should_stop():
            return False
        self._slots_begun = slot + 1
        for flow, payloads in self.bridge.births(slot):
            offer(slot, flow, payloads)
        return True

    def finish(self, folder: Path | None) -> Scenario:
        """Saves and returns the scenario that repeats the run with no program attached."""
        recorded = self.bridge.finish()
        if folder:
            # Such a run is often given no end in sight, and stopped by hand.
            slots = min(max(self._slots_begun, recorded.warmup + 1), recorded.slots)
            files.rewrite_scenario(folder, recorded.model_copy(update={"slots": slots}))
            files.write_json(folder / LIVE, self.as_json())
        return recorded

    def as_json(self) -> dict[str, Any]:
        pace = self._pace
        return {
            "format": REPORT_FORMAT,
            "slowdown_asked": round(pace.slot_s / self._real_slot_s, 9),
            "slowdown": self._slowdown() if pace.slots else None,
            "max_lag_s": pace.max_lag_s,
            "wall_s": pace.elapsed_s,
            "flows": self.bridge.as_json(),
        }

    def lag_warnings(self) -> list[str]:
        if not self._lags():
            return []
        return [
            f"the run lagged by up to {self._pace.max_lag_s:.3g} s, and was {self._slowdown():.3g} "
            "times slower than real time, at an uneven pace; a slowdown of "
            f"{math.ceil(HEADROOM * self._slowdown())} should hold"
        ]

    def _slowdown(self) -> float:
        return self._pace.elapsed_s / (self._pace.slots * self._real_slot_s)

    def _lags(self) -> bool:
        pace = self._pace
        return pace.max_lag_s > max(NOTABLE_LAG * pace.slots * pace.slot_s, LEAST_NOTABLE_LAG_S)
