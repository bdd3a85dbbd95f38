"""What a capture's frames cost, by kind, type and node, from the capture alone."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from pgds_proto.analysis.folder import Location, find_capture
from pgds_proto.analysis.one_run import read_run
from pgds_proto.analysis.spans import ALL_SLOTS
from pgds_proto.errors import InputError
from wire.codec import Codec, items
from wire.compact import FIELD_BYTES, RUN_BITS, Item
from wire.declaration import Layout, layout_of
from wire.errors import MalformedFrame
from wire.plugins_file import read_plugins
from wire.radio_header import Fate
from wire.reader import Warn
from wire.tally import KINDS, Tally, bytes_by_kind


class _Sender:
    def __init__(self) -> None:
        self.name = ""
        self.frames = 0
        self.frames_lost = 0
        self.elements = 0
        self.bytes = defaultdict(int, dict.fromkeys(KINDS, 0))

    def as_json(self, address: int) -> dict[str, Any]:
        return {
            "node": self.name or str(address),
            "address": address,
            "frames": self.frames,
            "frames_lost": self.frames_lost,
            "bytes": dict(self.bytes),
            "elements": self.elements,
        }


def _cause(fate: int) -> str:
    try:
        return Fate(fate).name.lower()
    except ValueError:
        return f"fate_{fate}"


class _Types:
    """Signalling by message type. Data is left out, since it is payload and header."""

    def __init__(self, codec: Codec) -> None:
        self._layouts = {code: layout_of(each) for code, each in codec.by_type.items()}
        self._own = [each.TYPE for each in codec.own]
        self._counts: defaultdict[int, list[int]] = defaultdict(lambda: [0, 0, 0])
        self._ack_runs = 0

    def add(self, frame: bytes) -> Sequence[Item] | None:
        try:
            messages = items(frame)
        except MalformedFrame:
            return None
        for code, body, size_bytes, runs in messages:
            counts = self._counts[code]
            counts[0] += 1
            counts[1] += size_bytes
            counts[2] += 0 if runs else len(body)
            self._ack_runs += runs
        return messages

    def as_json(self, malformed_bytes: int) -> dict[str, Any]:
        sizes, numbers, fields = {}, {}, {}
        for code in sorted({*self._counts, *self._own} - FIELD_BYTES.keys()):
            layout, (count, size_bytes, body_bytes) = self._layouts.get(code), self._counts[code]
            key = layout.key if layout else f"0x{code:02x}"
            sizes[key], numbers[key] = size_bytes, count
            if layout:
                fields[key] = _bytes_by_field(layout, count, body_bytes)
        for name, bits in RUN_BITS.items() if self._ack_runs else ():
            fields["ack"][name] += self._ack_runs * bits / 8
        sizes |= {"malformed": malformed_bytes} if malformed_bytes else {}
        return {"by_type": sizes, "messages": numbers, "by_field": fields}


def _bytes_by_field(layout: Layout, count: int, body_bytes: int) -> dict[str, float]:
    sizes = {field.name: count * width / 8 for field, _, width in layout.places}
    if rest := layout.rest:
        rest_bytes = max(body_bytes - count * layout.fixed_bytes, 0)
        if not rest.entry:
            return sizes | {rest.name: rest_bytes}
        for name, size in _bytes_by_field(rest.entry, rest_bytes // rest.item_bytes, 0).items():
            sizes[name] = sizes.get(name, 0) + size
    return sizes


def measure_overhead(
    path: Location, warn: Warn | None = None, *, slots: range = ALL_SLOTS
) -> dict[str, Any]:
    """`Tally.as_json()` of the frames in `slots`, and the same split by type, field and node.

    `path` is a capture or a run's folder. Errors and `warn` are as for `read_capture`.
    """
    capture = find_capture(path)
    tally, types = Tally(), _Types(read_plugins(capture).codec)
    senders: defaultdict[int, _Sender] = defaultdict(_Sender)
    lost: Counter[int] = Counter()
    for _, header, frame in read_run(capture, warn):
        if header.slot not in slots:
            continue
        sizes = bytes_by_kind(frame, types.add(frame))
        tally.add(header, tuple(sizes.items()))
        sender = senders[header.sender]
        sender.name = sender.name or header.sender_name
        sender.frames += 1
        sender.elements += header.elements
        totals = sender.bytes
        for kind, size in sizes.items():
            totals[kind] += size
        if header.fate:
            sender.frames_lost += 1
            lost[header.fate] += 1
    if not senders and slots != ALL_SLOTS:
        raise InputError(f"--slots: {capture} has no frame in those slots")
    totals_json = tally.as_json()
    return totals_json | {
        **types.as_json(totals_json["bytes"].get("malformed", 0)),
        "frames_lost": {_cause(fate): lost[fate] for fate in sorted(lost)},
        "by_node": [senders[address].as_json(address) for address in sorted(senders)],
    }
