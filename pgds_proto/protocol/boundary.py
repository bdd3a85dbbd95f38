"""All that crosses between a node and the world: frames, its radio's measurements, its packets.

Signal levels are linear, and relative to noise.
"""

from typing import Any

from msgspec import Struct

from pgds_proto.protocol.timing import STEPS


class Reception(Struct, frozen=True, gc=False, tag="reception"):
    """Bytes that the radio decoded. Ideal signalling comes with no blocks and no levels."""

    tick: int
    frame: bytes
    blocks: int = 0
    signal: float = 0.0
    """The frame's received power over the whole band's noise."""
    sinr: float = 0.0

    @property
    def slot(self) -> int:
        return self.tick // STEPS


class Energy(Struct, frozen=True, gc=False, tag="energy"):
    """Received power over noise in each block, for a round in which the node listened."""

    tick: int
    levels: list[float]

    @property
    def slot(self) -> int:
        return self.tick // STEPS


class Carrier(Struct, frozen=True, gc=False, tag="carrier"):
    """The power of the busy tones that began before this mini-slot, over the whole band's noise."""

    tick: int
    signal: float


class Control(Struct, frozen=True, gc=False, tag="control"):
    """The physical control of a data frame, which is decoded further away than the data."""

    tick: int
    word: int
    """The sender's `control_word`. It does not say who sent it."""
    blocks: int
    signal: float

    @property
    def slot(self) -> int:
        return self.tick // STEPS


class LinkGains(Struct, frozen=True, gc=False, tag="gains"):
    """Ideal signalling only: the node's own links, as whole-band SNR at full power."""

    tick: int
    addresses: list[int]
    mean_snr: list[float]
    snr: list[float]


class Birth(Struct, frozen=True, gc=False, tag="birth", omit_defaults=True):
    """The application hands over a packet of one of the node's own flows."""

    tick: int
    flow: int
    sequence: int
    payload: bytes | None = None
    """None stands for zeros of the scenario's size."""


Measurement = Energy | Carrier | Control
Input = Reception | Energy | Carrier | Control | LinkGains | Birth


class Transmission(Struct, frozen=True, gc=False, omit_defaults=True):
    """Fills the symbols of the round in which it is returned. With no bytes, it is a busy tone."""

    frame: bytes
    blocks: int
    power: int
    """In sixteenths of the node's budget."""
    mcs: int | None = None
    """If the radio has a choice and none is made, it takes the most robust that holds the frame."""
    control_word: int = 0


class Custody(Struct, frozen=True, gc=False, tag="custody", omit_defaults=True):
    """What became of the node's copy of a packet: `took`, `passed`, `delivered` or a drop cause."""

    change: str
    flow: int
    sequence: int
    payload: bytes = b""
    """What a `delivered` packet carried, unless that is the usual zeros."""


class Note(Struct, frozen=True, gc=False, tag="note"):
    """A line for the event log."""

    event: str
    fields: dict[str, Any]


Report = Custody | Note


class Output(Struct, frozen=True, gc=False):
    transmissions: list[Transmission]
    reports: list[Report]
    alarm: int
    """The tick at which to wake the node, unless something does so sooner."""
    senses: bool
    """Whether it wants measurements until then."""


class OwnFlow(Struct, frozen=True, gc=False):
    """A flow that starts or ends at the node."""

    flow: int
    source: int
    destination: int
    deadline_slots: int
    weight: float
