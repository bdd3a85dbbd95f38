"""One run as a piece of work: what decides its result, and what comes back."""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pgds_proto
import wire
from pgds_proto.assembly.user_code import Reference, file_of, with_siblings
from pgds_proto.scenario import Scenario
from pgds_proto.studies.sweep import pickling

Summary = dict[str, Any]
"""What `summary.json` holds."""

_PLAIN = Scenario()
_ADDED = ("aloha", "parameters", "nr", "sidelink")
_ADDED_TO_TABLES = {
    "protocol": (
        "extra_frame_bytes",
        "access",
        "messages",
        "cost_a_band",
        "version",
        "segment_above_bytes",
    ),
    "radio": ("phy", "fading_model", "speed_m_s", "delay_spread_ns"),
}
_NO_PART_IN_A_RUN = ("analysis", "cli", "studies")


@dataclass(frozen=True)
class Failure:
    message: str
    traceback: str = ""
    is_bad_input: bool = False


DIED = Failure("the worker process died")
Outcome = Summary | Failure


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    scenario_digest: str
    source_digest: str
    plugins_digest: str
    files_digest: str
    """Of those classes alone that the worker will load from files."""

    @property
    def key(self) -> str:
        """Jobs with the same key have the same summary."""
        return digest(f"{self.scenario_digest} {self.source_digest} {self.plugins_digest}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _job_from, (pickling.dumps(vars(self)),)


def _job_from(pickled: bytes) -> Job:
    return Job(**pickle.loads(pickled))


def jobs_for(scenarios: Sequence[Scenario]) -> list[Job]:
    source = source_digest()
    digest_of: Callable[[Any], str] = cache(plugins_digest)
    return [
        Job(
            each,
            scenario_digest(each),
            source,
            digest_of(tuple(each.references)),
            digest_of(in_files(each)),
        )
        for each in scenarios
    ]


def in_files(scenario: Scenario) -> tuple[str, ...]:
    return tuple(each for each in scenario.references if isinstance(each, str))


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[
        :20
    ]


def scenario_digest(scenario: Scenario) -> str:
    """Stored sweeps are known by this, so a key added since format 1 counts only once it is set."""
    unset: dict[str, Any] = {
        key: True for key in _ADDED if getattr(scenario, key) == getattr(_PLAIN, key)
    }
    for name, keys in _ADDED_TO_TABLES.items():
        table, plain = getattr(scenario, name), getattr(_PLAIN, name)
        unset[name] = {key for key in keys if getattr(table, key) == getattr(plain, key)}
    return digest(scenario.model_dump_json(exclude=unset))


def source_digest() -> str:
    """Of the installed code that can change a summary."""
    lines = []
    for package in (pgds_proto, wire):
        root = Path(package.__path__[0])
        for path in root.rglob("*.py"):
            name = path.relative_to(root)
            if name.parts[0] not in _NO_PART_IN_A_RUN:
                lines.append(f"{package.__name__}/{name.as_posix()} {_code_digest(path)}")
    return digest("\n".join(sorted(lines)))


def plugins_digest(references: Sequence[Reference]) -> str:
    """Of the user's classes, and of the files beside theirs that they import."""
    lines, files = [], set()
    for reference in references:
        if not isinstance(reference, str):
            description, used = pickling.describe(reference)
            lines.append(digest(description))
            files |= used
        elif file := file_of(reference):
            files.add(file)
    found = {(name, path) for file in files for name, path in with_siblings(file).items()}
    lines += sorted(f"{name} {_code_digest(path)}" for name, path in found)
    return digest("\n".join(lines)) if lines else ""


def _code_digest(path: Path) -> str:
    try:
        # A checkout on Windows is the same code.
        return digest(path.read_bytes().replace(b"\r\n", b"\n"))
    except OSError:
        return "unreadable"
