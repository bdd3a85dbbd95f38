"""Whole runs on the `sidelink` MAC."""

from collections import Counter

import pytest
from msgspec.structs import replace

from pgds_proto import load_scenario, run
from pgds_proto.analysis.check import check_capture
from pgds_proto.assembly.stack import CONTENDERS, SCHEDULERS
from tests.emulator.support import is_balanced, records
from tests.wire.support import write_frames
from wire.codec import decode
from wire.messages import PERIOD_CODES, Data, SidelinkControl
from wire.radio_header import Fate

PERIOD_SLOTS = 4
CHAIN = [(0, 1), (1, 2), (2, 3)]


def on_sidelink(folder, links, ends, rate, snr_db=30, **changes):
    document = {
        "base": "nr",
        "slots": 500,
        "warmup": 300,
        "scheduler": "edf",
        "protocol": {"access": "sidelink"},
        "topology": {"links": [{"a": a, "b": b, "snr_db": snr_db} for a, b in links]},
        "flows": [
            {"source": a, "destination": b, "rate": rate, "arrivals": "periodic", "deadline": 20}
            for a, b in ends
        ],
    }
    return run(load_scenario(document, changes), folder, warn=lambda _: None)


def data_frames(result, first_slot=300):
    frames = [(radio, decode(raw).messages) for radio, raw in records(result.capture)]
    return [
        (radio, messages)
        for radio, messages in frames
        if radio.slot >= first_slot and any(isinstance(each, Data) for each in messages)
    ]


def test_a_busy_sender_keeps_the_blocks_and_the_period_that_it_announces(tmp_path):
    result = on_sidelink(tmp_path, [(0, 1)], [(1, 0)], 1, **{"sidelink.keep_probability": 0})
    sent = {r.calendar.data_slot(r.slot): r for r, _ in data_frames(result)}
    periods = Counter()
    for slot, radio in list(sent.items())[:-PERIOD_SLOTS]:
        source, period_slots = divmod(radio.physical.control_word, PERIOD_CODES)
        periods[source, period_slots] += 1
        if period_slots:
            assert sent[slot + period_slots].blocks == radio.blocks
    assert periods[1, PERIOD_SLOTS] > 25 * periods[1, 0] > 0


@pytest.mark.parametrize(
    "radio",
    [{}, {"nr.control": False}, {"nr.control": False, "signalling": "ideal"}],
    ids=["control word", "message", "ideal"],
)
def test_sensing_keeps_senders_apart(tmp_path, radio):
    """Three links share four slots. Blind picks would put nearly half of all frames together."""
    everyone = [(a, b) for a in range(6) for b in range(a)]
    changes = radio | {"sidelink.grants": 1, "sidelink.margin_db": 60, "sidelink.widest_share": 1}
    result = on_sidelink(tmp_path, everyone, [(0, 1), (2, 3), (4, 5)], 0.5, **changes)
    in_slot = Counter(radio.slot for radio, _ in data_frames(result))
    assert len(in_slot) > 120
    assert sum(count > 1 for count in in_slot.values()) < 0.05 * len(in_slot)


def test_a_relay_sends_neither_when_it_receives_nor_when_its_next_hop_sends(tmp_path):
    fates = Counter(r.fate for r, _ in data_frames(on_sidelink(tmp_path, CHAIN, [(0, 3)], 0.25)))
    assert fates.total() > 120
    assert fates[Fate.HALF_DUPLEX] < 0.05 * fates.total()


def test_with_no_physical_control_each_data_frame_carries_the_message(tmp_path):
    frames = data_frames(on_sidelink(tmp_path, CHAIN, [(0, 3)], 0.2, **{"nr.control": False}))
    assert len(frames) > 80
    for radio, messages in frames:
        (control,) = [each for each in messages if isinstance(each, SidelinkControl)]
        assert radio.blocks == (1 << control.width) - 1 << control.first_block
        assert radio.physical.control_word == 0


def test_grants_that_are_used_once_reserve_nothing(tmp_path):
    result = on_sidelink(tmp_path, CHAIN, [(0, 3)], 0.1, **{"sidelink.reservations": 0})
    assert {r.physical.control_word % PERIOD_CODES for r, _ in data_frames(result)} == {0}
    assert result.summary["flows"][0]["delivery_ratio"] > 0.8


@pytest.mark.parametrize("scheduler", [name for name in SCHEDULERS if name not in CONTENDERS])
def test_every_scheduler_runs_on_it_with_nr(tmp_path, scheduler):
    held = type("Held", (SCHEDULERS[scheduler],), {})
    summary = on_sidelink(tmp_path, CHAIN[:2], [(0, 2)], 0.1, snr_db=10, scheduler=held).summary
    assert summary["flows"][0]["delivery_ratio"] > 0.8
    assert is_balanced(summary)
    assert check_capture(tmp_path).ok


def test_the_check_reads_the_period_from_the_control_word(tmp_path):
    frames = records(on_sidelink(tmp_path / "run", [(0, 1)], [(1, 0)], 0.1).capture)
    at = next(at for at, (radio, _) in enumerate(frames) if radio.physical.control_word)
    radio, raw = frames[at]
    frames[at] = (
        replace(radio, physical=radio.physical._replace(control_word=PERIOD_CODES + 3)),
        raw,
    )
    breaches = check_capture(write_frames(tmp_path / "edited.pcapng", frames)).breaches
    assert [(each.rule, each.frame) for each in breaches] == [("period", at + 1)]
