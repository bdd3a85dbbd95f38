"""The ground truth of who can hear whom. Nodes never see it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Links:
    """Matrices indexed [sender, receiver], with a zero diagonal."""

    mean_snr: Matrix
    """Linear, at full power over the whole band. 0 where a node neither hears nor is disturbed."""
    delivery: Matrix
    """The chance that a frame which SINR lets through arrives."""


class LinkChanges(Protocol):
    def __call__(self) -> Iterator[tuple[int, Links]]:
        """Yields (slot, the links from that slot on), in rising order of slot, maybe for ever."""


@dataclass(frozen=True, slots=True)
class Mesh:
    names: tuple[str, ...]
    """A node's address is its index here."""
    links: Links
    """As they are in slot 0."""
    fades: bool
    """Listed links do not fade."""
    positions_m: Matrix | None = None
    """[node, (x, y)] in slot 0, where the topology has positions."""
    changes: LinkChanges | None = None
    """Set when nodes move or a trace is replayed."""
