"""Joins PGDS's parts to the node: draws actions, and passes feedback in and out."""

import math
from collections.abc import Collection, Sequence
from typing import ClassVar

import numpy as np

from pgds_proto.plugin import Burst, Neighbour, NodeContext, Opportunity, Packet, Room, Scheduler
from pgds_proto.schedulers.pgds.flow import FlowState
from pgds_proto.schedulers.pgds.links import ACTIONS_A_HOP, MARGIN_COUNT, POWER_LEVELS, LinkModel
from pgds_proto.schedulers.pgds.onward import MAX_HORIZON_SLOTS
from pgds_proto.schedulers.pgds.policy import GumbelNoise
from pgds_proto.schedulers.pgds.prices import Prices
from pgds_proto.schedulers.pgds.reports import Reporter, values_message
from pgds_proto.schedulers.pgds.trail import RewardTrail
from pgds_proto.schedulers.routing import LEAN_MARGIN, airtime_cost
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import FULL_POWER, Message, PacketReward, Rewards, Values
from wire.sums import add_floats
from wire.units import code_to_reward

UPDATE_SLOTS = 5
"""A policy in use takes a step this often, which is about twice a deadline."""
FLOW_LIFETIME_SLOTS = 20_000
"""What was learned of a flow is kept through this long a pause."""
ADMIT_STEP = 0.03
"""Per packet. The share that gets on the air is a mean over about 30."""
MIN_GAIN = 1e-4
"""As a share of its weight. A packet that gains less by going now is held."""
MAX_REFUSALS = 3
"""After this many packets in a row have found no room, the rest are not tried."""
BID_PACKETS = 3
"""A bid is the gain of the best few, since about so many fit in a slot."""
EXTRA_BLOCK_SLACK = 0.5
"""In blocks, beyond what a packet's action and advantage pay for. It rounds to the nearest."""
BEACON_FLOWS = 4
"""A beacon offers the values of this many flows, drawn at random, since routes need room too."""


class Pgds(Scheduler):
    messages: ClassVar[Sequence[type[Message]]] = (Values, Rewards)

    def __init__(self, node: NodeContext, settings: PgdsSettings | None = None) -> None:
        """`settings` are the scenario's `[pgds]` unless others are given."""
        super().__init__(node)
        settings = self.settings = settings or node.network.settings(PgdsSettings)
        self._noise = GumbelNoise(np.random.default_rng(node.random.getrandbits(64)))
        self._links = LinkModel(node, settings)
        self._prices = Prices(settings, node.plan.band.blocks)
        self._trail = RewardTrail()
        self._reporter = Reporter()
        self._flows: dict[int, FlowState] = {}
        self._messages: dict[int, tuple[int, Values]] = {}
        self._ranked_packets: list[tuple[float, Packet, FlowState]] = []
        self._placed: set[Packet] = set()
        self._sends_values = settings.feedback != "reward"
        self._sends_rewards = settings.feedback != "values"

    def link_cost(self, neighbour: Neighbour) -> float:
        # Nothing learned goes into beacons: that travels as feedback.
        return airtime_cost(self.node, neighbour)

    def bid(self) -> float:
        for _, packet, state in self._ranked_packets[:BID_PACKETS]:
            state.admitted += ADMIT_STEP * ((packet in self._placed) - state.admitted)
        self._ranked_packets, self._placed = [], set()
        for packet in self.node.queue.packets:
            state = self._flows[self._key(packet.flow)]
            self._keep_fresh(state)
            if state.policy and (gain := state.policy.gains[state.row(packet)]) > MIN_GAIN:
                self._ranked_packets.append((gain * packet.weight, packet, state))
        self._ranked_packets.sort(key=lambda ranked: -ranked[0])
        return add_floats([gain for gain, _, _ in self._ranked_packets[:BID_PACKETS]])

    def fill(self, opportunity: Opportunity) -> None:
        opportunity.pools_power = self.settings.pool_power
        refused_blocks = refusals = 0
        for _, packet, state in self._ranked_packets:
            wanted_blocks = self._place(packet, state, opportunity)
            if packet in self._placed:
                refusals = 0
                continue
            refused_blocks = refused_blocks or wanted_blocks
            # A packet whose hops are all sending in this phase says nothing of the room left.
            refusals += bool(wanted_blocks) or not opportunity.terms.holds_blocks
            if refusals >= MAX_REFUSALS:
                break
        if opportunity.terms.holds_blocks and opportunity.refused and not opportunity.used_blocks:
            self._place_lean(opportunity)
        wanted = len(self._placed) + bool(opportunity.refused)
        if wanted:
            self._links.on_turn(wanted)
        used_blocks, weight = opportunity.used_blocks, self._ranked_packets[0][1].weight
        self._prices.on_own_slot(
            used_blocks + refused_blocks, used_blocks, opportunity.wanted_power, weight
        )

    def on_queued(self, packet: Packet) -> None:
        key = self._key(packet.flow)
        state = self._flows.get(key)
        if state is None:
            state = FlowState(self.node, self.settings, self._links, self._prices, packet)
            self._flows[key] = state
        state.used_slot = self.node.slot
        if self.settings.shaping == "paper":
            state.onward.same_state_packets = sum(
                other.flow == packet.flow and other.expires_slot == packet.expires_slot
                for other in self.node.queue
            )
        horizon_slots = min(packet.expires_slot - self.node.slot, MAX_HORIZON_SLOTS)
        if horizon_slots > state.horizon_slots or state.destination != packet.destination:
            state.horizon_slots = max(horizon_slots, state.horizon_slots)
            state.destination = packet.destination
            state.update()

    def on_delivered(self, packet: Packet) -> None:
        slots_left = packet.expires_slot - self.node.slot - 1
        self._owe(packet, self._utility(packet.flow, slots_left))

    def on_dropped(self, packet: Packet) -> None:
        if not packet.attempts:
            self._flows[self._key(packet.flow)].on_unsent()
        if self.settings.loss_feedback:
            self._owe(packet, 0.0)

    def on_outcome(self, burst: Burst, acked: Collection[Packet], slot: int) -> None:
        self._links.record(burst.neighbour, burst.actual_margin(), bool(acked))
        if self._sends_rewards:
            for packet in acked:
                block_cost = self._flows[self._key(packet.flow)].block_cost
                cost = block_cost * burst.block_count / len(burst.packets)
                self._trail.passed(packet, burst.neighbour.address, slot, cost)

    def on_message(self, sender: Neighbour, message: Message, to_me: bool) -> None:
        if type(message) is Values:
            if state := self._flows.get(self._key(message.flow)):
                state.onward.on_values(sender.address, message)
        elif to_me and type(message) is Rewards:
            for entry in message.entries:
                self._on_reward(sender.address, entry)

    def on_field_use(self, blocks: float) -> None:
        self._prices.on_field_use(blocks)

    def add_to_ack(self, room: Room, upstream: int, flows: Collection[int]) -> None:
        for flow in flows if self._sends_values else ():
            if message := self._values(flow):
                self._reporter.report(room, upstream, message, self.node.slot)
        self._trail.pay(upstream, room)

    def add_to_beacon(self, room: Room) -> None:
        """Neighbours that have stopped sending here get no acks, and learn of a change this way."""
        if self._sends_values and self.settings.per_flow_state:
            flows = sorted(self._flows.keys() - self.node.own_flows.keys())
            for flow in self.node.random.sample(flows, min(len(flows), BEACON_FLOWS)):
                if message := self._values(flow):
                    room.add(message)

    def owed_feedback(self) -> Collection[int]:
        return self._trail.owed

    def tidy(self, elapsed_slots: int) -> None:
        slot = self.node.slot
        for key, state in list(self._flows.items()):
            state.onward.expire()
            if slot - state.used_slot > FLOW_LIFETIME_SLOTS:
                del self._flows[key]
                self._messages.pop(key, None)
        self._links.expire(elapsed_slots)
        self._trail.expire(slot)
        self._reporter.expire(slot)
        self._prices.relax(elapsed_slots)
        if self._flows:
            band, power = round(self._prices.band, 4), round(self._prices.power, 4)
            self.node.note("prices", band=band, power=power)

    def table_sizes(self) -> dict[str, int]:
        return {
            "flows": len(self._flows),
            "value_reports": sum(len(state.onward) for state in self._flows.values()),
            "link_records": len(self._links),
            "reward_trail": len(self._trail),
            "reports_told": len(self._reporter),
        }

    def _key(self, flow: int) -> int:
        return flow if self.settings.per_flow_state else 0

    def _keep_fresh(self, state: FlowState) -> None:
        if self.node.slot - state.updated_slot >= UPDATE_SLOTS or state.policy is None:
            state.update()

    def _place(self, packet: Packet, state: FlowState, opportunity: Opportunity) -> int:
        """Draws and redraws until an action fits. Returns the blocks of the first one tried."""
        if state.policy is None:
            return 0
        row, first_blocks, tries = state.row(packet), 0, 0
        refused: dict[int, float] = {}
        """By hop: the margin from which it is not worth trying again."""
        pools_power = self.settings.pool_power
        for column in state.policy.draw(row, self._noise):
            hop, choice = (column - 1) // ACTIONS_A_HOP, (column - 1) % ACTIONS_A_HOP
            margin = self._links.margins[choice % MARGIN_COUNT]
            if hop in refused and margin >= refused[hop]:
                continue
            neighbour, blocks = state.hops[hop].neighbour, state.blocks[hop][choice]
            if opportunity.path(neighbour) is None:
                refused[hop] = 0.0
                continue
            power = POWER_LEVELS[choice // MARGIN_COUNT]
            if not pools_power and opportunity.wanted_power + power > FULL_POWER:
                continue
            first_blocks = first_blocks or blocks
            advantage = state.policy.advantages.item(row, column)
            # The policy priced this packet alone. Beside others it may need more than it is worth.
            spare_blocks = max(advantage, 0.0) / max(state.block_cost, 1e-9)
            if opportunity.add(
                packet,
                neighbour,
                margin=margin,
                power=power,
                max_extra_blocks=blocks + EXTRA_BLOCK_SLACK + spare_blocks,
                value=round(state.policy.values[row + 1], 3),
                advantage=round(advantage, 3),
                redraws=tries,
            ):
                self._placed.add(packet)
                state.on_sent(neighbour.address)
                break
            refused[hop] = margin if pools_power else math.inf
            tries += 1
            if tries > self.settings.redraws:
                break
        return first_blocks

    def _place_lean(self, opportunity: Opportunity) -> None:
        """The blocks are held whether used or not, so one packet tries them at a slim margin."""
        for _, packet, state in self._ranked_packets:
            if state.policy is None:
                continue
            row = state.row(packet)
            advantages = state.policy.advantages[row, 1:]
            neighbour = state.hops[int(advantages.argmax()) // ACTIONS_A_HOP].neighbour
            value = round(state.policy.values[row + 1], 3)
            if opportunity.add(packet, neighbour, margin=LEAN_MARGIN, value=value, lean=True):
                self._placed.add(packet)
                state.on_sent(neighbour.address)
                return

    def _on_reward(self, sender: int, entry: PacketReward) -> None:
        step, state = self._trail.take(entry, sender), self._flows.get(self._key(entry.flow))
        if step and state:
            reward = code_to_reward(entry.reward_code)
            state.on_reward(sender, step.slots_left, reward)
            earned = reward * self._prices.discount - step.cost
            self._trail.owe(step.previous_hop, entry.flow, entry.sequence, earned, self.node.slot)

    def _utility(self, flow: int, slots_left: int) -> float:
        """Of arriving with `slots_left` to spare. The delay utility is 1 after one slot."""
        own = self.node.own_flows.get(flow)
        if self.settings.utility == "delay" and own:
            return min((slots_left + 1) / own.deadline_slots, 1.0)
        return 1.0

    def _owe(self, packet: Packet, reward: float) -> None:
        if self._sends_rewards:
            to, slot = packet.previous_hop, self.node.slot
            self._trail.owe(to, packet.flow, packet.sequence, reward, slot)

    def _values(self, flow: int) -> Values | None:
        own = self.node.own_flows.get(flow)
        if own and own.destination == self.node.address:
            if self.settings.utility == "throughput":
                return None
            utilities = [self._utility(flow, left) for left in range(MAX_HORIZON_SLOTS + 1)]
            return values_message(flow, utilities)
        state = self._flows.get(self._key(flow))
        if state is None:
            return None
        self._keep_fresh(state)
        made_slot, message = self._messages.get(flow, (-1, None))
        if message is None or made_slot != state.updated_slot:
            message = values_message(flow, state.policy.values if state.policy else [0.0])
            self._messages[flow] = (state.updated_slot, message)
        return message
