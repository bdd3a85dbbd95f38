import pytest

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
