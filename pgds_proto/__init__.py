"""A wireless mesh emulator that runs the PGDS deadline scheduler over real frames.

`__all__` is the public API; docs/api.md describes it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pgds_proto.emulator.run import Interrupted, Result, run
    from pgds_proto.errors import InputError
    from pgds_proto.protocol.context import NodeContext
    from pgds_proto.protocol.neighbours import Neighbour
    from pgds_proto.protocol.opportunity import Burst, Opportunity
    from pgds_proto.protocol.packets import Packet
    from pgds_proto.protocol.room import Room
    from pgds_proto.protocol.scheduler import Scheduler
    from pgds_proto.scenario import Scenario, load_scenario
    from wire.messages import Message, Unknown

__all__ = [
    "Burst",
    "InputError",
    "Interrupted",
    "Message",
    "Neighbour",
    "NodeContext",
    "Opportunity",
    "Packet",
    "Result",
    "Room",
    "Scenario",
    "Scheduler",
    "Unknown",
    "load_scenario",
    "run",
]

# Names load on first use, so that `pgds --help` does not wait for numpy and trio.
_HOMES = {
    "Burst": "pgds_proto.protocol.opportunity",
    "InputError": "pgds_proto.errors",
    "Interrupted": "pgds_proto.emulator.run",
    "Message": "wire.messages",
    "Neighbour": "pgds_proto.protocol.neighbours",
    "NodeContext": "pgds_proto.protocol.context",
    "Opportunity": "pgds_proto.protocol.opportunity",
    "Packet": "pgds_proto.protocol.packets",
    "Result": "pgds_proto.emulator.run",
    "Room": "pgds_proto.protocol.room",
    "Scenario": "pgds_proto.scenario",
    "Scheduler": "pgds_proto.protocol.scheduler",
    "Unknown": "wire.messages",
    "load_scenario": "pgds_proto.scenario",
    "run": "pgds_proto.emulator.run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
