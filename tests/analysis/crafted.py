"""Captures and event logs written frame by frame, with no node involved."""

import json

from tests.wire.support import radio, write_frames
from wire import messages as m
from wire.codec import encode
from wire.radio_header import IDEAL, PHASE_SHIFT, Access, Round

PER_SLOT, STANDING = Access.PER_SLOT, Access.STANDING
IDEAL_PER_SLOT = IDEAL | PER_SLOT
_SYMBOLS = {
    Round.CONTROL: (0, 5),
    Round.CLAIM: (0, 1),
    Round.VETO: (1, 1),
    Round.DATA: (2, 11),
    Round.ACK: (13, 2),
}


def frame(slot, round_, sender, to, *messages, power=16, flags=0, source=None, **header):
    first_symbol, symbols = _SYMBOLS[round_]
    usual = {"first_symbol": first_symbol, "symbols": symbols, "blocks": 0b11}
    if flags & IDEAL and round_ != Round.DATA:
        usual = {"symbols": 0, "blocks": 0}
    usual |= {"receiver": 9 if to == m.BROADCAST else to, "flags": flags | slot % 4 << PHASE_SHIFT}
    raw = encode(m.Frame(sender if source is None else source, to, power, messages))
    return radio(slot=slot, round=round_, sender=sender, **usual | header), raw


def packet(sequence=0, left=5, flow=0, destination=3):
    return m.Data(flow, destination, left, sequence, 128, b"payload")


def segment(offset, size=4, left=5, of=10):
    return m.Segment(0, 3, left, 0, 128, bytes(size), offset, of)


def segment_ack(slot, sender, to, offset, **options):
    acked = m.SegmentAck((m.AckedSegment(0, 0, 20, offset),))
    return frame(slot, Round.ACK, sender, to, acked, **options)


def data(slot, sender, to, *messages, **options):
    return frame(slot, Round.DATA, sender, to, *(messages or [packet()]), **options)


def ack(slot, sender, to, *extras, sequence=0, flow=0, **options):
    acked = m.Ack((m.AckedPacket(flow, sequence, 20),))
    return frame(slot, Round.ACK, sender, to, acked, *extras, **options)


def reward(slot, sender, to, sequence=0, code=63, **options):
    rewards = m.Rewards((m.PacketReward(0, sequence, code),))
    return frame(slot, Round.ACK, sender, to, rewards, **options)


def claim(slot, sender, to, blocks=0b11, flags=PER_SLOT):
    claimed = m.Claim(128, (m.ClaimedLink(to, 16, blocks),))
    return frame(slot, Round.CLAIM, sender, m.BROADCAST, claimed, flags=flags)


def veto(slot, sender, of, blocks=0b11, flags=PER_SLOT):
    vetoed = m.Veto((m.VetoedBlocks(of, blocks),))
    return frame(slot, Round.VETO, sender, m.BROADCAST, vetoed, flags=flags)


def holds(phase, blocks):
    return m.Reservation(0, (m.HeldBlocks(phase, blocks),))


def beacon(slot, *messages, sender=8, **options):
    return frame(slot, Round.CONTROL, sender, m.BROADCAST, *(messages or [m.Solicit()]), **options)


def part_of_run(folder, frames):
    return write_frames(folder / "capture.pcapng", frames)


def whole_run(folder, frames):
    """The frames between a first beacon, which is frame 1, and a last one."""
    return part_of_run(folder, [beacon(0), *frames, beacon(frames[-1][0].slot + 20)])


def write_log(folder, events, nodes=10):
    """Each event is (name, slot, node, other fields)."""
    names = [str(node) for node in range(nodes)] if isinstance(nodes, int) else nodes
    lines = [{"event": "start", "slot": 0, "format": 1, "nodes": names}]
    lines += [{"event": e, "slot": slot, "node": node} | rest for e, slot, node, rest in events]
    path = folder / "events.jsonl"
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path
