"""A node senses others' reservations, selects grants for its queue, and sends on them."""

from operator import attrgetter

from pgds_proto.access.sidelink.demand import Demand, demands
from pgds_proto.access.sidelink.grants import Grant, Grants
from pgds_proto.access.sidelink.rules import SidelinkRules
from pgds_proto.access.sidelink.selection import Pool, Request, Resource, Sensed, candidates
from pgds_proto.access.sidelink.sensing import SOURCE_IDS, SensingWindow
from pgds_proto.access.sidelink.settings import SidelinkSettings
from pgds_proto.plugin import (
    Burst,
    Control,
    Mac,
    Measurement,
    Message,
    Neighbour,
    Network,
    NodeContext,
    Opportunity,
    Path,
    Reception,
    Room,
    SlotLayout,
    block_numbers,
    to_db,
)
from wire.messages import PERIOD_CODES, SidelinkControl

CONTROL_MESSAGE_BYTES = 4
"""SidelinkControl, with its type and length."""
FREE_ROUND = "claim"
"""With ideal signalling, every slot has this round for announcements."""
IDLE_SLOTS = 400
"""A node stops sensing after the standard's shorter sensing window, 100 ms, with no packets."""


class Sidelink(Mac):
    messages = (SidelinkControl,)
    rules = SidelinkRules

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        spare_bytes = 0 if network.phy.framing.has_control else CONTROL_MESSAGE_BYTES
        holds_blocks = network.settings(SidelinkSettings).holds_blocks
        return SlotLayout(holds_blocks=holds_blocks, spare_bytes=spare_bytes, join_beacons=True)

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        settings = self._settings = node.network.settings(SidelinkSettings)
        self._pool = Pool(
            node.plan.band.blocks,
            settings.period_slots if settings.reservations else 0,
            settings.threshold_db,
            settings.candidate_share,
        )
        self._grants = Grants(settings, node.random)
        self._window = SensingWindow(settings.period_slots)
        self._has_control = node.network.phy.framing.has_control
        self._announced_period_slots = 0
        self._busy_slot = node.slot

    def on_bid(self, bid: float) -> None:
        node, grants = self.node, self._grants
        self.senses, self._busy_slot = bool(self._pool.period_slots), node.slot
        now_slot, waiting = node.plan.data_slot(node.slot), demands(node)
        grants.catch_up(now_slot)
        self._window.expire(now_slot)
        if waiting and (due := grants.at(now_slot)) and self._is_lost(due, waiting[0]):
            grants.release(due)
        self._cover(waiting, now_slot)
        if due := grants.at(now_slot):
            self._send_on(due)
        else:
            node.note("held", cause="awaiting_grant")

    def on_round(self, name: str, turn: int) -> None:
        """With ideal signalling only the addressee decodes data, so the others need a copy."""
        self.send(self._control(self.bursts[0]), blocks=())

    def add_to_data(self, room: Room, burst: Burst) -> None:
        if not self._has_control:
            room.add(self._control(burst))

    def on_outcome(self, burst: Burst, acked_packets: int, slot: int) -> None:
        sent = Resource(self.node.plan.data_slot(slot), burst.blocks)
        self._grants.on_outcome(sent, bool(acked_packets))

    def on_measurement(self, measurement: Measurement) -> None:
        if isinstance(measurement, Control):
            source, period_slots = divmod(measurement.word, PERIOD_CODES)
            self._sense(
                measurement.slot, source, measurement.blocks, period_slots, measurement.signal
            )

    def on_message(
        self, sender: Neighbour, message: Message, to_me: bool, reception: Reception
    ) -> None:
        if self.senses and isinstance(message, SidelinkControl):
            blocks = (1 << message.width) - 1 << message.first_block
            # Ideal signalling comes with no level, but the link's gain is given.
            signal = reception.signal or self.node.neighbours.snr(sender, reception.slot)
            self._sense(reception.slot, sender.address, blocks, message.period_slots, signal)

    def on_addressed(self, sender: Neighbour, reception: Reception, packets: int) -> None:
        if packets:
            self._window.on_addressed(self.node.plan.data_slot(reception.slot), sender.address)

    def tidy(self, elapsed_slots: int) -> None:
        self.senses &= self.node.slot - self._busy_slot < IDLE_SLOTS
        now_slot = self.node.plan.data_slot(self.node.slot)
        self._grants.catch_up(now_slot)
        self._window.expire(now_slot)

    def table_sizes(self) -> dict[str, int]:
        return {"grants": len(self._grants.held), "sensed": len(self._window)}

    def _sense(self, slot: int, source: int, blocks: int, period_slots: int, signal: float) -> None:
        power_db = to_db(signal * self._pool.blocks / blocks.bit_count())
        sensed = Sensed(self.node.plan.data_slot(slot), blocks, period_slots, power_db)
        self._window.add(sensed, source)

    def _is_lost(self, due: Grant, demand: Demand) -> bool:
        """Re-evaluation: whether a grant that nobody was told of would no longer be selected."""
        if due.is_announced:
            return False
        if self._window.is_half_duplex(due.slot, demand.neighbour.address):
            return True
        slots = range(due.slot, due.slot + self._window_slots(demand))
        request = Request(due.slot, slots, due.blocks.bit_count(), due.period_slots)
        left = candidates(request, self._pool, self._window.sensed, self._window.sent_slots)
        return (due.slot, due.blocks) not in left.resources

    def _cover(self, waiting: list[Demand], now_slot: int) -> None:
        """Selects a grant for each next hop whose packets the present ones cannot carry in time."""
        plan, first_slot = self.node.plan, now_slot + self._settings.lead_slots
        spare = sorted(self._grants.held, key=attrgetter("slot"))
        for demand in waiting:
            end_slot = first_slot + self._window_slots(demand)
            while demand.packets and spare and (spare[0].is_new or spare[0].slot < end_slot):
                grant = spare.pop(0)
                carried = demand.carried_by(plan, grant.blocks.bit_count())
                # A new one was the best to be had, so selecting again would not help.
                demand.packets -= max(carried, 1) if grant.is_new else carried
            if demand.packets and len(self._grants.held) < self._settings.grants:
                self._select(demand, now_slot, range(first_slot, end_slot))

    def _select(self, demand: Demand, now_slot: int, window: range) -> None:
        node, grants, sensing = self.node, self._grants, self._window
        # If the node can use no slot of the window, the first one after it has to do.
        usable = [
            slot
            for slot in range(window.start, window.stop + self._settings.period_slots)
            if not (grants.at(slot) or sensing.is_half_duplex(slot, demand.neighbour.address))
        ]
        slots = [slot for slot in usable if slot in window] or usable[:1]
        if not slots:
            return
        width = demand.width_blocks(node.plan, self._settings)
        request = Request(now_slot, slots, width, grants.next_period_slots())
        left = candidates(request, self._pool, sensing.sensed, sensing.sent_slots)
        grants.add(node.random.choice(left.resources), request.period_slots)

    def _window_slots(self, demand: Demand) -> int:
        settings = self._settings
        return max(min(demand.budget_slots - settings.lead_slots, settings.window_slots), 1)

    def _send_on(self, grant: Grant) -> None:
        node, blocks = self.node, block_numbers(grant.blocks)

        def path_to(neighbour: Neighbour) -> Path | None:
            if self._window.is_half_duplex(grant.slot, neighbour.address):
                return None
            return self.even_path(neighbour, blocks)

        if not self.fill(Opportunity(node.slot_plan, len(blocks), path_to, one_frame=True)):
            self._grants.release(grant)
            node.note("held", cause="no_fit")
            return
        self._window.sent_slots.append(grant.slot)
        self._announced_period_slots = self._grants.use(grant)
        if self._has_control:
            self.control_word = (
                node.address % SOURCE_IDS * PERIOD_CODES + self._announced_period_slots
            )
        if node.plan.ideal and self._announced_period_slots:
            self.wake_in(FREE_ROUND)

    def _control(self, burst: Burst) -> SidelinkControl:
        first_block = block_numbers(burst.blocks)[0]
        return SidelinkControl(self._announced_period_slots, first_block, burst.block_count)
