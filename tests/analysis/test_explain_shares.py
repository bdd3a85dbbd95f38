"""How `pgds explain` splits one lost packet, on frames and a log that are written out."""

import json
import shutil
from pathlib import Path

import pytest

from pgds_proto.analysis.explain import explain_run
from pgds_proto.analysis.explain.frames import FrameCounts
from pgds_proto.analysis.records import decoded
from tests.analysis import crafted
from tests.analysis.crafted import data, packet, part_of_run, write_log
from wire.codec import Codec
from wire.radio_header import Fate

V1_RUN = Path(__file__).parents[1] / "released" / "v1" / "run"
"""A line of gate, relay and pump, with one flow along it and a deadline of 10 slots."""
GATE, RELAY, PUMP = range(3)
BORN_SLOT = 100


def sends(slot, sender, number=0, **options):
    carried = packet(number, left=BORN_SLOT + 10 - slot, destination=PUMP)
    return data(slot, sender, sender + 1, carried, **options)


def shares(folder, frames, holds, dropped_at, others=0):
    """Of packet 0. The others are born with it."""
    summary = json.loads((V1_RUN / "summary.json").read_text())
    summary["frames"], summary["packets"]["offered"] = len(frames), 1 + others
    (folder / "summary.json").write_text(json.dumps(summary))
    shutil.copy(V1_RUN / "scenario.toml", folder)
    part_of_run(folder, frames)
    events = [("born", BORN_SLOT, GATE, {"flow": 0, "packet": n}) for n in range(1 + others)]
    events += [("held", slot, node, {"cause": cause}) for slot, node, cause in holds]
    events += [("dropped", 110, dropped_at, {"flow": 0, "packet": 0, "cause": "expired_waiting"})]
    write_log(folder, events, ["gate", "relay", "pump"])
    (found,) = explain_run(folder).bottlenecks
    return {(cause.kind, cause.node): cause.share for cause in found.causes}


def test_time_lost_upstream_counts_against_the_node_that_lost_it(tmp_path):
    holds = [(slot, GATE, "not_its_turn") for slot in range(100, 106)]
    holds += [(slot, RELAY, "no_fit") for slot in range(107, 110)]
    assert shares(tmp_path, [sends(106, GATE)], holds, RELAY) == pytest.approx(
        {("no_turn", "gate"): 6 / 9, ("no_fit", "relay"): 3 / 9}, abs=1e-3
    )


def test_waits_go_to_the_frame_that_ends_them_and_hopeless_slots_to_nothing(tmp_path):
    frames = [sends(102, GATE, 1, fate=Fate.JAMMED), sends(106, GATE, 1)]
    holds = [(slot, GATE, "not_its_turn") for slot in (100, 101, 103, 104, 105, 107, 108)]
    # In slot 109 it is two hops from its destination, and has one slot.
    holds += [(109, GATE, "scheduler_holds")]
    assert shares(tmp_path, frames, holds, GATE, others=1) == pytest.approx(
        {("jammed", "gate"): 3 / 9, ("queue", "gate"): 4 / 9, ("no_turn", "gate"): 2 / 9}, abs=1e-3
    )


def test_a_link_is_charged_for_the_retries_that_the_deadline_cut_short(tmp_path):
    frames = [sends(105, GATE), *(sends(s, RELAY, fate=Fate.LINK_LOSS) for s in range(106, 110))]
    holds = [(slot, GATE, "not_its_turn") for slot in range(100, 105)]
    # After 4 failures, a success is taken to cost 5 attempts: 4 more failures.
    assert shares(tmp_path, frames, holds, RELAY) == pytest.approx(
        {("link_loss", "relay"): 8 / 13, ("no_turn", "gate"): 5 / 13}, abs=1e-3
    )


@pytest.mark.parametrize(("to_others", "is_lost"), [(0, True), (20, False)])
def test_announcements_that_may_have_been_overheard_are_not_called_lost(to_others, is_lost):
    frames = [
        data(slot, RELAY, GATE, crafted.holds(0, 1), fate=Fate.HALF_DUPLEX) for slot in range(6)
    ]
    frames += [data(6 + slot, RELAY, PUMP, crafted.holds(0, 1)) for slot in range(to_others)]
    counts = FrameCounts(warmup_slots=0)
    for number, (radio, raw) in enumerate(frames, 1):
        counts.add(decoded(number, radio, raw, Codec()))
    assert counts.is_mostly_lost("announce", RELAY, GATE) == is_lost
