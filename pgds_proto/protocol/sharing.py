"""Shares a node's power among the frames of one slot, so that they take the fewest blocks."""

import math

from pgds_proto.protocol.burst import Path
from wire.messages import FULL_POWER

Demand = tuple[Path, tuple[float, ...], float, int]
"""Of one frame: its path, needed SNR, margin and wanted power."""
Shares = list[tuple[int, int]]
"""Each frame's blocks and power."""


def share_out(
    demands: list[Demand], max_blocks: int, pools_power: bool, whole_band: bool
) -> Shares | None:
    """None unless they all fit. Unless it `pools_power`, each frame gets just what it wants."""
    counts, powers = [], []
    for (blocks, snr), needed, margin, wanted in demands:
        scale, most = margin * FULL_POWER, len(blocks)
        allowed = FULL_POWER if pools_power else wanted
        for count in range(
            most if whole_band else 1, (most if most < max_blocks else max_blocks) + 1
        ):
            if needed[count] * scale <= snr[count] * allowed:
                break
        else:
            return None
        if len(demands) == 1 and wanted >= FULL_POWER >= allowed:
            return [(count, FULL_POWER)]  # The usual case needs no sums.
        counts.append(count)
        powers.append(needed[count] * scale / snr[count] if pools_power else allowed)

    whole = list(map(math.ceil, powers))
    while pools_power and sum(whole) > FULL_POWER and sum(counts) <= max_blocks:
        # One more block goes where it saves the most power.
        best, best_saving = 0, 0.0
        for index, ((blocks, snr), needed, margin, _) in enumerate(demands):
            if (count := counts[index] + 1) <= len(blocks):
                saving = powers[index] - needed[count] * (margin * FULL_POWER) / snr[count]
                if saving >= best_saving:
                    best, best_saving = index, saving
        if not best_saving:
            return None
        counts[best] += 1
        powers[best] -= best_saving
        whole[best] = math.ceil(powers[best])
    spare = FULL_POWER - sum(whole)
    if spare < 0 or sum(counts) > max_blocks:
        return None
    shares = []
    for index, demand in enumerate(demands):
        extra = max(min(demand[3] - whole[index], spare // (len(whole) - index)), 0)
        shares.append((counts[index], whole[index] + extra))
        spare -= extra
    return shares
