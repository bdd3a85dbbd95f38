"""Node positions in metres or degrees, as a table or a graph's attributes give them."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from pgds_proto.scenario.files.cells import is_blank, number
from pgds_proto.scenario.files.tables import first_of
from pgds_proto.scenario.limits import MAX_COORDINATE_M
from pgds_proto.scenario.topologies import Place

EARTH_RADIUS_M = 6_371_008.8

_LATITUDE = ("latitude", "lat", "latitudedeg", "latdeg")
_LONGITUDE = ("longitude", "lon", "lng", "long", "longitudedeg", "londeg")
_X = ("xm", "x", "easting", "eastingm", "posx")
_Y = ("ym", "y", "northing", "northingm", "posy")
_Z = ("zm", "z", "posz", "height", "heightm", "altitude", "altitudem", "alt", "elevation")
POSITION_COLUMNS = (*_LATITUDE, *_LONGITUDE, *_X, *_Y, *_Z)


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


def read_spot(values: Mapping[str, Any], decimal_mark: str | None) -> Spot | None:
    """None if the node has no position. Raises ValueError if it has a bad one."""
    keys = position_keys(values)
    if keys is None or all(is_blank(values[key]) for key in keys):
        return None
    bounds: tuple[float, float] = (MAX_COORDINATE_M, MAX_COORDINATE_M)
    unit = "unsaid" if keys == ("x", "y") else "metres"
    if keys[0] in _LATITUDE:
        unit, bounds = "degrees", (90, 180)
    first, second = (
        number(values[key], key, -bound, bound, decimal_mark)
        for key, bound in zip(keys, bounds, strict=True)
    )
    height_m = 0.0
    if (key := first_of(values, _Z)) and not is_blank(values[key]):
        height_m = number(values[key], key, -100_000, 100_000, decimal_mark)
    return Spot(unit, first, second, height_m)


def to_places(spots: Mapping[str, Spot]) -> tuple[tuple[Place, ...], str | None]:
    """Positions in metres, and a note if their unit had to be inferred."""
    units = {spot.unit for spot in spots.values()}
    if "degrees" in units and len(units) > 1:
        raise ValueError("some positions are in degrees and some in metres")
    points = np.array([spot[1:] for spot in spots.values()])
    note = None
    if units == {"unsaid"} and _look_like_degrees(points[:, :2]):
        swapped = np.abs(points[:, 0]).max() > 90
        points = points[:, [1, 0, 2]] if swapped else points
        units = {"degrees"}
        note = (
            f"x and y look like degrees, so {'y' if swapped else 'x'} is read as latitude; "
            "name them x_m and y_m, or latitude and longitude, to say which they are"
        )
    if units == {"degrees"}:
        points[:, :2] = _project(np.radians(points[:, 0]), np.radians(points[:, 1]))
    rows = zip(spots, points.tolist(), strict=True)
    return tuple(Place(name=name, x_m=x, y_m=y, z_m=z) for name, (x, y, z) in rows), note


def _look_like_degrees(points: np.ndarray) -> bool:
    """As metres, the whole mesh would fit on a desk that stands well away from the origin."""
    sizes = np.abs(points).max(axis=0)
    span = np.ptp(points, axis=0).max()
    return bool(0 < span < 1 and 5 < sizes.max() <= 180 and sizes.min() <= 90)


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
