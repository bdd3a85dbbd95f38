"""Frames that cost more or less than their bytes, slots without acks, and energy in own rounds."""

import math

import pytest

from pgds_proto import Energy, Mac, Round, SlotLayout, Unknown, load_scenario, run
from pgds_proto.analysis.overhead import measure_overhead
from tests.emulator.support import events, is_balanced


def one_link(link=(), **settings):
    flow = {"source": 0, "destination": 1, "rate": 0.5, "arrivals": "periodic"}
    topology = {"links": [{"a": 0, "b": 1, **dict(link)}]}
    usual = {"slots": 500, "warmup": 200, "scheduler": "edf", "topology": topology, "flows": [flow]}
    return load_scenario(usual | settings)


@pytest.mark.parametrize("extra_bytes", [-10, 0, 4, 60])
def test_extra_bytes_are_charged_as_header(tmp_path, extra_bytes):
    protocol = {"access": "tdma", "extra_frame_bytes": extra_bytes, "ack_symbols": 1}
    flows = [{"source": 0, "destination": 1, "rate": 0.2, "arrivals": "periodic", "start": 200}]
    summary = run(one_link(protocol=protocol, flows=flows), tmp_path).summary
    closed, header_bytes = (15 + 24) / (25 * 15), 16 + extra_bytes
    expected = closed + (1 - closed) * header_bytes / (150 + header_bytes)
    assert summary["overhead"]["airtime"] == pytest.approx(expected)
    assert summary["overhead"].get("extra_frame_bytes", 0) == extra_bytes
    assert measure_overhead(tmp_path / "capture.pcapng")["overhead"] == summary["overhead"]


@pytest.mark.parametrize(("over_bytes", "fits"), [(-150, True), (20, False)])
def test_extra_bytes_take_the_air(over_bytes, fits):
    capacity_bytes = int(240 * 13 * math.log2(1 + 10**0.3) / 8)
    protocol = {"access": "tdma", "extra_frame_bytes": 60, "ack_symbols": 2}
    payload_bytes = capacity_bytes - 16 - 60 + over_bytes
    scenario = one_link({"snr_db": 3}, protocol=protocol, payload_bytes=payload_bytes)
    assert (run(scenario, warn=lambda _: None).throughput > 0.4) == fits


class Blind(Mac):
    @classmethod
    def layout(cls, network):
        return SlotLayout(whole_band=True, acks=False)

    def on_bid(self, bid):
        self.offer()


def test_without_acks_each_packet_has_one_chance():
    scenario = one_link({"delivery": 0.7}, protocol={"access": Blind}, slots=2200)
    summary = run(scenario).summary
    assert summary["bytes"]["ack"] == 0
    assert summary["overhead"]["closed_share"] == pytest.approx(1 / 25)
    standard_error = math.sqrt(0.7 * 0.3 / 1000)
    assert summary["flows"][0]["delivery_ratio"] == pytest.approx(0.7, abs=3.5 * standard_error)
    [flow] = summary["flows"]
    assert flow["dropped"] == {"lost_on_air": 1000 - flow["delivered"]}
    assert is_balanced(summary)


class Listening(Mac):
    @classmethod
    def layout(cls, network):
        return SlotLayout([Round("probe", turns=2)])

    def on_slot(self):
        self.senses = True
        if (self.node.address, self.node.slot) == (0, 7):
            self.wake_in("probe", 1)

    def on_round(self, name, turn):
        self.send(Unknown(0x80, b""), blocks=[2, 3])

    def on_measurement(self, measurement):
        name, turn = self.node.round_at(measurement.tick)
        if isinstance(measurement, Energy) and name == "probe":
            self.node.note("probed", at=[measurement.slot, turn], levels=measurement.levels)


def test_a_mac_measures_the_energy_in_its_own_rounds(tmp_path):
    run(one_link(protocol={"access": Listening}, flows=[]), tmp_path, warn=lambda _: None)
    (heard,) = events(tmp_path, "probed")
    assert (heard["node"], heard["at"]) == (1, [7, 1])
    # 30 dB over the whole band, all of it in a tenth of the blocks.
    assert heard["levels"] == pytest.approx([0, 0, 1e4, 1e4] + [0] * 16)
