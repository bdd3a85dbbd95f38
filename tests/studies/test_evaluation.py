import re
from collections import defaultdict
from functools import partial
from random import Random

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from pgds_proto.analysis.report.colours import SCHEDULER_COLOURS
from pgds_proto.studies.evaluation import convergence, meshes, overhead, paper, real_radio
from pgds_proto.studies.evaluation.convergence import WINDOW_SLOTS, settling_slots
from pgds_proto.studies.evaluation.metrics import cell, ratio_cell
from pgds_proto.studies.evaluation.runner import StudyRunner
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
def test_a_quick_study_writes_what_the_docs_quote(pgds_here, tmp_path, name, tables, plotted):
    (tmp_path / "a|b.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    files = ["--topology", tmp_path / "a|b.csv"] if name == "files" else []
    code, _, err = pgds_here(
        "study", name, "--quick", "--seeds", 1, "--out", tmp_path / "out", *files
    )
    assert code == 0, err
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


def made_up_summary(random):
    """No two are alike, so a figure that is plotted in the wrong place shows."""
    draw = partial(random.randrange, 1, 100)
    counts = [draw() for _ in range(3)]
    flow = {
        "delivered": sum(counts),
        "delay_counts": counts,
        "delay_mean": np.average([1, 2, 3], weights=counts),
    }
    measured = {
        "airtime": {"layout": draw(), "messages": draw()},
        "delivery_ratio": draw() / 100,
        "frames": 100,
        "frames_lost": {"collision": draw()},
        "resources": {"total": 300, "elements": {"idle": draw(), "payload": draw()}},
    }
    # Throughput steps up from nothing to its final level.
    throughput, silent_slots = draw(), draw()
    timeline = {
        "bin_slots": 1,
        "delivered": [0] * silent_slots + [throughput] * (300 - silent_slots),
    }
    return {"throughput": throughput, "flows": [flow], "measured": measured, "timeline": timeline}


@pytest.fixture
def on_made_up_runs(tmp_path, monkeypatch):
    """Gives a study's figure, and the cells of its tables by title."""
    random, saved = Random(1), []

    def measure(_, points, seeds):
        return {key: [made_up_summary(random)] for key in points}

    monkeypatch.setattr(StudyRunner, "measure", measure)
    monkeypatch.setattr(StudyRunner, "save", lambda _, figure: saved.append(figure))
    monkeypatch.setattr(convergence, "RESAMPLES", 2)

    def call(study):
        study(StudyRunner(tmp_path, "made"))
        tables = {
            title: [[each.strip() for each in row[1:-1]] for row in cells(table)]
            for title, table in tables_in(tmp_path / "made.md").items()
        }
        [figure] = saved
        return figure, tables

    return call


def by_name(table):
    """The figures in each row below the headings."""
    return {name: [float(each.split()[0]) for each in rest] for name, *rest in table[2:]}


def plotted_means(panel):
    return {bars.get_label(): list(bars.lines[0].get_ydata()) for bars in panel.containers}


def assert_scheduler_colours(panel):
    for bars in panel.containers:
        assert bars.lines[0].get_color() == SCHEDULER_COLOURS[re.split("[, ]", bars.get_label())[0]]


def test_each_paper_panel_plots_the_figures_of_its_table(on_made_up_runs):
    figure, tables = on_made_up_runs(paper.study)
    assert [panel.get_title()[:3] for panel in figure.axes] == [f"({x})" for x in "abcdefghi"]
    cold, shaping, nodes, over_time, delays, violations, baselines, their_delays, fading = (
        figure.axes
    )

    def settling(line):
        slots, rates = line.get_data()
        return slots[np.argmax(rates >= 0.9 * rates[-1])]

    def mean_delay(line):
        return pytest.approx(sum(1 - line.get_ydata()), abs=0.005)

    for panel, title, prefix in [
        (cold, "Slots to 90% of the final throughput", "load "),
        (shaping, "Shaping at load 2", "shaping: "),
        (fading, "Fading at load 3", ""),
    ]:
        rows = by_name(tables[title])
        assert [line.get_label() for line in panel.lines] == [prefix + name for name in rows]
        for line, (slots, *throughput) in zip(panel.lines, rows.values(), strict=True):
            assert settling(line) == slots
            assert throughput in ([], [line.get_ydata()[-1]])

    rows = by_name(tables["One flow of rate 1, corner to corner"])
    assert dict(nodes.lines[0].get_xydata()) == {int(n): slots for n, (slots, _) in rows.items()}

    shapes = defaultdict(dict)
    for name, load, *rest in tables["Shapes"][2:]:
        shapes[name][int(load)] = [float(each.split()[0]) for each in rest]
    assert {line.get_label(): line.get_ydata()[-1] for line in over_time.lines} == {
        name: by_load[2][0] for name, by_load in shapes.items()
    }
    assert {line.get_label(): mean_delay(line) for line in delays.lines} == {
        name: by_load[2][2] for name, by_load in shapes.items()
    }
    assert plotted_means(violations) == {
        name: pytest.approx([row[1] for row in by_load.values()])
        for name, by_load in shapes.items()
    }

    rows = by_name(tables["Throughput on `paper`"])
    assert plotted_means(baselines) == {name: row for name, row in rows.items() if "÷" not in name}
    assert_scheduler_colours(baselines)
    assert {line.get_label(): mean_delay(line) for line in their_delays.lines} == {
        name: row[1] for name, row in by_name(tables["Mean delay on `paper`, in slots"]).items()
    }


def test_each_mobility_panel_plots_the_figures_of_its_table(on_made_up_runs):
    figure, tables = on_made_up_runs(meshes.study_mobility)
    assert [f"By speed: {panel.get_ylabel()}" for panel in figure.axes] == list(tables)
    for panel, table in zip(figure.axes, tables.values(), strict=True):
        speeds = [heading.split()[0] for heading in table[0][1:]]
        assert [text.get_text() for text in panel.get_xticklabels()] == speeds
        assert plotted_means(panel) == by_name(table)
        assert_scheduler_colours(panel)


def test_each_nr_panel_plots_the_figures_of_its_table(on_made_up_runs):
    figure, tables = on_made_up_runs(real_radio.study)
    (throughput, airtime, rivals), (steps, by_loss) = figure.axes, tables.values()
    for panel, column in ((throughput, 1), (airtime, 3)):
        names = [text.get_text() for text in panel.get_yticklabels()]
        lengths = dict(zip(names, (bar.get_width() for bar in panel.patches), strict=True))
        assert lengths == pytest.approx({row[0]: float(row[column]) for row in steps[2:]}, abs=5e-4)
    rows = by_name(by_loss)
    assert plotted_means(rivals) == {name: row for name, row in rows.items() if "÷" not in name}
    assert [f"{x} dB" for x in rivals.lines[0].get_xdata()] == by_loss[0][1:]
    assert_scheduler_colours(rivals)
    assert rows["pgds ÷ edf"] == pytest.approx(np.divide(rows["pgds"], rows["edf"]), abs=0.005)


def test_each_overhead_panel_is_titled_and_plots_the_figures_of_its_table(
    on_made_up_runs, monkeypatch
):
    for unplotted in ("with_segments", "_large_packets"):
        monkeypatch.setattr(overhead, unplotted, lambda _: None)
    figure, tables = on_made_up_runs(overhead.study)
    assert [panel.get_title() for panel in figure.axes] == list(overhead.PANELS)
    looks = set()
    for panel in figure.axes:
        table = tables[f"By {panel.get_xlabel()}: {panel.get_ylabel().partition(' (')[0]}"]
        assert len(panel.containers) >= 4
        assert plotted_means(panel).items() <= by_name(table).items()
        assert_scheduler_colours(panel)
        for bars in panel.containers:
            line = bars.lines[0]
            assert list(line.get_xdata()) == [float(x) for x in table[0][1:]]
            looks.add((line.get_color(), line.get_marker(), line.get_linestyle(), bars.get_label()))
    assert len(looks) == len({look[:3] for look in looks}) == 7, "one look a design, and its own"


def test_the_files_study_needs_files(pgds_here):
    code, _, err = pgds_here("study", "files")
    assert (code, "--topology" in err) == (2, True)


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
