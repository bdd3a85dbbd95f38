"""Slots across, subcarriers up: who reserved what, who sent on it, and what was lost."""

from collections import defaultdict

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pgds_proto.analysis.report.activity import AirActivity
from pgds_proto.analysis.report.drawing import GREY, PALE, WIDE_INCHES, add_legend, label
from wire.contents import runs_of
from wire.radio_header import Fate
from wire.sums import add_floats

RESERVED, RECEIVED, COLLIDED, LOST = "reserved", "received", "collision", "lost otherwise"
_COLOURS = {RESERVED: "#c9e0f0", RECEIVED: "#0072b2", COLLIDED: "#d62728", LOST: "#f0b429"}
_KINDS: dict[int, str] = {Fate.RECEIVED: RECEIVED, Fate.COLLISION: COLLIDED}
SLOT_WIDTH = 0.9
LEAST_NAMED_LANE_INCHES = 0.055
Box = list[tuple[float, float]]


def map_boxes(air: AirActivity) -> dict[str, list[Box]]:
    """Senders can reuse a block, so a slot is split into a lane for each."""
    boxes: defaultdict[str, list[Box]] = defaultdict(list)
    subcarriers = air.band.block_subcarriers if air.band else 0
    for slot, uses in air.uses.items():
        for lane, use in enumerate(uses):
            left, right = _lane(slot, lane, len(uses))
            masks = [(_KINDS.get(frame.fate, LOST), frame.blocks) for frame in use.frames]
            for kind, mask in [(RESERVED, use.reserved_blocks), *masks]:
                for run in runs_of(mask):
                    low, high = run.start * subcarriers, run.stop * subcarriers
                    boxes[kind].append([(left, low), (right, low), (right, high), (left, high)])
    return boxes


def resource_map(air: AirActivity, window: range) -> Figure | None:
    if air.band is None or not window:
        return None
    figure = Figure((WIDE_INCHES, 4.2))
    axes = figure.add_subplot(xlabel="slot", ylabel="subcarrier")
    boxes = map_boxes(air)
    for kind, hue in _COLOURS.items():
        axes.add_collection(
            PolyCollection(boxes[kind], facecolors=hue, edgecolors="white", linewidths=0.3)
        )
    for slot in sorted(air.control_slots):
        axes.axvspan(slot - SLOT_WIDTH / 2, slot + SLOT_WIDTH / 2, color=PALE, linewidth=0)
    axes.vlines([slot - 0.5 for slot in window], 0, 1 << 16, colors=GREY, linewidths=0.4)
    top = max(air.band.band_blocks * air.band.block_subcarriers, 1)
    for slot, uses in air.uses.items():
        if uses and WIDE_INCHES / len(window) / len(uses) >= LEAST_NAMED_LANE_INCHES:
            for lane, use in enumerate(uses):
                middle = add_floats(_lane(slot, lane, len(uses))) / 2
                name = label(air.names(use.sender), 10)
                axes.text(middle, 1.01 * top, name, rotation=90, ha="center", va="bottom", size=5.5)
    axes.set(xlim=(window.start - 0.5, window.stop - 0.5), ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False, style="plain")
    shown = _COLOURS | ({"control slot": PALE} if air.control_slots else {})
    add_legend(figure, [(Patch(color=hue), kind) for kind, hue in shown.items()], columns=5)
    return figure


def _lane(slot: int, lane: int, lanes: int) -> tuple[float, float]:
    left = slot + SLOT_WIDTH * (lane / lanes - 0.5)
    return left, left + SLOT_WIDTH / lanes
