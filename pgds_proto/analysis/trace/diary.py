"""What the event log says of one packet, and of the nodes that it passed."""

from dataclasses import dataclass, field

from pgds_proto.analysis.event_log import Event, EventLog
from wire.messages import MAX_SLOTS_LEFT

_ROUTINE = ("prices", "pattern", "malformed")
"""A node's own bookkeeping, which explains no one packet."""


@dataclass
class Diary:
    birth: Event
    names: list[str]
    events: list[Event] = field(default_factory=list)
    """The packet's own, after its birth."""
    around: list[Event] = field(default_factory=list)
    """Events that name no packet, at the nodes that this one was sent to."""
    last_slot: int = 0

    def named(self, *names: str) -> list[Event]:
        return [event for event in self.events if event.name in names]


def read_diary(log: EventLog, flow: int, packet: int) -> tuple[Diary | None, int | None]:
    """The diary if the packet was born, and the highest number that the flow was seen to reach."""
    diary, highest = None, None
    nodes: set[int | None] = set()
    for event in log:
        is_of_flow = event.whole("flow") == flow
        is_own = is_of_flow and event.whole("packet") == packet
        if diary is None:
            if event.name == "born" and is_of_flow:
                highest = event.whole("packet")
                if is_own:
                    diary, nodes = Diary(event, log.names, last_slot=event.slot), {event.node}
            continue
        if event.slot > diary.birth.slot + MAX_SLOTS_LEFT + 1:
            break
        diary.last_slot = event.slot
        if is_own:
            diary.events.append(event)
            nodes |= {event.node, event.whole("next_hop")}
        elif event.node in nodes and _may_explain(event, is_of_flow=is_of_flow):
            diary.around.append(event)
    return diary, highest


def _may_explain(event: Event, *, is_of_flow: bool) -> bool:
    if event.name == "route":
        return is_of_flow
    return "packet" not in event.fields and event.name not in _ROUTINE
