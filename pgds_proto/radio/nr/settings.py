"""The scenario's `[nr]` table."""

from typing import Literal

from pydantic import Field, field_validator

from pgds_proto.settings import Settings


class NrSettings(Settings):
    """Each part is turned off by false or 0. docs/radio.md gives the reasons for the defaults."""

    guard_symbols: bool = True
    """Each transmission has a symbol before it for the receiver's gain, and a guard after it."""
    pilots: int = Field(12, ge=0, le=48)
    """Resource elements for each 12 subcarriers and slot."""
    control: bool = True
    control_beta: float = Field(2.0, ge=1, le=20)
    """How much lower the second-stage control's code rate is than the data's."""
    mcs_table: bool = True
    block_errors: bool = True
    receiver_loss_db: float = Field(2.0, ge=0, le=20)
    ack_delay_slots: int = Field(2, ge=0, le=16)
    ack_period_slots: Literal[1, 2, 4] = 1
    leakage: bool = True
    measurement_noise_db: float = Field(1.0, ge=0, le=10)
    """The standard deviation of each measurement of power or SINR."""
    sync_period_slots: int = Field(160, ge=0, le=10_000)
    tag_bytes: int = Field(4, ge=0, le=64)

    @field_validator("sync_period_slots")
    @classmethod
    def _leaves_data_slots(cls, slots: int) -> int:
        if 0 < slots < 4:
            raise ValueError("must be 0 for none, or at least 4")
        return slots
