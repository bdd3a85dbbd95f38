"""A flow's packets from a user's pcap or pcapng, which may be far longer than a run."""

import heapq
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from pydantic import Field

from pgds_proto.errors import InputError
from pgds_proto.scenario import limits
from pgds_proto.scenario.files.ip_choice import IpChoice, IpFilter
from pgds_proto.scenario.files.ip_packets import LINK_TYPES, ip_packet
from pgds_proto.settings import Settings
from pgds_proto.text import counted
from wire.containers import Record, open_container
from wire.errors import BadCapture
from wire.pcapng import LINKTYPE_USER0
from wire.reader import unpacked

SPARE_BYTES = 1 << 20
"""Packets beyond the run's end are kept up to this much in all, for a repeat with more slots."""


class CaptureOptions(Settings):
    where: IpChoice = IpChoice()
    skip_s: float = Field(0.0, ge=0, le=1e9)
    """From the capture's first frame, as in Wireshark's Time column."""
    time_scale: float = Field(1.0, ge=1e-6, le=1e9)


class Captured(NamedTuple):
    packets: list[tuple[int, bytes]]
    """Each with its slot, counted from that of the first, in order."""
    unsaved: tuple[int, int, int] | None
    """How many more come after the run's end, and their first and last slots."""
    notes: tuple[str, ...]


def is_capture(path: Path) -> bool:
    """By its content, or by its name if that tells nothing."""
    try:
        if path.is_file():  # A pipe can be read only once.
            with path.open("rb") as stream, unpacked(stream) as read:
                return bool(open_container(read))
    except (OSError, ValueError, EOFError, BadCapture):
        pass
    return not {".pcap", ".pcapng", ".cap"}.isdisjoint(map(str.lower, path.suffixes))


def read_ip_packets(
    path: Path, place: str, options: CaptureOptions, slot_ms: float, run_slots: int
) -> Captured:
    """`run_slots` are left of the run from the first packet. `place` is the flow's key."""
    reader, earliest = _PacketReader(path, place, options), _Earliest()
    for time_ns, packet in reader.chosen():
        earliest.add(time_ns, packet)
    if not earliest.count:
        why = f"; left out {reader.left_out_text()}" if reader.left_out else ""
        raise InputError(f"{path}: holds no IP packets for {place}{why}")
    timed = earliest.in_order()
    slot_ns = round(slot_ms * 1e6) * Fraction(str(options.time_scale))

    def slot_of(time_ns: int) -> int:
        return min((time_ns - timed[0][0]) // slot_ns, limits.MAX_SLOTS)

    packets, total_bytes, first_unsaved_ns = [], 0, earliest.first_shed_ns
    for time_ns, packet in timed:
        total_bytes += len(packet)
        if (slot := slot_of(time_ns)) >= max(run_slots, 1) and total_bytes > SPARE_BYTES:
            first_unsaved_ns = time_ns
            break
        packets.append((slot, packet))
    if first_unsaved_ns is None:
        return Captured(packets, None, reader.notes())
    if (first_unsaved := slot_of(first_unsaved_ns)) < run_slots:
        raise InputError(
            f"{path}: the packets that the run would cover are over the limit of "
            f"{limits.CARRIED_TEXT}, which they reach {counted(first_unsaved, 'slot')} after the "
            f"first; end the flow sooner, or pick fewer with {place}.where"
        )
    unsaved = earliest.count - len(packets), first_unsaved, slot_of(earliest.last_ns)
    return Captured(packets, unsaved, reader.notes())


class _PacketReader:
    """Reads the file, and counts what the flow cannot or should not carry."""

    def __init__(self, path: Path, place: str, options: CaptureOptions) -> None:
        self._path, self._place, self._options = path, place, options
        self._filter = IpFilter(options.where)
        self._frames, self._is_cut_off = 0, False
        self._from_ns: int | None = None
        self.left_out: Counter[str] = Counter()

    def chosen(self) -> Iterator[tuple[int, bytes]]:
        for link_type, frame, original_bytes, time_ns in self._records():
            if link_type is None:
                continue
            self._frames += 1
            if time_ns is None:
                self.left_out["with no time"] += 1
            elif self._is_skipped(time_ns):
                self.left_out[f"before {self._place}.skip_s"] += 1
            elif isinstance(found := self._sift(link_type, frame, original_bytes), str):
                self.left_out[found] += 1
            else:
                yield time_ns, found

    def left_out_text(self) -> str:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in self.left_out.most_common())
        return f"{self.left_out.total():,} of its {counted(self._frames, 'frame')}: {causes}"

    def notes(self) -> tuple[str, ...]:
        notes = [f"left out {self.left_out_text()}"] if self.left_out else []
        notes += [f"the file is cut off after frame {self._frames:,}"] * self._is_cut_off
        return tuple(f"{self._place}: {self._path.name}: {note}" for note in notes)

    def _records(self) -> Iterator[Record]:
        try:
            with self._path.open("rb") as stream, unpacked(stream) as read:
                yield from open_container(read).records
        except EOFError:
            self._is_cut_off = True
        except BadCapture as error:
            after = f"after frame {self._frames:,}: " if self._frames else ""
            raise InputError(f"{self._path}: {after}{error}") from None
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None
        except ValueError:
            raise InputError(f"{str(self._path)!r}: not a file name") from None
        if self._is_cut_off and not self._frames:
            raise InputError(f"{self._path}: the file is cut off before its first frame")

    def _is_skipped(self, time_ns: int) -> bool:
        if self._from_ns is None:
            self._from_ns = time_ns + round(self._options.skip_s * 1e9)
        return self._options.skip_s > 0 and time_ns < self._from_ns

    def _sift(self, link_type: int, frame: bytes, original_bytes: int) -> bytes | str:
        """The packet, or why it is left out."""
        if link_type == LINKTYPE_USER0:
            return f"of link type {link_type} (from a run, give its delivered.pcapng)"
        if link_type not in LINK_TYPES:
            return f"of link type {link_type} (not Ethernet, Linux cooked, loopback or raw IP)"
        packet = ip_packet(link_type, frame, original_bytes)
        if packet is None:
            return "not IP"
        if packet.source and not self._filter.picks(packet):
            return f"not picked by {self._place}.where"
        if not packet.is_whole:
            return "cut by a snapshot length" if len(frame) < original_bytes else "truncated"
        if len(packet.content) > limits.MAX_PAYLOAD_BYTES:
            return f"over the limit of {limits.MAX_PAYLOAD_BYTES:,} bytes"
        return packet.content


class _Earliest:
    """As many of the earliest packets as a scenario may hold. A capture may be out of order."""

    def __init__(self) -> None:
        self._latest_first: list[tuple[int, int, bytes]] = []
        self._bytes = self.count = self.last_ns = 0
        self.first_shed_ns: int | None = None

    def add(self, time_ns: int, packet: bytes) -> None:
        self.last_ns = max(self.last_ns, time_ns) if self.count else time_ns
        self.count += 1
        if self.first_shed_ns is not None and time_ns >= self.first_shed_ns:
            return
        heap = self._latest_first
        heapq.heappush(heap, (-time_ns, -self.count, packet))
        self._bytes += len(packet)
        while self._bytes > limits.MAX_CARRIED_BYTES or len(heap) > limits.MAX_LISTED_PACKETS:
            negated_ns, _, shed = heapq.heappop(heap)
            self._bytes -= len(shed)
            self.first_shed_ns = -negated_ns

    def in_order(self) -> list[tuple[int, bytes]]:
        return [(-ns, packet) for ns, _, packet in sorted(self._latest_first, reverse=True)]
