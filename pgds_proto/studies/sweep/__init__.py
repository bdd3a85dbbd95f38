"""Many runs, on local cores or a Dask cluster. docs/sweeps.md describes the folder."""

from pgds_proto.studies.sweep.batch import run_all
from pgds_proto.studies.sweep.jobs import Failure, Outcome, Summary
from pgds_proto.studies.sweep.study import Sweep, sweep

__all__ = ["Failure", "Outcome", "Summary", "Sweep", "run_all", "sweep"]
