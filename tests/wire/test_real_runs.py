"""On the emulator's own captures, every reader must tell the same story as the summary."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from scapy.packet import Padding, Raw
from scapy.utils import rdpcap
from typer.testing import CliRunner

from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.cli import build_app
from tests.wire import support
from wire.layers import PGDS, PGDSData, PGDSUnknown
from wire.messages import kind_of

DOCS = Path(__file__).parents[2] / "docs"
SCHEDULERS = ["pgds", "edf", "backpressure", "csma", "adaptive-csma"]


# `wideband` on fewer nodes, since scapy takes a millisecond a frame.
SMALL_MESH = """
slots = 110
warmup = 20
topology = { kind = "grid", rows = 2, columns = 3, spacing_m = 100 }
flows = [{ source = 0, destination = 5, rate = 0.2 }, { source = 2, destination = 3, rate = 0.2 }]
"""


def run(folder, **settings):
    scenario, out = folder / "small.toml", folder / "run"
    scenario.write_text(SMALL_MESH)
    changes = [f"--set={key}={value}" for key, value in settings.items()]
    arguments = ["run", str(scenario), *changes, "--out", str(out)]
    assert CliRunner().invoke(build_app(), arguments, catch_exceptions=False).exit_code == 0
    return out / "capture.pcapng", json.loads((out / "summary.json").read_text())


def scapy_bytes(packets):
    sizes = Counter()
    for packet in packets:
        sizes["header"] += 6
        for message in packet[PGDS].messages:
            if isinstance(message, PGDSData):
                sizes["payload"] += len(message.load)
                sizes["header"] += len(message) - len(message.load)
            else:
                sizes[kind_of(message.type)] += len(message)
    return sizes


@pytest.mark.parametrize("signalling", ["inband", "ideal"])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_tshark_scapy_overhead_and_the_summary_agree(program, tmp_path, scheduler, signalling):
    capture, summary = run(tmp_path, scheduler=scheduler, signalling=signalling)
    sizes = Counter(summary["bytes"])
    assert sizes["payload"] and sizes["ack"] and not sizes["malformed"]

    measured = measure_overhead(capture)
    for key in ("frames", "bytes", "overhead", "frames_lost"):
        assert measured[key] == summary[key]
    assert sum((Counter(node["bytes"]) for node in measured["by_node"]), Counter()) == sizes

    packets = rdpcap(str(capture))
    assert len(packets) == summary["frames"]
    assert not [p for p in packets if PGDS not in p or Raw in p or Padding in p or PGDSUnknown in p]
    assert scapy_bytes(packets) == sizes

    fields = ["pgds.len", "pgds.malformed", "pgds.ack.sinr", "pgds.ack.data_in"]
    fields += ["pgds.reward.value", "pgds.reward.data_in"]
    fields += [f"pgds.bytes.{kind}" for kind in support.BYTE_KINDS]
    rows = support.tshark_fields(program("tshark"), capture, fields)
    assert len(rows) == summary["frames"]
    assert sum(int(row["pgds.len"]) for row in rows) == sizes.total()
    assert sum((Counter(support.tshark_bytes(row)) for row in rows), Counter()) == sizes
    for row in rows:
        assert not row["pgds.malformed"]
        for entries, links in (("ack.sinr", "ack.data_in"), ("reward.value", "reward.data_in")):
            assert count(row[f"pgds.{entries}"]) == count(row[f"pgds.{links}"])


def count(values):
    return len(values.split(",")) if values else 0


def test_the_examples_in_the_docs_work(program, tmp_path):
    capture, _ = run(tmp_path)
    text = (DOCS / "captures.md").read_text("utf-8") + (DOCS / "protocol.md").read_text("utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert examples
    subprocess.run([sys.executable, "-c", "\n".join(examples)], cwd=capture.parent, check=True)

    filters = re.findall(r"`(pgds[^`]*)`", text.split("### Filters")[1].split("###")[0])
    chosen = " || ".join(f"({each})" for each in filters)
    assert support.tshark_fields(program("tshark"), capture, ["pgds.len"], "-Y", chosen)
