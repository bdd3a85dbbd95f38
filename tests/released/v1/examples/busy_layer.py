"""A scapy layer for least_busy.py's message. Usage: python busy_layer.py CAPTURE"""

import sys

from scapy.fields import ByteField
from scapy.utils import PcapReader

from wire.layers import PGDS, PGDSMessage


class Busy(PGDSMessage):
    name = "Busy"
    type = 0x80  # Setting it is what binds the layer.
    FIXED_BYTES, ENTRY_BYTES = 1, 0
    fields_desc = [PGDSMessage, ByteField("packets", 0)]  # noqa: RUF012


if __name__ == "__main__":
    with PcapReader(sys.argv[1]) as records:
        for record in records:
            if Busy in record:
                print(f"slot {record.slot}: node {record[PGDS].src} has {record[Busy].packets}")
