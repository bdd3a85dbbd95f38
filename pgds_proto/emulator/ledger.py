"""Follows every packet from birth to delivery or a named loss. A lost ack makes a second copy."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pgds_proto.emulator.events import EventLog
from pgds_proto.emulator.flow_account import FlowAccount, kbit_s
from pgds_proto.protocol.boundary import Custody, OwnFlow
from pgds_proto.scenario import Scenario
from wire.messages import SEQUENCE_MODULUS

TIMELINE_BINS = 200
_NEVER_SENT = ("no_route", "expired_waiting")


@dataclass(slots=True)
class _LivePacket:
    number: int
    born_slot: int
    payload: bytes | None
    holders: set[int]
    loss: str
    delivered: bool = False


class Ledger:
    def __init__(
        self, scenario: Scenario, flows: list[OwnFlow], events: EventLog, *, has_acks: bool
    ) -> None:
        # If every copy was passed on and none was taken, the last went to a node that had seen it.
        self._unexplained_loss = "looped" if has_acks else "lost_on_air"
        self._flows = flows
        self.fits_no_path: Callable[[int, int], bool] = lambda _flow, _payload_bytes: False
        """A node knows only its own links, so it may take that for the lack of a route."""
        self._scenario = scenario
        self._events = events
        self._live: dict[tuple[int, int], _LivePacket] = {}
        self._born = [0] * len(scenario.flows)
        self.accounts = [FlowAccount(scenario, flow) for flow in scenario.flows]
        self.receivers: list[Callable[[int, int, bytes], None]] = []
        """Given the flow, slot and bytes of each packet that had its own, and arrived in time."""
        self._delivered = 0
        self._dropped: Counter[str] = Counter()
        self._bin_slots = math.ceil(scenario.slots / TIMELINE_BINS)
        self._timeline = [0] * TIMELINE_BINS
        self._weighted_timeline = [0.0] * TIMELINE_BINS

    def born(self, slot: int, flow: int, source: int, payload: bytes | None = None) -> int:
        """Returns the packet's sequence number on the wire."""
        number = self._born[flow]
        self._born[flow] += 1
        if slot >= self._scenario.warmup:
            self.accounts[flow].born(slot, self._bits(payload))
        key = (flow, number % SEQUENCE_MODULUS)
        # An attached node may never say what became of a packet, and its number is needed again.
        for holder in sorted(self._live[key].holders) if key in self._live else ():
            self._release(slot, holder, key, "unreported")
        self._live[key] = _LivePacket(number, slot, payload, {source}, self._unexplained_loss)
        fields = {"flow": flow, "packet": number}
        if payload is not None:
            fields["bytes"] = len(payload)
        self._events.write("born", slot, source, fields)
        return number % SEQUENCE_MODULUS

    def number(self, flow: int, sequence: int) -> int:
        """The latest packet of the flow to have had this sequence number."""
        if not 0 <= flow < len(self._born) or sequence >= self._born[flow]:
            return sequence
        return self._born[flow] - 1 - (self._born[flow] - 1 - sequence) % SEQUENCE_MODULUS

    def record(self, slot: int, node: int, custody: Custody) -> None:
        key = (custody.flow, custody.sequence)
        packet = self._live.get(key)
        if packet is None:
            return  # No source offered it: it was injected.
        if custody.change == "took":
            packet.holders.add(node)
        elif custody.change != "delivered":
            self._release(slot, node, key, custody.change)
        elif node != self._flows[custody.flow].destination:
            packet.loss = "misdelivered"  # A forged copy can name any destination and deadline.
        elif slot - packet.born_slot >= self._flows[custody.flow].deadline_slots:
            packet.loss = "late"
        elif not packet.delivered:
            self._deliver(slot, node, custody.flow, packet)
            if packet.payload is not None:
                arrived = custody.payload or bytes(math.ceil(self._scenario.payload_bits / 8))
                self.accounts[custody.flow].altered += arrived != packet.payload
                for receive in self.receivers:
                    receive(custody.flow, slot, arrived)

    def lose_all_at(self, slot: int, node: int) -> None:
        for key in [key for key, packet in self._live.items() if node in packet.holders]:
            self._release(slot, node, key, "node_down")

    def as_json(self, slots: int) -> dict[str, Any]:
        """`slots` is how many were run, which is fewer than planned after an interrupt."""
        measured_slots = max(slots - self._scenario.warmup, 1)
        flows = [account.as_json(slots) for account in self.accounts]
        delivered = sum(flow["delivered"] for flow in flows)
        delivered_bits = sum(account.delivered_bits for account in self.accounts)
        bins = math.ceil(slots / self._bin_slots)
        return {
            "throughput": delivered / measured_slots,
            "throughput_kbit_s": kbit_s(self._scenario, delivered_bits, slots),
            "weighted_throughput": math.fsum(f["delivered"] * f["weight"] for f in flows)
            / measured_slots,
            "flows": flows,
            "packets": {
                "offered": sum(self._born),
                "delivered": self._delivered,
                "dropped": dict(sorted(self._dropped.items())),
                "in_flight": sum(not packet.delivered for packet in self._live.values()),
            },
            "timeline": {
                "bin_slots": self._bin_slots,
                "delivered": self._timeline[:bins],
                "weighted": self._weighted_timeline[:bins],
            },
        }

    def _bits(self, payload: bytes | None) -> int:
        return self._scenario.payload_bits if payload is None else 8 * len(payload)

    def _deliver(self, slot: int, node: int, flow: int, packet: _LivePacket) -> None:
        packet.delivered = True
        delay_slots = slot - packet.born_slot + 1
        self._delivered += 1
        self._timeline[slot // self._bin_slots] += 1
        self._weighted_timeline[slot // self._bin_slots] += self._scenario.flows[flow].weight
        if packet.born_slot >= self._scenario.warmup:
            self.accounts[flow].deliver(packet.born_slot, delay_slots, self._bits(packet.payload))
        fields = {"flow": flow, "packet": packet.number, "delay": delay_slots}
        self._events.write("delivered", slot, node, fields)

    def _release(self, slot: int, node: int, key: tuple[int, int], cause: str) -> None:
        packet = self._live[key]
        packet.holders.discard(node)
        if cause == "passed" and packet.holders:
            return
        if cause in _NEVER_SENT and self.fits_no_path(
            key[0], math.ceil(self._bits(packet.payload) / 8)
        ):
            cause = "does_not_fit"
        if cause != "passed":
            packet.loss = cause
        fields = {"flow": key[0], "packet": packet.number}
        if not packet.holders:
            del self._live[key]
            if not packet.delivered:
                self._dropped[packet.loss] += 1
                if packet.born_slot >= self._scenario.warmup:
                    self.accounts[key[0]].dropped[packet.loss] += 1
                self._events.write("dropped", slot, node, fields | {"cause": packet.loss})
                return
        if cause != "passed":
            self._events.write("copy_dropped", slot, node, fields | {"cause": cause})
