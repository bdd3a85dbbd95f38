"""The scapy layers, used as scapy's own are."""

import pytest
from scapy.fields import ShortField
from scapy.packet import Padding, Raw
from scapy.utils import rdpcap, wrpcap

from tests.wire import support
from wire import layers
from wire import messages as m
from wire.codec import decode, encode
from wire.layers import PGDS, PGDSAck, PGDSAckedPacket, PGDSData, PGDSMalformed, PGDSRadio
from wire.message_layers import LAYER_BY_TYPE
from wire.radio_header import IDEAL, Access, Fate, pull_record, push_record
from wire.reader import read_capture

ACK = m.Ack((m.AckedPacket(5, 258, 21),))


def test_rdpcap_dissects_everything_and_gives_the_records_back(tmp_path):
    header = support.radio(sender_name="gate", receiver_name="pümp")
    frames = [support.raw_of(vector) for vector in support.VALID + support.MALFORMED]
    packets = rdpcap(str(support.write_frames(tmp_path / "a", [(header, raw) for raw in frames])))
    assert [bytes(packet) for packet in packets] == [push_record(header, raw) for raw in frames]
    assert not [packet for packet in packets if Raw in packet or Padding in packet]
    kinds = [PGDS] * len(support.VALID) + [PGDSMalformed] * len(support.MALFORMED)
    assert [type(packet.payload) for packet in packets] == kinds
    for packet in packets:
        assert packet.summary().startswith("slot 0 data / PGDS")
        assert "gate" in packet.show(dump=True)


def test_the_pseudo_header_has_the_same_fields_as_ours():
    header = support.radio(
        slot=70000, flags=IDEAL | 2 << 2 | Access.STANDING, first_symbol=4, fate=Fate.JAMMED,
        sinr_centi_db=-325, interferer=9, dropped_kinds=0b1000,
    )  # fmt: skip
    packet = PGDSRadio(push_record(header, b""))
    for name in set(header.__struct_fields__) - {"flags", "sender_name", "receiver_name"}:
        assert getattr(packet, name) == getattr(header, name), name
    assert (packet.ideal, packet.injected, packet.phase, packet.access) == (1, 0, 2, 2)
    assert packet.dropped_kinds.feedback


def test_stacking_builds_what_the_codec_builds():
    ack, data = PGDSAck(entries=[PGDSAckedPacket(flow=5, sequence=258, sinr_code=21)]), PGDSData()
    expected = encode(m.Frame(1, 2, 8, (ACK, m.Data(0, 0, 1, 0, 128, bytes(200)))))
    head = PGDS(src=1, dst=2, power=8)
    assert bytes(head / ack / data / bytes(200)) == expected
    assert bytes(head / (ack / data / bytes(200))) == expected
    assert bytes(PGDS(src=1, dst=2, power=8, messages=[ack, data / bytes(200)])) == expected
    assert head.messages == []


def test_crafted_packets_make_a_capture_that_we_read(tmp_path):
    packet = PGDSRadio(slot=7, sender_name="gate", extension=b"later") / PGDS() / PGDSData(flow=3)
    wrpcap(str(tmp_path / "a.pcap"), [packet])
    [(_, header, raw)] = read_capture(tmp_path / "a.pcap")
    assert (header.slot, header.sender_name, decode(raw).messages[0].flow) == (7, "gate", 3)
    assert PGDSRadio(bytes(packet)).extension == b"later"


def test_an_edit_deep_in_a_dissected_frame_reaches_its_bytes():
    packet = PGDSRadio(push_record(support.radio(), encode(m.Frame(1, 2, 16, (ACK,)))))
    packet[PGDSAckedPacket].sequence = 9
    assert PGDSRadio(bytes(packet))[PGDSMalformed].reason == "the checksum is wrong"
    del packet.chksum
    assert decode(pull_record(bytes(packet))[1]).messages == (m.Ack((m.AckedPacket(5, 9, 21),)),)


def test_a_length_that_is_given_is_kept():
    assert bytes(PGDS() / PGDSAck(len=300))[4:7] == bytes.fromhex("40812c")


def test_listed_phases_fill_themselves_in():
    frame = decode(bytes(PGDS() / layers.PGDSReservation(busy_phases=8, masks=[5, 6])))
    assert frame.messages == (m.Reservation(8, (m.HeldBlocks(0, 5), m.HeldBlocks(1, 6))),)


def test_long_lists_pass_scapys_usual_limit_of_100():
    heard = m.Heard((m.HeardNode(1, 1),) * 150)
    packet = PGDS(encode(m.Frame(1, 2, 16, (heard, *[m.Solicit()] * 150))))
    assert (len(packet.messages), len(packet[layers.PGDSHeard].entries)) == (151, 150)


@pytest.mark.parametrize("record", [b"someone else's USER0 record" * 2, b"PG\x01"])
def test_a_foreign_record_stays_raw(record):
    assert type(PGDSRadio(record)) is Raw


def test_a_users_layer_is_found_by_its_type(request):
    class Battery(layers.PGDSMessage):
        type = 0x81
        fields_desc = (layers.PGDSMessage, ShortField("millivolts", 0))

    request.addfinalizer(lambda: LAYER_BY_TYPE.pop(0x81))
    raw = bytes(PGDS() / Battery(millivolts=3300))
    assert decode(raw).messages == (m.Unknown(0x81, (3300).to_bytes(2)),)
    assert PGDS(raw)[Battery].millivolts == 3300
    assert layers.PGDSUnknown in PGDS(bytes(PGDS() / layers.PGDSUnknown(type=0x81, body=b"1")))
