"""Short runs, byte for byte. A commit that changes a fingerprint says why."""

import json

import pytest

from tools.fingerprints import CASES, STORED, fingerprint


@pytest.mark.parametrize("case", CASES)
def test_a_run_leaves_the_same_bytes(case):
    stored = json.loads(STORED.read_text())[case]
    assert fingerprint(case) == stored, "if the change is meant, run: python -m tools.fingerprints"
