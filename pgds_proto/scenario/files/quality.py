"""How a file's measures of a link (ETX, TQ, delivery ratio, RSSI, SNR) become the link model."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pgds_proto.scenario.files.cells import is_blank, number

_RATIOS = ("delivery", "deliveryratio", "pdr", "prr", "quality", "linkquality", "lq")
_MEASURES = {
    **dict.fromkeys(_RATIOS, "ratio"),
    **dict.fromkeys((f"{name}percent" for name in _RATIOS), "percent"),
    "loss": "loss",
    "tq": "tq",
    "etx": "etx",
    **dict.fromkeys(("snr", "snrdb"), "snr"),
    **dict.fromkeys(("rssi", "rssidbm", "meanrssi", "signal", "signaldbm"), "rssi"),
}
FORWARD = _MEASURES | {"sourcetq": "tq"}
REVERSE = {f"reverse{key}": measure for key, measure in _MEASURES.items()} | {"targettq": "tq"}
TQ_KEYS = tuple(key for key, measure in (FORWARD | REVERSE).items() if measure == "tq")

_RANGES = {
    "ratio": (0, 1),
    "percent": (0, 100),
    "loss": (0, 1),
    "tq": (0, 255),
    "etx": (0, math.inf),
    "snr": (-100, 200),
    "rssi": (-200, 30),
}


class Quality(NamedTuple):
    """Of one direction. None is what the file does not say."""

    delivery: float | None = None
    snr_db: float | None = None
    rssi_dbm: float | None = None

    @property
    def chance(self) -> float:
        return 1.0 if self.delivery is None else self.delivery

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Orders parallel links: a measured one that works beats one that is only assumed to."""
        level = self.snr_db if self.rssi_dbm is None else self.rssi_dbm
        return self.chance > 0, self.delivery or 0.0, -math.inf if level is None else level

    def filled_from(self, other: "Quality") -> "Quality":
        levels = other[1:] if self[1:] == (None, None) else self[1:]
        return Quality(other.delivery if self.delivery is None else self.delivery, *levels)


def spelled(key: str) -> str:
    """Puts back the underscores that `heading` took out."""
    return re.sub(r"(reverse|source|target|mean|link|(?:.(?=ratio|dbm?$|percent)))", r"\1_", key)


def read_quality(
    values: Mapping[str, Any], keys: Mapping[str, str], full_tq: float, decimal_mark: str | None
) -> Quality:
    """`keys` is FORWARD or REVERSE. Raises ValueError."""
    found: dict[str, float] = {}
    for key, value in values.items():
        if (measure := keys.get(key)) and not is_blank(value):
            if measure == "percent" and isinstance(value, str):
                value = value.rstrip("% ")
            found.setdefault(measure, number(value, spelled(key), *_RANGES[measure], decimal_mark))
    delivery = None
    if "ratio" in found:
        delivery = found["ratio"]
    elif "percent" in found:
        delivery = found["percent"] / 100
    elif "loss" in found:
        delivery = 1 - found["loss"]
    elif "tq" in found:
        delivery = found["tq"] / full_tq
    elif "etx" in found:
        # ETX is 1 / (forward × reverse). OLSR writes 0 for a dead link and 0.1 for a perfect one.
        delivery = 1 / math.sqrt(max(found["etx"], 1.0)) if found["etx"] else 0.0
    return Quality(delivery, found.get("snr"), None if "snr" in found else found.get("rssi"))
