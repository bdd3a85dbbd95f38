"""What a physical layer tells the nodes and the medium.

A link's `snr` is linear, at full power spread over the whole band. A *short* frame is one of the
ack round or of a MAC's own rounds, which a physical layer may format otherwise than data.
"""

from abc import ABC, abstractmethod
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from pgds_proto.radio.band import Band
from wire.blocks import block_tuple

Matrix = NDArray[np.float64]
CONTROL_WORD_BITS = 12
"""What sidelink's first-stage control has for a priority and a reservation."""


class Framing(NamedTuple):
    """What the physical layer asks of the slot. With ideal signalling, only the first four hold."""

    lead_symbols: int = 0
    """Before each transmission, for the receivers' gain to settle."""
    guard_symbols: int = 0
    fewest_data_symbols: int = 1
    has_control: bool = False
    """Data comes with physical control, which carries a MAC's `control_word`."""
    ack_symbols: int = 0
    """0 leaves it to the sizes of the frames."""
    ack_period_slots: int = 1
    ack_delay_slots: int = 0
    sync_period_slots: int = 0
    tag_bytes: int = 0

    @property
    def wraps_transmissions(self) -> bool:
        """Whether each has guard symbols or physical control, which leaves room for few turns."""
        return self.fewest_data_symbols > 1


class Format(NamedTuple):
    """How one frame is put on its resource elements."""

    mcs: int
    block_bits: int
    """The frame and its padding. It is 0 if the frame is too long to be sent."""
    crc_bits: int
    pilot_elements: int
    control_elements: int
    data_elements: int
    is_short: bool


class Signal(Struct, gc=False):
    sender: int
    blocks: int
    power_share: float
    bits: int
    addressee: int
    """The node at which the signal's fate is wanted."""
    format: Format | None = None
    control_word: int = 0
    audience: Container[int] | None = None
    """Those who try to decode it beside the addressee. None for all."""


class Thresholds(Struct, frozen=True, gc=False):
    """The SINR at which a signal is decoded. With block errors, it is drawn for each listener."""

    least: float
    sure: float
    """No draw is outside these two."""
    control_blocks: int = 0
    """How many of its lowest blocks carry physical control, without which the frame is lost."""
    least_control: float = 0.0
    sure_control: float = 0.0

    def draw(self, luck: Iterator[float]) -> tuple[float, float]:
        """For the frame and for its control. `luck` gives standard normal numbers."""
        return self.sure, self.sure_control


@lru_cache(maxsize=1 << 14)
def density(mask: int, blocks: int) -> Matrix:
    """Power in each block, against the same power spread over the whole band."""
    levels = np.zeros(blocks)
    levels.put(block_tuple(mask), blocks / mask.bit_count())
    return levels


@dataclass(frozen=True)
class Phy(ABC):
    band: Band
    mcs_count: ClassVar[int] = 0

    @property
    def framing(self) -> Framing:
        return Framing()

    @property
    def measurement_noise_db(self) -> float:
        return 0.0

    @property
    def leakage_share(self) -> float:
        """Of a block's power: the most that shows in another block."""
        return 0.0

    @abstractmethod
    def needed_snr(self, bits: float, blocks: int, symbols: int, is_short: bool = False) -> float:
        """The `snr` × power share at which `bits` just fit. It is infinite if they never do."""

    @abstractmethod
    def capacity_bits(
        self, snr: float, power_share: float, blocks: int, symbols: int, is_short: bool = False
    ) -> float:
        """What a frame can carry when `power_share` of the power goes into `blocks` blocks."""

    def data_elements(self, blocks: int, symbols: int, is_short: bool = False) -> int:
        """About how many resource elements are left for a small frame's own bits."""
        return blocks * self.band.block_subcarriers * symbols

    def format(
        self, bits: int, blocks: int, symbols: int, is_short: bool, mcs: int | None = None
    ) -> Format | None:
        """By default with the most robust MCS that holds the frame. None if there is no MCS."""
        return None

    @abstractmethod
    def thresholds(self, signal: Signal, symbols: int) -> Thresholds:
        """What a listener needs to decode the signal."""

    def emission(self, signal: Signal) -> Matrix:
        """Power in each block, against the same power spread over the whole band."""
        return density(signal.blocks, self.band.blocks)
