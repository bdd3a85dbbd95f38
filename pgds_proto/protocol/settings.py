"""The scenario's `[protocol]` table."""

from typing import Literal

from pydantic import Field

from pgds_proto.settings import Settings


class ProtocolSettings(Settings):
    reservation: Literal["auto", "per-slot", "standing"] = "auto"
    """`auto` is per-slot with ideal signalling, and standing in-band."""
    version: Literal[1, 2] = 1
    """The frame format that nodes send. They read both."""
    segment_above_bytes: int | None = Field(None, ge=32, le=32_000)
    """Version 2 may send a larger packet in segments. The default suits the band and payload."""
    queue_packets: int = Field(256, ge=1, le=4096)
    control_period_slots: int = Field(25, ge=2, le=250)
    """In-band, one slot in this many is kept for beacons."""
    claim_turns: int = Field(3, ge=1, le=64)
    """In-band per-slot announcements take this many turns a slot."""
    vetoes: bool = True
    """Per-slot: receivers reply to claims that clash. Off, the field centres on the sender."""
    ack_symbols: int | None = Field(None, ge=1, le=254)
    """In-band. By default it follows from the sizes of an acknowledgement and a packet."""
    extra_frame_bytes: int = Field(0, ge=-1000, le=1000)
    """In-band, each frame takes the airtime of this many more bytes."""
    cost_a_band: float | None = Field(None, ge=0, le=100)
    """What a link that takes the whole band costs routes, in hops. The default suits the MAC."""
