"""What a user should hear before a run starts."""

from collections.abc import Iterator, Mapping

from pgds_proto.assembly.stack import Stack
from pgds_proto.assembly.user_code import is_users, name_of
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.radio.mesh import Mesh
from pgds_proto.radio.nr.settings import NrSettings
from pgds_proto.scenario.coverage import coverage_warnings
from pgds_proto.scenario.fading import fading_warnings
from pgds_proto.scenario.obstacles import flow_label, flow_obstacles
from pgds_proto.scenario.payload_fit import weak_ack_warnings
from pgds_proto.scenario.reach import file_notes, usable_links
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.timing import timing_warnings
from pgds_proto.scenario.weak_links import weak_path_warnings
from pgds_proto.schedulers.lean_pgds.scheduler import SWITCHES
from pgds_proto.schedulers.pgds.printed import PRINTED
from pgds_proto.text import counted, printable


def scenario_warnings(
    scenario: Scenario, mesh: Mesh, obstacles: Mapping[int, str] | None = None
) -> list[str]:
    """It runs none of the user's code, so only a run can give the `obstacles` of a user's MAC."""
    plan = _built_in_plan(scenario)
    if obstacles is None:
        obstacles = flow_obstacles(scenario, mesh, plan)
    flows = scenario.flows
    found = [
        *file_notes(scenario),
        *timing_warnings(scenario),
        *weak_ack_warnings(plan),
        *coverage_warnings(scenario),
        *weak_path_warnings(scenario, mesh, usable_links(scenario, mesh)),
        *(
            f"{flow_label(index, flows[index].source, flows[index].destination)}: {obstacle}"
            for index, obstacle in obstacles.items()
        ),
        *_entries_without_effect(scenario, mesh),
        *_settings_without_effect(scenario),
        *_pgds_settings_without_effect(scenario, plan),
        *fading_warnings(scenario, mesh),
    ]
    return [printable(text) for text in found]


def _built_in_plan(scenario: Scenario) -> SlotPlan | None:
    if is_users(scenario.access):
        return None
    return Stack(scenario.network(), "edf", scenario.access).plan  # No scheduler shapes the slot.


def _entries_without_effect(scenario: Scenario, mesh: Mesh) -> Iterator[str]:
    address = {name: index for index, name in enumerate(mesh.names)}
    for index, fault in enumerate(scenario.faults):
        if fault.start >= scenario.slots:
            yield f"fault {index}: it starts after the run's {scenario.slots:,} slots"
        elif fault.kind == "link-down" and fault.a and fault.b and not mesh.changes:
            a, b = address[fault.a], address[fault.b]
            if mesh.links.mean_snr[a, b] == mesh.links.mean_snr[b, a] == 0:
                yield f"fault {index}: {fault.a} and {fault.b} have no link to take down"
    if late := sum(injection.slot >= scenario.slots for injection in scenario.injections):
        yield (
            f"injections: {counted(late, 'frame')} would come after the run's "
            f"{scenario.slots:,} slots"
        )


def _settings_without_effect(scenario: Scenario) -> list[str]:
    protocol, access, warnings = scenario.protocol, scenario.access, []
    if protocol.access not in ("auto", access):
        warnings.append(
            f"protocol.access: {name_of(protocol.access)} is not used, since scheduler = {access} "
            f"means EDF on {access}; set scheduler = edf"
        )
    elif protocol.access != "auto" and protocol.reservation not in ("auto", access):
        warnings.append("protocol.reservation: has no effect, since protocol.access is set")
    if protocol.extra_frame_bytes and scenario.signalling == "ideal":
        warnings.append(
            "protocol.extra_frame_bytes: has no effect, since ideal signalling charges only payload"
        )
    if protocol.segment_above_bytes and protocol.version == 1:
        warnings.append(
            "protocol.segment_above_bytes: has no effect, since version 1 frames have no segments"
        )
    if scenario.radio.phy != "nr" and scenario.nr != NrSettings():
        warnings.append("nr: these settings have no effect, since radio.phy is not nr")
    if scenario.parameters and not any(map(is_users, scenario.references)):
        warnings.append("parameters: have no effect, since only classes of your own read them")
    return warnings


def _pgds_settings_without_effect(scenario: Scenario, plan: SlotPlan | None) -> list[str]:
    changed, scheduler = scenario.pgds.model_dump(exclude_defaults=True), scenario.scheduler
    if scheduler == "pgds-printed":
        fixed = [key for key, value in PRINTED.items() if changed.get(key, value) != value]
        return [f"pgds.{key}: has no effect, since pgds-printed fixes it" for key in fixed]
    if scheduler == "pgds-lean" or (scheduler == "pgds" and plan and plan.terms.unannounced):
        return [
            f"pgds.{key}: has no effect on lean PGDS; scheduler = pgds-tabular reads it"
            for key, value in changed.items()
            if (key, value) not in SWITCHES
        ]
    return []
