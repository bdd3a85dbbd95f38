"""The sample captures. They are also fingerprints: a commit that changes one says why."""

import pytest

from pgds_proto.analysis.check import check_capture
from tools.remake_pcaps import SCENARIOS, capture_of
from wire.codec import BUILT_IN_CODEC, decode
from wire.reader import read_capture


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda path: path.stem)
def test_a_sample_is_what_its_scenario_makes_and_keeps_the_rules(scenario):
    sample = scenario.with_suffix(".pcapng")
    is_current = sample.read_bytes() == capture_of(scenario)
    assert is_current, "if the change is meant, run: python -m tools.remake_pcaps"
    assert check_capture(sample).ok


def test_the_samples_show_every_message_type():
    shown = {
        message.type_code
        for scenario in SCENARIOS
        for _, _, raw in read_capture(scenario.with_suffix(".pcapng"))
        for message in decode(raw).messages
    }
    assert shown == set(BUILT_IN_CODEC.by_type)
