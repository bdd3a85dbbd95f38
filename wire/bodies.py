"""Message bodies to bytes and back, one push/pull pair a type. Big-endian throughout."""

import struct
from collections.abc import Callable
from typing import Any

from wire import messages as m
from wire.errors import MalformedFrame

DATA_HEADER = struct.Struct("!IHB")
_PACKET_ENTRY = struct.Struct("!HH")
_LINK_ENTRY = struct.Struct("!HBH")
_WORD = struct.Struct("!H")


def _fit(value: int, bits: int, name: str) -> int:
    if value >> bits:
        raise ValueError(f"{name} {value} does not fit in {bits} bits")
    return value


def _whole_entries(body: bytes, entry_bytes: int, name: str) -> bytes:
    if len(body) % entry_bytes:
        raise MalformedFrame(f"{name} ends inside an entry")
    return body


def _at_least(body: bytes, size_bytes: int, name: str) -> None:
    if len(body) < size_bytes:
        raise MalformedFrame(f"{name} is shorter than {size_bytes} bytes")


def _push_data(data: m.Data) -> bytes:
    word = (
        _fit(data.flow, 10, "flow") << 22
        | _fit(data.destination, 12, "destination") << 10
        | _fit(data.slots_left, 10, "slots_left")
    )
    return DATA_HEADER.pack(word, data.sequence, data.weight_code) + data.payload


def _pull_data(body: bytes) -> m.Data:
    _at_least(body, DATA_HEADER.size, "data")
    word, sequence, weight_code = DATA_HEADER.unpack_from(body)
    payload = body[DATA_HEADER.size :]
    return m.Data(word >> 22, word >> 10 & 0xFFF, word & 0x3FF, sequence, weight_code, payload)


def _push_link(address: int, nibble: int, blocks: int) -> bytes:
    return _LINK_ENTRY.pack(address << 4 | _fit(nibble, 4, "power"), blocks >> 16, blocks & 0xFFFF)


def _push_claim(claim: m.Claim) -> bytes:
    links = [_push_link(link.receiver, link.power - 1, link.blocks) for link in claim.links]
    return bytes((claim.value_code,)) + b"".join(links)


def _pull_claim(body: bytes) -> m.Claim:
    _at_least(body, 1, "claim")
    entries = _LINK_ENTRY.iter_unpack(_whole_entries(body[1:], 5, "claim"))
    links = [m.ClaimedLink(w >> 4, (w & 15) + 1, high << 16 | low) for w, high, low in entries]
    return m.Claim(body[0], tuple(links))


def _push_veto(veto: m.Veto) -> bytes:
    return b"".join([_push_link(entry.sender, 0, entry.blocks) for entry in veto.entries])


def _pull_veto(body: bytes) -> m.Veto:
    entries = _LINK_ENTRY.iter_unpack(_whole_entries(body, 5, "veto"))
    return m.Veto(tuple([m.VetoedBlocks(w >> 4, high << 16 | low) for w, high, low in entries]))


def _push_reservation(reservation: m.Reservation) -> bytes:
    listed = 0
    for held in reservation.held:
        if listed >> _fit(held.phase, 2, "phase"):
            raise ValueError("a reservation lists its phases once each, in rising order")
        listed |= 1 << held.phase
    masks = [held.blocks.to_bytes(3) for held in reservation.held]
    return bytes((reservation.busy_phases << 4 | listed,)) + b"".join(masks)


def _pull_reservation(body: bytes) -> m.Reservation:
    _at_least(body, 1, "reservation")
    phases = [phase for phase in range(m.PHASES) if body[0] >> phase & 1]
    if len(body) != 1 + 3 * len(phases):
        raise MalformedFrame("reservation does not hold one mask for each phase that it lists")
    held = [
        m.HeldBlocks(phase, int.from_bytes(body[1 + 3 * index : 4 + 3 * index]))
        for index, phase in enumerate(phases)
    ]
    return m.Reservation(body[0] >> 4, tuple(held))


def _push_clearance(clearance: m.Clearance) -> bytes:
    if len(clearance.levels) != m.MAX_BLOCKS:
        raise ValueError(f"a clearance has {m.MAX_BLOCKS} levels")
    packed = 0
    for level in reversed(clearance.levels):
        packed = packed << 2 | _fit(level, 2, "level")
    return bytes((_fit(clearance.phase, 2, "phase"),)) + packed.to_bytes(6)


def _pull_clearance(body: bytes) -> m.Clearance:
    if len(body) != 7:
        raise MalformedFrame("clearance is not 7 bytes long")
    packed = int.from_bytes(body[1:])
    levels = [packed >> shift & 3 for shift in range(0, 2 * m.MAX_BLOCKS, 2)]
    return m.Clearance(body[0] & 3, tuple(levels))


def _push_values(values: m.Values) -> bytes:
    first = _fit(values.first_slots_left, 6, "first_slots_left")
    return _WORD.pack(values.flow << 6 | first) + values.codes


def _pull_values(body: bytes) -> m.Values:
    _at_least(body, 2, "values")
    word = body[0] << 8 | body[1]
    return m.Values(word >> 6, word & 63, body[2:])


def _push_packet_entry(flow: int, sequence: int, code: int) -> bytes:
    return _PACKET_ENTRY.pack(flow << 6 | _fit(code, 6, "code"), sequence)


def _push_rewards(rewards: m.Rewards) -> bytes:
    return b"".join(
        [_push_packet_entry(e.flow, e.sequence, e.reward_code) for e in rewards.entries]
    )


def _pull_rewards(body: bytes) -> m.Rewards:
    entries = _PACKET_ENTRY.iter_unpack(_whole_entries(body, 4, "rewards"))
    return m.Rewards(tuple([m.PacketReward(w >> 6, sequence, w & 63) for w, sequence in entries]))


def _push_backlog(backlog: m.Backlog) -> bytes:
    return b"".join(
        [_WORD.pack(e.flow << 6 | _fit(e.packets, 6, "packets")) for e in backlog.entries]
    )


def _pull_backlog(body: bytes) -> m.Backlog:
    words = _WORD.iter_unpack(_whole_entries(body, 2, "backlog"))
    return m.Backlog(tuple([m.FlowBacklog(word >> 6, word & 63) for (word,) in words]))


def _push_ack(ack: m.Ack) -> bytes:
    return b"".join([_push_packet_entry(e.flow, e.sequence, e.sinr_code) for e in ack.entries])


def _pull_ack(body: bytes) -> m.Ack:
    entries = _PACKET_ENTRY.iter_unpack(_whole_entries(body, 4, "ack"))
    return m.Ack(tuple([m.AckedPacket(w >> 6, sequence, w & 63) for w, sequence in entries]))


def _push_gradient(gradient: m.Gradient) -> bytes:
    words = [
        e.destination << 12 | _fit(e.hops, 6, "hops") << 6 | _fit(e.excess_code, 6, "excess_code")
        for e in gradient.entries
    ]
    return b"".join([word.to_bytes(3) for word in words])


def _pull_gradient(body: bytes) -> m.Gradient:
    starts = range(0, len(_whole_entries(body, 3, "gradient")), 3)
    words = [int.from_bytes(body[start : start + 3]) for start in starts]
    return m.Gradient(tuple([m.Distance(w >> 12, w >> 6 & 63, w & 63) for w in words]))


def _push_heard(heard: m.Heard) -> bytes:
    return b"".join(
        [_WORD.pack(e.address << 4 | _fit(e.snr_code, 4, "snr_code")) for e in heard.entries]
    )


def _pull_heard(body: bytes) -> m.Heard:
    words = _WORD.iter_unpack(_whole_entries(body, 2, "heard"))
    return m.Heard(tuple([m.HeardNode(word >> 4, word & 15) for (word,) in words]))


def _pull_solicit(body: bytes) -> m.Solicit:
    if body:
        raise MalformedFrame("solicit has a body")
    return m.Solicit()


PUSH: dict[type[m.Message], Callable[[Any], bytes]] = {
    m.Data: _push_data,
    m.Claim: _push_claim,
    m.Veto: _push_veto,
    m.Reservation: _push_reservation,
    m.Clearance: _push_clearance,
    m.Values: _push_values,
    m.Rewards: _push_rewards,
    m.Backlog: _push_backlog,
    m.Ack: _push_ack,
    m.Gradient: _push_gradient,
    m.Heard: _push_heard,
    m.Solicit: lambda _: b"",
    m.Unknown: lambda unknown: unknown.body,
}

PULL: dict[int, Callable[[bytes], m.Message]] = {
    m.Data.TYPE: _pull_data,
    m.Claim.TYPE: _pull_claim,
    m.Veto.TYPE: _pull_veto,
    m.Reservation.TYPE: _pull_reservation,
    m.Clearance.TYPE: _pull_clearance,
    m.Values.TYPE: _pull_values,
    m.Rewards.TYPE: _pull_rewards,
    m.Backlog.TYPE: _pull_backlog,
    m.Ack.TYPE: _pull_ack,
    m.Gradient.TYPE: _pull_gradient,
    m.Heard.TYPE: _pull_heard,
    m.Solicit.TYPE: _pull_solicit,
}
