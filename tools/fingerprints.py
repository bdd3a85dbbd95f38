"""Remakes tests/fingerprints.json: digests of short runs of every scheduler, signalling and MAC.

Usage: python -m tools.fingerprints
"""

import hashlib
import json
import tempfile
from pathlib import Path
from typing import Any

from pgds_proto import load_scenario, run

STORED = Path(__file__).parents[1] / "tests" / "fingerprints.json"

_FAULTS = [
    {"kind": "node-down", "node": 4, "start": 60, "end": 70},
    {"kind": "link-down", "a": 0, "b": 1, "start": 80, "end": 100},
    {"kind": "drop", "message": "announce", "probability": 0.2, "start": 100},
    {"kind": "drop", "message": "feedback", "probability": 0.2, "start": 100},
    {"kind": "corrupt", "probability": 0.05, "start": 120},
    {"kind": "jammer", "node": 8, "subcarriers": [0, 59], "start": 130, "end": 140},
]
_MESH = {
    "slots": 220,
    "topology": {"kind": "grid", "rows": 3, "columns": 3},
    "flows": [{"source": a, "destination": b, "rate": 0.4} for a, b in ("08", "62", "53")],
    "faults": _FAULTS,
}
_RESERVING = [
    (scheduler, {"reservation": reservation})
    for scheduler in ("pgds", "edf", "backpressure")
    for reservation in ("standing", "per-slot")
]


def _cases() -> dict[str, dict[str, Any]]:
    cases = {}
    for signalling in ("inband", "ideal"):
        for scheduler, protocol in [*_RESERVING, ("csma", {}), ("adaptive-csma", {})]:
            name = " ".join([scheduler, signalling, *protocol.values()])
            cases[name] = _MESH | {
                "scheduler": scheduler,
                "signalling": signalling,
                "protocol": protocol,
            }
    for name in ("pgds inband standing", "edf inband per-slot", "adaptive-csma inband"):
        cases[f"{name}, with gaps"] = cases[name] | {"radio": {"gap_symbols": 1}}
    narrow = {"base": "paper", "slots": 220, "signalling": "inband"}
    cases["paper inband standing"] = narrow
    cases["paper inband per-slot"] = narrow | {"protocol": {"reservation": "per-slot"}}
    cases["wideband"] = {"slots": 320}
    cases["lean"] = {"base": "lean", "slots": 220}
    cases["nr"] = {"base": "nr", "slots": 220}
    cases["nr sidelink"] = cases["nr"] | {"scheduler": "edf", "protocol": {"access": "sidelink"}}
    return cases


CASES = _cases()


def fingerprint(case: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        run(load_scenario(CASES[case]), folder, warn=lambda _: None)
        return {
            name: hashlib.sha256(Path(folder, name).read_bytes()).hexdigest()[:16]
            for name in ("capture.pcapng", "events.jsonl")
        }


if __name__ == "__main__":
    text = json.dumps({case: fingerprint(case) for case in CASES}, indent=2)
    STORED.write_text(text + "\n", encoding="utf-8", newline="\n")
