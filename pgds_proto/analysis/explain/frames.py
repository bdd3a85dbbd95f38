"""Counts a capture's frames by link and fate, so that a filter is known to match some."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pgds_proto.analysis.records import Record
from wire.messages import KINDS, kind_of
from wire.radio_header import Fate

DROPPED = "dropped"
"""Stands for a fate: the frame arrived, but a fault removed messages of the kind."""
RECEIVED = "received"
ANY_KIND = ""
NOTABLE_SIGNALLING_LOSS = 0.75
"""Of a link's frames of one kind. Protocols repeat their signalling, and live with less."""
NOTABLE_SIGNALLING_FRAMES = 5
"""Fewer may be a large share by chance."""
_NIBBLES = {"other": 0} | {kind: nibble for nibble, kind in KINDS.items()}
_FATES = {fate.value: fate.name.lower() for fate in Fate}


class Frames(NamedTuple):
    """A set of frames that a Wireshark filter can select. None stands for any."""

    kind: str = ANY_KIND
    sender: int | None = None
    receiver: int | None = None
    fate: str | None = None
    first_slot: int = 0
    """0, or the first slot after warm-up."""
    interferers: tuple[int, ...] = ()

    @property
    def filter(self) -> str:
        terms = [f"pgds.{self.kind}" if self.kind else "pgds_radio"]
        if self.sender is not None:
            terms.append(f"pgds_radio.sender == {self.sender}")
        if self.receiver is not None:
            terms.append(f"pgds_radio.receiver == {self.receiver}")
        if self.fate == DROPPED:
            terms.append(f"pgds_radio.dropped_kinds & {1 << _NIBBLES[self.kind]}")
        elif self.fate:
            terms.append(f'pgds_radio.fate == "{self.fate}"')
        if interferers := " || ".join(f"pgds_radio.interferer == {n}" for n in self.interferers):
            terms.append(f"({interferers})" if len(self.interferers) > 1 else interferers)
        if self.first_slot:
            terms.append(f"pgds_radio.slot >= {self.first_slot}")
        return " && ".join(terms)


def fate_of(record: Record, kind: str) -> str:
    """What became of the frame's messages of one kind."""
    radio = record.radio
    if kind and radio.dropped_kinds >> _NIBBLES[kind] & 1 and record.received:
        return DROPPED
    return _FATES.get(radio.fate, "lost")


class _Group(NamedTuple):
    receiver: int
    fate: str
    interferer: int
    is_measured: bool


class FrameCounts:
    def __init__(self, warmup_slots: int) -> None:
        self._warmup_slots = warmup_slots
        self._counts: defaultdict[str, dict[int, dict[_Group, int]]] = defaultdict(dict)
        """By kind and sender."""
        self._sinr_centi_db: Counter[tuple[int, _Group]] = Counter()
        """Summed over data frames, by sender."""
        self.total = 0

    def add(self, record: Record) -> None:
        radio, is_measured = record.radio, record.radio.slot >= self._warmup_slots
        self.total += 1
        for kind in {ANY_KIND, *(kind_of(message.type_code) for message in record.messages)}:
            group = _Group(radio.receiver, fate_of(record, kind), radio.interferer, is_measured)
            groups = self._counts[kind].setdefault(radio.sender, {})
            groups[group] = groups.get(group, 0) + 1
            if kind == "data":
                self._sinr_centi_db[radio.sender, group] += radio.sinr_centi_db

    def count(self, frames: Frames) -> int:
        return sum(count for _, _, count in self._matching(frames))

    def losses(self, frames: Frames) -> Counter[str]:
        """By fate."""
        losses: Counter[str] = Counter()
        for _, group, count in self._matching(frames):
            if group.fate != RECEIVED:
                losses[group.fate] += count
        return losses

    def is_mostly_lost(self, kind: str, sender: int, receiver: int) -> bool:
        """Whether so much of a link's signalling was lost that its protocol would feel it."""
        # Announcements serve all who overhear them, but a capture judges each at one node only.
        judged = self.count(Frames(kind, sender, receiver))
        if kind == "announce" and 2 * judged < self.count(Frames(kind, sender)):
            return False
        return any(
            self.losses(sent).total()
            >= max(NOTABLE_SIGNALLING_LOSS * self.count(sent), NOTABLE_SIGNALLING_FRAMES)
            for sent in (
                Frames(kind, sender, receiver, None, slot) for slot in (self._warmup_slots, 0)
            )
        )

    def mean_sinr_db(self, data_frames: Frames) -> float:
        groups = self._matching(data_frames)
        total = sum(self._sinr_centi_db[sender, group] for sender, group, _ in groups)
        return total / 100 / max(self.count(data_frames), 1)

    def measured(self, frames: Frames) -> Frames:
        """Those after warm-up, unless there are none."""
        later = frames._replace(first_slot=self._warmup_slots)
        return later if self.count(later) else frames

    def _matching(self, frames: Frames) -> Iterator[tuple[int, _Group, int]]:
        by_sender = self._counts[frames.kind]
        for sender in by_sender if frames.sender is None else (frames.sender,):
            for group, count in by_sender.get(sender, {}).items():
                if (
                    frames.receiver in (None, group.receiver)
                    and frames.fate in (None, group.fate)
                    and (group.interferer in frames.interferers or not frames.interferers)
                    and (group.is_measured or not frames.first_slot)
                ):
                    yield sender, group, count
