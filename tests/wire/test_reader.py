"""The capture reader, on our files and on what other tools make of them."""

import gzip
import struct
import subprocess
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.wire import support
from wire.errors import BadCapture
from wire.radio_header import pull_record, push_record
from wire.reader import CaptureWarning, read_capture

FRAMES = [
    (support.radio(slot=slot, sender_name="gate" * (slot % 2)), support.raw_of(vector))
    for slot, vector in enumerate(support.VALID[:5])
]
RECORDS = [push_record(*pair) for pair in FRAMES]
NUMBERED = [(number, *pair) for number, pair in enumerate(FRAMES, start=1)]


def block(order, block_type, body):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", block_type) + size + body + size


def section(order, *link_types):
    head = block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
    return head + b"".join(block(order, 1, struct.pack(order + "HHI", t, 0, 0)) for t in link_types)


def packet(order, record, interface=0):
    head = struct.pack(order + "5I", interface, 0, 0, len(record), len(record))
    return block(order, 6, head + record)


def pcap(order, magic, records, link_type=147):
    head = struct.pack(order + "IHH4I", magic, 2, 4, 0, 0, 65535, link_type)
    return head + b"".join(struct.pack(order + "4I", 0, 0, len(r), len(r)) + r for r in records)


PCAPNG = section("<", 147) + b"".join(packet("<", record) for record in RECORDS)
PCAP = pcap("<", 0xA1B2C3D4, RECORDS)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Gives the frames and the warnings for a file's bytes."""
    path = tmp_path_factory.mktemp("reader") / "some.cap"

    def call(content):
        path.write_bytes(content)
        warnings = []
        return list(read_capture(path, warnings.append)), warnings

    return call


@pytest.fixture
def ours(tmp_path):
    return support.write_frames(tmp_path / "ours.pcapng", FRAMES)


def test_our_own_file(ours):
    assert list(read_capture(ours)) == NUMBERED


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("order", "<>")
def test_byte_orders_resolutions_and_gzip(read, order, pack):
    pcapng = section(order, 147) + b"".join(packet(order, record) for record in RECORDS)
    for content in (pcapng, pcap(order, 0xA1B2C3D4, RECORDS), pcap(order, 0xA1B23C4D, RECORDS)):
        assert read(pack(content)) == (NUMBERED, [])


@pytest.mark.parametrize(
    "options",
    [
        ["-F", "pcap"],
        ["-F", "nsecpcap"],
        ["-F", "modpcap"],
        ["-F", "pcapng", "-a", "2:a comment", "--capture-comment", "another"],
    ],
    ids=lambda options: options[1],
)
def test_after_editcap(program, ours, tmp_path, options):
    subprocess.run([program("editcap"), *options, ours, tmp_path / "saved"], check=True)
    assert list(read_capture(tmp_path / "saved")) == NUMBERED


def test_after_mergecap_with_a_foreign_capture(program, read, ours, tmp_path):
    (tmp_path / "eth.pcap").write_bytes(pcap("<", 0xA1B2C3D4, [bytes(60)] * 2, link_type=1))
    command = [program("mergecap"), "-a", "-w", "-", tmp_path / "eth.pcap", ours]
    frames, [warning] = read(subprocess.run(command, check=True, capture_output=True).stdout)
    assert frames == [(number + 2, *rest) for number, *rest in NUMBERED]
    assert "skipped 2 of 7" in warning


def test_frames_are_numbered_as_wireshark_numbers_them(program, read, tmp_path):
    size = len(RECORDS[1])
    content = b"".join(
        [
            section("<", 147),
            packet("<", RECORDS[0]),
            block("<", 0xBAD, struct.pack("<I", 32473) + b"custom"),
            block("<", 3, struct.pack("<I", size) + RECORDS[1]),
            block("<", 5, bytes(12)),
            block("<", 2, struct.pack("<HH4I", 0, 0, 0, 0, size, size) + RECORDS[1]),
            section("<", 147),
            packet("<", RECORDS[3]),
        ]
    )
    (tmp_path / "a").write_bytes(content)
    fields = ["frame.number", "pgds_radio.slot"]
    rows = support.tshark_fields(program("tshark"), tmp_path / "a", fields, "-Y", "pgds")
    expected = [(int(row["frame.number"]), int(row["pgds_radio.slot"])) for row in rows]
    assert len(expected) == 4
    assert [(number, header.slot) for number, header, _ in read(content)[0]] == expected


def test_each_section_has_its_own_byte_order_and_interfaces(read):
    first = section("<", 147) + packet("<", RECORDS[0])
    assert read(first + section(">", 1, 147) + packet(">", RECORDS[1], 1)) == (NUMBERED[:2], [])


@pytest.mark.parametrize(
    ("content", "start", "sizes"),
    [
        (PCAPNG, 48, [len(packet("<", record)) for record in RECORDS]),
        (PCAP, 24, [16 + len(record) for record in RECORDS]),
    ],
    ids=["pcapng", "pcap"],
)
def test_a_cut_off_file_gives_its_whole_frames_and_a_warning(read, content, start, sizes):
    ends = [start + sum(sizes[:count]) for count in range(len(sizes) + 1)]
    for length in range(start):
        with pytest.raises(BadCapture):
            read(content[:length])
    for length in range(start, len(content)):
        frames, warnings = read(content[:length])
        assert frames == NUMBERED[: sum(end <= length for end in ends) - 1]
        assert len(warnings) == (length not in ends)


def test_a_cut_off_gzip_file(read):
    # Stored, not deflated, so that a cut falls at a known place in the last frame.
    frames, [warning] = read(gzip.compress(PCAPNG, compresslevel=0)[:-20])
    assert frames == NUMBERED[:-1]
    assert warning.endswith("some.cap: the file is cut off after frame 4")


def test_the_default_is_a_python_warning(ours):
    ours.write_bytes(ours.read_bytes()[:-1])
    with pytest.warns(CaptureWarning, match="cut off"):
        list(read_capture(ours))


REFUSED = {
    "is empty": b"",
    "not a pcapng or pcap capture": b"seed = 1\n",
    "compressed with zstd": b"\x28\xb5\x2f\xfd....",
    "link type is 1, not 147": pcap("<", 0xA1B2C3D4, [bytes(60)], link_type=1),
    "link type is 105, not 147": section("<", 105),
    "frame 1: the record does not start with a PGDS": pcap("<", 0xA1B2C3D4, [bytes(60)]),
    "frame 1: only 45 of its 99 bytes": PCAP[:36] + struct.pack("<I", 99) + PCAP[40:],
    "after frame 5: .* claims to be 4294967292": PCAPNG + struct.pack("<3I", 6, 0xFFFFFFFC, 0),
    "claims to be 0 bytes": PCAPNG + bytes(12),
    "claims to be 4294967295": PCAP + b"\xff" * 16,
    "two lengths differ": PCAPNG[:-1] + b"\x01",
    "no known interface": PCAPNG + packet("<", RECORDS[0], interface=1),
    "too short for its type": PCAPNG + block("<", 6, b""),
    "longer than its block": PCAPNG + block("<", 6, struct.pack("<5I", 0, 0, 0, 1, 1)),
    "gzip data is damaged": gzip.compress(PCAPNG)[:-8] + bytes(8),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(read, cause):
    with pytest.raises(BadCapture, match=rf"some\.cap: .*{cause}"):
        read(REFUSED[cause])


@given(st.sampled_from([PCAPNG, PCAP, gzip.compress(PCAPNG, mtime=0)]), st.data())
def test_damage_raises_nothing_but_bad_capture(read, content, data):
    at = data.draw(st.integers(0, len(content)))
    patch = data.draw(st.binary(min_size=1, max_size=4))
    try:
        frames, _ = read(content[:at] + patch + content[at + len(patch) :])
    except BadCapture as error:
        assert "some.cap" in str(error)
    else:
        assert len(frames) <= len(FRAMES)


def test_memory_does_not_grow_with_the_file(tmp_path):
    capture = support.write_frames(tmp_path / "big", [bytes(1000)] * 5000)
    tracemalloc.start()
    try:
        assert sum(1 for _ in read_capture(capture)) == 5000
        assert tracemalloc.get_traced_memory()[1] < capture.stat().st_size / 20
    finally:
        tracemalloc.stop()


def test_fields_that_a_later_release_appends_to_the_pseudo_header_are_skipped():
    header, frame = FRAMES[1]
    known = push_record(header, b"")
    longer = known[:3] + (len(known) + 3).to_bytes(2) + known[5:] + b"new"
    assert pull_record(longer + frame) == (header, frame)
