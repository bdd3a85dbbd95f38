"""Turns keys, values and seeds into scenarios, all of which are known to load."""

import itertools
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pgds_proto.assembly.user_code import is_users
from pgds_proto.emulator.setup import slot_plan
from pgds_proto.errors import InputError
from pgds_proto.scenario import Scenario, parse_value
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.overrides import key_path, plain
from pgds_proto.scenario.udp_flows import refuse_live_flows
from pgds_proto.studies.sweep.jobs import Failure, jobs_for
from pgds_proto.studies.sweep.worker import run_alone

MAX_RUNS = 100_000

Values = dict[str, Any]
Loader = Callable[[Values], Scenario]
"""Resolves the sweep's scenario with further overrides."""

# A quote opens a string only where a value can start, so that a name may hold an apostrophe.
_TOKEN = re.compile(r"""(?<!\w)"(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class PlannedRun:
    values: Values
    scenario: Scenario


def parse_vary(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Reads `KEY=V1,V2...`. A comma inside quotes or brackets belongs to its value."""
    vary: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, rest = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f"--vary {shown(text)}: expected KEY=V1,V2..., such as load=1,2,4")
        parts, depth = [""], 0
        for token in _TOKEN.findall(rest):
            depth += (token in ("[", "{")) - (token in ("]", "}"))
            if token == "," and not depth:
                parts.append("")
            else:
                parts[-1] += token
        if not all(part.strip() for part in parts):
            raise InputError(f"--vary {shown(text)}: a value is empty")
        if key in vary:
            raise InputError(f"--vary {key}: is given twice; list all its values in one")
        try:
            vary[key] = [parse_value(part) for part in parts]
        except InputError as error:
            raise InputError(str(error).replace("--set", f"--vary {key}", 1)) from None
    return vary


def checked_axes(
    vary: Mapping[str, Sequence[Any]], overrides: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """`vary`, with each key in its one spelling."""
    fixed = {".".join(key_path(key)) for key in overrides}
    axes: dict[str, list[Any]] = {}
    for given, listed in vary.items():
        key = ".".join(key_path(given))
        if key in axes:
            raise InputError(f"--vary {key}: is given twice; list all its values in one")
        if key in fixed:
            raise InputError(f"--vary {key}: is also fixed by --set")
        values = axes[key] = [plain(value, key) for value in listed]
        if isinstance(listed, str) or not values:
            raise InputError(f"--vary {key}: needs a list of values")
        for index, value in enumerate(values):
            # A repeat would count one seed twice, and narrow the interval.
            if as_stored(value) in as_stored(values[:index]):
                raise InputError(f"--vary {key}: {as_text(value)} is listed twice")
    return axes


def plan_runs(load: Loader, axes: dict[str, list[Any]], seeds: int) -> list[PlannedRun]:
    """The last key varies fastest, and the seed faster still."""
    if seeds < 1:
        raise InputError(f"--seeds {seeds}: must be 1 or more")
    if "seed" in axes and seeds > 1:
        raise InputError("--vary seed: give this or --seeds, not both")
    if (count := seeds * math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"--vary and --seeds make {count:,} runs, over the limit of {MAX_RUNS:,}")
    keys = [key for key in axes if key != "seed"]
    runs, tried = [], set()
    for combination in itertools.product(*(axes[key] for key in keys)):
        values = dict(zip(keys, combination, strict=True))
        try:
            first = load(values)
            refuse_live_flows(first.flows, "a sweep")
            if not any(map(is_users, first.references)):
                slot_plan(first)
            elif (code := tuple(first.references)) not in tried:
                tried.add(code)
                _check_users_classes(first)
            # Layouts and drawn flows follow the seed, so each one is resolved afresh.
            for seed in axes.get("seed", range(first.seed, first.seed + seeds)):
                runs.append(PlannedRun(values, load(values | {"seed": seed})))
        except InputError as error:
            if not values:
                raise
            cause = str(error).replace(" with --set: ", ": ", 1)
            raise InputError(f"at {describe(values)}: {cause}") from None
    return runs


def _check_users_classes(scenario: Scenario) -> None:
    """A class that will not load is bad input. One that loads and then breaks is a failed run."""
    outcome = run_alone(*jobs_for([scenario.model_copy(update={"slots": 1, "warmup": 0})]))
    if isinstance(outcome, Failure) and outcome.is_bad_input:
        raise InputError(outcome.message)


def as_stored(value: Any) -> Any:
    """A class goes into tables by its name."""
    if isinstance(value, list):
        return [as_stored(each) for each in value]
    return value.__name__ if isinstance(value, type) else value


def as_text(value: Any) -> str:
    value = as_stored(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def describe(values: Values) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in values.items())
