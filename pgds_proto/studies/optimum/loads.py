"""The traffic as the programme sees it: each flow's packets, in a few groups by size."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, repeat
from typing import NamedTuple

from pgds_proto.protocol.laying_out import segment_above_bytes
from pgds_proto.protocol.segments import SMALLEST_SEGMENT_BYTES
from pgds_proto.scenario import Flow, Scenario
from pgds_proto.scenario.traffic import flow_payloads

MAX_GROUPS = 4
"""Of one flow. Each costs the programme as much as a flow does."""


class Load(NamedTuple):
    flow: int
    rate: float
    """Packets a slot, averaged over the slots after warm-up."""
    bits: int
    """Of the group's smallest packet, so that the bound stays one."""
    piece_bits: int
    """The least of a packet that a link must carry in one slot."""
    is_rounded: bool


def loads(scenario: Scenario) -> Iterator[Load]:
    whole_bytes = segment_above_bytes(scenario.network()) or math.inf
    for index, flow in enumerate(scenario.flows):
        rates = _rates_by_bits(flow, scenario)
        for sizes in _groups(sorted(rates)):
            rate, piece_bits = math.fsum(rates[bits] for bits in sizes), sizes[0]
            if sizes[-1] > 8 * whole_bytes:
                piece_bits = min(piece_bits, 8 * SMALLEST_SEGMENT_BYTES)
            if rate:
                yield Load(index, rate, sizes[0], piece_bits, len(sizes) > 1)


def _rates_by_bits(flow: Flow, scenario: Scenario) -> dict[int, float]:
    first, end = max(flow.start, scenario.warmup), min(flow.stop or scenario.slots, scenario.slots)
    measured_slots = scenario.slots - scenario.warmup
    if flow.births is None:
        bits = 8 * flow.payload_bytes if flow.payload_bytes else scenario.payload_bits
        return {bits: flow.rate * (max(end - first, 0) / measured_slots)}
    slots = chain.from_iterable(repeat(slot, count) for slot, count in flow.timetable)
    counts = Counter(
        scenario.payload_bits if payload is None else 8 * len(payload)
        for slot, payload in zip(slots, flow_payloads(flow), strict=False)
        if first <= slot < end
    )
    return {bits: count / measured_slots for bits, count in counts.items()}


def _groups(sizes: list[int]) -> list[list[int]]:
    """Too many sizes are split into ranges of equal ratio. `sizes` are in rising order."""
    if len(sizes) <= MAX_GROUPS:
        return [[each] for each in sizes]
    groups = defaultdict(list)
    for each in sizes:
        place = math.log(each / sizes[0], sizes[-1] / sizes[0])
        groups[min(int(MAX_GROUPS * place), MAX_GROUPS - 1)].append(each)
    return list(groups.values())
