"""What nodes have learned, over the whole run, in a bounded number of bins."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pgds_proto.analysis.event_log import Event
from pgds_proto.analysis.mentions import rows_with_a_flow
from pgds_proto.analysis.records import Record
from pgds_proto.analysis.view.messages import label
from pgds_proto.text import printable
from wire import messages as m
from wire.declaration import Entry, layout_of
from wire.units import code_to_reward, code_to_value

BINS = 80
"""A few pixels each, in a chart."""
LEAST_BIN_SLOTS = 10
"""With fewer, a rate is mostly noise."""
Series = tuple[str, int, int | None, int | str]
"""A chart, a node, a flow or None for all flows, and the line's slots left, neighbour or name."""


class Learning:
    def __init__(self, slots: int) -> None:
        self._bin_slots = max(math.ceil(slots / BINS), LEAST_BIN_SLOTS)
        self._bins: defaultdict[Series, dict[int, tuple[float, int]]] = defaultdict(dict)
        """By bin, the samples' sum and their count."""

    def add_frame(self, record: Record) -> None:
        slot, sender = record.radio.slot, record.radio.sender
        for message in record.messages:
            if isinstance(message, m.Data):
                self._add(("sent", sender, message.flow, record.addressee), slot, 1)
            elif isinstance(message, m.Values):
                # Leading zeros are left out. So is the tail, which need not be flat.
                for left, code in enumerate(bytes(message.first_slots_left) + message.codes):
                    if left:
                        self._add(("worth", sender, message.flow, left), slot, code_to_value(code))
            elif isinstance(message, m.Rewards):
                arrived = record.received and not record.may_have_lost(m.Rewards)
                for entry in message.entries if arrived else ():
                    reward = code_to_reward(entry.reward_code)
                    self._add(("reward", record.addressee, entry.flow, sender), slot, reward)
            elif m.kind_of(message.type_code) == "feedback":
                self._add_feedback(record, message)

    def add_event(self, event: Event) -> None:
        slot, node, flow = event.slot, event.node, event.whole("flow")
        if event.name == "prices":
            for name, price in event.fields.items():
                if name != "flow" and _is_number(price):
                    self._add(("price", node, flow, printable(name)), slot, price)
        elif event.name == "dropped" and flow is not None:
            self._add(("dropped", node, flow, "dropped here"), slot, 1)
        elif event.name == "chose" and flow is not None:
            if (hop := event.whole("next_hop")) is not None:
                self._add(("sent", node, flow, hop), slot, 1)
            why, left = event.fields.get("why"), event.whole("slots_left")
            if left and isinstance(why, dict) and _is_number(why.get("value")):
                self._add(("worth", node, flow, left), slot, why["value"])

    def take(self, other: "Learning") -> None:
        """Where both have samples in a bin, as of a send that was also logged, ours are kept."""
        for series, bins in other._bins.items():
            self._bins[series] = bins | self._bins[series]

    def for_page(self) -> dict[str, Any]:
        """Each point is a bin, the mean of its samples, and their count."""
        series = [
            {
                **dict(zip(("chart", "node", "flow", "key"), each, strict=True)),
                "points": [
                    (index, float(f"{total / count:.4g}"), count)
                    for index, (total, count) in sorted(bins.items())
                ],
            }
            for each, bins in self._bins.items()
        ]
        return {"binSlots": self._bin_slots, "series": series}

    def _add_feedback(self, record: Record, message: m.Message) -> None:
        """Each field has its own unit, and so a chart. A source only ever hears feedback."""
        slot, sender = record.radio.slot, record.radio.sender
        arrived = record.received and not record.may_have_lost(type(message))
        is_told = arrived and record.addressee != m.BROADCAST
        for holder, flow, _ in rows_with_a_flow(message):
            for name, quantity in _quantities(holder):
                for node in (sender, record.addressee) if is_told else (sender,):
                    chart = f"{type(message).__name__}: {name}"
                    self._add((chart, node, flow, sender), slot, quantity)

    def _add(self, series: Series, slot: int, sample: float) -> None:
        bins, index = self._bins[series], slot // self._bin_slots
        total, count = bins.get(index, (0.0, 0))
        bins[index] = total + sample, count + 1


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def _quantities(holder: Entry) -> Iterator[tuple[str, float]]:
    for field in layout_of(type(holder)).fields:
        bits = field.bits
        is_key = field.name == "flow" or bits.filter in ("flow", "seq")
        if field.holds == "int" and not is_key and bits.unit not in ("node", "mask"):
            code = getattr(holder, field.name)
            if code not in bits.names:
                yield label(field), bits.quantity(code)
