"""Shows a run as it goes: a copy of the capture down a pipe."""

import io
from collections.abc import Callable
from typing import BinaryIO


class LiveView:
    def __init__(self, stream: BinaryIO | None, on_reader_gone: Callable[[], None]) -> None:
        self._stream = stream
        self._on_reader_gone = on_reader_gone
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
                self._stream = None
                self._on_reader_gone()
