"""A row a frame."""

from collections.abc import Iterator, Mapping

from pgds_proto.analysis.formatting import fate_name, round_name
from pgds_proto.analysis.tables.source import Source
from pgds_proto.analysis.tables.table import Row, Table
from wire.codec import Codec
from wire.errors import MalformedFrame
from wire.messages import BROADCAST, Frame, kind_of
from wire.radio_header import INJECTED, NO_MCS, Fate, RadioHeader
from wire.tally import KINDS, bytes_by_kind

BYTE_COLUMNS = {f"bytes_{kind}": int for kind in (*KINDS, "other", "malformed")}
_NO_BYTES = dict.fromkeys(BYTE_COLUMNS, 0)
_WITHOUT_SINR = (Fate.HALF_DUPLEX, Fate.OUT_OF_RANGE, Fate.LINK_DOWN, Fate.NODE_DOWN)
COLUMNS = {
    "frame": int,
    "slot": int,
    "round": str,
    "sender": str,
    "receiver": str,
    "broadcast": bool,
    "fate": str,
    "sinr_db": float,
    "interferer": str,
    "decoded_by": int,
    "dropped_kinds": str,
    "injected": bool,
    "malformed": bool,
    "version": int | None,
    "power": int | None,
    "mcs": int | None,
    "first_symbol": int,
    "symbols": int,
    "blocks": int,
    "block_mask": int,
    "elements": int,
    "bytes": int,
    **BYTE_COLUMNS,
}


def frame_table(source: Source) -> Table:
    return Table(COLUMNS, _rows(source))


def fate_key(fate: int) -> str:
    """As the summary spells it."""
    return fate_name(fate).replace("-", "_")


def sinr_db(radio: RadioHeader) -> float | None:
    return radio.sinr_centi_db / 100 if radio.symbols and radio.fate not in _WITHOUT_SINR else None


def byte_cells(sizes: Mapping[str, int]) -> Row:
    cells = {f"bytes_{kind}": size for kind, size in sizes.items()}
    return _NO_BYTES | cells | {"bytes": sum(sizes.values())}


def decoded_or_none(raw: bytes, codec: Codec) -> Frame | None:
    try:
        return codec.decode(raw)
    except MalformedFrame:
        return None


def _rows(source: Source) -> Iterator[Row]:
    for number, radio, raw in source.frames():
        frame, physical = decoded_or_none(raw, source.plugins.codec), radio.physical
        dropped = [kind_of(bit << 4) for bit in range(8) if radio.dropped_kinds >> bit & 1]
        yield {
            "frame": number,
            "slot": radio.slot,
            "round": round_name(radio.round, source.plugins.rounds),
            "sender": source.name(radio.sender),
            "receiver": source.name(radio.receiver),
            "broadcast": bool(frame and frame.destination == BROADCAST),
            "fate": fate_key(radio.fate),
            "sinr_db": sinr_db(radio),
            "interferer": source.name(radio.interferer),
            "decoded_by": radio.decoded_by,
            "dropped_kinds": " ".join(dropped) or None,
            "injected": bool(radio.flags & INJECTED),
            "malformed": frame is None,
            "version": frame.version if frame else None,
            "power": frame.power if frame else None,
            "mcs": physical.mcs if physical and physical.mcs != NO_MCS else None,
            "first_symbol": radio.first_symbol,
            "symbols": radio.symbols,
            "blocks": radio.blocks.bit_count(),
            "block_mask": radio.blocks,
            "elements": radio.elements,
            **byte_cells(bytes_by_kind(raw)),
        }
