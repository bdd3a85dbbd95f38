from functools import cache

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.schedulers.lean_pgds.values import Prospect
from tests.schedulers.support import flow, on_lean

NO_FEEDBACK = [{"kind": "drop", "message": "feedback", "probability": 1.0}]


@pytest.mark.parametrize(("hops", "delay_slots"), [(1, 2.0), (3, 3.0), (3, 7.5), (6, 20.0)])
def test_the_closed_form_is_the_papers_recursion(hops, delay_slots):
    chance = hops / delay_slots

    @cache
    def value(hops_left, slots_left):
        if not hops_left or not slots_left:
            return float(not hops_left)
        moved, stayed = value(hops_left - 1, slots_left - 1), value(hops_left, slots_left - 1)
        return chance * moved + (1 - chance) * stayed

    for slots_left in range(40):
        closed = Prospect(hops, delay_slots, 0.0).on_time(slots_left)
        assert closed == pytest.approx(value(hops, slots_left), abs=1e-12)


def test_ample_slack_is_no_reason_to_wait():
    flows = [flow(0, 3, 1.5, deadline=250, stop=1250, arrivals="poisson")]
    settings = {"topology": {"kind": "line", "nodes": 4}, "slots": 1500, "warmup": 500}
    pgds, edf = (
        on_lean([], flows, scheduler=name, **settings).summary["flows"][0]
        for name in ("pgds", "edf")
    )
    assert pgds["delivery_ratio"] == 1
    assert pgds["delay_mean"] < 1.25 * edf["delay_mean"]


def test_the_heavier_flow_gets_a_path_that_cannot_carry_both():
    links = [{"a": a, "b": b, "snr_db": 3} for a, b in ("sr", "rd")]
    flows = [flow("s", "d", 0.4, weight=8), flow("s", "d", 3)]
    pgds, edf = (
        on_lean([], flows, topology={"links": links}, scheduler=name).summary
        for name in ("pgds", "edf")
    )
    assert pgds["flows"][0]["delivery_ratio"] > 0.95
    assert pgds["weighted_throughput"] > 1.15 * edf["weighted_throughput"]


def test_feedback_moves_a_flow_to_a_longer_way_that_is_sound():
    # Only node a knows of its lossy link. In 5 tries it delivers at most 1 − 0.6⁵ = 0.92.
    links = [("s", "a"), ("a", "d", 0.4), ("s", "b"), ("b", "c"), ("c", "d")]

    def share(**settings):
        summary = on_lean(links, [flow("s", "d", 0.15, deadline=6)], **settings).summary
        return summary["flows"][0]["delivery_ratio"]

    assert share() > 0.97
    assert share(faults=NO_FEEDBACK) < 0.92


def test_a_setting_that_only_the_tabular_form_reads_is_warned_of():
    warnings = []
    run(load_scenario("lean", {"pgds.price_floor": 1.0, "slots": 5}), warn=warnings.append)
    assert any("price_floor" in each and "pgds-tabular" in each for each in warnings)


def test_a_relay_that_has_never_sent_takes_a_weak_short_cut_when_only_that_is_in_time():
    # The relay's cheapest way has two hops, and the deadline leaves it one.
    strengths = {"sr": 15, "rd": 2, "rx": 25, "xd": 25}
    links = [{"a": a, "b": b, "snr_db": snr_db} for (a, b), snr_db in strengths.items()]
    summary = on_lean([], [flow("s", "d", 0.05, deadline=2)], topology={"links": links}).summary
    assert summary["flows"][0]["delivery_ratio"] > 0.9
