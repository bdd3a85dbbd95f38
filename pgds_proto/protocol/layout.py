"""What a MAC declares about its slot. `lay_out_slot` gives it symbols and steps."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from wire.radio_header import Access


@dataclass(frozen=True)
class Round:
    """A part of the slot before the data, in which only the MAC sends."""

    name: str
    symbols: int = 1
    """Of each turn, in-band. With ideal signalling, rounds take no time."""
    turns: int = 1
    _: KW_ONLY
    tones: bool = False
    """The turns are mini-slots that share `symbols`, and carry busy tones in place of frames."""
    serial: bool = False
    """With ideal signalling, nodes that pick one turn act one by one, each hearing the last."""


class Terms(NamedTuple):
    """What a scheduler may count on in each of its opportunities."""

    whole_band: bool = False
    """One frame to one next hop gets all the blocks, so sparing some gains nothing."""
    holds_blocks: bool = False
    """Blocks are kept from slot to slot, used or not, and a next hop may be free in only some."""
    unannounced: bool = False
    """Blocks are taken without asking, so on a crowded band an odd hop spoils others' frames."""


@dataclass(frozen=True)
class SlotLayout:
    """A data slot is `rounds`, then data, then acknowledgements."""

    rounds: Sequence[Round] = ()
    _: KW_ONLY
    whole_band: bool = False
    holds_blocks: bool = False
    unannounced: bool = False
    acks: bool = True
    """Without them, their symbols go to data, and each packet is sent once."""
    spare_bytes: int = 0
    """Room in each data frame for `Mac.add_to_data`."""
    join_beacons: bool = False
    """Whether a node that has just started may beacon in the data round, to find routes sooner."""
    control_slots: bool = True
    """Without them, beacons go in the data round, when and where `Mac.beacon_blocks` says."""
    senses_data: bool = True
    """Without it, no node is given the `Energy` of the data round, which saves time."""
    idle_overhearing_slots: int = 1
    """While a node does not sense, its radio passes on others' frames in one slot of so many."""
    short_lived: bool = False
    """A node that wakes over a slot after it overheard a frame of `rounds` does not read it."""
    header_code: Access = Access.NAMED
    """Captures mark the first MACs with a number. Any other is marked with its name."""
