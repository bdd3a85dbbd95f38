"""What a table is."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

Row = Mapping[str, Any]
"""By column. A cell that it lacks, or that is None, is empty."""
Columns = Mapping[str, Any]
"""Each one's type: int, float, bool, str, or `int | None`, which data frames hold differently."""


class Table(NamedTuple):
    columns: Columns
    rows: Iterable[Row]
    """Made as they are asked for, and only once."""
