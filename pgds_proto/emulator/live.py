"""Shows a run as it goes: a copy of the capture down a pipe, and a pace by the wall clock."""

import io
import time
from collections.abc import Callable
from typing import BinaryIO

_NAP_S = 0.05
"""The longest that a paced run takes to notice Ctrl-C."""


class LiveView:
    def __init__(
        self,
        stream: BinaryIO | None,
        slots_per_second: float | None,
        warn: Callable[[str], None],
    ) -> None:
        self._stream = stream
        self._slots_per_second = slots_per_second
        self._warn = warn
        self._due_s: float | None = None
        self.buffer = io.BytesIO() if stream else None
        """The recorder writes here, so that a broken pipe cannot fail it halfway."""

    def flush(self) -> None:
        if self.buffer is None:
            return
        blocks = self.buffer.getvalue()
        self.buffer.seek(0)
        self.buffer.truncate()
        if self._stream and blocks:
            try:
                self._stream.write(blocks)
                self._stream.flush()
            except OSError:
                self._stream = self._slots_per_second = None
                self._warn("the live capture's reader has gone; the run goes on at full speed")

    def await_slot(self, should_stop: Callable[[], bool]) -> None:
        """Passes on the last slot's frames, and waits until the next slot is due."""
        self.flush()
        if self._slots_per_second is None:
            return
        now_s = time.monotonic()
        # After a stall, such as a reader's start, the run does not rush to catch up.
        slot_s = 1 / self._slots_per_second
        self._due_s = now_s if self._due_s is None else max(self._due_s + slot_s, now_s - _NAP_S)
        while (left_s := self._due_s - time.monotonic()) > 0 and not should_stop():
            time.sleep(min(left_s, _NAP_S))
