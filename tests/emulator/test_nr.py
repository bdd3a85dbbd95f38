"""Whole runs on the `nr` radio."""

import math
from collections import Counter

import pytest
from msgspec.structs import replace
from scapy.utils import rdpcap

from pgds_proto import InputError, Mac, block_error_rate, load_scenario, run
from pgds_proto.analysis.check import check_capture
from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.analysis.trace import trace_packet
from pgds_proto.assembly.stack import CONTENDERS, SCHEDULERS
from pgds_proto.radio.nr.settings import NrSettings
from pgds_proto.studies.sweep.figures import figures
from tests.emulator.support import EXAMPLES, is_balanced, records
from tests.wire.support import tshark_fields, write_frames
from wire.codec import decode, encode
from wire.layers import PGDSRadio
from wire.messages import Ack, Data, Frame
from wire.radio_header import Fate, Round


def on_nr(folder=None, hops=2, link=(), flow=(), **changes):
    links = [{"a": a, "b": a + 1, **dict(link)} for a in range(hops)]
    flows = [{"source": 0, "destination": hops, "rate": 0.1, "deadline": 40, **dict(flow)}]
    usual = {"base": "nr", "slots": 600, "warmup": 400, "scheduler": "edf"}
    document = usual | {"topology": {"links": links}, "flows": flows}
    return run(load_scenario(document, changes), folder, warn=lambda _: None)


def of_round(result, round_):
    return [(h, decode(raw)) for h, raw in records(result.capture) if h.round == round_]


@pytest.fixture(scope="module")
def built_in(tmp_path_factory):
    scenario = load_scenario("nr", {"slots": 400, "warmup": 200})
    return run(scenario, tmp_path_factory.mktemp("nr"), warn=lambda _: None)


def test_the_built_in_scenario_delivers_within_the_rules(built_in):
    findings = check_capture(built_in.capture)
    assert (findings.ok, findings.unjudged, findings.coverage.kind) == (True, {}, "whole")
    # The first routes and patterns are still settling.
    assert built_in.summary["measured"]["delivery_ratio"] > 0.6
    assert built_in.summary["slot_ms"] == 0.25


def test_the_elements_add_up_and_the_capture_gives_the_same(built_in):
    resources = built_in.summary["resources"]
    assert (
        sum(resources["elements"].values()) == resources["total"] == resources["slots"] * 14 * 600
    )
    assert min(resources["elements"].values()) > 0
    assert measure_overhead(built_in.capture)["resources"] == resources
    measured = measure_overhead(built_in.capture, slots=range(200, 400))["resources"]
    assert measured == built_in.summary["measured"]["resources"]


def test_one_frames_elements_worked_by_hand(tmp_path):
    result = on_nr(tmp_path, hops=1, protocol={"access": "tdma", "version": 1})
    slot = next(h.slot for h, f in of_round(result, Round.DATA) if len(f.messages) == 1)
    elements = measure_overhead(result.capture, slots=range(slot, slot + 1))["resources"][
        "elements"
    ]
    # 166 bytes and a tag are 1,360 bits. On 9 × 600 elements less 600 of pilots and 240 of control,
    # MCS 1 holds 1,288. MCS 2 takes ⌈59 × 2 ÷ (2 × 193 ÷ 1024)⌉ = 314 more, and holds 1,608.
    coded, bits = 5400 - 600 - 240 - 314, 1608 + 16
    expected = {
        "gain_and_guard": 2 * 600,
        "pilots": 600,
        "physical_control": 240 + 314 + coded * 16 // bits,
        "feedback_symbols": 3 * 600,
        "sync": 0,
        "padding": coded * (1608 - 1360) // bits,
        "headers": coded * 160 // bits,
        "signalling": 0,
        "payload": coded * 1200 // bits,
    }
    assert elements == expected | {"idle": 8400 - sum(expected.values())}
    assert elements["idle"] < 4


def test_frames_that_reuse_a_block_share_its_elements(built_in, tmp_path):
    radio, raw = next(each for each in records(built_in.capture) if each[0].round == Round.DATA)
    other = replace(radio, sender=radio.sender + 1)
    alone = measure_overhead(write_frames(tmp_path / "a.pcapng", [(radio, raw)]))
    both = measure_overhead(write_frames(tmp_path / "b.pcapng", [(radio, raw), (other, raw)]))
    assert both["resources"] == alone["resources"]


def test_wireshark_and_scapy_show_each_frames_mcs(program, built_in):
    sent = [header.physical.mcs for header, _ in records(built_in.capture)]
    rows = tshark_fields(
        program("tshark"), built_in.capture, ["pgds_radio.mcs", "pgds.ack.data_in", "pgds.ack"]
    )
    assert [int(row["pgds_radio.mcs"]) for row in rows] == sent
    assert all(row["pgds.ack.data_in"] for row in rows if row["pgds.ack"])
    packets = rdpcap(str(built_in.capture), count=300)
    assert [packet[PGDSRadio].mcs for packet in packets] == sent[:300]
    assert bytes(packets[0].copy()) == packets[0].original
    assert "mcs" in packets[0].show(dump=True)
    assert len(set(sent)) > 3


@pytest.mark.parametrize(("snr_db", "loss_db"), [(-4.2, 0), (-2.0, 2), (-1.0, 3)])
def test_one_links_loss_follows_the_curve(tmp_path, snr_db, loss_db):
    frame = encode(Frame(0, 1, 16, (Data(0, 1, 1, 0, 128, bytes(150)),))).hex()
    slots = [slot for slot in range(1200) if slot % 25]
    changes = {"nr.receiver_loss_db": loss_db, "nr.sync_period_slots": 0, "slots": 1200}
    changes |= {"protocol.access": "tdma"}  # Its beacons keep out of the data round.
    changes |= {"injections": [{"slot": slot, "node": 0, "hex": frame} for slot in slots]}
    result = on_nr(tmp_path, 1, {"snr_db": snr_db}, {"rate": 0}, **changes)
    sent = [h for h, f in of_round(result, Round.DATA) if h.slot > 60 and h.sender == 0]
    ((mcs, bits),) = {(h.physical.mcs, h.physical.block_bits) for h in sent}
    expected = block_error_rate(mcs, bits, snr_db - loss_db)
    assert 0.01 < expected < 0.9
    lost = sum(h.fate == Fate.WEAK_SIGNAL for h in sent) / len(sent)
    assert lost == pytest.approx(
        expected, abs=3.5 * math.sqrt(expected * (1 - expected) / len(sent))
    )


class Eager(Mac):
    def on_bid(self, bid):
        self.offer()


@pytest.mark.parametrize(("period", "waits"), [(1, {2}), (2, {2, 3}), (4, {2, 3, 4, 5})])
def test_acks_come_late_while_the_node_goes_on_sending(tmp_path, period, waits):
    flow = {"rate": 1, "arrivals": "periodic", "start": 200}
    changes = {"protocol.access": Eager, "nr.ack_period_slots": period}
    result = on_nr(tmp_path, 1, flow=flow, **changes)
    data_slots = [slot for slot in range(600) if slot % 25 and slot % 160 != 159]
    sent, symbols = Counter(), Counter()
    sent_in, acked_in = {}, {}
    for header, frame in of_round(result, Round.DATA):
        sent.update(each.sequence for each in frame.messages)
        sent_in |= {each.sequence: data_slots.index(header.slot) for each in frame.messages}
        symbols[header.symbols] += 1
    for header, frame in of_round(result, Round.ACK):
        assert (header.first_symbol, header.symbols) == (12, 1)
        for ack in (each for each in frame.messages if isinstance(each, Ack)):
            acked_in |= {each.sequence: data_slots.index(header.slot) for each in ack.entries}
    assert set(sent.values()) == {1}
    assert {acked_in[each] - sent_in[each] for each in acked_in} == waits
    assert symbols[9] == pytest.approx(symbols.total() / period, abs=1)
    assert set(symbols) <= {9, 12}
    assert result.summary["flows"][0]["delivery_ratio"] == 1
    assert check_capture(tmp_path).ok


def test_a_lost_frame_is_sent_again_only_when_its_ack_is_overdue(tmp_path):
    changes = {"protocol.access": Eager, "nr.sync_period_slots": 0}
    changes["faults"] = [{"kind": "drop", "message": "data", "start": 405, "end": 410}]
    flow = {"rate": 0.001, "arrivals": "periodic", "start": 405}
    result = on_nr(tmp_path, 1, flow=flow, **changes)
    assert [header.slot for header, _ in of_round(result, Round.DATA)] == [405, 408, 411]
    steps = [(step.slot, step.kind) for step in trace_packet(tmp_path, 0, 0).steps]
    assert [step for step in steps if step[1] in ("loss", "hop", "ack")] == [
        (405, "loss"), (408, "loss"), (411, "hop"), (413, "ack"),
    ]  # fmt: skip


@pytest.mark.parametrize("signalling", ["inband", "ideal"])
@pytest.mark.parametrize("scheduler", [name for name in SCHEDULERS if name not in CONTENDERS])
def test_every_scheduler_runs(tmp_path, scheduler, signalling):
    held = type("Held", (SCHEDULERS[scheduler],), {})
    summary = on_nr(tmp_path, link={"snr_db": 10}, scheduler=held, signalling=signalling).summary
    assert summary["flows"][0]["delivery_ratio"] > 0.8
    assert is_balanced(summary)
    assert check_capture(tmp_path).ok


@pytest.mark.parametrize(
    "protocol",
    [
        *({"access": name} for name in ("tdma", "aloha", "csma", "adaptive-csma", "sidelink")),
        {"access": "per-slot", "claim_turns": 1, "vetoes": False},
        {"access": f"{EXAMPLES / 'token_ring.py'}:TokenRing"},
    ],
    ids=lambda protocol: protocol["access"][-13:],
)
def test_every_mac_that_fits_runs(tmp_path, protocol):
    summary = on_nr(tmp_path, protocol=protocol, aloha={"probability": 0.5}).summary
    assert summary["flows"][0]["delivery_ratio"] > 0.8
    findings = check_capture(tmp_path / "capture.pcapng", lambda _: None)
    assert (findings.ok, findings.unjudged) == (True, {})


def test_a_mac_that_cannot_be_built_is_refused_with_the_reason():
    with pytest.raises(
        InputError, match=r"per-slot does not fit: .* 12 go to the MAC's own rounds"
    ):
        on_nr(protocol={"access": "per-slot"})


USES_OF_PARTS = {
    "guard_symbols": {"gain_and_guard"},
    "pilots": {"pilots"},
    "mcs_table": {"padding"},
    "sync_period_slots": {"sync"},
}


def short_run(folder, changes):
    scenario = load_scenario("nr", {"slots": 170, "scheduler": "edf"} | changes)
    return run(scenario, folder, warn=lambda _: None)


@pytest.fixture(scope="module")
def with_all_parts(tmp_path_factory):
    return short_run(tmp_path_factory.mktemp("nr"), {})


@pytest.mark.parametrize(
    "key", [k for k in NrSettings.model_fields if k not in ("control_beta", "ack_period_slots")]
)
def test_each_part_can_be_turned_off(tmp_path, with_all_parts, key):
    off = False if isinstance(getattr(NrSettings(), key), bool) else 0
    result = short_run(tmp_path, {f"nr.{key}": off})
    assert check_capture(result.folder).ok
    assert result.capture.read_bytes() != with_all_parts.capture.read_bytes()
    unused = {use for use, count in result.summary["resources"]["elements"].items() if not count}
    assert unused == USES_OF_PARTS.get(key, set())


def test_with_all_parts_off_it_is_the_shannon_radio():
    off = {
        key: type(value)(0)
        for key, value in NrSettings()
        if key not in ("control_beta", "ack_period_slots")
    }
    settings = {"slots": 300, "scheduler": "edf", "protocol.access": "tdma", "load": 0.3}
    bare = run(load_scenario("nr", settings | {"nr": off}), warn=lambda _: None).summary
    shannon = run(
        load_scenario("nr", settings | {"radio.phy": "shannon"}), warn=lambda _: None
    ).summary
    assert (bare["packets"], bare["bytes"]) == (shannon["packets"], shannon["bytes"])
    assert bare["packets"]["delivered"] > 0


def test_a_payload_beyond_the_highest_mcs_is_told_beforehand():
    summary = on_nr(payload_bytes=4000, slots=30, warmup=0, protocol={"version": 1}).summary
    assert "even the highest MCS holds less" in summary["warnings"][0]


@pytest.mark.parametrize("period", [1, 2, 4])
def test_a_lone_strong_link_is_not_held_back_by_its_own_acks(period):
    flow = {"rate": 3, "deadline": 20}
    result = on_nr(hops=1, flow=flow, slots=400, warmup=250, nr={"ack_period_slots": period})
    assert result.summary["flows"][0]["delivery_ratio"] > 0.99


def test_a_relay_may_ack_an_earlier_slot_in_one_that_it_sends_in(tmp_path):
    on_nr(tmp_path, flow={"rate": 0.3}, nr={"ack_delay_slots": 0, "ack_period_slots": 2})
    assert check_capture(tmp_path).ok


@pytest.mark.parametrize(
    ("changes", "trouble"),
    [({"nr.tag_bytes": 64}, "cannot be sent at all"), ({"payload_bits": 80}, "dB more than its")],
)
def test_an_ack_that_is_weaker_than_its_data_is_warned_of(changes, trouble):
    def about_acks(**more):
        warnings = on_nr(slots=30, warmup=0, **more).summary["warnings"]
        return [each for each in warnings if each.startswith("protocol.ack_symbols")]

    assert trouble in about_acks(**changes)[0]
    assert about_acks() == []


def test_a_sweeps_row_has_each_uses_share(built_in):
    shares = {k: v for k, v in figures(built_in.summary).items() if "_resources_" in k}
    assert math.fsum(shares.values()) == pytest.approx(1)
    assert shares["measured_resources_gain_and_guard"] == pytest.approx(2 / 14, rel=0.01)
