"""Runs a scenario: the slot clock, node tasks, traffic, faults and recording."""
