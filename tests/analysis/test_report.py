"""`pgds report`: the numbers behind its figures, and the page as a browser reads it."""

import json
import math
import os
import shutil
import subprocess
from html.parser import HTMLParser

import msgspec
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from pgds_proto import load_scenario, run
from pgds_proto.analysis.report import write_report
from pgds_proto.analysis.report.activity import read_air, read_log
from pgds_proto.analysis.report.charts import delay_shares, throughput_points
from pgds_proto.analysis.report.colours import SCHEDULER_COLOURS, run_colours
from pgds_proto.analysis.report.resource_map import map_boxes
from pgds_proto.analysis.report.run import load_run
from pgds_proto.analysis.report.sweep import load_sweep
from pgds_proto.analysis.summary import Timeline, read_summary
from pgds_proto.cli import build_app
from pgds_proto.errors import InputError
from pgds_proto.studies.sweep import sweep
from tests.analysis.crafted import PER_SLOT, claim, data, packet, whole_run, write_log
from wire.radio_header import Fate

NAMES = ["<img src=x>", r"_$\bad{$&amp;", "</svg>水"]
SCRIPT = "<script>document.title='ran'<"
SCENARIO = {
    "base": "paper",
    "slots": 120,
    "warmup": 20,
    "topology": {
        "kind": "links",
        "links": [{"a": NAMES[0], "b": NAMES[1], "delivery": 0.7}, {"a": NAMES[1], "b": NAMES[2]}],
    },
    "flows": [{"source": NAMES[0], "destination": NAMES[2], "rate": 0.3, "deadline": 3}],
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.rows, self.drawn_text = [], [], [], set()
        self.figures = {}
        """By title: whether the last figure with it was drawn."""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]
        if tag == "tr":
            self.rows.append([])
        elif tag == "svg":
            self.figures[next(reversed(self.figures))] = True

    def handle_data(self, text):
        if not text.strip():
            return
        if self.tags[-1] in ("td", "th"):
            self.rows[-1].append(text)
        elif self.tags[-1] == "text":
            self.drawn_text.add(text)
        elif self.tags[-2:] == ["figure", "h3"]:
            self.figures.pop(text, None)
            self.figures[text] = False


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run(load_scenario(SCENARIO), tmp_path_factory.mktemp("runs") / SCRIPT).folder


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))


def test_in_a_browser(program, folder, tmp_path):
    page_path = str(tmp_path / "page.html")
    done = CliRunner().invoke(build_app(), ["report", str(folder), "--out", page_path])
    assert (done.exit_code, done.output) == (0, f"{page_path}\n")
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        "--window-size=1200,1400", f"--screenshot={tmp_path / 'page.png'}", "--dump-dom",
    ]  # fmt: skip
    command = [program("chromium"), *flags, (tmp_path / "page.html").as_uri()]
    page = Page(
        subprocess.run(command, capture_output=True, check=True, timeout=90).stdout.decode()
    )

    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert [link for link in page.links if not link.startswith(("#", "data:"))] == []
    assert {*NAMES, SCRIPT} <= page.drawn_text
    assert next(row for row in page.rows if row[0] == "0")[1:3] == [NAMES[0], NAMES[2]]
    assert len(page.figures) == 9
    assert {title for title, is_drawn in page.figures.items() if not is_drawn} <= {
        "Packets lost, by cause"
    }
    # Only the figures use this blue, so the browser has painted them.
    pixels = (imread(tmp_path / "page.png")[..., :3] * 255).round()
    assert (pixels == (0x00, 0x72, 0xB2)).all(axis=-1).sum() > 1000


def test_two_runs_one_of_them_without_a_capture(folder, tmp_path):
    changed = load_scenario(SCENARIO | {"scheduler": "edf", "seed": 5})
    other = run(changed, tmp_path / "other", capture=False)
    path = write_report(folder, other.folder, out=tmp_path, warn=pytest.fail)
    page = Page(path.read_text(encoding="utf-8"))
    before, after = read_summary(folder / "summary.json").throughput, other.throughput
    assert page.rows[1][1:] == [f"{before:.3f}", f"{after:.3f}", f"{after - before:+.3f}"]
    assert ["scheduler", "pgds", "edf"] in page.rows
    assert ["seed", "1", "5"] in page.rows
    # The second run's figures come last.
    assert page.figures["Flows and learned routes"]
    assert not page.figures["Slots and subcarriers"]
    swapped = write_report(other.folder, folder, out=tmp_path).read_text(encoding="utf-8")
    throughput = swapped.split("<svg")[1]
    assert throughput.index(SCHEDULER_COLOURS["edf"]) < throughput.index(SCHEDULER_COLOURS["pgds"])


def test_two_runs_of_one_scheduler_can_be_told_apart():
    first, second = run_colours(["edf", "edf"])
    assert first == SCHEDULER_COLOURS["edf"]
    assert second not in SCHEDULER_COLOURS.values()


def test_the_log_gives_the_same_routes_as_the_capture(folder):
    loaded = load_run(folder, "run", None, pytest.fail)
    assert loaded.air.routes == loaded.log.routes
    assert {(0, 1), (1, 2)} <= loaded.routes[0].keys()


def test_the_map_gives_each_sender_a_lane(tmp_path):
    frames = [
        claim(4, 1, 2, 0b1011),
        claim(4, 5, 6, 0b0001),
        data(4, 1, 2, flags=PER_SLOT, blocks=0b0011, fate=Fate.COLLISION),
        data(4, 5, 6, packet(1), flags=PER_SLOT, blocks=0b0001),
        data(5, 5, 6, packet(2)),
    ]
    air = read_air(whole_run(tmp_path, frames), 0, range(4, 5), pytest.fail)
    corners = {
        kind: [(round(box[0][0], 2), box[0][1], box[2][1]) for box in boxes]
        for kind, boxes in map_boxes(air).items()
    }
    assert corners == {
        "reserved": [(3.55, 0, 24), (3.55, 36, 48), (4.0, 0, 12)],
        "collision": [(3.55, 0, 24)],
        "received": [(4.0, 0, 12)],
    }


def test_curves(folder):
    summary = read_summary(folder / "summary.json")
    short_last_bin = msgspec.structs.replace(summary, slots=25, timeline=Timeline(10, [5, 20, 5]))
    assert throughput_points(short_last_bin) == ([0, 10, 20, 25], [0.5, 2.0, 1.0])
    flows = [
        msgspec.structs.replace(summary.flows[0], offered=offered, delay_counts=counts)
        for offered, counts in ((6, [1, 0, 3]), (4, [0, 2]))
    ]
    assert delay_shares(flows) == [0.0, 0.1, 0.3, 0.6]


def test_prices_of_any_name_are_binned_by_node(tmp_path):
    events = [("prices", slot, node, {"toll": toll, "note": "x"}) for slot, node, toll in
              ((50, 0, 1.0), (60, 1, 3), (110, 0, 2.0))]  # fmt: skip
    log = read_log(write_log(tmp_path, events), 0, 200, pytest.fail)
    assert log.prices == {"toll": {75: {0: 1.0, 1: 3}, 125: {0: 2.0}}}


def test_damaged_extras_are_warnings(copy):
    (copy / "events.jsonl").write_text("not a log")
    (copy / "scenario.toml").write_text("slots = = 3")
    capture = copy / "capture.pcapng"
    capture.write_bytes(capture.read_bytes()[:-10])
    warnings = []
    loaded = load_run(copy, "run", None, warnings.append)
    assert (loaded.scenario, loaded.air.frames) == (None, loaded.summary.frames - 1)
    for name in ("events.jsonl", "scenario.toml", "capture.pcapng"):
        assert any(name in warning for warning in warnings)


def test_another_runs_log_is_set_aside(copy):
    write_log(copy, [("born", 1, 0, {}), ("prices", 50, 0, {"band": 1})], NAMES)
    warnings = []
    assert load_run(copy, "run", None, warnings.append).log is None
    assert "its count of packets is 1, not" in warnings[0]


def test_bad_input(copy, tmp_path):
    for arguments, options, message in [
        ([tmp_path / "absent"], {}, "no such folder"),
        ([tmp_path], {}, "holds no finished run"),
        ([copy, copy], {}, "given twice"),
        ([copy], {"out": copy / "summary.json"}, "ends in .html"),
        ([copy], {"map_slots": range(500, 510)}, "ends with slot 119"),
    ]:
        with pytest.raises(InputError, match=message):
            write_report(*arguments, **options)
    summary = json.loads((copy / "summary.json").read_text())
    (copy / "summary.json").write_text(json.dumps(summary | {"throughput": "high"}))
    with pytest.raises(InputError, match=r"summary\.json: .*throughput"):
        write_report(copy)
    assert not (copy / "report.html").exists()


def test_a_sweep(tmp_path):
    vary = {"scheduler": ["edf", "csma"], "load": [0.1, 0.4]}
    done = sweep(SCENARIO | {"slots": 60}, vary, 2, tmp_path, jobs=1, baseline={"load": 0.1})
    assert [row["error"] for row in done.results] == [None] * 8
    points = load_sweep(tmp_path, pytest.fail).points
    for point, row in zip(points, done.means, strict=True):
        expected = (row["throughput"], row["throughput_ci95"])
        assert point.interval("throughput, packets a slot") == pytest.approx(expected)

    shutil.rmtree(tmp_path / "runs" / done.results[0]["run"])
    warnings = []
    page = Page(write_report(tmp_path, warn=warnings.append).read_text(encoding="utf-8"))
    assert "left out 1 of 8 runs" in warnings[0]
    assert page.rows[1][:4] == ["edf", "0.1", "1", f"{done.results[1]['throughput']:.3f}"]
    # With two seeds, t is tan(0.475π), and the standard error is half their difference.
    a, b = (row["throughput"] for row in done.results[-2:])
    half = math.tan(0.475 * math.pi) * abs(a - b) / 2
    assert page.rows[4][3] == f"{(a + b) / 2:.3f} ± {half:.3f}"
    assert {"edf", "csma", "load"} <= page.drawn_text
    edf, csma = (
        row
        for row in page.rows
        if row[2:3] == ["throughput, packets a slot"] and row[0] != "scheduler"
    )
    [paired] = (r for r in done.paired if (r["scheduler"], r["figure"]) == ("csma", "throughput"))
    assert edf[3:5] == ["cannot tell", "1"]
    assert csma[3:5] == [paired["verdict"], "2"]
    assert csma[5].startswith(f"{paired['difference']:+.3f} ± ")
    assert "Resource elements by use" not in page.figures


@pytest.mark.filterwarnings("ignore:.*measure")
def test_a_scheduler_keeps_its_colour_on_a_sweeps_axis(tmp_path):
    names = ["csma", "backpressure"]
    sweep(SCENARIO | {"slots": 30}, {"scheduler": names}, 1, tmp_path, jobs=1)
    first_chart = write_report(tmp_path).read_text(encoding="utf-8").split("<svg")[1]
    drawn = {first_chart.find(hue): name for name, hue in SCHEDULER_COLOURS.items()}
    assert [drawn[at] for at in sorted(drawn) if at >= 0] == names


def test_the_resource_split_of_a_run_and_of_a_sweep(tmp_path):
    scenario = SCENARIO | {"base": "nr", "slots": 60}
    result = run(load_scenario(scenario), tmp_path / "run", warn=lambda _: None)
    sweep(scenario, {}, 1, tmp_path / "sweep", jobs=1, warn=lambda _: None)
    one, many = (
        Page(write_report(tmp_path / name).read_text(encoding="utf-8")) for name in ("run", "sweep")
    )
    assert one.figures["Resource elements by use"] and many.figures["Resource elements by use"]
    resources = result.summary["measured"]["resources"]
    assert {"pilots", f"{resources['elements']['idle'] / resources['total']:.1%}"} <= one.drawn_text
