"""All that a scheduler, a MAC or a message may use. docs/api.md describes each name.

The built-in ones import nothing else of a node, and import-linter holds them to that.
"""

from pgds_proto.protocol.boundary import Carrier, Control, Energy, Measurement, Reception
from pgds_proto.protocol.burst import Burst, Path
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.gradients import Offer
from pgds_proto.protocol.layout import Round, SlotLayout, Terms
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.neighbours import HALF_LIFE_SLOTS, Neighbour, SuccessRate
from pgds_proto.protocol.network import Network
from pgds_proto.protocol.opportunity import Opportunity
from pgds_proto.protocol.packets import Packet
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.radio.band import from_db, to_db
from pgds_proto.rules import Checker, Record, Rules, WholeBandRules
from pgds_proto.settings import Settings
from wire.blocks import block_numbers
from wire.messages import Bits, Entry, Message, Unknown

__all__ = [
    "HALF_LIFE_SLOTS",
    "Bits",
    "Burst",
    "Carrier",
    "Checker",
    "Control",
    "Energy",
    "Entry",
    "Mac",
    "Measurement",
    "Message",
    "Neighbour",
    "Network",
    "NodeContext",
    "Offer",
    "Opportunity",
    "Packet",
    "Path",
    "Reception",
    "Record",
    "Room",
    "Round",
    "Rules",
    "Scheduler",
    "Settings",
    "SlotLayout",
    "SlotPlan",
    "SuccessRate",
    "Terms",
    "Unknown",
    "WholeBandRules",
    "block_numbers",
    "from_db",
    "to_db",
]
