"""Finds the scale on which a file writes ETX and TQ, and turns its measures into the link model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.quality import FULL_TQ, Measures, Quality
from pgds_proto.scenario.files.read_log import ReadLog
from pgds_proto.text import counted

BROKEN_ETX = 4096
"""olsrd's cost of a broken link is 2²², which is this many transmissions on its scale of 1024."""
_OLSR_SCALE = 1024
_OLSR_LEAST_LQ = 0.1
"""olsrd calls a link broken below this delivery ratio."""
_ETX_SCALES = (_OLSR_SCALE, 256, 128, 100)
"""A perfect link as olsrd, Babel and RPL write it, and in hundredths."""
_CABLE_COSTS = {102: _OLSR_SCALE, 96: 256}
"""olsrd and Babel rate a cable better than a perfect radio link. Each cost gives its scale."""
_PERCENT = 100


class Scales(NamedTuple):
    """What the file writes for a perfect link."""

    etx: float
    tq: float

    def is_broken(self, forward: Measures, back: Measures) -> bool:
        etx = forward.get("etx", 0.0)
        if "ratio" not in forward:
            return BROKEN_ETX <= etx / self.etx < math.inf
        # Beside good ratios, 4096 is an ETX of 4 on olsrd's scale.
        is_poor = min(forward["ratio"], back.get("ratio", 1.0)) < _OLSR_LEAST_LQ
        return etx >= BROKEN_ETX * (self.etx if is_poor else _OLSR_SCALE)

    def quality(self, found: Measures) -> Quality:
        delivery = None
        if "ratio" in found:
            delivery = found["ratio"]
        elif "loss" in found:
            delivery = 1 - found["loss"]
        elif "tq" in found:
            delivery = found["tq"] / self.tq
        elif "inverse-tq" in found:
            delivery = 1 / max(found["inverse-tq"], 1.0) if found["inverse-tq"] else 0.0
        elif "etx" in found:
            # ETX is 1 / (forward × reverse). OLSR writes 0 for a dead link and 0.1 for a cable.
            delivery = 1 / math.sqrt(max(found["etx"] / self.etx, 1.0)) if found["etx"] else 0.0
        return Quality(delivery, found.get("snr"), None if "snr" in found else found.get("rssi"))


def find_scales(measured: Sequence[tuple[str, Measures]], log: ReadLog) -> Scales:
    """`measured` has each direction's place in the file and its measures."""
    options = log.options
    return Scales(
        options.etx_scale or _etx_scale([found for _, found in measured if "etx" in found], log),
        options.ratio_scale
        or _tq_scale([(found["tq"], place) for place, found in measured if "tq" in found], log),
    )


def _etx_scale(measured: list[Measures], log: ReadLog) -> float:
    """No working mesh needs a hundred transmissions on its best link, so that is a scale."""
    costs = {found["etx"] for found in measured} - {0, BROKEN_ETX}
    costs = {cost for cost in costs if cost < BROKEN_ETX * _OLSR_SCALE}
    if not costs:
        return 1.0
    best = min(costs)
    fitting = next((scale for scale in _ETX_SCALES if scale <= best), 1)
    scale = _CABLE_COSTS.get(int(best), fitting)
    if scale > 1 and (used := sum("ratio" not in found for found in measured)):
        log.note(
            f"read {counted(used, 'ETX cost')} on a scale where {scale} is a perfect link, since "
            f"the lowest is {best:g}; topology.etx_scale sets another"
        )
    return scale


def _tq_scale(given: list[tuple[float, str]], log: ReadLog) -> float:
    """B.A.T.M.A.N. counts TQ in whole 255ths, and maps turn it into a share."""
    highest, place = max(given, default=(0.0, ""))
    if highest <= 1:
        return 1.0
    if not all(tq.is_integer() for tq, _ in given):
        raise InputError(
            f"{log.label}: {place}: a TQ of {highest:g} is above 1, and the file's TQs are not "
            f"all whole numbers up to {FULL_TQ}; topology.ratio_scale gives a perfect link's TQ"
        )
    if highest <= _PERCENT:
        log.note(
            f"the highest TQ is {highest:g}, and is read on a scale of {FULL_TQ}; "
            "if these are percentages, set topology.ratio_scale=100"
        )
    return FULL_TQ
