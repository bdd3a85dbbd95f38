"""What a scenario may ask for. docs/limits.md gives the reason for each."""

from wire import messages

MAX_NODES = messages.MAX_NODES
MAX_FLOWS = messages.MAX_FLOWS
MAX_DEADLINE_SLOTS = messages.MAX_SLOTS_LEFT
MAX_PAYLOAD_BYTES = 16_000
MAX_PAYLOAD_BITS = 8 * MAX_PAYLOAD_BYTES
MAX_SLOTS = 1_000_000_000
MAX_RATE = 100
MAX_LIVE_PACKETS = messages.SEQUENCE_MODULUS // 8
"""Of one flow, born within one deadline. Sequence numbers must not wrap while a packet lives."""
MIN_WEIGHT = 0.001
MAX_WEIGHT = 10_000
MAX_FAULTS = 10_000
MAX_INJECTIONS = 100_000
MAX_LINKS = 100_000
MAX_TRACE_ENTRIES = 200_000
"""Link changes, waypoints or slots with arrivals that a scenario holds."""
MAX_LISTED_PACKETS = 200_000
"""With a size or bytes of their own, in all of a scenario's flows."""
MAX_CARRIED_BYTES = 16 << 20
"""Of captured and recorded packets. A saved scenario holds them, and must still load."""
CARRIED_TEXT = f"{MAX_CARRIED_BYTES >> 20} MiB or {MAX_LISTED_PACKETS:,} packets"
MAX_NAME_BYTES = 255
MAX_COORDINATE_M = 20_000_000

MAX_FILE_BYTES = 64 << 20
MAX_UNPACKED_BYTES = 64 << 20
MAX_FILE_ITEMS = 2_000_000
"""Rows of a table, or values in JSON, XML or GML. Parsed, each costs far more than its bytes."""
MAX_NESTING = 32
