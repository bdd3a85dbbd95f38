"""Scenarios: their schema, the built-in ones, topologies, and the readers of their files."""

from pgds_proto.scenario.builtin import BUILT_IN
from pgds_proto.scenario.description import describe_topology
from pgds_proto.scenario.faults import Fault
from pgds_proto.scenario.flows import Flow
from pgds_proto.scenario.loading import load_scenario, to_toml
from pgds_proto.scenario.meshes import build_mesh
from pgds_proto.scenario.overrides import parse_override, parse_value
from pgds_proto.scenario.reach import usable_links
from pgds_proto.scenario.schema import Radio, Scenario, arrival_counts
from pgds_proto.scenario.warnings import scenario_warnings

BUILT_IN_SCENARIOS = tuple(BUILT_IN)

__all__ = [
    "BUILT_IN_SCENARIOS",
    "Fault",
    "Flow",
    "Radio",
    "Scenario",
    "arrival_counts",
    "build_mesh",
    "describe_topology",
    "load_scenario",
    "parse_override",
    "parse_value",
    "scenario_warnings",
    "to_toml",
    "usable_links",
]
