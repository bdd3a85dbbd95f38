"""What a scenario holds. The defaults are those of the built-in `wideband`."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from pgds_proto.access.aloha import AlohaSettings
from pgds_proto.access.csma import CsmaSettings
from pgds_proto.access.sidelink.settings import SidelinkSettings
from pgds_proto.assembly.stack import access_for
from pgds_proto.assembly.user_code import Reference
from pgds_proto.protocol.network import Network, Parameters
from pgds_proto.radio import pathloss
from pgds_proto.radio.band import Band
from pgds_proto.radio.nr.layer import Nr
from pgds_proto.radio.nr.settings import NrSettings
from pgds_proto.radio.phy import Phy
from pgds_proto.radio.shannon import Shannon
from pgds_proto.randomness import stream
from pgds_proto.scenario import limits
from pgds_proto.scenario.faults import Fault
from pgds_proto.scenario.fields import PowerDbm, Slot
from pgds_proto.scenario.flows import Flow
from pgds_proto.scenario.hints import nearest, shown
from pgds_proto.scenario.injections import Injection
from pgds_proto.scenario.plugins import Code, ParameterTable, ProtocolTable
from pgds_proto.scenario.topologies import Grid, LinkList, Mobility, MovementTrace, Topology
from pgds_proto.scenario.traffic import flow_births
from pgds_proto.scenario.udp_flows import check_ports
from pgds_proto.schedulers.settings import PgdsSettings
from pgds_proto.settings import Settings
from wire.messages import MAX_BLOCKS

LIGHT_M_S = 299_792_458


class Radio(Settings):
    phy: Literal["shannon", "nr"] = "shannon"
    subcarriers: int = Field(240, ge=1, le=32_768)
    blocks: int = Field(20, ge=1, le=MAX_BLOCKS)
    """Subcarriers are granted in this many equal blocks."""
    subcarrier_spacing_khz: float = Field(60.0, ge=0.1, le=100_000)
    slot_ms: float = Field(0.25, ge=1e-5, le=2550)
    """Unless it is given, the loader makes it symbols ÷ spacing. The bounds hold all of those."""
    slot_symbols: int = Field(15, ge=1, le=255)
    gap_symbols: int = Field(0, ge=0, le=254)
    """A radio is deaf for this long after it sends."""
    power_dbm: PowerDbm = 20.0
    noise_figure_db: float = Field(7.0, ge=0, le=50)
    fading: Literal["rician", "rayleigh", "none"] = "rician"
    rician_k: float = Field(6.0, ge=0, le=1e6)
    fading_slots: int = Field(25, ge=1, le=limits.MAX_SLOTS)
    fading_model: Literal["block", "clarke"] = "block"
    speed_m_s: float = Field(0.0, ge=0, le=1000)
    """Of the surroundings, in Clarke's model. Nodes that move add their own travel."""
    delay_spread_ns: float = Field(0.0, ge=0, le=1e6)
    """Of the scattered power. 0 is flat over the band."""
    path_loss: Literal["umi", "inh"] = "umi"
    line_of_sight: Literal["nlos", "los", "probabilistic"] = "nlos"
    frequency_ghz: float = Field(3.5, ge=0.5, le=100)
    bs_height_m: float = Field(10.0, gt=0, le=150)
    ut_height_m: float = Field(1.5, gt=0, le=22.5)
    shadowing: bool = False
    """Log-normal, with the path loss model's own sigma."""
    shadowing_db: float | None = Field(None, ge=0, le=30)
    """Turns shadowing on, with this sigma."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.subcarriers % self.blocks:
            fitting = max(n for n in range(1, MAX_BLOCKS + 1) if self.subcarriers % n == 0)
            raise ValueError(
                f"{self.subcarriers} subcarriers do not divide into {self.blocks} equal blocks; "
                f"blocks = {fitting} would do"
            )
        if self.gap_symbols >= self.slot_symbols:
            raise ValueError(f"gap_symbols must be less than slot_symbols ({self.slot_symbols})")
        if self.path_loss == "umi" and min(self.bs_height_m, self.ut_height_m) <= 1:
            raise ValueError("the umi model needs bs_height_m and ut_height_m above 1 m")
        return self

    @property
    def band(self) -> Band:
        return Band(self.blocks, self.subcarriers // self.blocks, self.slot_symbols)

    @property
    def k_factor(self) -> float | None:
        """None for no fading."""
        return {"rician": self.rician_k, "rayleigh": 0.0, "none": None}[self.fading]

    @property
    def fades_by_block(self) -> bool:
        return self.delay_spread_ns > 0 and self.blocks > 1

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_S / (self.frequency_ghz * 1e9)

    @property
    def noise_dbm(self) -> float:
        """Over the whole band."""
        bandwidth_hz = self.subcarriers * self.subcarrier_spacing_khz * 1e3
        return pathloss.noise_dbm(bandwidth_hz, self.noise_figure_db)

    @property
    def propagation(self) -> pathloss.PathLoss:
        return pathloss.PathLoss(
            self.path_loss, self.frequency_ghz, self.bs_height_m, self.ut_height_m
        )


class Scenario(Settings):
    format: Literal[1] = 1
    seed: int = Field(1, ge=0, lt=1 << 63)
    slots: int = Field(5000, ge=1, le=limits.MAX_SLOTS)
    warmup: Slot = 1000
    scheduler: Code = "pgds"
    signalling: Literal["inband", "ideal"] = "inband"
    payload_bits: int = Field(1200, ge=1, le=limits.MAX_PAYLOAD_BITS)
    events: Literal["decisions", "packets", "none"] = "decisions"
    """How much goes into the event log."""
    radio: Radio = Radio()
    nr: NrSettings = NrSettings()
    protocol: ProtocolTable = ProtocolTable()
    pgds: PgdsSettings = PgdsSettings()
    csma: CsmaSettings = CsmaSettings()
    aloha: AlohaSettings = AlohaSettings()
    sidelink: SidelinkSettings = SidelinkSettings()
    parameters: ParameterTable = Field(default_factory=dict)
    """For the user's own classes."""
    flows: tuple[Flow, ...] = Field((), max_length=limits.MAX_FLOWS)
    faults: tuple[Fault, ...] = Field((), max_length=limits.MAX_FAULTS)
    injections: tuple[Injection, ...] = Field((), max_length=limits.MAX_INJECTIONS)
    topology: Topology = Grid()
    mobility: Mobility | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.warmup >= self.slots:
            raise ValueError(f"warmup: {self.warmup} leaves nothing of {self.slots} slots")
        if self.mobility and isinstance(self.topology, LinkList):
            raise ValueError("mobility: nodes need positions to move, and listed links have none")
        names = dict.fromkeys(self.topology.names)
        for place, name in self._named_nodes():
            if name not in names:
                raise ValueError(f"{place}: there is no node {shown(name)}; {nearest(name, names)}")
        check_ports(self.flows)
        for index, fault in enumerate(self.faults):
            if fault.subcarriers and fault.subcarriers[1] >= self.radio.subcarriers:
                last = self.radio.subcarriers - 1
                raise ValueError(f"faults.{index}.subcarriers: the band's are 0 to {last}")
        for index, injection in enumerate(self.injections):
            if max(injection.blocks or (0,)) >= self.radio.blocks:
                last = self.radio.blocks - 1
                raise ValueError(f"injections.{index}.blocks: the band's are 0 to {last}")
        return self

    def __hash__(self) -> int:
        # `parameters` is a dict, and equal scenarios have equal keys in it.
        values = dict(self) | {"parameters": frozenset(self.parameters)}
        return hash(tuple(values.values()))

    @property
    def access(self) -> Reference:
        """The MAC that the run uses, whichever key chose it."""
        protocol, ideal = self.protocol, self.signalling == "ideal"
        return access_for(self.scheduler, protocol.access, protocol.reservation, ideal)

    @property
    def phy(self) -> Phy:
        return Nr(self.radio.band, self.nr) if self.radio.phy == "nr" else Shannon(self.radio.band)

    def network(self) -> Network:
        """What all nodes are configured with. Each call counts the parameters' readers afresh."""
        return Network(
            self.phy,
            self.payload_bits,
            self.signalling == "ideal",
            len(self.topology.names),
            self.radio.gap_symbols,
            self.protocol.for_nodes(),
            (self.pgds, self.csma, self.aloha, self.sidelink),
            Parameters(self.parameters),
        )

    @property
    def references(self) -> list[Reference]:
        return [self.scheduler, self.access, *self.protocol.messages]

    def _named_nodes(self) -> Iterator[tuple[str, str]]:
        tables: list[tuple[str, tuple[Settings, ...], tuple[str, ...]]] = [
            ("flows", self.flows, ("source", "destination")),
            ("faults", self.faults, ("a", "b", "node")),
            ("injections", self.injections, ("node",)),
        ]
        if isinstance(self.topology, LinkList):
            tables.insert(0, ("topology.links", self.topology.links, ("a", "b")))
            for index, change in enumerate(self.topology.changes):
                yield from ((f"topology.changes.{index}", name) for name in change[1:3])
        for table, entries, keys in tables:
            for index, entry in enumerate(entries):
                for key in keys:
                    if (name := getattr(entry, key)) is not None:
                        yield f"{table}.{index}.{key}", name
        if isinstance(self.mobility, MovementTrace):
            yield from (("mobility", move[1]) for move in self.mobility.moves)


def arrival_counts(scenario: Scenario, flow_index: int) -> Iterator[tuple[int, int]]:
    """(slot, packets born) for the slots with births, in order. It runs on past `slots`."""
    return flow_births(scenario.flows[flow_index], stream(scenario.seed, "arrivals", flow_index))
