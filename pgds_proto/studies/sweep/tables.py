"""The rows of `results.csv` and `means.csv`."""

import csv
import io
import math
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import Any

from pgds_proto.studies.statistics import mean_interval
from pgds_proto.studies.sweep.figures import COLUMNS, FLOW_PREFIX, figures, warnings_of
from pgds_proto.studies.sweep.jobs import Failure, Outcome
from pgds_proto.studies.sweep.points import PlannedRun, as_text
from pgds_proto.text import spreadsheet_safe

Row = dict[str, Any]
OK, FAILED, PENDING = "ok", "failed", "pending"
_NOT_FIGURES = ("seed", "status", "run", "error", "warnings")


def tabulate(
    runs: Sequence[PlannedRun], keys: Sequence[str], outcomes: Sequence[Outcome | None]
) -> tuple[list[Row], list[Row]]:
    """(a row a run, a row a point)."""
    measured = [figures(each) if isinstance(each, dict) else {} for each in outcomes]
    further = dict.fromkeys(name for each in measured for name in each if name not in COLUMNS)
    of_flows = [name for name in further if name.startswith(FLOW_PREFIX)]
    columns = [*COLUMNS, *sorted(further.keys() - of_flows)]
    results = []
    for run, key, outcome, found in zip(runs, keys, outcomes, measured, strict=True):
        error = outcome.message if isinstance(outcome, Failure) else None
        results.append(
            {
                **run.values,
                "seed": run.scenario.seed,
                "status": OK if found else PENDING if error is None else FAILED,
                # A kind of byte that a finished run does not list was never sent.
                **{name: found.get(name, 0 if found else None) for name in columns},
                **{name: found.get(name) for name in of_flows},
                "run": key,
                "error": error,
                "warnings": " | ".join(warnings_of(outcome)) or None,
            }
        )
    points = groupby(zip(runs, results, strict=True), key=lambda pair: pair[0].values)
    return results, [_means(values, [row for _, row in pairs]) for values, pairs in points]


def figure_names(result: Row, keys: Collection[str]) -> list[str]:
    return [name for name in result if name not in keys and name not in _NOT_FIGURES]


def _means(values: Row, rows: list[Row]) -> Row:
    statuses = [row["status"] for row in rows]
    means = values | {"runs": statuses.count(OK), "failed": statuses.count(FAILED)}
    for name in figure_names(rows[0], values):
        interval = mean_interval(row[name] for row in rows if row[name] is not None)
        means[name], means[f"{name}_ci95"] = (None if math.isnan(x) else x for x in interval)
    means["runs_without_delay"] = means["runs"] - sum(row["delay_mean"] is not None for row in rows)
    return means


def as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return as_text(value) if isinstance(value, int | float) else spreadsheet_safe(as_text(value))
