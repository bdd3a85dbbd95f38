"""Works out a capture's coverage from its frames, since no tool notes what it has left out.

A filter leaves frames that speak of others which are not there. One edited frame can do so too,
and must not excuse itself, so it takes several missing frames to call a capture filtered.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pgds_proto.analysis.announcements import has_built_in_mac
from pgds_proto.analysis.check.coverage import Coverage
from pgds_proto.analysis.check.findings import NEED_OTHER_FRAMES, Breach
from pgds_proto.analysis.check.silences import Silences
from pgds_proto.analysis.records import Names, Record
from wire.messages import (
    BROADCAST,
    Ack,
    Claim,
    Data,
    Heard,
    Reservation,
    Segment,
    SegmentAck,
    Solicit,
)
from wire.radio_header import NO_NODE, Access, Fate, Round

MISSING_FRAMES = 3
"""One edit can make it seem that two are missing."""
IDEAL_BEACON_SLOTS = 150
BEACON_CONTROL_SLOTS = 16
"""Most nodes beacon at least once in that many slots, or in-band in this many control slots."""
AMONG_DATA_BEACON_SLOTS = 800
"""The same in-band with no control slots."""


class CoverageDetector:
    def __init__(self, names: Names) -> None:
        self._name = names
        self._first: Record | None = None
        self._last_slot = 0
        self._solicited: dict[int, bool] = {}
        """By sender: whether its first frame was that of a node which has just started."""
        self._sources: set[int] = set()
        self._jumped_to: set[tuple[int, bool]] = set()
        self._beaconing: set[int] = set()
        self._has_data = self._has_announcements = self._knows_of_earlier = False
        self._has_unicasts = self._has_losses = False
        self._unannounced: set[str] = set()
        self._announced_slots = 0
        self._missing = _Missing()
        self._missing_if_from_start = _Missing()
        """Frames that may have come before the capture's first."""
        self._silences = Silences()
        self._awaiting: dict[int, list[Record]] = {}
        """Data frames, by the slot in which their acks are due."""

    def add(self, records: Sequence[Record], breaches: list[Breach], *, is_last: bool) -> None:
        """One slot's frames, and its breaches if the capture were whole."""
        is_inside = self._first is not None and not is_last
        own = [record for record in records if not record.injected]
        self._first = self._first or next(iter(own), None)
        self._last_slot = records[0].radio.slot
        self._silences.add(records, {b.frame for b in breaches if b.rule in NEED_OTHER_FRAMES})
        self._unannounced.update(each.node for each in breaches if each.rule == "reservation")
        self._has_losses |= not all(record.received for record in own)
        self._find_strangers(records)
        self._note_senders(own)
        self._find_absentees(records, own, is_inside=is_inside)

    def add_jump(self, record: Record, *, is_known_packet: bool) -> None:
        """The frame forwards a packet that was never sent to its sender, nor acked by it."""
        # One edit can hide several packets' way to a node, so each node counts once.
        if (record.radio.sender, is_known_packet) in self._jumped_to:
            return
        self._jumped_to.add((record.radio.sender, is_known_packet))
        missing = self._missing if is_known_packet else self._missing_if_from_start
        missing.add(f"frame {record.number} forwards a packet whose last hop is not there")

    def coverage(self) -> Coverage:
        if self._first is None:
            return Coverage()
        if sign := self._sign_of_a_filter(self._first):
            return Coverage("filtered", f"frames seem to have been taken out, since {sign}")
        if self._starts_with_run(self._first):
            return Coverage()
        slot = self._first.radio.slot
        return Coverage("starts-late", f"it starts in slot {slot}, after the run did", slot)

    def _starts_with_run(self, first: Record) -> bool:
        """In-band, the first beacon may come in any slot. A restarted node's looks the same."""
        if first.radio.slot == 0 and first.radio.round == Round.CONTROL:
            return True
        if not first.all(Solicit) or self._knows_of_earlier:
            return False
        return first.radio.slot <= 1 or 2 * sum(self._solicited.values()) > len(self._solicited)

    def _sign_of_a_filter(self, first: Record) -> str:
        missing, earlier = self._missing, self._missing_if_from_start
        count = missing.frames + (earlier.frames if self._starts_with_run(first) else 0)
        if count >= MISSING_FRAMES:
            return missing.example or earlier.example
        if len(self._solicited) == 1 and self._has_unicasts:
            return "only one node sends in it"
        if self._announced_slots >= MISSING_FRAMES and not self._has_announcements:
            return "its MAC announces all data, and it has no announcement"
        if len(self._unannounced) >= MISSING_FRAMES and not self._has_losses:
            return "it has no lost frame, and several nodes' announcements are not there"
        radio = first.radio
        period_slots = radio.calendar.control_period_slots
        beacon_slots = IDEAL_BEACON_SLOTS if radio.ideal else BEACON_CONTROL_SLOTS * period_slots
        if not (radio.ideal or period_slots):
            beacon_slots = AMONG_DATA_BEACON_SLOTS
        is_long = self._last_slot - radio.slot > max(beacon_slots, IDEAL_BEACON_SLOTS)
        if is_long and 2 * len(self._beaconing) < len(self._solicited):
            return "most of its senders have no beacon in it"
        return self._silences.gap()

    def _note_senders(self, own: Sequence[Record]) -> None:
        needs_announcing = False
        for record in own:
            types, radio = set(map(type, record.messages)), record.radio
            self._solicited.setdefault(radio.sender, Solicit in types)
            if Heard in types or radio.round == Round.CONTROL:
                self._beaconing.add(radio.sender)
            self._has_unicasts |= record.addressee < BROADCAST
            self._has_announcements |= Claim in types or Reservation in types
            if Data in types or Segment in types:
                self._has_data = True
                needs_announcing |= radio.access in (Access.PER_SLOT, Access.STANDING)
        self._announced_slots += needs_announcing

    def _find_strangers(self, records: Sequence[Record]) -> None:
        """From a run's start, a node can have heard only those that have sent a frame."""
        self._sources.update(record.frame.source for record in records if record.frame)
        for record in records if self._first and self._first.all(Solicit) else ():
            # With ideal signalling, a node is told of its neighbours.
            heard = [] if record.injected or record.radio.ideal else record.all(Heard)
            if strangers := {e.address for each in heard for e in each.entries} - self._sources:
                self._knows_of_earlier |= not self._has_data
                node = self._name(min(strangers))
                self._missing_if_from_start.add(
                    f"frame {record.number} lists {node} as heard, and no earlier frame is its"
                )

    def _find_absentees(
        self, records: Sequence[Record], own: Sequence[Record], *, is_inside: bool
    ) -> None:
        slot, calendar = records[0].radio.slot, records[0].radio.calendar
        for record in records:
            if record.radio.round == Round.DATA:
                self._awaiting.setdefault(calendar.ack_slot(slot), []).append(record)
        due = [each for at in list(self._awaiting) if at <= slot for each in self._awaiting.pop(at)]
        if not is_inside or not self._first:
            return
        present, answered = _senders(records), _senders(due)
        addressed = {record.addressee for record in due}
        knows_the_data = calendar.answered_slots(slot)[0] > self._first.radio.slot
        met: dict[tuple[int, int], str] = {}
        answering: dict[tuple[int, int], str] = {}
        unaddressed = set()
        for record in due:
            is_acked = (Round.ACK, record.addressee) in present and calendar.ack_slot(
                record.radio.slot
            ) == slot
            if not record.injected and not is_acked and _needs_an_ack(record):
                answering[Round.ACK, record.addressee] = (
                    f"frame {record.number} arrived, and has no ack"
                )
        for record in own:
            radio, frame = record.radio, f"frame {record.number}"
            other = radio.receiver if radio.fate == Fate.HALF_DUPLEX else radio.interferer
            if other != NO_NODE and (radio.round, other) not in present:
                met[radio.round, other] = (
                    f"{frame} met a frame from {self._name(other)} that is not there"
                )
            data = (Round.DATA, record.addressee)
            is_ack = radio.round == Round.ACK and [*record.all(Ack), *record.all(SegmentAck)]
            if is_ack and knows_the_data and data not in answered:
                answering[data] = f"{frame} answers a data frame that is not there"
                if radio.sender not in addressed:
                    unaddressed.add(data)
        for absent, sign in (met | answering).items():
            # No edit makes both a node and the medium vouch for a frame that nothing stands in for.
            is_sure = absent in met and absent in unaddressed
            self._missing.add(sign, MISSING_FRAMES if is_sure else 1)


@dataclass
class _Missing:
    frames: int = 0
    example: str = ""

    def add(self, sign: str, frames: int = 1) -> None:
        self.frames, self.example = self.frames + frames, self.example or sign


def _senders(records: Sequence[Record]) -> set[tuple[int, int]]:
    """Each with its round. An injected frame is answered at the source that it gives."""
    forged = {(r.radio.round, r.frame.source) for r in records if r.injected and r.frame}
    return forged | {(record.radio.round, record.radio.sender) for record in records}


def _needs_an_ack(record: Record) -> bool:
    """A user's MAC may do without acks. Where acks share a symbol, one may find no blocks."""
    return (
        record.received
        and record.radio.calendar.ack_period_slots == 1
        and record.addressee == record.radio.receiver != BROADCAST
        and not record.may_have_lost(Data)
        and has_built_in_mac(record.radio)
        and any(data.slots_left for data in record.all(Data))
    )
