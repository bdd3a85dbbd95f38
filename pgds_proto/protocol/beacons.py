"""What goes in a beacon. News goes out soon; the rest is repeated in rotation."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable

from pgds_proto.protocol.beacon_schedule import BeaconSchedule
from pgds_proto.protocol.boundary import Reception
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.sizes import TYPE_AND_LENGTH_BYTES
from pgds_proto.protocol.timing import DATA, STEPS
from pgds_proto.radio.band import to_db
from wire.codec import FRAME_OVERHEAD_BYTES
from wire.declaration import layout_of
from wire.messages import UNREACHABLE_HOPS, Distance, Gradient, Heard, HeardNode, Message, Solicit
from wire.units import snr_db_to_code

BEACON_ELEMENTS, MIN_BEACON_BYTES = 120, 22
"""A beacon gets this many resource elements or more, and is never cut to fewer bytes."""
MAX_BEACON_BYTES = 128
"""Where the air sets no limit. It holds some 20 routes and as many neighbours."""
INBAND_REPEATS = 3
"""News goes in this many beacons, since nothing acknowledges one."""
ROTATION_BYTES = 10
"""Plug-ins must leave this much, or a busy node would never repeat what a neighbour missed."""
_OVERHEAD_BYTES = FRAME_OVERHEAD_BYTES + 2 * TYPE_AND_LENGTH_BYTES
"""Of a frame with an empty Heard and an empty Gradient."""
_ROUTE_BYTES, _HEARD_BYTES = layout_of(Distance).fixed_bytes, layout_of(HeardNode).fixed_bytes


class _Rotation:
    """Picks keys for a beacon: those with repeats still due, then the rest in turn."""

    def __init__(self, repeats: int) -> None:
        self._repeats = repeats
        self._last = -1
        self.due: dict[int, int] = {}

    def announce(self, keys: Iterable[int]) -> None:
        self.due.update(dict.fromkeys(keys, self._repeats))

    def take_due(self, count: int, rank: Callable[[int], float]) -> list[int]:
        ranked = sorted([(rank(key) - 2 * repeats, key) for key, repeats in self.due.items()])
        keys = [key for _, key in ranked[:count]]
        for key in keys:
            self.due[key] -= 1
            if not self.due[key]:
                del self.due[key]
        return keys

    def take_next(self, count: int, keys: Iterable[int], taken: list[int]) -> list[int]:
        others = sorted(set(keys).difference(taken))
        first = bisect_right(others, self._last)
        chosen = (others[first:] + others[:first])[: max(count, 0)]
        if chosen:
            self._last = chosen[-1]
        return chosen


class Beacons:
    def __init__(self, node: NodeContext, start_slot: int) -> None:
        self._node = node
        plan = self._plan = node.plan
        repeats = 1 if plan.ideal else INBAND_REPEATS
        self._routes = _Rotation(repeats)
        self._heard = _Rotation(repeats)
        self._news, self._newly_heard = node.gradients.news, node.neighbours.newly_heard
        self._solicits_due = repeats
        self._sources = {flow.source for flow in node.own_flows.values()}
        self._hurried = False
        self.has_own_slots = not plan.beacons_among_data
        self._channels = self._join_channels = [0]
        self._beacon_bytes = MAX_BEACON_BYTES
        if not plan.ideal:
            extra_bytes = plan.extra_frame_bytes
            elements = BEACON_ELEMENTS * max(MIN_BEACON_BYTES + extra_bytes, 1) / MIN_BEACON_BYTES
            symbols = plan.control_symbols if self.has_own_slots else plan.data_symbols
            self._channels = plan.channels(elements, symbols)
            self._join_channels = plan.channels(elements, plan.data_symbols)
            width = self._channels[0].bit_count()
            bits = plan.phy.capacity_bits(plan.usable_snr, 1.0, width, symbols)
            fitting_bytes = int(bits / 8) - extra_bytes
            self._beacon_bytes = min(max(fitting_bytes, MIN_BEACON_BYTES), MAX_BEACON_BYTES)
        self.schedule = BeaconSchedule(node, start_slot, len(self._channels))
        self.alarm = self._next_tick(start_slot)
        self.readers: dict[type[Message], Callable[..., None]] = {
            Gradient: self._on_gradient,
            Heard: self._on_heard,
            Solicit: self._on_solicit,
        }

    def _on_gradient(self, sender: Neighbour, message: Gradient, *_: object) -> None:
        self._node.gradients.hear(sender.address, message.entries)

    def _on_heard(self, sender: Neighbour, message: Heard, _: bool, reception: Reception) -> None:
        address = self._node.address
        for entry in message.entries:
            if entry.address == address:
                self._node.neighbours.confirm(sender, reception.slot, entry.snr_code)

    def _on_solicit(self, sender: Neighbour, *_: object) -> None:
        self._routes.announce(self._node.gradients.routes)
        self._heard.announce([sender.address])

    def take_news(self, slot: int) -> None:
        """Brings the next beacon forward if there is something to tell."""
        news, newly_heard = self._news, self._newly_heard
        if news or newly_heard:
            self._routes.announce(news)
            self._heard.announce(newly_heard)
            news.clear()
            newly_heard.clear()
        if not self._hurried and (self._routes.due or self._heard.due):
            self.alarm = min(self.alarm, self._next_tick(slot + 1))

    def skip(self, slot: int) -> None:
        self.alarm = self._next_tick(slot + 1)

    def postpone(self, to_slot: int) -> None:
        self.alarm = self.schedule.data_tick(to_slot)

    @property
    def channels(self) -> list[int]:
        """The masks of blocks on which the beacon that is due may go."""
        return self._join_channels if self.alarm % STEPS == DATA else self._channels

    def compose(self, slot: int, extras: Callable[[Room], None]) -> list[Message]:
        """This beacon's messages. `extras` may use the room that news leaves."""
        gradients, table = self._node.gradients, self._node.neighbours.table
        room = Room(self._beacon_bytes - _OVERHEAD_BYTES, self._plan.sizes.version)
        if self._solicits_due:
            self._solicits_due -= 1
            room.add(Solicit())

        def hops(destination: int) -> int:
            route = gradients.routes.get(destination)
            return route.hops if route else UNREACHABLE_HOPS // 8

        route_bytes = max(room.bytes - _HEARD_BYTES * len(self._heard.due), room.bytes // 2)
        routes = self._routes.take_due(route_bytes // _ROUTE_BYTES, hops)
        room.bytes -= _ROUTE_BYTES * len(routes)
        heard = self._heard.take_due(room.bytes // _HEARD_BYTES, self._listing_rank)
        room.bytes -= _HEARD_BYTES * len(heard)
        kept_bytes = min(room.bytes, ROTATION_BYTES)
        room.bytes -= kept_bytes
        extras(room)
        room.bytes += kept_bytes
        # Routes and neighbours share the rest equally.
        count = math.ceil(room.bytes // _ROUTE_BYTES / 2)
        more = self._routes.take_next(count, gradients.routes, routes)
        routes += more
        room.bytes -= _ROUTE_BYTES * len(more)
        heard += self._heard.take_next(room.bytes // _HEARD_BYTES, table, heard)

        listed = [
            HeardNode(a, snr_db_to_code(to_db(table[a].heard_snr))) for a in heard if a in table
        ]
        messages = [*room.messages, Heard(tuple(listed))]
        if routes:
            messages.append(Gradient(tuple(map(gradients.distance, routes))))
        self.skip(slot)
        return messages

    def _listing_rank(self, address: int) -> float:
        """Strong neighbours come first, since they are the likely next hops."""
        neighbour = self._node.neighbours.table.get(address)
        if neighbour is None:
            return 0
        # In a dense mesh, rare beacons take hundreds of slots to list all.
        if not self.has_own_slots and address in self._sources:
            return -math.inf
        return -to_db(neighbour.heard_snr) / 3

    def _next_tick(self, slot: int) -> int:
        self._hurried = bool(self._routes.due or self._heard.due or self._solicits_due)
        return self.schedule.draw_tick(slot, has_news=self._hurried)
