import re

import pytest
from matplotlib.image import imread

from pgds_proto.studies.evaluation.convergence import WINDOW_SLOTS, settling_slots
from pgds_proto.studies.evaluation.lab import cell, ratio_cell
from tools.figures import quoted_plots, quoted_tables, tables_in


def cells(table):
    return [re.split(r"(?<!\\)\|", row) for row in table.strip().splitlines()]


@pytest.mark.parametrize(
    ("name", "tables", "has_plot"),
    [
        ("paper", 7, True),
        ("rivals", 4, False),
        ("ablation", 1, False),
        ("inband", 3, False),
        ("overhead", 21, True),
        ("mobility", 2, True),
        ("lean", 4, False),
        ("nr", 2, True),
        ("files", 1, False),
    ],
)
def test_a_quick_study_writes_what_the_docs_quote(pgds, tmp_path, name, tables, has_plot):
    (tmp_path / "a|b.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    files = ["--topology", "a|b.csv"] if name == "files" else []
    done = pgds("study", name, "--quick", "--seeds", 1, "--out", "out", *files)
    assert done.returncode == 0, done.stderr
    made = tables_in(tmp_path / "out" / f"{name}-quick.md")
    assert len(made) == tables
    for rows in map(cells, made.values()):
        assert len(rows) > 2
        assert len(set(map(len, rows))) == 1
    for quote in quoted_tables():
        if quote.study == name:
            assert quote.title in made, quote.page.name
            # A quick study has fewer columns, and those of `files` are named after the files.
            headings = cells(made[quote.title])[0][: 2 if name == "files" else None]
            assert set(headings) <= set(cells(quote.table)[0]), quote.title
    assert has_plot == (name in quoted_plots())
    if has_plot:
        assert imread(tmp_path / "out" / f"{name}-quick.png").std() > 0


def test_the_files_study_needs_files(pgds):
    done = pgds("study", "files")
    assert done.returncode == 2
    assert "--topology" in done.stderr


def test_a_step_in_throughput_settles_when_it_fills_nine_tenths_of_the_window():
    run = {"timeline": {"bin_slots": 1, "delivered": [0] * 30 + [5] * 170}}
    assert settling_slots([run]) == 30 + 0.9 * WINDOW_SLOTS


def test_a_cell_gives_students_interval():
    # s = 1, and t(0.975, 2) = 4.303, so the half width is 4.303 / √3.
    assert cell([1.0, 2.0, 3.0]) == "2.00 ± 2.48"


def test_a_cell_says_how_many_seeds_had_no_figure():
    assert cell([1.0, float("nan"), 2.0, 3.0]) == "2.00 ± 2.48 (3 of 4 seeds)"


def test_a_ratio_keeps_a_seed_whose_bottom_is_zero():
    assert ratio_cell([1, 1, 4], [0, 0, 3]) == "2.00 (no bound)"
