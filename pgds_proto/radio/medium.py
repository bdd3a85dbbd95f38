"""Decides who decodes what in one round, from each block's SINR and the physical layer.

A signal has few listeners, so plain loops are faster here than arrays.
"""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import cast

import numpy as np
from msgspec import Struct

from pgds_proto.radio.mesh import Matrix
from pgds_proto.radio.phy import Phy, Signal, Thresholds
from pgds_proto.randomness import normals
from wire.blocks import block_tuple
from wire.radio_header import NO_NODE, Fate

Copies = dict[int, tuple[float, float]]
"""By each listener that decoded a signal: its power over the whole band's noise, and its SINR."""
_Listeners = list[tuple[int, float]]
"""Addresses, each with its SNR from one sender. The loudest come first."""
_Totals = Sequence[float]
"""Listener after listener, block by block: all the power there with the noise, over noise."""

_SPARE_REACH = 4.0
"""Linear. A sender's list of listeners goes this far beyond the need, to serve its next frames."""
_SMALLEST_PRODUCT = 1e-290
"""Below this, floats lose digits. It takes an SINR of over 120 dB."""
_RECEIVED = Fate.RECEIVED


class Verdict(Struct, gc=False):
    """What became of one signal. The first three fields are for its addressee."""

    fate: Fate
    sinr: float
    interferer: int
    copies: Copies
    controls: dict[int, float]
    """By each listener that decoded its control word, whatever became of its data: its power."""


class Medium:
    def __init__(self, phy: Phy, random: np.random.Generator) -> None:
        self._phy, self._luck = phy, normals(random)
        self._band_blocks, self._leaks = phy.band.blocks, phy.leakage_share > 0
        self._snr: Matrix = np.zeros((0, 0))
        self._in_reach: dict[int, tuple[float, _Listeners]] = {}
        """By sender: an SNR, and the listeners that have it or more."""
        self._everyone: frozenset[int] = frozenset()
        self.jamming: Matrix | None = None
        """[node, block], over noise."""
        self._signals: Sequence[Signal] = ()
        self._gains: Matrix | None = None
        self._known_sources: tuple[Matrix, Matrix] | None = None
        self._energy: Matrix | None = None
        """These four are of the latest round."""

    def set_snr(self, snr: Matrix) -> None:
        """[sender, listener]."""
        self._snr, self._in_reach, self._everyone = snr, {}, frozenset(range(snr.shape[1]))

    def resolve(
        self, symbols: int, signals: Sequence[Signal], block_gains: Matrix | None = None
    ) -> list[Verdict]:
        """All `signals` fill the same `symbols`, so a sender hears none of them.

        `block_gains`, by [signal, listener, block], multiply the SNR. One block stands for all.
        """
        self._signals, self._gains = signals, block_gains
        self._known_sources = self._energy = None
        senders, used, disturbed = set(), 0, 0
        for signal in signals:
            senders.add(signal.sender)
            disturbed |= used & signal.blocks
            used |= signal.blocks
        if self.jamming is not None or block_gains is not None or (self._leaks and signals[1:]):
            disturbed = used
        totals = _flat(self.energy() + 1.0) if disturbed else None
        return [
            self._judge(index, symbols, senders, totals if signal.blocks & disturbed else None)
            for index, signal in enumerate(signals)
        ]

    def energy(self) -> Matrix:
        """[node, block]: all the power that arrived in the latest round, over noise."""
        if self._energy is None:
            snr, emitted = self._sources()
            if self._gains is None:
                energy = snr.T @ emitted
            else:
                energy = np.einsum("sl,sb,slb->lb", snr, emitted, self._gains)
            self._energy = energy if self.jamming is None else energy + self.jamming
        return self._energy

    def _sources(self) -> tuple[Matrix, Matrix]:
        """The SNR at the power used by [signal, listener], and its spread by [signal, block]."""
        if self._known_sources is None:
            signals = self._signals
            snr = self._snr.take([signal.sender for signal in signals], 0)
            for row, signal in enumerate(signals):
                if signal.power_share != 1:
                    snr[row] *= signal.power_share
            self._known_sources = snr, np.array(list(map(self._phy.emission, signals)))
        return self._known_sources

    def _judge(
        self, index: int, symbols: int, senders: set[int], totals: _Totals | None
    ) -> Verdict:
        """With no `totals`, the signal meets only the noise."""
        signal = self._signals[index]
        share, addressee, blocks = signal.power_share, signal.addressee, block_tuple(signal.blocks)
        needs = self._phy.thresholds(signal, symbols)
        sure, control_blocks = needs.sure, blocks[: needs.control_blocks]
        band_blocks = self._band_blocks
        focus, exponent = band_blocks / len(blocks), -1 / len(blocks)
        audience, has_word = signal.audience, signal.control_word and control_blocks
        least_snr = needs.least / (share * focus)
        if has_word:
            # The control has only some of the blocks, which may be the best.
            least_snr = min(least_snr, needs.least_control / (share * band_blocks))
        if self._gains is not None:
            listeners, totals = self._faded(index, least_snr)
        elif audience is None or audience or has_word:
            listeners = self._listeners(signal.sender, least_snr)
        else:
            listeners = [(addressee, self._snr.item(signal.sender, addressee))]

        copies: Copies = {}
        controls: dict[int, float] = {}
        readers, addressees_needs = self._everyone if audience is None else audience, None
        for listener, snr in listeners:
            if snr < least_snr:
                break
            is_reading = listener in readers or listener == addressee
            if not (is_reading or has_word) or listener in senders:
                continue
            strength = snr * share
            sinr = level = strength * focus
            if totals:
                # Most of the medium's time goes here. It is `_even_sinr` with no logarithms.
                total, product = totals[listener * band_blocks : (listener + 1) * band_blocks], 1.0
                for block in blocks:
                    product *= 1.0 - level / total[block]
                if product > _SMALLEST_PRODUCT:
                    sinr = product**exponent - 1.0
                else:
                    sinr = _even_sinr(level, total, blocks)
            if not control_blocks and sinr >= sure:
                copies[listener] = strength, sinr
            elif has_word or sinr >= needs.least:
                is_even = not (totals and control_blocks)
                control_sinr = level if is_even else _even_sinr(level, total, control_blocks)
                is_sure = sinr >= sure and control_sinr >= needs.sure_control
                needed = (0.0, 0.0) if is_sure else needs.draw(self._luck)
                addressees_needs = needed if listener == addressee else addressees_needs
                if control_sinr >= needed[1]:
                    if has_word:
                        controls[listener] = strength
                    if sinr >= needed[0] and is_reading:
                        copies[listener] = strength, sinr
        if addressee in copies:
            return Verdict(_RECEIVED, copies[addressee][1], NO_NODE, copies, controls)
        failure = self._failure(index, needs, addressees_needs, is_deaf=addressee in senders)
        return Verdict(*failure, copies, controls)

    def _listeners(self, sender: int, least_snr: float) -> _Listeners:
        """They include all that have `least_snr`."""
        known = self._in_reach.get(sender)
        if known is None or known[0] > least_snr:
            snr, floor = self._snr[sender], least_snr / _SPARE_REACH
            (near,) = (snr >= floor).nonzero()
            listeners = list(zip(near.tolist(), snr[near].tolist(), strict=True))
            listeners.sort(key=itemgetter(1), reverse=True)
            known = self._in_reach[sender] = floor, listeners
        return known[1]

    def _faded(self, index: int, least_snr: float) -> tuple[_Listeners, _Totals]:
        """Just those that have `least_snr` with the mean gain on the signal's blocks.

        The totals are scaled by each block's gain against that mean.
        """
        assert self._gains is not None
        signal, gains = self._signals[index], self._gains[index]
        own_gains = gains.take(block_tuple(signal.blocks), 1) if gains.shape[1] > 1 else gains
        means = np.add.reduce(own_gains, 1) / own_gains.shape[1]
        snr = self._snr[signal.sender] * means
        (near,) = (snr >= least_snr).nonzero()
        totals = self.energy() + 1.0
        with np.errstate(divide="ignore"):
            totals[near] *= means[near, None] / gains[near]
        return list(zip(near.tolist(), snr[near].tolist(), strict=True)), _flat(totals)

    def _failure(
        self, index: int, needs: Thresholds, needed: tuple[float, float] | None, *, is_deaf: bool
    ) -> tuple[Fate, float, int]:
        """Why the addressee has no copy. `needed` is what was drawn for it, if anything was."""
        signals, signal = self._signals, self._signals[index]
        listener, blocks = signal.addressee, block_tuple(signal.blocks)
        snr, emitted = self._sources()
        spread = emitted if self._gains is None else emitted * self._gains[:, listener]
        spread, levels = spread.take(blocks, 1), snr[:, listener].copy()
        wanted, levels[index] = levels[index] * spread[index], 0.0
        if not wanted.any():
            return Fate.OUT_OF_RANGE, 0.0, NO_NODE
        jamming = wanted * 0 if self.jamming is None else self.jamming[listener].take(blocks)
        sinr = _even((wanted / (1.0 + levels @ spread + jamming)).tolist())
        if is_deaf:
            return Fate.HALF_DUPLEX, sinr, NO_NODE
        for_frame, for_control = needed or needs.draw(self._luck)
        alone, overlaps = wanted.tolist(), levels * spread.sum(1)
        control = alone[: needs.control_blocks]
        if _even(alone) < for_frame or (control and _even(control) < for_control):
            return Fate.WEAK_SIGNAL, sinr, NO_NODE
        if jamming.sum() > overlaps.max():
            return Fate.JAMMED, sinr, NO_NODE
        return Fate.COLLISION, sinr, signals[overlaps.argmax()].sender


def _flat(totals: Matrix) -> _Totals:
    """Reading single numbers from an array is slow, and most of a list's would never be read."""
    return cast(_Totals, totals.ravel().data)


def _even(sinrs: Sequence[float]) -> float:
    """The SINR that would give the same capacity if each block had it."""
    return math.expm1(math.fsum(map(math.log1p, sinrs)) / len(sinrs))


def _even_sinr(level: float, total: Sequence[float], blocks: Sequence[int]) -> float:
    # Rounding can take the rest to nothing when a signal is huge.
    least_rest = level * 1e-16
    if len(blocks) == 1:
        rest = total[blocks[0]] - level
        return level / (rest if rest > least_rest else least_rest)
    return _even([level / max(total[block] - level, least_rest) for block in blocks])
