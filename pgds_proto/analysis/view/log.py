"""A window of the event log, and what the whole log shows of learning."""

from pathlib import Path

from msgspec import Struct

from pgds_proto.analysis import folder as files
from pgds_proto.analysis.event_log import Event, EventLog
from pgds_proto.analysis.formatting import fields_text
from pgds_proto.analysis.summary import Summary
from pgds_proto.analysis.view.air import Air
from pgds_proto.analysis.view.learning import Learning
from pgds_proto.text import printable
from wire.messages import PHASES
from wire.reader import Warn

_PACKET_EVENTS = ("born", "delivered", "dropped", "copy_dropped", "node_down", "node_up")
"""All that is logged without decisions."""
_NODE_KEYS = ("by", "sender", "senders")
"""Their values are addresses."""


class Entry(Struct, omit_defaults=True, rename="camel"):
    name: str
    slot: int
    node: int
    flow: int | None = None
    packet: int | None = None
    next_hop: int | None = None
    text: str = ""
    """Its cause, its reasons, or whatever other keys it has."""


class Log:
    def __init__(self, slots: int) -> None:
        self.names: list[str] = []
        self.events: list[Entry] = []
        self.links: set[tuple[int, int]] = set()
        self.learning = Learning(slots)
        self.has_decisions = False
        self.births = 0
        self.first_packets: dict[int, int] = {}
        """By flow, the last packet to be born before the window."""

    def add(self, event: Event, window: range) -> None:
        flow, packet = event.whole("flow"), event.whole("packet")
        self.births += event.name == "born"
        self.has_decisions = self.has_decisions or event.name not in _PACKET_EVENTS
        self.learning.add_event(event)
        if event.name == "chose" and (hop := event.whole("next_hop")) is not None:
            self.links.add((event.node, hop))
        is_earlier = event.slot < window.start
        if is_earlier and event.name == "born" and flow is not None and packet is not None:
            self.first_packets[flow] = packet
        # An outage may have begun long before.
        if event.slot in window or (is_earlier and event.name in ("node_down", "node_up")):
            self.events.append(self._entry(event, flow, packet))

    def difference(self, air: Air) -> str:
        """A sign that the capture is of another run, which may have had the same births."""
        carried = {
            (frame.slot, mention.flow, mention.packet)
            for frame in air.frames
            for mention in frame.mentions
        }
        # A capture that is cut off may lack the end of its last slot.
        end_slot = air.frames[-1].slot if air.frames else 0
        for each in self.events:
            key = (each.slot, each.flow, each.packet)
            if each.name == "delivered" and each.slot < end_slot and key not in carried:
                return f"no frame delivers packet {each.flow}#{each.packet} in slot {each.slot}"
        return ""

    def _entry(self, event: Event, flow: int | None, packet: int | None) -> Entry:
        rest = {k: v for k, v in event.fields.items() if k not in ("flow", "packet", "next_hop")}
        if event.name == "chose":
            # The frame has the rest.
            why = rest.get("why") or {}
            rest = why if isinstance(why, dict) else {"why": why}
        for key in _NODE_KEYS:
            if key in rest:
                rest = rest | {key: self._named(rest[key])}
        if event.name == "pattern" and (mask := event.whole("busy_phases")) is not None:
            phases = [str(phase) for phase in range(PHASES) if mask >> phase & 1]
            rest = rest | {"busy_phases": ",".join(phases) or "none"}
        cause = printable(str(rest.pop("cause", "")))
        text = ", ".join(filter(None, (cause, fields_text(rest))))
        hop = event.whole("next_hop")
        return Entry(printable(event.name), event.slot, event.node, flow, packet, hop, text)

    def _named(self, value: object) -> str:
        if isinstance(value, list):
            return " ".join(map(self._named, value)) or "none"
        if isinstance(value, int) and 0 <= value < len(self.names):
            return self.names[value]
        return str(value)


def read_log(folder: Path, summary: Summary, window: range, warn: Warn) -> Log | None:
    path = files.events_in(folder)
    if path is None:
        return None
    log, lines = Log(summary.slots), EventLog(path, warn)
    for event in lines:
        log.names = lines.names
        if event.node < summary.nodes:
            log.add(event, window)
    log.names, offered = lines.names, summary.packets.offered
    if not log.names:
        return None
    if len(log.names) != summary.nodes:
        difference = f"it has {len(log.names):,} nodes, not {summary.nodes:,}"
    elif log.births > offered or (log.births < offered and not lines.is_damaged):
        difference = f"its count of packets is {log.births:,}, not {offered:,}"
    else:
        return log
    warn(f"{path}: not used, as it does not match the summary: {difference}")
    return None
