"""Turns a scenario's fading keys into its channel, and tells of those that can have no effect."""

from collections.abc import Iterator

from pgds_proto.radio.channel import Channel
from pgds_proto.radio.fading import BlockFading, ClarkeFading, PairFading, block_mixing
from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario.layouts import lay_out
from pgds_proto.scenario.mobility import track
from pgds_proto.scenario.schema import Radio, Scenario
from pgds_proto.scenario.topologies import LinkList, RandomWaypoint

_KEYS = ("fading_model", "speed_m_s", "delay_spread_ns", "fading_slots", "rician_k")


def build_channel(scenario: Scenario, mesh: Mesh) -> Channel:
    radio, by_pair = scenario.radio, _pair_fading(scenario, mesh)
    k_factor = None if by_pair else radio.k_factor
    return Channel(mesh, scenario.seed, k_factor, radio.fading_slots, by_pair)


def is_frozen(scenario: Scenario) -> bool:
    """Whether Clarke's model has no movement to follow, so that each link keeps its first gain."""
    radio, mobility = scenario.radio, scenario.mobility
    if radio.fading_model != "clarke" or radio.speed_m_s:
        return False
    if isinstance(mobility, RandomWaypoint):
        return not mobility.speed_m_s
    return mobility is None


def fading_warnings(scenario: Scenario, mesh: Mesh) -> Iterator[str]:
    radio, plain = scenario.radio, Radio()
    given = [key for key in _KEYS if getattr(radio, key) != getattr(plain, key)]
    if not mesh.fades or radio.fading == "none":
        if radio.fading == "rayleigh":
            given.insert(0, "fading")
        cause = "radio.fading is none" if mesh.fades else "listed links do not fade"
        causes = dict.fromkeys(given, cause)
    else:
        causes = {}
        if radio.fading_model == "clarke":
            causes["fading_slots"] = "Clarke's model follows movement"
        else:
            causes["speed_m_s"] = "radio.fading_model is not clarke"
        if radio.fading == "rayleigh":
            causes["rician_k"] = "radio.fading is rayleigh"
        if radio.blocks == 1:
            causes["delay_spread_ns"] = "the band is a single block"
        if is_frozen(scenario):
            yield (
                "radio.fading_model: nothing moves, so each link keeps one gain for the whole run; "
                "set radio.speed_m_s or [mobility]"
            )
    for key in given:
        if key in causes:
            yield f"radio.{key}: has no effect, since {causes[key]}"


def _pair_fading(scenario: Scenario, mesh: Mesh) -> PairFading | None:
    """None for flat block fading, which the channel draws for all pairs at once."""
    radio, nodes, seed = scenario.radio, len(mesh.names), scenario.seed
    if not mesh.fades or radio.k_factor is None:
        return None
    spread_s = radio.delay_spread_ns * 1e-9 if radio.fades_by_block else 0.0
    block_hz = radio.band.block_subcarriers * radio.subcarrier_spacing_khz * 1e3
    mixing = block_mixing(radio.blocks, block_hz, spread_s)
    if radio.fading_model == "clarke":
        drift_m = radio.speed_m_s * radio.slot_ms / 1000
        moves = None
        if scenario.mobility and not isinstance(scenario.topology, LinkList):
            moves = track(scenario, scenario.mobility, lay_out(scenario.topology, radio, seed))
        return ClarkeFading(nodes, radio.k_factor, mixing, seed, radio.wavelength_m, drift_m, moves)
    if spread_s:
        return BlockFading(nodes, radio.k_factor, mixing, seed, radio.fading_slots)
    return None
