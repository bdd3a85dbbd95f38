"""A wireless mesh emulator that runs the PGDS deadline scheduler over real frames.

`__all__` is the public API; docs/api.md describes it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pgds_proto.emulator.run import Interrupted, Result, run
    from pgds_proto.errors import InputError
    from pgds_proto.protocol.opportunity import Opportunity
    from pgds_proto.protocol.scheduler import Scheduler
    from pgds_proto.scenario import Scenario, load_scenario

__all__ = [
    "InputError",
    "Interrupted",
    "Opportunity",
    "Result",
    "Scenario",
    "Scheduler",
    "load_scenario",
    "run",
]

# Names load on first use, so that `pgds --help` does not wait for numpy and trio.
_HOMES = {
    "InputError": "errors",
    "Interrupted": "emulator.run",
    "Opportunity": "protocol.opportunity",
    "Result": "emulator.run",
    "Scenario": "scenario",
    "Scheduler": "protocol.scheduler",
    "load_scenario": "scenario",
    "run": "emulator.run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
