"""What `pgds report` plots, against the event logs, captures and tables that went in."""

import math
import re
from collections import Counter, defaultdict
from statistics import fmean

import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from pgds_proto import load_scenario, run
from pgds_proto.analysis.report import write_report
from pgds_proto.analysis.report.colours import SCHEDULER_COLOURS
from pgds_proto.studies.sweep import batch, sweep
from tests.emulator.support import events, records
from wire.codec import decode
from wire.messages import Data
from wire.radio_header import Fate, Round

SLOTS, WARMUP = 150, 30
SCENARIO = {
    "base": "paper",
    "slots": SLOTS,
    "warmup": WARMUP,
    "topology": {"kind": "line", "nodes": 3, "spacing_m": 320},
    "flows": [
        {"source": 0, "destination": 2, "rate": 0.5, "deadline": 4},
        {"source": 2, "destination": 1, "rate": 0.3, "deadline": 3},
    ],
    "faults": [{"kind": "corrupt", "probability": 0.2}],
}


def plotted(*folders):
    """The report's figures by title. Of two with one title, the first is kept."""
    figures = []

    def save(figure, stream, **_):
        figures.append(figure)
        stream.write("<svg></svg>")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", save)
        page = write_report(*folders, warn=pytest.fail).read_text(encoding="utf-8")
    titles = re.findall(r"<h3>([^<]*)</h3>\s*<svg", page)
    return dict(reversed(list(zip(titles, figures, strict=True))))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {
        name: run(
            load_scenario(SCENARIO | {"scheduler": name}),
            tmp_path_factory.mktemp("runs") / name,
            warn=lambda _: None,
        ).folder
        for name in ("pgds", "edf")
    }


@pytest.fixture(scope="module")
def folder(runs):
    return runs["pgds"]


@pytest.fixture(scope="module")
def figures(folder):
    return plotted(folder)


@pytest.fixture(scope="module")
def compared(runs):
    return plotted(*runs.values())


def legend(figure):
    """Each name's colour."""
    [box] = figure.legends
    return {
        text.get_text(): to_hex(colour_of(handle))
        for text, handle in zip(box.get_texts(), box.legend_handles, strict=True)
    }


def colour_of(artist):
    return artist.get_color() if hasattr(artist, "get_color") else artist.get_facecolor()


def bars(figure):
    """By colour, each labelled row's length, where it has any."""
    [axes] = figure.axes
    rows = [text.get_text() for text in axes.get_yticklabels()]
    return {
        to_hex(colour_of(series[0])): {
            row: bar.get_width() for row, bar in zip(rows, series, strict=True) if bar.get_width()
        }
        for series in axes.containers
    }


def measured(folder, name):
    """The events of packets that were born after warm-up."""
    born = {(e["flow"], e["packet"]) for e in events(folder, "born") if e["slot"] >= WARMUP}
    return [each for each in events(folder, name) if (each["flow"], each["packet"]) in born]


def measured_frames(folder):
    return [each for each in records(folder / "capture.pcapng") if each[0].slot >= WARMUP]


def packets_in(raw):
    return [message for message in decode(raw).messages if isinstance(message, Data)]


def shares(counts, whole):
    return pytest.approx({name: count / whole for name, count in counts.items()})


def test_throughput_is_each_runs_deliveries_in_its_schedulers_colour(runs, compared):
    figure = compared["Throughput over time"]
    *curves, warmup = figure.axes[0].patches
    for (name, folder), curve in zip(runs.items(), curves, strict=True):
        rates, edges, _ = curve.get_data()
        by_bin = Counter(each["slot"] // 3 for each in events(folder, "delivered"))
        assert list(edges) == list(range(0, SLOTS + 1, 3))
        assert list(rates) == pytest.approx([by_bin[n] / 3 for n in range(SLOTS // 3)])
        assert to_hex(curve.get_edgecolor()) == SCHEDULER_COLOURS[name]
    assert list(legend(figure)) == [*runs, "warm-up"]
    assert (warmup.get_x(), warmup.get_width()) == (0, WARMUP)


def test_a_flows_delay_curve_is_its_share_delivered_within_so_many_slots(folder, figures):
    lines = figures["Delay"].axes[0].lines
    colours = {f"flow {flow}": to_hex(line.get_color()) for flow, line in enumerate(lines)}
    assert (legend(figures["Delay"]), len(set(colours.values()))) == (colours, 2)
    for flow, line in enumerate(lines):
        offered = sum(each["flow"] == flow for each in measured(folder, "born"))
        delays = [each["delay"] for each in measured(folder, "delivered") if each["flow"] == flow]
        within = [sum(delay <= slots for delay in delays) / offered for slots in line.get_xdata()]
        assert list(line.get_ydata()) == pytest.approx(within)
        assert line.get_xdata()[-1] > max(delays)


def test_losses_by_cause_are_those_of_each_runs_log_and_capture(runs, compared):
    packets, frames = (bars(compared[f"{what} lost, by cause"]) for what in ("Packets", "Frames"))
    for name, folder in runs.items():
        causes = Counter(each["cause"] for each in measured(folder, "dropped"))
        assert packets[SCHEDULER_COLOURS[name]] == shares(causes, len(measured(folder, "born")))
        sent = measured_frames(folder)
        fates = Counter(Fate(header.fate).name.lower() for header, _ in sent if header.fate)
        assert frames[SCHEDULER_COLOURS[name]] == shares(fates, len(sent))


def test_overhead_is_the_captures_bytes_by_kind_and_by_node(folder, figures):
    payload, other = Counter(), Counter()
    for header, raw in measured_frames(folder):
        size_bytes = sum(len(each.payload) for each in packets_in(raw))
        payload[str(header.sender)] += size_bytes
        other[str(header.sender)] += len(raw) - size_bytes
    total = payload.total() + other.total()
    [by_kind] = bars(figures["Overhead by kind"]).values()
    assert by_kind["payload"] == pytest.approx(payload.total() / total)
    assert math.fsum(by_kind.values()) == pytest.approx(1)

    by_node = figures["Overhead by node"]
    stacks = bars(by_node)
    for kind, colour in legend(by_node).items():
        assert 1000 * math.fsum(stacks[colour].values()) == pytest.approx(by_kind[kind] * total)
    ends = [1000 * (bar.get_x() + bar.get_width()) for bar in by_node.axes[0].containers[-1]]
    rows = [text.get_text() for text in by_node.axes[0].get_yticklabels()]
    assert list(zip(rows, map(round, ends), strict=True)) == other.most_common()


def test_a_price_is_the_mean_of_what_the_nodes_logged(folder, figures):
    figure, by_bin = figures["Prices over time"], defaultdict(dict)
    for each in events(folder, "prices"):
        by_bin[each["slot"] // 50 * 50 + 25][each["node"]] = each
    lines = {to_hex(line.get_color()): line for line in figure.axes[0].lines}
    assert legend(figure).keys() == {"band", "power"}
    for name, colour in legend(figure).items():
        means = {slot: fmean(e[name] for e in by_node.values()) for slot, by_node in by_bin.items()}
        assert dict(lines[colour].get_xydata()) == pytest.approx(means)
    assert len({each["band"] for each in events(folder, "prices")}) > 2


def test_each_flows_arrows_are_the_hops_that_it_took(folder, figures):
    panels = figures["Flows and learned routes"].axes
    assert [axes.get_title() for axes in panels] == ["flow 0: 0 → 2", "flow 1: 2 → 1"]
    for flow, axes in enumerate(panels):
        choices = [e for e in events(folder, "chose") if e["flow"] == flow and e["slot"] >= WARMUP]
        hops = Counter((each["node"], each["next_hop"]) for each in choices).most_common()
        arrows = [each for each in axes.get_children() if isinstance(each, FancyArrowPatch)]
        arrows.sort(key=lambda arrow: -arrow.get_linewidth())
        assert [ends_of(arrow) for arrow in arrows] == [hop for hop, _ in hops]


def ends_of(arrow):
    """The nodes, which stand 320 m apart."""
    points = arrow.get_path().vertices
    return round(points[0][0] / 320), round(points[2][0] / 320)


def test_the_map_colours_the_last_data_frames_by_their_fate(folder, figures):
    figure, expected, drawn = figures["Slots and subcarriers"], Counter(), Counter()
    for header, _ in measured_frames(folder):
        if header.round == Round.DATA and header.slot >= SLOTS - 20:
            kinds = {Fate.RECEIVED: "received", Fate.COLLISION: "collision"}
            expected[header.slot, kinds.get(header.fate, "lost otherwise")] += (
                header.blocks.bit_count()
            )
    names = {colour: name for name, colour in legend(figure).items() if name != "reserved"}
    for boxes in figure.axes[0].collections:
        for colour in map(to_hex, boxes.get_facecolor()):
            for box in (path.get_extents() for path in boxes.get_paths() if colour in names):
                drawn[round(box.intervalx.mean()), names[colour]] += box.height
    assert drawn == expected
    assert {"received", "lost otherwise"} <= {kind for _, kind in drawn}


def test_a_sweeps_lines_are_its_means_and_intervals(tmp_path, monkeypatch):
    def here(work, _):
        return ((job, run(job.scenario, warn=lambda _: None).summary) for job in work)

    monkeypatch.setattr(batch, "run_locally", here)
    vary = {"scheduler": ["csma", "backpressure"], "load": [0.2, 0.8]}
    done = sweep(SCENARIO | {"slots": 70}, vary, 2, tmp_path, warn=lambda _: None)
    figures = plotted(tmp_path)
    for title, column in [
        ("Throughput, packets a slot", "throughput"),
        ("Delivery ratio", "delivery_ratio"),
        ("Mean delay, slots", "delay_mean"),
        ("Bytes that are not payload", "measured_overhead_bytes"),
    ]:
        [axes] = figures[title].axes
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("load", title.lower())
        assert legend(figures[title]) == {n: SCHEDULER_COLOURS[n] for n in vary["scheduler"]}
        for name, (line, _, [errors]) in zip(vary["scheduler"], axes.containers, strict=True):
            assert (line.get_color(), list(line.get_xdata())) == (
                SCHEDULER_COLOURS[name],
                [0.2, 0.8],
            )
            seeds = [row[column] for row in done.results if row["scheduler"] == name]
            pairs = [seeds[:2], seeds[2:]]
            assert list(line.get_ydata()) == pytest.approx([fmean(pair) for pair in pairs])
            # With two seeds, t is tan(0.475π), and the standard error is half their difference.
            widths = [math.tan(0.475 * math.pi) * abs(a - b) for a, b in pairs]
            assert [top - low for (_, low), (_, top) in errors.get_segments()] == pytest.approx(
                widths
            )

    stacks = figures["Overhead by kind"]
    payload = bars(stacks)[legend(stacks)["payload"]]
    assert list(payload) == [f"{name}, load={x}" for name in vary["scheduler"] for x in (0.2, 0.8)]
    for share, first, second in zip(
        payload.values(), done.results[::2], done.results[1::2], strict=True
    ):
        sizes = Counter()
        for row in (first, second):
            sizes.update({key: row[key] or 0 for key in row if key.startswith("measured_bytes_")})
        assert share == pytest.approx(sizes["measured_bytes_payload"] / sizes.total())
