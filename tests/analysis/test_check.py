"""Each rule against a capture that breaks it, and one that comes close but does not."""

import json
import subprocess
import tracemalloc

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.analysis.check import RULES, check_capture
from tests.analysis.crafted import (
    IDEAL_PER_SLOT,
    PER_SLOT,
    STANDING,
    ack,
    beacon,
    claim,
    data,
    frame,
    holds,
    packet,
    part_of_run,
    reward,
    segment,
    segment_ack,
    veto,
    whole_run,
)
from tests.wire.support import sealed, tshark_fields, write_frames
from wire.messages import BROADCAST, Pattern, SidelinkControl, Solicit
from wire.radio_header import IDEAL, INJECTED, Access, Fate, Round
from wire.reader import read_capture

RADIO, RAW = data(1, 1, 2)
FLIPPED = RAW[:8] + bytes([RAW[8] ^ 1]) + RAW[9:]
LOST = {"fate": Fate.COLLISION, "interferer": 7}
DEAF = {"fate": Fate.HALF_DUPLEX}


def burst(first_symbol, symbols, blocks, power):
    return beacon(1, first_symbol=first_symbol, symbols=symbols, blocks=blocks, power=power)


def announced(slot, reservation):
    return beacon(slot, reservation, sender=1, flags=STANDING)


BAND = (1 << 20) - 1
TDMA = {"flags": Access.NAMED | IDEAL, "mac": "tdma", "blocks": BAND}
ALOHA = {"flags": Access.NAMED, "mac": "aloha", "blocks": BAND}
SIDELINK = {"flags": Access.NAMED, "mac": "sidelink"}

# The rule, the place of the frame at fault, and the frames.
BREACHES = {
    "a flipped bit": ("checksum", 0, [(RADIO, FLIPPED)]),
    "a message past the end": ("malformed", 0, [(RADIO, sealed(RAW[:-5]))]),
    "a forged source": ("source", 0, [data(1, 1, 2, source=4)]),
    "receiving in one symbol of sending": (
        "half-duplex", 1, [beacon(1, receiver=4), beacon(1, sender=4, first_symbol=4)],
    ),
    "an ack after sending data": (
        "half-duplex", 2,
        [data(1, 1, 2, symbols=5), data(1, 2, 4, packet(1), first_symbol=7, symbols=5),
         ack(1, 2, 1)],
    ),
    "17 sixteenths": ("power", 1, [burst(0, 5, 1, 9), burst(4, 5, 2, 8)]),
    "three frames of 6": ("power", 2, [burst(0, 5, 1, 6), burst(0, 5, 2, 6), burst(0, 5, 4, 6)]),
    "block 20 of 20": ("blocks", 0, [data(1, 1, 2, blocks=1 << 20)]),
    "symbol 15 of 15": ("blocks", 0, [burst(11, 5, 1, 16)]),
    "one block twice": ("blocks", 1, [burst(0, 5, 0b011, 8), burst(0, 5, 0b110, 8)]),
    "a free payload": ("blocks", 0, [data(1, 1, 2, symbols=0, blocks=0, flags=IDEAL)]),
    "data in the ack round": ("data-round", 0, [frame(1, Round.ACK, 1, 2, packet())]),
    "no claim": ("reservation", 0, [data(1, 1, 2, flags=PER_SLOT)]),
    "the last slot's claim": ("reservation", 1, [claim(1, 1, 2), data(2, 1, 2, flags=PER_SLOT)]),
    "a claim to another": ("reservation", 1, [claim(1, 1, 4), data(1, 1, 2, flags=PER_SLOT)]),
    "beyond the claim": ("reservation", 1, [claim(1, 1, 2, 1), data(1, 1, 2, flags=PER_SLOT)]),
    "another phase": ("reservation", 0, [data(1, 1, 2, holds(2, 3), packet(), flags=STANDING)]),
    "blocks given up": (
        "reservation", 2,
        [announced(1, holds(1, 3)), announced(2, holds(1, 1)), data(5, 1, 2, flags=STANDING)],
    ),
    "announced too late": (
        "reservation", 0,
        [data(1, 1, 2, flags=STANDING), frame(1, Round.ACK, 1, 2, holds(1, 3), flags=STANDING)],
    ),
    "two next hops": (
        "once-a-slot", 1, [data(1, 1, 2, power=8, blocks=1), data(1, 1, 4, power=8, blocks=2)],
    ),
    "twice in a frame": ("once-a-slot", 0, [data(1, 1, 2, packet(), packet())]),
    "two hops in a slot": (
        "one-hop", 0, [data(1, 2, 3, first_symbol=7, symbols=5), data(1, 1, 2, symbols=5)],
    ),
    "forwarding what was lost": (
        "one-hop", 1, [data(1, 1, 2, **LOST), data(2, 2, 3, packet(left=4))],
    ),
    "none left": ("deadline", 1, [data(1, 1, 2, packet(left=1)), data(2, 2, 3, packet(left=0))]),
    "a count that stands still": ("deadline", 1, [data(1, 1, 2), data(2, 2, 3)]),
    "a count set far back": ("deadline", 1, [data(1, 1, 2), data(2, 2, 3, packet(left=1000))]),
    "long expired": ("deadline", 1, [data(1, 1, 2), data(300, 2, 3, packet(left=1))]),
    "an ack of another packet": ("ack", 1, [data(1, 1, 2), ack(1, 2, 1, sequence=1)]),
    "an ack of a lost frame": ("ack", 1, [data(1, 1, 2, **LOST), ack(1, 2, 1)]),
    "an ack a slot late": ("ack", 1, [data(1, 1, 2), ack(2, 2, 1)]),
    "an ack to another": ("ack", 1, [data(1, 1, 2), ack(1, 2, 4)]),
    "a segment past the end": ("segment", 0, [data(1, 1, 2, segment(7))]),
    "a packet that grows": (
        "segment", 1, [data(1, 1, 2, segment(0)), data(2, 1, 2, segment(4, left=4, of=11))],
    ),
    "two segments in a slot": ("once-a-slot", 0, [data(1, 1, 2, segment(0), segment(4))]),
    "forwarding a part": (
        "one-hop", 1, [data(1, 1, 2, segment(0)), data(2, 2, 3, segment(0, left=4))],
    ),
    "an acknowledged byte again": (
        "repeat", 2,
        [data(1, 1, 2, segment(0)), segment_ack(1, 2, 1, 0), data(2, 1, 2, segment(3, left=4))],
    ),
    "an ack of a packet with a gap": (
        "ack", 2, [data(1, 1, 2, segment(0)), data(2, 1, 2, segment(5, 5, left=4)), ack(2, 2, 1)],
    ),
    "an ack of another segment": ("ack", 1, [data(1, 1, 2, segment(0)), segment_ack(1, 2, 1, 4)]),
    "a reward from a bystander": ("reward", 1, [data(1, 1, 2), reward(3, 4, 1)]),
    "a reward for nothing": ("reward", 0, [reward(3, 2, 1)]),
    "two announcements": (
        "ideal-signalling", 1, [claim(1, 1, to, flags=IDEAL_PER_SLOT) for to in (2, 4)],
    ),
    "a slot out of turn": (
        "turn", 2, [data(n, at, 2, packet(n), **TDMA) for n, at in ((1, 1), (5, 1), (6, 3))],
    ),
    "two packets by chance": (
        "one-packet", 0, [data(1, 1, 2, packet(), packet(1), **ALOHA)],
    ),
    "all blocks but one": ("whole-band", 0, [data(1, 1, 2, **ALOHA | {"blocks": BAND - 1})]),
    "a gap between sub-channels": ("adjacent", 0, [data(1, 1, 2, blocks=0b1101, **SIDELINK)]),
    "two next hops at once": (
        "one-frame", 1,
        [data(1, 1, to, packet(to), power=8, blocks=to, **SIDELINK) for to in (2, 4)],
    ),
    "data in a listening phase": (
        "phase", 0, [data(1, 1, 2, Pattern(0, 0b0101), packet(), flags=Access.NAMED, mac="lean")],
    ),
    "a period under 1 ms": (
        "period", 0, [data(1, 1, 2, SidelinkControl(3, 0, 2), packet(), **SIDELINK)],
    ),
    "two replies": (
        "ideal-signalling", 1, [veto(1, 2, of, flags=IDEAL_PER_SLOT) for of in (1, 4)],
    ),
}  # fmt: skip

LAWFUL = {
    "turns that only touch": [beacon(1, receiver=4), beacon(1, sender=4, first_symbol=5)],
    "a frame lost to half duplex": [data(1, 1, 2, **DEAF), data(1, 2, 4, packet(1))],
    "exactly full power": [burst(0, 5, 1, 8), burst(0, 5, 2, 8)],
    "a long frame beside two in turn": [burst(0, 4, 1, 8), burst(4, 4, 1, 8), burst(0, 8, 2, 8)],
    "ideal acks at full power each": [
        data(1, 1, 2, flags=IDEAL), data(1, 4, 2, packet(1), flags=IDEAL),
        ack(1, 2, 1, flags=IDEAL), ack(1, 2, 4, sequence=1, flags=IDEAL),
    ],
    "an ideal reward after sending data": [
        data(1, 1, 2, flags=IDEAL), data(2, 2, 3, packet(left=4), flags=IDEAL),
        reward(2, 2, 1, flags=IDEAL),
    ],
    "part of a claim": [claim(1, 1, 2, 0b111), data(1, 1, 2, flags=PER_SLOT)],
    "one announcement and one reply": [
        claim(1, 1, 2, flags=IDEAL_PER_SLOT), veto(1, 1, 4, flags=IDEAL_PER_SLOT),
    ],
    "announced in a later frame of the round": [
        data(1, 1, 2, flags=STANDING, power=8, blocks=1),
        data(1, 1, 4, holds(1, 3), packet(1), flags=STANDING, power=8, blocks=2),
    ],
    "a phase left out keeps its blocks": [
        announced(1, holds(1, 3)), announced(2, holds(2, 4)), data(5, 1, 2, flags=STANDING),
    ],
    "two copies after a lost ack": [
        data(1, 1, 2), ack(1, 2, 1, **LOST),
        data(2, 1, 4, packet(left=4)), data(2, 2, 3, packet(left=4)),
    ],
    "segments out of order, and one cut anew after a lost ack": [
        data(1, 1, 2, segment(6)), segment_ack(1, 2, 1, 6, **LOST),
        data(2, 1, 2, segment(8, 2, left=4)), segment_ack(2, 2, 1, 8),
        data(3, 1, 2, segment(0, 7, left=3)), ack(3, 2, 1), data(4, 2, 3, segment(0, left=2)),
    ],
    "starting again when the receiver has lost its buffer": [
        data(1, 1, 2, segment(0)), segment_ack(1, 2, 1, 0),
        data(2, 1, 2, segment(4, 6, left=4)), segment_ack(2, 2, 1, 4),
        data(3, 1, 2, segment(0, left=3)),
    ],
    "a number that has come round": [data(1, 1, 2), data(700, 1, 4), reward(701, 2, 1)],
    "a late reward": [data(1, 1, 2), reward(3000, 2, 1)],
    "broadcast data": [data(1, 1, BROADCAST), ack(1, 5, 1), data(2, 5, 3, packet(left=4))],
    "answers to an injected packet": [
        data(1, 6, 2, source=1, flags=INJECTED), ack(1, 2, 1),
        data(2, 2, 3, packet(left=4)), data(3, 1, 2, packet(left=9)), reward(4, 2, 1),
    ],
    "an injected frame beside its radio's own": [
        data(1, 1, 2), frame(1, Round.DATA, 1, 4, Solicit(), flags=INJECTED),
    ],
}  # fmt: skip


def found(findings):
    return [(breach.rule, breach.frame) for breach in findings.breaches]


def test_every_rule_has_a_breach():
    assert {rule for rule, _, _ in BREACHES.values()} == set(RULES)


@pytest.mark.parametrize("case", BREACHES)
def test_a_breach_names_its_rule_and_frame(tmp_path, case):
    rule, index, frames = BREACHES[case]
    assert found(check_capture(whole_run(tmp_path, frames))) == [(rule, index + 2)]


@pytest.mark.parametrize("case", LAWFUL)
def test_what_is_allowed(tmp_path, case):
    findings = check_capture(whole_run(tmp_path, LAWFUL[case]))
    assert (found(findings), findings.unjudged) == ([], {})


def test_collisions_and_injected_frames_are_counted_apart(pgds, tmp_path):
    injected, _ = data(2, 1, 2, flags=INJECTED)
    frames = [data(1, 1, 2, **LOST), data(1, 7, 4, packet(1), **LOST), (injected, FLIPPED)]
    done = pgds("check", whole_run(tmp_path, frames), "--json")
    document = json.loads(done.stdout)
    assert (done.returncode, document["ok"], document["collisions"]) == (0, True, 2)
    assert (document["injected_frames"], document["injected_counts"]) == (1, {"checksum": 1})


def test_the_command_exits_1_with_wiresharks_number(pgds, program, tmp_path):
    frames = [data(1, 1, 2), data(2, 2, 3, packet(left=0), sender_name="[b]\x1b[2J")]
    capture = whole_run(tmp_path, frames)
    rows = tshark_fields(program("tshark"), capture, ["frame.number"], "-Y", "pgds.src == 2")
    done = pgds("check", tmp_path)
    assert done.returncode == 1
    assert done.stdout.startswith(
        f"frame {rows[0]['frame.number']}, slot 2, node [b]\\x1b[2J: deadline: "
    )


def test_missing_evidence_is_not_a_breach_in_mid_run(tmp_path):
    frames = [ack(50, 2, 1), data(51, 1, 2, flags=STANDING), reward(52, 4, 1, 9), ack(53, 2, 1)]
    findings = check_capture(part_of_run(tmp_path, frames))
    assert found(findings) == [("ack", 4)]
    assert findings.unjudged == {"ack": 1, "reservation": 1, "reward": 1}


def test_a_round_that_the_end_cuts_short_is_not_judged(tmp_path):
    frames = [beacon(0), *LAWFUL["announced in a later frame of the round"][:1]]
    findings = check_capture(part_of_run(tmp_path, frames))
    assert (findings.ok, findings.unjudged) == (True, {"reservation": 1})


def test_a_filtered_capture_keeps_the_rules_that_need_no_other_frame(tmp_path):
    frames = [data(1, 1, 2, packet(left=0), flags=PER_SLOT), ack(2, 2, 1), reward(3, 4, 1)]
    assert found(check_capture(whole_run(tmp_path, frames), filtered=True)) == [("deadline", 2)]


def test_memory_does_not_grow_with_the_capture(tmp_path):
    def peak_bytes(packets):
        # Two thousand frames, over and over, so that the codec's own cache fills in both.
        frames = [data(40 * n, 1, 2, packet(n % 2000, left=0)) for n in range(packets)]
        capture = part_of_run(tmp_path, frames)
        check_capture(capture)
        tracemalloc.start()
        findings = check_capture(capture)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert findings.breach_counts == {"deadline": packets}
        return peak

    assert peak_bytes(2000) < 1.25 * peak_bytes(1100)


FAULTS = [
    {"kind": "node-down", "node": "4", "start": 50, "end": 60},
    {"kind": "link-down", "a": "0", "b": "1", "start": 70, "end": 90},
    {"kind": "drop", "message": "ack", "probability": 0.2},
    {"kind": "drop", "message": "announce", "probability": 0.2},
    {"kind": "drop", "message": "data", "probability": 0.1},
    {"kind": "corrupt", "probability": 0.05},
]


@pytest.mark.parametrize(
    "settings",
    [{}, {"base": "paper"}, {"protocol": {"reservation": "per-slot"}}, {"scheduler": "csma"}],
    ids=["standing", "ideal", "per-slot", "contention"],
)
def test_real_nodes_under_faults_keep_the_rules_from_any_frame_on(program, tmp_path, settings):
    flows = [{"source": a, "destination": b, "rate": 0.4} for a, b in ("08", "62")]
    topology = {"kind": "grid", "rows": 3, "columns": 3}
    scenario = {"slots": 130, "warmup": 0, "topology": topology, "flows": flows, "faults": FAULTS}
    result = run(load_scenario(scenario | settings), tmp_path / "run")
    findings = check_capture(result.folder)
    assert result.summary["bytes"]["ack"] > 0
    assert (found(findings), findings.unjudged) == ([], {})
    assert findings.frames == result.summary["frames"]
    assert findings.lost["collision"] == result.summary["frames_lost"].get("collision", 0)

    half = tmp_path / "half.pcap"
    cut = [program("editcap"), "-F", "pcap", result.capture, half, f"1-{findings.frames // 2}"]
    subprocess.run(cut, check=True)
    assert found(check_capture(half)) == []
    frames = [(radio, raw) for _, radio, raw in read_capture(half)]
    for first in range(12):
        piece = write_frames(tmp_path / "piece.pcapng", frames[first : 60 + 2 * first])
        assert found(check_capture(piece)) == []
