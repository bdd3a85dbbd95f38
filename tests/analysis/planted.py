"""Small scenarios that each lose packets for one known reason."""


def mesh(*pairs):
    """Each pair is "a-b", or that and the link's further keys."""
    pairs = [(pair, {}) if isinstance(pair, str) else pair for pair in pairs]
    links = [dict(zip("ab", pair.split("-"), strict=True)) | keys for pair, keys in pairs]
    return {"kind": "links", "links": links}


def flow(source, destination, rate, **keys):
    return {"source": source, "destination": destination, "rate": rate} | keys


PLANTED = {
    "lossy link": {
        "topology": mesh("gate-relay", ("relay-pump", {"delivery": 0.5})),
        "flows": [flow("gate", "pump", 0.15, deadline=6)],
    },
    "overloaded relay": {
        "topology": mesh("gate-relay", "well-relay", ("relay-pump", {"snr_db": 3})),
        "flows": [flow("gate", "pump", 1.0), flow("well", "pump", 1.0)],
    },
    "hidden terminal": {
        "topology": mesh(("gate-relay", {"snr_db": 8}), "well-relay", "well-pump"),
        "flows": [flow("gate", "relay", 0.2, deadline=4), flow("well", "pump", 0.8)],
    },
    "jammer": {
        "topology": mesh(("gate-pump", {"snr_db": 15})),
        "flows": [flow("gate", "pump", 0.1)],
        "faults": [{"kind": "jammer", "node": "pump", "start": 150}],
    },
    "weak link": {
        "topology": {"kind": "line", "nodes": 2, "spacing_m": 160},
        "radio": {"fading": "rayleigh"},
        "flows": [flow("0", "1", 0.3, deadline=4)],
    },
    "busy next hop": {
        "topology": mesh("gate-relay", "relay-pump"),
        "flows": [flow("gate", "relay", 0.3, deadline=2), flow("relay", "pump", 1.0)],
    },
    "large packets": {
        "topology": mesh(("gate-pump", {"snr_db": 8})),
        "flows": [
            flow("gate", "pump", 0.03, arrivals="periodic", payload_bytes=12_000, deadline=6)
        ],
    },
    "short deadline": {
        "topology": mesh("gate-relay", "relay-hill", "hill-pump"),
        "flows": [flow("gate", "pump", 0.1, deadline=2)],
    },
    "lost acks": {
        "topology": mesh(("gate-pump", {"snr_db": 2})),
        "flows": [flow("gate", "pump", 0.4)],
        "faults": [{"kind": "drop", "message": "ack", "probability": 0.7}],
    },
    "lost feedback": {
        "topology": mesh(
            "gate-north", "gate-south", ("north-pump", {"delivery": 0.4}), "south-hill", "hill-pump"
        ),
        "flows": [flow("gate", "pump", 0.15, deadline=6)],
        "faults": [{"kind": "drop", "message": "feedback"}],
    },
}
SHORT = {"slots": 350, "warmup": 150}
