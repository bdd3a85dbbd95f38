"""Sidelink's physical layer: what fits in a transmission, and when it is decoded."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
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
_DEVIATIONS = np.linspace(-6, 6, 49)
_SEARCHED_DB = np.linspace(-25, 15, 201)
_MAX_BITS_AN_ELEMENT = 60


@lru_cache(maxsize=1 << 13)
def _curve(bits: int, elements: float, modulation_bits: int) -> Matrix:
    """The SINR at which the channel carries `bits` with each of _DEVIATIONS to spare."""
    levels_db = _SEARCHED_DB + 10 * math.log10(2 ** (bits / elements) - 1)
    spare = [coding.deviations(bits, elements, from_db(level)) for level in levels_db.tolist()]
    return 10 ** ((np.interp(_DEVIATIONS, spare, levels_db) + CODING_GAP_DB[modulation_bits]) / 10)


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
        return 8 * bisect_left(
            range(1, most_bytes),
            True,
            key=lambda size: self._needed_sinr(8 * size, blocks, symbols, is_short) > sinr,
        )

    def data_elements(self, blocks: int, symbols: int, is_short: bool = False) -> int:
        return self._at_mcs(0, blocks, symbols, is_short, TYPICAL_SMALL_MCS).data_elements

    def format(
        self, bits: int, blocks: int, symbols: int, is_short: bool, mcs: int | None = None
    ) -> Format:
        robust = self._most_robust(bits, blocks, symbols, is_short)
        if mcs is None or mcs == robust.mcs:
            return robust
        return self._at_mcs(bits, blocks, symbols, is_short, mcs)

    def thresholds(
        self, signals: Sequence[Signal], symbols: int, listeners: int, random: np.random.Generator
    ) -> Thresholds:
        # The data and both stages of the control each have their own luck at each listener.
        luck = random.standard_normal((3, len(signals), listeners))
        frames, controls = np.full_like(luck[0], math.inf), np.zeros_like(luck[0])
        control_blocks = np.zeros((len(signals), self.band.blocks))
        width = math.ceil(FIRST_STAGE_SUBCARRIERS / self.band.block_subcarriers)
        for row, signal in enumerate(signals):
            assert signal.format
            control_blocks[row, block_numbers(signal.blocks)[:width]] = 1
            if signal.format.block_bits:
                curves = self._curves(signal.format)
                drawn = [
                    np.interp(luck[at, row], _DEVIATIONS, each) for at, each in enumerate(curves)
                ]
                frames[row] = np.maximum(*drawn[:2]) if drawn[1:] else drawn[0]
                controls[row] = drawn[2] if drawn[1:] else 0.0
        return (
            Thresholds(frames, controls, control_blocks) if controls.any() else Thresholds(frames)
        )

    def leakage(self, signals: Sequence[Signal]) -> Matrix | None:
        if not self.settings.leakage:
            return None
        schemes = [MCS_TABLE[each.format.mcs if each.format else 0] for each in signals]
        return np.array(
            [
                _spill(each.blocks, self.band.blocks, scheme.modulation_bits)
                for each, scheme in zip(signals, schemes, strict=True)
            ]
        )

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

    def _most_robust(self, bits: int, blocks: int, symbols: int, is_short: bool) -> Format:
        key = (bits, blocks, symbols, is_short)
        if key not in self._formats:
            tried = (self._at_mcs(*key, mcs) for mcs in range(len(MCS_TABLE)))
            fitting = next((each for each in tried if each.block_bits), None)
            self._formats[key] = fitting or self._at_mcs(*key, len(MCS_TABLE) - 1)
        return self._formats[key]

    def _needed_sinr(self, bits: int, blocks: int, symbols: int, is_short: bool) -> float:
        key = (bits, blocks, symbols, is_short)
        if key not in self._needs:
            chosen = self._most_robust(*key)
            curves = self._curves(chosen) if chosen.block_bits else ()
            needs = [float(np.interp(_FITTING_DEVIATIONS, _DEVIATIONS, each)) for each in curves]
            self._needs[key] = max(needs, default=math.inf)
        return self._needs[key]

    def _curves(self, chosen: Format) -> list[Matrix]:
        """For the data, and then for any second and first stage of the control."""
        if chosen not in self._known_curves:
            self._known_curves[chosen] = self._work_out_curves(chosen)
        return self._known_curves[chosen]

    def _work_out_curves(self, chosen: Format) -> list[Matrix]:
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

    @cached_property
    def _formats(self) -> dict[tuple[int, int, int, bool], Format]:
        return {}

    @cached_property
    def _known_curves(self) -> dict[Format, list[Matrix]]:
        return {}

    @cached_property
    def _needs(self) -> dict[tuple[int, int, int, bool], float]:
        return {}


@lru_cache(maxsize=1 << 12)
def _spill(mask: int, blocks: int, modulation_bits: int) -> Matrix:
    used = np.array(block_numbers(mask))
    distances = np.abs(np.arange(blocks)[:, None] - used).min(axis=1)
    # Each block gets the level at its middle.
    levels_db = LEAKAGE_DB[modulation_bits] - LEAKAGE_FALL_DB * (distances - 0.5) / len(used)
    spill: Matrix = np.where(distances > 0, 10 ** (levels_db / 10), 0.0) * blocks / len(used)
    return spill
