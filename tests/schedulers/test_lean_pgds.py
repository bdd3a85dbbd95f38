from functools import cache

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.schedulers.lean_pgds.values import Prospect
from tests.emulator.support import records
from tests.schedulers.support import flow, on_lean
from wire.codec import decode
from wire.messages import Data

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


def test_the_heavier_flow_gets_a_relay_that_cannot_carry_both():
    links = [{"a": "relay", "b": end, "snr_db": 0} for end in ("heavy", "light", "x", "y")]
    flows = [flow("heavy", "x", 0.5, weight=8), flow("light", "y", 2)]
    pgds, edf = (
        on_lean([], flows, topology={"links": links}, scheduler=name).summary
        for name in ("pgds", "edf")
    )
    heavy, light = (each["delivery_ratio"] for each in pgds["flows"])
    assert heavy > 2 * light
    assert pgds["weighted_throughput"] > 1.15 * edf["weighted_throughput"]


def test_feedback_steers_a_flow_round_a_relay_that_is_slow(tmp_path):
    # Both ways look alike from the source. Only the relay knows that its own link loses frames.
    links = [("s", "a"), ("s", "b"), ("a", "d", 0.5), ("b", "d")]

    def share_through_b(name, **settings):
        flows = [flow("s", "d", 0.2, deadline=3)]
        result = on_lean(links, flows, tmp_path / name, **settings)
        hops = [
            header.receiver_name
            for header, raw in records(result.capture)
            if header.sender_name == "s" and header.slot >= 400
            for message in decode(raw).messages
            if type(message) is Data
        ]
        return hops.count("b") / len(hops)

    assert share_through_b("with") > 0.9
    assert share_through_b("without", faults=NO_FEEDBACK) < 0.5


def test_a_setting_that_only_the_tabular_form_reads_is_warned_of():
    warnings = []
    run(load_scenario("lean", {"pgds.price_floor": 1.0, "slots": 5}), warn=warnings.append)
    assert any("price_floor" in each and "pgds-tabular" in each for each in warnings)
