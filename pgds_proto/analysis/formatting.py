"""Formats frames, their fates and the event log's fields as text."""

from collections.abc import Mapping
from typing import Any

from pgds_proto.analysis.records import Names, Record
from pgds_proto.text import printable
from wire import messages as m
from wire.contents import describe
from wire.radio_header import NO_MCS, NO_NODE, Fate, RadioHeader, Round

_FATES = {fate.value: fate.name.lower().replace("_", "-") for fate in Fate}
_ROUNDS = {round_.value: round_.name.lower() for round_ in Round}
_NO_SINR = (Fate.HALF_DUPLEX, Fate.OUT_OF_RANGE, Fate.LINK_DOWN, Fate.NODE_DOWN)


def fate_name(fate: int) -> str:
    return _FATES.get(fate, f"fate-{fate}")


def round_name(round_: int, own: Mapping[int, str] | None = None) -> str:
    """`own` has the names that a run's folder gives."""
    return _ROUNDS.get(round_) or printable((own or {}).get(round_, f"round-{round_}"))


def fields_text(values: Mapping[str, Any]) -> str:
    """Any of the event log's tables, whatever its keys."""
    return printable(", ".join(f"{key} {value}" for key, value in values.items()))


def outcome_text(radio: RadioHeader, name: Names) -> str:
    """What became of a frame, and why."""
    if radio.fate == Fate.RECEIVED:
        text = "received"
    elif radio.fate == Fate.HALF_DUPLEX:
        text = f"lost: half-duplex, {name(radio.receiver)} was sending"
    else:
        text = f"lost: {fate_name(radio.fate)}"
        if radio.interferer != NO_NODE:
            text += f" with {name(radio.interferer)}"
    if radio.symbols and radio.fate not in _NO_SINR:
        text += f" at SINR {radio.sinr_centi_db / 100:.1f} dB"
    if radio.physical and radio.physical.mcs != NO_MCS:
        text = f"MCS {radio.physical.mcs}, {text}"
    if radio.dropped_kinds:
        kinds = [m.kind_of(nibble << 4) for nibble in range(8) if radio.dropped_kinds >> nibble & 1]
        text += f", but a fault dropped {' and '.join(kinds)}"
    return text


def contents_text(record: Record, name: Names) -> str:
    if record.frame is None:
        return f"malformed: {record.problem}"
    return printable("; ".join(describe(each, name) for each in record.messages)) or "empty"
