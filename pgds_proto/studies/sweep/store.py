"""Finished runs on disk, each in a folder named by its job's key."""

import json
from pathlib import Path

from pgds_proto.files import RUNS, SCENARIO, SUMMARY, write_whole, writing
from pgds_proto.scenario import to_toml
from pgds_proto.studies.sweep.figures import figures
from pgds_proto.studies.sweep.jobs import Failure, Job, Outcome, Summary

ERROR = "error.txt"


class RunStore:
    def __init__(self, folder: Path) -> None:
        self._runs = folder / RUNS
        with writing(folder):
            self._runs.mkdir(parents=True, exist_ok=True)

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
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / SCENARIO, to_toml(job.scenario))
        if isinstance(outcome, Failure):
            write_whole(folder / ERROR, outcome.traceback or f"{outcome.message}\n")
        else:
            write_whole(folder / SUMMARY, json.dumps(outcome, indent=2) + "\n")
            (folder / ERROR).unlink(missing_ok=True)
