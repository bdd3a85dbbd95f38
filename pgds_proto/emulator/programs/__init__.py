"""Flows whose packets come from running programs, through UDP ports on loopback."""
