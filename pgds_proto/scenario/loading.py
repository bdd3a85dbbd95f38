"""Resolves a scenario: the base, then the user's file, then overrides, then what they imply."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import tomli_w
from pydantic import Field

from pgds_proto.assembly.stack import CONTENDERS
from pgds_proto.assembly.user_code import IN_MEMORY, as_text, is_users
from pgds_proto.errors import InputError
from pgds_proto.scenario import limits
from pgds_proto.scenario.builtin import BUILT_IN
from pgds_proto.scenario.faults import message_named
from pgds_proto.scenario.files.decoding import read_text
from pgds_proto.scenario.files.documents import parse_toml
from pgds_proto.scenario.flow_files import resolve_flows
from pgds_proto.scenario.hints import nearest
from pgds_proto.scenario.injections import resolve_injections
from pgds_proto.scenario.meshes import build_mesh
from pgds_proto.scenario.overrides import Document, assign, key_path, plain
from pgds_proto.scenario.plugins import change_references, resolved
from pgds_proto.scenario.reach import draw_flows
from pgds_proto.scenario.schema import Radio, Scenario
from pgds_proto.scenario.sections import (
    resolve_mesh,
    topology_kind,
    topology_table,
    with_true_names,
)
from pgds_proto.scenario.timing import default_warmup_slots, slot_ms
from pgds_proto.scenario.topologies import TOPOLOGY_KINDS, Grid
from pgds_proto.scenario.validation import Refusal, check_keys, choose, validate
from pgds_proto.settings import Settings
from wire.codec import BUILT_IN_CODEC

if TYPE_CHECKING:
    import networkx

TopologySource: TypeAlias = "str | Path | networkx.Graph[Any]"
Override = tuple[list[str], Any]
Respell = Callable[[Any, str], Any]


class _Shorthands(Settings):
    """Top-level keys that are used up in resolving, and so are no part of a `Scenario`."""

    load: float | None = Field(None, ge=0, le=limits.MAX_RATE * limits.MAX_FLOWS)
    payload_bytes: int | None = Field(None, ge=1, le=limits.MAX_PAYLOAD_BYTES)


def load_scenario(
    source: str | Path | Mapping[str, Any] | Scenario = "wideband",
    overrides: Mapping[str, Any] | None = None,
    *,
    topology: "TopologySource | None" = None,
) -> Scenario:
    """Loads a built-in name, a TOML file or a mapping. The result needs no other file.

    `overrides` has dotted keys. `topology`, a file or a networkx graph, replaces the scenario's.
    Raises InputError.
    """
    label = str(source) if isinstance(source, str | Path) else "scenario"
    changes: list[Override] = []
    try:
        document = _read(source)
        if topology is not None:
            document["topology"] = {"file": plain(topology)}
        for key, value in (overrides or {}).items():
            path = key_path(key)
            changes.append((path, plain(value, ".".join(path))))
        return _resolve(document, changes)
    except Refusal as refusal:
        keys = (".".join(path) + "." for path, _ in changes)
        if any(f"{refusal.place}.".startswith(key) for key in keys):
            label += " with --set"
        raise InputError(f"{label}: {refusal}") from None


def load_without_code(path: Path) -> Scenario:
    """For reading a finished run, whose classes may have moved or never have had a file."""
    try:
        return _resolve(_read(path), [], lambda reference, _: reference)
    except Refusal as refusal:
        raise InputError(f"{path}: {refusal}") from None


def to_toml(scenario: Scenario, spell: Respell = lambda reference, _: as_text(reference)) -> str:
    """Every setting, spelled out. Loading the text gives an equal scenario."""
    document = scenario.model_dump(exclude_none=True)
    change_references(document, spell)
    if "links" in document["topology"]:
        # Thousands of links are easier to read without their defaults.
        listed = scenario.topology.model_dump(exclude_defaults=True)
        document["topology"] = {"kind": "links", **listed}
    return tomli_w.dumps(document)


def _read(source: str | Path | Mapping[str, Any] | Scenario) -> Document:
    if not isinstance(source, str | Path):
        return dict(plain(source))
    name = str(source).strip().lower()
    path = Path(source)
    is_file = os.path.isfile(path)  # noqa: PTH113 (Path's own raises on an overlong name)
    if name in BUILT_IN and (source == name or not is_file):
        return {"base": name}
    is_bare_word = path.name == str(source) and not path.suffix and len(name) < 100
    if is_bare_word and not path.exists():
        raise Refusal("", f"no such file or built-in scenario; {nearest(name, BUILT_IN)}")
    document: Document = plain(parse_toml(read_text(path), path))
    _anchor_paths(document, path.parent)
    return document


def _anchor_paths(document: Document, folder: Path) -> None:
    """Paths in a file are relative to it. Those in overrides stay relative to the user."""

    def anchored(text: str) -> str:
        path = folder / os.path.expanduser(text.strip())  # noqa: PTH111 (never raises)
        # A scenario written on Windows should load elsewhere.
        exists = os.path.exists(path)  # noqa: PTH110
        return str(path if exists else folder / text.strip().replace("\\", "/"))

    if isinstance(document.get("topology"), str):
        document["topology"] = topology_table(document["topology"])
    tables = [document.get("topology"), document.get("mobility")]
    for entries in (document.get("flows"), document.get("injections")):
        tables += entries if isinstance(entries, list) else []
    for table in tables:
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            table["file"] = anchored(table["file"])

    def anchored_class(reference: Any, _key: str) -> Any:
        file, _, name = reference.rpartition(":") if isinstance(reference, str) else ("", "", "")
        return f"{anchored(file)}:{name}" if file not in ("", IN_MEMORY) else reference

    change_references(document, anchored_class)


def _resolve(document: Document, changes: list[Override], find: Respell = resolved) -> Scenario:
    base_name = document.pop("base", "wideband")
    base_name = next((value for path, value in changes if path == ["base"]), base_name)
    base = plain(BUILT_IN[choose(base_name, tuple(BUILT_IN), "base")])
    flow_changes = _apply(document, changes, base["topology"])
    change_references(document, find)
    check_keys(document, [*Scenario.model_fields, *_Shorthands.model_fields, "base"], "")
    given = {key: document.pop(key) for key in _Shorthands.model_fields if key in document}
    shorthands = validate(_Shorthands, given)
    if shorthands.payload_bytes is not None:
        if "payload_bits" in document:
            raise Refusal("payload_bytes", "give this or payload_bits, not both")
        document["payload_bits"] = 8 * shorthands.payload_bytes

    flows, faults = document.pop("flows", None), document.pop("faults", [])
    injections = document.pop("injections", [])
    topology, mobility = document.pop("topology", None), document.pop("mobility", None)
    settings = _settings(base, document)
    mesh, aliases = resolve_mesh(topology, mobility, base["topology"], validate(Scenario, settings))
    scenario = validate(Scenario, settings | mesh)
    # Validated tables pass through later validation untouched, which matters for long traces.
    settings = dict(scenario)

    holder = {"flows": _default_flows(scenario, base) if flows is None else flows}
    for path, value in flow_changes:
        assign(holder, path, value)
    lists = {"flows": holder["flows"], "faults": faults, "injections": injections}
    for name, entries in lists.items():
        if not isinstance(entries, list):
            raise Refusal(name, f"must be a list; head each entry with [[{name}]]")
    if len(holder["flows"]) > limits.MAX_FLOWS:
        raise Refusal("flows", f"has more entries than the limit of {limits.MAX_FLOWS:,}")
    flows = resolve_flows(holder["flows"], scenario, aliases)
    faults = [with_true_names(fault, aliases) for fault in faults]
    injections = resolve_injections(
        [with_true_names(injection, aliases) for injection in injections],
        tuple(scenario.topology.names),
        scenario.radio.gap_symbols,
    )
    lists = {"flows": flows, "faults": faults, "injections": injections}
    scenario = validate(Scenario, settings | lists)
    # The names of a user's messages are known only once the run loads the code.
    if not any(map(is_users, scenario.references)):
        faults = tuple(
            fault.model_copy(update={"message": message_named(fault, index, BUILT_IN_CODEC)})
            for index, fault in enumerate(scenario.faults)
        )
        scenario = scenario.model_copy(update={"faults": faults})
    return scenario if shorthands.load is None else _scaled(scenario, shorthands.load)


def _apply(document: Document, changes: list[Override], base_topology: Document) -> list[Override]:
    """Returns the changes to single flows, which must wait until there are flows to change."""
    waiting = []
    # Whole tables first, then a change of kind, so the order on the command line does not matter.
    for path, value in sorted(changes, key=lambda c: (len(c[0]), c[0][-1] not in ("kind", "file"))):
        if path[0] == "flows" and len(path) > 1:
            waiting.append((path, value))
        elif path != ["base"]:
            if path[0] == "topology" and len(path) > 1:
                table = document.get("topology", base_topology)
                document["topology"] = _kept_of_topology(topology_table(table), path[1], value)
            if path == ["payload_bytes"] or path == ["payload_bits"]:
                document.pop("payload_bytes", None)
                document.pop("payload_bits", None)
            assign(document, path, value)
    return waiting


def _kept_of_topology(table: Document, key: str, value: Any) -> Document:
    """A new kind or file keeps only the keys that still mean something."""
    if key == "file":
        return table if "file" in table else {}
    if key == "depth":
        table.pop("nodes", None)
    if key == "nodes":
        table.pop("depth", None)
    if key != "kind":
        return table
    kind = choose(value, tuple(TOPOLOGY_KINDS), "topology.kind")
    if "file" not in table and kind == topology_kind(table):
        return table
    kept = {"spacing_m", "nodes"} if isinstance(table.get("nodes"), int) else {"spacing_m"}
    fields = TOPOLOGY_KINDS[kind].model_fields
    return {k: table[k] for k in kept if k in table and k in fields and "spacing_m" in fields}


def _settings(base: Document, document: Document) -> Document:
    """Everything but the mesh, the flows and the faults."""
    settings = {key: value for key, value in base.items() if key not in ("flows", "topology")}
    settings |= document
    if "protocol" in base and isinstance(protocol := document.get("protocol", {}), dict):
        inherited = dict(base["protocol"])
        if "reservation" in protocol or document.get("scheduler") in CONTENDERS:
            del inherited["access"]  # The user has chosen a MAC in another way.
        settings["protocol"] = inherited | protocol
    if isinstance(radio := document.get("radio"), dict):
        settings["radio"] = base.get("radio", {}) | radio
        if str(radio.get("path_loss")).strip().lower() == "inh":
            # An office's ceiling, where the street's default is a lamp post.
            settings["radio"].setdefault("bs_height_m", 3.0)
        checked = validate(Radio, settings["radio"], "radio")
        settings["radio"].setdefault("slot_ms", slot_ms(checked))
    if "warmup" not in settings:
        slots = validate(Scenario, settings | {"warmup": 0}).slots
        settings["warmup"] = default_warmup_slots(slots)
    return settings


def _default_flows(scenario: Scenario, base: Document) -> list[Any]:
    """The base's flows are made for its grid. Any other mesh gets flows drawn to fit it."""
    topology, grid = scenario.topology, base["topology"]
    shape = (topology.rows, topology.columns) if isinstance(topology, Grid) else None
    if shape == (grid["rows"], grid["columns"]):
        return list(base["flows"])
    return draw_flows(scenario, build_mesh(scenario))


def _scaled(scenario: Scenario, load: float) -> Scenario:
    if any(flow.births is not None or flow.is_live for flow in scenario.flows):
        raise Refusal(
            "load",
            "cannot scale a flow whose arrivals come from a CSV file, a capture or a program",
        )
    total = math.fsum(flow.rate for flow in scenario.flows)
    if total == 0 and load > 0:
        raise Refusal("load", "there is no flow with a rate above 0 to scale")
    if math.isclose(total, load, rel_tol=1e-12):
        return scenario
    flows = [dict(flow) | {"rate": flow.rate / total * load} for flow in scenario.flows]
    try:
        return validate(Scenario, dict(scenario) | {"flows": flows})
    except Refusal as refusal:
        raise Refusal("load", f"{load:g} is too high: {refusal}") from None
