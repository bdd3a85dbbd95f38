"""The summary against the nodes' own queues, the event log and the capture."""

import math
from collections import Counter

import numpy as np
import pytest

from pgds_proto import load_scenario, run
from pgds_proto.protocol.node import Node
from tests.emulator.support import SCHEDULERS, events, injected, is_balanced, line, probe, records


@pytest.fixture
def nodes(monkeypatch):
    """The latest node to have started at each address."""
    started, start = {}, Node.__init__

    def remember(node, config, *arguments):
        start(node, config, *arguments)
        started[config.address] = node

    monkeypatch.setattr(Node, "__init__", remember)
    return started


def small_grid(**settings):
    flows = [
        {"source": 0, "destination": 5, "rate": 1.5},
        {"source": 2, "destination": 3, "rate": 1.5, "weight": 3, "deadline": 6},
    ]
    grid = {"kind": "grid", "rows": 2, "columns": 3}
    return load_scenario({"slots": 120, "topology": grid, "flows": flows} | settings)


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_packets_in_flight_are_those_that_queues_hold(scheduler, signalling, nodes, tmp_path):
    faults = [
        {"kind": "drop", "message": "ack", "probability": 0.3},
        {"kind": "node-down", "node": 1, "start": 60, "end": 70},
    ]
    scenario = small_grid(scheduler=scheduler, signalling=signalling, faults=faults)
    summary = run(scenario, tmp_path).summary
    born, delivered, dropped = (
        [(event["flow"], event["packet"]) for event in events(tmp_path, name)]
        for name in ("born", "delivered", "dropped")
    )
    held = {(p.flow, p.sequence) for node in nodes.values() for p in node.context.queue}
    waiting = held - set(delivered)
    assert waiting
    assert sorted([*delivered, *dropped, *waiting]) == sorted(born)
    assert summary["packets"] == {
        "offered": len(born),
        "delivered": len(delivered),
        "dropped": Counter(event["cause"] for event in events(tmp_path, "dropped")),
        "in_flight": len(waiting),
    }
    assert not {"late", "misdelivered", "unreported"} & summary["packets"]["dropped"].keys()
    captured = records(tmp_path / "capture.pcapng")
    assert summary["frames"] == len(captured)
    assert sum(summary["bytes"].values()) == sum(len(frame) for _, frame in captured)
    assert sum(summary["frames_lost"].values()) == sum(bool(h.fate) for h, _ in captured)


def test_rates_and_delays_follow_from_the_event_log(tmp_path):
    summary = run(small_grid(scheduler="edf", signalling="ideal", warmup=50), tmp_path).summary
    born = {(e["flow"], e["packet"]): e["slot"] for e in events(tmp_path, "born")}
    counts = []
    for index, flow in enumerate(summary["flows"]):
        delays = [
            e["slot"] - born[index, e["packet"]] + 1
            for e in events(tmp_path, "delivered")
            if e["flow"] == index and born[index, e["packet"]] >= 50
        ]
        offered = sum(slot >= 50 for (each, _), slot in born.items() if each == index)
        assert (flow["offered"], flow["delivered"]) == (offered, len(delays))
        most = len(delays) + flow["in_flight"]
        assert len(delays) / offered <= flow["delivery_ratio"] <= most / offered
        assert flow["delay_mean"] == pytest.approx(np.mean(delays))
        assert flow["delay_p99"] == np.percentile(delays, 99, method="inverted_cdf")
        counts.append(len(delays))
    assert summary["throughput"] == pytest.approx(sum(counts) / 70)
    assert summary["weighted_throughput"] == pytest.approx((counts[0] + 3 * counts[1]) / 70)
    assert sum(summary["timeline"]["delivered"]) == summary["packets"]["delivered"]


def test_a_full_queue_is_a_named_loss():
    flow = {"source": "a", "destination": "c", "rate": 5, "arrivals": "periodic"}
    cut = [{"kind": "link-down", "a": "a", "b": "b"}]
    scenario = line(slots=8, flows=[flow], faults=cut, protocol={"queue_packets": 3})
    summary = run(scenario).summary
    assert summary["packets"]["dropped"] == {"queue_full": 8 * 5 - 3}
    assert is_balanced(summary)


def test_schedulers_meet_the_same_arrivals_and_fading(tmp_path):
    seen = []
    for scheduler in ("pgds", "edf", "csma"):
        folder = tmp_path / scheduler
        others = [{"kind": "link-down", "a": n, "b": 1, "one_way": True} for n in (2, 3, 4, 5)]
        probes = [probe(slot, 0, 0, 1, round="control") for slot in range(0, 120, 25)]
        # With the prober's own radio off, the probe is all that node 1 can hear.
        silence = [{"kind": "node-down", "node": 0}]
        run(small_grid(scheduler=scheduler, faults=others + silence, injections=probes), folder)
        sinrs = [header.sinr_centi_db for header, _ in injected(folder / "capture.pcapng")]
        seen.append((events(folder, "born"), sinrs))
    assert seen[0] == seen[1] == seen[2]
    assert len(set(seen[0][1])) == 5


def test_a_lossy_link_delivers_its_share_of_frames(tmp_path):
    count, delivery = 600, 0.7
    scenario = line(
        slots=count,
        signalling="ideal",
        topology={"links": [{"a": "a", "b": "c", "delivery": delivery}]},
        flows=[],
        injections=[{"slot": slot, "node": "a", "hex": "ffff"} for slot in range(count)],
    )
    lost = run(scenario, tmp_path).summary["frames_lost"]["link_loss"]
    assert abs(lost - count * (1 - delivery)) < 4 * math.sqrt(count * delivery * (1 - delivery))
