"""All that is tuned in lean PGDS. docs/lean.md says how."""

REVIEW_SLOTS = 10
"""A flow's policy is worked out afresh this often, which is about once a deadline."""
MEMORY_SLOTS = 100
"""Of a node's own waits. It covers four fades."""
REPORT_SLOTS = 30
"""An upstream neighbour is told a flow's outlook this often, and believes it ten times as long."""
DISCOUNT = 0.93
"""For a slot of waiting. It sends packets that have ample slack, the heaviest first."""
BAND_PRICE = 0.3
"""In typical packets' worth, for the whole band when others use all of it."""
TYPICAL_GAIN = 0.35
"""In typical packets' worth. A packet that gains this by going now may take the free blocks."""
DETOUR_PRICE = 0.7
"""In typical packets' worth, for a hop's worth of path cost on a crowded band."""
STEADY_SHARE = 0.12
"""Of the band. Where others use this much, a route that moves upsets their blocks and patterns."""
SWITCH_HOPS = 0.4
"""In hops. A flow changes its regular hop only for this gain, since patterns and blocks follow."""
STRAY_HOPS = 1.0
"""In hops. A single packet pays this to leave that hop, since no blocks are kept for another."""
