"""Tells a capture of one run from a file that mergecap has made of several.

A capture does not name its run. Two runs show as frames that contradict each other, and in
greater numbers than a few edits would leave: those are for `pgds check` to report.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from pgds_proto.text import printable
from wire.codec import decode
from wire.errors import BadCapture, MalformedFrame
from wire.messages import Data, Frame, Heard
from wire.radio_header import ACCESS_MASK, IDEAL, INJECTED, NO_NODE, Fate, RadioHeader
from wire.reader import CapturedFrame, Warn, read_capture

WINDOW_FRAMES = 256
MANY_FRAMES = 8
"""In one window. A shorter file needs the same share, and at least FEW_FRAMES."""
FEW_FRAMES = 3
DECODED_FRAMES = 8192
"""Runs overlap from their start, so later frames are compared by their pseudo-headers alone."""
MAX_COMPARED = 64
"""Of one sender's frames in a slot. The bound keeps a flood from taking square time."""
SAME_NUMBER_SLOTS = 512
"""No flow's sequence numbers come round in this time."""

_TWO_RUNS = "the file joins two runs"
_COPIES = "the file joins a capture with a copy of it, or with a heard-by capture of the same run"


class JoinedCapture(BadCapture):
    """A file holds more than one capture, so no figure or verdict from it would be any run's."""


class OneRun:
    """Follows a capture frame by frame. Raises JoinedCapture, in which the file is `name`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._frames = self._other_settings = self._two_views = 0
        self._first: CapturedFrame | None = None
        self._settings: tuple[object, ...] = ()
        self._has_one_listener = True
        self._slot = 0
        self._in_slot: dict[int, list[CapturedFrame]] = {}
        self._contradictions: list[tuple[str, str]] = []
        self._beacons: dict[int, tuple[int, int]] = {}
        self._destinations: dict[int, tuple[int, int]] = {}
        self._passed: dict[tuple[int, int, int], tuple[int, int, int]] = {}

    @property
    def listener(self) -> str | None:
        """The node's name, if every frame so far was decoded by one node that sent none."""
        if self._first is None or not self._has_one_listener:
            return None
        radio = self._first[1]
        return printable(radio.receiver_name or str(radio.receiver))

    def follow(self, frames: Iterable[CapturedFrame]) -> Iterator[CapturedFrame]:
        for frame in frames:
            self.add(frame)
            yield frame
        self.finish()

    def add(self, captured: CapturedFrame) -> None:
        number, radio, _ = captured
        if radio.slot != self._slot:
            if radio.slot < self._slot:
                sign = f"frame {number} goes back from slot {self._slot} to slot {radio.slot}"
                raise self._refusal("the file joins two runs or captures, or is out of order", sign)
            self._slot, self._in_slot = radio.slot, {}
        self._frames += 1
        self._compare_with_first(captured)
        if not radio.flags & INJECTED and (found := self._contradiction(captured)):
            self._contradictions.append(found)
            if len(self._contradictions) >= MANY_FRAMES:
                raise self._refusal(*self._contradictions[0])
        if self._frames % WINDOW_FRAMES == 0:
            self._contradictions = []

    def finish(self) -> None:
        if len(self._contradictions) >= max(FEW_FRAMES, self._frames * MANY_FRAMES / WINDOW_FRAMES):
            raise self._refusal(*self._contradictions[0])

    def _refusal(self, cause: str, sign: str) -> JoinedCapture:
        return JoinedCapture(f"{self._name}: {cause}: {sign}; give each capture on its own")

    def _compare_with_first(self, captured: CapturedFrame) -> None:
        number, radio, _ = captured
        settings = (
            radio.flags & (ACCESS_MASK | IDEAL), radio.mac, radio.extra_frame_bytes,
            radio.slot_symbols, radio.band_blocks, radio.block_subcarriers,
            radio.closed_symbols, radio.cycle_symbols,
        )  # fmt: skip
        if self._first is None:
            self._first, self._settings = captured, settings
        self._other_settings += settings != self._settings
        if MANY_FRAMES <= self._other_settings <= self._frames - MANY_FRAMES:
            sign = (
                f"{self._other_settings:,} frames up to frame {number} differ from frame "
                f"{self._first[0]} in their MAC, signalling, band or slot layout"
            )
            raise self._refusal(_TWO_RUNS, sign)
        if self._has_one_listener:
            self._has_one_listener = (
                radio.receiver == self._first[1].receiver
                and radio.receiver not in (NO_NODE, radio.sender)
                and radio.fate in (Fate.RECEIVED, Fate.CORRUPTED)
            )

    def _contradiction(self, captured: CapturedFrame) -> tuple[str, str] | None:
        """The likely cause and its sign, if no node would send this frame after the others."""
        number, radio, raw = captured
        earlier = self._in_slot.setdefault(radio.sender, [])
        for other_number, other, other_raw in earlier:
            if (other.round, other.first_symbol) != (radio.round, radio.first_symbol):
                continue
            if (other_raw, other.blocks) == (raw, radio.blocks):
                sign = f"frame {number} repeats frame {other_number}"
                # In a large mesh, one node's share of the frames is too small to count as many.
                self._two_views += other.receiver != radio.receiver
                if self._two_views >= MANY_FRAMES:
                    raise self._refusal(_COPIES, sign)
                return _COPIES, sign
            if other.blocks & radio.blocks:
                return _TWO_RUNS, f"one radio sends frames {other_number} and {number} at once"
        if len(earlier) < MAX_COMPARED:
            earlier.append(captured)
        if self._frames <= DECODED_FRAMES:
            with suppress(MalformedFrame):
                if sign := self._in_messages(number, radio, decode(raw)):
                    return _TWO_RUNS, sign
        return None

    def _in_messages(self, number: int, radio: RadioHeader, frame: Frame) -> str:
        sign = ""
        for message in frame.messages:
            if type(message) is Heard:
                slot, other = self._beacons.get(radio.sender, (-1, number))
                self._beacons[radio.sender] = radio.slot, number
                if slot == radio.slot and other != number:
                    sign = f"one node beacons twice in a slot, in frames {other} and {number}"
            elif isinstance(message, Data):
                sign = self._in_packet(number, radio, message) or sign
        return sign

    def _in_packet(self, number: int, radio: RadioHeader, data: Data) -> str:
        destination, other = self._destinations.get(data.flow, (data.destination, number))
        self._destinations[data.flow] = data.destination, number
        if destination != data.destination:
            return f"frames {other} and {number} give flow {data.flow} different destinations"
        key, expires_slot = (radio.sender, data.flow, data.sequence), radio.slot + data.slots_left
        if passed := self._passed.get(key):
            other, slot, other_expires_slot = passed
            is_another = expires_slot != other_expires_slot or slot == radio.slot
            if is_another and radio.slot - slot < SAME_NUMBER_SLOTS:
                label = f"{data.flow}#{data.sequence}"
                return f"frames {other} and {number} carry two packets that are both {label}"
        if radio.fate == Fate.RECEIVED:
            self._passed[key] = number, radio.slot, expires_slot
            if len(self._passed) > WINDOW_FRAMES:
                del self._passed[next(iter(self._passed))]
        return ""


def read_run(capture: Path, warn: Warn | None = None) -> Iterator[CapturedFrame]:
    """As `read_capture`, for results that stand for a run. Read it to its end before giving one."""
    run, frames = OneRun(str(capture)), 0
    for frame in run.follow(read_capture(capture, warn)):
        frames += 1
        yield frame
    if run.listener is not None and frames >= MANY_FRAMES:
        (warn or warnings.warn)(
            f"{capture}: it holds only frames that node {run.listener} heard, so the result "
            "leaves out the rest of the run"
        )
