import itertools
from collections import defaultdict

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.access.phases import NO_PATTERN
from pgds_proto.access.standing.phases import choose_pattern
from pgds_proto.scenario import build_mesh
from tests.schedulers.support import flow, frames, line, listed
from wire.messages import Data, Reservation
from wire.radio_header import Fate, Round

MESHES = {
    "grid": {},
    "shadowed": {"radio.shadowing": True, "seed": 3},
    "hidden terminals": {
        "topology": {
            "kind": "links",
            "links": [{"a": a, "b": a + 1, "snr_db": 3} for a in range(6)],
        },
        "flows": [flow(0, 6, 1.0), flow(6, 0, 1.0), flow(2, 4, 1.0)],
    },
}


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("scheduler", ["pgds", "edf", "backpressure"])
def test_ideal_reservations_never_clash_within_a_field(tmp_path, scheduler, mesh):
    settings = {"scheduler": scheduler, "slots": 150, "load": 4, **MESHES[mesh]}
    scenario = load_scenario("paper", settings)
    in_field = build_mesh(scenario).links.mean_snr >= 10**-0.3
    by_slot = defaultdict(list)
    for header, _ in frames(scenario, tmp_path):
        if header.round == Round.DATA:
            by_slot[header.slot].append(header)
    pairs = [pair for sent in by_slot.values() for pair in itertools.permutations(sent, 2)]
    assert len(pairs) > 100
    for one, other in pairs:
        assert one.receiver != other.sender
        if one.blocks & other.blocks:
            assert one.sender != other.sender
            assert not in_field[other.sender, one.sender]
            assert not in_field[other.sender, one.receiver]


@pytest.mark.parametrize(
    ("inward", "outward", "expected"),
    [
        ([(0.5, 0b0101)], [(0.5, NO_PATTERN)], {0b1010}),
        ([(0.5, NO_PATTERN)], [(0.5, 0b1010)], {0b0101}),
        ([(0.5, NO_PATTERN)], [(0.5, NO_PATTERN)], {0b0101, 0b1010}),
        ([], [(0.5, NO_PATTERN)], {NO_PATTERN}),
        ([(0.01, NO_PATTERN)], [(0.01, NO_PATTERN)], {NO_PATTERN}),
    ],
)
def test_a_relay_alternates_with_its_neighbours(inward, outward, expected):
    assert choose_pattern(NO_PATTERN, inward, outward) in expected


def test_a_relay_between_opposite_patterns_keeps_a_phase_for_each_link():
    mine = choose_pattern(NO_PATTERN, [(0.5, 0b0101)], [(0.5, 0b1010)])
    assert 0b0101 & ~mine
    assert mine & ~0b1010


def test_a_steady_flow_settles_and_then_announces_little(tmp_path):
    scenario = listed(line(4), [flow(0, 4, 0.5)], signalling="inband", slots=1200)
    late = [
        (header, frame)
        for header, frame in frames(scenario, tmp_path)
        if header.slot >= 700 and any(isinstance(m, Data) for m in frame.messages)
    ]
    assert sum(header.fate == Fate.RECEIVED for header, _ in late) > 0.97 * len(late) > 500
    announcing = sum(isinstance(frame.messages[0], Reservation) for _, frame in late)
    assert announcing < 0.2 * len(late)


@pytest.mark.parametrize(
    ("settings", "closed_symbols", "cycle_symbols"),
    [
        # One control slot in 25. The other 24 lose their acks, and what comes before the data.
        ({}, 15 + 24 * 2, 25 * 15),
        ({"protocol.reservation": "per-slot"}, 15 + 24 * (3 + 1 + 1), 25 * 15),
        ({"scheduler": "csma"}, 15 + 24 * 1, 25 * 15),
        ({"scheduler": "adaptive-csma"}, 15 + 24 * (2 + 1), 25 * 15),
        ({"radio.gap_symbols": 1}, 15 + 24 * (2 + 2), 25 * 15),
        ({"signalling": "ideal"}, 0, 15),
    ],
    ids=str,
)
def test_the_closed_share_is_that_of_the_layout(settings, closed_symbols, cycle_symbols):
    summary = run(load_scenario("wideband", {"slots": 5, **settings})).summary
    assert summary["overhead"]["closed_share"] == pytest.approx(closed_symbols / cycle_symbols)
