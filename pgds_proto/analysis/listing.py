"""Picks frames out of a capture, and gives each a line."""

import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pgds_proto.analysis.folder import Location, find_capture
from pgds_proto.analysis.formatting import contents_text, outcome_text, round_name
from pgds_proto.analysis.one_run import JoinedCapture, OneRun
from pgds_proto.analysis.records import Names, Record, decoded
from pgds_proto.analysis.spans import ALL_SLOTS
from pgds_proto.errors import InputError
from wire import messages as m
from wire.contents import blocks_text, finder
from wire.declaration import layout_of
from wire.plugins_file import NAME, read_plugins
from wire.reader import CapturedFrame, Warn, read_capture

KINDS = ("data", "announce", "feedback", "ack", "beacon", "other", "malformed")
HEADING = f"{'frame':>7} {'slot':>6} {'round':<7} {'from > to':<13} {'bytes':>5}  contents [fate]"
_ADDRESS = re.compile(r"@?(\d{1,5})")
_NAMES_IN_HINT = 8


@dataclass(frozen=True)
class Selection:
    """A frame must pass every field, and passes one by matching any of its values."""

    nodes: Collection[str] = ()
    """Senders or addressees: a name, or else an address. `@3` is address 3."""
    flows: Collection[int] = ()
    kinds: Collection[str] = ()
    slots: range = ALL_SLOTS
    lost: bool = False


def select_frames(
    path: Location, selection: Selection, names: Names, warn: Warn | None = None
) -> Iterator[Record]:
    """`names` fills as the capture is read."""
    capture = find_capture(path)
    plugins = read_plugins(capture)
    names.rounds = plugins.rounds
    known_kinds = dict.fromkeys([*KINDS, *plugins.codec.by_key])
    spelt = {kind.replace("_", ""): kind for kind in known_kinds}
    kinds = [spelt.get(kind.replace("_", ""), kind) for kind in selection.kinds]
    for kind in kinds:
        if kind not in known_kinds:
            hint = "" if plugins.messages else f"; your own are read from the run's {NAME}"
            raise InputError(f"--kind: {kind!r} is not one of {', '.join(known_kinds)}{hint}")
    selection = replace(selection, kinds=kinds)
    # A pipe can be read only once, so there a name takes effect when it has been seen.
    can_look_ahead = capture.is_file()
    if selection.nodes and can_look_ahead:
        _learn_names(capture, selection.nodes, names)
    addresses: set[int | None] = set()
    known = -1
    for number, radio, raw in _warning_if_joined(capture, warn):
        names.learn(radio)
        if radio.slot not in selection.slots:
            continue
        if known != len(names.by_address):
            known = len(names.by_address)
            addresses = {_address(node, names) for node in selection.nodes}
        record = decoded(number, radio, raw, plugins.codec)
        if addresses and addresses.isdisjoint((radio.sender, record.addressee)):
            continue
        if selection.lost and record.received and not radio.dropped_kinds:
            continue
        if _has_wanted_message(record, selection):
            yield record


def frame_line(record: Record, name: Names) -> str:
    radio = record.radio
    link = f"{name(radio.sender)} > {name(record.addressee)}"
    notes = ["injected"] if record.injected else []
    if radio.symbols:
        notes.append(blocks_text(radio.blocks))
        if record.frame:
            notes.append(f"power {record.frame.power}/{m.FULL_POWER}")
    notes.append(outcome_text(radio, name))
    round_ = round_name(radio.round, name.rounds)
    return (
        f"{record.number:>7} {radio.slot:>6} {round_:<7} {link:<13} "
        f"{record.size_bytes:>5}  {contents_text(record, name)} [{', '.join(notes)}]"
    )


def _warning_if_joined(capture: Path, warn: Warn | None) -> Iterator[CapturedFrame]:
    """Each line of a listing is true even so, and it is the way to look into such a file."""
    run, frames = OneRun(str(capture)), read_capture(capture, warn)
    try:
        for frame in frames:
            yield frame
            run.add(frame)
        run.finish()
    except JoinedCapture as error:
        (warn or warnings.warn)(str(error))
        yield from frames


def _learn_names(capture: Path, nodes: Collection[str], names: Names) -> None:
    """A number may be one node's name and another's address, so names are looked for first."""
    missing, known = set(nodes), 0
    for _, radio, _ in read_capture(capture, lambda _: None):
        names.learn(radio)
        if known != len(names.by_address):
            known = len(names.by_address)
            missing = {node for node in missing if _address(node, names, by_number=False) is None}
            if not missing:
                return
    for node in sorted(missing):
        if _address(node, names) not in names.by_address:
            some = [names(address) for address in sorted(names.by_address)[:_NAMES_IN_HINT]]
            more = ", …" if len(names.by_address) > len(some) else ""
            raise InputError(
                f"{capture}: no node {node!r} is in the capture; "
                f"it has {', '.join(some) or 'none'}{more}"
            )


def _address(node: str, names: Names, *, by_number: bool = True) -> int | None:
    for address, name in names.by_address.items():
        if node in (name, f"@{address}"):
            return address
    match = _ADDRESS.fullmatch(node)
    return int(match[1]) if match and by_number else None


def _has_wanted_message(record: Record, selection: Selection) -> bool:
    kinds, flows = selection.kinds, selection.flows
    if not kinds and not flows:
        return True
    if record.frame is None:
        return "malformed" in kinds and not flows
    return any(
        (not kinds or _kind_of(each) in kinds or _key_of(each) in kinds)
        and (not flows or any(flow in flows for flow in finder(type(each), "filter", "flow")(each)))
        for each in record.messages
    )


def _key_of(message: m.Message) -> str:
    return "" if isinstance(message, m.Unknown) else layout_of(type(message)).key


def _kind_of(message: m.Message) -> str:
    """As in Wireshark and the overhead tables, an unknown type is never data."""
    kind = m.kind_of(message.type_code)
    return "other" if kind == "data" and not isinstance(message, m.Data) else kind
