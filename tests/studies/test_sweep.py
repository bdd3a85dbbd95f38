import csv
import json
import math
import signal
import socket
import subprocess
import sys
import time

import pytest

from pgds_proto import InputError, load_scenario, run
from pgds_proto.studies.sweep import Failure, batch, cluster, folder, jobs, run_all, sweep
from pgds_proto.studies.sweep.points import parse_vary
from pgds_proto.studies.sweep.tables import as_csv

TINY = {
    "base": "paper",
    "scheduler": "edf",
    "slots": 60,
    "topology": {"kind": "line", "nodes": 3},
    "flows": [
        {"source": 0, "destination": 2, "rate": 0.3},
        {"source": 1, "destination": 0, "rate": 0.1},
    ],
}
LOADS = {"load": [0.5, 1]}

SCHEDULERS = """
import os, pathlib, time
from pgds_proto.schedulers.edf import Edf

HERE = pathlib.Path(__file__).parent

class Chatty(Edf):
    def on_delivered(self, packet):
        print("threads", os.environ["OPENBLAS_NUM_THREADS"])

class Raises(Edf):
    def fill(self, opportunity):
        raise RuntimeError("no\\nway")

class Dies(Edf):
    def __init__(self, node):
        os._exit(9)

class Meets(Edf):
    def __init__(self, node):
        super().__init__(node)
        (HERE / f"{os.getpid()}.here").touch()
        deadline = time.monotonic() + 30
        while len([*HERE.glob("*.here")]) < 2:
            assert time.monotonic() < deadline, "the other run never started"
            time.sleep(0.02)

class Waits(Edf):
    def bid(self):
        while self.node.slot > 50 and (HERE / "wait").exists():
            (HERE / "waiting").write_text(str(os.getpid()))
            time.sleep(0.2)
        return super().bid()
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(SCHEDULERS)
    return lambda name: f"{tmp_path / 'own.py'}:{name}"


@pytest.fixture
def started(monkeypatch):
    """Does runs in this process, which is quicker, and lists them."""
    scenarios = []

    def here(work, _):
        for job in work:
            scenarios.append(job.scenario)
            yield job, run(job.scenario).summary

    monkeypatch.setattr(batch, "run_locally", here)
    return scenarios


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(path):
    return {f.relative_to(path).as_posix(): f.read_bytes() for f in path.rglob("*") if f.is_file()}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_tables_hold_what_single_runs_give(tmp_path):
    seen = []
    sweep(TINY, LOADS, 2, tmp_path, progress=lambda *counts: seen.append(counts))
    results, means = rows(tmp_path / "results.csv"), rows(tmp_path / "means.csv")
    assert seen == [(ended, 4) for ended in range(5)]
    assert [(row["load"], row["seed"]) for row in results] == [
        (load, seed) for load in ("0.5", "1") for seed in "12"
    ]
    for row in results:
        summary = run(load_scenario(TINY, {"load": float(row["load"]), "seed": int(row["seed"])}))
        summary, kept = summary.summary, tmp_path / "runs" / row["run"]
        assert json.loads((kept / "summary.json").read_text()) == summary
        assert run(load_scenario(kept / "scenario.toml")).summary == summary
        flows = summary["flows"]
        delays = sorted(
            d + 1 for f in flows for d, n in enumerate(f["delay_counts"]) for _ in "x" * n
        )
        expected = {
            "throughput": summary["throughput"],
            "delivery_ratio": summary["measured"]["delivery_ratio"],
            "delay_mean": sum(delays) / len(delays),
            "delay_p99": delays[math.ceil(0.99 * len(delays)) - 1],
            "overhead_bytes": summary["overhead"]["bytes"],
            "frames": summary["frames"],
            "bytes_ack": summary["bytes"]["ack"],
        }
        assert {name: float(row[name]) for name in expected} == expected
    first, second = (float(row["overhead_bytes"]) for row in results[2:])
    assert first != second
    assert (means[1]["load"], means[1]["runs"]) == ("1", "2")
    assert float(means[1]["overhead_bytes"]) == (first + second) / 2
    cauchy = math.tan(0.475 * math.pi)
    assert float(means[1]["overhead_bytes_ci95"]) == pytest.approx(cauchy * abs(first - second) / 2)


def test_more_seeds_and_values_run_only_what_is_new(tmp_path, started):
    sweep(TINY, {"load": [1]}, 2, tmp_path / "grown")
    assert sweep(TINY, LOADS, 3, tmp_path / "grown").reused == 2
    assert len(started) == 6
    sweep(TINY, LOADS, 3, tmp_path / "fresh")
    assert contents(tmp_path / "grown") == contents(tmp_path / "fresh")


@pytest.mark.parametrize("damage", [b"", b'{"throughput": 0.', b"[]", b'{"throughput": 1.0}'])
def test_a_damaged_summary_is_run_again(tmp_path, started, damage):
    done = sweep(TINY, LOADS, 1, tmp_path)
    before = contents(tmp_path)
    (tmp_path / "runs" / done.results[0]["run"] / "summary.json").write_bytes(damage)
    assert sweep(TINY, LOADS, 1, tmp_path).reused == 1
    assert contents(tmp_path) == before


@pytest.mark.parametrize("change", ["fewer", "source", "edited"])
def test_tables_that_would_be_lost_are_kept(tmp_path, started, monkeypatch, change):
    sweep(TINY, LOADS, 2, tmp_path)
    if change == "source":
        monkeypatch.setattr(jobs, "source_digest", lambda: "0" * 20)
    if change == "edited":
        (tmp_path / "results.csv").write_text("my notes")
    before = contents(tmp_path)
    with pytest.warns(UserWarning, match="earlier tables are kept"):
        sweep(TINY, LOADS, 1 if change == "fewer" else 2, tmp_path)
    after = contents(tmp_path)
    assert after["earlier/tables-1/results.csv"] == before["results.csv"] != after["results.csv"]
    assert all(after[name] == before[name] for name in before if name.startswith("runs"))
    assert len(started) == (8 if change == "source" else 4)


@pytest.mark.parametrize(
    ("scenario", "vary", "cause"),
    [(TINY | {"slots": 61}, LOADS, "different scenario"), (TINY, {"slots": [60]}, "over load")],
)
def test_another_sweeps_folder_is_left_alone(tmp_path, started, scenario, vary, cause):
    sweep(TINY, LOADS, 1, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        sweep(scenario, vary, 1, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("results.csv", "mine", "not a sweep's"),
        ("summary.json", "{}", "not a sweep's"),
        ("sweep.json", "{", "not JSON"),
        ("sweep.json", "[]", "not a sweep's manifest"),
        ("sweep.json", '{"format": 2}', "format 2"),
    ],
)
def test_a_folder_of_something_else_is_left_alone(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        sweep(TINY, LOADS, 1, tmp_path)
    assert contents(tmp_path) == {name: text.encode()}


@pytest.mark.skipif(sys.platform == "win32", reason="there is no lock")
def test_one_sweep_at_a_time(tmp_path):
    with folder.held(tmp_path), pytest.raises(InputError, match="another sweep is running"):
        sweep(TINY, LOADS, 1, tmp_path)


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ({"load": [1, -1]}, {}, "at load=-1: scenario: load"),
        ({"lod": [1]}, {}, "lod"),
        ({"load": [1, 1.0]}, {}, "listed twice"),
        ({"load": []}, {}, "needs a list"),
        ({"load": [1], "LOAD": [2]}, {}, "given twice"),
        (LOADS, {"overrides": {"load": 2}}, "also fixed"),
        ({"signalling": ["ideal", "inband"], "radio.slot_symbols": [2]}, {}, "too few"),
        (LOADS, {"seeds": 0}, "--seeds 0"),
        (LOADS, {"seeds": 10**9}, "over the limit"),
        (LOADS, {"jobs": 0}, "--jobs 0"),
        ({"seed": [1, 2]}, {"seeds": 2}, "not both"),
    ],
)
def test_a_bad_point_stops_it_before_anything_is_made(tmp_path, vary, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(TINY, vary, out=tmp_path / "out", **{"seeds": 1} | options)
    assert not (tmp_path / "out").exists()


def test_a_class_that_will_not_load_is_a_bad_point(tmp_path, own):
    with pytest.raises(InputError, match="no subclass of Scheduler named Absent"):
        sweep(TINY, {"scheduler": ["edf", own("Absent")]}, 1, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_vary_splits_only_at_its_own_commas():
    texts = ["load = 1, 2.5", "a=\"x,y\",o'hare,it's", "b=[1,2],{c=1,d='],'}"]
    assert parse_vary(texts) == {
        "load": [1, 2.5],
        "a": ["x,y", "o'hare", "it's"],
        "b": [[1, 2], {"c": 1, "d": "],"}],
    }
    for text in ("load", "=1", "load=", "load=1,,2", "load=[1,2"):
        with pytest.raises(InputError, match="--vary"):
            parse_vary([text])


def test_text_stays_text_in_csv():
    cells = {"=key": "=1+1", "quoted": 'a,"b"\x1b\n', "number": -3.5, "name": "-3", "none": None}
    assert list(csv.reader(as_csv([cells]).splitlines())) == [
        ["'=key", "quoted", "number", "name", "none"],
        ["'=1+1", 'a,"b"\\x1b\\n', "-3.5", "'-3", ""],
    ]


def test_runs_that_raise_or_die_fail_alone(own, capfd):
    names = (own("Dies"), own("Raises"), own("Chatty"), "edf", "edf")
    died, raised, chatty, *plain = run_all(
        [load_scenario(TINY, {"scheduler": name}) for name in names], None, jobs=1
    )
    assert died == Failure("the worker process died")
    assert raised.message == "RuntimeError: no\nway"
    assert "own.py" in raised.traceback
    assert plain == [run(load_scenario(TINY)).summary] * 2
    assert chatty["flows"] == plain[0]["flows"]
    assert "threads 1" in capfd.readouterr().err


def test_each_core_has_a_run_at_the_same_time(own, monkeypatch):
    monkeypatch.setattr(batch, "usable_cores", lambda: 2)
    scenarios = [load_scenario(TINY, {"scheduler": own("Meets"), "seed": seed}) for seed in (1, 2)]
    assert [summary["seed"] for summary in run_all(scenarios)] == [1, 2]


def test_an_edited_scheduler_file_is_run_again(tmp_path, own, started):
    scenarios = [load_scenario(TINY, {"scheduler": own("Waits")})]
    assert run_all(scenarios, tmp_path) == run_all(scenarios, tmp_path)
    assert len(started) == 1
    (tmp_path / "own.py").write_text(SCHEDULERS + "# changed")
    run_all(scenarios, tmp_path)
    assert len(started) == 2


def test_a_worker_with_other_source_is_refused(monkeypatch):
    monkeypatch.setattr(jobs, "source_digest", lambda: "0" * 20)
    with pytest.raises(InputError, match="same version"):
        run_all([load_scenario(TINY)])


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize(("stop", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_sweep_resumes(tmp_path, own, started, stop, code):
    (tmp_path / "wait").touch()
    fixed, out = {"scheduler": own("Waits"), "warmup": 5}, tmp_path / "out"
    command = [sys.executable, "-m", "pgds_proto.cli", "sweep", "paper", "--out", out]
    command += ["--vary=slots=20,30,60", "--jobs=1", *(f"--set={k}={v}" for k, v in fixed.items())]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: len([*out.glob("runs/*/summary.json")]) == 2)
            wait_until(lambda: contents(tmp_path).get("waiting"))
            process.send_signal(getattr(signal, stop))
            # The worker shares this pipe, so it ends only if the worker does too.
            errors = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == code
    assert "Traceback" not in errors
    if stop == "SIGINT":
        assert [row["status"] for row in rows(out / "results.csv")] == ["ok", "ok", "pending"]
    (tmp_path / "wait").unlink()
    sweep("paper", {"slots": [20, 30, 60]}, 1, out, overrides=fixed)
    assert [scenario.slots for scenario in started] == [60]
    assert [row["status"] for row in rows(out / "results.csv")] == ["ok"] * 3


def test_the_command_reports_a_failed_run_and_goes_on(pgds, tmp_path, own):
    done = pgds("sweep", "--vary", f"scheduler=edf,{own('Raises')}", "--set=slots=200", "--out=o")
    assert done.returncode == 0
    assert "1 new, 0 reused, 1 failed" in done.stdout
    assert "2 of 2 runs done" in done.stderr
    assert "seed=1: RuntimeError: no\\nway" in done.stderr
    good, bad = rows(tmp_path / "o" / "results.csv")
    assert (good["status"], bad["status"], bad["throughput"]) == ("ok", "failed", "")
    assert "own.py" in (tmp_path / "o" / "runs" / bad["run"] / "error.txt").read_text()
    assert [row["failed"] for row in rows(tmp_path / "o" / "means.csv")] == ["0", "1"]


@pytest.fixture
def address(tmp_path):
    """A real scheduler and two workers, with nothing to restart a worker that dies."""
    pytest.importorskip("distributed")
    card, processes = tmp_path / "scheduler.json", []
    common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *common, f"--scheduler-file={card}"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port=0")
        for _ in range(2):
            start("worker", "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}")
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        yield json.loads(card.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_writes_the_same_bytes(tmp_path, own, address):
    vary = {"scheduler": [own("Dies"), "pgds"]}
    written = []
    for out, where in ((tmp_path / "here", None), (tmp_path / "there", address)):
        done = sweep("paper", vary, 2, out, overrides={"slots": 30}, cluster=where)
        assert [row["status"] for row in done.results] == ["failed", "failed", "ok", "ok"]
        written.append(contents(out))
    assert written[0] == written[1]


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answered"):
            run_all([load_scenario()], cluster=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("text", ["", "tcp://127.0.0.1:port", "nonsense://127.0.0.1:0"])
def test_what_is_no_address(text):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="scheduler's address"):
        run_all([load_scenario()], cluster=text)


def test_without_dask_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\.\[cluster\]"):
        run_all([load_scenario()], cluster="tcp://127.0.0.1:0")
