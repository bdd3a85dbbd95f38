"""Adds floats to the same last digit on every Python."""

from collections.abc import Iterable


def add_floats(values: Iterable[float]) -> float:
    """From left to right. The built-in `sum` does so on 3.11, but rounds otherwise from 3.12 on."""
    total = 0.0
    for value in values:
        total += value
    return total
