"""`pgds sweep --baseline`, against SciPy's paired t test."""

import csv
import re

import numpy as np
import pytest
from scipy import stats

from pgds_proto import InputError, run
from pgds_proto.analysis.comparison import compare
from pgds_proto.analysis.statistics import samples_needed
from pgds_proto.studies.sweep import Failure, batch, sweep
from pgds_proto.studies.sweep.paired import parse_baseline

TINY = """
base = "paper"
scheduler = "edf"
slots = 60
topology = { kind = "line", nodes = 3 }
flows = [{ source = 0, destination = 2, rate = 0.3 }, { source = 1, destination = 0, rate = 0.1 }]
"""
LOADS = {"load": [0.2, 0.8]}


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """Its runs are done in this process, which is quicker. Seed 13 fails at the higher load."""

    def here(work, _):
        for job in work:
            fails = job.scenario.seed == 13 and job.scenario.flows[0].rate > 0.5
            yield job, Failure("no") if fails else run(job.scenario, warn=lambda _: None).summary

    monkeypatch.setattr(batch, "run_locally", here)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.toml").write_text(TINY)
    return tmp_path / "tiny.toml"


@pytest.fixture
def printed(tiny, pgds_here):
    def call(options):
        code, out, _ = pgds_here("sweep", "tiny.toml", "--out", "s", *options.split())
        assert code == 0
        return " ".join(out.split())

    return call


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_point_is_paired_with_the_baseline_that_shares_its_other_values(tiny, tmp_path):
    vary = LOADS | {"scheduler": ["edf", "backpressure"]}
    done = sweep(tiny, vary, 3, "s", baseline={"load": 0.2}, warn=lambda _: None)
    paired = rows(tmp_path / "s" / "paired.csv")
    assert len(paired) == len(done.paired)
    assert {(row["load"], row["baseline"]) for row in paired} == {("0.8", "load=0.2")}
    wanted = [row for row in paired if row["figure"] in ("throughput", "frames")]
    assert len(wanted) == 4
    for row in wanted:
        design, base = (
            np.array(
                [
                    each[row["figure"]]
                    for each in done.results
                    if (each["load"], each["scheduler"]) == (load, row["scheduler"])
                ]
            )
            for load in (0.8, 0.2)
        )
        test = stats.ttest_rel(design, base)
        ends = float(row["difference_low"]), float(row["difference_high"])
        assert ends == pytest.approx(test.confidence_interval())
        assert row["verdict"] == ("higher" if test.pvalue < 0.05 else "cannot tell")
        assert float(row["ratio"]) == pytest.approx(design.mean() / base.mean())
        for end in filter(None, (row["ratio_low"], row["ratio_high"])):
            assert stats.ttest_rel(design, float(end) * base).pvalue == pytest.approx(0.05)


def test_a_failed_run_takes_its_partner_out(tiny):
    vary = LOADS | {"seed": [12, 13, 14]}
    done = sweep(tiny, vary, 1, "s", baseline={"load": 0.2}, warn=lambda _: None)
    first, _, third = (row["throughput"] for row in done.results[:3])
    assert (done.paired[0]["pairs"], done.paired[0]["baseline_mean"]) == (2, (first + third) / 2)


def test_pairing_sees_what_the_seeds_spread_hides():
    base = {1: 10.0, 2: 20.0, 3: 30.0}
    assert compare({3: 29.0, 1: 9.1, 2: 18.9}, base).verdict == "lower"
    assert compare({3: 9.1, 1: 29.0, 2: 18.9}, base).verdict == "cannot tell"
    assert compare(base, base).verdict == "same"
    assert compare({1: 10.0}, base).verdict == compare({1: 99.0}, base).verdict == "cannot tell"
    assert compare({1: None, 4: 1.0}, base).pairs == 0
    assert compare(base, dict.fromkeys(base, 0.0)).ratio is None


@pytest.mark.parametrize("mean", [0.2, 0.5, 1.0])
def test_the_seeds_needed_find_the_difference_four_times_in_five(mean):
    count = samples_needed([mean - 1, mean, mean + 1])

    def power(n):
        return stats.nct.sf(stats.t.ppf(0.975, n - 1), n - 1, mean * n**0.5)

    assert power(count - 2) < 0.8 < power(count + 1)
    assert samples_needed([-1, 1]) is None


def test_the_command_says_when_seeds_are_too_few(printed):
    options = "--vary load=0.2,0.25,0.9 --baseline load=0.2"
    assert "One seed is too few to tell" in printed(options)
    near, far = printed(f"{options} --seeds 4").split(" against load=0.2")[1:]
    assert "4 seeds are too few to tell" in near
    assert re.search(r"about \d+ seeds would show it", near)
    assert re.search(r"throughput 4 \+0\.\d+ ± 0\.\d+ [\d.]+ \([\d.]+ to [\d.]+\) higher", far)


def test_runs_that_have_no_delay_are_counted(printed, tmp_path):
    text = printed("--vary load=0.01 --seeds 6")
    silent = sum(not row["delay_mean"] for row in rows(tmp_path / "s" / "results.csv"))
    assert 0 < silent < 6
    assert rows(tmp_path / "s" / "means.csv")[0]["runs_without_delay"] == str(silent)
    assert f"{silent} of the runs delivered nothing" in text


def test_no_paired_table_is_left_stale_or_lost(tiny, tmp_path):
    told, path = [], tmp_path / "s" / "paired.csv"

    def again(baseline):
        return sweep(tiny, LOADS, 1, "s", baseline=baseline, warn=told.append)

    again(None)
    path.write_text("my own")
    again(None)
    assert path.read_text() == "my own"
    assert again({"load": 0.2}).reused == 2
    first = path.read_text()
    again(None)
    assert not path.exists()
    kept = sorted((tmp_path / "s" / "earlier").glob("*/paired.csv"))
    assert [each.read_text() for each in kept] == ["my own", first]
    assert any("the baseline is no longer load=0.2" in text for text in told)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["load"], "expected KEY=VALUE"),
        (["load=0.2", "load=0.8"], "given twice"),
        (["slots=5"], "is not varied"),
        (["load=3"], "3 is not among the values of --vary, which are 0.2, 0.8"),
        (["seed=1"], "paired by seed"),
        (["scheduler=edf"], "no other value"),
    ],
)
def test_a_bad_baseline_is_refused_before_anything_is_written(tiny, tmp_path, texts, cause):
    with pytest.raises(InputError, match=cause):
        sweep(tiny, LOADS | {"scheduler": ["edf"]}, 1, "s", baseline=parse_baseline(texts))
    assert not (tmp_path / "s").exists()
