"""Runs whose nodes send version 2 frames."""

import pytest

from pgds_proto import Edf, run
from pgds_proto.analysis.check import check_capture
from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.emulator.setup import slot_plan
from tests.emulator.support import line, records
from wire.codec import decode
from wire.messages import Ack, Data
from wire.radio_header import Fate, Round


def compact(access="tdma", **settings):
    return line(protocol={"version": 2, "access": access}, slots=400, **settings)


def test_a_packet_pays_10_bytes_and_its_ack_9_in_one_symbol(tmp_path):
    result = run(compact(), tmp_path)
    sizes = {Round.DATA: set(), Round.ACK: set()}
    for header, raw in records(result.capture):
        frame = decode(raw)
        assert frame.version == 2
        if header.round in sizes and [type(m) for m in frame.messages] in ([Data], [Ack]):
            sizes[header.round].add((len(raw), header.symbols))
    assert sizes == {Round.DATA: {(160, 14)}, Round.ACK: {(9, 1)}}
    measured = measure_overhead(tmp_path)
    assert (measured["bytes"], measured["overhead"]) == (
        result.summary["bytes"],
        result.summary["overhead"],
    )
    assert measured["by_field"]["ack"]["flow"] == measured["by_type"]["ack"] / 4 * 5 / 8


@pytest.mark.parametrize("access", ["standing", "per-slot", "adaptive-csma"])
@pytest.mark.parametrize("scheduler", ["pgds", "backpressure"])
def test_runs_under_faults_keep_the_rules(tmp_path, scheduler, access):
    faults = [{"kind": "drop", "message": "feedback", "probability": 0.3}]
    faults += [{"kind": "corrupt", "probability": 0.05}]
    result = run(compact(access, scheduler=scheduler, faults=faults), tmp_path, heard_by="b")
    assert result.summary["flows"][0]["delivery_ratio"] > 0.9
    findings = check_capture(result.capture)
    assert (findings.ok, findings.unjudged) == (True, {})
    heard = [raw for header, raw in records(result.heard_by["b"]) if header.fate == Fate.RECEIVED]
    assert {decode(raw).version for raw in heard} == {2}


@pytest.mark.parametrize(
    ("flow", "head_bytes"), [({}, 5), ({"weight": 3}, 6), ({"deadline": 200}, 8)]
)
def test_a_sender_plans_for_the_header_that_its_packet_needs(tmp_path, flow, head_bytes):
    flows = [{"source": "a", "destination": "b", "rate": 0.1, "arrivals": "periodic", **flow}]
    planned = []

    class Noting(Edf):
        def on_outcome(self, burst, acked, slot):
            planned.append(burst.plan.data_frame_bits(len(burst.packets), burst.more_bytes) // 8)

    result = run(compact(scheduler=Noting, flows=flows), tmp_path)
    sent = [len(raw) for header, raw in records(result.capture) if header.round == Round.DATA]
    assert sent[: len(planned)] == planned
    assert planned[-1] == 5 + head_bytes + 150


def test_a_mesh_of_over_255_nodes_plans_for_long_addresses():
    def frame_bytes(nodes):
        topology, flows = (
            {"kind": "line", "nodes": nodes},
            [{"source": 0, "destination": 1, "rate": 1}],
        )
        return slot_plan(compact(topology=topology, flows=flows)).data_frame_bits(1) // 8

    assert (frame_bytes(255), frame_bytes(256)) == (160, 161)
