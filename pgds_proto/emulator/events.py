"""The event log: one JSON object a line. Nodes are given by address; `start` lists their names."""

from typing import Any, BinaryIO

import msgspec

FORMAT = 1


class EventLog:
    def __init__(self, stream: BinaryIO | None) -> None:
        self._stream, self._encode = stream, msgspec.json.Encoder(enc_hook=str).encode

    def start(self, names: tuple[str, ...]) -> None:
        if self._stream:
            line = {"slot": 0, "format": FORMAT, "nodes": names, "event": "start"}
            self._stream.write(self._encode(line) + b"\n")

    def write(self, event: str, slot: int, node: int, fields: dict[str, Any]) -> None:
        """It keeps `fields`, and adds to them."""
        if self._stream:
            fields["slot"], fields["node"], fields["event"] = slot, node, event
            self._stream.write(self._encode(fields) + b"\n")
