"""All that is tuned in standing reservations.

A name that ends in LOSS is a loss of capacity to interference, in bits a resource element. A block
whose interference equals the noise has a loss of 1.
"""

# Measuring
OCCUPANCY_STEP = 0.14
"""Per round of a phase. A block's mean then covers about 30 slots, which is a fade."""
MAX_LOSS = 7.0
"""One loud round should not mark a block for longer than a steady neighbour does."""
DEAF_KEPT_SHARE = 0.7
"""Per expiry period, of what was measured of senders. A node cannot measure while it sends."""
IDLE_KEPT_SHARE = 0.5
"""The same for what was measured of receivers, once the node has stopped sensing."""
IN_USE_LOSS = 1.0
"""A block that costs more than this is reported to the scheduler as taken by others."""

# What a block costs
CLEARANCE_LOSS = (0.05, 0.6, 1.6, 3.5)
"""What a sender assumes for each clearance level."""
FAILURE_LOSS = 0.05
"""A failed frame marks its blocks by this on average. Frames that collide leave no other trace."""
ANNOUNCED_LOSS = 0.1
"""For a block that a neighbour has announced. It is small, since use is measured as well."""
OWN_ANNOUNCED_LOSS = 0.3
"""A credit. Coming back to blocks that are announced already saves announcing them."""
TIE_BREAK_LOSS = 0.1
"""Each node draws up to this for each block, so that two seldom start on the same ones."""

# Holding blocks
HOLD_SLOTS = 32
"""A holding that goes unused for this long is given up."""
ANNOUNCED_SLOTS = 400
"""Its announcement stands for longer, so that a light flow need not repeat it for each packet."""
GROW_TURNS = 2.0
"""A holding grows after so many turns with a packet refused, so that one burst does not count."""
SPARE_TURN_SHARE = 0.4
"""A turn with blocks to spare counts this much against one in which a packet was refused."""
GROW_LOSS = 0.5
"""A node grows only into blocks that cost less than this."""
LEAVE_LOSS = 2.0
"""It may give up a block that costs more than this."""
SMALL_HOLDING_LOSS = 5.0
"""Divided by the blocks held, it is added to those two, so that a newcomer gets its share."""
SWAP_LOSS = 2.7
"""A block is swapped only for this gain, since neighbours must learn of it by hearing it used."""
SWAP_CHANCE, LEAVE_CHANCE = 0.3, 0.2
"""Per turn. Both sides of a clash see it. By chance, one moves first and the other can stay."""

# Borrowing blocks for a burst
CLEAR_LOSS = 1.1
"""Under this, nobody counts as heard on a block."""
SPARE_SHARE, KEPT_CLEAR_BLOCKS = 0.7, 1
"""Of the clear blocks but one, a node may take this share at once. Its neighbours need the rest."""
FIRST_PACKET_BLOCKS = 4
"""A slot's first packet may take this many blocks beyond the allowance, to outlast a fade."""

# Telling neighbours
PEER_SLOTS = 200
"""A neighbour's announcement or clearance is believed for this long."""
REFRESH_SLOTS = 32
"""An unchanged pattern or clearance is repeated this often, in case it was lost."""
CLEARANCE_CHANGES = 2
"""A clearance is sent again once its levels have moved by more than this in all."""
RECENT_SLOTS = 16
"""Blocks on which one neighbour has sent here within four cycles are closed to the others."""

# Patterns
REVIEW_SLOTS = 16
"""A pattern is reviewed after four cycles of the phases."""
SKIPPED_REVIEW_SHARE = 0.3
"""Two neighbours that always answered each other at once could swap places for ever."""
RATE_MEMORY_SLOTS = 48
"""A link's packet rate is a mean over three reviews."""
BLOCKED_TURN_PACKETS = 0.25
"""A turn in which the patterns leave a link no phase still counts as this much demand for it."""
ACTIVE_RATE, FORGOTTEN_RATE = 0.01, 1e-3
"""Packets a slot. Above the first a receiver counts in the costs; under the last it is dropped."""
PATTERN_TRAFFIC = 0.025
"""Packets in × packets out, per slot each, from which a node would often miss one by sending."""
LEAVING_SHARE = 0.3
"""Of that traffic. A pattern is kept down to here, since giving it up upsets the neighbours'."""
SWITCH_SHARE = 0.9
"""Another pattern must cost this share of the present one, or less."""
PAUSE_FAILURES, PAUSE_CHANCE = 3, 0.4
"""After so many failures in a row, a sender may skip a slot. Its receiver may be sending to it."""
