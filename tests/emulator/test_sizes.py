"""Packets whose size is their flow's, or their own."""

import pytest

from pgds_proto import InputError, load_scenario, run
from tests.emulator.support import events, line, outputs, records
from wire.codec import decode, encode
from wire.messages import Data, Frame

ENDS = {"source": "a", "destination": "c"}


def sizes_on_air(capture):
    messages = (message for _, frame in records(capture) for message in decode(frame).messages)
    return {(m.flow, m.sequence): len(m.payload) for m in messages if isinstance(m, Data)}


def test_each_flow_has_its_own_size(tmp_path):
    flow = ENDS | {"rate": 0.05, "arrivals": "periodic", "start": 100, "stop": 180}
    flows = [flow | {"payload_bytes": 20}, flow | {"payload_bytes": 300}, flow]
    result = run(line(flows=flows, warmup=100), tmp_path)
    expected = (20, 300, 150)
    assert sizes_on_air(result.capture) == {(f, n): expected[f] for f in range(3) for n in range(4)}
    # Four packets of each in 100 slots of 0.25 ms.
    rates = [flow["throughput_kbit_s"] for flow in result.summary["flows"]]
    assert rates == pytest.approx([4 * 8 * size / 25 for size in expected])
    assert result.throughput_kbit_s == pytest.approx(sum(rates))


def test_a_table_gives_each_packet_its_size(tmp_path):
    table = tmp_path / "arrivals.csv"
    table.write_text("slot,packets,payload_bytes\n140,1,7\n20,3,99\n110,2,200\n110,1,31\n")
    flows = [ENDS | {"file": table, "start": 100}]
    result = run(line(flows=flows, warmup=100), tmp_path / "first")
    assert sizes_on_air(result.capture) == {(0, 0): 200, (0, 1): 200, (0, 2): 31, (0, 3): 7}
    assert [event["bytes"] for event in events(result.folder, "born")] == [200, 200, 31, 7]
    assert result.summary["flows"][0]["delivered_bytes"] == 438
    table.unlink()
    again = run(load_scenario(result.folder / "scenario.toml"), tmp_path / "again")
    assert outputs(again.folder) == outputs(result.folder)


@pytest.mark.parametrize(
    ("table", "sizes", "note"),
    [
        ("Slot;Size (bytes)\n1;40\n", (40,), ""),
        ("slot,size,Remarks\n1,40,checked twice\n", (40,), ""),
        ("No.,Time,Length\n1,0.001,60\n", (60,), "count their link headers"),
        ("frame.time_relative,frame.len,ip.len\n0.001,60,46\n", (46,), ""),
        ("frame.number,frame.time_relative,ip.len\n1,0,\n2,0,46\n", (46,), "1 row with no length"),
        ("No.,Time,ip.len\n1,0,64000\n2,0,46\n", (46,), "1 row of over 16,000 bytes"),
        ("slot,packets,bytes\n1,2,80\n", (80, 80), "not as their sum"),
    ],
)
def test_columns_of_sizes(tmp_path, table, sizes, note):
    (path := tmp_path / "arrivals.csv").write_text(table)
    [flow] = line(flows=[ENDS | {"file": path}]).flows
    assert (flow.own_sizes, [note in each for each in flow.notes]) == (sizes, [True] * bool(note))
    [flow] = line(flows=[ENDS | {"file": path, "payload_bytes": 9}]).flows
    assert (flow.own_sizes, flow.notes) == ((9,), ())


@pytest.mark.parametrize("size", ["0", "16001", "1.5", "big", ""])
def test_a_bad_size_is_refused_with_its_line(tmp_path, size):
    (path := tmp_path / "arrivals.csv").write_text(f"slot,size\n1,20\n2,{size}\n")
    with pytest.raises(InputError, match="line 3: size"):
        line(flows=[ENDS | {"file": path}])


def test_a_packet_that_arrives_with_other_bytes_is_reported():
    flows = [ENDS | {"rate": 0.001, "arrivals": "periodic", "start": 110, "payload_bytes": 6}]
    forged = encode(Frame(1, 2, 16, (Data(0, 2, 5, 0, 128, b"forged"),)))
    injections = [{"slot": 110, "node": "c2", "frame": forged}]
    topology = {"links": [{"a": a, "b": b} for a, b in (("a", "b"), ("b", "c"), ("c", "c2"))]}
    heard = []
    run(line(flows=flows, topology=topology), warn=heard.append)
    assert heard == []
    run(line(flows=flows, topology=topology, injections=injections), warn=heard.append)
    assert "1 packet arrived with other bytes than were sent" in heard[0]
