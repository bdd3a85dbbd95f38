"""Which of a scenario's faults hold over a span of slots."""

from collections.abc import Sequence

from pgds_proto.scenario.faults import Fault


def overlaps(fault: Fault, slots: range) -> bool:
    return fault.start < slots.stop and (fault.end is None or fault.end > slots.start)


def lasting_faults(faults: Sequence[Fault], slots: range) -> list[Fault]:
    """Those that hold in all of `slots`. Equal faults that follow each other count as one."""
    held_until: dict[Fault, int] = {}
    for fault in sorted(faults, key=lambda each: each.start):
        timeless = fault.model_copy(update={"start": 0, "end": None})
        if fault.start <= (until := held_until.get(timeless, slots.start)):
            held_until[timeless] = max(until, slots.stop if fault.end is None else fault.end)
    return [fault for fault, until in held_until.items() if until >= slots.stop]


def stops_data(fault: Fault) -> bool:
    """Whether no packet gets through to a receiver at which it holds."""
    hits_data = fault.kind in ("drop", "corrupt") and fault.message in (None, "data")
    return hits_data and fault.probability == 1
