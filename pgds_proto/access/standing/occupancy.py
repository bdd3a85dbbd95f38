"""What a node has measured of each block in each phase."""

from math import log2

from pgds_proto.access.standing.constants import MAX_LOSS, OCCUPANCY_STEP
from pgds_proto.plugin import block_numbers
from wire.messages import PHASES

_KEPT_SHARE, _LOUDEST = 1 - OCCUPANCY_STEP, 2**MAX_LOSS


class Occupancy:
    """Running means of log2(1 + interference ÷ noise), leaving out frames meant for this node.

    That is the capacity, in bits an element, which interference takes from a strong signal. A mean
    of powers would write off a block that is loud only now and then.
    """

    def __init__(self, blocks: int) -> None:
        self._blocks = blocks
        self._wanted_tick = -1
        self._wanted: list[tuple[int, float]] = []
        self.loss_bits = [[0.0] * blocks for _ in range(PHASES)]

    def expect(self, tick: int, blocks: int, signal: float) -> None:
        """A frame for this node is part of the energy at `tick`."""
        if tick != self._wanted_tick:
            self._wanted_tick, self._wanted = tick, []
        self._wanted.append((blocks, signal * self._blocks / blocks.bit_count()))

    def measure(self, tick: int, phase: int, energy: list[float]) -> None:
        if tick == self._wanted_tick:
            energy = energy.copy()
            for blocks, level in self._wanted:
                for block in block_numbers(blocks):
                    energy[block] = energy[block] - level if energy[block] > level else 0.0
        keep, loudest = _KEPT_SHARE, _LOUDEST
        self.loss_bits[phase] = [
            keep * old + OCCUPANCY_STEP * (log2(1.0 + new) if new < loudest else MAX_LOSS)
            if new
            else keep * old
            for old, new in zip(self.loss_bits[phase], energy)  # noqa: B905
        ]

    def mark(self, phase: int, blocks: int, loss_bits: float) -> None:
        for block in block_numbers(blocks):
            self.loss_bits[phase][block] += loss_bits

    def fade(self, factor: float) -> None:
        self.loss_bits = [[loss * factor for loss in losses] for losses in self.loss_bits]
