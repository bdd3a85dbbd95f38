"""Tells in one line where a node's code failed."""

import traceback


def describe_failure(error: BaseException, scheduler: str) -> str:
    """Points at the user's scheduler file if that was running, and else at the innermost call."""
    calls = traceback.extract_tb(error.__traceback__)
    users = [call for call in calls if call.filename == scheduler.rpartition(":")[0]]
    call = (users or calls)[-1]
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    place = f"{call.filename}: line {call.lineno}, in {call.name}"
    return f"{place}: {type(error).__name__}: {error}{notes}"
