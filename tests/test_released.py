"""Files and scripts from a release, against today's code. See tests/released/README.md."""

import csv
import importlib
import json
import re
import shutil
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path
from statistics import fmean

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.analysis.check import check_capture
from pgds_proto.analysis.listing import HEADING, Selection, frame_line, select_frames
from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.analysis.records import Names
from pgds_proto.analysis.report import write_report
from pgds_proto.emulator.external import messages
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.studies.sweep import sweep
from tests.emulator.support import events, records
from wire.codec import decode

V1 = Path(__file__).with_name("released") / "v1"
RUNS = ["run", "own-scheduler"]
IMPORTS = {
    "pgds_proto": "Burst InputError Interrupted Message Neighbour NodeContext Opportunity Packet "
    "Result Room Scenario Scheduler Unknown load_scenario run",
    "pgds_proto.analysis.check": "check_capture",
    "pgds_proto.analysis.overhead": "measure_overhead",
    "pgds_proto.analysis.report": "write_report",
    "pgds_proto.analysis.trace": "trace_packet",
    "pgds_proto.errors": "InputError",
    "pgds_proto.scenario": "load_scenario to_toml",
    "pgds_proto.studies.optimum": "optimum",
    "pgds_proto.studies.statistics": "mean_interval",
    "pgds_proto.studies.sweep": "Failure run_all sweep",
    "wire.codec": "decode encode",
    "wire.errors": "BadCapture MalformedFrame",
    "wire.layers": "PGDS PGDSAck PGDSAckedPacket PGDSBacklog PGDSClaim PGDSClaimedLink "
    "PGDSClearance PGDSData PGDSDistance PGDSFlowBacklog PGDSGradient PGDSHeard PGDSHeardNode "
    "PGDSMalformed PGDSMessage PGDSPacketReward PGDSRadio PGDSReservation PGDSRewards PGDSSolicit "
    "PGDSUnknown PGDSValues PGDSVeto PGDSVetoedBlocks",
    "wire.messages": "BROADCAST FULL_POWER Ack AckedPacket Backlog Claim ClaimedLink Clearance "
    "Data Distance FlowBacklog Frame Gradient Heard HeardNode HeldBlocks Message PacketReward "
    "Reservation Rewards Solicit Unknown Values Veto VetoedBlocks",
    "wire.reader": "read_capture",
}


def holds(new, old):
    """Later releases may add keys, and nothing else."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old)


def printed(name):
    return json.loads((V1 / "printed" / name).read_text())


@pytest.mark.parametrize("module", IMPORTS)
def test_documented_imports_work(module):
    found = importlib.import_module(module)
    assert [name for name in IMPORTS[module].split() if not hasattr(found, name)] == []


@pytest.mark.parametrize("name", RUNS)
def test_a_run_folder_reads_as_it_did(name, pgds_here):
    names = Names()
    lines = [frame_line(each, names) for each in select_frames(V1 / name, Selection(), names)]
    assert [HEADING, *lines] == (V1 / "printed" / f"{name}.show.txt").read_text().splitlines()
    assert holds(measure_overhead(V1 / name / "capture.pcapng"), printed(f"{name}.overhead.json"))
    assert holds(check_capture(V1 / name).as_json(), printed(f"{name}.check.json"))
    _, story, _ = pgds_here("trace", V1 / name, "--flow", 0, "--packet", 10, "--json")
    assert holds(json.loads(story), printed(f"{name}.trace.json"))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_folder_repeats_its_run(name, tmp_path):
    result = run(load_scenario(V1 / name / "scenario.toml"), tmp_path)
    assert result.capture.read_bytes() == (V1 / name / "capture.pcapng").read_bytes()
    assert holds(result.summary, json.loads((V1 / name / "summary.json").read_text()))


@pytest.mark.parametrize("name", [*RUNS, "sweep"])
def test_a_folder_gives_a_report_without_warnings(name, tmp_path):
    folder, warnings = shutil.copytree(V1 / name, tmp_path / name), []
    write_report(folder, warn=warnings.append)
    page = (folder / "report.html").read_text(encoding="utf-8")
    throughputs = defaultdict(list)
    for path in folder.rglob("summary.json"):
        summary = json.loads(path.read_text())
        throughputs[summary["scheduler"]].append(summary["throughput"])
    assert len(throughputs) == (2 if name == "sweep" else 1)
    text = " ".join(re.sub(r"<[^>]*>", " ", page).split())
    for scheduler, each in throughputs.items():
        row = f"{scheduler} {len(each)}" if name == "sweep" else "throughput, packets a slot"
        assert f"{row} {fmean(each):.3f} " in text
    assert warnings == []


def test_a_sweep_folder_is_resumed_and_its_tables_are_kept(tmp_path):
    folder = shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    done = sweep(V1 / "sweep.toml", {"scheduler": ["pgds", "csma"]}, 2, folder, warn=lambda _: None)
    tables = (V1 / "sweep" / "results.csv").read_bytes()
    assert tables in [path.read_bytes() for path in folder.rglob("results.csv")]
    rows = csv.DictReader(tables.decode("utf-8-sig").splitlines())
    assert [row["throughput"] for row in done.results] == [float(r["throughput"]) for r in rows]


def test_the_tutorials_scripts_run(tmp_path, monkeypatch):
    shutil.copytree(V1 / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def python(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    # The links lose nothing, and have room for both flows.
    assert run(load_scenario("diamond.toml")).summary["measured"]["delivery_ratio"] == 1
    busy = run(load_scenario("diamond.toml", {"scheduler": "least_busy.py:LeastBusy"}), "busy")
    assert python("busy_layer.py", "busy/capture.pcapng").splitlines() == [
        f"slot {radio.slot}: node {radio.sender} has {message.body[0]}"
        for radio, raw in records(busy.capture)
        for message in decode(raw).messages
        if message.type_code == 0x80
    ]
    gate, north, south = range(3)
    hops = Counter(e["next_hop"] for e in events(busy.folder, "chose") if e["node"] == gate)
    assert hops[south] > 9 * hops[north]
    python("forged_packet.py", "forged")
    assert [event["node"] for event in events(tmp_path / "forged", "malformed")] == [1]


STARTS = json.loads((V1 / "starts.json").read_text())


@pytest.mark.parametrize("name", STARTS)
def test_an_attached_node_is_told_all_that_it_was(name):
    scenario = load_scenario("wideband", STARTS[name]["set"])
    configs = NodeConfigs(scenario, tuple(scenario.topology.names))
    configs.explains = True
    start = json.loads(messages.encode(messages.start_of(configs.at_start(0, 0), configs.stack)))
    assert holds(start, STARTS[name]["start"]), start
    assert start["config"]["protocol"].keys() == STARTS[name]["start"]["config"]["protocol"].keys()


def test_naming_the_cause_of_a_drop_does_not_alter_the_run():
    # The first release delivered 254 here. The run is sensitive to when routes are looked up.
    settings = {"seed": 1003, "slots": 500, "events": "none", "protocol.access": "per-slot"}
    summary = run(load_scenario("wideband", settings), warn=lambda _: None).summary
    assert summary["packets"]["delivered"] == 254
