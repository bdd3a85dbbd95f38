from random import Random

import pytest

from pgds_proto.protocol.neighbours import SuccessRate
from tests.schedulers.support import flow, listed, ratio
from tools.soak import draw_scenario, problems_of

TWO_ROUTES = [("s", "near"), ("near", "d"), ("s", "x"), ("x", "y"), ("y", "d")]
FAULT_SLOT = 600


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "link-down", "a": "near", "b": "d"},
        {"kind": "link-down", "a": "near", "b": "s", "one_way": True},
        {"kind": "node-down", "node": "near"},
    ],
    ids=["second hop", "acks only", "relay"],
)
@pytest.mark.parametrize("signalling", ["ideal", "inband"])
@pytest.mark.parametrize("scheduler", ["pgds", "edf"])
def test_a_flow_finds_its_other_route_within_500_slots(scheduler, signalling, fault):
    scenario = listed(
        TWO_ROUTES,
        [flow("s", "d", 0.05)],
        scheduler=scheduler,
        signalling=signalling,
        faults=[{**fault, "start": FAULT_SLOT}],
        warmup=FAULT_SLOT + 500,
        slots=FAULT_SLOT + 1500,
    )
    assert ratio(scenario) >= 0.9


@pytest.mark.parametrize("seed", range(1, 13))
def test_random_meshes_survive_random_faults(seed, tmp_path):
    assert problems_of(draw_scenario(seed), tmp_path) == []


def test_a_link_that_has_healed_loses_its_bad_record():
    rate = SuccessRate()
    for success in [False] * 100 + [True] * 5:
        rate.record(success)
    assert rate.estimate() == 1


def test_a_lossy_link_keeps_its_record():
    rate, random = SuccessRate(), Random(1)
    for _ in range(500):
        rate.record(random.random() < 0.3)
    assert rate.estimate() == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize("scheduler", ["edf", "backpressure"])
def test_costs_that_saturate_on_the_wire_make_no_loop(scheduler):
    # Both lossy hops cost more than a gradient can say, so the dead end looks the cheaper way.
    links = [("dead end", "s"), ("s", "a", 0.05), ("a", "d", 0.03)]
    scenario = listed(links, [flow("s", "d", 0.005, 400)], scheduler=scheduler, slots=6000)
    assert ratio(scenario) > 0.85


def test_two_nodes_that_send_to_each_other_at_once_fall_out_of_step():
    flows = [flow("a", "b", 0.02, 20), flow("b", "a", 0.02, 20)]
    assert ratio(listed([("a", "b")], flows, scheduler="edf", signalling="inband")) > 0.9
