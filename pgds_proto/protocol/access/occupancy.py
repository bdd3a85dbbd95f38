"""What a node has measured of each block in each phase."""

from pgds_proto.radio.band import block_numbers
from wire.messages import PHASES

MAX_LEVEL = 40.0
"""One loud round should not mark a block for longer than a steady neighbour does."""
STEP = 0.25


class Occupancy:
    """Running means of interference over noise, leaving out frames meant for this node."""

    def __init__(self, blocks: int) -> None:
        self._blocks = blocks
        self._wanted: list[tuple[int, int, float]] = []
        self.levels = [[0.0] * blocks for _ in range(PHASES)]

    def expect(self, tick: int, blocks: int, signal: float) -> None:
        """A frame for this node is part of the energy at `tick`."""
        self._wanted = [wanted for wanted in self._wanted if wanted[0] == tick]
        self._wanted.append((tick, blocks, signal * self._blocks / blocks.bit_count()))

    def measure(self, tick: int, phase: int, energy: list[float]) -> None:
        for wanted_tick, blocks, level in self._wanted:
            if wanted_tick == tick:
                energy = energy.copy()
                for block in block_numbers(blocks):
                    energy[block] = max(energy[block] - level, 0.0)
        self.levels[phase] = [
            old + STEP * ((new if new < MAX_LEVEL else MAX_LEVEL) - old)
            for old, new in zip(self.levels[phase], energy, strict=True)
        ]

    def mark(self, phase: int, blocks: int, level: float) -> None:
        for block in block_numbers(blocks):
            self.levels[phase][block] += level

    def fade(self, factor: float) -> None:
        self.levels = [[level * factor for level in levels] for levels in self.levels]
