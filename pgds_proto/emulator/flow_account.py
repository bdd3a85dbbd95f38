"""What became of one flow's packets, of those born after warm-up."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pgds_proto.scenario import Flow, Scenario

BIRTH_BINS = 200
"""Over the measured slots: fine enough to regroup into batches over any large part of them."""


class FlowAccount:
    def __init__(self, scenario: Scenario, flow: Flow) -> None:
        self._scenario, self.flow = scenario, flow
        self.bin_slots = math.ceil((scenario.slots - scenario.warmup) / BIRTH_BINS)
        self.offered_by_bin = [0] * BIRTH_BINS
        self.delivered_by_bin = [0] * BIRTH_BINS
        """Both by the slot of a packet's birth."""
        self.offered_bits = self.delivered_bits = 0
        self.altered = 0
        """Packets, of the whole run, that arrived with other bytes than they were born with."""
        self._delays: Counter[int] = Counter()
        self.dropped: Counter[str] = Counter()
        self._young: dict[int, list[int]] = {}
        """By slot of birth, [offered, delivered] of the latest packets."""

    def born(self, slot: int, payload_bits: int) -> None:
        self.offered_bits += payload_bits
        self.offered_by_bin[(slot - self._scenario.warmup) // self.bin_slots] += 1
        young = self._young
        young.setdefault(slot, [0, 0])[0] += 1
        while (oldest := next(iter(young))) < slot - self.flow.deadline:
            del young[oldest]

    def deliver(self, born_slot: int, delay_slots: int, payload_bits: int) -> None:
        self.delivered_bits += payload_bits
        self.delivered_by_bin[(born_slot - self._scenario.warmup) // self.bin_slots] += 1
        self._delays[delay_slots] += 1
        self._young[born_slot][1] += 1

    def as_json(self, slots: int) -> dict[str, Any]:
        """`slots` were run."""
        flow, delays, slot_ms = self.flow, self._delays, self._scenario.radio.slot_ms
        offered, delivered = sum(self.offered_by_bin), delays.total()
        in_flight = offered - delivered - self.dropped.total()
        counts = [delays[delay] for delay in range(1, max(delays, default=0) + 1)]
        below, delay_p99 = 0, None
        for delay, count in enumerate(counts, start=1):
            below += count
            if delay_p99 is None and 100 * below >= 99 * delivered:
                delay_p99 = delay
        total_delay = sum(delay * count for delay, count in delays.items())
        sizes = {
            "offered_bytes": self.offered_bits // 8,
            "delivered_bytes": self.delivered_bits // 8,
        }
        return {
            "source": flow.source,
            "destination": flow.destination,
            "weight": flow.weight,
            "deadline": flow.deadline,
            "offered": offered,
            "delivered": delivered,
            **(sizes if flow.has_own_sizes else {}),
            "dropped": dict(sorted(self.dropped.items())),
            "in_flight": in_flight,
            "delivery_ratio": self._delivery_ratio(slots, offered, delivered, in_flight),
            "throughput_kbit_s": kbit_s(self._scenario, self.delivered_bits, slots),
            "delay_mean": total_delay / delivered if delivered else None,
            "delay_p99": delay_p99,
            "delay_mean_ms": total_delay / delivered * slot_ms if delivered else None,
            "delay_p99_ms": delay_p99 * slot_ms if delay_p99 else None,
            "delay_counts": counts,
        }

    def _delivery_ratio(self, slots: int, offered: int, delivered: int, in_flight: int) -> float:
        """Leaving out just the packets in flight would flatter, since deliveries are known sooner
        than losses. So all whose deadline outlasts the run are left out, whatever their fate.
        """
        if offered == in_flight:
            return 0.0
        young = [each for slot, each in self._young.items() if slot + self.flow.deadline >= slots]
        if not (old_offered := offered - sum(each[0] for each in young)):
            return delivered / (offered - in_flight)
        ratio = (delivered - sum(each[1] for each in young)) / old_offered
        # The ratio of all the packets is known to lie between these, which meet if none is left.
        return min(max(ratio, delivered / offered), (delivered + in_flight) / offered)


def kbit_s(scenario: Scenario, payload_bits: int, slots: int) -> float:
    """Payload over the measured part of `slots`. A bit a millisecond is a kbit/s."""
    measured_ms = max(slots - scenario.warmup, 1) * scenario.radio.slot_ms
    return payload_bits / measured_ms


def pooled_ratio(flows: Iterable[Mapping[str, Any]]) -> float | None:
    """The flows' ratios, weighted by their packets. None if no packet's fate is known."""
    known = [flow for flow in flows if flow["offered"] > flow["in_flight"]]
    arriving = math.fsum(
        flow["delivery_ratio"] * flow["offered"] if flow["in_flight"] else flow["delivered"]
        for flow in known
    )
    return arriving / sum(flow["offered"] for flow in known) if known else None


def pooled_packets(flows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    dropped: Counter[str] = Counter()
    for flow in flows:
        dropped.update(flow["dropped"])
    return {
        "offered": sum(flow["offered"] for flow in flows),
        "delivered": sum(flow["delivered"] for flow in flows),
        "dropped": dict(sorted(dropped.items())),
        "in_flight": sum(flow["in_flight"] for flow in flows),
    }
