"""What a scenario holds. The defaults are those of the built-in `wideband`."""

from typing import Literal

from pydantic import Field

from pgds_proto.protocol.settings import ProtocolSettings
from pgds_proto.radio.band import Band
from pgds_proto.schedulers.settings import CsmaSettings, PgdsSettings
from pgds_proto.settings import Settings
from wire.messages import MAX_BLOCKS, MAX_SLOTS_LEFT


class Radio(Settings):
    subcarriers: int = Field(240, ge=1)
    blocks: int = Field(20, ge=1, le=MAX_BLOCKS)
    """Subcarriers are granted in this many equal blocks."""
    subcarrier_spacing_khz: float = 60.0
    slot_ms: float = 0.25
    slot_symbols: int = Field(15, ge=1, le=255)
    gap_symbols: int = Field(0, ge=0)
    """A radio is deaf for this long after it sends."""
    power_dbm: float = 20.0
    noise_figure_db: float = 7.0
    fading: Literal["rician", "rayleigh", "none"] = "rician"
    rician_k: float = 6.0
    fading_slots: int = 25

    @property
    def band(self) -> Band:
        return Band(self.blocks, self.subcarriers // self.blocks, self.slot_symbols)


class Flow(Settings):
    source: str
    destination: str
    rate: float
    arrivals: Literal["poisson", "periodic"] = "poisson"
    deadline: int = Field(10, ge=1, le=MAX_SLOTS_LEFT)
    weight: float = 1.0


class Fault(Settings):
    kind: Literal["link-down", "node-down", "drop", "corrupt", "jammer"]
    start: int = 0
    end: int | None = None
    """The first slot without the fault."""
    a: str | None = None
    b: str | None = None
    one_way: bool = False
    """link-down: only frames from `a` to `b` are lost."""
    node: str | None = None
    """node-down: who. drop, corrupt: only at this receiver. jammer: beside which node it stands."""
    message: Literal["announce", "feedback", "ack", "beacon", "data"] | None = None
    probability: float = 1.0
    subcarriers: tuple[int, int] | None = None
    """jammer: the first and last that it covers; the whole band by default."""
    power_dbm: float | None = None
    """jammer: a node's power by default."""


class Scenario(Settings):
    format: Literal[1] = 1
    seed: int = 1
    slots: int = 5000
    warmup: int = 1000
    scheduler: str = "pgds"
    signalling: Literal["inband", "ideal"] = "inband"
    payload_bits: int = 1200
    events: Literal["decisions", "packets", "none"] = "decisions"
    """How much goes into the event log."""
    radio: Radio = Radio()
    flows: tuple[Flow, ...] = ()
    faults: tuple[Fault, ...] = ()
    protocol: ProtocolSettings = ProtocolSettings()
    pgds: PgdsSettings = PgdsSettings()
    csma: CsmaSettings = CsmaSettings()
