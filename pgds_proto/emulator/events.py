"""The event log: one JSON object a line. Nodes are given by address; `start` lists their names."""

from typing import Any, BinaryIO

import msgspec
import structlog

FORMAT = 1


class _Lines:
    """structlog's own file logger flushes each line, which would double the cost of a run's log."""

    def __init__(self, stream: BinaryIO) -> None:
        self._write = stream.write

    def info(self, line: bytes) -> None:
        self._write(line + b"\n")


class EventLog:
    def __init__(self, stream: BinaryIO | None) -> None:
        encode = msgspec.json.Encoder(enc_hook=str).encode
        self._logger = (
            stream
            and structlog.wrap_logger(
                _Lines(stream),
                processors=[lambda _logger, _level, event: encode(event)],
                wrapper_class=structlog.make_filtering_bound_logger(0),
                context_class=dict,
            ).bind()
        )

    def start(self, names: tuple[str, ...]) -> None:
        if self._logger:
            self._logger.info("start", slot=0, format=FORMAT, nodes=names)

    def write(self, event: str, slot: int, node: int, /, **fields: Any) -> None:
        if self._logger:
            self._logger.info(event, **{**fields, "slot": slot, "node": node})
