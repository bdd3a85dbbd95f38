"""The case that docs/overhead.md works out by hand, on a real run."""

import pytest

from pgds_proto import run
from pgds_proto.analysis.overhead import measure_overhead
from tests.schedulers.support import flow, listed
from wire.pcapng import PcapngWriter
from wire.radio_header import push_record
from wire.reader import read_capture

SLOT = 110


def test_one_packet_over_one_link(tmp_path):
    flows = [flow("a", "b", 0.01, start=SLOT)]
    scenario = listed([("a", "b")], flows, scheduler="edf", signalling="inband", slots=SLOT + 1)
    one_slot = tmp_path / "one-slot.pcapng"
    with one_slot.open("wb") as stream:
        writer = PcapngWriter(stream)
        for _, header, frame in read_capture(run(scenario, tmp_path / "run").capture):
            if header.slot == SLOT:
                writer.write(0, push_record(header, frame))

    measured = measure_overhead(one_slot)
    assert measured["frames"] == 2
    sizes = {"payload": 150, "header": 16 + 6, "announce": 6 + 9, "ack": 6}
    assert measured["bytes"] == {**sizes, "feedback": 0, "beacon": 0}
    assert sum(measured["elements"].values()) == pytest.approx(12 * (13 + 2), abs=0.2)
    closed = (15 + 24 * 2) / (25 * 15)
    assert measured["overhead"] == pytest.approx(
        {
            "bytes": 43 / 193,
            "closed_share": closed,
            "signalling_airtime": closed + (1 - closed) * 6 / 172,
            "airtime": closed + (1 - closed) * 22 / 172,
        }
    )
