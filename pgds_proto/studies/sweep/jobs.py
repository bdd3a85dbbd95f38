"""One run as a piece of work: what decides its result, and what comes back."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pgds_proto
import wire
from pgds_proto.scenario import Scenario

Summary = dict[str, Any]
"""What `summary.json` holds."""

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
    scheduler_digest: str

    @property
    def key(self) -> str:
        """Jobs with the same key have the same summary."""
        return digest(f"{self.scenario_digest} {self.source_digest} {self.scheduler_digest}")


def jobs_for(scenarios: Sequence[Scenario]) -> list[Job]:
    source = source_digest()
    return [
        Job(each, scenario_digest(each), source, scheduler_digest(each.scheduler))
        for each in scenarios
    ]


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[
        :20
    ]


def scenario_digest(scenario: Scenario) -> str:
    return digest(scenario.model_dump_json())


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


def scheduler_digest(scheduler: str) -> str:
    """Of a user's scheduler file. It is empty for a built-in scheduler."""
    file = scheduler.rpartition(":")[0]
    return _code_digest(Path(file)) if file else ""


def _code_digest(path: Path) -> str:
    try:
        # A checkout on Windows is the same code.
        return digest(path.read_bytes().replace(b"\r\n", b"\n"))
    except OSError:
        return "unreadable"
