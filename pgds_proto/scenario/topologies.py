"""The scenario's `[topology]` and `[mobility]` tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pgds_proto.scenario.fields import Chance, Coordinate, Length, NodeName, RssiDbm, Slot, SnrDb
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_LINKS, MAX_NODES, MAX_SLOTS, MAX_TRACE_ENTRIES
from pgds_proto.scenario.sparse import SparseSettings
from pgds_proto.settings import Settings

LINK_SNR_DB = 30.0


def _check_node_count(count: int) -> None:
    if count > MAX_NODES:
        raise ValueError(f"{count:,} nodes are over the limit of {MAX_NODES:,}")
    if count < 2:
        raise ValueError("a mesh needs at least 2 nodes")


def _check_unique(names: tuple[str, ...]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"node {shown(name)} is listed twice")
        seen.add(name)


class Grid(Settings):
    kind: Literal["grid"] = "grid"
    rows: int = Field(4, ge=1, le=MAX_NODES)
    columns: int = Field(4, ge=1, le=MAX_NODES)
    spacing_m: Length = 100.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_node_count(self.rows * self.columns)
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, range(self.rows * self.columns)))


class _Numbered(Settings):
    kind: str
    nodes: int = Field(16, ge=2, le=MAX_NODES)
    spacing_m: Length = 100.0

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, range(self.nodes)))


class Line(_Numbered):
    kind: Literal["line"] = "line"


class Star(_Numbered):
    """Node 0 is the hub."""

    kind: Literal["star"] = "star"


class Tree(_Numbered):
    """Node 0 is the root, and node n's parent is (n − 1) // `branching`."""

    kind: Literal["tree"] = "tree"
    branching: int = Field(2, ge=1, le=16)


class RandomLayout(_Numbered):
    kind: Literal["random"] = "random"
    seed: int | None = Field(None, ge=0, lt=1 << 63)
    """Holds the layout still while the scenario's seed varies."""


class Place(Settings):
    name: NodeName
    x_m: Coordinate
    y_m: Coordinate
    z_m: Coordinate = 0.0


class Positions(Settings):
    kind: Literal["positions"] = "positions"
    positions: tuple[Place, ...] = Field(max_length=MAX_NODES)
    notes: tuple[str, ...] = ()
    """What was left out of the file that this came from."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_node_count(len(self.positions))
        _check_unique(self.names)
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(place.name for place in self.positions)


class Link(Settings):
    """The plain keys hold from `a` to `b`, and back too unless a `reverse_` key says otherwise."""

    a: NodeName
    b: NodeName
    delivery: Chance = 1.0
    snr_db: SnrDb | None = None
    rssi_dbm: RssiDbm | None = None
    one_way: bool = False
    reverse_delivery: Chance | None = None
    reverse_snr_db: SnrDb | None = None
    reverse_rssi_dbm: RssiDbm | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.a == self.b:
            raise ValueError(f"links node {shown(self.a)} to itself")
        if self.snr_db is not None and self.rssi_dbm is not None:
            raise ValueError("give snr_db or rssi_dbm, not both")
        reverse = (self.reverse_delivery, self.reverse_snr_db, self.reverse_rssi_dbm)
        if None not in reverse[1:]:
            raise ValueError("give reverse_snr_db or reverse_rssi_dbm, not both")
        if self.one_way and reverse != (None, None, None):
            raise ValueError("a one_way link takes no reverse_ values")
        return self


LinkChange = tuple[Slot, NodeName, NodeName, Chance, SnrDb]
"""From this slot on, frames from the first node to the second have this delivery and SNR."""


class LinkList(Settings):
    kind: Literal["links"] = "links"
    links: tuple[Link, ...] = Field(max_length=MAX_LINKS)
    nodes: tuple[NodeName, ...] = Field((), max_length=MAX_NODES)
    """Optional. It fixes the order of addresses, and may hold nodes that have no link."""
    positions: tuple[Place, ...] = Field((), max_length=MAX_NODES)
    """Optional, and only for drawings."""
    changes: tuple[LinkChange, ...] = Field((), max_length=MAX_TRACE_ENTRIES)
    notes: tuple[str, ...] = ()
    """What was left out of the file that this came from."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_unique(self.nodes)
        _check_node_count(len(self.names))
        if self.positions and sorted(p.name for p in self.positions) != sorted(self.names):
            raise ValueError("positions must place every node once, or none")
        first: dict[tuple[str, str], int] = {}
        for index, link in enumerate(self.links):
            for pair in [(link.a, link.b), (link.b, link.a)][: 1 if link.one_way else 2]:
                if first.setdefault(pair, index) != index:
                    raise ValueError(
                        f"links.{first[pair]} and links.{index} both join {shown(link.a)} and "
                        f"{shown(link.b)}; for a value each way use one_way or reverse_delivery"
                    )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        if self.nodes:
            return self.nodes
        names = dict.fromkeys(name for link in self.links for name in (link.a, link.b))
        # Where the names are 0 to n − 1, each is its own address, as in a generated mesh.
        numbered = tuple(map(str, range(len(names))))
        return numbered if names.keys() == set(numbered) else tuple(names)


Generated = Grid | Line | Star | Tree | RandomLayout
Topology = Annotated[Generated | Positions | LinkList, Field(discriminator="kind")]
TOPOLOGY_KINDS: dict[str, type[Settings]] = {
    model.model_fields["kind"].default: model
    for model in (Grid, Line, Tree, Star, RandomLayout, LinkList, Positions)
}

LAST_S = 1e9
"""The latest time that a trace may name."""
Seconds = Annotated[float, Field(ge=0, le=LAST_S)]
Speed = Annotated[float, Field(ge=0, le=10_000)]


class _Mobility(Settings):
    kind: str
    update_slots: int = Field(25, ge=1, le=MAX_SLOTS)
    """Links are worked out again this often."""
    time_scale: float = Field(1.0, gt=0, le=1e6)
    """Seconds of movement in each second on the air."""


class RandomWaypoint(_Mobility):
    kind: Literal["waypoint"] = "waypoint"
    speed_m_s: Speed
    min_speed_m_s: Speed | None = None
    """If given, each leg's speed is uniform between this and `speed_m_s`."""
    pause_s: Seconds = 0.0
    area_m: tuple[Length, Length] | None = None
    """Width and height of where nodes roam. By default, the box round their first positions."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_speed_m_s is not None and self.min_speed_m_s > self.speed_m_s:
            raise ValueError("min_speed_m_s is above speed_m_s")
        return self


Move = tuple[Seconds, NodeName, Coordinate, Coordinate]
"""At this time the node is at this x and y. Between two entries it moves in a straight line."""


class MovementTrace(_Mobility, SparseSettings):
    written_only_if_used = ("on_air", "notes")

    kind: Literal["trace"] = "trace"
    moves: tuple[Move, ...] = Field(max_length=MAX_TRACE_ENTRIES)
    on_air: tuple[tuple[NodeName, Seconds, Seconds], ...] = Field((), max_length=MAX_NODES)
    """A node that is listed here has links only from the first time to the second."""
    notes: tuple[str, ...] = ()
    """What was left out of the file that this came from."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.on_air and (strays := {s[0] for s in self.on_air} - {m[1] for m in self.moves}):
            raise ValueError(f"on_air names node {shown(min(strays))}, which has no moves")
        return self


Mobility = Annotated[RandomWaypoint | MovementTrace, Field(discriminator="kind")]
