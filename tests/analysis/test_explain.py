"""`pgds explain` on real runs, each with one cause planted in it."""

import json
import re
import shlex
import shutil
import tracemalloc
from collections import Counter
from functools import cache
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pgds_proto import InputError, load_scenario, run
from pgds_proto.analysis.explain import explain_run
from pgds_proto.analysis.trace import trace_packet
from pgds_proto.cli import build_app
from tests.analysis.planted import PLANTED, SHORT, flow, mesh
from tests.emulator.support import events
from tests.wire.support import tshark_fields

ROOT = Path(__file__).parents[2]
EDF = {"scheduler": "edf"}
MACS = {
    "standing": {},
    "per-slot": {"protocol": {"access": "per-slot"}},
    "ideal": {"signalling": "ideal"},
    "tdma": EDF | {"protocol": {"access": "tdma"}},
    "aloha": EDF | {"protocol": {"access": "aloha"}, "aloha": {"probability": 0.8}},
    "csma": {"scheduler": "csma"},
    "adaptive-csma": {"scheduler": "adaptive-csma"},
    "sidelink": {"base": "nr", "protocol": {"access": "sidelink"}},
    "lean": {"base": "lean"},
    "nr": {"base": "nr"},
    "own": EDF | {"protocol": {"access": f"{ROOT / 'examples' / 'token_ring.py'}:TokenRing"}},
}
CASES = [
    ("lossy link", "standing", "relay", ("link_loss", "relay", "pump", [])),
    ("weak link", "csma", "0", ("weak_signal", "0", "1", [])),
    ("overloaded relay", "standing", "relay", ("queue", "relay", None, [])),
    ("busy next hop", "standing", "gate", ("next_hop_busy", "gate", "relay", [])),
    ("hidden terminal", "csma", "gate", ("hidden_terminal", "gate", "relay", ["well"])),
    ("jammer", "standing", "gate", ("jammed", "gate", "pump", [])),
    ("short deadline", "standing", "gate", ("deadline", "gate", None, [])),
    ("lost acks", "tdma", "gate", ("lost_ack", "gate", "pump", [])),
    ("lost feedback", "standing", "gate", ("lost_feedback", "gate", "north", [])),
]


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    @cache
    def make(name, mac="standing", *, capture=True, **keys):
        scenario = load_scenario(SHORT | PLANTED[name] | MACS[mac] | keys)
        return run(scenario, tmp_path_factory.mktemp("run"), capture=capture, warn=len).folder

    return make


def explained(folder, flow=None):
    return explain_run(folder, flow, warn=len)


def main_cause(folder):
    cause = explained(folder).bottlenecks[0].causes[0]
    return cause.kind, cause.node, cause.peer, cause.others


def places(folder):
    return [(each.flow, each.node, each.packets) for each in explained(folder).bottlenecks]


def invoke(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(("name", "mac", "node", "cause"), CASES)
def test_the_planted_cause_comes_first(planted, name, mac, node, cause):
    folder = planted(name, mac)
    found = explained(folder)
    assert (found.bottlenecks[0].node, main_cause(folder), found.warnings) == (node, cause, [])
    for each in found.bottlenecks:
        ending = trace_packet(folder, each.flow, each.example_packet).ending
        assert ending.startswith(f"Dropped at {each.node} ")


@pytest.mark.parametrize(("name", "mac"), [case[:2] for case in CASES])
def test_the_ranking_is_the_logs_and_adds_up_to_the_summary(planted, name, mac):
    folder = planted(name, mac)
    names, summary = events(folder, "start")[0]["nodes"], (folder / "summary.json").read_text()
    late = {
        (e["flow"], e["packet"]) for e in events(folder, "born") if e["slot"] >= SHORT["warmup"]
    }
    drops = [e for e in events(folder, "dropped") if (e["flow"], e["packet"]) in late]
    ranking = places(folder)
    assert {(flow, node): count for flow, node, count in ranking} == Counter(
        (e["flow"], names[e["node"]]) for e in drops
    )
    assert ranking == sorted(ranking, key=lambda each: -each[2])
    assert [each.lost for each in explained(folder).flows] == [
        sum(each["dropped"].values()) for each in json.loads(summary)["flows"]
    ]


def test_each_filter_matches_as_many_frames_in_tshark_as_is_said(planted, program):
    shown = {}
    for name, mac, _, _ in CASES:
        folder = planted(name, mac)
        cause = explained(folder).bottlenecks[0].causes[0]
        # tshark is slow to start, so each form of filter is tried once.
        shown[re.sub(r'\d+|".*"', "", cause.filter)] = folder / "capture.pcapng", cause
    assert len(shown) >= 4
    for capture, cause in shown.values():
        rows = tshark_fields(program("tshark"), capture, ["frame.number"], "-Y", cause.filter)
        assert len(rows) == cause.frames > 0, cause.filter


def test_without_its_fault_the_feedback_case_loses_next_to_nothing(planted):
    lost = [
        explained(planted("lost feedback", **keys)).flows[0].lost for keys in ({}, {"faults": ()})
    ]
    assert lost[1] < lost[0] / 4


@pytest.mark.parametrize("mac", ["lean", "nr"])
def test_lost_outlooks_are_named_beside_the_link_that_they_would_have_reported(planted, mac):
    found, sound = (
        explained(planted("lost feedback", mac, slots=900, warmup=400, **keys), flow=0)
        for keys in ({}, {"faults": ()})
    )
    assert sound.flows[0].lost < found.flows[0].lost / 2
    worst = found.bottlenecks[0]
    named = [(c.kind, c.node, c.peer) for c in (worst.causes[0], *worst.lost_signalling)]
    assert named == [("link_loss", "north", "pump"), ("lost_feedback", "gate", "north")]
    assert not any(each.lost_signalling for each in sound.bottlenecks)


@pytest.mark.parametrize("mac", ["lean", "nr"])
@pytest.mark.parametrize(
    ("name", "kind"),
    [("lossy link", "link_loss"), ("overloaded relay", "queue"), ("short deadline", "deadline")],
)
def test_planted_causes_are_found_on_the_lean_protocol(planted, name, kind, mac):
    assert main_cause(planted(name, mac))[0] == kind


def test_it_says_what_the_next_hop_was_busy_with(planted):
    cause = explained(planted("busy next hop"), flow=0).bottlenecks[0].causes[0]
    assert "carries flow 1" in cause.text


@pytest.mark.parametrize("mac", MACS)
def test_a_jammer_is_found_on_every_mac(planted, mac):
    assert main_cause(planted("jammer", mac))[:2] == ("jammed", "gate")


def test_a_users_own_reasons_for_holding_stay_text(tmp_path):
    (tmp_path / "shy.py").write_text(
        "from pgds_proto import Mac, SlotLayout\n"
        "class Shy(Mac):\n"
        "    @classmethod\n"
        "    def layout(cls, network):\n"
        "        return SlotLayout(whole_band=True, join_beacons=True)\n"
        "    def on_bid(self, bid):\n"
        "        self.node.note('held', cause='{node} \\x1b[2J')\n"
    )
    keys = {"topology": mesh("gate-pump"), "flows": [flow("gate", "pump", 0.1)]}
    access = {"protocol": {"access": f"{tmp_path / 'shy.py'}:Shy"}}
    run(load_scenario(SHORT | EDF | keys | access), tmp_path / "run", warn=len)
    assert "no turn ({node} \\x1b[2J)" in invoke("explain", tmp_path / "run")


def test_segments_are_followed_with_and_without_a_capture(planted):
    for capture in (True, False):
        assert main_cause(planted("large packets", "lean", capture=capture))[0] == "segments"


@pytest.mark.parametrize(
    ("keys", "kind", "warning"),
    [
        ({"capture": False}, "unanswered", "without a capture, there are no filters"),
        ({"events": "packets"}, "link_loss", "the log has no decisions"),
        ({"capture": False, "events": "packets"}, "unknown", "only the places"),
    ],
)
def test_a_run_that_recorded_less_gives_the_same_places(planted, keys, kind, warning):
    folder = planted("lossy link", **keys)
    found = explained(folder)
    assert places(folder) == places(planted("lossy link"))
    assert main_cause(folder)[:2] == (kind, "relay")
    assert [warning in each for each in found.warnings] == [True]
    assert (
        (found.bottlenecks[0].filter is not None) == found.used_capture == keys.get("capture", True)
    )
    assert trace_packet(folder, 0, found.bottlenecks[0].example_packet).fate == "dropped"


def test_with_no_log_the_message_gives_a_command_that_makes_one(planted, tmp_path):
    with pytest.raises(InputError, match="no event log") as refusal:
        explained(planted("lossy link", events="none"))
    invoke(*shlex.split(str(refusal.value).partition(": pgds ")[2]), "--out", tmp_path)
    assert places(tmp_path) == places(planted("lossy link"))


@pytest.mark.parametrize(
    ("name", "warning"),
    [("capture.pcapng", "frames, but the run sent"), ("scenario.toml", "are not the run's")],
)
def test_another_runs_file_is_set_aside(planted, tmp_path, name, warning):
    folder = shutil.copytree(planted("lossy link"), tmp_path / "run")
    shutil.copy(planted("jammer") / name, folder)
    assert warning in explained(folder).warnings[0]
    assert places(folder) == places(planted("lossy link"))


def test_a_log_that_is_cut_is_refused_or_warned_of(planted, tmp_path):
    folder = shutil.copytree(planted("lossy link"), tmp_path / "run")
    lines = (folder / "events.jsonl").read_text().splitlines(keepends=True)
    kept = "".join(lines[: len(lines) // 2])
    (folder / "events.jsonl").write_text(kept + '{"eve')
    assert "the counts may be too low" in explained(folder).warnings[0]
    (folder / "events.jsonl").write_text(kept)
    with pytest.raises(InputError, match="packets, but the run had"):
        explained(folder)


def test_bad_input_gets_one_message(planted, pgds, tmp_path):
    done = pgds("explain", planted("lossy link"), "--flow", 1)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.endswith("the run has no flow 1; its flows are 0 to 0\n")
    sweep = ROOT / "tests" / "released" / "v1" / "sweep"
    for path, words in ((tmp_path, "no summary"), (tmp_path / "x", "no such"), (sweep, "a sweep")):
        with pytest.raises(InputError, match=words):
            explained(path)


def test_a_version_1_run_is_explained():
    folder = ROOT / "tests" / "released" / "v1" / "run"
    found = explained(folder)
    assert (found.bottlenecks, found.warnings, found.used_capture) == ([], [], True)
    assert invoke("explain", folder) == "None of the 6 packets born from slot 60 on was lost.\n"


def test_json_and_one_flow(planted):
    folder = planted("overloaded relay")
    both = json.loads(invoke("explain", folder, "--json"))["bottlenecks"]
    one = json.loads(invoke("explain", folder, "--json", "--flow", 1))["bottlenecks"]
    assert {each["flow"] for each in both} == {0, 1}
    assert one == [each for each in both if each["flow"] == 1]
    assert one[0].keys() >= {"flow", "node", "packets", "example_packet"}


def test_the_walkthrough_prints_what_its_page_shows(tmp_path, monkeypatch):
    """Its sweep is left out, for time."""
    page = (ROOT / "docs" / "debugging.md").read_text(encoding="utf-8")
    section = page.partition("## From a bad figure to a fix")[2].partition("\n## ")[0]
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    steps = re.findall(r"```console\n\$ pgds (.*?)\n(.*?)```", section, re.DOTALL)
    assert [command.split()[0] for command, _ in steps] == ["run", "explain", "trace", "sweep"]
    for command, shown in steps[:3]:
        printed = " ".join(invoke(*shlex.split(command)).split())
        for part in shown.split("...\n"):
            assert " ".join(part.split()) in printed


def test_a_run_that_loses_little_does_not_point_to_it(tmp_path):
    keys = ("--set", "slots=200", "--set", "warmup=100", "--set", "scheduler=edf")
    scenario = ROOT / "examples" / "hidden_terminal.toml"
    printed = invoke("run", scenario, *keys, "--set", "load=0.2", "--out", tmp_path)
    assert printed.endswith(f"Files are in {tmp_path}\n")


def test_memory_does_not_grow_with_the_run(planted):
    peaks = []
    for slots in (400, 400, 2000):
        folder = planted("lost acks", "tdma", slots=slots)
        tracemalloc.start()
        explained(folder)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
