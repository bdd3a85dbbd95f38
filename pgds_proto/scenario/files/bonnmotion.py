"""BonnMotion's own format: a line for each node, with the time, x and y of each waypoint."""

import re
from itertools import pairwise

from pgds_proto.scenario.files.builder import Imported
from pgds_proto.scenario.files.cells import number, numbers_among
from pgds_proto.scenario.files.documents import check_items
from pgds_proto.scenario.files.read_log import ReadLog
from pgds_proto.scenario.files.tracks import Track, as_trace
from pgds_proto.scenario.limits import MAX_COORDINATE_M
from pgds_proto.scenario.topologies import LAST_S

_3D_MARK = re.compile(r"^\s*#\s*3D\s*$", re.IGNORECASE | re.MULTILINE)


def _rows(text: str) -> list[tuple[int, list[str]]]:
    lines = enumerate((line.partition("#")[0].split() for line in text.split("\n")), start=1)
    return [(line, cells) for line, cells in lines if cells]


def is_bonnmotion(head: str, label: str) -> bool:
    """Every node starts at time 0, whereas a table's first column tells its rows apart."""
    rows = [cells for _, cells in _rows(head)[:20]]
    if not rows or len(numbers_among(rows[0][:3])) < 3:
        return False
    if ".movements" in label.lower()[-16:] or _3D_MARK.search(head):
        return True
    widths = {len(cells) for cells in rows}
    # Four or five numbers are more likely a time, a node and its position.
    if widths <= {4, 5}:
        return False
    starts_at_0 = set(numbers_among(cells[0] for cells in rows)) == {0}
    return starts_at_0 or (len(widths) > 1 and all(width % 3 == 0 for width in widths))


def read_bonnmotion(text: str, log: ReadLog) -> Imported:
    check_items(text.count(" ") + text.count("\t") + text.count("\n"), "values", log.label)
    rows = _rows(text)
    is_3d = bool(_3D_MARK.search(text))
    if not is_3d and not _fits(rows, 3) and _fits(rows, 4):
        is_3d = True
        log.note("waypoints are read as time, x, y and z; a first line of #3D says so")
    tracks = {}
    for node, (line, cells) in enumerate(rows):
        with log.at(f"line {line}"):
            tracks[str(node)] = _track(cells, 4 if is_3d else 3)
    return as_trace("BonnMotion", tracks, log)


def _fits(rows: list[tuple[int, list[str]]], size: int) -> bool:
    return all(
        len(cells) % size == 0 and all(a <= b for a, b in pairwise(numbers_among(cells[::size])))
        for _, cells in rows
    )


def _track(cells: list[str], size: int) -> Track:
    if len(cells) % size:
        raise ValueError(f"{len(cells)} values do not make BonnMotion waypoints of {size} each")
    corners: list[tuple[float, complex]] = []
    heights_m = []
    for at in range(0, len(cells), size):
        time_s = number(cells[at], "a waypoint's time", corners[-1][0] if corners else 0, LAST_S)
        x, y, *z = (
            number(cell, axis, -MAX_COORDINATE_M, MAX_COORDINATE_M)
            for cell, axis in zip(cells[at + 1 : at + size], "xyz", strict=False)
        )
        corners.append((time_s, complex(x, y)))
        heights_m += z
    return Track(corners, heights_m or [0.0], corners[0][0])
