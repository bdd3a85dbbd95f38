"""Decides who decodes what in one round, by the Shannon limit on each block's SINR."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from pgds_proto.radio.band import Band
from pgds_proto.radio.mesh import Matrix
from wire.radio_header import NO_NODE, Fate


class Signal(NamedTuple):
    sender: int
    blocks: int
    power_share: float
    bits: int
    addressee: int
    """The node at which the signal's fate is wanted."""


class Copy(Struct, frozen=True, gc=False):
    """A signal that is strong enough to decode at a node that was listening."""

    listener: int
    signal: float
    """Received power over the whole band's noise."""
    sinr: float


class Verdict(Struct, frozen=True, gc=False):
    """A signal at its addressee."""

    fate: Fate
    sinr: float
    interferer: int


@dataclass(slots=True)
class Outcome:
    copies: list[list[Copy]]
    verdicts: list[Verdict]
    energy: Matrix
    """[node, block]: all received power, over noise."""


@lru_cache(maxsize=1 << 14)
def _density(mask: int, blocks: int) -> NDArray[np.float64]:
    """Power in each block, against the same power spread over the whole band."""
    return (mask >> np.arange(blocks) & 1) * (blocks / mask.bit_count())


def resolve(
    band: Band,
    symbols: int,
    signals: Sequence[Signal],
    snr: Matrix,
    *,
    overheard: bool,
    jamming: Matrix | None = None,
) -> Outcome:
    """All `signals` fill the same `symbols`, so a sender hears none of them.

    With `overheard`, every node may decode; otherwise only addressees are tried.
    """
    senders, masks, shares, bits, addressees = zip(*signals, strict=True)
    density = np.array([_density(mask, band.blocks) for mask in masks])
    received = snr[senders, :] * np.array(shares)[:, None]
    energy = received.T @ density
    noisy = energy + (1.0 if jamming is None else 1.0 + jamming)

    counts = np.array([mask.bit_count() for mask in masks])
    # The SINR at which each signal just fits.
    needed = (
        np.exp2(np.minimum(np.array(bits) / (counts * band.block_subcarriers * symbols), 500)) - 1
    )
    rows, listeners = np.arange(len(signals)), np.array(addressees)
    if overheard:
        audible = received * (band.blocks / counts / needed)[:, None] >= 1
        audible[rows, listeners] = False
        audible[:, senders] = False
        more_rows, more_listeners = audible.nonzero()
        rows = np.concatenate((rows, more_rows))
        listeners = np.concatenate((listeners, more_listeners))

    strength = received[rows, listeners]
    wanted = strength[:, None] * density[rows]
    # Rounding can take the difference below the noise when a signal is huge.
    others = np.maximum(noisy[listeners] - wanted, 1.0)
    sinr = np.expm1(np.log1p(wanted / others).sum(axis=1) / counts[rows])
    decoded = sinr >= needed[rows]

    sending = set(senders)
    copies: list[list[Copy]] = [[] for _ in signals]
    verdicts: list[Verdict] = []
    results = zip(
        rows.tolist(),
        listeners.tolist(),
        strength.tolist(),
        sinr.tolist(),
        decoded.tolist(),
        strict=True,
    )
    for row, listener, level, ratio, is_decoded in results:
        if is_decoded and listener not in sending:
            copies[row].append(Copy(listener, level, ratio))
        if len(verdicts) == len(signals):
            continue
        fate, interferer = Fate.RECEIVED, NO_NODE
        if not level:
            fate = Fate.OUT_OF_RANGE
        elif listener in sending:
            fate = Fate.HALF_DUPLEX
        elif not is_decoded:
            fate = Fate.WEAK_SIGNAL
            if level * band.blocks / counts[row] >= needed[row]:
                overlaps = received[:, listener] * (density @ (density[row] > 0))
                overlaps[row] = 0
                jammed = 0.0 if jamming is None else jamming[listener] @ (density[row] > 0)
                fate = Fate.JAMMED if jammed > overlaps.max() else Fate.COLLISION
                interferer = senders[overlaps.argmax()] if fate == Fate.COLLISION else NO_NODE
        verdicts.append(Verdict(fate, ratio, interferer))
    return Outcome(copies, verdicts, energy if jamming is None else energy + jamming)
