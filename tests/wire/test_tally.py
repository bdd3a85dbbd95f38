"""The accounting, against cases small enough to work out on paper."""

from pytest import approx

from tests.wire.support import radio
from wire import messages as m
from wire.codec import encode
from wire.radio_header import IDEAL, Round
from wire.tally import Tally, sizes_of


def frame(*messages):
    return encode(m.Frame(1, 2, 16, messages))


# 6 + 9 bytes of headers, 79 of payload and 6 of feedback make 100.
DATA = frame(m.Data(0, 2, 1, 0, 128, bytes(79)), m.Rewards((m.PacketReward(0, 0, 1),)))
# 6 bytes of header and 6 of ack; 6 of header and 2 of beacon.
ACK = frame(m.Ack((m.AckedPacket(0, 0, 1),)))
BEACON = frame(m.Solicit())


def tally_of(*sent):
    tally = Tally()
    for header, raw in sent:
        tally.add(header, sizes_of(raw))
    return tally.as_json()


def test_inband_signalling():
    result = tally_of(
        (radio(symbols=10, blocks=0b11111), DATA),  # 600 elements, 6 a byte
        (radio(symbols=2, blocks=0b10), BEACON),  # 24 elements, 3 a byte
        (radio(symbols=1, blocks=0b11, round=Round.ACK), ACK),  # inside r, so not in s
    )
    assert result["frames"] == 3
    sizes = {"payload": 79, "header": 27, "announce": 0, "feedback": 6, "ack": 6, "beacon": 2}
    assert result["bytes"] == sizes
    assert result["elements"] == {
        "payload": 474,
        "header": 90 + 18 + 12,
        "announce": 0,
        "feedback": 36,
        "ack": 12,
        "beacon": 6,
    }
    r = 3 / 15
    assert result["overhead"] == approx(
        {
            "bytes": 1 - 79 / 120,
            "signalling_airtime": r + (1 - r) * (36 + 6) / 624,
            "airtime": r + (1 - r) * (36 + 6 + 90 + 18) / 624,
            "closed_share": r,
        }
    )


def test_ideal_signalling_costs_bytes_but_no_airtime():
    free = {"flags": IDEAL, "closed_symbols": 0}
    result = tally_of(
        (radio(symbols=15, blocks=1, **free), DATA),
        (radio(symbols=0, blocks=0, round=Round.ACK, **free), ACK),
    )
    assert result["elements"]["payload"] == sum(result["elements"].values()) == 180
    assert result["overhead"] == approx(
        {"bytes": 1 - 79 / 112, "signalling_airtime": 0, "airtime": 0, "closed_share": 0}
    )


def test_a_broken_frames_bytes_are_a_kind_of_their_own():
    result = tally_of((radio(), DATA[:-1]))
    assert result["bytes"]["malformed"] == sum(result["bytes"].values()) == 99
    assert result["overhead"]["airtime"] == approx(1)


def test_closed_airtime_counts_even_when_idle():
    assert Tally(closed_share=0.25).as_json()["overhead"]["signalling_airtime"] == 0.25
