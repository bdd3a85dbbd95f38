"""Remakes each capture in pcaps/ from the scenario beside it.

Usage: python -m tools.remake_pcaps
"""

import io
from pathlib import Path

from pgds_proto import load_scenario, run

SCENARIOS = sorted((Path(__file__).parents[1] / "pcaps").glob("*.toml"))


def capture_of(scenario: Path) -> bytes:
    stream = io.BytesIO()
    run(load_scenario(scenario), live=stream)
    return stream.getvalue()


if __name__ == "__main__":
    for path in SCENARIOS:
        path.with_suffix(".pcapng").write_bytes(capture_of(path))
