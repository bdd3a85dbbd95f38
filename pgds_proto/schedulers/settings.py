"""The scenario's `[pgds]` table."""

from typing import Literal

from pydantic import Field

from pgds_proto.plugin import Settings


class PgdsSettings(Settings):
    """docs/schedulers.md explains each, and gives the paper's form where it differs."""

    utility: Literal["throughput", "delay"] = "throughput"
    shaping: Literal["gradient", "paper", "off"] = "gradient"
    feedback: Literal["both", "values", "reward"] = "both"
    loss_feedback: bool = True
    prices: Literal["mended", "printed", "off"] = "mended"
    price_floor: float = Field(3.2, ge=0, le=10)
    price_step: float = Field(0.005, ge=0, le=1)
    field_share: bool = True
    charge_failures: bool = True
    step_size: float = Field(100.0, gt=0, le=1e6)
    forgetting: float = Field(0.5, ge=0, le=1)
    discount: float = Field(0.92, gt=0, le=1)
    optimism: float = Field(0.8, ge=0, le=10)
    detours: bool = True
    redraws: int = Field(6, ge=0, le=1000)
    fit_tolerance: float | None = Field(None, gt=1)
    pool_power: bool = True
    per_flow_state: bool = True
