import itertools
import re

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from pgds_proto.analysis.report.colours import SCHEDULER_COLOURS
from pgds_proto.studies.evaluation import overhead
from pgds_proto.studies.evaluation.convergence import WINDOW_SLOTS, settling_slots
from pgds_proto.studies.evaluation.lab import Lab, cell, ratio_cell
from tools.figures import quoted_plots, quoted_tables, tables_in


def schedulers_in(image):
    """Those whose colours the image has."""
    pixels = imread(image)[..., :3]
    return {
        name
        for name, colour in SCHEDULER_COLOURS.items()
        if (np.abs(pixels - to_rgb(colour)).max(axis=-1) < 0.002).sum() > 10
    }


def cells(table):
    return [re.split(r"(?<!\\)\|", row) for row in table.strip().splitlines()]


@pytest.mark.parametrize(
    ("name", "tables", "plotted"),
    [
        ("paper", 7, "pgds edf backpressure csma adaptive-csma pgds-printed"),
        ("rivals", 4, ""),
        ("ablation", 1, ""),
        ("inband", 3, ""),
        ("overhead", 22, "pgds edf backpressure csma adaptive-csma"),
        ("mobility", 2, "pgds edf adaptive-csma"),
        ("lean", 5, ""),
        ("nr", 2, "pgds edf adaptive-csma"),
        ("files", 1, ""),
    ],
)
def test_a_quick_study_writes_what_the_docs_quote(pgds, tmp_path, name, tables, plotted):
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
    assert bool(plotted) == (name in quoted_plots())
    if plotted:
        assert schedulers_in(tmp_path / "out" / f"{name}-quick.png") == set(plotted.split())


def test_each_overhead_panel_is_titled_and_plots_the_figures_of_its_table(tmp_path, monkeypatch):
    def measure(lab, points, seeds):
        """Made-up summaries, in which no two figures are the same."""
        return {key: [summary(*(next(numbers) for _ in range(3)))] for key in points}

    def summary(throughput, layout, messages):
        airtime = {"layout": layout, "messages": messages}
        return {"throughput": throughput, "measured": {"airtime": airtime}}

    numbers, saved = itertools.count(1), []
    monkeypatch.setattr(Lab, "measure", measure)
    monkeypatch.setattr(Lab, "save", lambda lab, figure: saved.append(figure))
    for unplotted in ("with_segments", "_large_packets"):
        monkeypatch.setattr(overhead, unplotted, lambda lab: None)
    overhead.study(Lab(tmp_path, "overhead"))
    made = tables_in(tmp_path / "overhead.md")
    [figure] = saved
    assert [panel.get_title() for panel in figure.axes] == list(overhead.PANELS)
    looks = set()
    for panel in figure.axes:
        table = made[f"By {panel.get_xlabel()}: {panel.get_ylabel().partition(' (')[0]}"]
        rows = {row[1].strip(): row[2:-1] for row in cells(table)}
        assert len(panel.containers) >= 4
        for bars in panel.containers:
            design, line = bars.get_label(), bars.lines[0]
            assert list(line.get_xdata()) == [float(x) for x in rows["Design"]]
            assert list(line.get_ydata()) == [float(y) for y in rows[design]]
            assert line.get_color() == SCHEDULER_COLOURS[design.partition(",")[0]]
            looks.add((line.get_color(), line.get_marker(), line.get_linestyle(), design))
    assert len(looks) == len({look[:3] for look in looks}) == 7, "one look a design, and its own"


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
