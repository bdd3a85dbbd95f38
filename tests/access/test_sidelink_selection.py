"""Mode 2's selection and its grants, on cases worked out on paper."""

from random import Random

import pytest

from pgds_proto.access.sidelink.grants import Grants
from pgds_proto.access.sidelink.selection import Pool, Request, Resource, Sensed, candidates
from pgds_proto.access.sidelink.settings import SidelinkSettings

POOL = Pool(blocks=5, period_slots=4, threshold_db=0.0, candidate_share=0.2)
REQUEST = Request(now_slot=100, slots=range(100, 104), width_blocks=2, period_slots=4)
SENSED = [
    Sensed(97, 0b11111, 4, 20.0),
    Sensed(98, 0b00011, 4, 4.0),
    Sensed(98, 0b01000, 4, 10.0),
    Sensed(99, 0b00001, 4, 8.0),
    Sensed(99, 0b00100, 4, 13.0),
    Sensed(99, 0b10000, 4, -1.0),
]
# The node sent in slot 96. The loudest reservation on each of the 16 candidates is then, in dB:
#
#   blocks    0-1   1-2   2-3   3-4
#   slot 100        unsensed
#   slot 101   20    20    20    20
#   slot 102    4     4    10    10
#   slot 103    8    13    13    -1
#
# Thresholds of 0, 3, 6, 9, 12, 15, 18 and 21 dB leave 1, 1, 3, 4, 6, 8, 8 and 12 of them.


def test_the_threshold_rises_by_3_db_until_a_fifth_of_the_candidates_are_left():
    left = candidates(REQUEST, POOL, SENSED, sent_slots=[96])
    assert left.threshold_db == 9
    assert left.resources == [(102, 0b00011), (102, 0b00110), (103, 0b00011), (103, 0b11000)]


@pytest.mark.parametrize(
    ("share", "threshold_db", "count"), [(0.05, 0, 1), (0.1, 6, 3), (0.35, 12, 6), (0.5, 15, 8)]
)
def test_other_shares_end_at_other_steps(share, threshold_db, count):
    left = candidates(REQUEST, POOL._replace(candidate_share=share), SENSED, sent_slots=[96])
    assert (left.threshold_db, len(left.resources)) == (threshold_db, count)


def test_a_slot_that_was_sensed_and_is_free_needs_no_step():
    left = candidates(REQUEST, POOL, SENSED, sent_slots=[])
    assert left.threshold_db == 0
    assert [slot for slot, _ in left.resources] == [100, 100, 100, 100, 103]


def test_unsensed_slots_come_back_if_they_would_leave_too_few():
    assert len(candidates(REQUEST, POOL, [], sent_slots=[96, 97, 98]).resources) == 4
    assert len(candidates(REQUEST, POOL, [], sent_slots=[96, 97, 98, 99]).resources) == 16


@pytest.mark.parametrize(
    ("heard", "period_slots", "window", "excluded"),
    [
        ([8045, 8046], 400, range(8402, 8480), [8445, 8446]),
        ([8398], 4, range(8402, 8411), [8402, 8406, 8410]),
        ([8395], 4, range(8400, 8411), []),
    ],
    ids=["100 ms", "repeats through the window", "not renewed"],
)
def test_which_slots_a_reservation_excludes(heard, period_slots, window, excluded):
    sensed = [Sensed(slot, 0b11111, period_slots, 30.0) for slot in heard]
    left = candidates(Request(8400, window, 5, 0), POOL, sensed, sent_slots=[])
    assert sorted({*window} - {slot for slot, _ in left.resources}) == excluded


@pytest.mark.parametrize(
    ("own_period_slots", "slots"), [(0, [100, 101, 102, 103]), (4, [100, 101, 103])]
)
def test_a_reservation_must_also_be_free_when_it_repeats(own_period_slots, slots):
    request = Request(100, range(100, 104), 5, own_period_slots)
    left = candidates(request, POOL, [Sensed(98, 1, 8, 30.0)], sent_slots=[])
    assert [slot for slot, _ in left.resources] == slots


def one_grant(seed=1, **settings):
    grants = Grants(SidelinkSettings(**settings), Random(seed))
    grants.add(Resource(10, 0b11), period_slots=4)
    return grants, grants.held[0]


def lifetime(seed, keep_probability):
    grants, grant = one_grant(seed, keep_probability=keep_probability)
    transmissions = 1
    while grants.use(grant):
        transmissions += 1
    assert grants.held == []
    return transmissions


def test_a_reservation_lasts_25_to_75_periods_and_is_then_kept_by_chance():
    assert {lifetime(seed, 0) for seed in range(600)} == set(range(25, 76))
    # It lasts 1 ÷ (1 − 0.8) counters of 50 on average, with a standard error of 9 here.
    assert sum(lifetime(seed, 0.8) for seed in range(600)) / 600 == pytest.approx(250, abs=30)


def test_a_grant_is_given_up_after_unused_occasions_in_a_row():
    grants, grant = one_grant(release_after_unused=3)
    grants.catch_up(18)
    assert (grants.at(18), grant.is_announced) == (grant, False)
    grants.use(grant)
    grants.catch_up(30)
    assert grants.held == [grant]
    grants.catch_up(31)
    assert grants.held == []


def test_a_grant_is_given_up_after_its_own_failures_in_a_row():
    grants, grant = one_grant(release_after_failures=2)
    for slot, is_acked in [(10, False), (14, True), (18, False)]:
        grants.use(grant)
        grants.on_outcome(Resource(slot, 0b11), is_acked)
    grants.on_outcome(Resource(19, 0b11), is_acked=False)
    assert grants.held == [grant]
    grants.use(grant)
    grants.on_outcome(Resource(22, 0b11), is_acked=False)
    assert grants.held == []
