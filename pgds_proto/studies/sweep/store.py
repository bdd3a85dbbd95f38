"""Finished runs on disk, each in a folder named by its job's key."""

import json
import os
from contextlib import suppress
from pathlib import Path

from pgds_proto.emulator.folder import SCENARIO, SUMMARY
from pgds_proto.errors import InputError
from pgds_proto.scenario import to_toml
from pgds_proto.studies.sweep.figures import figures
from pgds_proto.studies.sweep.jobs import Failure, Job, Outcome, Summary

RUNS = "runs"
ERROR = "error.txt"


def write_whole(path: Path, text: str) -> None:
    """Whenever the process is killed, `path` holds either the old text or the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(text.encode(errors="backslashreplace"))
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


class RunStore:
    def __init__(self, folder: Path) -> None:
        self._runs = folder / RUNS
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot write: {error.strerror}") from error

    def load(self, key: str) -> Summary | None:
        """None if the run has to be done: it never ended, it failed, or its file is damaged."""
        try:
            summary: Summary = json.loads((self._runs / key / SUMMARY).read_bytes())
            figures(summary)
        except (OSError, ValueError, RecursionError):
            return None
        return summary

    def save(self, job: Job, outcome: Outcome) -> None:
        folder = self._runs / job.key
        write_whole(folder / SCENARIO, to_toml(job.scenario))
        if isinstance(outcome, Failure):
            write_whole(folder / ERROR, outcome.traceback or f"{outcome.message}\n")
        else:
            write_whole(folder / SUMMARY, json.dumps(outcome, indent=2) + "\n")
            (folder / ERROR).unlink(missing_ok=True)
