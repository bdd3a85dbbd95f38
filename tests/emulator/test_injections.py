import random
import re

import pytest
from scapy.utils import wrpcap

from pgds_proto import InputError, load_scenario, run
from pgds_proto.emulator.setup import slot_plan
from tests.emulator.support import (
    SCHEDULERS,
    events,
    injected,
    is_balanced,
    line,
    outputs,
    probe,
    records,
)
from wire import messages as m
from wire.bodies import body_of
from wire.codec import decode, encode
from wire.layers import PGDS, PGDSData, PGDSRadio
from wire.radio_header import Fate, Round

A, B, C = range(3)


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
def test_a_node_answers_a_frame_crafted_with_scapy(signalling, tmp_path):
    frame = PGDS(src=A, dst=B, power=4) / PGDSData(flow=9, sequence=7, destination=B, load=b"hi")
    entry = {"slot": 110, "node": "a", "frame": frame, "blocks": [4, 5]}
    result = run(line(flows=[], signalling=signalling, injections=[entry]), tmp_path)
    [(header, raw)] = injected(result.capture)
    assert raw == bytes(frame)
    assert (header.slot, header.round, header.sender, header.blocks) == (110, Round.DATA, A, 0x30)
    # 30 dB, a quarter of the power, a tenth of the band.
    assert (header.fate, header.sinr_centi_db) == (Fate.RECEIVED, 3398)
    [reply] = [f for h, f in records(result.capture) if (h.slot, h.round) == (110, Round.ACK)]
    [acked] = decode(reply).messages[0].entries
    assert (acked.flow, acked.sequence) == (9, 7)
    assert result.summary["packets"]["delivered"] == 0


def test_malformed_bytes_are_carried_counted_and_thrown_away(tmp_path):
    entry = {"slot": 110, "node": "a", "hex": "DE:AD be ef"}
    result = run(line(flows=[], slots=400, injections=[entry]), tmp_path)
    assert [frame for _, frame in injected(result.capture)] == [b"\xde\xad\xbe\xef"]
    assert result.summary["bytes"]["malformed"] == 4
    assert [event["node"] for event in events(tmp_path, "malformed")] == [B]


def test_injected_frames_collide_and_deafen_like_any_others(tmp_path):
    def long_frame(slot, node, source, destination):
        frame = encode(m.Frame(source, destination, 16, (m.Unknown(0x90, bytes(600)),)))
        return {"slot": slot, "node": node, "frame": frame}

    entries = [long_frame(110, "a", A, B), long_frame(110, "c", C, B)]
    entries += [long_frame(111, "a", A, B), long_frame(111, "b", B, 40)]
    result = run(line(flows=[], injections=entries), tmp_path)
    verdicts = [(header.fate, header.interferer) for header, _ in injected(result.capture)]
    assert verdicts[:2] == [(Fate.COLLISION, C), (Fate.COLLISION, A)]
    assert verdicts[2][0] == Fate.HALF_DUPLEX


def test_a_scapy_capture_is_injected_and_saved_with_the_scenario(tmp_path):
    frames = [PGDS(src=A, dst=B) / PGDSData(sequence=n, destination=B) for n in range(3)]
    radios = [PGDSRadio(slot=2 * n, sender=A, blocks=1 << n) for n in range(3)]
    wrpcap(str(tmp_path / "crafted.pcap"), [r / f for r, f in zip(radios, frames, strict=True)])
    (tmp_path / "s.toml").write_text(
        'slots = 40\nflows = []\ntopology = { links = [{ a = "a", b = "b" }] }\n'
        '[[injections]]\nfile = "crafted.pcap"\nframes = [2, 3]\nslot = 30\n'
    )
    result = run(load_scenario(tmp_path / "s.toml"), tmp_path / "first")
    assert [(h.slot, h.sender, h.blocks, f) for h, f in injected(result.capture)] == [
        (30, A, 0b010, bytes(frames[1])),
        (32, A, 0b100, bytes(frames[2])),
    ]
    (tmp_path / "crafted.pcap").unlink()
    run(load_scenario(tmp_path / "first" / "scenario.toml"), tmp_path / "again")
    assert outputs(tmp_path / "again") == outputs(tmp_path / "first")


def test_a_whole_capture_replays_in_its_own_rounds(tmp_path):
    settings = {"protocol": {"reservation": "per-slot"}, "radio": {"gap_symbols": 1}}
    first = run(line(**settings), tmp_path / "first").capture
    off = [{"kind": "node-down", "node": node} for node in "abc"]
    replay = line(faults=off, injections=[{"file": first}], **settings)
    again = run(replay, tmp_path / "again").capture

    def placed(found):
        return [(h.slot, h.round, h.first_symbol, h.sender, h.blocks, f) for h, f in found]

    assert placed(injected(again)) == placed(records(first))


@pytest.mark.parametrize(("destination", "slot"), [(B, 3), (C, 12)])
def test_a_forged_copy_is_not_delivered_elsewhere_or_late(destination, slot):
    def copy(at, node, hop):
        data = m.Data(0, destination, 100, 0, 128, b"x")
        frame = encode(m.Frame(A if hop == B else B, hop, 16, (data,)))
        return {"slot": at, "node": node, "frame": frame}

    # The relay holds the first copy, which keeps the packet alive past its deadline.
    entries = [copy(3, "a", B)] + ([copy(slot, "b", C)] if destination == C else [])
    no_routes = [{"kind": "drop", "message": "beacon"}]
    summary = run(line(slots=20, signalling="ideal", faults=no_routes, injections=entries)).summary
    assert summary["packets"]["delivered"] == 0
    assert is_balanced(summary)


def random_frame(rng):
    """Decodable, with small numbers that often name real nodes and flows."""
    messages = []
    while len(messages) < 3:
        body = bytes(rng.choice([0, 0, 1, 2, 16, 64, rng.randrange(256)]) for _ in range(16))
        try:
            messages.append(body_of(rng.choice(m.BUILT_IN)).pull(body[: rng.randrange(16)]))
        except ValueError:
            continue
    ends = [A, B, C, 7, m.BROADCAST]
    return encode(m.Frame(rng.choice(ends), rng.choice(ends), 16, tuple(messages)))


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_run_survives_random_frames(scheduler, signalling, tmp_path):
    rng = random.Random(f"{scheduler} {signalling}")
    rounds = list(slot_plan(line(scheduler=scheduler, signalling=signalling)).rounds_in(1))
    entries = [
        {"slot": slot, "node": rng.choice("abc"), "round": rng.choice(rounds)}
        | {"frame": random_frame(rng)}
        for slot in range(200)
        if slot % 25
    ]
    result = run(line(scheduler=scheduler, signalling=signalling, injections=entries), tmp_path)
    assert len(injected(result.capture)) == len(entries)
    assert is_balanced(result.summary)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frame": None, "hex": "abc"}, "injections.0.hex: must be one or more pairs"),
        ({"frame": "abcd"}, "injections.0.frame: must be bytes"),
        ({"frame": bytes(250_001)}, "longer than the limit"),
        ({"hex": "00"}, "injections.0: needs just one of"),
        ({"frame": None, "file": "absent.pcap"}, "injections.0.file: absent.pcap: No such file"),
        ({"frame": None, "file": __file__}, "injections.0.file: "),
        ({"node": "z"}, "injections.0.node: there is no node"),
        ({"blocks": [20]}, "injections.0.blocks: the band's are 0 to 19"),
        ({"blocks": []}, "injections.0.blocks: is empty"),
        ({"power": 17}, "injections.0.power: must be at most 16"),
        ({"slot": 25}, "injections.0.round: slot 25 has no data round, only control"),
        ({"round": "claim"}, "injections.0.round: slot 3 has no claim round, only data, ack"),
        ({"turn": 1}, "injections.0.turn: the data round's last turn is 0"),
    ],
)
def test_a_bad_injection_is_refused_before_any_file_is_made(change, message, tmp_path):
    entry = {key: value for key, value in (probe(3, "a", A) | change).items() if value is not None}
    with pytest.raises(InputError, match=re.escape(message)):
        run(line(injections=[entry]), tmp_path / "out")
    assert not (tmp_path / "out").exists()
