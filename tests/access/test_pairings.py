"""Any scheduler on any MAC."""

import inspect
from pathlib import Path

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.access import MACS
from pgds_proto.analysis.check import check_capture
from pgds_proto.assembly.stack import CONTENDERS, SCHEDULERS
from tests.emulator.support import EXAMPLES, is_balanced, line

TOKEN_RING = f"{EXAMPLES / 'token_ring.py'}:TokenRing"
ALIASES = ("pgds", *CONTENDERS)


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
@pytest.mark.parametrize("access", [*MACS, TOKEN_RING], ids=[*MACS, "token-ring"])
@pytest.mark.parametrize("scheduler", [name for name in SCHEDULERS if name not in ALIASES])
def test_it_delivers_within_the_rules(scheduler, access, signalling, tmp_path):
    # A subclass is a user's plug-in, so each of its frames is held to the radio's rules.
    held = type("Held", (SCHEDULERS[scheduler],), {})
    flow = {"source": "a", "destination": "c", "rate": 0.08, "deadline": 30}
    scenario = line(
        scheduler=held,
        signalling=signalling,
        protocol={"access": access},
        aloha={"probability": 0.5},
        flows=[flow],
        slots=450,
        warmup=250,
    )
    summary = run(scenario, tmp_path, warn=lambda _: None).summary
    assert summary["flows"][0]["delivery_ratio"] > (0.5 if scheduler == "pgds-printed" else 0.8)
    assert is_balanced(summary)
    assert check_capture(tmp_path, lambda _: None).ok


@pytest.mark.parametrize("name", CONTENDERS)
def test_a_contention_scheduler_is_edf_on_that_mac(name, tmp_path):
    named = run(line(scheduler=name), tmp_path / "named")
    paired = run(line(scheduler="edf", protocol={"access": name}), tmp_path / "paired")
    assert named.capture.read_bytes() == paired.capture.read_bytes()


@pytest.mark.parametrize(
    ("protocol", "closed_symbols"),
    [
        ({"access": "tdma"}, 1),
        ({"access": "aloha"}, 1),
        ({"access": TOKEN_RING}, 1 + 1),
        ({"access": "adaptive-csma"}, 2 + 1),
        ({"access": "per-slot"}, 3 + 1 + 1),
        ({"access": "per-slot", "vetoes": False}, 3 + 2),
    ],
)
def test_a_mac_pays_for_its_rounds_and_the_acks(protocol, closed_symbols):
    scenario = load_scenario({"slots": 30, "scheduler": "edf", "protocol": protocol})
    closed_share = run(scenario, warn=lambda _: None).summary["overhead"]["closed_share"]
    assert closed_share == pytest.approx((15 + 24 * closed_symbols) / (25 * 15))


@pytest.mark.parametrize("name", ["tdma", "aloha"])
def test_a_simple_mac_stays_short(name):
    assert len(Path(inspect.getfile(MACS[name])).read_text(encoding="utf-8").splitlines()) < 80
