"""Finds a stretch that was cut out of a capture: a rare silence, in which packets vanish.

An outage is such a silence too, but after one no frame rests on another that is not there.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from pgds_proto.analysis.records import Record
from wire.messages import SEQUENCE_MODULUS, Data

SIDE_SLOTS = 32
"""A silence is compared with those among this many busy slots on each side."""
SILENCE_RATIO = 3


class _Step(NamedTuple):
    slot: int
    since_slots: int
    """From the last slot that had a frame."""
    skips_packets: bool
    unfounded_frames: int


class Silences:
    def __init__(self) -> None:
        self._steps: deque[_Step] = deque(maxlen=2 * SIDE_SLOTS + 1)
        self._highest: dict[int, int] = {}
        self._gap = ""

    def add(self, records: Sequence[Record], unfounded: set[int]) -> None:
        """`unfounded` are the frames that a missing one would clear."""
        slot, skips = records[0].radio.slot, False
        for data in (data for record in records for data in record.all(Data)):
            ahead = (data.sequence - self._highest.get(data.flow, -1)) % SEQUENCE_MODULUS
            if ahead < SEQUENCE_MODULUS // 2 or data.flow not in self._highest:
                self._highest[data.flow], skips = data.sequence, skips or ahead > 1
        steps = self._steps
        steps.append(_Step(slot, slot - steps[-1].slot if steps else 1, skips, len(unfounded)))
        if len(steps) > SIDE_SLOTS:
            self._weigh(len(steps) - SIDE_SLOTS - 1)

    def gap(self) -> str:
        for index in range(len(self._steps)) if len(self._steps) > SIDE_SLOTS else ():
            self._weigh(index)
        return self._gap

    def _weigh(self, index: int) -> None:
        step = self._steps[index]
        if self._gap or step.since_slots <= SILENCE_RATIO:
            return
        steps = list(self._steps)
        before, after = steps[max(index - SIDE_SLOTS, 0) : index], steps[index + 1 :]
        usual_slots = max(each.since_slots for each in before + after)
        if (
            step.since_slots > SILENCE_RATIO * usual_slots
            and any(each.skips_packets for each in (step, *after))
            and sum(each.unfounded_frames for each in (step, *after)) > 1
        ):
            first_slot = step.slot - step.since_slots + 1
            self._gap = f"it has no frame in slots {first_slot} to {step.slot - 1}"
