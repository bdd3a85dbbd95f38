"""Headings and numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from numbers import Real

from pgds_proto.scenario.hints import shown

_BLANKS = {"", "-", "n/a", "#n/a", "na", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*([.,]\d+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@lru_cache(maxsize=1024)
def heading(text: str) -> str:
    """`RSSI (dBm)`, `rssi-dbm` and `RssiDbm` are all `rssidbm`."""
    plain = unicodedata.normalize("NFKC", text[:200]).casefold()
    return re.sub(r"[\W_]+", "", plain.replace("%", "percent"))


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def cell_name(cell: str) -> str:
    """Spreadsheets and data frames turn node 7 into 7.0."""
    return cell.partition(".")[0] if re.fullmatch(r"\d+\.0", cell) else cell


def numbers_among(values: Iterable[object]) -> list[float]:
    """For a first look at a file. What is no number is judged when its entry is read."""
    found = []
    for value in values:
        with suppress(ValueError):
            found.append(number(value, "", -math.inf, math.inf))
    return found


def number(
    value: object, name: str, low: float, high: float, decimal_mark: str | None = None
) -> float:
    """Raises ValueError with the cause. `decimal_mark` is the file's own, where that is known."""
    try:
        if isinstance(value, str):
            result = _parse(value, decimal_mark)
        elif isinstance(value, Real) and not isinstance(value, bool):
            result = float(value)
        else:
            raise ValueError
    except OverflowError:
        result = math.inf
    except _Ambiguous:
        raise ValueError(
            f"{name} {shown(value)} is ambiguous; write it with no thousands separator, "
            "and with the same decimal mark as the rest of the file"
        ) from None
    except ValueError:
        raise ValueError(f"{name} must be a number, not {shown(value)}") from None
    if math.isnan(result):
        raise ValueError(f"{name} must be a number, not {shown(value)}")
    if not low <= result <= high:
        bounds = f"at least {low:,.10g}" if result < low else f"at most {high:,.10g}"
        raise ValueError(f"{name} must be {bounds}, not {shown(value)}")
    return result


class _Ambiguous(Exception):
    pass


def _parse(text: str, decimal_mark: str | None) -> float:
    if decimal_mark != "," and "_" not in text:
        try:
            return float(text)
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("’", "'")
    if text.endswith("%") and not text.endswith("%%"):
        return _parse(text[:-1].rstrip("% "), decimal_mark) / 100
    if _THOUSANDS_OR_DECIMAL.fullmatch(text):
        if text[-4] != (decimal_mark or "."):
            raise _Ambiguous
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if "_" in text:
        raise ValueError
    return float(text.replace(",", "."))


def flag(value: object, name: str) -> bool:
    word = str(value).strip().lower()
    if word in ("true", "yes", "y", "1", "1.0", "x"):
        return True
    if word in ("false", "no", "n", "0", "0.0") or is_blank(value):
        return False
    raise ValueError(f"{name} must be true or false, not {shown(value)}")
