"""5G NR sidelink's Mode 2, as a rival. docs/sidelink.md describes it."""
