"""The measured window, its units, and the warnings that come with a result."""

import html
import json
import random
from collections import Counter

import pytest

from pgds_proto import Mac, Round, SlotLayout, load_scenario, run
from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.analysis.report import write_report
from pgds_proto.cli._run_tables import print_summary
from pgds_proto.emulator.flow_account import FlowAccount
from pgds_proto.emulator.warmup_check import warmup_warnings
from pgds_proto.studies.sweep import sweep
from tests.emulator.support import events, line

FLOW = {"source": "a", "destination": "c", "rate": 0.2, "arrivals": "periodic"}


def told(scenario, out=None):
    """The summary, whose warnings must be just what `warn` was told."""
    heard = []
    summary = run(scenario, out, warn=heard.append).summary
    assert summary["warnings"] == heard
    return summary


def printed(summary, capsys):
    print_summary(summary)
    return " ".join(capsys.readouterr().out.split())


def test_losses_in_warmup_are_in_no_printed_figure(tmp_path, capsys):
    cut = [{"kind": "link-down", "a": "a", "b": "b", "end": 50}]
    summary = told(line(slots=600, warmup=200, seed=7, faults=cut), tmp_path)
    measured, text = summary["measured"], printed(summary, capsys)
    assert sum(summary["packets"]["dropped"].values()) >= 8
    assert measured["packets"] == {"offered": 80, "delivered": 80, "dropped": {}, "in_flight": 0}
    assert summary["warnings"] == []
    # 80 packets of 1,200 bits in 400 slots of 0.25 ms.
    for part in ("slots 200 to 599", "seed 7", "inband", "Packets lost: none", "960 kbit/s"):
        assert part in text
    assert summary["flows"][0]["delay_mean_ms"] == summary["flows"][0]["delay_mean"] / 4
    captured = measure_overhead(tmp_path, slots=range(200, 600))
    for key in ("frames", "frames_lost", "bytes", "elements", "overhead", "airtime"):
        assert measured[key] == captured[key]
    assert summary["airtime"] == measure_overhead(tmp_path)["airtime"]
    assert f"{measured['frames']} frames" in text and measured["frames"] < summary["frames"]
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert "slots 200 to 599" in page and "No packet was lost" in page
    assert f">{measured['frames']}<" in page


def test_packets_on_their_way_are_not_lost():
    links = [{"a": node, "b": node + 1} for node in range(10)]
    flow = FLOW | {"source": 0, "destination": 10, "rate": 0.25, "start": 80, "deadline": 30}
    summary = told(line(slots=400, signalling="ideal", topology={"links": links}, flows=[flow]))
    [flow] = summary["flows"]
    # Ten hops take ten slots, which those born in slots 392 and 396 do not have.
    assert (flow["offered"], flow["in_flight"], flow["delivery_ratio"]) == (80, 2, 1.0)
    assert (summary["measured"]["delivery_ratio"], summary["warnings"]) == (1.0, [])


def test_early_deliveries_do_not_flatter_the_ratio():
    """Every other packet arrives at once, and the rest are known lost 40 slots later."""
    scenario = line(slots=100, warmup=0, flows=[FLOW | {"deadline": 40}])
    account = FlowAccount(scenario, scenario.flows[0])
    for slot in range(100):
        account.born(slot, scenario.payload_bits)
        if slot % 2:
            account.deliver(slot, 1, scenario.payload_bits)
        elif slot + 40 < 100:
            account.dropped["expired_waiting"] += 1
    flow = account.as_json(100)
    assert (flow["delivered"], flow["in_flight"], flow["delivery_ratio"]) == (50, 20, 0.5)


def test_losses_by_cause_follow_from_the_event_log(tmp_path):
    lossy = [{"kind": "drop", "message": "data", "probability": 0.7}]
    summary = told(line(warmup=100, faults=lossy, flows=[FLOW | {"deadline": 5}]), tmp_path)
    late = {each["packet"] for each in events(tmp_path, "born") if each["slot"] >= 100}
    causes = Counter(e["cause"] for e in events(tmp_path, "dropped") if e["packet"] in late)
    assert summary["measured"]["packets"]["dropped"] == causes != {}


@pytest.mark.parametrize("flows", [[], [FLOW | {"stop": 20}]])
def test_with_nothing_measured_no_throughput_is_printed(flows, capsys):
    summary = told(line(flows=flows))
    assert len(summary["warnings"]) == 1
    assert summary["measured"]["delivery_ratio"] is None
    assert "Throughput: nothing was measured" in printed(summary, capsys)


def test_an_oversized_payload_is_told_first_and_not_blamed_on_routes(capsys):
    order = []
    scenario = line(slots=100, payload_bytes=5000)
    summary = run(scenario, warn=order.append, progress=order.append).summary
    assert "does not fit" in order[0] and "delivered nothing" in order[-1]
    assert "no_route" not in printed(summary, capsys) + str(summary["warnings"])


class Wasteful(Mac):
    @classmethod
    def layout(cls, network):
        return SlotLayout([Round("idle", 12)], whole_band=True)

    def on_bid(self, bid):
        self.offer()


def test_a_users_mac_is_judged_by_its_own_slot():
    # 2 symbols of 240 subcarriers at 30 dB carry under 600 bytes.
    settings = {"slots": 60, "payload_bytes": 700, "protocol": {"access": Wasteful}}
    assert "2 symbols open to data" in told(line(**settings))["warnings"][0]


def test_a_flow_that_delivered_nothing_is_explained():
    [warning] = told(line(faults=[{"kind": "drop", "message": "beacon"}]))["warnings"]
    for part in ("flow 0 (a -> c): delivered nothing of 32 packets", "no route", "0 (drop)"):
        assert part in warning


def test_an_unread_parameter_is_a_warning():
    scenario = line(slots=30, protocol={"access": Wasteful}, parameters={"gain": 1})
    assert "parameters.gain: no class read it, so it had no effect" in told(scenario)["warnings"]


def climbs(chance, seed, **settings):
    scenario, rng = line(slots=1000, warmup=0, **settings), random.Random(seed)
    account = FlowAccount(scenario, scenario.flows[0])
    for slot in range(1000):
        account.born(slot, scenario.payload_bits)
        if rng.random() < chance(slot):
            account.deliver(slot, 1, scenario.payload_bits)
    return bool(list(warmup_warnings(scenario, [account], 1000)))


def test_a_climb_is_told_from_chance_a_fall_and_a_fault():
    def step(slot):
        return 0.8 if slot >= 200 else 0.2

    assert not any(climbs(lambda _: 0.7, seed) for seed in range(50))
    assert all(climbs(step, seed) for seed in range(20))
    assert not climbs(lambda slot: 1 - slot / 2000, 1)
    assert not climbs(step, 1, faults=[{"kind": "jammer", "end": 200}])


def test_a_cold_start_needs_a_longer_warmup():
    [warning] = told(load_scenario("wideband", {"slots": 400, "warmup": 0}))["warnings"]
    assert "still climbing" in warning


def test_less_feedback_shows_in_messages_and_not_in_the_layout():
    def measured(feedback):
        return told(line(scheduler="pgds", slots=300, pgds={"feedback": feedback}))["measured"]

    more, less = measured("both"), measured("values")
    assert less["bytes"]["feedback"] < more["bytes"]["feedback"]
    assert less["airtime"]["messages"] < more["airtime"]["messages"]
    assert less["airtime"]["by_kind"]["feedback"] < more["airtime"]["by_kind"]["feedback"]
    # One slot in 25 is for beacons, and the others have 2 of their 15 symbols for acks.
    assert less["airtime"]["layout"] == more["airtime"]["layout"] == (15 + 24 * 2) / (25 * 15)


def test_a_sweep_carries_its_runs_window_and_warnings(tmp_path):
    heard = []
    done = sweep(line(), {"payload_bits": [1200, 40_000]}, 1, tmp_path, jobs=1, warn=heard.append)
    summaries = [
        json.loads((tmp_path / "runs" / row["run"] / "summary.json").read_text())
        for row in done.results
    ]
    for row, summary in zip(done.results, summaries, strict=True):
        measured = summary["measured"]
        assert (row["warnings"] or "") == " | ".join(summary["warnings"])
        assert (row["frames"], row["measured_frames"]) == (summary["frames"], measured["frames"])
        assert row["measured_airtime_messages"] == measured["airtime"]["messages"]
        assert row["throughput_kbit_s"] == pytest.approx(row["throughput"] * 1200 / 0.25)
    before, after = summaries[1]["warnings"]
    assert heard == [
        f"{before} (at payload_bits=40000)",
        f"{after} (at payload_bits=40000, seed=1)",
    ]
    assert after in html.unescape(write_report(tmp_path).read_text(encoding="utf-8"))


def test_a_sweep_made_with_the_former_defaults_is_resumed(tmp_path):
    flow = {"source": 0, "destination": 1, "rate": 0.01}
    today = {"slots": 1100, "topology": {"links": [{"a": 0, "b": 1}]}, "flows": [flow]}
    today["radio"] = {"subcarrier_spacing_khz": 30}
    former = {"warmup": 1000, "radio.slot_ms": 0.25}
    sweep(today, {}, 1, tmp_path, overrides=former, warn=lambda _: None)
    [row] = sweep(today, {}, 1, tmp_path, warn=lambda _: None).results
    assert row["measured_first_slot"] == 220
