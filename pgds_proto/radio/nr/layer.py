"""Sidelink's physical layer: what fits in a transmission, and when it is decoded."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from pgds_proto.radio.band import from_db
from pgds_proto.radio.nr import coding
from pgds_proto.radio.nr.coding import CODING_GAP_DB, MCS_TABLE
from pgds_proto.radio.nr.settings import NrSettings
from pgds_proto.radio.phy import Format, Framing, Matrix, Phy, Signal, Thresholds
from wire.blocks import block_numbers

RESOURCE_BLOCK_SUBCARRIERS = 12
FEWEST_DATA_SYMBOLS = 5
"""Sidelink's shortest slot has 7 symbols, with those for gain and guard."""
FIRST_STAGE_SUBCARRIERS = 120
FIRST_STAGE_ELEMENTS = 2 * FIRST_STAGE_SUBCARRIERS
FIRST_STAGE_CODED_ELEMENTS = 180
"""The other quarter are its own pilots."""
FIRST_STAGE_BITS = 26 + 24
SECOND_STAGE_BITS = 35 + 24
SHORT_PILOT_SHARE = 1 / 3
"""As in NR's one-symbol uplink control, the nearest thing to a frame in a feedback symbol."""
QPSK = 2
TYPICAL_SMALL_MCS = 4
LEAKAGE_DB = {2: -18.0, 4: -21.0, 6: -25.0}
"""By modulation: the most that may spill into the next resource block."""
LEAKAGE_FALL_DB = 5.0
"""Over each further width of the transmission."""
FITTING_ERROR_RATE = 0.01
"""A frame is said to fit where this share is lost. The curves are steep, so it hardly matters."""
_FITTING_DEVIATIONS = NormalDist().inv_cdf(1 - FITTING_ERROR_RATE)
_MOST_DEVIATIONS, _POINTS_A_DEVIATION = 6, 4
_DEVIATIONS = np.linspace(
    -_MOST_DEVIATIONS, _MOST_DEVIATIONS, 2 * _MOST_DEVIATIONS * _POINTS_A_DEVIATION + 1
)
_SEARCHED_DB = np.linspace(-25, 15, 201)
_MAX_BITS_AN_ELEMENT = 60


@lru_cache(maxsize=1 << 13)
def _curve(bits: int, elements: float, modulation_bits: int) -> Matrix:
    """The SINR at which the channel carries `bits` with each of _DEVIATIONS to spare."""
    levels_db = _SEARCHED_DB + 10 * math.log10(2 ** (bits / elements) - 1)
    spare = coding.deviations(bits, elements, 10 ** (levels_db / 10))
    return 10 ** ((np.interp(_DEVIATIONS, spare, levels_db) + CODING_GAP_DB[modulation_bits]) / 10)


def _on_curve(curve: list[float], deviations: float) -> float:
    place = (deviations + _MOST_DEVIATIONS) * _POINTS_A_DEVIATION
    if not 0 < place < len(curve) - 1:
        return curve[0 if place <= 0 else -1]
    below = int(place)
    return curve[below] + (place - below) * (curve[below + 1] - curve[below])


class _DrawnThresholds(Thresholds, frozen=True, gc=False):
    """The data and both stages of the control each have their own luck at each listener."""

    frame: list[list[float]] = []  # noqa: RUF012
    """The curves of the data and of any second stage."""
    control: list[float] = []  # noqa: RUF012

    def draw(self, luck: Iterator[float]) -> tuple[float, float]:
        for_frame = max(map(_on_curve, self.frame, luck))
        return for_frame, _on_curve(self.control, next(luck)) if self.control else 0.0


@dataclass(frozen=True)
class Nr(Phy):
    settings: NrSettings = field(default_factory=NrSettings)
    mcs_count: ClassVar[int] = len(MCS_TABLE)

    @cached_property
    def framing(self) -> Framing:
        settings = self.settings
        guards = int(settings.guard_symbols)
        return Framing(
            lead_symbols=guards,
            guard_symbols=guards,
            fewest_data_symbols=FEWEST_DATA_SYMBOLS if guards or settings.control else 1,
            has_control=settings.control,
            ack_symbols=guards,
            ack_period_slots=settings.ack_period_slots,
            ack_delay_slots=settings.ack_delay_slots,
            sync_period_slots=settings.sync_period_slots,
            tag_bytes=settings.tag_bytes,
        )

    @property
    def measurement_noise_db(self) -> float:
        return self.settings.measurement_noise_db

    @property
    def leakage_share(self) -> float:
        return from_db(LEAKAGE_DB[QPSK]) if self.settings.leakage else 0.0

    def needed_snr(self, bits: float, blocks: int, symbols: int, is_short: bool = False) -> float:
        sinr = self._needed_sinr(math.ceil(bits), blocks, symbols, is_short)
        return sinr * blocks / self.band.blocks

    def capacity_bits(
        self, snr: float, power_share: float, blocks: int, symbols: int, is_short: bool = False
    ) -> float:
        sinr = snr * power_share * self.band.blocks / blocks
        most_bytes = blocks * self.band.block_subcarriers * symbols * 2
        needed_sinr = self._needs_by_bytes(blocks, symbols, is_short)
        return 8 * bisect_right(range(1, most_bytes), sinr, key=needed_sinr)

    def data_elements(self, blocks: int, symbols: int, is_short: bool = False) -> int:
        return self._at_mcs(0, blocks, symbols, is_short, TYPICAL_SMALL_MCS).data_elements

    def format(
        self, bits: int, blocks: int, symbols: int, is_short: bool, mcs: int | None = None
    ) -> Format:
        robust = self._most_robust(bits, blocks, symbols, is_short)
        if mcs is None or mcs == robust.mcs:
            return robust
        return self._at_mcs(bits, blocks, symbols, is_short, mcs)

    def thresholds(self, signal: Signal, symbols: int) -> Thresholds:
        assert signal.format
        return self._thresholds(signal.format)

    def emission(self, signal: Signal) -> Matrix:
        if not self.settings.leakage:
            return super().emission(signal)
        modulation_bits = MCS_TABLE[signal.format.mcs if signal.format else 0].modulation_bits
        return _with_spill(signal.blocks, self.band.blocks, modulation_bits)

    def _work_out_thresholds(self, chosen: Format) -> Thresholds:
        if not chosen.block_bits:
            return Thresholds(math.inf, math.inf)
        curves = [curve.tolist() for curve in self._curves(chosen)]
        frame, control = curves[:2], curves[2] if curves[2:] else []
        least, sure = max(each[0] for each in frame), max(each[-1] for each in frame)
        if not control:
            return _DrawnThresholds(least, sure, frame=frame)
        width = math.ceil(FIRST_STAGE_SUBCARRIERS / self.band.block_subcarriers)
        return _DrawnThresholds(least, sure, width, control[0], control[-1], frame, control)

    def _at_mcs(self, bits: int, blocks: int, symbols: int, is_short: bool, mcs: int) -> Format:
        settings, scheme = self.settings, MCS_TABLE[mcs]
        subcarriers = blocks * self.band.block_subcarriers
        pilots = math.ceil(settings.pilots * subcarriers / RESOURCE_BLOCK_SUBCARRIERS)
        control = 0
        if is_short:
            pilots = math.ceil(SHORT_PILOT_SHARE * subcarriers * symbols) if pilots else 0
        elif settings.control:
            second_stage = SECOND_STAGE_BITS * settings.control_beta / (QPSK * scheme.rate)
            control = FIRST_STAGE_ELEMENTS + math.ceil(second_stage)
        # A transmission that is too small for these has nothing else, and is never decoded.
        pilots = min(pilots, subcarriers * symbols)
        control = min(control, subcarriers * symbols - pilots)
        elements = subcarriers * symbols - pilots - control
        if settings.mcs_table and not is_short:
            block_bits = coding.transport_block_bits(elements, scheme)
            fits, crc_bits = bits <= block_bits, coding.crc_bits(block_bits)
        else:
            # The code is matched to the frame, so nothing is padded. The MCS gives the modulation.
            has_no_top = not settings.mcs_table and mcs == len(MCS_TABLE) - 1
            most = _MAX_BITS_AN_ELEMENT if has_no_top else scheme.bits_an_element
            block_bits, fits, crc_bits = bits, bits <= most * elements, 0
        return Format(mcs, block_bits * fits, crc_bits * fits, pilots, control, elements, is_short)

    def _work_out_most_robust(self, bits: int, blocks: int, symbols: int, is_short: bool) -> Format:
        tried = (
            self._at_mcs(bits, blocks, symbols, is_short, mcs) for mcs in range(len(MCS_TABLE))
        )
        fitting = next((each for each in tried if each.block_bits), None)
        return fitting or self._at_mcs(bits, blocks, symbols, is_short, len(MCS_TABLE) - 1)

    def _work_out_need(self, bits: int, blocks: int, symbols: int, is_short: bool) -> float:
        chosen = self._most_robust(bits, blocks, symbols, is_short)
        curves = self._curves(chosen) if chosen.block_bits else ()
        needs = [float(np.interp(_FITTING_DEVIATIONS, _DEVIATIONS, each)) for each in curves]
        return max(needs, default=math.inf)

    def _curves(self, chosen: Format) -> list[Matrix]:
        """For the data, and then for any second and first stage of the control."""
        settings, scheme = self.settings, MCS_TABLE[chosen.mcs]
        is_tabled = settings.mcs_table and not chosen.is_short
        elements = chosen.block_bits / scheme.bits_an_element if is_tabled else chosen.data_elements
        codes = [(chosen.block_bits, elements, scheme.modulation_bits)]
        if chosen.control_elements:
            codes.append((SECOND_STAGE_BITS, chosen.control_elements - FIRST_STAGE_ELEMENTS, QPSK))
            codes.append((FIRST_STAGE_BITS, FIRST_STAGE_CODED_ELEMENTS, QPSK))
        loss = from_db(settings.receiver_loss_db)
        if settings.block_errors:
            return [loss * _curve(*code) for code in codes]
        return [np.full_like(_DEVIATIONS, loss * (2 ** (k / n) - 1)) for k, n, _ in codes]

    # A run asks the same few questions all the time, so the layer keeps its answers.

    @cached_property
    def _most_robust(self) -> Callable[[int, int, int, bool], Format]:
        return cache(self._work_out_most_robust)

    @cached_property
    def _thresholds(self) -> Callable[[Format], Thresholds]:
        return cache(self._work_out_thresholds)

    @cached_property
    def _needed_sinr(self) -> Callable[[int, int, int, bool], float]:
        return cache(self._work_out_need)

    @cached_property
    def _needs_by_bytes(self) -> Callable[[int, int, bool], Callable[[int], float]]:
        return cache(lambda *shape: cache(lambda size: self._needed_sinr(8 * size, *shape)))


@lru_cache(maxsize=1 << 12)
def _with_spill(mask: int, blocks: int, modulation_bits: int) -> Matrix:
    used = np.array(block_numbers(mask))
    distances = np.abs(np.arange(blocks)[:, None] - used).min(axis=1)
    # Each block gets the level at its middle.
    levels_db = LEAKAGE_DB[modulation_bits] - LEAKAGE_FALL_DB * (distances - 0.5) / len(used)
    levels: Matrix = np.where(distances > 0, 10 ** (levels_db / 10), 1.0)
    return levels * (blocks / len(used))
