"""A user's rules, on the tutorial's token ring and on one that cheats."""

import shutil

import pytest

from pgds_proto import Bench, InputError, Mac, Rules, load_scenario, run
from pgds_proto.analysis.check import check_capture
from tests.emulator.support import EXAMPLES

MINE = """
import token_ring
from pgds_proto import Rules

class Cheat(token_ring.TokenRing):
    def on_bid(self, bid):
        if self.node.slot >= 200:
            self.offer()

class EachToken(Rules):
    def check(self, records):
        for record in records:
            if any(isinstance(message, token_ring.Token) for message in record.messages):
                self.breach("seen", record, "sends a token")
"""


@pytest.fixture
def ring(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "mine.py").write_text(MINE)

    def make(access="token_ring.py:TokenRing"):
        changes = {"slots": 260, "warmup": 100, "protocol.access": str(tmp_path / access)}
        scenario = load_scenario(tmp_path / "own_access.toml", changes)
        return run(scenario, tmp_path / "out", warn=lambda _: None)

    return make


@pytest.mark.parametrize(("access", "code"), [("token_ring.py:TokenRing", 0), ("mine.py:Cheat", 1)])
def test_the_tutorials_rule_convicts_only_a_cheat(pgds, ring, access, code):
    ring(access)
    done = pgds("check", "out", "--rules", "token_rules.py:HolderRules")
    assert (done.returncode, "without the token" in done.stdout) == (code, bool(code))


def test_rules_see_instances_of_the_users_own_class(pgds, ring):
    tokens = ring().summary["bytes"]["announce"] // 4
    assert f"{tokens} seen" in pgds("check", "out", "--rules", "mine.py:EachToken").stdout


def test_rules_that_would_misread_the_run_are_refused(pgds, ring, tmp_path):
    shutil.copy(ring().capture, tmp_path)
    done = pgds("check", "capture.pcapng", "--rules", "mine.py:EachToken")
    assert (done.returncode, "no plugins.json beside" in done.stderr) == (2, True)
    source = tmp_path / "token_ring.py"
    source.write_text(source.read_text().replace("0x28", "0x29"))
    done = pgds("check", "out", "--rules", "mine.py:EachToken")
    assert (done.returncode, "not declared as it was" in done.stderr) == (2, True)


def test_rules_with_no_check_are_refused(ring):
    with pytest.raises(InputError, match="Idle has no method `check`"):
        check_capture(ring().folder, rules=type("Idle", (Rules,), {}))


def test_an_offer_may_name_a_neighbour_or_one_address():
    class Picky(Mac):
        def on_bid(self, bid):
            neighbour = self.node.neighbours.table[1]
            assert not self.offer(to=5)
            assert self.offer(to=[neighbour])

    scenario = {"signalling": "ideal", "scheduler": "edf", "protocol": {"access": Picky}}
    scenario |= {"topology": {"links": [{"a": 0, "b": 1}]}}
    bench = Bench(load_scenario(scenario | {"flows": [{"source": 0, "destination": 1, "rate": 1}]}))
    bench.run(10)
    bench.give()
    bench.run(1)
    assert bench.delivered == [(10, 0, 0)]
