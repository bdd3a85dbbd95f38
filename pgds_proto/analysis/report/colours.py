"""Each scheduler has one colour, in every report and in every study's plots."""

from collections.abc import Sequence
from typing import NamedTuple

SCHEDULER_COLOURS = {
    "pgds": "#0072b2",
    "edf": "#e69f00",
    "backpressure": "#009e73",
    "csma": "#cc79a7",
    "adaptive-csma": "#d55e00",
    "pgds-printed": "#56b4e9",
    "pgds-tabular": "#7a5195",
    "pgds-lean": "#1b2a6b",
}
"""The first six are from Okabe and Ito's palette for colour-blind readers."""
OTHER_COLOURS = ("#8a8f98", "#222222", "#8c8c00", "#882255", "#a6761d")
"""For users' schedulers, and for lines that could be taken for a scheduler's but are not."""
MARKERS = "os^Dv<>PX*ph"
_DASHES = ("-", "--", ":", "-.")


class LineStyle(NamedTuple):
    colour: str
    marker: str
    dashes: str


def line_styles(schedulers: Sequence[str]) -> list[LineStyle]:
    """A style for each line, given its scheduler. Lines of one colour differ in the rest."""
    others = dict.fromkeys(name for name in schedulers if name not in SCHEDULER_COLOURS)
    colours = SCHEDULER_COLOURS | {
        name: OTHER_COLOURS[index % len(OTHER_COLOURS)] for index, name in enumerate(others)
    }
    styles: list[LineStyle] = []
    for name in schedulers:
        earlier = sum(style.colour == colours[name] for style in styles)
        marker, dashes = MARKERS[earlier % len(MARKERS)], _DASHES[earlier % len(_DASHES)]
        styles.append(LineStyle(colours[name], marker, dashes))
    return styles


def run_colours(schedulers: Sequence[str]) -> list[str]:
    """For runs side by side. Bars have no markers, so a scheduler's second run takes another."""
    names = [name if name not in schedulers[:at] else "" for at, name in enumerate(schedulers)]
    return [style.colour for style in line_styles(names)]
