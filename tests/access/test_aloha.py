import math

import pytest

from pgds_proto import load_scenario, run


@pytest.mark.parametrize(
    ("senders", "chance", "signalling"),
    [
        (2, 0.5, "ideal"),
        (5, 0.2, "ideal"),
        (5, 0.5, "ideal"),
        (8, 0.05, "ideal"),
        (4, 0.25, "inband"),
    ],
)
def test_saturated_throughput_is_the_chance_of_a_lone_sender(senders, chance, signalling):
    slots, leaves = 1500, range(1, senders + 1)
    scenario = {
        "slots": slots + 200,
        "warmup": 200,
        "scheduler": "edf",
        "signalling": signalling,
        # Two frames of equal power leave each other one bit an element. These need more.
        "payload_bytes": 800,
        "protocol": {"access": "aloha"},
        "aloha": {"probability": chance},
        "topology": {"links": [{"a": 0, "b": leaf} for leaf in leaves]},
        "flows": [
            {"source": leaf, "destination": 0, "rate": 1, "arrivals": "periodic", "deadline": 2}
            for leaf in leaves
        ],
    }
    data_share = 1 if signalling == "ideal" else 24 / 25
    expected = data_share * senders * chance * (1 - chance) ** (senders - 1)
    standard_error = math.sqrt(expected * (1 - expected) / slots)
    measured = run(load_scenario(scenario), warn=lambda _: None).throughput
    assert measured == pytest.approx(expected, abs=3.5 * standard_error)
