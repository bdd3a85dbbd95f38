"""Links that name a node by its place in the list of nodes, as D3 and old networkx write them."""

import re
from collections.abc import Sequence
from contextlib import suppress

from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.files.links import LinkRecord
from pgds_proto.scenario.files.read_log import ReadLog
from pgds_proto.text import counted


def _name(value: object) -> str:
    with suppress(ValueError):
        return node_name(value)
    return ""


def _index(end: object, count: int, first: int) -> int | None:
    name = _name(end)
    index = int(name) - first if re.fullmatch(r"0|[1-9][0-9]{0,8}", name) else -1
    return index if 0 <= index < count else None


def first_index(
    ids: Sequence[object], links: Sequence[LinkRecord], usual: str | None, log: ReadLog
) -> int | None:
    """The number by which links name the first node, or None if they name nodes by id.

    The reading that finds more ends wins. `usual` is the format's own, if it has one.
    """
    if log.options.link_ends:
        return {"index": 0, "index-from-1": 1}.get(log.options.link_ends)
    names = [_name(identity) for identity in ids]
    known = set(names)
    ends = [end for _, a, b, _ in links for end in (a, b) if _name(end)]
    indexes = [_index(end, len(ids), 0) for end in ends]
    as_id = sum(_name(end) in known for end in ends)
    as_index = sum(index is not None for index in indexes)
    if usual == "index" and as_index >= as_id:
        return 0
    if not as_id and None in indexes and all(_index(e, len(ids), 1) is not None for e in ends):
        log.note(
            "links are read as naming nodes by their places in the list, counted from 1; "
            "topology.link_ends=index counts from 0"
        )
        return 1
    if not as_id:
        return 0 if as_index else None
    # Where any id matches, an end that is text is no index.
    if as_id > as_index or any(isinstance(end, str) for end in ends):
        return None
    if usual == "id" and as_id == as_index:
        return None
    pairs = zip(ends, indexes, strict=True)
    if differing := sum(i is not None and names[i] != _name(end) for end, i in pairs):
        taken, other = ("indexes", "id") if as_index > as_id else ("ids", "index")
        log.note(
            f"{counted(differing, 'link end')} could be either a node's id or its index in the "
            f"list of nodes; ends are read as {taken}, and topology.link_ends={other} changes that"
        )
    return 0 if as_index > as_id else None


def by_index(
    ids: Sequence[object], links: Sequence[LinkRecord], first: int, log: ReadLog
) -> list[LinkRecord]:
    named: list[LinkRecord] = []
    for place, a, b, values in links:
        source, target = (_index(end, len(ids), first) for end in (a, b))
        if source is not None and target is not None:
            named.append((place, ids[source], ids[target], values))
        elif _name(a) and _name(b):
            log.leave_out("link", "to an undeclared node")
        else:
            named.append((place, None, None, values))
    return named
