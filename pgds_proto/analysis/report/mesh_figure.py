"""The mesh, once for each flow, with the hops that its packets took."""

import math
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from pgds_proto.analysis.mesh_map import laid_out
from pgds_proto.analysis.report.drawing import GREY, INK, PALE, WIDE_INCHES, colour, label
from pgds_proto.analysis.report.run import Run
from pgds_proto.radio.mesh import Matrix
from pgds_proto.scenario import build_mesh, usable_links

MAX_FLOWS = 8
MAX_NAMED_NODES = 40
MAX_ARROWS = 150
MAX_VECTOR_LINKS = 1500
LEAST_SHARE = 0.03
"""Hops with less than this share of the busiest hop's packets are left out."""


def mesh_figure(run: Run) -> Figure | None:
    if run.scenario is None:
        return None
    mesh = build_mesh(run.scenario)
    links = np.argwhere(np.triu(usable_links(run.scenario, mesh)))
    places = laid_out(len(mesh.names), links) if mesh.positions_m is None else mesh.positions_m
    flows = run.summary.flows[:MAX_FLOWS]
    columns = max(min(len(flows), 4 if len(places) <= 25 else 2), 1)
    rows = max(math.ceil(len(flows) / columns), 1)
    panel_inches = min(WIDE_INCHES / columns, 5.0)
    width, height = np.ptp(places, axis=0)
    shape = min(max(height / (width or 1.0), 0.3), 1.0)
    figure = Figure((WIDE_INCHES, rows * (panel_inches * shape + 0.3)))
    addresses = {name: address for address, name in enumerate(mesh.names)}
    for index in range(max(len(flows), 1)):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_mesh(axes, places, links)
        ends: list[int] = []
        if flows:
            flow = flows[index]
            axes.set_title(
                f"flow {index}: {label(flow.source, 14)} → {label(flow.destination, 14)}"
            )
            _draw_routes(axes, places, run.routes[index], colour(index))
            for name, marker in ((flow.source, "s"), (flow.destination, "*")):
                if name in addresses:
                    ends.append(addresses[name])
                    size = 150 if marker == "*" else 55
                    x, y = places[ends[-1]]
                    axes.scatter(x, y, s=size, c=INK, marker=marker, zorder=4)
        for address in range(len(places)) if len(places) <= MAX_NAMED_NODES else ends:
            axes.annotate(
                label(mesh.names[address], 14),
                tuple(places[address]),
                xytext=(5, 5),
                textcoords="offset points",
                fontsize=8,
                zorder=5,
            )
    return figure


def _draw_mesh(axes: Axes, places: Matrix, links: np.ndarray) -> None:
    lines = LineCollection(list(places[links]), colors=PALE, linewidths=0.8)
    lines.set_rasterized(len(links) > MAX_VECTOR_LINKS)
    axes.add_collection(lines)
    size = 18 if len(places) <= MAX_NAMED_NODES else 5
    axes.scatter(places[:, 0], places[:, 1], s=size, c=GREY, zorder=3)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.12)
    # Generated nodes are numbered row by row, so the first row goes on top.
    axes.invert_yaxis()
    axes.set_axis_off()


def _draw_routes(axes: Axes, places: Matrix, hops: Counter[tuple[int, int]], hue: str) -> None:
    busiest = max(hops.values(), default=0)
    for (sender, receiver), packets in hops.most_common(MAX_ARROWS):
        share = packets / busiest
        if (
            share >= LEAST_SHARE
            and min(sender, receiver) >= 0
            and max(sender, receiver) < len(places)
        ):
            arrow = FancyArrowPatch(
                tuple(places[sender]),
                tuple(places[receiver]),
                arrowstyle="-|>",
                mutation_scale=7 + 4 * share,
                shrinkA=3,
                shrinkB=4,
                linewidth=0.4 + 3.2 * share,
                color=hue,
                alpha=0.45 + 0.55 * share,
                zorder=2,
            )
            # Measuring arrows for the limits and the layout would double the figure's cost.
            arrow.set_in_layout(False)
            axes.add_artist(arrow)
