"""Ranges of slots as users type them."""

import re

from pgds_proto.errors import InputError

ALL_SLOTS = range(1 << 32)
_SLOTS = re.compile(r"(\d{0,10})\s*(-|–|\.\.|:)?\s*(\d{0,10})")


def parse_slots(text: str) -> range:
    """`7`, `7-9`, `7-` or `-9`. Both ends are included."""
    match = _SLOTS.fullmatch(text.strip())
    if not match or not (match[1] or match[3]) or (match[3] and not match[2]):
        raise InputError(f"--slots: {text!r} is not a slot or a range such as 100-120")
    first = int(match[1] or 0)
    last = int(match[3] or ALL_SLOTS[-1]) if match[2] else first
    if last < first:
        raise InputError(f"--slots: {text!r} ends before it starts")
    return range(first, last + 1)
