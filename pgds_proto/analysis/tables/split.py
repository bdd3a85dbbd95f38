"""A capture's bytes by any of node, flow, kind and type. Each byte is in exactly one row."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from pgds_proto.analysis.tables.parts import Part, parts_of
from pgds_proto.analysis.tables.source import Source
from pgds_proto.analysis.tables.table import Row, Table
from pgds_proto.errors import InputError

KEYS = {"node": str, "flow": int | None, "kind": str, "type": str}
COUNTS = ("messages", "bytes_payload", "bytes_header", "bytes_signalling")
_NO_FLOW = 1 << 32
"""Above any field's value, so that the bytes which all flows share come last."""


def split_table(source: Source, by: Sequence[str]) -> Table:
    for key in by:
        if key not in KEYS:
            raise InputError(f"--by: {key!r} is not one of {', '.join(KEYS)}")
    columns = {key: KEYS[key] for key in by}
    return Table(columns | dict.fromkeys((*COUNTS, "bytes"), int), _rows(source, list(columns)))


def _rows(source: Source, by: list[str]) -> Iterator[Row]:
    groups: defaultdict[tuple[int | str, ...], Counter[str]] = defaultdict(Counter)

    def group(node: int, flow: int, kind: str, type_: str) -> Counter[str]:
        values: dict[str, int | str] = {"node": node, "flow": flow, "kind": kind, "type": type_}
        return groups[tuple(values[key] for key in by)]

    for _, radio, raw in source.frames():
        parts = parts_of(raw, source.plugins.codec)
        if parts is None:
            group(radio.sender, _NO_FLOW, "malformed", "malformed")["bytes_signalling"] += len(raw)
            continue
        header_bytes = len(raw) - sum(part.size_bytes for part in parts)
        group(radio.sender, _NO_FLOW, "header", "header")["bytes_header"] += header_bytes
        for part in parts:
            shares = _by_flow(part) if "flow" in by else {_NO_FLOW: part.size_bytes}
            for flow, size in shares.items():
                counts = group(radio.sender, flow, part.kind, part.type)
                counts["messages"] += 1
                counts["bytes_payload"] += part.payload_bytes
                rest = "bytes_header" if part.kind == "data" else "bytes_signalling"
                counts[rest] += size - part.payload_bytes
    for values, counts in sorted(groups.items()):
        row: dict[str, int | str | None] = dict(zip(by, values, strict=True))
        if isinstance(address := row.get("node"), int):
            row["node"] = source.name(address)
        if row.get("flow") == _NO_FLOW:
            row["flow"] = None
        size = counts.total() - counts["messages"]
        yield row | {name: counts[name] for name in COUNTS} | {"bytes": size}


def _by_flow(part: Part) -> Counter[int]:
    """Its entries share its bytes equally, and the first ones take what is left over."""
    flows = part.values_of("flow") or [_NO_FLOW]
    share, left_over = divmod(part.size_bytes, len(flows))
    shares = Counter[int]()
    for index, flow in enumerate(flows):
        shares[flow] += share + (index < left_over)
    return shares
