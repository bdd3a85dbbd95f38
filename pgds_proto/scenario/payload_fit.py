"""Whether a packet's frame fits in the data round of a slot, on the links that a flow can use."""

import math

import numpy as np

from pgds_proto.assembly.user_code import is_users
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.radio.band import to_db
from pgds_proto.radio.mesh import Matrix
from pgds_proto.scenario.hints import counted
from pgds_proto.scenario.schema import Scenario
from pgds_proto.schedulers.routing import IDEAL_MARGIN, INBAND_MARGIN
from wire.codec import encode_message
from wire.messages import Ack, AckedPacket
from wire.tally import charged_bytes

AMPLE_MARGIN = 2.0
"""Linear, 3 dB. With less, an in-band sender has no room for a fade, a retry or any interferer."""


def least_snr(scenario: Scenario, plan: SlotPlan) -> float:
    """Below this mean SNR, senders hold a packet. A user's scheduler may keep no margin at all."""
    margin = IDEAL_MARGIN if plan.ideal else INBAND_MARGIN
    return plan.least_snr[-1] * (1.0 if is_users(scenario.scheduler) else margin)


def ample_snr(plan: SlotPlan) -> float:
    return plan.least_snr[-1] * (1.0 if plan.ideal else AMPLE_MARGIN)


def best_path_snr(snr: Matrix, source: int, destination: int, most_hops: int) -> float:
    """Of the weakest link, on the path where that is strongest."""
    best = np.zeros(len(snr))
    best[source] = np.inf
    changed = np.isinf(best)
    for _ in range(most_hops):
        reached = np.minimum(best[changed, None], snr[changed]).max(axis=0, initial=0)
        changed, best = reached > best, np.maximum(best, reached)
    return float(best[destination])


def misfit_text(scenario: Scenario, plan: SlotPlan, path_snr: float, when: str) -> str:
    bits, needed_snr = plan.payload_bits, least_snr(scenario, plan)
    size = counted(bits, "bit") if bits % 8 else counted(bits // 8, "byte")
    if math.isinf(needed_snr):
        return (
            f"a payload of {size} does not fit in a slot: beside pilots and control, "
            "even the highest MCS holds less on the "
            f"whole band and the {counted(plan.data_symbols, 'symbol')} open to data; lower "
            "payload_bytes, or widen the band"
        )
    verdict = "does not fit in a slot"
    if path_snr >= needed_snr:
        verdict = "barely fits in a slot, so few packets may arrive"
    return (
        f"a payload of {size} {verdict}: on the whole band and the "
        f"{counted(plan.data_symbols, 'symbol')} open to data, its frame needs a mean SNR of "
        f"{to_db(needed_snr):.1f} dB with the sender's margin, and the best path within the "
        f"deadline{when} has {to_db(path_snr):.1f} dB; lower payload_bytes, or strengthen the links"
    )


def weak_ack_warnings(plan: SlotPlan | None) -> list[str]:
    """An ack goes on its data's blocks, and a radio with fixed feedback symbols may starve it."""
    if not plan or not plan.ack_symbols or not plan.phy.mcs_count:
        return []
    needs = plan.needed_snr(1)
    fitting = [count for count, need in enumerate(needs) if need < math.inf]
    if not fitting:
        return []
    blocks = plan.band.blocks if plan.terms.whole_band else fitting[0]
    ack = Ack((AckedPacket(0, 0, 0),))
    size_bytes = plan.sizes.envelope_bytes + len(encode_message(ack, plan.sizes.version))
    bits = 8 * charged_bytes(size_bytes, 0, plan.extra_frame_bytes)
    needed_snr = plan.phy.needed_snr(bits, blocks, plan.ack_symbols, is_short=True)
    if needed_snr <= AMPLE_MARGIN * needs[blocks]:
        return []
    trouble = "cannot be sent at all"
    if needed_snr < math.inf:
        trouble = f"needs {to_db(needed_snr / needs[blocks]):.1f} dB more than its data"
    return [
        f"protocol.ack_symbols: on {counted(blocks, 'block')} and "
        f"{counted(plan.ack_symbols, 'symbol')}, an ack of {bits // 8} bytes {trouble}, so packets "
        "that arrived may be sent again; give it more symbols"
    ]
