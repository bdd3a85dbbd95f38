"""What a frame can carry. Fields hold wire codes; `wire.units` turns them into quantities."""

from typing import ClassVar

from msgspec import Struct

VERSION = 1
BROADCAST = 0xFFF
MAX_NODES = BROADCAST
MAX_FLOWS = 1 << 10
MAX_SLOTS_LEFT = (1 << 10) - 1
MAX_BLOCKS = 24
MAX_BODY_BYTES = 0x7FFF
SEQUENCE_MODULUS = 1 << 16
FULL_POWER = 16
"""Transmit power is counted in sixteenths of the node's budget."""
PHASES = 4
"""Standing reservations repeat every four data slots."""
UNREACHABLE_HOPS = 63

_KINDS = {1: "data", 2: "announce", 3: "feedback", 4: "ack", 5: "beacon"}


def kind_of(type_code: int) -> str:
    """The high nibble names the kind, so even an unknown message is accounted for."""
    return _KINDS.get(type_code >> 4, "other")


class Message(Struct, frozen=True, gc=False):
    TYPE: ClassVar[int]

    @property
    def type_code(self) -> int:
        return self.TYPE


class Data(Message, frozen=True):
    """One application packet."""

    TYPE = 0x10
    flow: int
    destination: int
    slots_left: int
    """Slots in which the packet may still be sent, this one included."""
    sequence: int
    weight_code: int
    payload: bytes


class ClaimedLink(Struct, frozen=True, gc=False):
    receiver: int
    power: int
    blocks: int
    """A mask: bit b is block b."""


class Claim(Message, frozen=True):
    """Per-slot announcement: whom the sender will send to in this slot, and on what."""

    TYPE = 0x20
    value_code: int
    links: tuple[ClaimedLink, ...]


class VetoedBlocks(Struct, frozen=True, gc=False):
    sender: int
    blocks: int


class Veto(Message, frozen=True):
    """A receiver's reply to claims that clash where it stands: these senders yield these blocks."""

    TYPE = 0x21
    entries: tuple[VetoedBlocks, ...]


class HeldBlocks(Struct, frozen=True, gc=False):
    phase: int
    blocks: int


class Reservation(Message, frozen=True):
    """Standing announcement. Phases that `held` leaves out keep their last announced blocks."""

    TYPE = 0x22
    busy_phases: int
    """Bit p: do not send data to this node in phase p."""
    held: tuple[HeldBlocks, ...]
    """In rising order of phase."""


class Clearance(Message, frozen=True):
    """A receiver's reply to a standing reservation: what other senders do to each block."""

    TYPE = 0x23
    phase: int
    levels: tuple[int, ...]
    """MAX_BLOCKS codes from 0 (clear) to 3 (taken)."""


class Values(Message, frozen=True):
    """What a packet of a flow is worth at the sender, by slots left, in 255ths of its weight.

    It is worth 0 below `first_slots_left`, and the last code holds for all later states.
    """

    TYPE = 0x30
    flow: int
    first_slots_left: int
    codes: bytes


class PacketReward(Struct, frozen=True, gc=False):
    flow: int
    sequence: int
    reward_code: int
    """In 63rds of the flow's weight."""


class Rewards(Message, frozen=True):
    """What packets earned from the sender onward, on the way back to their source."""

    TYPE = 0x31
    entries: tuple[PacketReward, ...]


class FlowBacklog(Struct, frozen=True, gc=False):
    flow: int
    packets: int
    """Saturates at 63."""


class Backlog(Message, frozen=True):
    """The sender's queue lengths, for backpressure."""

    TYPE = 0x32
    entries: tuple[FlowBacklog, ...]


class AckedPacket(Struct, frozen=True, gc=False):
    flow: int
    sequence: int
    sinr_code: int


class Ack(Message, frozen=True):
    """Packets that the sender took from the frame's addressee in this slot."""

    TYPE = 0x40
    entries: tuple[AckedPacket, ...]


class Distance(Struct, frozen=True, gc=False):
    destination: int
    hops: int
    excess_code: int
    """The path's expected transmissions beyond one a hop."""


class Gradient(Message, frozen=True):
    """The sender's distance to some destinations."""

    TYPE = 0x50
    entries: tuple[Distance, ...]


class HeardNode(Struct, frozen=True, gc=False):
    address: int
    snr_code: int


class Heard(Message, frozen=True):
    """Some of the nodes that the sender hears, so that they know their link works both ways."""

    TYPE = 0x51
    entries: tuple[HeardNode, ...]


class Solicit(Message, frozen=True):
    """The sender has just started, and asks its neighbours to repeat what they know."""

    TYPE = 0x52


class Unknown(Message, frozen=True):
    """A message of a type that this codec does not define. Built-in nodes skip it."""

    code: int
    body: bytes

    @property
    def type_code(self) -> int:
        return self.code


class Frame(Struct, frozen=True, gc=False):
    source: int
    destination: int
    power: int
    """1 to FULL_POWER. With it a listener turns received power into a link gain."""
    messages: tuple[Message, ...]
