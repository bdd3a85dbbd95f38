"""Times in a table: counts of seconds or their parts, times of day, and dates."""

import re
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from pgds_proto.scenario.files.cells import number
from pgds_proto.scenario.files.tables import first_of
from pgds_proto.scenario.hints import shown

_UNITS_S = {
    **dict.fromkeys(("s", "", "sec", "secs", "seconds"), 1.0),
    "ms": 1e-3,
    "us": 1e-6,
    "μs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
    "days": 86_400.0,
}
_NAMES = ("time", "timestamp", "t", "simtime", "elapsed", "datetime", "epoch")
# SUMO's and tshark's own headings are among these.
_IN_SECONDS = ("seconds", "timesteptime", "frametimerelative", "frametimeepoch", "wscoltime")
TIME_COLUMNS = {name + unit: scale for name in _NAMES for unit, scale in _UNITS_S.items()}
TIME_COLUMNS |= dict.fromkeys(_IN_SECONDS, 1.0)

_UNIX_TIME_S = 1e9
"""Unix time has been above this since 2001, and no trace lasts as long."""
_SPREADSHEET_DAYS = (36_526, 73_051)
"""The years 2000 to 2100."""
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


class Time(NamedTuple):
    seconds: float
    is_absolute: bool
    """It counts from midnight or from 1970, and not from the start of the trace."""


def time_column(columns: Collection[str]) -> str | None:
    return first_of(columns, TIME_COLUMNS)


def read_time(row: Mapping[str, str], column: str, decimal_mark: str | None) -> Time:
    """Raises ValueError."""
    cell = row[column]
    if clock := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups())
        day_s = moment_s(row["date"], "the date") if row.get("date") else 0.0
        return Time(day_s + 3600 * hours + 60 * minutes + seconds, True)
    if re.match(r"\d{4}[-/]\d|.*\d:\d", cell):
        return Time(moment_s(cell, "the time"), True)
    time_s = number(cell, "the time", 0, 1e19, decimal_mark) * TIME_COLUMNS[column]
    # Unix time in milliseconds or less, read as seconds, would lie millennia ahead.
    while time_s >= 1000 * _UNIX_TIME_S:
        time_s /= 1000
    return Time(time_s, time_s >= _UNIX_TIME_S)


def could_be_days(times_s: Collection[float]) -> bool:
    """A spreadsheet saves a date as days since 1900, with more decimals than a clock gives."""
    in_range = all(_SPREADSHEET_DAYS[0] <= time_s <= _SPREADSHEET_DAYS[1] for time_s in times_s)
    return in_range and any(round(time_s, 3) != time_s for time_s in times_s)


@lru_cache(maxsize=256)
def moment_s(text: str, name: str) -> float:
    try:
        moment = datetime.fromisoformat(text.replace("/", "-").upper())
    except ValueError:
        raise ValueError(f"{name} {shown(text)} is not like 2018-01-11 16:32:22") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
