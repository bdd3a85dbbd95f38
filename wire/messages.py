"""The messages of both frame versions. Fields hold codes, and `Bits.quantity` reads them.

After a change here, `python -m tools.generate` brings the dissector and the spec up to date.
"""

from typing import Annotated

from msgspec import Struct

from wire.declaration import Bits as Bits
from wire.declaration import Entry as Entry
from wire.declaration import Message as Message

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
SHORTEST_PERIOD_SLOTS = 4
"""Of a sidelink reservation: the standard's 1 ms, in data slots."""
PERIOD_CODES = 64
"""Sidelink's control word is a source id times this, plus the period."""
UNREACHABLE_HOPS = 63
KINDS = {1: "data", 2: "announce", 3: "feedback", 4: "ack", 5: "beacon"}


def kind_of(type_code: int) -> str:
    """The high nibble names the kind, so even an unknown message is accounted for."""
    return KINDS.get(type_code >> 4, "other")


Flow = Annotated[int, Bits(10, "The flow", filter="flow")]
Sequence = Annotated[int, Bits(16, "The packet's number in its flow", filter="seq")]
Blocks = Annotated[int, Bits(MAX_BLOCKS, "Bit b is resource block b", "mask")]
POWER = Bits(4, "The sender's power", "sixteenths", lowest=1, default=FULL_POWER)
WEIGHT = Bits(
    8, "The flow's weight", step=1 / 8, zero=128, curve="log2", default=128, filter="data.weight"
)
WORTH = Bits(8, "In units of weight", step=1 / 8, zero=128, curve="log2", default=128)
VALUE = Bits(8, "One for each state", "of the weight", step=1 / 255, filter="values.value")
REWARD = Bits(6, "What it earned", "of the weight", step=1 / 63, default=63, filter="reward.value")
DELAY = Bits(8, "The mean time to the destination", "slots", step=1 / 16, zero=0, curve="log2")
NET_WORTH = Bits(
    8, "Its weight, less the prices on the way", step=1 / 8, zero=128, curve="log2", default=128
)
SINR = Bits(6, "At which it arrived", "dB", zero=10)
SNR = Bits(4, "At which it is heard", "dB", step=3, zero=3)
EXCESS_ETX = Bits(
    6, "Beyond one a hop", "transmissions", step=1 / 12, curve="sqrt", filter="gradient.excess_etx"
)


class Data(Message, frozen=True):
    """One application packet."""

    TYPE = 0x10
    TEXT = "{flow}#{sequence} for {destination}, {slots_left:%s slot(s)} left"
    BRIEF = "{flow}#{sequence} for {destination}, {slots_left} left"
    flow: Flow
    destination: Annotated[
        int, Bits(12, "The packet's final node", "node", filter="data.destination")
    ]
    slots_left: Annotated[
        int,
        Bits(10, "In which it may be sent, this one included", default=1, filter="data.slots_left"),
    ]
    sequence: Sequence
    weight_code: Annotated[int, WEIGHT]
    payload: Annotated[
        bytes, Bits(meaning="The rest of the body", alias="load", filter="data.payload")
    ]


class Segment(Data, frozen=True):
    """Part of a packet. The next hop puts the parts together again."""

    TYPE = 0x11
    TEXT = Data.TEXT + ", from byte {offset} of {packet_bytes}"
    BRIEF = Data.BRIEF + ", from byte {offset} of {packet_bytes}"
    WIRE_ORDER = (*Data.__struct_fields__[:-1], "offset", "packet_bytes", "payload")
    offset: Annotated[int, Bits(16, "Of its first byte in the packet's payload")]
    packet_bytes: Annotated[int, Bits(16, "The length of the packet's whole payload")]


class ClaimedLink(Entry, frozen=True):
    TEXT, BRIEF = "{blocks:block(s) %s} to {receiver}", "to {receiver} on {blocks}"
    receiver: Annotated[int, Bits(12, "The next hop", "node", addressee=True)]
    power: Annotated[int, POWER]
    blocks: Blocks


class Claim(Message, frozen=True):
    """A per-slot announcement: whom the sender will send to in this slot, and on what."""

    TYPE, TEXT, BRIEF = 0x20, "(value {value_code})", "worth {value_code}"
    value_code: Annotated[int, WORTH]
    links: Annotated[tuple[ClaimedLink, ...], Bits(alias="entries")]


class VetoedBlocks(Entry, frozen=True):
    TEXT, BRIEF = "{blocks:block(s) %s} of {sender}", "{sender} off {blocks}"
    sender: Annotated[int, Bits(12, "Who is to yield", "node", addressee=True)]
    blocks: Annotated[int, Bits(MAX_BLOCKS, "What it is to yield", "mask", reserved_before=4)]


class Veto(Message, frozen=True):
    """A receiver's reply to claims that clash where it stands."""

    TYPE = 0x21
    entries: tuple[VetoedBlocks, ...]


class HeldBlocks(Entry, frozen=True):
    TEXT, BRIEF = "{blocks:block(s) %s} in phase {phase}", "phase {phase} on {blocks}"
    phase: int
    blocks: Blocks


class Reservation(Message, frozen=True):
    """A standing announcement. A phase that is not listed keeps its last announced blocks."""

    TYPE, TEXT, BRIEF = 0x22, "(busy phases {busy_phases})", "busy {busy_phases}"
    busy_phases: Annotated[int, Bits(PHASES, "Bit p: send no data to this node in phase p", "mask")]
    held: Annotated[tuple[HeldBlocks, ...], Bits(PHASES, key="phase", alias="masks")]


class Clearance(Message, frozen=True):
    """A receiver's reply to a standing reservation: what other senders do to each block."""

    TYPE, TEXT, BRIEF = 0x23, "phase {phase} {levels}", "phase {phase}"
    phase: Annotated[int, Bits(2, "The phase that the levels are for", reserved_before=6)]
    levels: Annotated[tuple[int, ...], Bits(2, "From 0 (clear) to 3 (taken)", count=MAX_BLOCKS)]


class SidelinkControl(Message, frozen=True):
    """What sidelink's physical control would say, on a radio that has none."""

    TYPE = 0x24
    TEXT = "{width:%s block(s)} from {first_block}, period {period_slots}"
    BRIEF = "period {period_slots}"
    period_slots: Annotated[int, Bits(6, "Data slots until the blocks are used again; 0 for never")]
    first_block: Annotated[int, Bits(5, "The lowest of the data frame's blocks")]
    width: Annotated[int, Bits(5, "How many adjacent blocks it has", lowest=1, default=1)]


class Pattern(Message, frozen=True):
    """When the sender, on the lean MAC, cannot be sent to."""

    TYPE = 0x25
    TEXT = "{sending_phases:phase(s) %s}, has packets: {has_packets}"
    has_packets: Annotated[
        int, Bits(1, "It will send in the next slot", reserved_before=3, names={0: "no", 1: "yes"})
    ]
    sending_phases: Annotated[
        int, Bits(PHASES, "It listens in the others. 0 for no promise", "mask")
    ]


class Values(Message, frozen=True):
    """What a packet of a flow is worth at the sender, by the slots that it has left."""

    TYPE, TEXT, BRIEF = (
        0x30,
        "flow {flow} from {first_slots_left} left: {codes:%.2f}",
        "flow {flow}",
    )
    flow: Flow
    first_slots_left: Annotated[int, Bits(6, "The state of the first code", default=1)]
    codes: Annotated[bytes, VALUE]


class PacketReward(Entry, frozen=True):
    TEXT = "{flow}#{sequence} {reward_code:%.2f}"
    BRIEF = "{flow}#{sequence} earned {reward_code:%.2f}"
    WIRE_ORDER = ("flow", "reward_code", "sequence")
    flow: Flow
    sequence: Sequence
    reward_code: Annotated[int, REWARD]


class Rewards(Message, frozen=True):
    """What packets earned from the sender onward, for each packet's previous hop."""

    TYPE, PREFIX = 0x31, "reward"
    entries: tuple[PacketReward, ...]


class FlowBacklog(Entry, frozen=True):
    TEXT, BRIEF = "flow {flow}: {packets}", "flow {flow} has {packets}"
    flow: Flow
    packets: Annotated[int, Bits(6, "How many are queued; it saturates at 63")]


class Backlog(Message, frozen=True):
    """The sender's queue lengths, for backpressure."""

    TYPE = 0x32
    entries: tuple[FlowBacklog, ...]


class Outlook(Message, frozen=True):
    """What a packet of a flow can expect from the sender on. Lean PGDS has no other feedback."""

    TYPE = 0x33
    TEXT = "flow {flow}: {hops:%s hop(s)}, {delay_code:%.1f} slots, worth {worth_code:%.2f}"
    BRIEF = "flow {flow} in {delay_code:%.1f} slots"
    flow: Flow
    hops: Annotated[
        int,
        Bits(6, "With fewer slots left, it is given up", names={UNREACHABLE_HOPS: "unreachable"}),
    ]
    delay_code: Annotated[int, DELAY]
    worth_code: Annotated[int, NET_WORTH]


class AckedPacket(Entry, frozen=True):
    TEXT, BRIEF = "{flow}#{sequence}", "{flow}#{sequence} at {sinr_code} dB"
    WIRE_ORDER = ("flow", "sinr_code", "sequence")
    flow: Flow
    sequence: Sequence
    sinr_code: Annotated[int, SINR]


class Ack(Message, frozen=True):
    """Packets that the sender took from the frame's addressee in this slot."""

    TYPE = 0x40
    entries: tuple[AckedPacket, ...]


class AckedSegment(Entry, frozen=True):
    TEXT = "{flow}#{sequence} from byte {offset}"
    BRIEF = TEXT + " at {sinr_code} dB"
    WIRE_ORDER = ("flow", "sinr_code", "sequence", "offset")
    flow: Flow
    sequence: Sequence
    sinr_code: Annotated[int, SINR]
    offset: Annotated[int, Bits(16, "As in the segment")]


class SegmentAck(Message, frozen=True):
    """Segments that the sender took from the frame's addressee, of packets not yet whole."""

    TYPE = 0x41
    entries: tuple[AckedSegment, ...]


class Distance(Entry, frozen=True):
    TEXT, BRIEF = "{destination} {hops:in %s hop(s)}", "{destination} {hops:in %s}"
    destination: Annotated[int, Bits(12, "Where the path ends", "node")]
    hops: Annotated[int, Bits(6, "Its length", names={UNREACHABLE_HOPS: "unreachable"})]
    excess_code: Annotated[int, EXCESS_ETX]


class Gradient(Message, frozen=True):
    """The sender's distance to some destinations."""

    TYPE = 0x50
    entries: tuple[Distance, ...]


class HeardNode(Entry, frozen=True):
    TEXT, BRIEF = "{address}", "{address} at {snr_code} dB"
    address: Annotated[int, Bits(12, "A node that the sender hears", "node")]
    snr_code: Annotated[int, SNR]


class Heard(Message, frozen=True):
    """Some of the nodes that the sender hears, so that they know their link works both ways."""

    TYPE = 0x51
    entries: tuple[HeardNode, ...]


class Solicit(Message, frozen=True):
    """The sender has just started, and asks its neighbours to repeat what they know."""

    TYPE = 0x52


BUILT_IN: tuple[type[Message], ...] = (
    Data, Segment, Claim, Veto, Reservation, Clearance, SidelinkControl, Pattern, Values, Rewards,
    Backlog, Outlook, Ack, SegmentAck, Gradient, Heard, Solicit,
)  # fmt: skip


class Unknown(Message, frozen=True):
    """A message of a type that the codec was not given. Built-in nodes skip it."""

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
    version: int = VERSION
