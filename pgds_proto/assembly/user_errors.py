"""Tells in one line where a user's code failed."""

import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from pgds_proto.errors import InputError
from wire.errors import BadCapture


def describe_failure(error: BaseException, files: Collection[Path]) -> str:
    """Points at the user's `files` if one was running, and else at the innermost call."""
    calls = traceback.extract_tb(error.__traceback__)
    users = [call for call in calls if Path(call.filename) in files]
    call = (users or calls)[-1]
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    place = f"{call.filename}: line {call.lineno}, in {call.name}"
    if files and not users:
        place = f"with {', '.join(file.name for file in files)}: {place}"
    return f"{place}: {type(error).__name__}: {error}{notes}"


@contextmanager
def locating_errors(files: Collection[Path]) -> Iterator[None]:
    """Where a user's code takes part, a failure is bad input. Otherwise it is ours, and passes."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError | BadCapture) or not files:
            raise
        raise InputError(describe_failure(error, files)) from error
