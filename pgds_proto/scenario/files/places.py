"""Node positions in metres or degrees, as a table or a graph's attributes give them."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pgds_proto.scenario.files.cells import is_blank, number
from pgds_proto.scenario.files.options import Coordinates, ReadOptions
from pgds_proto.scenario.files.read_log import Incomplete
from pgds_proto.scenario.files.tables import first_of
from pgds_proto.scenario.limits import MAX_COORDINATE_M

EARTH_RADIUS_M = 6_371_008.8
NO_FIX = "at 0,0, which is taken for a missing GPS fix; topology.keep_origin=true keeps that place"

_NO_FIX_M = 100_000
"""A node at 0,0 that is this far from every other is no part of their mesh."""
_NO_FIX_DEGREES = 1
"""The same, in degrees."""
_DESK_M = 2
"""No mesh is this small, but a drawing's layout from −1 to 1 is, and so are kilometres."""
_REGION_DEGREES = 10
"""A map of a whole region spans less than this."""
_MAX_HEIGHT_M = 100_000

_METRES = {
    **dict.fromkeys(("m", "metres", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometres", "kilometers"), 1000.0),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    **dict.fromkeys(("mi", "miles"), 1609.344),
    "cm": 0.01,
    "mm": 0.001,
}


def _axis(*names: str) -> dict[str, float | None]:
    """Each heading, and the metres in its unit. None where it names no unit."""
    units = {**_METRES, "": None}
    return {name + unit: metres for name in names for unit, metres in units.items()}


def _angle(*names: str) -> tuple[str, ...]:
    return tuple(name + unit for unit in ("", "deg", "degrees") for name in names)


_LATITUDE = _angle("latitude", "lat", "gpslat", "gpslatitude")
_LONGITUDE = _angle("longitude", "lon", "lng", "long", "gpslon", "gpslongitude")
_SPELLINGS = ("{}", "pos{}", "{}pos", "position{}", "{}position", "{}coord", "vehicle{}")
_X, _Y, _Z = (
    _axis(*(spelling.format(axis) for spelling in _SPELLINGS), *others)
    for axis, *others in (
        ("x", "easting", "east"),
        ("y", "northing", "north"),
        ("z", "height", "altitude", "alt", "elevation"),
    )
)
POSITION_COLUMNS = frozenset((*_LATITUDE, *_LONGITUDE, *_X, *_Y, *_Z))

Point = tuple[float, float, float]
"""x, y and z in metres."""


class Spot(NamedTuple):
    unit: str
    """`degrees` (latitude, longitude), `metres`, or `unsaid` for a bare x and y."""
    first: float
    second: float
    height_m: float


def position_keys(keys: Collection[str]) -> tuple[str, str] | None:
    for firsts, seconds in ((_LATITUDE, _LONGITUDE), (_X, _Y)):
        if (first := first_of(keys, firsts)) and (second := first_of(keys, seconds)):
            return first, second
    return None


def read_spot(
    values: Mapping[str, Any], decimal_mark: str | None, coordinates: Coordinates | None
) -> Spot | None:
    """None if the node has no position. Raises ValueError if it has a bad one."""
    keys = position_keys(values)
    if keys is None or all(is_blank(values[key]) for key in keys):
        return None
    if any(is_blank(values[key]) for key in keys):
        raise Incomplete(f"a position needs both {keys[0]} and {keys[1]}")

    def read(key: str, bound: float, scale: float = 1.0) -> float:
        return number(values[key], key, -bound / scale, bound / scale, decimal_mark) * scale

    height_m = 0.0
    if (key := first_of(values, _Z)) and not is_blank(values[key]):
        height_m = read(key, _MAX_HEIGHT_M, _Z[key] or 1.0)
    first, second = keys
    # A unit in one heading serves for both.
    named = _X.get(first) or _Y.get(second)
    if first in _LATITUDE or (not named and coordinates == "lat-lon"):
        return Spot("degrees", read(first, 90), read(second, 180), height_m)
    if not named and coordinates == "lon-lat":
        return Spot("degrees", read(second, 90), read(first, 180), height_m)
    scale = named or _METRES.get(coordinates or "")
    x_m = read(first, MAX_COORDINATE_M, scale or 1.0)
    y_m = read(second, MAX_COORDINATE_M, _Y[second] or scale or 1.0)
    return Spot("metres" if scale else "unsaid", x_m, y_m, height_m)


def locate(spots: Sequence[Spot], options: ReadOptions) -> tuple[list[Point | None], str | None]:
    """Positions in metres, with None for a missing fix, and a note if their unit is in doubt."""
    if not spots:
        return [], None
    units = {spot.unit for spot in spots}
    if "degrees" in units and len(units) > 1:
        raise ValueError("some positions are in degrees and some in metres")
    points = np.array([spot[1:] for spot in spots])
    at_origin = ~points[:, :2].any(axis=1)
    others = points[~at_origin, :2]
    in_degrees, note = units == {"degrees"}, None
    if units == {"unsaid"} and len(others):
        # Beside 0,0, whole numbers are metres from that origin.
        if _look_like_degrees(others, 1) and (
            not at_origin.any() or (others % 1).any(axis=0).all()
        ):
            swapped = np.abs(others[:, 0]).max() > 90
            points = points[:, [1, 0, 2]] if swapped else points
            in_degrees = True
            note = (
                f"x and y look like degrees, so {'y' if swapped else 'x'} is read as latitude; "
                "name them x_m and y_m, or latitude and longitude, to say which they are"
            )
        else:
            note = _doubt_of_metres(points[:, :2], others)
    fixed = np.where(at_origin, options.keep_origin or not _is_remote(others, in_degrees), True)
    if in_degrees:
        points[fixed, :2] = _project(np.radians(points[fixed, 0]), np.radians(points[fixed, 1]))
    rows = zip(points.tolist(), fixed, strict=True)
    return [(x, y, z) if is_fixed else None for (x, y, z), is_fixed in rows], note


def _is_remote(points: np.ndarray, in_degrees: bool) -> bool:
    """Whether 0,0 is too far from these points to be a node of their mesh."""
    if not len(points):
        return False
    nearest = np.hypot(*points.T).min()
    if in_degrees:
        return bool(nearest > _NO_FIX_DEGREES)
    return bool(len(points) > 1 and nearest > max(_NO_FIX_M, np.ptp(points, axis=0).max()))


def _look_like_degrees(points: np.ndarray, widest: float) -> bool:
    """As metres, the whole mesh would fit in a room that stands well away from the origin."""
    sizes = np.abs(points).max(axis=0)
    span = np.ptp(points, axis=0).max()
    return bool(0 < span < widest and max(5, 2 * span) < sizes.max() <= 180 and sizes.min() <= 90)


def _doubt_of_metres(points: np.ndarray, others: np.ndarray) -> str | None:
    advice = "topology.coordinates=m, km, lat-lon or lon-lat says what they are"
    # Nobody places a node to better than a centimetre, and every GPS fix has more decimals.
    if _look_like_degrees(others, _REGION_DEGREES) and (others.round(2) != others).any():
        return f"x and y are read as metres, but could be degrees; {advice}"
    if 0 < (span := np.ptp(points, axis=0).max()) <= _DESK_M:
        return f"x and y are read as metres, which makes the mesh {span:.2g} m wide; {advice}"
    return None


def _project(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Azimuthal equidistant about the median node: metres east and north, to the millimetre."""
    middle = np.argsort(latitude, kind="stable")[len(latitude) // 2]
    sin0, cos0 = math.sin(latitude[middle]), math.cos(latitude[middle])
    turn = longitude - longitude[middle]
    east = np.cos(latitude) * np.sin(turn)
    north = cos0 * np.sin(latitude) - sin0 * np.cos(latitude) * np.cos(turn)
    up = sin0 * np.sin(latitude) + cos0 * np.cos(latitude) * np.cos(turn)
    distance_m = np.minimum(
        EARTH_RADIUS_M * np.arctan2(np.hypot(east, north), up), MAX_COORDINATE_M
    )
    bearing = np.arctan2(east, north)
    metres = np.column_stack((distance_m * np.sin(bearing), distance_m * np.cos(bearing)))
    return np.asarray(metres.round(3) + 0.0)
