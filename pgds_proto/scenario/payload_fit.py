"""Whether a packet's frame fits in the data round of a slot, on the links that a flow can use."""

import math

import numpy as np

from pgds_proto.assembly.user_code import is_users
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.segments import SMALLEST_SEGMENT_BYTES
from pgds_proto.protocol.sizes import Piece
from pgds_proto.radio.band import to_db
from pgds_proto.radio.mesh import Matrix
from pgds_proto.scenario.schema import Scenario
from pgds_proto.schedulers.routing import IDEAL_MARGIN, INBAND_MARGIN
from pgds_proto.text import counted
from wire.codec import encode_message
from wire.messages import Ack, AckedPacket
from wire.tally import charged_bytes

AMPLE_MARGIN = 2.0
"""Linear, 3 dB. With less, an in-band sender has no room for a fade, a retry or any interferer."""


def sender_margin(scenario: Scenario, plan: SlotPlan) -> float:
    """A user's scheduler may keep none at all."""
    return 1.0 if is_users(scenario.scheduler) else IDEAL_MARGIN if plan.ideal else INBAND_MARGIN


def least_snr(scenario: Scenario, plan: SlotPlan, payload_bytes: int) -> float:
    """Below this mean SNR, senders hold a packet."""
    return plan.least_snr_for(payload_bytes) * sender_margin(scenario, plan)


def ample_snr(plan: SlotPlan, payload_bytes: int) -> float:
    return plan.least_snr_for(payload_bytes) * (1.0 if plan.ideal else AMPLE_MARGIN)


def slots_a_hop(plan: SlotPlan, snr: Matrix, payload_bytes: int, most_slots: int) -> Matrix:
    """By link: the fewest segments that carry the packet. Infinite if over `most_slots`."""
    slots = np.full(snr.shape, np.inf)
    for count in range(1, min(most_slots, math.ceil(payload_bytes / SMALLEST_SEGMENT_BYTES)) + 1):
        piece = Piece(math.ceil(payload_bytes / count), is_segment=count > 1)
        left = np.isinf(slots) & (snr > 0)
        if not left.any():
            break
        slots[left & (snr >= min(plan.needed_snr_for(plan.frame_bits([piece]))))] = count
    return slots


def quickest_slots(slots: Matrix, source: int, destination: int, enough: int) -> float:
    """Of the quickest path, or of the first one found that takes no more than `enough`."""
    best = np.full(len(slots), np.inf)
    best[source] = 0
    changed = best == 0
    while changed.any() and best[destination] > enough:
        reached = (best[changed, None] + slots[changed]).min(axis=0)
        changed, best = reached < best, np.minimum(best, reached)
    return float(best[destination])


def best_path_snr(snr: Matrix, source: int, destination: int, most_hops: int) -> float:
    """Of the weakest link, on the path where that is strongest."""
    best = np.zeros(len(snr))
    best[source] = np.inf
    changed = np.isinf(best)
    for _ in range(most_hops):
        reached = np.minimum(best[changed, None], snr[changed]).max(axis=0, initial=0)
        changed, best = reached > best, np.maximum(best, reached)
    return float(best[destination])


def misfit_text(
    scenario: Scenario, plan: SlotPlan, payload_bytes: int, path_snr: float, when: str
) -> str:
    size, needed_snr = counted(payload_bytes, "byte"), least_snr(scenario, plan, payload_bytes)
    if payload_bytes == plan.payload_bytes and plan.payload_bits % 8:
        size = counted(plan.payload_bits, "bit")
    frame, remedy = "its frame", "lower payload_bytes, or "
    if plan.may_segment(payload_bytes):
        frame, remedy = "even its smallest segment", ""
    elif plan.segment_above_bytes is None:
        remedy = f"version 1 frames have no segments, so set protocol.version = 2, {remedy}"
    elif payload_bytes > SMALLEST_SEGMENT_BYTES:
        remedy = f"set protocol.segment_above_bytes below its size, {remedy}"
    if math.isinf(needed_snr):
        return (
            f"a payload of {size} does not fit in a slot: beside pilots and control, "
            f"even the highest MCS holds less on the whole band and the "
            f"{counted(plan.data_symbols, 'symbol')} open to data; {remedy}widen the band"
        )
    verdict = "does not fit in a slot"
    if path_snr >= needed_snr:
        verdict = "barely fits in a slot, so few packets may arrive"
    return (
        f"a payload of {size} {verdict}: on the whole band and the "
        f"{counted(plan.data_symbols, 'symbol')} open to data, {frame} needs a mean SNR of "
        f"{to_db(needed_snr):.1f} dB with the sender's margin, and the best path within the "
        f"deadline{when} has {to_db(path_snr):.1f} dB; {remedy}strengthen the links"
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
