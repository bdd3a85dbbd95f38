"""What the dissector adds in Wireshark: columns, expert notes and links."""

import random

import pytest

from tests.wire import support
from tests.wire.support import radio
from wire import messages as m
from wire.codec import encode
from wire.errors import BadCapture
from wire.radio_header import IDEAL, Fate, Round, pull_record, push_record
from wire.wireshark import DISSECTOR


def data(*sequences):
    return tuple(m.Data(5, 9, 4, sequence, 128, b"x") for sequence in sequences)


def ack(*sequences):
    return (m.Ack(tuple(m.AckedPacket(5, sequence, 21) for sequence in sequences)),)


def reward(sequence):
    return (m.Rewards((m.PacketReward(5, sequence, 63),)),)


def sent(source, destination, messages, **changes):
    header = radio(**{"sender": source, "receiver": destination} | changes)
    return header, encode(m.Frame(source, destination, 16, messages))


@pytest.fixture
def dissect(program, tmp_path):
    def call(frames, fields, *options):
        capture = support.write_frames(tmp_path / "a.pcapng", frames)
        rows = support.tshark_fields(program("tshark"), capture, fields, *options)
        return [tuple(row[field] for field in fields) for row in rows]

    return call


def test_columns_use_names_where_there_are_any(dissect):
    frames = [
        sent(1, 2, data(7), sender_name="gate", receiver_name="pümp\x1b%s"),
        sent(3, m.BROADCAST, (m.Solicit(), *ack(7)), receiver=1, receiver_name="gate"),
        (radio(sender=4), b"junk"),
    ]
    assert dissect(frames, ["_ws.col.Source", "_ws.col.Destination", "_ws.col.Info"]) == [
        ("gate", "pümp?%s", "Data(5#7 for 9, 4 left)"),
        ("3", "broadcast", "Solicit Ack(5#7 at 11 dB)"),
        ("4", "", "[Malformed: 4 bytes are too few for a frame]"),
    ]


def test_expert_notes_give_the_cause_of_a_loss(dissect):
    frames = [
        sent(1, 2, data(7)),
        sent(1, 2, data(7), fate=Fate.COLLISION, interferer=6, sinr_centi_db=-250),
        sent(2, 1, ack(7), fate=Fate.LINK_DOWN, flags=IDEAL, symbols=0, blocks=0),
        sent(2, 1, ack(7) + reward(7), dropped_kinds=0b11000),
    ]
    assert dissect(frames, ["_ws.expert.message", "pgds_radio.sinr", "pgds_radio.elements"]) == [
        ("", "11", "120"),
        ("Lost at 2: collision, SINR -2.5 dB, strongest interferer 6", "-2.5", "120"),
        ("Lost at 1: link_down", "", "0"),
        ("A fault dropped feedback, ack at 1", "11", "120"),
    ]


def test_notes_reach_the_expert_summary_when_no_tree_is_built(program, tmp_path):
    frames = [sent(1, 2, data(7), fate=Fate.JAMMED), b"junk"]
    capture = support.write_frames(tmp_path / "a.pcapng", frames)
    arguments = ["-X", f"lua_script:{DISSECTOR}", "-r", capture, "-q", "-z", "expert"]
    summary = support.run_tshark(program("tshark"), tmp_path, *arguments)
    assert "Lost at 2: jammed" in summary
    assert "Malformed frame: 4 bytes" in summary


def test_the_pseudo_headers_fields(dissect):
    header = radio(slot=70000, round=Round.VETO, flags=0b1101, first_symbol=4, decoded_by=300)
    names = ["slot", "round", "access", "phase", "first_symbol", "symbols", "slot_symbols"]
    names += ["band_blocks", "block_subcarriers", "closed_symbols", "cycle_symbols", "sender"]
    names += ["receiver", "fate", "interferer", "decoded_by"]
    [row] = dissect([(header, b"")], [f"pgds_radio.{name}" for name in names])
    assert list(map(int, row)) == [getattr(header, name) for name in names]


def test_a_filter_picks_the_frames_with_such_a_message(dissect):
    frames = [sent(1, 2, data(1)), sent(2, 1, ack(1) + reward(1)), sent(3, 4, reward(1))]
    chosen = "pgds && pgds.feedback && pgds.addr == 1"
    assert dissect(frames, ["frame.number"], "-Y", chosen) == [("2",)]


def test_acks_and_rewards_link_to_their_data_and_back(dissect):
    frames = [
        sent(1, 2, data(7), slot=0, fate=Fate.COLLISION),  # 1
        sent(1, 2, data(7, 8), slot=1),  # 2
        sent(2, 1, ack(8, 7), slot=1),  # 3
        sent(1, 2, data(7), slot=2, fate=Fate.HALF_DUPLEX),  # 4: a repeat that never arrives
        sent(2, 3, data(7), slot=2),  # 5
        sent(3, 2, ack(7), slot=3),  # 6: the wrong slot, so it answers nothing
        sent(3, 2, reward(7), slot=4),  # 7
        sent(2, m.BROADCAST, reward(7), slot=5),  # 8
        sent(1, 2, data(7), slot=90000),  # 9: the sequence has wrapped
        sent(4, 2, data(7), slot=90001),  # 10: a second copy, by another way
        sent(2, 1, reward(7), slot=90002),  # 11
    ]
    names = ["data.ack_in", "data.reward_in", "ack.data_in", "reward.data_in"]
    rows = dissect(frames, [f"pgds.{name}" for name in names], "-2")
    found = {
        (number, name): value
        for number, row in enumerate(rows, start=1)
        for name, value in zip(names, row, strict=True)
        if value
    }
    assert found == {
        (2, "data.ack_in"): "3,3", (3, "ack.data_in"): "2,2",
        (5, "data.reward_in"): "7", (7, "reward.data_in"): "5",
        (2, "data.reward_in"): "8", (8, "reward.data_in"): "2",
        (9, "data.reward_in"): "11", (11, "reward.data_in"): "9",
    }  # fmt: skip


def test_any_pseudo_header_gets_the_readers_verdict(program, tmp_path):
    rng = random.Random(1)
    good = push_record(*sent(1, 2, data(7), sender_name="gate", receiver_name="pump"))
    records = [good[:length] for length in range(len(good))]
    for _ in range(1500):
        record = bytearray(good)
        for _ in range(rng.randint(1, 6)):
            record[rng.randrange(48)] = rng.choice((0, 0xFF, rng.randrange(256)))
        records.append(bytes(record))
    capture = support.write_records(tmp_path / "a.pcapng", records)
    fields = ["pgds.len", "pgds_radio.malformed", "frame.protocols"]
    rows = support.tshark_fields(program("tshark"), capture, fields)
    for record, row in zip(records, rows, strict=True):
        try:
            assert row["pgds.len"] == str(len(pull_record(record)[1]))
        except BadCapture:
            assert not row["pgds.len"]
            assert bool(row["pgds_radio.malformed"]) == record.startswith(b"PG")


def test_other_users_of_the_link_type_keep_their_dissector(program, tmp_path):
    capture = support.write_records(tmp_path / "a.pcapng", [bytes.fromhex("0001 0002 0008 0000")])
    as_udp = 'uat:user_dlts:"User 0 (DLT=147)","udp","0","","0",""'
    [row] = support.tshark_fields(program("tshark"), capture, ["udp.dstport"], "-o", as_udp)
    assert row["udp.dstport"] == "2"


def test_a_frame_without_a_pseudo_header(program, tmp_path):
    capture = support.write_records(tmp_path / "a.pcapng", [sent(1, 2, data(7) + ack(8))[1]])
    as_pgds = 'uat:user_dlts:"User 0 (DLT=147)","pgds","0","","0",""'
    [row] = support.tshark_fields(program("tshark"), capture, ["pgds.packet"], "-o", as_pgds)
    assert row["pgds.packet"] == "5#7,5#8"
