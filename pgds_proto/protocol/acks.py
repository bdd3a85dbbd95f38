"""The acks that a node owes in one ack round, and how they share its power."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.neighbours import Neighbour
from wire.compact import RUN_BYTES
from wire.messages import FULL_POWER, AckedPacket, AckedSegment


class Answer(NamedTuple):
    to: Neighbour
    blocks: int
    packets: list[AckedPacket]
    segments: list[AckedSegment]


def ack_powers(node: NodeContext, answers: Sequence[Answer]) -> list[int]:
    """In sixteenths, and at least one each."""
    plan, count = node.plan, len(answers)
    if plan.ideal or count < 2:
        return [FULL_POWER] * count
    if not plan.terms.unannounced:
        return [FULL_POWER // count] * count
    # An ack of one symbol needs nearly the SINR that its data did, so equal shares would lose some.
    needs = [_needed_share(node, answer) for answer in answers]
    total = math.fsum(needs)
    return [1 + int((FULL_POWER - count) * need / total) for need in needs]


def _needed_share(node: NodeContext, answer: Answer) -> float:
    plan, entries = node.plan, len(answer.packets) + len(answer.segments)
    size_bytes = plan.sizes.envelope_bytes + plan.extra_frame_bytes + RUN_BYTES * entries
    blocks = max(answer.blocks.bit_count(), 1)
    needed_snr = plan.phy.needed_snr(8 * size_bytes, blocks, plan.ack_symbols, is_short=True)
    snr = node.neighbours.snr(answer.to, node.slot)
    return needed_snr / snr if snr > needed_snr else 1.0
