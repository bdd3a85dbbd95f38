"""The public names, and the pages that show them."""

import ast
import inspect
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import pgds_proto
from pgds_proto.cli import main
from pgds_proto.emulator.external.messages import Done, decode_reply
from tests.emulator.support import EXAMPLES, ROOT, events, injected, records
from wire.codec import decode
from wire.message_layers import LAYER_BY_TYPE
from wire.radio_header import Round


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)


def listed_under(heading):
    section = page("api.md").split(f"# {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)


def test_the_public_names_are_the_documented_ones():
    assert sorted(pgds_proto.__all__) == sorted(listed_under("Python API"))
    for name in pgds_proto.__all__:
        assert getattr(pgds_proto, name).__name__ == name
    assert not hasattr(pgds_proto, "World")


@pytest.mark.parametrize("name", ["load_scenario", "run"])
def test_every_argument_is_documented(name):
    arguments = inspect.signature(getattr(pgds_proto, name)).parameters
    assert list(arguments) == listed_under(f"`{name}`")


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, pgds_proto; sys.exit(bool({'numpy', 'trio', 'scapy'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


def test_the_api_pages_examples_print_what_they_say(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = []
    for block in blocks("api.md", "python"):
        exec(block, {})
        printed.append(capsys.readouterr().out.splitlines())
    [first], [flows, refusal], [heard] = printed
    summary = json.loads(Path("runs/first/summary.json").read_text())
    capture = Path("runs/first/capture.pcapng")
    assert first == f"{summary['throughput']} {summary['packets']} {capture}"
    # Drawn flows are three hops long, which on a ring of six leads to the opposite node.
    assert [abs(int(a) - int(b)) for a, b in ast.literal_eval(flows)] == [3] * 4
    assert refusal.endswith("radio.power_dbm: must be a number, not 'loud'")
    assert {header.receiver for header, _ in records(heard)} == {5}


def test_the_documented_output_is_one_that_a_run_accepts():
    reply = decode_reply(blocks("external-nodes.md", "json")[0].encode())
    assert isinstance(reply, Done)
    assert decode(reply.transmissions[0].frame).power == reply.transmissions[0].power


def test_the_tutorial_shows_the_example_files_as_they_are():
    sources = [path.read_text(encoding="utf-8") for path in EXAMPLES.glob("*.py")]
    shown = blocks("extending.md", "python")
    assert len(shown) == len(sources) - 1, "all but the external node"
    for block in shown:
        assert any(source.endswith(block) for source in sources), block


@pytest.fixture
def own_layers():
    """A user's layer registers itself for the whole process."""
    before = dict(LAYER_BY_TYPE)
    yield
    LAYER_BY_TYPE.clear()
    LAYER_BY_TYPE.update(before)


def test_the_tutorials_commands_do_what_it_says(tmp_path, monkeypatch, capsys, own_layers):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "token_ring", raising=False)
    printed = {}
    for command in "".join(blocks("extending.md", "sh")).splitlines():
        program, *arguments = shlex.split(command)
        if program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            monkeypatch.setattr(sys, "argv", [program, *arguments])
            with pytest.raises(SystemExit) as stop:
                main()
            assert stop.value.code == 0, command
        printed[arguments[0]] = capsys.readouterr().out

    def from_gate(folder):
        return [event for event in events(tmp_path / folder, "chose") if event["node"] == 0]

    assert {event["why"]["hops"] for event in from_gate("fewest")} == {1}
    fewest = json.loads(Path("fewest/summary.json").read_text())
    assert fewest["measured"]["delivery_ratio"] == 1
    south = 2
    assert Counter(event["next_hop"] for event in from_gate("busy")).most_common()[0][0] == south

    tokens = [
        message.body
        for _, frame in records(tmp_path / "ring" / "capture.pcapng")
        for message in decode(frame).messages
        if message.type_code == 0x28
    ]
    holders = Counter(int.from_bytes(body) >> 4 for body in tokens)
    assert (printed["read_tokens.py"], len(holders)) == (f"{holders}\n", 4)
    assert "holder" in printed["overhead"]
    assert len((tmp_path / "holds" / "results.csv").read_text().splitlines()) == 1 + 4

    forged = tmp_path / "forged" / "capture.pcapng"
    assert [header.slot for header, _ in injected(forged)] == [110, 120]
    assert [header.slot for header, _ in records(forged) if header.round == Round.ACK] == [110]
    assert [event["node"] for event in events(forged.parent, "malformed")] == [1]
    assert printed["show"].count("injected") == 2
