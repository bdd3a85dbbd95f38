"""Flows that take their packets from running programs. Every socket here is the test's own."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from pgds_proto import InputError, load_scenario, run
from pgds_proto.scenario import limits, to_toml
from pgds_proto.studies.optimum import optimum
from pgds_proto.studies.sweep import sweep
from tests.emulator.support import EXAMPLES, events, line, outputs

THERE = {"source": "a", "destination": "c", "arrivals": "udp"}
BACK = {"source": "c", "destination": "a", "arrivals": "udp"}
UNPACED = 1e-6


@pytest.fixture
def mine():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.settimeout(5)
        yield own


def one_way(mine, **keys):
    return line(warmup=100, flows=[THERE | {"deliver_port": mine.getsockname()[1]} | keys])


def sending(mine, datagrams):
    def send(ports):
        for datagram in datagrams:
            mine.sendto(datagram, ("127.0.0.1", ports[0]))

    return send


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_client_and_a_server_talk_through_the_mesh(tmp_path):
    with ExitStack() as held:

        def start(*arguments):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen([sys.executable, *map(str, arguments)], **pipes)
            held.enter_context(process)
            held.callback(process.kill)
            return process

        server_port = int(start(EXAMPLES / "udp" / "echo.py", 0).stdout.readline().split()[-1])
        flows = [THERE | {"deliver_port": server_port}, BACK]
        (path := tmp_path / "path.toml").write_text(
            to_toml(line(slots=100_000, warmup=100, flows=flows))
        )
        out = tmp_path / "live"
        emulator = start("-m", "pgds_proto.cli", "run", path, "--out", out, "--slowdown", 20)
        port = emulator.stderr.readline().rpartition(":")[2].strip()
        pings = start(EXAMPLES / "udp" / "ping.py", port, 8, 120).communicate(timeout=60)[0]
        emulator.send_signal(signal.SIGINT)
        printed = emulator.communicate(timeout=60)[0]

    # Four hops, at one a slot of 0.25 ms × 20. The run may make up 50 ms of an earlier stall.
    round_trips_ms = [float(row.split()[1]) for row in pings.splitlines()]
    assert len(round_trips_ms) == 8 and sum(round_trips_ms) >= 8 * 20 - 60
    assert emulator.returncode == 130 and "Flow 1: 8 datagrams in, 8 out" in printed
    live = json.loads((out / "live.json").read_text())
    assert live["slowdown_asked"] == 20 < live["slowdown"] + 0.01
    again = run(load_scenario(out / "scenario.toml"), tmp_path / "again", warn=print)
    assert [flow["delivered_bytes"] for flow in again.summary["flows"]] == [960, 960]
    assert again.capture.read_bytes() == (out / "capture.pcapng").read_bytes()


def test_the_recording_repeats_every_file(mine, tmp_path):
    datagrams = [b"one", bytes(150), b"", bytes(range(256))]
    options = {"listening": sending(mine, datagrams), "slowdown": UNPACED}
    result = run(one_way(mine, deadline=30), tmp_path / "live", warn=print, **options)
    assert {mine.recv(999) for _ in range(3)} == set(datagrams) - {b""}
    [warning] = result.warnings
    assert "1 of 4 datagrams never entered the mesh" in warning
    again = run(load_scenario(result.folder / "scenario.toml"), tmp_path / "again", warn=print)
    assert (outputs(again.folder), again.live) == (outputs(result.folder), None)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's drops")
def test_a_flood_fills_the_queue_and_is_counted(mine, tmp_path):
    flood = sending(mine, [bytes(100)] * 20_000)
    result = run(one_way(mine), tmp_path, listening=flood, slowdown=UNPACED, warn=print)
    [flow] = result.live["flows"]
    assert flow["received"] == 20_000 == flow["offered"] + flow["turned_away"]["queue_full"]
    assert 256 <= flow["offered"] == len(events(tmp_path, "born")) < 400
    assert f"{20_000 - flow['offered']:,} overflowed its queue of 256" in result.warnings[0]


def test_a_full_recording_carries_no_more(mine, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CARRIED_BYTES", 250)
    heard, burst = [], sending(mine, [bytes(100)] * 3 + [bytes(16_001)])
    result = run(one_way(mine), listening=burst, slowdown=UNPACED, warn=heard.append)
    assert result.live["flows"][0]["turned_away"] == {"recording_full": 1, "too_large": 1}
    assert heard[0].startswith("in slot 100 the recording reached its limit")


def test_a_failed_run_keeps_its_recording(mine, tmp_path):
    def fail(slot):
        if slot == 120:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run(one_way(mine), tmp_path, listening=sending(mine, [b"kept"]), progress=fail)
    saved = load_scenario(tmp_path / "scenario.toml")
    assert (saved.slots, saved.flows[0].own_sizes) == (120, (4,))


def test_a_run_that_falls_behind_says_how_far(mine):
    heard = []
    result = run(one_way(mine), progress=lambda s: time.sleep(0.3 * (s == 150)), warn=heard.append)
    # The 99 slots from the flow's start should take 25 ms.
    assert result.live["max_lag_s"] > 0.275 and result.live["slowdown"] > 12
    assert "no datagram came to 127.0.0.1:" in heard[0]
    assert heard[-1].startswith("the run lagged by up to") and heard[-1] not in result.warnings


def test_a_port_in_use_is_refused_before_any_file_is_made(mine, tmp_path):
    flows = [THERE | {"listen_port": mine.getsockname()[1]}, BACK]
    with pytest.raises(InputError, match=r"flows\.0\.listen_port: cannot listen on 127\.0\.0\.1"):
        run(line(flows=flows), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        ([THERE], "deliver_port: is missing"),
        ([THERE | {"deliver_port": "192.0.2.1:9"}], "the host is always 127.0.0.1"),
        ([THERE | {"deliver_port": 65_536}], "must be at most 65,535"),
        ([THERE | {"listen_port": 9, "deliver_port": 9}], "flow 0 listens on that port"),
        ([THERE | {"listen_port": 9}, BACK | {"listen_port": 9}], "listens on that port too"),
        ([THERE | {"payload_bytes": 9}, BACK], "have their own sizes"),
        ([THERE | {"arrivals": "poisson", "rate": 1, "listen_port": 9}], 'needs arrivals = "udp"'),
    ],
)
def test_bad_flows_are_refused_as_they_load(flows, expected):
    with pytest.raises(InputError, match=expected):
        line(flows=flows)


def test_studies_need_the_recording(tmp_path):
    scenario = line(flows=[THERE, BACK])
    for study in (optimum, lambda each: sweep(each, {}, 1, tmp_path)):
        with pytest.raises(InputError, match="cannot take packets from a running program"):
            study(scenario)
