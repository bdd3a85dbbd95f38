"""Loads a sweep's folder: its manifest, and the summary of each run that has finished."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from pgds_proto.analysis.folder import read_text
from pgds_proto.analysis.report.measures import MEASURES
from pgds_proto.analysis.statistics import mean_interval
from pgds_proto.analysis.summary import Summary, Timeline, read_summary
from pgds_proto.errors import InputError
from pgds_proto.files import MANIFEST, RUNS, SUMMARY
from wire.reader import Warn


class _ListedRun(Struct):
    values: dict[str, Any]
    run: Annotated[str, Meta(pattern=r"^\w+$")]
    """The name of its folder, which must not lead out of the sweep's."""


class _Manifest(Struct):
    format: Literal[1]
    scenario: str
    vary: dict[str, list[Any]]
    runs: list[_ListedRun]
    baseline: dict[str, Any] = {}


@dataclass
class Point:
    """One combination of the varied keys' values, with its seeds pooled."""

    values: dict[str, Any]
    runs: int = 0
    samples: defaultdict[str, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))
    """By measure and seed."""
    summaries: list[Summary] = field(default_factory=list)
    offered: int = 0
    """Over each summary's `window`, as `dropped` and `bytes` are."""
    dropped: Counter[str] = field(default_factory=Counter)
    bytes: Counter[str] = field(default_factory=Counter)
    elements: Counter[str] = field(default_factory=Counter)

    def add(self, summary: Summary) -> None:
        self.runs += 1
        self.summaries.append(replace(summary, flows=[], timeline=Timeline(1, [])))  # Kept small.
        for measure in MEASURES:
            if (value := measure.of(summary)) is not None:
                self.samples[measure.name][summary.seed] = value
        self.offered += summary.window.packets.offered
        self.dropped.update(summary.window.packets.dropped)
        self.bytes.update(summary.window.bytes)
        if resources := summary.window.resources:
            self.elements.update(resources.elements)

    def interval(self, measure: str) -> tuple[float, float]:
        """The mean, and half the width of its 95% Student t interval. NaN where it is unknown."""
        return mean_interval(self.samples[measure].values())


@dataclass(frozen=True)
class Sweep:
    scenario: str
    keys: list[str]
    points: list[Point]
    listed_runs: int
    baseline: dict[str, Any]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def load_sweep(folder: Path, warn: Warn) -> Sweep:
    path = folder / MANIFEST
    try:
        manifest = msgspec.json.decode(read_text(path), type=_Manifest)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a sweep's manifest: {error}") from None
    points: dict[str, Point] = {}
    problems = []
    for listed in manifest.runs:
        values = {key: listed.values.get(key) for key in manifest.vary}
        point = points.setdefault(as_text(values), Point(values))
        try:
            point.add(read_summary(folder / RUNS / listed.run / SUMMARY))
        except FileNotFoundError:
            problems.append(f"{RUNS}/{listed.run} failed or has not finished")
        except InputError as error:
            problems.append(str(error))
    if len(problems) == len(manifest.runs):
        raise InputError(f"{folder}: no run of the sweep is usable; the first: {problems[0]}")
    if problems:
        count = f"{len(problems):,} of {len(manifest.runs):,}"
        warn(f"{folder}: left out {count} runs; the first: {problems[0]}")
    keys, listed_runs = list(manifest.vary), len(manifest.runs)
    return Sweep(manifest.scenario, keys, list(points.values()), listed_runs, manifest.baseline)
