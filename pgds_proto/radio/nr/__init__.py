"""A radio that could be built: 5G NR sidelink. docs/radio.md describes it."""
