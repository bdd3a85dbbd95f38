"""One packet's story, from a capture and, if it is there, the run's event log."""

import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pgds_proto.analysis.event_log import EventLog
from pgds_proto.analysis.folder import Location, capture_in, events_in, find_capture
from pgds_proto.analysis.one_run import read_run
from pgds_proto.analysis.records import Names, decode_records
from pgds_proto.analysis.trace.evidence import Evidence, Search, search_capture
from pgds_proto.analysis.trace.packet_log import PacketLog, read_packet_log
from pgds_proto.analysis.trace.story import Step, Story
from pgds_proto.errors import InputError
from pgds_proto.files import CAPTURE
from pgds_proto.text import counted, printable
from wire.messages import SEQUENCE_MODULUS
from wire.plugins_file import read_plugins
from wire.reader import Warn

__all__ = ["Journey", "Step", "trace_packet"]


@dataclass(frozen=True)
class Journey:
    flow: int
    packet: int
    steps: list[Step]
    fate: str
    """`delivered`, `dropped` or `in-flight`."""
    ending: str
    """The fate in a sentence."""
    used_event_log: bool
    used_capture: bool = True
    slots_behind_failed_frames: int = 0
    """In which the packet waited while its node sent other packets in vain."""

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def trace_packet(path: Location, flow: int, packet: int, warn: Warn | None = None) -> Journey:
    """`packet` counts from 0 and does not wrap. Raises InputError if there is no such packet."""
    warn = warn or warnings.warn
    if Path(path).is_dir() and not capture_in(Path(path)) and (log := events_in(Path(path))):
        return _from_log(log, flow, packet, warn)
    capture, names = find_capture(path), Names()
    logged, highest_born = None, None
    log_path = events_in(capture.parent) if capture.is_file() else None
    if log_path:
        logged, highest_born = read_packet_log(EventLog(log_path, warn), flow, packet)
    birth = logged.birth if logged else None
    frames = read_run(capture, warn)
    records = decode_records(frames, names, read_plugins(capture).codec)
    search = search_capture(records, flow, packet, birth)
    for _ in frames:
        pass  # The story may be over, but another run with the same packet may follow.

    if logged and (difference := _difference(logged, search, names)):
        warn(f"{log_path}: not used, as it does not match the capture: {difference}")
        logged, highest_born = None, None
    elif not logged and highest_born is not None and search.by_count:
        warn(f"{log_path}: not used, as it lacks the birth of packet {packet} of flow {flow}")
    evidence = search.by_birth if logged else search.by_count
    if evidence is None:
        raise InputError(_not_found(capture, flow, packet, search, highest_born))
    if logged:
        names.by_address = dict(enumerate(logged.names)) | names.by_address
    story = Story(evidence, logged, names, range(search.first_slot or 0, search.last_slot + 1))
    fate, ending = _ending(story, evidence, logged, names, search.last_slot)
    behind = story.slots_behind_failed_frames
    return Journey(flow, packet, story.steps, fate, ending, logged is not None, True, behind)


def _from_log(log: Path, flow: int, packet: int, warn: Warn) -> Journey:
    logged, highest_born = read_packet_log(EventLog(log, warn), flow, packet)
    if logged is None:
        hint = "repeat the run without --no-capture"
        if highest_born is not None:
            hint = f"the flow's packets are 0 to {highest_born}"
        raise InputError(
            f"{log.parent}: the folder has no {CAPTURE}, and its event log has no packet {packet} "
            f"of flow {flow}; {hint}"
        )
    evidence, names = Evidence(flow, packet % SEQUENCE_MODULUS, logged.birth.slot), Names()
    names.by_address = dict(enumerate(logged.names))
    story = Story(evidence, logged, names, range(0))
    fate, ending = _ending(story, evidence, logged, names, logged.last_slot)
    return Journey(flow, packet, story.steps, fate, ending, used_event_log=True, used_capture=False)


def _difference(logged: PacketLog, search: Search, names: Names) -> str:
    """A sign that the log and the capture are of different runs, if there is one."""
    for address, name in sorted(names.by_address.items()):
        # The pseudo-header cuts long names short.
        if address >= len(logged.names) or not logged.names[address].startswith(
            name.rstrip("\ufffd")
        ):
            return f"it has no node {name!r} at address {address}"
    attempts = search.by_birth.attempts if search.by_birth else []
    if not attempts and search.by_count and search.first_slot == 0:
        return f"the packet is on the air in slot {search.by_count.first_slot}"
    # The capture's first and last slots may be incomplete, and so may the log's last.
    shared = range((search.first_slot or 0) + 1, min(search.last_slot, logged.last_slot))
    own = [record for record in attempts if not record.injected]
    sent = {(record.radio.slot, record.radio.sender) for record in own}
    chosen = {(event.slot, event.node) for event in logged.named("chose")}
    for slot, node in sorted(chosen - sent):
        if slot in shared:
            return f"{names(node)} does not send the packet in slot {slot}"
    arrivals = {(record.radio.slot, record.addressee) for record in attempts if record.received}
    for event in logged.named("delivered"):
        if event.slot in shared and (event.slot, event.node) not in arrivals:
            return f"the packet does not reach {names(event.node)} in slot {event.slot}"
    for event in logged.named("dropped") if len(own) == len(attempts) else ():
        if late := [slot for slot, _ in sent if slot > event.slot]:
            return f"the packet is still on the air in slot {min(late)}"
    if attempts and logged.birth.slot in shared:
        first = attempts[0]
        if not first.injected and first.radio.sender != logged.birth.node:
            return f"the packet starts from {names(first.radio.sender)}"
    return ""


def _not_found(capture: Path, flow: int, packet: int, search: Search, born: int | None) -> str:
    start = f"{capture}: no frame carries packet {packet} of flow {flow}"
    if born is not None and born < packet:
        return f"{start}; the flow's packets are 0 to {born}"
    if search.highest is None:
        return f"{start}, or any other packet of that flow"
    if search.first_slot and packet >= SEQUENCE_MODULUS:
        return (
            f"{start}; the capture starts in mid-run, so without the event log "
            f"try its sequence number, {packet % SEQUENCE_MODULUS}"
        )
    if packet > search.highest:
        return f"{start}; the highest on the air is {search.highest}"
    return f"{start}; it may never have left its source, which only the event log would show"


def _ending(
    story: Story, evidence: Evidence, logged: PacketLog | None, name: Names, last_slot: int
) -> tuple[str, str]:
    for event in logged.named("delivered", "dropped") if logged else ():
        where = f"{name(event.node)} in slot {event.slot}"
        if event.name == "dropped":
            return "dropped", f"Dropped at {where}: {printable(str(event.fields.get('cause')))}."
        delay = counted(event.slot - evidence.first_slot + 1, "slot")
        return "delivered", f"Delivered to {where}, with a delay of {delay}."
    if arrival := story.arrival:
        return "delivered", f"Delivered to {name(arrival.addressee)} in slot {arrival.radio.slot}."
    seen = f", last held by {' and '.join(story.holders)}" if story.holders else ""
    if evidence.expires_slot is not None and evidence.expires_slot <= last_slot:
        return "dropped", f"Not delivered by its last slot, {evidence.expires_slot - 1}{seen}."
    return "in-flight", f"Still on its way when the record ends{seen}."
