import pytest

from pgds_proto import InputError, run
from tests.emulator.support import line, outputs, probe, records
from wire.radio_header import Fate

A, B, C = range(3)


def test_each_frame_is_in_as_many_nodes_captures_as_decoded_it(tmp_path):
    links = [{"a": "a", "b": "b", "delivery": 0.7}, {"a": "b", "b": "c", "snr_db": 20}]
    scenario = line(topology={"links": links}, injections=[probe(1, "b", B, A, round="ack")])
    result = run(scenario, tmp_path / "with", heard_by=["a", "b", "c"])
    heard = {node: records(path) for node, path in result.heard_by.items()}

    def key(header, frame):
        return header.slot, header.first_symbol, header.sender, frame

    keys = [[key(*record) for record in found] for found in heard.values()]
    for header, frame in records(result.capture):
        assert sum(key(header, frame) in found for found in keys) == header.decoded_by
    assert {(h.sender, h.receiver_name, h.fate) for h, _ in heard["c"]} == {(B, "c", Fate.RECEIVED)}
    # It overhears the probe to a, at its own link's SNR.
    assert [h.sinr_centi_db for h, f in heard["c"] if b"probe" in f] == [2000]
    run(scenario, tmp_path / "without")
    assert outputs(tmp_path / "with") == outputs(tmp_path / "without")


def test_a_nodes_name_cannot_lead_out_of_the_folder(tmp_path):
    scenario = line(slots=5, topology={"links": [{"a": "a", "b": "../c"}]}, flows=[])
    result = run(scenario, tmp_path, heard_by="../c")
    assert result.heard_by == {"../c": tmp_path / "heard-by@1.pcapng"}


def test_it_needs_a_known_node_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="heard-by: there is no node"):
        run(line(), tmp_path, heard_by="z")
    with pytest.raises(InputError, match="needs a folder"):
        run(line(), heard_by="a")
