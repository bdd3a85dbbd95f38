"""Puts frames, messages and fates into words."""

from collections.abc import Mapping
from typing import Any

from pgds_proto.analysis.records import Names, Record
from pgds_proto.analysis.spans import runs_of
from pgds_proto.text import printable
from wire import messages as m
from wire import units
from wire.radio_header import NO_NODE, Fate, RadioHeader, Round

_FATES = {fate.value: fate.name.lower().replace("_", "-") for fate in Fate}
_ROUNDS = {round_.value: round_.name.lower() for round_ in Round}
_NO_SINR = (Fate.HALF_DUPLEX, Fate.OUT_OF_RANGE, Fate.LINK_DOWN, Fate.NODE_DOWN)


def fate_name(fate: int) -> str:
    return _FATES.get(fate, f"fate-{fate}")


def round_name(round_: int) -> str:
    return _ROUNDS.get(round_, f"round-{round_}")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def bits(mask: int) -> str:
    """`0-3,7`"""
    runs = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs_of(mask))
    return ",".join(runs) or "none"


def blocks(mask: int) -> str:
    if not mask:
        return "no blocks"
    return f"block{'s' if mask.bit_count() > 1 else ''} {bits(mask)}"


def fields(values: Mapping[str, Any]) -> str:
    """Any of the event log's tables, whatever its keys."""
    return printable(", ".join(f"{key} {value}" for key, value in values.items()))


def outcome(radio: RadioHeader, name: Names) -> str:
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
    if radio.dropped_kinds:
        kinds = [m.kind_of(nibble << 4) for nibble in range(8) if radio.dropped_kinds >> nibble & 1]
        text += f", but a fault dropped {' and '.join(kinds)}"
    return text


def contents(record: Record, name: Names) -> str:
    if record.frame is None:
        return f"malformed: {record.problem}"
    return "; ".join(message(each, name) for each in record.messages) or "empty"


def message(item: m.Message, name: Names) -> str:
    match item:
        case m.Data():
            left = counted(item.slots_left, "slot")
            return f"data {item.flow}#{item.sequence} for {name(item.destination)}, {left} left"
        case m.Claim():
            links = [f"{blocks(link.blocks)} to {name(link.receiver)}" for link in item.links]
            return _listed(f"claim (value {units.code_to_weight(item.value_code):.3g})", links)
        case m.Veto():
            return _listed(
                "veto", [f"{blocks(e.blocks)} of {name(e.sender)}" for e in item.entries]
            )
        case m.Reservation():
            held = [f"{blocks(each.blocks)} in phase {each.phase}" for each in item.held]
            return _listed(f"reservation (busy phases {bits(item.busy_phases)})", held)
        case m.Clearance():
            return f"clearance phase {item.phase} {''.join(map(str, item.levels))}"
        case m.Values():
            values = " ".join(f"{units.code_to_value(code):.2f}" for code in item.codes)
            return f"values flow {item.flow} from {item.first_slots_left} left: {values or 0}"
        case m.Rewards():
            rewards = [
                f"{e.flow}#{e.sequence} {units.code_to_reward(e.reward_code):.2f}"
                for e in item.entries
            ]
            return _listed("reward", rewards)
        case m.Backlog():
            return _listed("backlog", [f"flow {e.flow}: {e.packets}" for e in item.entries])
        case m.Ack():
            return _listed("ack", [f"{e.flow}#{e.sequence}" for e in item.entries])
        case m.Gradient():
            return _listed("gradient", [_distance(entry, name) for entry in item.entries])
        case m.Heard():
            return _listed("heard", [name(entry.address) for entry in item.entries])
        case m.Solicit():
            return "solicit"
    return f"type 0x{item.type_code:02x}"


def _listed(head: str, entries: list[str]) -> str:
    return f"{head} {', '.join(entries)}".rstrip()


def _distance(entry: m.Distance, name: Names) -> str:
    if entry.hops == m.UNREACHABLE_HOPS:
        return f"{name(entry.destination)} unreachable"
    return f"{name(entry.destination)} in {counted(entry.hops, 'hop')}"
