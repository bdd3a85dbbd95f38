"""A user's message, in every tool. Expected values are worked out from the declaration by hand."""

import json
import shutil
import subprocess
import sys
from typing import Annotated

import pytest

from pgds_proto import Bits, Edf, Entry, Message, run
from pgds_proto.analysis.overhead import measure_overhead
from tests.emulator.support import ROOT, line, records
from tests.wire import support
from wire import wireshark
from wire.codec import Codec, encode_message
from wire.radio_header import Round


class Reading(Entry):
    node: Annotated[int, Bits(12, "Whose", "node")]
    level: Annotated[int, Bits(4, "How high", "dB", step=3, zero=2)]


class BatteryReport(Message):
    TYPE = 0x39
    drift: Annotated[int, Bits(7, "Of the clock", "ppm", lowest=-64)]
    state: Annotated[int, Bits(2, "Of the charger", names={1: "charging"})]
    readings: tuple[Reading, ...]


REPORT = BatteryReport(-3, 1, (Reading(2, 5), Reading(0x123, 0)))
# 61 in 7 bits, 1 in 2 bits, 7 of padding; then 12 + 4 bits for each reading.
REPORT_BYTES = bytes.fromhex("39 06 7a80 0025 1230")


class Reporting(Edf):
    messages = (BatteryReport,)

    def add_to_data(self, room, burst):
        room.add(REPORT)

    def add_to_ack(self, room, upstream, flows):
        room.add(REPORT)

    def add_to_beacon(self, room):
        room.add(REPORT)

    def on_message(self, sender, message, to_me):
        self.node.note("report", is_whole=message == REPORT)


def reporting(**settings):
    return line(scheduler=Reporting, protocol={"access": "tdma"}, slots=300, **settings)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Moved, and read by processes that cannot import the classes above."""
    made = run(reporting(), tmp_path_factory.mktemp("made"), warn=lambda _: None).folder
    return shutil.move(made, tmp_path_factory.mktemp("moved") / "run")


@pytest.fixture(scope="module")
def carriers(folder):
    return [radio for radio, raw in records(folder / "capture.pcapng") if REPORT_BYTES in raw]


def heard(folder):
    lines = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [event["is_whole"] for event in lines if event["event"] == "report"]


def test_its_bytes():
    assert encode_message(REPORT) == REPORT_BYTES
    frame = support.sealed(bytes.fromhex("1f001002") + REPORT_BYTES)
    assert Codec([BatteryReport]).decode(frame).messages == (REPORT,)


def test_it_rides_on_data_acks_and_beacons(folder, carriers):
    assert {radio.round for radio in carriers} == {Round.DATA, Round.ACK, Round.CONTROL}
    assert set(heard(folder)) == {True}


def test_a_fault_drops_it_by_type_and_leaves_the_rest(folder, tmp_path):
    faults = [{"kind": "drop", "message": "battery_report"}]
    result = run(reporting(faults=faults), tmp_path, warn=lambda _: None)
    # It is dropped at the receivers, and no node acts on it, so all else is as with no fault.
    sound = json.loads((folder / "summary.json").read_text())
    for key in ("packets", "bytes", "throughput"):
        assert result.summary[key] == sound[key]
    assert heard(tmp_path) == []


@pytest.mark.parametrize("is_installed", [False, True])
def test_wireshark_has_its_fields(program, folder, carriers, tmp_path, is_installed):
    if is_installed:
        wireshark.install(
            wireshark.personal_folders(sys.platform, {"APPDATA": str(tmp_path)}, tmp_path)
        )
    arguments = ["-X", f"lua_script:{folder / 'dissector.lua'}", "-r", folder / "capture.pcapng"]
    arguments += ["-Y", 'pgds.battery_report.state == "charging" && pgds.feedback', "-T", "fields"]
    for field in ("drift", "node", "level"):
        arguments += ["-e", f"pgds.battery_report.{field}"]
    printed = support.run_tshark(program("tshark"), tmp_path, *arguments)
    assert printed.splitlines() == ["-3\t2,291\t9,-6"] * len(carriers)


def test_scapy_has_its_fields(folder, carriers):
    script = (
        "import sys; from scapy.utils import rdpcap; from wire.layers import add_messages\n"
        "layer = add_messages(sys.argv[1])['BatteryReport']\n"
        "for each in (r[layer] for r in rdpcap(sys.argv[1] + '/capture.pcapng') if layer in r):\n"
        "    print(each.drift, each.state, each.readings[1].node, bytes(each)[:8].hex())"
    )
    command = [sys.executable, "-c", script, folder]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout
    assert printed.splitlines() == [f"-3 1 291 {REPORT_BYTES.hex()}"] * len(carriers)


def test_show_filters_by_it_and_names_its_fields(pgds, folder, carriers):
    lines = pgds("show", folder, "--kind", "battery_report").stdout.splitlines()[1:]
    assert len(lines) == len(carriers)
    assert "drift -3 ppm, state charging" in lines[-1]
    assert "node c, level 9 dB" in lines[-1]


def test_overhead_counts_it_by_type_and_field(folder, carriers):
    measured, count = measure_overhead(folder), len(carriers)
    assert measured["by_type"]["battery_report"] == measured["bytes"]["feedback"] == 8 * count
    assert measured["by_field"]["battery_report"]["level"] == count
    signalling = sum(
        n for kind, n in measured["bytes"].items() if kind not in ("payload", "header")
    )
    assert sum(measured["by_type"].values()) == signalling
