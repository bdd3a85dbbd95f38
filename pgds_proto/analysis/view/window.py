"""Which slots of a run go on the page."""

import math
from pathlib import Path

from pgds_proto.analysis.summary import Summary
from pgds_proto.errors import InputError
from wire.reader import Warn

USUAL_SLOTS = 5000
"""The length of a built-in scenario."""
USUAL_ITEMS = 60_000
"""Frames and packets. A page with this many loads in about two seconds."""
MAX_ITEMS = 300_000
"""More would near the longest string that a browser can hold, which the page's data must fit."""


def choose_window(
    folder: Path, summary: Summary, asked: range | None, focus_slot: int, warn: Warn
) -> range:
    """A window that the user did not ask for has `focus_slot` in its middle, if it can."""
    items_a_slot = max(summary.frames + summary.packets.offered, 1) / max(summary.slots, 1)
    if asked is not None:
        window = range(asked.start, min(asked.stop, summary.slots))
        if not window:
            raise InputError(f"--slots: {folder} ends with slot {summary.slots - 1}")
        if len(window) > (most := math.ceil(MAX_ITEMS / items_a_slot)):
            raise InputError(
                f"--slots: a page holds at most {most:,} slots of this run, not {len(window):,}"
            )
        return window
    if not summary.slots:
        raise InputError(f"{folder}: the run was interrupted before its first slot")
    width = min(summary.slots, USUAL_SLOTS, math.ceil(USUAL_ITEMS / items_a_slot))
    start = min(max(focus_slot - width // 2, 0), summary.slots - width)
    if width < summary.slots:
        warn(
            f"{folder}: the run is too long for one page, so it replays slots {start:,} to "
            f"{start + width - 1:,} of its {summary.slots:,}; give --slots A-B for another window"
        )
    return range(start, start + width)
