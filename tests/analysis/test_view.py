"""`pgds view`: what goes on the page, and what the command says. The browser has its own tests."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from pgds_proto import load_scenario, run
from pgds_proto.analysis.event_log import Event
from pgds_proto.analysis.explain import explain_run
from pgds_proto.analysis.records import Names, decoded
from pgds_proto.analysis.view import window, write_view
from pgds_proto.analysis.view.air import Air
from pgds_proto.analysis.view.content import gather
from pgds_proto.analysis.view.learning import Learning
from pgds_proto.analysis.view.mesh import drawn_mesh
from pgds_proto.cli import build_app
from pgds_proto.errors import InputError
from tests.analysis.crafted import ack, data, packet, reward
from wire import messages as m
from wire.codec import BUILT_IN_CODEC
from wire.radio_header import Fate

SCENARIO = {
    "base": "paper",
    "slots": 120,
    "warmup": 40,
    "topology": {"kind": "links", "links": [{"a": "a", "b": "b", "delivery": 0.6}]},
    "flows": [{"source": "a", "destination": "b", "rate": 0.4, "deadline": 2}],
}


def made(folder, **changes):
    return run(load_scenario(SCENARIO | changes), folder, warn=lambda _: None).folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return made(tmp_path_factory.mktemp("runs") / "run")


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))


def records(*frames):
    return [decoded(number, *frame, BUILT_IN_CODEC) for number, frame in enumerate(frames, 1)]


def lines(learning):
    return {
        (each["chart"], each["node"], each["flow"], each["key"]): each["points"]
        for each in learning.for_page()["series"]
    }


def test_the_command_writes_the_same_page_each_time_with_the_librarys_licence(folder, tmp_path):
    done = CliRunner().invoke(build_app(), ["view", str(folder)])
    assert (done.exit_code, done.output) == (0, f"{folder / 'view.html'}\n")
    again = write_view(folder / "capture.pcapng", out=tmp_path / "again.html", warn=pytest.fail)
    assert again.read_bytes() == (folder / "view.html").read_bytes()
    assert b"Permission to use, copy, modify" in again.read_bytes()


def test_a_large_run_takes_a_window_around_its_worst_loss(folder, monkeypatch):
    whole = gather(folder, None, pytest.fail)
    monkeypatch.setattr(window, "USUAL_SLOTS", 20)
    notes = []
    part = gather(folder, None, notes.append)
    slots = range(part["firstSlot"], part["endSlot"])
    assert len(slots) == 20
    assert explain_run(folder).bottlenecks[0].example_slot in slots
    assert f"replays slots {slots[0]} to {slots[-1]} of its 120" in notes[0]
    numbers = [frame.number for frame in whole["air"]["frames"] if frame.slot in slots]
    assert [frame.number for frame in part["air"]["frames"]] == numbers
    assert part["learning"] == whole["learning"]


def test_packets_keep_their_numbers_when_sequence_numbers_wrap():
    sent = [data(slot, 1, 2, packet(n % 65536)) for slot, n in enumerate((30000, 60000, 65540))]
    *earlier, last, answer = records(*sent, reward(3, 2, 1, sequence=65535))
    by_count, by_log = Air(9, Names(), {}), Air(9, Names(), {0: 65539})
    for record in earlier:
        by_count.pass_by(record)
    for air in (by_count, by_log):
        air.keep(last)
        air.keep(answer)
        assert [frame.mentions[0].packet for frame in air.frames] == [65540, 65535]


def test_learning_from_frames():
    learning = Learning(100)
    for record in records(
        ack(3, 2, 1, m.Values(0, 2, bytes([51, 102]))),
        ack(7, 2, 1, m.Values(0, 2, bytes([153]))),
        reward(12, 2, 1, code=21),
        reward(13, 2, 1, code=63, fate=Fate.COLLISION),
        ack(25, 2, 1, m.Backlog((m.FlowBacklog(4, 9),))),
    ):
        learning.add_frame(record)
    assert lines(learning) == {
        ("worth", 2, 0, 1): [(0, 0.0, 2)],
        ("worth", 2, 0, 2): [(0, 0.4, 2)],
        ("worth", 2, 0, 3): [(0, 0.4, 1)],
        ("reward", 1, 0, 2): [(1, 0.3333, 1)],
        ("Backlog: packets", 2, 4, 2): [(2, 9.0, 1)],
        ("Backlog: packets", 1, 4, 2): [(2, 9.0, 1)],
    }


def test_learning_takes_any_keys_in_reasons_and_prices():
    learning, choice = Learning(100), {"flow": 0, "next_hop": 2, "slots_left": 4}
    for why in ({"value": 0.5, "new": 1}, {"value": "high"}, {}, "because", None):
        learning.add_event(Event("chose", 5, 1, choice | {"why": why}))
    learning.add_event(Event("prices", 50, 1, {"toll": 2, "note": "x", "on": True}))
    assert lines(learning) == {
        ("sent", 1, 0, 2): [(0, 1.0, 5)],
        ("worth", 1, 0, 4): [(0, 0.5, 1)],
        ("price", 1, None, "toll"): [(5, 2.0, 1)],
    }


def test_moving_nodes_move_on_the_page():
    walk = {"kind": "random-waypoint", "speed_m_s": 40, "update_slots": 100}
    mesh = drawn_mesh(load_scenario({"mobility": walk}), 16, range(250, 450), set())
    assert [each["slot"] for each in mesh["places"]] == [200, 300, 400]
    before, after = (complex(*each["points"][5]) for each in mesh["places"][:2])
    assert abs(after - before) == pytest.approx(40 * 100 * 0.25e-3, abs=0.01)


def test_without_a_scenario_the_links_are_those_that_were_used(copy):
    (copy / "scenario.toml").unlink()
    content = gather(copy, None, pytest.fail)
    assert (content["names"], content["mesh"]["links"]) == (["a", "b"], [[0, 1]])


def test_it_says_what_a_log_without_decisions_leaves_out(tmp_path):
    notes = []
    write_view(made(tmp_path / "run", events="packets"), warn=notes.append)
    assert len(notes) == 1
    assert "no decisions" in notes[0]
    assert notes[0] in (tmp_path / "run" / "view.html").read_text(encoding="utf-8")


def test_another_runs_log_with_the_same_births_is_set_aside(copy, tmp_path):
    other = made(tmp_path / "other", scheduler="csma")
    shutil.copy(other / "events.jsonl", copy)
    notes = []
    content = gather(copy, None, notes.append)
    assert (content["events"], content["bottlenecks"]) == (None, [])
    assert "does not match the capture" in notes[0]


def test_a_capture_that_is_cut_off_is_shown_with_a_warning(copy):
    capture, notes = copy / "capture.pcapng", []
    capture.write_bytes(capture.read_bytes()[:-10])
    content = gather(copy, None, notes.append)
    sent = json.loads((copy / "summary.json").read_text())["frames"]
    assert len(content["air"]["frames"]) == sent - 1
    assert content["events"]
    assert f"but the run sent {sent}" in notes[-1]


def test_bad_input(copy, tmp_path, monkeypatch):
    monkeypatch.setattr(window, "MAX_ITEMS", 50)
    for where, options, message in [
        (tmp_path / "absent", {}, "no such folder"),
        (tmp_path, {}, "no summary.json"),
        (copy, {"out": copy / "summary.json"}, "ends in .html"),
        (copy, {"slots": range(500, 510)}, "ends with slot 119"),
        (copy, {"slots": range(100)}, r"at most \d+ slots of this run, not 100"),
    ]:
        with pytest.raises(InputError, match=message):
            write_view(where, **options)
    (copy / "capture.pcapng").unlink()
    (copy / "events.jsonl").write_text("")
    with pytest.raises(InputError, match="no capture and no event log"):
        write_view(copy)
    assert not (copy / "view.html").exists()
