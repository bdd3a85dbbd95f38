"""A row a link, and a row a node."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from pgds_proto.analysis.tables.frames import (
    BYTE_COLUMNS,
    byte_cells,
    decoded_or_none,
    fate_key,
    sinr_db,
)
from pgds_proto.analysis.tables.packets import packet_table
from pgds_proto.analysis.tables.source import Source
from pgds_proto.analysis.tables.table import Row, Table
from wire.radio_header import Fate, RadioHeader
from wire.reader import CapturedFrame
from wire.tally import bytes_by_kind

_LOSSES = {f"lost_{fate_key(fate)}": fate for fate in Fate if fate != Fate.RECEIVED}
_SENT_COLUMNS = {
    "frames": int,
    "frames_lost": int,
    **dict.fromkeys(_LOSSES, int),
    "elements": int,
    "bytes": int,
    **BYTE_COLUMNS,
}
LINK_COLUMNS = {
    "sender": str,
    "receiver": str,
    "frame_delivery_ratio": float,
    "sinr_mean_db": float,
    **_SENT_COLUMNS,
}
_PACKET_COLUMNS = ("packets_born", "packets_delivered", "packets_dropped")
NODE_COLUMNS = {
    "node": str,
    "address": int,
    **dict.fromkeys(_PACKET_COLUMNS, int | None),
    "frames_received": int,
    **_SENT_COLUMNS,
}


class _Sent:
    def __init__(self) -> None:
        self.fates, self._bytes = Counter[int](), Counter[str]()
        self._elements = self._sinr_centi_db = self._with_sinr = 0

    def add(self, radio: RadioHeader, raw: bytes) -> None:
        self.fates[radio.fate] += 1
        self._bytes.update(bytes_by_kind(raw))
        self._elements += radio.elements
        if sinr_db(radio) is not None:
            self._sinr_centi_db += radio.sinr_centi_db
            self._with_sinr += 1

    @property
    def sinr_mean_db(self) -> float | None:
        return round(self._sinr_centi_db / self._with_sinr) / 100 if self._with_sinr else None

    def cells(self) -> Row:
        return {
            "frames": self.fates.total(),
            "frames_lost": self.fates.total() - self.fates[Fate.RECEIVED],
            **{column: self.fates[fate] for column, fate in _LOSSES.items()},
            "elements": self._elements,
            **byte_cells(self._bytes),
        }


def link_table(source: Source) -> Table:
    return Table(LINK_COLUMNS, _link_rows(source))


def node_table(source: Source) -> Table:
    return Table(NODE_COLUMNS, _node_rows(source))


def _is_on_link(captured: CapturedFrame, source: Source) -> bool:
    """A broadcast is judged wherever it did best, which would flatter that link."""
    _, radio, raw = captured
    frame = decoded_or_none(raw, source.plugins.codec)
    return frame is not None and frame.destination == radio.receiver


def _link_rows(source: Source) -> Iterator[Row]:
    links: defaultdict[tuple[int, int], _Sent] = defaultdict(_Sent)
    for captured in source.frames():
        if _is_on_link(captured, source):
            _, radio, raw = captured
            links[radio.sender, radio.receiver].add(radio, raw)
    for (sender, receiver), sent in sorted(links.items()):
        yield {
            "sender": source.name(sender),
            "receiver": source.name(receiver),
            "frame_delivery_ratio": sent.fates[Fate.RECEIVED] / sent.fates.total(),
            "sinr_mean_db": sent.sinr_mean_db,
            **sent.cells(),
        }


def _node_rows(source: Source) -> Iterator[Row]:
    nodes: defaultdict[int, _Sent] = defaultdict(_Sent)
    received = Counter[int]()
    for captured in source.frames():
        _, radio, raw = captured
        nodes[radio.sender].add(radio, raw)
        if radio.fate == Fate.RECEIVED and _is_on_link(captured, source):
            received[radio.receiver] += 1
    packets = Counter[tuple[str, str | None]]()
    for packet in packet_table(source, with_frames=False).rows if source.logged_names else ():
        packets["packets_born", packet["source"]] += 1
        packets[f"packets_{packet['fate']}", packet.get("end_node")] += 1
    for address in sorted(source.names.by_address):
        name = source.name(address)
        yield {
            "node": name,
            "address": address,
            **{column: packets[column, name] for column in _PACKET_COLUMNS if source.logged_names},
            "frames_received": received[address],
            **nodes[address].cells(),
        }
