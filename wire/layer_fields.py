"""The scapy fields that the PGDS layers need and scapy lacks."""

from typing import Any

from scapy.fields import BitField, Field
from scapy.packet import Packet

from wire.messages import BROADCAST, FULL_POWER, MAX_BLOCKS, MAX_BODY_BYTES


class AddressField(BitField):
    def __init__(self, name: str, default: int) -> None:
        super().__init__(name, default, 12)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return "broadcast" if x == BROADCAST else str(x)


class PowerField(BitField):
    """Holds 1 to 16 sixteenths, as `wire.messages` does. The wire holds one less."""

    def __init__(self, name: str) -> None:
        super().__init__(name, FULL_POWER, 4)

    def i2m(self, pkt: Packet | None, x: Any) -> int:
        return int(x) - 1

    def m2i(self, pkt: Packet | None, x: int) -> int:
        return x + 1

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return f"{x}/{FULL_POWER}"


class CodeField(BitField):
    """A quantised value. It holds the code, and `show()` adds the quantity."""

    __slots__ = ["decode", "template"]

    def __init__(self, name: str, default: int, bits: int, decode: Any, template: str) -> None:
        super().__init__(name, default, bits)
        self.decode = decode
        self.template = template

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return f"{x} ({self.template.format(self.decode(x))})" if isinstance(x, int) else repr(x)


def pack_length(size_bytes: int) -> bytes:
    if not 0 <= size_bytes <= MAX_BODY_BYTES:
        raise ValueError(f"a message length of {size_bytes} is not from 0 to {MAX_BODY_BYTES}")
    return bytes((size_bytes,)) if size_bytes < 0x80 else (0x8000 | size_bytes).to_bytes(2)


class LengthField(Field[int | None, int]):
    """One byte, or two if the first has its top bit set. None leaves a byte to be filled in."""

    def __init__(self, name: str) -> None:
        super().__init__(name, None, "B")

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return s + pack_length(val or 0)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        return (s[1:], s[0]) if s[0] < 0x80 else (s[2:], (s[0] & 0x7F) << 8 | s[1])


class LevelsField(Field[list[int], bytes]):
    """A two-bit level for each block, block 0 lowest. Blocks left out are clear."""

    islist = 1

    def __init__(self, name: str) -> None:
        super().__init__(name, [0] * MAX_BLOCKS, "6s")

    def i2m(self, pkt: Packet | None, x: list[int] | None) -> bytes:
        return sum((level & 3) << 2 * block for block, level in enumerate(x or [])).to_bytes(6)

    def m2i(self, pkt: Packet | None, x: bytes) -> list[int]:
        return [int.from_bytes(x) >> 2 * block & 3 for block in range(MAX_BLOCKS)]
