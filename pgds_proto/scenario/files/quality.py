"""The measures that a file may give of a link: ETX, TQ, delivery, loss, RSSI and SNR."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pgds_proto.scenario.files.cells import is_blank, number
from pgds_proto.scenario.hints import shown

_RATIOS = (
    *("delivery", "deliveryratio", "deliveryrate", "packetdeliveryratio", "pdr", "prr", "psr"),
    *("quality", "linkquality", "lq", "success", "successrate", "successratio", "reliability"),
)
_LOSSES = (
    *("loss", "lossrate", "lossratio", "packetloss", "packetlossrate", "packetlossratio", "plr"),
    *("per", "fer", "bler", "errorrate", "packeterrorrate", "frameerrorrate", "droprate"),
)
_PERCENTS = {
    key: measure
    for names, measure in ((_RATIOS, "ratio"), (_LOSSES, "loss"))
    for name in names
    for key in (f"{name}percent", f"{name}pct", f"percent{name}")
}
_MEASURES = {
    **dict.fromkeys(_RATIOS, "ratio"),
    **dict.fromkeys(_LOSSES, "loss"),
    **_PERCENTS,
    "tq": "tq",
    "etx": "etx",
    **dict.fromkeys(("snr", "snrdb"), "snr"),
    **dict.fromkeys(("rssi", "rssidbm", "meanrssi", "signal", "signaldbm"), "rssi"),
}
FORWARD = _MEASURES | {"sourcetq": "tq"}
REVERSE = {f"reverse{key}": measure for key, measure in _MEASURES.items()} | {"targettq": "tq"}
COST_KEYS = ("cost", "weight", "value", "metric")
"""They may hold any measure. The file's metric, or the user's, says which."""
METRICS = {
    "etx": "etx",
    "tq": "tq",
    "inverse-tq": "inverse-tq",
    "delivery": "ratio",
    "loss": "loss",
}

FULL_TQ = 255
_RANGES = {
    "tq": (0, FULL_TQ),
    "inverse-tq": (0, math.inf),
    "etx": (0, math.inf),
    "snr": (-100, 200),
    "rssi": (-200, 30),
}

Measures = dict[str, float]
"""Of one direction. `ratio` and `loss` are shares, and the others are as the file wrote them."""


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


def read_measures(
    values: Mapping[str, Any],
    keys: Mapping[str, str],
    ratio_scale: float | None,
    decimal_mark: str | None,
) -> Measures:
    """`keys` gives the measure that each attribute holds. Raises ValueError."""
    found: Measures = {}
    for key in sorted((key for key in values if key in keys), key=COST_KEYS.__contains__):
        measure, value = keys[key], values[key]
        if is_blank(value):
            continue
        if measure in ("ratio", "loss"):
            found.setdefault(measure, _share(value, key, ratio_scale, decimal_mark))
        elif measure == "etx" and str(value).strip().lower() == "infinite":
            found.setdefault(measure, math.inf)
        else:
            low, high = (0, ratio_scale) if measure == "tq" and ratio_scale else _RANGES[measure]
            found.setdefault(measure, number(value, spelled(key), low, high, decimal_mark))
    return found


def _share(value: object, key: str, ratio_scale: float | None, decimal_mark: str | None) -> float:
    whole = ratio_scale or 1.0
    if key.removeprefix("reverse") in _PERCENTS:
        value, whole = value.rstrip("% ") if isinstance(value, str) else value, 100.0
    elif isinstance(value, str) and value.rstrip().endswith("%"):
        whole = 1.0
    elif not ratio_scale and number(value, spelled(key), 0, math.inf, decimal_mark) > 1:
        raise ValueError(
            f"{spelled(key)} must be at most 1, not {shown(value)}; "
            "if these are percentages, set topology.ratio_scale=100"
        )
    return number(value, spelled(key), 0, whole, decimal_mark) / whole
