"""For each rule, an edit of one frame of a real capture that breaks it.

An edit takes the capture's frames and a place among them. It returns what to put there, or None if
that frame does not lend itself to it.
"""

from msgspec.structs import replace

from tests.wire.support import sealed
from wire import messages as m
from wire.codec import decode, encode
from wire.radio_header import Fate, Round


def messages(raw, kind):
    return [each for each in decode(raw).messages if isinstance(each, kind)]


def with_fields(raw, **fields):
    return encode(replace(decode(raw), **fields))


def with_first(raw, kind, change):
    frame, first = decode(raw), messages(raw, kind)[0]
    return with_fields(raw, messages=tuple(change(e) if e is first else e for e in frame.messages))


def having(kind):
    def decorate(edit):
        def guarded(frames, at):
            return edit(frames, at, *frames[at]) if messages(frames[at][1], kind) else None

        return guarded

    return decorate


def in_slot(frames, at):
    return [each for each in frames if each[0].slot == frames[at][0].slot]


def earlier_copies(frames, at):
    packet = messages(frames[at][1], m.Data)[0]
    return [
        radio
        for radio, raw in frames[:at]
        for data in messages(raw, m.Data)
        if (data.flow, data.sequence) == (packet.flow, packet.sequence)
    ]


def naming_no_packet(message):
    first, *rest = message.entries
    return replace(message, entries=(replace(first, sequence=60_000), *rest))


@having(m.Data)
def checksum(frames, at, radio, raw):
    return [(radio, raw[:-1] + bytes([raw[-1] ^ 1]))]


@having(m.Data)
def malformed(frames, at, radio, raw):
    return [(radio, sealed(raw[:-3]))]


@having(m.Data)
def source(frames, at, radio, raw):
    return [(radio, with_fields(raw, source=radio.sender + 1))]


@having(m.Data)
def half_duplex(frames, at, radio, raw):
    """The frame is said to have arrived at its own sender."""
    return [(replace(radio, receiver=radio.sender, fate=Fate.RECEIVED), raw)]


@having(m.Data)
def power(frames, at, radio, raw):
    beside = encode(m.Frame(radio.sender, m.BROADCAST, m.FULL_POWER, ()))
    return [(radio, raw), (radio, beside)]


@having(m.Data)
def blocks(frames, at, radio, raw):
    return [(replace(radio, blocks=radio.blocks | 1 << radio.band_blocks), raw)]


@having(m.Data)
def data_round(frames, at, radio, raw):
    return [(replace(radio, round=Round.ACK), raw)]


@having(m.Data)
def reservation(frames, at, radio, raw):
    """It takes a block outside all that its sender has lately announced."""
    announced = 0
    for other, other_raw in frames[:at] + in_slot(frames, at):
        if other.sender == radio.sender:
            for held in (h for each in messages(other_raw, m.Reservation) for h in each.held):
                announced = held.blocks if held.phase == radio.phase else announced
            for claim in messages(other_raw, m.Claim):
                announced = sum(link.blocks for link in claim.links)
    band = (1 << radio.band_blocks) - 1
    return [(replace(radio, blocks=band), raw)] if band & ~announced else None


@having(m.Data)
def turn(frames, at, radio, raw):
    other = (radio.sender + 1) % (1 + max(each.sender for each, _ in frames))
    return [(replace(radio, sender=other), with_fields(raw, source=other))]


@having(m.Data)
def twice(frames, at, radio, raw):
    return [(radio, with_fields(raw, messages=(*decode(raw).messages, messages(raw, m.Data)[0])))]


@having(m.Data)
def whole_band(frames, at, radio, raw):
    return [(replace(radio, blocks=radio.blocks >> 1), raw)]


@having(m.Data)
def adjacent(frames, at, radio, raw):
    return [(replace(radio, blocks=0b101), raw)]


@having(m.Data)
def one_frame(frames, at, radio, raw):
    return [(radio, raw), (replace(radio, blocks=1), raw)]


@having(m.SidelinkControl)
def period(frames, at, radio, raw):
    hasty = with_first(raw, m.SidelinkControl, lambda control: replace(control, period_slots=3))
    return [(radio, hasty)] if messages(raw, m.Data) else None


@having(m.Data)
def one_hop(frames, at, radio, raw):
    """A node that the packet never went to sends it."""
    if not (copies := earlier_copies(frames, at)):
        return None
    busy = {node for each in (radio, *copies) for node in (each.sender, each.receiver)}
    other = min({each.sender for each, _ in frames} - busy)
    return [(replace(radio, sender=other), with_fields(raw, source=other))]


@having(m.Data)
def invented(frames, at, radio, raw):
    """A relay sends a packet that its flow's source never did, late enough to know the source."""
    if at < len(frames) * 2 // 3 or all(
        each.sender == radio.sender for each in earlier_copies(frames, at)
    ):
        return None
    return [(radio, with_first(raw, m.Data, lambda data: replace(data, sequence=60_000)))]


@having(m.Data)
def deadline(frames, at, radio, raw):
    later = with_first(raw, m.Data, lambda data: replace(data, slots_left=data.slots_left + 1))
    return [(radio, later)] if earlier_copies(frames, at) else None


@having(m.Ack)
def ack(frames, at, radio, raw):
    return [(radio, with_first(raw, m.Ack, naming_no_packet))]


@having(m.Rewards)
def reward(frames, at, radio, raw):
    return [(radio, with_first(raw, m.Rewards, naming_no_packet))]


@having(m.Heard)
def ideal_signalling(frames, at, radio, raw):
    veto = encode(m.Frame(radio.sender, m.BROADCAST, m.FULL_POWER, (m.Veto(()),)))
    return [(radio, raw), *[(replace(radio, round=Round.VETO), veto)] * 2]


@having(m.Pattern)
def phase(frames, at, radio, raw):
    other = 1 << (radio.phase + 1) % 4
    listening = with_first(raw, m.Pattern, lambda pattern: replace(pattern, sending_phases=other))
    return [(radio, listening)] if messages(raw, m.Data) else None


@having(m.Segment)
def past_the_end(frames, at, radio, raw):
    return [(radio, with_first(raw, m.Segment, lambda s: replace(s, offset=s.packet_bytes - 1)))]


@having(m.Segment)
def repeat(frames, at, radio, raw):
    """A node that has moved on to a packet's later bytes sends the first ones again."""
    is_later = messages(raw, m.Segment)[0].offset > 0
    again = with_first(raw, m.Segment, lambda segment: replace(segment, offset=0))
    return [(radio, again)] if is_later else None


SEGMENT_EDITS = [("segment", past_the_end), ("repeat", repeat)]


def edits_for(mac, signalling):
    """Pairs of a rule and an edit, for every rule that applies to such a run."""
    edits = [
        ("checksum", checksum), ("malformed", malformed), ("source", source),
        ("half-duplex", half_duplex), ("power", power), ("blocks", blocks),
        ("data-round", data_round), ("once-a-slot", twice), ("one-hop", one_hop),
        ("one-hop", invented), ("deadline", deadline), ("ack", ack),
    ]  # fmt: skip
    # On the lean MAC, PGDS sends no rewards.
    edits += [("reward", reward)] * (mac != "lean")
    announces = mac in ("standing", "per-slot")
    if mac == "sidelink":
        edits += [("adjacent", adjacent), ("one-frame", one_frame), ("period", period)]
    elif mac == "lean":
        edits.append(("phase", phase))
    else:
        edits.append(("reservation", reservation) if announces else ("whole-band", whole_band))
    edits += {"tdma": [("turn", turn)], "aloha": [("one-packet", twice)]}.get(mac, [])
    return edits + [("ideal-signalling", ideal_signalling)] * (signalling == "ideal")
