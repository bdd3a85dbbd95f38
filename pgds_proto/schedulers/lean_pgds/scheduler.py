"""Joins the flows' policies and the prices to the node, and passes feedback in and out."""

import math
from collections.abc import Collection, Sequence
from typing import ClassVar

from pgds_proto.plugin import Burst, Neighbour, NodeContext, Opportunity, Packet, Room, Scheduler
from pgds_proto.schedulers.lean_pgds import constants
from pgds_proto.schedulers.lean_pgds.flow import Choice, FlowPolicy
from pgds_proto.schedulers.lean_pgds.prices import Prices
from pgds_proto.schedulers.routing import LEAN_MARGIN, airtime_cost, etx, link_margin
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import Message, Outlook
from wire.units import code_to_weight

SWITCHES = (("prices", "off"), ("detours", False))
"""All that it reads of the scenario's `[pgds]` table."""
FLOW_LIFETIME_SLOTS = 2000
"""What was learned of a flow is kept through this long a pause."""
MAX_REFUSALS = 3
"""After this many packets have found no room, the rest are not tried."""


class LeanPgds(Scheduler):
    messages: ClassVar[Sequence[type[Message]]] = (Outlook,)

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self._settings = node.network.settings(PgdsSettings)
        self._has_prices = self._settings.prices != "off"
        self._prices = Prices(node.slot)
        self._flows: dict[int, FlowPolicy] = {}
        self._told_slots: dict[tuple[int, int], int] = {}
        """By upstream neighbour and flow."""
        self._wanted: list[tuple[Packet, Choice]] = []

    def link_cost(self, neighbour: Neighbour) -> float:
        return etx(self.node.plan, neighbour) * airtime_cost(self.node, neighbour)

    def bid(self) -> float:
        self._wanted = []
        for packet in self.node.queue.packets:
            policy = self._flows[packet.flow]
            if choice := policy.choose(packet) or policy.probe(packet):
                policy.waited_slots += 1
                self._wanted.append((packet, choice))
        if len(self._wanted) > 1:
            self._wanted.sort(key=lambda wanted: -wanted[1].gain)
        return self._wanted[0][1].gain if self._wanted else 0.0

    def backlogs(self) -> dict[int, int]:
        counts: dict[int, int] = {}
        for _, choice in self._wanted:
            address = choice.offer.neighbour.address
            counts[address] = counts.get(address, 0) + 1
        return counts

    def fill(self, opportunity: Opportunity) -> None:
        refusals = 0
        for packet, choice in self._wanted:
            neighbour = choice.offer.neighbour
            if opportunity.path(neighbour) is None:
                continue
            if self._has_prices:
                typical_gain = constants.TYPICAL_GAIN * self._prices.typical_worth
                opportunity.afford(math.sqrt(choice.gain / typical_gain))
            margin = link_margin(self.node.plan, packet)
            value = round(1000 * choice.value) / 1000
            advantage = round(1000 * choice.gain / packet.weight) / 1000
            if opportunity.add(packet, neighbour, margin=margin, value=value, advantage=advantage):
                continue
            may_gamble = not opportunity.used_blocks and not self._prices.is_crowded
            refusals += not may_gamble or not opportunity.add(
                packet, neighbour, margin=LEAN_MARGIN, value=value, advantage=advantage
            )
            if refusals >= MAX_REFUSALS:
                break

    def on_queued(self, packet: Packet) -> None:
        policy = self._flows.get(packet.flow)
        if policy is None or policy.destination != packet.destination:
            policy = FlowPolicy(self.node, self._prices, packet, detours=self._settings.detours)
            self._flows[packet.flow] = policy
        policy.on_queued(packet)
        self._prices.on_worth(packet.weight)

    def on_outcome(self, burst: Burst, acked: Collection[Packet], slot: int) -> None:
        for packet in burst.packets:
            policy, part = self._flows[packet.flow], burst.segments.get(packet)
            policy.sent_slot = slot
            policy.turns += len(part) / len(packet.payload) if part else 1

    def on_message(self, sender: Neighbour, message: Message, to_me: bool) -> None:
        if type(message) is Outlook:
            self._prices.on_worth(code_to_weight(message.worth_code))
            if policy := self._flows.get(message.flow):
                policy.reports[sender.address] = (self.node.slot, message)

    def on_field_use(self, blocks: float) -> None:
        if self._has_prices:
            self._prices.on_use(blocks / self.node.plan.band.blocks, self.node.slot)

    def add_to_ack(self, room: Room, upstream: int, flows: Collection[int]) -> None:
        slot = self.node.slot
        for flow in flows:
            policy, told_slot = self._flows.get(flow), self._told_slots.get((upstream, flow))
            is_due = told_slot is None or slot - told_slot >= constants.REPORT_SLOTS
            if policy and is_due and room.bytes > 0 and room.add(policy.outlook()):
                self._told_slots[upstream, flow] = slot

    def tidy(self, elapsed_slots: int) -> None:
        slot, known = self.node.slot, self.node.neighbours.table
        for flow, policy in list(self._flows.items()):
            policy.reports = {a: report for a, report in policy.reports.items() if a in known}
            if slot - policy.used_slot > FLOW_LIFETIME_SLOTS:
                del self._flows[flow]
        oldest_slot = slot - constants.REPORT_SLOTS
        self._told_slots = {key: at for key, at in self._told_slots.items() if at > oldest_slot}
        if self._flows:
            self.node.note("prices", band=round(self._prices.band, 4))

    def table_sizes(self) -> dict[str, int]:
        return {
            "flows": len(self._flows),
            "value_reports": sum(len(policy.reports) for policy in self._flows.values()),
            "reports_told": len(self._told_slots),
        }
