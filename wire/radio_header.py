"""The pseudo-header before each captured frame: when and where it was sent, and what became of it.

It is never on the air. It holds all that analysis needs, so a capture survives conversion to pcap.
"""

import struct
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import astuple

from wire.calendar import Calendar
from wire.errors import BadCapture

MAGIC = 0x5047
"""'PG': other tools use link type USER0 too."""
VERSION = 1
NO_NODE = 0xFFFF
MAX_NAME_BYTES = 255

# magic, version, length, then RadioHeader's numbers in order. Two names follow, each after its
# length byte, and then options as type, length and value. Readers skip those they do not know.
FIXED = struct.Struct("!HBH IBBBB I BBHHH HH BhHHB")
_EXTRA_BYTES_OPTION, _MAC_OPTION, PHYSICAL_OPTION, _IP_FLOWS_OPTION = 1, 2, 3, 4
MAX_IP_FLOWS = 127
"""In one frame: an option holds 255 bytes."""
PHYSICAL = struct.Struct("!BIBIIH BBB BHBB")
NO_MCS = 0xFF
FIRST_OWN_ROUND = 16
"""A MAC's rounds that `Round` does not name are numbered from here."""
_NAMES_AT = FIXED.size
_PLAIN_START = struct.pack("!HBH", MAGIC, VERSION, FIXED.size + 2)
_NUMBERS = struct.Struct(FIXED.format.replace("HBH", "5x", 1))
_BARE_NUMBERS = struct.Struct(FIXED.format.replace("HBH", "", 1))


class Round(IntEnum):
    """The part of a slot in which a frame was sent. Only DATA is open to data."""

    CONTROL = 0
    CLAIM = 1
    VETO = 2
    DATA = 3
    ACK = 4


class Access(IntEnum):
    """How the run's nodes get at the air."""

    CONTENTION = 0
    PER_SLOT = 1
    STANDING = 2
    NAMED = 3
    """`RadioHeader.mac` says which."""


class Fate(IntEnum):
    """What became of a frame at its addressee.

    A broadcast counts as received if any node decoded it; otherwise it has the fate that it met
    where it was strongest.
    """

    RECEIVED = 0
    WEAK_SIGNAL = 1
    COLLISION = 2
    HALF_DUPLEX = 3
    LINK_LOSS = 4
    OUT_OF_RANGE = 5
    LINK_DOWN = 6
    NODE_DOWN = 7
    CORRUPTED = 8
    JAMMED = 9


ACCESS_MASK = 0x03
PHASE_SHIFT = 2
IDEAL = 0x10
"""Flag: headers and signalling take no airtime."""
INJECTED = 0x20
"""Flag: the scenario put this frame on the air, not a node."""


class Physical(NamedTuple):
    """What a radio with an MCS adds: how the frame was sent, and how the slots are laid out."""

    mcs: int
    """NO_MCS for a frame of ideal signalling."""
    block_bits: int
    """The transport block: the frame and its padding. 0 if the frame was too long for any."""
    crc_bits: int
    pilot_elements: int
    control_elements: int
    control_word: int
    guard_symbols: int
    """Before and after a slot's data or beacons."""
    round_symbols: int
    """Of the MAC's own rounds."""
    feedback_symbols: int
    """Of an ack round, with its gain and guard symbols."""
    calendar: Calendar


class RadioHeader(Struct, frozen=True, gc=False):
    slot: int
    round: int
    flags: int
    """Bits 0-1 Access, bits 2-3 the slot's phase, then IDEAL and INJECTED."""
    first_symbol: int
    symbols: int
    """0 for ideal signalling."""
    blocks: int
    """A mask: bit b is block b. 0 for ideal signalling."""
    slot_symbols: int
    band_blocks: int
    block_subcarriers: int
    closed_symbols: int
    """Of every `cycle_symbols`, this many are closed to data."""
    cycle_symbols: int
    sender: int
    """The radio that sent the frame, whatever its bytes say."""
    receiver: int
    """The node at which `fate` and `sinr_centi_db` were judged, or NO_NODE."""
    fate: int
    sinr_centi_db: int
    """The even SINR that would give the same capacity. 0 for ideal signalling."""
    interferer: int
    """The strongest other sender on the frame's blocks, or NO_NODE."""
    decoded_by: int
    """How many nodes decoded the frame."""
    dropped_kinds: int
    """Bit k: a fault removed a message with high nibble k (0 for other kinds) at `receiver`."""
    sender_name: str = ""
    """Empty when the node's name is its address."""
    receiver_name: str = ""
    extra_frame_bytes: int = 0
    """The frame took the airtime of this many more bytes than it has."""
    mac: str = ""
    physical: Physical | None = None
    ip_flows: tuple[int, ...] = ()
    """Of the flows with data in the frame, those whose payloads are IP packets."""

    @property
    def access(self) -> int:
        return self.flags & ACCESS_MASK

    @property
    def phase(self) -> int:
        return self.flags >> PHASE_SHIFT & 3

    @property
    def ideal(self) -> bool:
        return bool(self.flags & IDEAL)

    @property
    def calendar(self) -> Calendar:
        if self.physical:
            return self.physical.calendar
        period = self.cycle_symbols // max(self.slot_symbols, 1)
        return Calendar(period if period > 1 and not self.ideal else 0)

    @property
    def elements(self) -> int:
        """Resource elements (symbols × subcarriers) that the frame took."""
        return self.symbols * self.blocks.bit_count() * self.block_subcarriers


_FIXED_FIELDS = RadioHeader.__struct_fields__.index("sender_name")


def _push_name(name: str) -> bytes:
    raw = name.encode()[:MAX_NAME_BYTES]
    return bytes((len(raw),)) + raw


def push_record(header: RadioHeader, frame: bytes) -> bytes:
    """One capture record: the pseudo-header, then the frame as it was sent."""
    fields = astuple(header)
    start, end = _around_numbers(*fields[_FIXED_FIELDS:])
    return start + _BARE_NUMBERS.pack(*fields[:_FIXED_FIELDS]) + end + frame


@lru_cache(maxsize=1 << 12)
def _around_numbers(
    sender: str,
    receiver: str,
    extra_frame_bytes: int,
    mac: str,
    physical: Physical | None,
    ip_flows: tuple[int, ...],
) -> tuple[bytes, bytes]:
    """The pseudo-header's start, and its names and options."""
    raw = _push_name(sender) + _push_name(receiver)
    if physical:
        raw += bytes((PHYSICAL_OPTION, PHYSICAL.size))
        raw += PHYSICAL.pack(*physical[:-1], *physical.calendar)
    if extra_frame_bytes:
        raw += struct.pack("!BBh", _EXTRA_BYTES_OPTION, 2, extra_frame_bytes)
    if mac:
        raw += bytes((_MAC_OPTION,)) + _push_name(mac)
    if ip_flows:
        raw += struct.pack(f"!BB{len(ip_flows)}H", _IP_FLOWS_OPTION, 2 * len(ip_flows), *ip_flows)
    return struct.pack("!HBH", MAGIC, VERSION, _NAMES_AT + len(raw)), raw


def pull_extension(raw: bytes) -> tuple[int, str, Physical | None, tuple[int, ...]]:
    """`extra_frame_bytes`, `mac`, `physical` and `ip_flows`, from what follows the names."""
    options = {}
    while len(raw) >= 2 and len(raw) >= 2 + raw[1]:
        options[raw[0]], raw = raw[2 : 2 + raw[1]], raw[2 + raw[1] :]
    extra_bytes = int.from_bytes(options.get(_EXTRA_BYTES_OPTION, b"")[:2], signed=True)
    physical = None
    if len(value := options.get(PHYSICAL_OPTION, b"")) >= PHYSICAL.size:
        numbers = PHYSICAL.unpack_from(value)
        physical = Physical._make((*numbers[:-4], Calendar(*numbers[-4:])))
        if not physical.calendar.is_sound:
            raise BadCapture("the radio header gives a calendar with no data slots")
    flows = options.get(_IP_FLOWS_OPTION, b"")
    ip_flows = struct.unpack_from(f"!{len(flows) // 2}H", flows) if flows else ()
    return extra_bytes, options.get(_MAC_OPTION, b"").decode(errors="replace"), physical, ip_flows


def pull_record(record: bytes) -> tuple[RadioHeader, bytes]:
    """Raises BadCapture if the record does not start with a pseudo-header."""
    if record.startswith(_PLAIN_START) and record.startswith(b"\0\0", _NAMES_AT):
        # The usual record, with no names, needs no further checks.
        return RadioHeader(*_NUMBERS.unpack_from(record)), record[_NAMES_AT + 2 :]
    if len(record) < FIXED.size + 2:
        raise BadCapture("the record is too short for a PGDS radio header")
    magic, version, length, *numbers = FIXED.unpack_from(record)
    if magic != MAGIC:
        raise BadCapture("the record does not start with a PGDS radio header")
    if version != VERSION:
        raise BadCapture(f"radio header version {version} is not one that this release reads")
    second = FIXED.size + 1 + record[FIXED.size]
    if not second < length <= len(record) or second + 1 + record[second] > length:
        raise BadCapture("the radio header's length is wrong")
    if length > FIXED.size + 2:
        numbers.append(record[FIXED.size + 1 : second].decode(errors="replace"))
        end = second + 1 + record[second]
        numbers.append(record[second + 1 : end].decode(errors="replace"))
        numbers += pull_extension(record[end:length]) if end < length else ()
    return RadioHeader(*numbers), record[length:]
