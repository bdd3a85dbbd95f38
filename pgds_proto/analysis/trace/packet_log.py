"""What the event log says of one packet, and of the nodes that it passed."""

from dataclasses import dataclass, field

from pgds_proto.analysis.event_log import Event, EventLog
from wire.messages import MAX_SLOTS_LEFT

_ROUTINE = ("prices", "pattern", "malformed")
"""A node's own bookkeeping, which explains no one packet."""


@dataclass
class PacketLog:
    birth: Event
    names: list[str]
    events: list[Event] = field(default_factory=list)
    """The packet's own, after its birth."""
    around: list[Event] = field(default_factory=list)
    """Events that name no packet, at the nodes that this one was sent to."""
    last_slot: int = 0

    def named(self, *names: str) -> list[Event]:
        return [event for event in self.events if event.name in names]


def read_packet_log(log: EventLog, flow: int, packet: int) -> tuple[PacketLog | None, int | None]:
    """Its events if the packet was born, and the highest number that the flow was seen to reach."""
    logged, highest = None, None
    nodes: set[int | None] = set()
    for event in log:
        is_of_flow = event.whole("flow") == flow
        is_own = is_of_flow and event.whole("packet") == packet
        if logged is None:
            if event.name == "born" and is_of_flow:
                highest = event.whole("packet")
                if is_own:
                    logged, nodes = PacketLog(event, log.names, last_slot=event.slot), {event.node}
            continue
        if event.slot > logged.birth.slot + MAX_SLOTS_LEFT + 1:
            break
        logged.last_slot = event.slot
        if is_own:
            logged.events.append(event)
            nodes |= {event.node, event.whole("next_hop")}
        elif event.node in nodes and _may_explain(event, is_of_flow=is_of_flow):
            logged.around.append(event)
    return logged, highest


def _may_explain(event: Event, *, is_of_flow: bool) -> bool:
    if event.name == "route":
        return is_of_flow
    return "packet" not in event.fields and event.name not in _ROUTINE
