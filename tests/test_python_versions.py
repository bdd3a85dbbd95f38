"""Results are the same on every Python, so none may pass through the built-in `sum` of floats."""

import builtins
import sys
from pathlib import Path

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.access import MACS
from pgds_proto.assembly.stack import BUILT_IN_SCHEDULERS
from tools.fingerprints import CASES
from wire.sums import add_floats

ROOT = Path(__file__).parents[1]
SHORT = {"slots": 150, "warmup": 20}


@pytest.fixture
def float_sums(monkeypatch):
    """The places in the product that have given `sum` a float, whether or not digits differed."""
    places, real_sum = set(), sum

    def watched(values, start=0):
        total = real_sum(values, start)
        if isinstance(total, float):
            caller = sys._getframe(1)
            if caller.f_globals["__name__"].partition(".")[0] in ("pgds_proto", "wire"):
                places.add(f"{caller.f_code.co_filename}:{caller.f_lineno}: use add_floats")
        return total

    monkeypatch.setattr(builtins, "sum", watched)
    return places


def test_floats_are_added_from_left_to_right():
    assert add_floats([0.1] * 10) == 0.9999999999999999
    assert add_floats([1e16, 1.0, -1e16]) == 0.0


def test_a_float_sum_is_noticed(float_sums):
    exec("sum([1, 2])\nsum([1, 0.5])", {"__name__": "pgds_proto.example"})
    assert float_sums == {"<string>:2: use add_floats"}


def test_no_scheduler_or_mac_sums_floats(float_sums):
    cases = [
        *({"scheduler": name} for name in BUILT_IN_SCHEDULERS),
        *({"protocol": {"access": name}} for name in MACS),
        {"signalling": "ideal"},
    ]
    mesh = {key: CASES["pgds inband standing"][key] for key in ("topology", "flows", "faults")}
    for case in cases:
        assert run(load_scenario(mesh | case | SHORT), warn=lambda _: None).summary["frames"]
    assert not float_sums, "\n".join(sorted(float_sums))


def test_no_command_sums_floats(float_sums, pgds_here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = [str(ROOT / "examples" / "diamond.toml"), "--set", "slots=150", "--set", "warmup=20"]
    for command in (
        ["run", *scenario, "--out", "run"],
        ["overhead", "run"],
        ["check", "run"],
        ["report", "run"],
        ["optimum", *scenario],
        ["sweep", *scenario, "--vary", "load=1", "--seeds", "2", "--jobs", "1", "--out", "sweep"],
        ["report", "sweep"],
    ):
        code, _, err = pgds_here(*command)
        assert code == 0, err
    assert not float_sums, "\n".join(sorted(float_sums))
