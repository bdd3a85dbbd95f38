"""Decides who decodes what in one round, from each block's SINR and the physical layer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from pgds_proto.radio.mesh import Matrix
from pgds_proto.radio.phy import Phy, Signal, density
from wire.radio_header import NO_NODE, Fate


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
    controls: list[tuple[int, Copy]]
    """The signals, by index, whose control word was decoded, whatever became of their data."""


def resolve(
    phy: Phy,
    symbols: int,
    signals: Sequence[Signal],
    snr: Matrix,
    random: np.random.Generator,
    *,
    overheard: bool,
    jamming: Matrix | None = None,
    block_gains: Matrix | None = None,
) -> Outcome:
    """All `signals` fill the same `symbols`, so a sender hears none of them.

    With `overheard`, every node may decode; otherwise only addressees are tried. `block_gains`, by
    [signal, listener, block], multiply `snr`. A single block stands for all.
    """
    blocks = phy.band.blocks
    senders, masks, shares, _, addressees, _, words = zip(*signals, strict=True)
    own = np.array([density(mask, blocks) for mask in masks])
    leakage = phy.leakage(signals)
    emitted = own if leakage is None else own + leakage
    flat = received = snr.take(senders, axis=0) * np.array(shares)[:, None]
    if block_gains is not None and block_gains.shape[2] == 1:
        flat = received = flat * block_gains[:, :, 0]
        block_gains = None
    if block_gains is None:
        energy = flat.T @ emitted
    else:
        energy = np.einsum("sl,sb,slb->lb", flat, emitted, block_gains)
        received = flat * np.einsum("sb,slb->sl", own, block_gains) / blocks
    noisy = energy + (1.0 if jamming is None else 1.0 + jamming)

    counts = np.array([mask.bit_count() for mask in masks])
    needed, control_needed, control_blocks = phy.thresholds(signals, symbols, len(snr), random)
    has_words = control_needed is not None and any(words)
    rows, listeners = np.arange(len(signals)), np.array(addressees)
    if overheard or has_words:
        least = (
            np.minimum(needed, control_needed)
            if has_words and control_needed is not None
            else needed
        )
        # The control has only some of the blocks, which may be the best.
        best = flat if block_gains is None else flat * block_gains.max(axis=2)
        audible = best * ((blocks / counts)[:, None] / least) >= 1
        audible[rows, listeners] = False
        for sender in senders:
            audible[:, sender] = False
        more_rows, more_listeners = audible.nonzero()
        rows = np.concatenate((rows, more_rows))
        listeners = np.concatenate((listeners, more_listeners))

    strength = received[rows, listeners]
    if block_gains is None:
        wanted = strength[:, None] * own.take(rows, axis=0)
    else:
        wanted = flat[rows, listeners][:, None] * own[rows] * block_gains[rows, listeners]
    # Rounding can take the difference below the noise when a signal is huge.
    nats = np.log1p(wanted / np.maximum(noisy.take(listeners, axis=0) - wanted, 1.0))
    sinr = np.expm1(np.add.reduce(nats, axis=1) / counts[rows])
    needs = needed[rows, listeners if needed.shape[1] > 1 else 0]
    decoded = sinr >= needs

    sending = set(senders)
    controls: list[tuple[int, Copy]] = []
    if control_needed is not None and control_blocks is not None:
        has_control = _even_sinr(nats, control_blocks[rows]) >= control_needed[rows, listeners]
        decoded &= has_control
        for at in np.flatnonzero(has_control).tolist() if has_words else ():
            if words[rows[at]] and (listener := listeners.item(at)) not in sending:
                controls.append((rows.item(at), Copy(listener, strength.item(at), sinr.item(at))))
        if not overheard:
            decoded[len(signals) :] = False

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
            fate, used, alone = Fate.WEAK_SIGNAL, own[row] > 0, np.log1p(wanted[row])
            would_do = _even_sinr(alone, used) >= needs[row]
            if control_needed is not None and control_blocks is not None:
                would_do &= _even_sinr(alone, control_blocks[row]) >= control_needed[row, listener]
            if would_do:
                arriving = emitted if block_gains is None else emitted * block_gains[:, listener]
                overlaps = flat[:, listener] * (arriving @ used)
                overlaps[row] = 0
                jammed = 0.0 if jamming is None else jamming[listener] @ used
                fate = Fate.JAMMED if jammed > overlaps.max() else Fate.COLLISION
                interferer = senders[overlaps.argmax()] if fate == Fate.COLLISION else NO_NODE
        verdicts.append(Verdict(fate, ratio, interferer))
    return Outcome(copies, verdicts, energy if jamming is None else energy + jamming, controls)


def _even_sinr(nats: Matrix, blocks: Matrix) -> Matrix:
    """The SINR that would give the same capacity if all of `blocks` had it."""
    even: Matrix = np.expm1((nats * blocks).sum(axis=-1) / blocks.sum(axis=-1))
    return even
