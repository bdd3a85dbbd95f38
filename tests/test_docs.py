"""The manual's links, commands and lists. tests/test_api.py runs its tutorials."""

import json
import re
import runpy
import shlex
import shutil

import pytest
from typer.main import get_command

from pgds_proto import load_scenario, run
from pgds_proto.assembly.stack import BUILT_IN_SCHEDULERS
from pgds_proto.cli import build_app
from pgds_proto.scenario import parse_override
from tests.emulator.support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return CODE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def commands(page):
    """The arguments of each `pgds` command in a block of shell code."""
    for language, block in CODE.findall(page.read_text(encoding="utf-8")):
        if prompt := {"sh": r"(?:\./)?", "console": r"\$ (?:\./)?"}.get(language):
            for line in re.findall(f"^{prompt}pgds (.*)", block.replace("\\\n", ""), re.MULTILINE):
                yield shlex.split(re.split(r" [|>&]( |$)", line)[0], comments=True)


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """A copy, with the capture that docs/traffic.md has its reader make."""
    folder = shutil.copytree(EXAMPLES, tmp_path_factory.mktemp("clone") / "examples")
    runpy.run_path(str(folder / "replay" / "make_call.py"), run_name="__main__")
    return folder


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_commands_parse_and_their_scenarios_load(page, examples, monkeypatch):
    """Running them all would take minutes."""
    monkeypatch.chdir(examples if page.name == "extending.md" else examples.parent)
    program = get_command(build_app())
    for arguments in commands(page):
        command, rest = program, list(arguments)
        while hasattr(command, "commands"):
            command = command.commands[rest.pop(0)]
        given = command.make_context("pgds", rest).params
        if arguments[0] in ("run", "sweep", "optimum") and not given["topology"]:
            load_scenario(given["name"], dict(map(parse_override, given["overrides"] or ())))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["lean", "wideband", "paper"])
def test_every_logged_event_and_key_is_listed(name, tmp_path):
    section = prose(ROOT / "docs" / "emulator.md").partition("## events.jsonl")[2]
    rows = [set(re.findall(r"`(\w+)`", row)) for row in section.splitlines() if row[:1] == "|"]
    run(load_scenario(name, {"slots": 120}), tmp_path, capture=False)
    for line in (tmp_path / "events.jsonl").read_text(encoding="utf-8").splitlines():
        event = json.loads(line)
        words = {event["event"], *event} - {"event", "slot", "node"}
        assert any(words <= row for row in rows), event


def test_every_built_in_scheduler_is_listed():
    [row] = re.findall(r"^\| `scheduler` .*", prose(ROOT / "docs" / "scenarios.md"), re.MULTILINE)
    assert set(BUILT_IN_SCHEDULERS) <= set(re.findall(r"`([\w-]+)`", row))
