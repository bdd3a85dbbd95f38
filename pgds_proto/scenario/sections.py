"""Resolves the tables that may name a file or leave their kind unsaid."""

from typing import Any

from pgds_proto.scenario.overrides import Document
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.topologies import TOPOLOGY_KINDS
from pgds_proto.scenario.traffic import Flow
from pgds_proto.scenario.validation import choose, validate


def topology_kind(table: Document) -> str:
    if "kind" in table:
        return str(choose(table["kind"], tuple(TOPOLOGY_KINDS), "topology.kind"))
    return next((key for key in ("links", "positions") if key in table), "grid")


def resolve_mesh(topology: Any, mobility: Any, base: Document, scenario: Scenario) -> Document:
    table = dict(base if topology is None else topology)
    table["kind"] = topology_kind(table)
    if "spacing_m" in TOPOLOGY_KINDS[table["kind"]].model_fields:
        table.setdefault("spacing_m", base["spacing_m"])
    return {"topology": table, "mobility": mobility}


def resolve_flow(entry: Any, place: str, scenario: Scenario) -> Flow:
    return validate(Flow, entry, place)
