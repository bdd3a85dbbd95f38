"""How long a packet's number means that packet. Readers forget it afterwards, to stay small."""

from wire.messages import SEQUENCE_MODULUS

REWARD_SLOTS = 4096
"""A reward is looked for until this long after its packet's deadline."""
_REUSE_SLOTS = 512
"""At the highest rate that a scenario allows, a flow's numbers come round in 655 slots."""


def is_same_packet(expires_slot: int, slot: int, slots_left: int) -> bool:
    """Whether a later sighting of a flow and sequence number is of the packet that expires then."""
    return slot <= expires_slot or slot + slots_left - expires_slot < _REUSE_SLOTS


def unwrapped(sequence: int, highest: int | None) -> int:
    """The packet number with this sequence number that is nearest to the highest so far."""
    if highest is None:
        return sequence
    half = SEQUENCE_MODULUS // 2
    number = highest + (sequence - highest + half) % SEQUENCE_MODULUS - half
    return number if number >= 0 else sequence
