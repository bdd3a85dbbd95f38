"""The yardstick scenarios, as far as they differ from the schema's defaults."""

from typing import Any

_FLOWS = [
    {"source": source, "destination": destination, "rate": 0.5}
    for source, destination in ((0, 15), (3, 12), (4, 7), (14, 2))
]
_LEAN = {"access": "lean", "version": 2}

BUILT_IN: dict[str, dict[str, Any]] = {
    "wideband": {
        "topology": {"kind": "grid", "rows": 4, "columns": 4, "spacing_m": 100.0},
        "flows": _FLOWS,
    },
    "paper": {
        "signalling": "ideal",
        "payload_bits": 100,
        "radio": {"subcarriers": 20, "blocks": 20},
        "topology": {"kind": "grid", "rows": 4, "columns": 4, "spacing_m": 200.0},
        "flows": _FLOWS,
    },
    "lean": {
        "protocol": _LEAN,
        "topology": {"kind": "grid", "rows": 4, "columns": 4, "spacing_m": 100.0},
        "flows": _FLOWS,
    },
    "nr": {
        "protocol": _LEAN,
        "radio": {
            "phy": "nr",
            "subcarriers": 600,
            "blocks": 5,
            "slot_symbols": 14,
            "power_dbm": 23.0,
        },
        "topology": {"kind": "grid", "rows": 4, "columns": 4, "spacing_m": 100.0},
        "flows": [flow | {"rate": 0.25, "deadline": 20} for flow in _FLOWS],
    },
}
