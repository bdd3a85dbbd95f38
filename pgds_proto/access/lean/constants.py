"""All that is tuned in the lean MAC. docs/lean.md says how."""

BUSY_STEP = 0.035
"""Per ack round of a phase. A block's busy share then covers about 110 slots, or four fades."""
HALF_BUSY_LEVEL = 2.0
"""Over noise. An ack this loud counts as half a use, since a far receiver is harmed less."""
OWN_CREDIT = 0.5
"""A node's own use counts this much against others', so that it keeps blocks that work."""
FREE_SHARE = 0.21
"""A block that others use less often than this may be borrowed for a burst."""
PREFERENCE_SHARE = 0.05
"""Each node leans by up to this toward blocks that it drew, so that two seldom start alike."""
FAILURE_SHARE = 0.08
"""A failure marks its blocks by up to this. Frames that collide get no acks, and leave no trace."""
FADE_SLOTS = 16
"""Trust in a measured gain falls by e in this long, which is most of a fade."""
RATE_MEMORY_SLOTS = 16
"""Short, so that the rates' noise shakes neighbours out of patterns that suit only each alone."""
REVIEW_SLOTS = 10
"""About one deadline."""
PATTERN_TRAFFIC = 0.01
"""Packets in × packets out, per slot each, from which a node would often miss one by sending."""
SWITCH_SHARE = 0.9
"""Another pattern must cost this share of the present one, or less."""
UNEVEN_COST = 1.5
"""Of a pattern that does not alternate, since it passes its longer waits on to its neighbours."""
COLLISION_MEMORY_SLOTS = 25
"""On a band that others fill, a link's failures are half forgotten in this long. They collided."""
SILENT_SLOTS = 20
"""A node that has just started sends no data for this long, so that all can hear the beacons."""
MISMATCH_HOPS = 2.5
"""What routes pay for a link that two patterns leave one phase or none. It is a cheap detour."""
PATTERN_SLOTS = 100
"""A neighbour's pattern is believed for this long, and a sender goes on sensing as long."""
QUIET_SHARE = 0.1
"""Of the band. While others use less than this, a packet with no slack may break the rules."""
IDLE_OVERHEARING_SLOTS = 7
"""An idle node overhears in one slot of so many. Mean gains need fewer, and all phases get some."""
