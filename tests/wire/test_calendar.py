"""The calendar's closed forms, against a walk through the slots."""

import itertools

import pytest

from wire.calendar import Calendar


@pytest.mark.parametrize(
    "periods", [*itertools.product((0, 2, 25), (0, 4, 7, 160), (1, 2, 4), (0, 2, 3))], ids=str
)
def test_it_agrees_with_counting(periods):
    calendar, (control, sync, ack_period, delay) = Calendar(*periods), periods
    is_control = [bool(control) and slot % control == 0 for slot in range(400)]
    is_sync = [
        bool(sync) and slot % sync == sync - 1 and not is_control[slot] for slot in range(400)
    ]
    data = [slot for slot in range(400) if not (is_control[slot] or is_sync[slot])]
    with_acks, answered = data[ack_period - 1 :: ack_period], {}
    for index, slot in enumerate(data[:-10]):
        due = next(each for each in with_acks if each >= data[index + delay])
        assert (calendar.data_slot(slot), calendar.ack_slot(slot)) == (index, due)
        assert calendar.sync_slots(slot) == sum(is_sync[:slot])
        answered.setdefault(due, []).append(slot)
    for due in list(answered)[1:-1]:
        assert calendar.answered_slots(due) == answered[due]
    assert [slot for slot in range(400) if calendar.has_acks(slot)] == with_acks
