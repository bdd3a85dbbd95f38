"""Resolves the tables that may name a file or leave their kind unsaid."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field

from pgds_proto.errors import InputError
from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.files.builder import Imported
from pgds_proto.scenario.files.cells import heading
from pgds_proto.scenario.files.graphs import read_networkx
from pgds_proto.scenario.files.k7 import Replay
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.recognition import read_topology
from pgds_proto.scenario.files.remedies import for_mobility, with_remedy
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_NODES, MAX_SLOTS
from pgds_proto.scenario.overrides import Document
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.topologies import (
    TOPOLOGY_KINDS,
    MovementTrace,
    Positions,
    RandomWaypoint,
    Tree,
)
from pgds_proto.scenario.validation import Refusal, check_keys, choose, validate
from pgds_proto.settings import Settings

Aliases = Mapping[str, str]


class _FileOptions(ReadOptions):
    replay: bool = False
    time_scale: float | None = Field(None, gt=0, le=1e9)
    update_slots: int = Field(25, ge=1, le=MAX_SLOTS)


class _TreeShape(Settings):
    depth: int = Field(ge=1, lt=MAX_NODES)


def topology_table(value: Any) -> Document:
    """`topology = "line"` and `topology = "mesh.json"` are short for their tables."""
    if isinstance(value, dict):
        return dict(value)
    if isinstance(value, str) and value.strip().lower() in TOPOLOGY_KINDS:
        return {"kind": value}
    if isinstance(value, str) or _is_graph(value):
        return {"file": value}
    raise Refusal("topology", f"must be a table, not {shown(value)}")


def topology_kind(table: Document) -> str:
    if "kind" in table:
        return str(choose(table["kind"], tuple(TOPOLOGY_KINDS), "topology.kind"))
    return next((key for key in ("links", "positions") if key in table), "grid")


def resolve_mesh(
    topology: Any, mobility: Any, base: Document, scenario: Scenario
) -> tuple[Document, Aliases]:
    """The `topology` and `mobility` settings. `scenario` has all the other settings."""
    if mobility is not None and not isinstance(mobility, dict):
        raise Refusal("mobility", f"must be a table, not {shown(mobility)}")
    table = topology_table(base if topology is None else topology)
    imported = import_topology(table, scenario) if "file" in table else None
    resolved = imported.topology if imported else _generated(table, base)
    trace = imported.mobility if imported else None
    if mobility is not None and "file" in mobility:
        mobility = dict(mobility)
        starts, trace = _import_movement(mobility)
        resolved = starts if topology is None else resolved
    if trace:
        mobility = {"moves": trace.moves, "on_air": trace.on_air, "notes": trace.notes} | (
            mobility or {}
        )
    if mobility is not None:
        mobility = mobility | {"kind": _mobility_kind(mobility)}
    return {"topology": resolved, "mobility": mobility}, imported.aliases if imported else {}


def _is_graph(value: object) -> bool:
    import networkx

    return isinstance(value, networkx.Graph)


def file_path(value: object, place: str) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise Refusal(place, f"must be a file's name, not {shown(value)}")
    return Path(value)


def _import_movement(table: Document) -> tuple[Positions, MovementTrace]:
    """Takes the file, and the settings for reading it, out of the `[mobility]` table."""
    path = file_path(table.pop("file"), "mobility.file")
    given = {key: table.pop(key) for key in ReadOptions.model_fields if key in table}
    options = validate(ReadOptions, given, "mobility")
    try:
        imported = read_topology(path, options=options)
    except InputError as error:
        raise InputError(for_mobility(str(error))) from None
    if imported.mobility is None or not isinstance(starts := imported.topology, Positions):
        raise InputError(f"{path}: this is {imported.format}, which holds no movement")
    notes = tuple(for_mobility(with_remedy(note)) for note in starts.notes)
    return starts.model_copy(update={"notes": ()}), imported.mobility.model_copy(
        update={"notes": notes}
    )


def import_topology(table: Document, scenario: Scenario) -> Imported:
    """Reads the file or graph that a `[topology]` table names."""
    if heading(str(table.get("kind"))) == "file":
        del table["kind"]
    if "kind" in table:
        raise Refusal("topology", "give kind or file, not both")
    check_keys(table, ["file", *_FileOptions.model_fields], "topology")
    file = table.pop("file")
    options = validate(_FileOptions, table, "topology")
    if not options.replay and (stray := table.keys() & {"time_scale", "update_slots"}):
        raise Refusal(f"topology.{min(stray)}", "needs replay = true")
    if not isinstance(file, str) and _is_graph(file):
        return read_networkx(file, options)
    radio = scenario.radio
    replay = Replay(
        scenario.slots,
        radio.slot_ms / 1000,
        radio.noise_dbm,
        options.update_slots,
        options.time_scale,
    )
    return read_topology(
        file_path(file, "topology.file"), replay if options.replay else None, options
    )


def _generated(table: Document, base: Document) -> Settings:
    kind = topology_kind(table)
    model = TOPOLOGY_KINDS[kind]
    others = ["depth"] if model is Tree else []
    try:
        check_keys(table, [*model.model_fields, *others, "file"], "topology")
    except Refusal as refusal:
        key = refusal.place.partition(".")[2]
        if key in ReadOptions.model_fields:
            raise Refusal(
                refusal.place, "applies only to a topology that is read from a file"
            ) from None
        if any(key in other.model_fields for other in TOPOLOGY_KINDS.values()):
            keys = ", ".join(name for name in [*model.model_fields, *others] if name != "kind")
            raise Refusal(refusal.place, f"a {kind} topology takes only {keys}") from None
        raise
    if "spacing_m" in model.model_fields:
        table.setdefault("spacing_m", base["spacing_m"])
    if "depth" in table:
        if "nodes" in table:
            raise Refusal("topology", "give depth or nodes, not both")
        depth = validate(_TreeShape, {"depth": table.pop("depth")}, "topology").depth
        branching = validate(Tree, table, "topology").branching
        table["nodes"] = sum(branching**level for level in range(depth + 1))
        if table["nodes"] > MAX_NODES:
            raise Refusal("topology.depth", f"gives more nodes than the limit of {MAX_NODES:,}")
    return validate(model, table | {"kind": kind}, "topology")


def _mobility_kind(table: Document) -> str:
    spellings = {"randomwaypoint": "waypoint", "ns2": "trace", "file": "trace"}
    given = table.get("kind", "trace" if "moves" in table else "waypoint")
    kind = choose(spellings.get(heading(str(given)), given), ("waypoint", "trace"), "mobility.kind")
    if kind == "trace" and "moves" not in table:
        raise Refusal("mobility.file", "is missing")
    if kind == "waypoint":
        if "moves" in table:
            raise Refusal("mobility", "a random waypoint takes no trace")
        check_keys(table, [*RandomWaypoint.model_fields, "file"], "mobility")
    return str(kind)


def with_true_names(entry: Any, aliases: Aliases) -> Any:
    """A flow or fault, with host names and labels replaced by the nodes' ids."""
    if not aliases or not isinstance(entry, dict):
        return entry
    entry = dict(entry)
    for key in entry.keys() & {"source", "destination", "a", "b", "node"}:
        with suppress(ValueError):
            entry[key] = aliases.get(node_name(entry[key]), entry[key])
    return entry
