"""Terminal output in which users' text stays text."""

import io
import json
import sys
from typing import Any, NoReturn, TextIO

from rich.console import Console

from pgds_proto.text import printable

BAD_INPUT = 2


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2))


def csv_output() -> TextIO:
    """Standard output, as the files are written, whatever the terminal's encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    return sys.stdout


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def fail(message: str) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    raise SystemExit(BAD_INPUT)
