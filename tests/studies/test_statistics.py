import math
import random

import pytest
from scipy.stats import ttest_1samp

from pgds_proto.studies.statistics import mean_interval, ratio_interval


@pytest.mark.parametrize(
    ("values", "mean", "half_width"),
    [
        # One degree of freedom is the Cauchy law, and two have a closed form as well.
        ([1, 3], 2, math.tan(0.475 * math.pi)),
        ([1, 2, 3], 2, 0.95 * math.sqrt(2 / (1 - 0.95**2)) / math.sqrt(3)),
        ([7, 7, 7], 7, 0),
    ],
)
def test_interval_follows_students_t(values, mean, half_width):
    assert mean_interval(iter(values)) == pytest.approx((mean, half_width))


def test_too_few_values_leave_it_open():
    assert mean_interval([4]) == pytest.approx((4, math.nan), nan_ok=True)
    assert all(map(math.isnan, mean_interval([])))


def test_interval_covers_the_true_mean_19_times_in_20():
    rng = random.Random(1)
    intervals = [mean_interval(rng.gauss(3, 2) for _ in range(4)) for _ in range(2000)]
    covered = sum(abs(mean - 3) <= half_width for mean, half_width in intervals)
    assert covered / 2000 == pytest.approx(0.95, abs=0.015)


def test_a_ratios_ends_are_where_a_paired_t_test_starts_to_reject():
    tops, bottoms = [1.3, 0.2, 2.9, 2.2, 3.1, 1.9], [1.0, 0.0, 2.5, 2.1, 2.4, 1.8]
    ratio, *ends = ratio_interval(tops, bottoms)
    assert ratio == pytest.approx(11.6 / 9.8)
    assert ends[0] < ratio < ends[1]
    for end in ends:
        differences = [top - end * bottom for top, bottom in zip(tops, bottoms, strict=True)]
        assert ttest_1samp(differences, 0).pvalue == pytest.approx(0.05)


def test_a_ratio_has_no_bound_if_its_bottom_may_be_zero():
    assert ratio_interval([1, 1, 1], [0, 0, 3]) == pytest.approx(
        (1, math.nan, math.nan), nan_ok=True
    )
    assert all(map(math.isnan, ratio_interval([1, 2], [0, 0])))
