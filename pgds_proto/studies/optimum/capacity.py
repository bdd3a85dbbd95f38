"""A curve of Shannon's form that lies above all that the scenario's physical layer can carry."""

import math
from statistics import NormalDist
from typing import NamedTuple

from pgds_proto.radio.band import from_db
from pgds_proto.radio.nr.coding import CODING_GAP_DB
from pgds_proto.radio.nr.layer import RESOURCE_BLOCK_SUBCARRIERS
from pgds_proto.scenario import Scenario

NEGLIGIBLE_CHANCE = 1e-6
"""The tails of fading and of block errors have no end. What is rarer than this never happens."""
BLOCK_ROUNDING = 1.06
"""A transport block's size is rounded up by less than this factor. The worst is 936 to 984."""


class Capacity(NamedTuple):
    """A slot carries at most packets_per_nat × ln(1 + snr ÷ loss) packets."""

    packets_per_nat: float
    loss: float = 1.0
    is_bound: bool = True


def capacity(scenario: Scenario, packet_bits: int | None = None) -> Capacity:
    """Signalling is free here, so payload has every symbol that the physical layer leaves."""
    radio, nr, bits = scenario.radio, scenario.nr, packet_bits or scenario.payload_bits
    if radio.phy != "nr":
        return Capacity(radio.subcarriers * radio.slot_symbols / bits / math.log(2))
    framing = scenario.phy.framing
    symbols = radio.slot_symbols - framing.lead_symbols - framing.guard_symbols
    # Pilots may fill the slot. One element, which no packet fits, keeps the divisions finite.
    elements = max(radio.subcarriers * (symbols - nr.pilots / RESOURCE_BLOCK_SUBCARRIERS), 1.0)
    elements *= BLOCK_ROUNDING if nr.mcs_table else 1.0
    nats, loss = bits * math.log(2), from_db(nr.receiver_loss_db)
    if not nr.block_errors:
        return Capacity(elements / nats, loss)
    loss *= from_db(min(CODING_GAP_DB.values()))
    least_nats = _least_nats(nats, elements)
    return Capacity(elements / (least_nats or nats), loss, is_bound=least_nats > 0)


def _least_nats(nats: float, elements: float) -> float:
    """The least capacity C on which luck lets a block of `nats` through. It is 0 if any will do.

    The block needs nats ≤ C + ½·ln n + z·√(n·V), and n·V ≤ 2·C. Longer blocks need more a nat.
    """
    luck = NormalDist().inv_cdf(1 - NEGLIGIBLE_CHANCE) / math.sqrt(2)
    unmet = nats - math.log(elements) / 2
    return (math.sqrt(luck**2 + unmet) - luck) ** 2 if unmet > 0 else 0.0
