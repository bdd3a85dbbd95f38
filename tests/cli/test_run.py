"""`pgds run` as a user meets it, in its own process."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from pgds_proto import load_scenario, run
from tests.emulator.support import LINE_TOML, events, is_balanced, outputs, records
from wire.wireshark import DISSECTOR

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes and limits")
COMMAND = [sys.executable, "-m", "pgds_proto.cli", "run", "line.toml"]
NOISY = """from pgds_proto import Scheduler
class Mine(Scheduler):
    def bid(self):
        print("thinking")
        if self.node.slot > 60 and FAILS:
            raise OSError(5, "my own trouble")
        return 1.0
    def fill(self, opportunity):
        for packet in self.node.queue:
            for offer in self.node.gradients.offers(packet.destination)[:1]:
                opportunity.add(packet, offer.neighbour)
FAILS = {}
"""


@pytest.fixture(autouse=True)
def scenario_file(tmp_path):
    (tmp_path / "line.toml").write_text(LINE_TOML)


@pytest.fixture
def expected(tmp_path):
    """The files of a plain run of line.toml."""
    run(load_scenario(tmp_path / "line.toml"), tmp_path / "plain")
    return outputs(tmp_path / "plain")


@pytest.fixture
def here(pgds_here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(pgds_here, "run")


@pytest.fixture
def started(tmp_path):
    processes = []

    def start(*arguments, command=COMMAND, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        processes.append(subprocess.Popen([*command, *arguments], cwd=tmp_path, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def test_a_run_prints_tables_and_takes_a_new_folder_each_time(here, tmp_path):
    for number in (1, 2):
        code, out, _ = here("line.toml", "--set", "slots=100")
        assert (code, out.split()[-1]) == (0, str(Path("runs", f"line-{number}")))
    born, delivered = (
        {e["packet"]: e["slot"] for e in events(tmp_path / "runs" / "line-2", name)}
        for name in ("born", "delivered")
    )
    measured = [packet for packet, slot in born.items() if slot >= 20]
    arrived = len(delivered.keys() & measured)
    assert re.search(rf"0: a -> c .* {len(measured)} +{arrived} ", out)
    assert f"Throughput:   {arrived / 80:.3f} " in out
    assert sorted(path.name for path in (tmp_path / "runs" / "line-2").iterdir()) == [
        "capture.pcapng",
        "events.jsonl",
        "scenario.toml",
        "summary.json",
    ]


def test_no_capture_changes_nothing_else(here, expected, tmp_path):
    assert here("line.toml", "--no-capture", "--out", "out")[0] == 0
    assert (tmp_path / "out" / "summary.json").read_bytes() == expected["summary.json"]
    assert not (tmp_path / "out" / "capture.pcapng").exists()


def test_the_seed_decides_all_in_any_process_and_from_the_saved_scenario(pgds, tmp_path):
    def run_in_process(hash_seed, *arguments):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        assert pgds("run", *arguments, "--out", hash_seed, env=environment).returncode == 0
        return outputs(tmp_path / hash_seed)

    first = run_in_process("1", "wideband", "--set", "slots=80")
    assert run_in_process("2", "1/scenario.toml") == first
    other = run(load_scenario("wideband", {"slots": 80, "seed": 2}), tmp_path / "other")
    assert other.capture.read_bytes() != first["capture.pcapng"]


def test_json_is_the_summary_alone_even_if_a_scheduler_prints(here, tmp_path):
    (tmp_path / "mine.py").write_text(NOISY.format(False))
    code, out, err = here("line.toml", "--set", "scheduler=mine.py:Mine", "--out=out", "--json")
    assert code == 0
    assert json.loads(out) == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert set(err.splitlines()) == {"thinking"}


def test_a_moved_folder_repeats_a_run_of_a_users_scheduler(here, tmp_path):
    (tmp_path / "mine.py").write_text(NOISY.format(False))
    here("line.toml", "--set", "scheduler=mine.py:Mine", "--out", "out")
    (tmp_path / "mine.py").unlink()
    shutil.move(tmp_path / "out", tmp_path / "moved")
    assert here("moved/scenario.toml", "--out", "again")[0] == 0
    assert outputs(tmp_path / "again") == outputs(tmp_path / "moved")


def test_a_different_scheduler_file_in_the_folder_is_not_replaced(here, tmp_path):
    (tmp_path / "mine.py").write_text(NOISY.format(False))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "mine.py").write_text("precious")
    code, _, err = here("line.toml", "--set", "scheduler=mine.py:Mine", "--out", "out")
    assert code == 2 and "holds a different mine.py" in err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["precious"]
    assert here("line.toml", "--set", "scheduler=mine.py:Mine", "--out", ".")[0] == 0


def test_an_exception_in_a_users_scheduler_names_its_line(here, tmp_path):
    (tmp_path / "mine.py").write_text(NOISY.format(True))
    code, _, err = here("line.toml", "--set", "scheduler=mine.py:Mine", "--out", "out")
    assert code == 2
    place = r"error: .*mine\.py: line 6, in bid: OSError: .*my own trouble"
    assert re.fullmatch(place + r" \(at node [ab] in slot \d+\)\n", err)
    assert records(tmp_path / "out" / "capture.pcapng")
    assert not (tmp_path / "out" / "summary.json").exists()


def test_an_earlier_run_is_never_written_over(here, expected, tmp_path):
    code, _, err = here("line.toml", "--out", "plain", "--set", "seed=2")
    assert code == 2 and "holds an earlier run's" in err
    assert outputs(tmp_path / "plain") == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bad.toml", "bad.toml: flows.0.rate: "),
        ("absent.toml", "absent.toml"),
        ("line.toml --set slotz=3", "slotz: unknown key"),
        ("line.toml --set radio.slot_symbols=1", "too few for in-band signalling"),
        ("line.toml --out line.toml", "line.toml: not a folder"),
        ("line.toml --out line.toml/below", "below: cannot write"),
        ("line.toml --pace 0", "pace: must be above 0"),
        ("line.toml --pace nan", "pace: must be above 0"),
        ("line.toml --live line.toml", "not a named pipe"),
        ("line.toml --live - --json", "both need standard output"),
        ("line.toml --heard-by z", "there is no node"),
        ("line.toml --attach a=host:1", "expected NODE=PORT"),
        ("line.toml --attach a=0", "not a port"),
        ("line.toml --attach-timeout 0", "must be above 0"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_folder(arguments, message, here, tmp_path):
    (tmp_path / "bad.toml").write_text(LINE_TOML.replace("0.3", "-1"))
    code, out, err = here(*arguments.split())
    assert (code, out) == (2, "")
    assert message in err and err.count("\n") == 1
    assert not list(tmp_path.glob("runs/*"))
    assert (tmp_path / "line.toml").read_text() == LINE_TOML


@posix_only
@pytest.mark.parametrize(
    ("arguments", "limit_bytes", "file"),
    [
        ("--set events=none --set slots=2000", 70_000, "capture.pcapng"),
        ("--set events=none --no-capture", 2_500, "summary.json"),
    ],
)
def test_a_full_disk_is_one_error_and_no_summary(
    arguments, limit_bytes, file, pgds, expected, tmp_path
):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))

    # Python would otherwise cache bytecode under the same limit.
    options = {"preexec_fn": limit, "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}}
    done = pgds("run", "line.toml", "--json", "--out", "out", *arguments.split(), **options)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"error: out/{file}: cannot write: File too large\n"
    assert not list(tmp_path.glob("out/summary*"))
    assert outputs(tmp_path / "plain") == expected


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_a_valid_capture_and_summary(number, started, tmp_path):
    process = started("--out", "out", "--json", "--set", "slots=100000000")
    capture, deadline = tmp_path / "out" / "capture.pcapng", time.monotonic() + 60
    while not (capture.exists() and capture.stat().st_size) and time.monotonic() < deadline:
        time.sleep(0.02)
    process.send_signal(number)
    out, err = process.communicate(timeout=60)
    summary = json.loads(out)
    assert process.returncode == 130 and b"interrupted" in err
    assert summary == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["interrupted"] and is_balanced(summary)
    whole = run(load_scenario(tmp_path / "line.toml", {"slots": summary["slots"]}), tmp_path / "w")
    assert capture.read_bytes() == whole.capture.read_bytes()
    assert summary["frames"] == len(records(capture)) > 0


def test_a_log_gets_a_few_lines_of_progress_unless_json_is_asked_for(here, monkeypatch):
    monkeypatch.setattr("pgds_proto.cli._run_output.LINE_INTERVAL_S", 0)
    lines = [f"Emulating: slot {slot} of 200" for slot in range(20, 200, 20)]
    assert here("line.toml")[2].splitlines() == lines
    assert here("line.toml", "--json")[2] == ""


@posix_only
def test_a_terminal_gets_a_bar(started):
    screen, terminal = os.openpty()
    process = started("--pace", "400", stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # Linux ends a terminal's output with an error.
        while text := os.read(screen, 4096):
            shown += text
    os.close(screen)
    assert process.wait(60) == 0
    assert b"Emulating" in shown and re.search(rb"[1-9]\d%", shown)


def test_pace_takes_its_time_and_changes_nothing(here, expected, tmp_path):
    start_s = time.monotonic()
    assert here("line.toml", "--out", "out", "--pace", "250")[0] == 0
    assert time.monotonic() - start_s >= 199 / 250
    assert outputs(tmp_path / "out") == expected


@posix_only
def test_tshark_reads_a_live_run(started, program, expected, tmp_path):
    process = started("--out", "out", "--live", "-", "--pace", "1000")
    fields = ["-T", "fields", "-e", "pgds_radio.slot", "-e", "pgds.len"]
    command = [program("tshark"), "-X", f"lua_script:{DISSECTOR}", "-l", "-r", "-", *fields]
    listed = started(command=command, stdin=process.stdout).communicate(timeout=60)[0].decode()
    captured = records(tmp_path / "plain" / "capture.pcapng")
    assert listed.splitlines() == [f"{header.slot}\t{len(frame)}" for header, frame in captured]
    assert process.wait(60) == 0 and b"Throughput" in process.stderr.read()
    assert outputs(tmp_path / "out") == expected


@posix_only
def test_a_named_pipe_gets_the_capture_byte_for_byte(started, expected, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    process = started("--out", "out", "--live", "pipe", "--json")
    assert b"Waiting for a reader" in process.stderr.readline()
    assert (tmp_path / "pipe").read_bytes() == expected["capture.pcapng"]
    assert json.loads(process.communicate(timeout=60)[0]) == json.loads(expected["summary.json"])


@posix_only
def test_frames_come_while_the_run_goes_on_and_a_reader_may_leave(started, expected, tmp_path):
    # At this pace the run would take 40 s.
    process = started("--out", "out", "--live", "-", "--pace", "5")
    assert process.stdout.read(150) == expected["capture.pcapng"][:150]
    assert not (tmp_path / "out" / "summary.json").exists()
    process.stdout.close()
    assert process.wait(30) == 0
    assert b"reader has gone" in process.stderr.read()
    assert outputs(tmp_path / "out") == expected
