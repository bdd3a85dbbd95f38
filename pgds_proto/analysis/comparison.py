"""One figure of a design against a baseline, paired by seed."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Literal, NamedTuple

from pgds_proto.analysis.statistics import mean_interval, ratio_interval, samples_needed

Verdict = Literal["higher", "lower", "same", "cannot tell"]


class Comparison(NamedTuple):
    """Low and high are the ends of 95% intervals. What the seeds leave open is None."""

    pairs: int
    mean: float | None = None
    baseline_mean: float | None = None
    difference: float | None = None
    difference_low: float | None = None
    difference_high: float | None = None
    ratio: float | None = None
    ratio_low: float | None = None
    ratio_high: float | None = None
    verdict: Verdict = "cannot tell"
    seeds_needed: int | None = None

    def difference_text(self, spec: str) -> str:
        """`spec` is the figure's format. A difference of percentages is in points."""
        if self.difference is None:
            return "-"
        text = f"{self.difference:+{spec}}"
        if self.difference_high is not None:
            text += f" ± {self.difference_high - self.difference:{spec}}"
        return text.replace("%", "") + " points" * spec.endswith("%")

    def ratio_text(self) -> str:
        if self.ratio is None:
            return "-"
        if self.ratio_low is None:
            return f"{self.ratio:.3f}" + " (unbounded)" * (self.pairs > 1)
        return f"{self.ratio:.3f} ({self.ratio_low:.3f} to {self.ratio_high:.3f})"


def compare(design: Mapping[int, float | None], baseline: Mapping[int, float | None]) -> Comparison:
    """Each gives the figure by seed. A seed counts only if both have a value for it."""
    pairs = [
        (value, base)
        for seed, value in design.items()
        if value is not None and (base := baseline.get(seed)) is not None
    ]
    if not pairs:
        return Comparison(0)
    values, bases = zip(*pairs, strict=True)
    differences = [value - base for value, base in pairs]
    difference, half_width = mean_interval(differences)
    verdict: Verdict = "cannot tell"
    if abs(difference) > half_width:
        verdict = "higher" if difference > 0 else "lower"
    elif len(pairs) > 1 and not any(differences):
        verdict = "same"
    ratio, ratio_low, ratio_high = map(_known, ratio_interval(values, bases))
    return Comparison(
        len(pairs),
        fmean(values),
        fmean(bases),
        difference,
        _known(difference - half_width),
        _known(difference + half_width),
        ratio,
        ratio_low,
        ratio_high,
        verdict,
        samples_needed(differences) if verdict == "cannot tell" else None,
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
