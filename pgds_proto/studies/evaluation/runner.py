"""Runs a study's points over seeds, and writes its tables and plots."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from matplotlib.figure import Figure

from pgds_proto.errors import InputError
from pgds_proto.scenario import Scenario, load_scenario
from pgds_proto.studies.sweep import Failure, Summary, run_all
from pgds_proto.text import printable

Key = TypeVar("Key", bound=Hashable)
Settings = Mapping[str, Any]
"""A scenario's keys, which may be dotted. `base` names the built-in scenario."""
Point = Settings | Callable[[int], Settings]
"""A function is given the seed."""

FIRST_SEED = 1001
"""No default was tuned on the seeds from here on."""
QUICK_SEEDS = 2
QUICK_SLOTS = 40


@dataclass
class StudyRunner:
    folder: Path
    name: str
    quick: bool = False
    """Tiny runs, which show that the study works. Their figures mean nothing."""
    seeds: int | None = None
    """In place of each measurement's own number."""
    cluster: str | None = None
    progress: Callable[[int, int], None] | None = None
    sections: list[str] = field(default_factory=list)

    def values(self, *values: Key) -> tuple[Key, ...]:
        """The points along an axis. A quick study takes the first two."""
        return values[:2] if self.quick else values

    def scenario(self, point: Point, seed: int) -> Scenario:
        settings = {"seed": seed, "events": "none", **(point(seed) if callable(point) else point)}
        if self.quick:
            settings |= {"slots": QUICK_SLOTS, "warmup": QUICK_SLOTS // 4}
        return load_scenario(settings.pop("base", "wideband"), settings)

    def measure(self, points: Mapping[Key, Point], seeds: int) -> dict[Key, list[Summary]]:
        """Runs each point with the same seeds, so that the points' runs pair up."""
        seeds = self.seeds or (QUICK_SEEDS if self.quick else seeds)
        wanted = [(key, seed) for key in points for seed in range(FIRST_SEED, FIRST_SEED + seeds)]
        scenarios = [self.scenario(points[key], seed) for key, seed in wanted]
        outcomes = run_all(
            scenarios, self.folder / "cache", cluster=self.cluster, progress=self.progress
        )
        runs: dict[Key, list[Summary]] = {key: [] for key in points}
        for (key, seed), outcome in zip(wanted, outcomes, strict=True):
            if isinstance(outcome, Failure):
                raise InputError(f"{self.name}: {key}, seed {seed}: {outcome.message}")
            runs[key].append(outcome)
        return runs

    def table(self, title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [headings, ["---"] * len(headings), *rows]
        body = "\n".join("| " + " | ".join(map(_markdown, line)) + " |" for line in lines)
        self.sections.append(f"## {title}\n\n{body}\n")
        text = "\n".join(self.sections)
        (self.folder / f"{self.name}.md").write_text(text, encoding="utf-8", newline="\n")

    def save(self, figure: Figure, suffix: str = "") -> None:
        figure.savefig(self.folder / f"{self.name}{suffix}.png", dpi=90)


def _markdown(value: object) -> str:
    return "".join(f"\\{c}" if c in "|<>[]\\" else c for c in printable(str(value)))
