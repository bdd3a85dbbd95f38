"""Nodes behind UDP. Every socket here is one that the test itself binds on loopback."""

import base64
import json
import queue
import re
import socket
import struct
import subprocess
import sys
import threading
from contextlib import suppress

import pytest

from pgds_proto import InputError, load_scenario, run
from pgds_proto.assembly.radio_rules import BrokenRule, check_transmissions
from pgds_proto.emulator.external.server import serve
from pgds_proto.emulator.setup import slot_plan
from pgds_proto.protocol.boundary import Transmission
from tests.emulator.support import (
    EXAMPLES,
    LINE_TOML,
    SCHEDULERS,
    line,
    outputs,
    probe,
    records,
)
from wire import messages as m
from wire.codec import decode, encode
from wire.messages import PERIOD_CODES

HEADER = struct.Struct("!2sBBI")
DATA_STEP = 8209


@pytest.fixture
def process():
    """Starts a node's process, and gives it and its port."""
    started = []

    def start(*command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([sys.executable, *map(str, command)], text=True, **pipes))
        return started[-1]

    yield start
    for each in started:
        each.kill()
        each.communicate()


def port_of(node):
    return int(re.fullmatch(r"Listening on 127\.0\.0\.1:(\d+)\n", node.stdout.readline())[1])


def node_in_thread(scheduler=None, port=0):
    ports = queue.Queue()

    def work():
        with suppress(InputError):  # The run is told, and the tests look there.
            serve(port, scheduler, ports.put)

    threading.Thread(target=work, daemon=True).start()
    return ports.get(timeout=10)


def bound_socket():
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    udp.settimeout(10)
    return udp


def fake_node(answer):
    """Answers its first wake in slot 1's data round with `answer(exchange)`, which may be None."""
    udp = bound_socket()

    def work():
        with udp:
            while True:
                datagram, sender = udp.recvfrom(65536)
                exchange, request = HEADER.unpack_from(datagram)[3], json.loads(datagram[8:])
                if request["type"] == "stop":
                    return
                reply = datagram_of({"type": "ready"})(exchange)
                if request.get("tick") == 10_000 + DATA_STEP:
                    reply = answer(exchange)
                elif request["type"] == "wake":
                    reply = output(alarm=10_000 + DATA_STEP)(exchange)
                if reply is not None:
                    udp.sendto(reply, sender)

    threading.Thread(target=work, daemon=True).start()
    return udp.getsockname()[1]


def datagram_of(message, version=1, kind=0, skew=0):
    body = message if isinstance(message, bytes) else json.dumps(message).encode()
    return lambda exchange: HEADER.pack(b"PN", version, kind, exchange + skew) + body


def output(**fields):
    return datagram_of({"type": "output", **fields})


def sending(*changes, **fields):
    frame = base64.b64encode(encode(m.Frame(1, 0, 16, ()))).decode()
    sent = [{"frame": frame, "blocks": 1, "power": 16} | change for change in changes]
    return output(transmissions=sent, **fields)


def test_our_nodes_in_their_own_processes_give_the_same_files(process, pgds, tmp_path):
    nodes = {name: process("-m", "pgds_proto.cli", "node") for name in "abc"}
    (tmp_path / "s.toml").write_text(LINE_TOML.replace("edf", "pgds"))
    attached = [f"--attach={name}={port_of(node)}" for name, node in nodes.items()]
    done = pgds("run", "s.toml", "--out", "apart", *attached)
    assert done.returncode == 0, done.stderr
    run(load_scenario(tmp_path / "s.toml"), tmp_path / "together")
    assert outputs(tmp_path / "apart") == outputs(tmp_path / "together")
    assert [node.wait(10) for node in nodes.values()] == [0, 0, 0]


@pytest.mark.parametrize(
    ("scheduler", "signalling", "reservation"),
    [
        *[(name, signalling, "auto") for name in SCHEDULERS for signalling in ("ideal", "inband")],
        ("edf", "inband", "per-slot"),
        ("edf", "ideal", "standing"),
    ],
)
def test_every_scheduler_is_the_same_behind_udp(scheduler, signalling, reservation, tmp_path):
    scenario = line(
        slots=100,
        scheduler=scheduler,
        signalling=signalling,
        protocol={"reservation": reservation},
        topology={"kind": "grid", "rows": 2, "columns": 2},
        flows=[{"source": a, "destination": 3 - a, "rate": 0.4} for a in (0, 1)],
        faults=[{"kind": "node-down", "node": 2, "start": 40, "end": 45}],
    )
    run(scenario, tmp_path / "apart", attach={node: node_in_thread() for node in range(4)})
    run(scenario, tmp_path / "together")
    assert outputs(tmp_path / "apart") == outputs(tmp_path / "together")


@pytest.mark.parametrize("base", ["lean", "nr"])
def test_the_lean_protocol_is_the_same_behind_udp(base, tmp_path):
    scenario = line(base=base, scheduler="pgds", slots=300)
    run(scenario, tmp_path / "apart", attach={node: node_in_thread() for node in "abc"})
    together = run(scenario, tmp_path / "together")
    assert outputs(tmp_path / "apart") == outputs(tmp_path / "together")
    # Of 60 packets, a third may be born before the routes are known.
    assert together.summary["packets"]["delivered"] >= 40


def test_the_sidelink_table_and_control_words_reach_an_attached_node(tmp_path):
    scenario = line(base="nr", protocol={"access": "sidelink"}, sidelink={"period_slots": 5})
    apart = run(scenario, tmp_path / "apart", attach={"b": node_in_thread()})
    run(scenario, tmp_path / "together")
    words = {h.physical.control_word for h, _ in records(apart.capture) if h.sender_name == "b"}
    assert {word % PERIOD_CODES for word in words} == {0, 5}
    assert outputs(tmp_path / "apart") == outputs(tmp_path / "together")


def test_messages_larger_than_a_socket_buffer_cross_both_ways(tmp_path):
    (tmp_path / "echo.py").write_text(
        "from pgds_proto import Scheduler\n"
        "class Echo(Scheduler):\n"
        "    def fill(self, opportunity): pass\n"
        "    def on_message(self, sender, message, to_me):\n"
        "        self.node.note('echo', body=message.body.hex())\n"
    )
    bodies = [bytes([n]) * 30_000 for n in range(8)]
    frame = encode(m.Frame(0, 1, 16, tuple(m.Unknown(0x90, body) for body in bodies)))
    scheduler = f"{tmp_path}/echo.py:Echo"
    entry = probe(3, "a", 0, frame=frame)
    scenario = line(slots=6, signalling="ideal", scheduler=scheduler, injections=[entry])
    run(scenario, tmp_path / "out", attach={"b": node_in_thread(scheduler)})
    log = map(json.loads, (tmp_path / "out" / "events.jsonl").read_text().splitlines())
    assert [bytes.fromhex(event["body"]) for event in log if "body" in event] == bodies


def test_a_node_that_shares_no_code_takes_part(process, tmp_path):
    node = process("-I", "-S", EXAMPLES / "bare_node.py", 0)
    result = run(line(), tmp_path, attach={"c": port_of(node)}, heard_by="c")
    heard = [header.slot for header, _ in records(result.heard_by["c"])]
    counts = {
        header.slot: int.from_bytes(decode(frame).messages[0].body)
        for header, frame in records(result.capture)
        if header.sender == 2
    }
    assert counts == {slot: sum(at < slot for at in heard) for slot in range(0, 200, 25)}
    assert counts[175] > 0
    assert node.wait(10) == 0


def test_a_node_never_loads_a_file_that_the_run_names():
    scenario = line(scheduler=f"{EXAMPLES}/fewest_hops.py:FewestHops")
    with pytest.raises(InputError, match="give it to pgds node with --scheduler"):
        run(scenario, attach={"a": node_in_thread()})


def test_an_exception_in_a_nodes_process_reaches_the_run(tmp_path):
    (tmp_path / "bad.py").write_text(
        "from pgds_proto import Scheduler\n"
        "class Bad(Scheduler):\n"
        "    def fill(self, opportunity): 1 / 0\n"
    )
    port = node_in_thread(f"{tmp_path}/bad.py:Bad")
    with pytest.raises(InputError, match=r"node a at .*bad\.py: line 3, in fill: ZeroDivision"):
        run(line(signalling="ideal"), attach={"a": port})


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda _: None, "gave no answer within 1 s"),
        (lambda _: b"", "does not start with the exchange's header"),
        (lambda _: b"GET / HTTP/1.1", "does not start with the exchange's header"),
        (datagram_of({}, version=2), "speaks version 2"),
        (datagram_of({}, kind=9), "unknown kind 9"),
        (datagram_of({}, kind=2), "asked for a part when none was left"),
        (datagram_of({}, skew=1), "sent exchange number"),
        (datagram_of(b"\xff{"), "cannot be read"),
        (datagram_of({"type": "ready"}), "answered ready when output was due"),
        (datagram_of({"type": "error", "message": "on fire"}), "failed: on fire"),
        (output(alarm="soon"), "cannot be read: Expected `int`"),
        (output(transmisions=[]), "unknown field `transmisions`"),
        (sending({"power": 17}), "power 17"),
        (sending({"power": 0}), "power 0"),
        (sending({"power": 9}, {"power": 8, "blocks": 2}), "power 17 in all"),
        (sending({"power": 1}, {"power": 1}), "on the same block"),
        (sending({"blocks": 1 << 20}), "outside the band's 20"),
        (sending({"blocks": -1}), "outside the band's 20"),
        (sending({"blocks": 0}), "on no blocks"),
        (sending({"frame": ""}), "busy tone outside"),
        (output(reports=[{"type": "note", "event": "\x1b[2J", "fields": {}}]), "lower-case word"),
        (output(reports=[{"type": "note", "event": "x", "fields": {"event": 1}}]), "reserved"),
    ],
)
def test_a_bad_peer_gets_one_clear_error_and_the_capture_stays_valid(answer, cause, tmp_path):
    port = fake_node(answer)
    scenario = line(slots=3, flows=[], injections=[probe(0, "a", 0, round="control")])
    with pytest.raises(InputError) as caught:
        run(scenario, tmp_path, attach={"b": port}, attach_timeout_s=1)
    assert str(caught.value).startswith(f"node b at 127.0.0.1:{port}, in slot 1: ")
    assert cause in str(caught.value)
    assert records(tmp_path / "capture.pcapng")
    assert not (tmp_path / "summary.json").exists()


def test_a_peer_may_not_send_outside_a_round():
    data = [Transmission(encode(m.Frame(0, 1, 16, (m.Data(0, 1, 1, 0, 128, b"x"),))), 1, 16)]
    inband, ideal = slot_plan(line()), slot_plan(line(signalling="ideal"))
    check_transmissions(inband, 10_000 + DATA_STEP, data)
    for plan, tick in ((inband, 10_000), (inband, DATA_STEP), (inband, 10_001), (ideal, 10_001)):
        with pytest.raises(BrokenRule, match="round"):
            check_transmissions(plan, tick, data)


def test_unreadable_bytes_in_the_ideal_data_round_count_against_the_power_budget():
    noise = [Transmission(b"noise", blocks, 16) for blocks in (1, 2)]
    with pytest.raises(BrokenRule, match="power 32 in all"):
        check_transmissions(slot_plan(line(signalling="ideal")), DATA_STEP, noise)


@pytest.mark.parametrize(("name", "cause"), [("edf", "expected file.py"), ("no.py:A", "no file")])
def test_a_node_refuses_a_bad_scheduler_before_it_listens(name, cause):
    with pytest.raises(InputError, match=cause):
        serve(0, name, pytest.fail)


def test_a_peer_that_dies_is_noticed(process):
    node = process(EXAMPLES / "bare_node.py", 0)

    def kill_in_slot_30(slot):
        if slot == 30:
            node.kill()
            node.wait()

    with pytest.raises(InputError, match=r"node c at .*, in slot \d+: has gone"):
        run(line(), attach={"c": port_of(node)}, progress=kill_in_slot_30)


def test_the_run_waits_for_a_node_to_start_but_not_for_ever(tmp_path):
    with bound_socket() as udp:
        port = udp.getsockname()[1]
        # Connected to itself, it keeps the port and turns the run away, as a closed port would.
        udp.connect(udp.getsockname())
        with pytest.raises(InputError, match=f"start it with: pgds node --port {port}"):
            run(line(), tmp_path / "out", attach={"a": port}, attach_timeout_s=0.3)
        assert not (tmp_path / "out").exists()
    threading.Timer(0.2, node_in_thread, (None, port)).start()
    assert run(line(slots=5), attach={"a": port}).summary["slots"] == 5


def test_a_node_refuses_a_port_in_use_and_a_run_of_another_version():
    with bound_socket() as udp:
        with pytest.raises(InputError, match="in use"):
            serve(udp.getsockname()[1], None, print)
        udp.sendto(datagram_of({"type": "hello"}, version=2)(0), ("127.0.0.1", node_in_thread()))
        reply = udp.recv(65536)
    assert reply[:3] == b"PN\x01"
    assert "speaks version 2" in json.loads(reply[8:])["message"]
