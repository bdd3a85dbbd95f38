"""Classes as objects, their parameters and settings, and the files beside a user's own."""

import shutil
import subprocess
import sys

import pytest

from pgds_proto import Edf, InputError, Mac, Pgds, load_scenario, run
from pgds_proto.studies.sweep import sweep
from tests.emulator.support import ROOT, events, line

RATE = 0.2
"""Of the one flow of `line`, whose links lose nothing."""


class Noting(Edf):
    def __init__(self, node):
        super().__init__(node)
        node.note("given", value=node.parameters["gain"])


@pytest.mark.parametrize(("base", "name"), [(Pgds, "pgds"), (Edf, "edf")])
def test_a_bare_subclass_is_the_built_in_one_with_its_settings(tmp_path, base, name):
    def capture(folder, scheduler, **settings):
        return run(line(scheduler=scheduler, **settings), tmp_path / folder).capture.read_bytes()

    changed = {"pgds": {"feedback": "reward"}}
    mine = capture("mine", type("Mine", (base,), {}), **changed)
    assert mine == capture("built in", name, **changed)
    assert (mine == capture("default", name)) == (base is Edf)


def test_parameters_reach_a_class_and_a_misspelt_one_is_named(tmp_path):
    scenario, warnings = line(scheduler=Noting, parameters={"gain": 1, "gian": 2}), []
    run(load_scenario(scenario, {"parameters.gain": [1, "x"]}), tmp_path, warn=warnings.append)
    assert [event["value"] for event in events(tmp_path, "given")] == [[1, "x"]] * 3
    assert warnings == ["parameters.gian: no class read it, so it had no effect"]


def test_a_saved_scenario_asks_for_a_class_that_had_no_file(tmp_path):
    run(line(scheduler=type("Cell", (Edf,), {})), tmp_path)
    with pytest.raises(InputError, match="Cell was a class with no file"):
        load_scenario(tmp_path / "scenario.toml")


def test_an_instance_or_the_wrong_base_is_refused():
    with pytest.raises(InputError, match="give the class Mac itself"):
        line(protocol={"access": Mac(None)})
    with pytest.raises(InputError, match="Edf is no subclass of Mac"):
        run(line(protocol={"access": Edf}))


@pytest.fixture
def project(tmp_path):
    """A MAC that sends only if a file two imports away says so."""
    folder = tmp_path / "project"
    (folder / "parts").mkdir(parents=True)
    (folder / "parts" / "__init__.py").write_text("from .switch import IS_ON\n")
    (folder / "parts" / "switch.py").write_text("IS_ON = 1\n")
    (folder / "unused.py").write_text("raise SystemExit\n")
    (folder / "mine.py").write_text(
        "from parts import IS_ON\nfrom pgds_proto import Mac\n"
        "class Mine(Mac):\n    def on_bid(self, bid):\n        IS_ON and self.offer()\n"
    )
    return folder


def using(project):
    return line(signalling="ideal", protocol={"access": f"{project / 'mine.py'}:Mine"})


def switch_off(project):
    (project / "parts" / "switch.py").write_text("IS_ON = 0\n")


def test_a_moved_folder_repeats_the_run_with_its_copies(project, tmp_path):
    first = run(using(project), tmp_path / "first")
    assert first.throughput == RATE
    moved = shutil.move(first.folder, tmp_path / "moved")
    copies = {path.relative_to(moved).as_posix() for path in moved.rglob("*.py")}
    assert copies == {"mine.py", "parts/__init__.py", "parts/switch.py"}
    shutil.rmtree(project)
    again = run(load_scenario(moved / "scenario.toml"), tmp_path / "again")
    assert again.capture.read_bytes() == (moved / "capture.pcapng").read_bytes()


def test_replace_takes_the_edit_and_spares_the_users_files(project, tmp_path):
    out = tmp_path / "out"
    run(using(project), out, heard_by="b")
    (out / "notes.txt").write_text("mine")
    switch_off(project)
    with pytest.raises(InputError, match="give --replace"):
        run(using(project), out)
    assert run(using(project), out, replace=True, warn=lambda _: None).throughput == 0
    assert (out / "parts" / "switch.py").read_text() == "IS_ON = 0\n"
    assert (out / "notes.txt").read_text() == "mine"
    assert not (out / "heard-by-b.pcapng").exists()


def test_replace_does_not_touch_a_folder_that_is_no_runs(tmp_path):
    (tmp_path / "scenario.toml").write_text("slots = 5\n")
    with pytest.raises(InputError, match=r"choose another folder$"):
        run(line(), tmp_path, replace=True)
    assert (tmp_path / "scenario.toml").read_text() == "slots = 5\n"


def test_a_sweep_runs_again_when_an_imported_file_changes(project, tmp_path):
    def swept():
        done = sweep(using(project), {}, 1, tmp_path / "sweep", warn=lambda _: None)
        return done.reused, done.results[0]["throughput"]

    assert [swept(), swept()] == [(0, RATE), (1, RATE)]
    switch_off(project)
    assert swept() == (0, 0)


NOTEBOOK = """
import sys
from typing import Annotated
from distributed import LocalCluster
from pgds_proto import Bits, Mac, Message
from pgds_proto.studies.sweep import sweep

class Hello(Message):
    TYPE = 0x81
    count: Annotated[int, Bits(8)]

def cell(is_on):
    class Cell(Mac):
        messages = (Hello,)
        def on_bid(self, bid):
            if is_on and self.node.parameters["sends"]:
                self.offer()
        def add_to_beacon(self, room):
            room.add(Hello(1))
    return Cell

def show(is_on, **where):
    scenario = {
        "base": "paper", "slots": 60, "scheduler": "edf", "protocol": {"access": cell(is_on)},
        "topology": {"links": [{"a": 0, "b": 1}]},
        "flows": [{"source": 0, "destination": 1, "rate": 0.25, "arrivals": "periodic"}],
    }
    done = sweep(scenario, {"parameters.sends": [1, 0]}, 1, sys.argv[1], warn=id, **where)
    print(done.reused, *(row["throughput"] for row in done.results))

show(True)
show(True)
with LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1",
                  dashboard_address=None) as cluster:
    show(False, cluster=cluster.scheduler_address)
"""


def test_a_cells_classes_go_to_local_and_dask_workers(tmp_path):
    command = [sys.executable, "-c", NOTEBOOK, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=ROOT)
    assert done.stdout.splitlines() == ["0 0.25 0.0", "2 0.25 0.0", "0 0.0 0.0"], done.stderr
