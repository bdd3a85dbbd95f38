"""The built-in MACs, one module or folder each. They import only what a user's MAC may."""

from pgds_proto.access.aloha import Aloha
from pgds_proto.access.csma import AdaptiveCsma, Csma
from pgds_proto.access.lean.mac import Lean
from pgds_proto.access.per_slot.mac import PerSlot
from pgds_proto.access.sidelink.mac import Sidelink
from pgds_proto.access.standing.mac import Standing
from pgds_proto.access.tdma import Tdma
from pgds_proto.plugin import Mac

MACS: dict[str, type[Mac]] = {
    "standing": Standing,
    "per-slot": PerSlot,
    "lean": Lean,
    "tdma": Tdma,
    "aloha": Aloha,
    "csma": Csma,
    "adaptive-csma": AdaptiveCsma,
    "sidelink": Sidelink,
}
