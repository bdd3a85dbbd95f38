"""What a user should hear before a run starts."""

from pgds_proto.assembly.user_code import is_users, name_of
from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario import reach
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.timing import timing_warnings


def scenario_warnings(scenario: Scenario, mesh: Mesh) -> list[str]:
    return [
        *timing_warnings(scenario),
        *reach.scenario_warnings(scenario, mesh),
        *_settings_without_effect(scenario),
    ]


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
    if scenario.parameters and not any(map(is_users, scenario.references)):
        warnings.append("parameters: have no effect, since only classes of your own read them")
    return warnings
