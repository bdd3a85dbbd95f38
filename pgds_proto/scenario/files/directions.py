"""Joins the directions that a file lists, or implies, into links."""

from typing import Any

from pgds_proto.scenario.files.quality import Quality
from pgds_proto.scenario.topologies import Link

Pair = tuple[str, str]


class Directions:
    """Of several entries for one direction, the best is kept."""

    def __init__(self) -> None:
        self.listed: dict[Pair, Quality] = {}
        self._implied: dict[Pair, Quality] = {}

    def add(self, pair: Pair, quality: Quality, *, implied: bool = False) -> None:
        """An `implied` direction holds only if no entry lists it."""
        table = self._implied if implied else self.listed
        if pair not in table or quality.rank > table[pair].rank:
            table[pair] = quality

    def links(self) -> dict[Pair, Link | None]:
        """None is a link that is dead both ways."""
        directions = self._implied | self.listed
        links: dict[Pair, Link | None] = {}
        for a, b in self.listed:
            if (b, a) not in links:
                links[a, b] = _link(a, b, directions[a, b], directions.get((b, a)))
        return links


def _link(a: str, b: str, forward: Quality, back: Quality | None) -> Link | None:
    if back is not None and back.chance == 0:
        back = None
    if forward.chance == 0:
        if back is None:
            return None
        a, b, forward, back = b, a, back, None
    if back is not None and forward[1:] == (None, None):
        # Path loss is the same both ways, so one direction's level serves for both.
        forward = Quality(forward.delivery, *back[1:])
    keys: dict[str, Any] = {"one_way": back is None}
    if back is not None and back.chance != forward.chance:
        keys["reverse_delivery"] = back.chance
    if back is not None and back[1:] != forward[1:]:
        keys |= {"reverse_snr_db": back.snr_db, "reverse_rssi_dbm": back.rssi_dbm}
    levels = {"snr_db": forward.snr_db, "rssi_dbm": forward.rssi_dbm}
    return Link(a=a, b=b, delivery=forward.chance, **levels, **keys)
