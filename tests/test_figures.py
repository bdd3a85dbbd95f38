"""`tools.figures`, on a small manual. tests/studies checks the real one's markers."""

import subprocess

import pytest

from pgds_proto.studies.evaluation.runner import StudyRunner
from tools import figures

PAGE = """\
Before.

<!-- study: nr: Loss: by step -->
| old |
<!-- end -->

![A plot](images/nr.png)

<!-- study: files: Meshes -->
| kept |
<!-- end -->
After.
"""
REMADE = PAGE.replace("| old |\n", "| a | b |\n| --- | --- |\n| x\\|y | 1 |\n\n")


@pytest.fixture
def page(tmp_path):
    (tmp_path / "docs" / "images").mkdir(parents=True)
    (tmp_path / "docs" / "page.md").write_text(PAGE)
    runner = StudyRunner(tmp_path, "nr")
    runner.table("Not quoted", ["c"], [[2]])
    runner.table("Loss: by step", ["a", "b"], [["x|y", 1]])
    (tmp_path / "nr.png").write_bytes(b"plot")
    return tmp_path / "docs" / "page.md"


@pytest.fixture
def commands(monkeypatch):
    """The arguments of each `pgds` command, which is not run."""
    found = []

    def run(command, check):
        found.append(command[3:])
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(subprocess, "run", run)
    return found


def remake(root, *arguments):
    figures.main([*arguments, "--out", str(root)], root)


def test_copying_changes_only_the_quoted_tables_and_plots(page, tmp_path, commands, capsys):
    for _ in range(2):
        remake(tmp_path, "--copy-only")
        assert page.read_text() == REMADE
    assert (page.parent / "images" / "nr.png").read_bytes() == b"plot"
    assert commands == []
    printed = capsys.readouterr()
    assert printed.out == "Updated docs/page.md\nUpdated docs/images/nr.png\n"
    assert "`files`" in printed.err


def test_it_runs_each_quoted_study(page, tmp_path, commands):
    StudyRunner(tmp_path, "files").table("Meshes", ["new"], [])
    remake(tmp_path, "--topology", "a.csv")
    assert commands == [
        ["study", "nr", "--out", str(tmp_path)],
        ["study", "files", "--out", str(tmp_path), "--topology=a.csv"],
    ]
    assert page.read_text() == REMADE.replace("| kept |\n", "| new |\n| --- |\n\n")


def test_a_benchmark_is_quoted_like_a_study_but_stays_off_the_cluster(page, tmp_path, commands):
    page.write_text("<!-- study: scale: A long run -->\n<!-- end -->\n")
    StudyRunner(tmp_path, "scale").table("A long run", ["MiB"], [[1]])
    remake(tmp_path, "--cluster", "tcp://127.0.0.1:1")
    assert commands == [["scale", "--out", str(tmp_path)]]
    assert "| MiB |\n| --- |\n| 1 |\n" in page.read_text()


def test_a_study_that_fails_stops_it(page, tmp_path):
    with pytest.raises(SystemExit) as stop:
        remake(tmp_path, "files")
    assert (stop.value.code, page.read_text()) == (2, PAGE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("files: Meshes", "nr: Gone", 'page.md quotes the table "Gone"'),
        ("files: Meshes", "paper: Shapes", r"paper\.md: No such file"),
        ("files: Meshes", "papre: Shapes", "no study named papre"),
        ("After.", "![](images/paper.png)", r"paper\.png: No such file"),
        ("| old |\n<!-- end -->", "| old |", "by step --> is malformed, or has no"),
    ],
)
def test_what_is_missing_is_an_error_and_nothing_is_written(page, tmp_path, old, new, cause):
    page.write_text(PAGE.replace(old, new))
    with pytest.raises(SystemExit, match=cause):
        remake(tmp_path, "--copy-only")
    assert page.read_text() == PAGE.replace(old, new)
    assert not any((page.parent / "images").iterdir())


def test_a_study_that_no_page_quotes_is_refused(page, tmp_path):
    with pytest.raises(SystemExit, match="no study named lean, only nr, files"):
        remake(tmp_path, "lean")
