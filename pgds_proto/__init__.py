"""A wireless mesh emulator that runs the PGDS deadline scheduler over real frames.

`__all__` is the public API, with that of `pgds_proto.plugin`; docs/api.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pgds_proto.analysis.tables import read_table
    from pgds_proto.emulator.bench import Bench
    from pgds_proto.emulator.run import Interrupted, Result, run
    from pgds_proto.errors import InputError
    from pgds_proto.plugin import (
        Bits,
        Burst,
        Carrier,
        Control,
        Energy,
        Entry,
        Mac,
        Message,
        Neighbour,
        Network,
        NodeContext,
        Opportunity,
        Packet,
        Reception,
        Record,
        Room,
        Round,
        Rules,
        Scheduler,
        SlotLayout,
        Unknown,
        block_numbers,
    )
    from pgds_proto.radio.nr.coding import block_error_rate
    from pgds_proto.scenario import Scenario, load_scenario
    from pgds_proto.schedulers.edf import Edf
    from pgds_proto.schedulers.pgds.scheduler import Pgds

__all__ = [
    "Bench",
    "Bits",
    "Burst",
    "Carrier",
    "Control",
    "Edf",
    "Energy",
    "Entry",
    "InputError",
    "Interrupted",
    "Mac",
    "Message",
    "Neighbour",
    "Network",
    "NodeContext",
    "Opportunity",
    "Packet",
    "Pgds",
    "Reception",
    "Record",
    "Result",
    "Room",
    "Round",
    "Rules",
    "Scenario",
    "Scheduler",
    "SlotLayout",
    "Unknown",
    "block_error_rate",
    "block_numbers",
    "load_scenario",
    "read_table",
    "run",
]

# Names load on first use, so that `pgds --help` does not wait for numpy and trio.
_HOMES = {
    "Bench": "emulator.bench",
    "Edf": "schedulers.edf",
    "InputError": "errors",
    "Interrupted": "emulator.run",
    "Pgds": "schedulers.pgds.scheduler",
    "Result": "emulator.run",
    "Scenario": "scenario",
    "block_error_rate": "radio.nr.coding",
    "load_scenario": "scenario",
    "read_table": "analysis.tables",
    "run": "emulator.run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'plugin')}"), name)
