"""The scenario's `[protocol]` table."""

from typing import Literal

from pydantic import Field

from pgds_proto.settings import Settings


class ProtocolSettings(Settings):
    reservation: Literal["auto", "per-slot", "standing"] = "auto"
    """`auto` is per-slot with ideal signalling, and standing in-band."""
    queue_packets: int = Field(256, ge=1, le=4096)
