"""The tidy tables and the overhead split, against tshark and the run's own summary."""

import io
import json
import re
import shutil
import sys
import tracemalloc
from collections import Counter

import pandas as pd
import pytest

from pgds_proto import InputError, load_scenario, read_table, run
from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.analysis.tables import TABLES, open_table
from pgds_proto.analysis.tables.source import Source
from pgds_proto.analysis.tables.split import COUNTS, KEYS
from tests.emulator.support import EXAMPLES, ROOT
from tests.wire.support import MALFORMED, VALID, radio, raw_of, tshark_fields, write_frames
from wire import codec
from wire import messages as m
from wire.codec import BUILT_IN_CODEC, encode
from wire.radio_header import INJECTED

GATE, RELAY, PUMP = "gate", "=1+1", 'pump, "水"'
MESH = {
    "slots": 200,
    "warmup": 80,
    "topology": {"links": [{"a": GATE, "b": RELAY, "delivery": 0.7}, {"a": RELAY, "b": PUMP}]},
    "flows": [
        {"source": GATE, "destination": PUMP, "rate": 0.4, "deadline": 4},
        {"source": PUMP, "destination": GATE, "rate": 0.2},
    ],
    "faults": [{"kind": "corrupt", "message": "ack", "probability": 0.1}],
}
LARGE = {"source": GATE, "destination": PUMP, "rate": 0.05, "deadline": 30, "payload_bytes": 9000}
SCENARIOS = {
    "version 1": (MESH, {}),
    "version 2": (MESH, {"base": "nr"}),
    "segments": (MESH, {"base": "lean", "flows": [LARGE]}),
    "own messages": (EXAMPLES / "own_access.toml", {"slots": 200, "warmup": 80}),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {
        name: run(load_scenario(*given), tmp_path_factory.mktemp("run"), warn=lambda _: None)
        for name, given in SCENARIOS.items()
    }


@pytest.fixture(params=SCENARIOS)
def result(request, runs):
    return runs[request.param]


@pytest.fixture
def folder(runs, tmp_path):
    return shutil.copytree(runs["version 1"].folder, tmp_path / "run")


def table(location, name, **options):
    return read_table(location, name, warn=pytest.fail, **options)


def sums(frame, prefix):
    totals = frame.filter(regex=f"^{prefix}").sum()
    return {name.removeprefix(prefix): total for name, total in totals.items() if total}


def nonzero(counts):
    return {key: count for key, count in counts.items() if count}


@pytest.mark.parametrize("after_warmup", [False, True])
def test_the_tables_add_up_to_the_summary(result, after_warmup):
    expected = result.summary["measured"] if after_warmup else result.summary
    frames, messages, packets, _, nodes = (
        table(result.folder, name, after_warmup=after_warmup) for name in TABLES
    )
    assert len(frames) == nodes.frames.sum() == expected["frames"]
    assert sums(frames, "bytes_") == sums(nodes, "bytes_") == nonzero(expected["bytes"])
    lost = Counter(frames.fate[frames.fate != "received"])
    assert lost == sums(nodes, "lost_") == expected["frames_lost"]
    assert frames.elements.sum() == pytest.approx(sum(expected["elements"].values()), abs=1)
    signalling = messages[messages.kind != "data"].groupby("kind").bytes.sum().to_dict()
    of_data = {"payload": messages.bytes_payload.sum(), "header": expected["bytes"]["header"]}
    assert signalling | of_data == nonzero(expected["bytes"])
    assert expected["packets"] == {
        "offered": len(packets),
        "delivered": sum(packets.fate == "delivered"),
        "dropped": Counter(packets.cause.dropna()),
        "in_flight": sum(packets.fate == "in_flight"),
    }
    fates = {"born": len(packets), **Counter(packets.fate[packets.fate != "in_flight"])}
    assert sums(nodes, "packets_") == fates
    for index, flow in enumerate(result.summary["flows"] if after_warmup else ()):
        own = packets[packets.flow == index]
        assert {*zip(own.source, own.destination, strict=True)} == {
            (flow["source"], flow["destination"])
        }
        assert own.delay_slots.mean() == pytest.approx(flow["delay_mean"])


@pytest.mark.parametrize("name", ["version 1", "version 2", "segments"])
def test_frames_messages_links_and_packets_are_as_tshark_sees_them(runs, name, program):
    result = runs[name]
    numbers = {
        "frame": "frame.number",
        "slot": "pgds_radio.slot",
        "bytes": "pgds.len",
        "symbols": "pgds_radio.symbols",
        "decoded_by": "pgds_radio.decoded_by",
    }
    more = ["pgds.src", "pgds.dst", "pgds_radio.lost", "pgds.data", "pgds.packet", "pgds.flow"]
    seen = tshark_fields(program("tshark"), result.capture, [*numbers.values(), *more])
    frames, messages, packets, links, nodes = (table(result.folder, each) for each in TABLES)
    for column, field in numbers.items():
        assert list(frames[column]) == [int(row[field]) for row in seen]
    names = dict(zip(map(str, nodes.address), nodes.node, strict=True))
    assert list(frames.sender) == [names[row["pgds.src"]] for row in seen]
    sent, lost = Counter(), Counter()
    for row in (row for row in seen if row["pgds.dst"] in names):
        sent[link := (names[row["pgds.src"]], names[row["pgds.dst"]])] += 1
        lost[link] += bool(row["pgds_radio.lost"])
    links = links.set_index(["sender", "receiver"])
    assert (links.frames.to_dict(), links.frames_lost.to_dict()) == (sent, lost)
    assert lost[GATE, RELAY] > 0
    assert ("segment" in {*messages.type}) == (name == "segments")
    assert nodes.frames_received.sum() == sent.total() - lost.total()
    assert {*messages.frame[messages.kind == "data"]} == {
        int(row["frame.number"]) for row in seen if row["pgds.data"]
    }
    for each in messages.dropna(subset="sequence").itertuples():
        assert f"{each.flow}#{each.sequence}" in seen[each.frame - 1]["pgds.packet"].split(",")
    data = messages[messages.kind == "data"].merge(packets, on=["flow", "sequence"])
    carried = data[data.slot <= data.end_slot.fillna(999)].groupby(["flow", "packet"]).frame
    packets = packets[packets.frames > 0].set_index(["flow", "packet"])
    assert packets.frames.to_dict() == carried.nunique().to_dict()
    assert packets.last_frame.to_dict() == carried.max().to_dict()


def test_a_users_message_has_its_name_and_fields(runs):
    messages = table(runs["own messages"].folder, "messages")
    tokens = messages[messages.type == "token"]
    assert {json.loads(fields)["holder"] for fields in tokens.fields} == {0, 1, 2, 3}


def test_every_test_vector_has_all_its_bytes_counted(tmp_path, pgds_here):
    raws = [raw_of(vector) for vector in (*VALID, *MALFORMED)]
    frames = [
        (radio(slot=slot, fate=slot % 2, flags=INJECTED), raw) for slot, raw in enumerate(raws)
    ]
    capture = write_frames(tmp_path / "a.pcapng", frames)
    assert list(table(capture, "frames").malformed) == [False] * len(VALID) + [True] * len(
        MALFORMED
    )
    expected = measure_overhead(capture)
    messages = table(capture, "messages")
    by_type = messages[messages.kind != "data"].groupby("type").bytes.sum().to_dict()
    assert by_type | {"malformed": expected["bytes"]["malformed"]} == expected["by_type"]
    split = pd.read_csv(io.StringIO(pgds_here("overhead", capture, "--csv")[1]))
    assert split.bytes.sum() == sum(map(len, raws))
    assert split.bytes_header.sum() == expected["bytes"]["header"]


def test_the_split_adds_up_to_the_summary_after_warm_up(result, pgds_here):
    code, out, err = pgds_here("overhead", result.folder, "--csv", "--after-warmup")
    split, sizes = pd.read_csv(io.StringIO(out)), result.summary["measured"]["bytes"]
    assert (code, err) == (0, "")
    found = split.groupby("kind").bytes_signalling.sum().to_dict()
    found |= {"payload": split.bytes_payload.sum(), "header": split.bytes_header.sum()}
    assert nonzero(found) == nonzero(sizes)
    whole = json.loads(pgds_here("overhead", result.folder, "--json", "--after-warmup")[1])
    assert whole["bytes"] == sizes
    assert nonzero(split.groupby("type").bytes_signalling.sum()) == nonzero(whole["by_type"])
    by_node = split.groupby("node", sort=False).bytes.sum()
    assert list(by_node) == [sum(node["bytes"].values()) for node in whole["by_node"]]


def test_a_message_on_two_flows_is_shared_by_its_entries(tmp_path, pgds_here):
    ack = m.Ack(tuple(m.AckedPacket(flow, 0, 1) for flow in (0, 7, 7)))  # 2 + 3 × 4 bytes
    frame = m.Frame(1, 2, 16, (ack, m.Data(7, 2, 1, 0, 128, bytes(50))))  # 6, and 9 + 50
    capture = write_frames(tmp_path / "a.pcapng", [encode(frame)])
    assert pgds_here("overhead", capture, "--by", "flow", "--csv")[1].splitlines()[1:] == [
        "0,1,0,0,5,5",
        "7,2,50,9,9,68",
        ",0,0,6,0,6",
    ]
    assert re.search(r"shared +0 +0 +6 +0 +7.6%", pgds_here("overhead", capture, "--by", "flow")[1])
    split = json.loads(pgds_here("overhead", capture, "--by", "type", "--json")[1])["split"]
    assert (split[0]["type"], split[0]["messages"], split[0]["bytes"]) == ("ack", 1, 14)


def test_csv_parquet_and_data_frames_agree_and_names_stay_text(folder, pgds_here):
    assert pgds_here("tables", folder, "--slots", "90-120")[0] == 0
    assert pgds_here("tables", folder, "--slots", "90-120", "--parquet")[0] == 0
    for name in TABLES:
        frame = table(folder, name, slots=range(90, 121))
        stored = pd.read_parquet(folder / "tables" / f"{name}.parquet")
        pd.testing.assert_frame_equal(stored.astype(frame.dtypes), frame)
        text = pd.read_csv(folder / "tables" / f"{name}.csv", dtype=frame.dtypes.to_dict())
        assert RELAY not in text.to_numpy(na_value=None)
        cells = [each.astype(object).where(each.notna(), None) for each in (text, frame)]
        pd.testing.assert_frame_equal(
            cells[0].replace(f"'{RELAY}", RELAY), cells[1], check_dtype=False
        )
    assert list(frame.node) == [GATE, RELAY, PUMP]
    assert {*table(folder, "frames", slots=range(90, 121)).slot} <= {*range(90, 121)}
    printed = pgds_here("tables", folder, "nodes", "--slots", "90-120", "--out", "-")[1]
    assert printed == (folder / "tables" / "nodes.csv").read_text(encoding="utf-8")


def test_a_run_that_replaces_another_removes_its_tables_and_no_others(folder, pgds_here):
    again = ("run", "--set", "slots=20", "--set", "warmup=10", "--out", folder, "--replace")
    assert [pgds_here("tables", folder, *more)[0] for more in ((), ("--parquet",))] == [0, 0]
    (folder / "tables" / "links.csv").write_text("a,b")
    assert pgds_here(*again)[0] == 0
    assert [path.name for path in (folder / "tables").iterdir()] == ["links.csv"]
    assert pgds_here("tables", folder, "--replace")[0] == pgds_here(*again)[0] == 0
    assert not (folder / "tables").exists()


def test_a_users_file_is_not_replaced_unasked(folder, pgds_here):
    (folder / "links.csv").write_text("a,b")
    code, _, err = pgds_here("tables", folder, "--out", folder)
    assert (code, (folder / "links.csv").read_text()) == (2, "a,b")
    assert "holds links.csv; give --replace" in err
    assert not (folder / "frames.csv").exists()
    assert pgds_here("tables", folder, "links", "--out", folder, "--replace")[0] == 0
    assert (folder / "links.csv").read_text(encoding="utf-8").startswith("sender,")


@pytest.mark.parametrize(
    ("gone", "left"), [("capture.pcapng", {"packets"}), ("events.jsonl", {*TABLES} - {"packets"})]
)
def test_a_missing_file_costs_only_its_tables(folder, pgds_here, gone, left):
    (folder / gone).unlink()
    code, _, err = pgds_here("tables", folder)
    assert (code, {path.stem for path in (folder / "tables").iterdir()}) == (0, left)
    assert err.startswith("warning: left out") and gone in err
    name, column = ("packets", "frames") if "packets" in left else ("nodes", "packets_born")
    assert table(folder, name)[column].isna().all()
    with pytest.raises(InputError, match=gone):
        table(folder, next(iter({*TABLES} - left)))


def test_files_that_were_cut_short_warn_once(folder, pgds_here):
    for name in ("capture.pcapng", "events.jsonl"):
        raw = (folder / name).read_bytes()
        (folder / name).write_bytes(raw[: len(raw) // 2])
    code, _, err = pgds_here("tables", folder)
    assert (code, err.count("but the run sent"), err.count("but the run offered")) == (0, 1, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tables run packet", "there is no table 'packet'"),
        ("tables nowhere", "no such file or folder"),
        ("tables run/summary.json", "not a pcapng"),
        ("tables run --slots 200-", "ends with slot 199"),
        ("tables run --out -", "name one"),
        ("tables run --out a.csv", "expected a folder"),
        ("tables run --out run/summary.json", "not a folder"),
        ("overhead run --by colour", "not one of node, flow, kind, type"),
        ("overhead run --csv --json", "one or the other"),
        ("overhead run --csv --slots 900-", "no frame in those slots"),
        ("overhead run --after-warmup --slots 0-79", "no slot is left"),
        ("overhead alone.pcapng --after-warmup", "give --slots instead"),
    ],
)
def test_bad_input_gets_one_message(folder, pgds_here, monkeypatch, arguments, cause):
    monkeypatch.chdir(folder.parent)
    shutil.copy(folder / "capture.pcapng", "alone.pcapng")
    code, out, err = pgds_here(*arguments.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not [*folder.glob("tables/*")]


def test_without_the_extra_csv_works_and_the_rest_says_what_to_install(
    folder, pgds_here, monkeypatch
):
    for module in ("pandas", "pyarrow", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    code, _, err = pgds_here("tables", folder, "--parquet")
    assert code == 2 and 'pip install ".[tables]"' in err
    with pytest.raises(InputError, match=r"needs pandas.*\[tables\]"):
        read_table(folder, "frames")
    assert pgds_here("tables", folder, "nodes")[0] == 0


def write_run(folder, packets):
    """One packet a slot, with numbers that pass the end of the sequence space."""
    folder.mkdir()
    lines, frames = [{"event": "start", "format": 1, "nodes": ["0", "1", "2"]}], []
    for slot in range(packets):
        packet = {"slot": slot, "flow": 0, "packet": 65_500 + slot}
        lines += [packet | {"event": "born", "node": 1}, packet | {"event": "delivered", "node": 2}]
        data = m.Data(0, 2, 1, packet["packet"] % 65_536, 128, b"")
        frames.append((radio(slot=slot, fate=slot % 2), encode(m.Frame(1, 2, 16, (data,)))))
    (folder / "events.jsonl").write_text("\n".join(map(json.dumps, lines)))
    write_frames(folder / "capture.pcapng", frames)
    return folder


def test_packets_find_their_frames_when_sequence_numbers_come_round(tmp_path):
    packets = table(write_run(tmp_path / "run", 100), "packets")
    assert list(packets.first_frame) == list(range(1, 101))
    assert (packets.packet[36], packets.sequence[36]) == (65_536, 0)


@pytest.mark.parametrize("name", TABLES)
def test_memory_does_not_grow_with_the_run(tmp_path, monkeypatch, name):
    # These caches are bounded, but a run this short would not fill them.
    monkeypatch.setattr("pgds_proto.analysis.one_run.DECODED_FRAMES", 0)
    monkeypatch.setattr(BUILT_IN_CODEC, "decode", BUILT_IN_CODEC.decode.__wrapped__)
    for cached in (codec.split, codec._as_usual):
        monkeypatch.setattr(codec, cached.__name__, cached.__wrapped__)

    def peak_bytes(packets):
        source = Source(write_run(tmp_path / str(packets), packets), warn=pytest.fail)
        tracemalloc.start()
        try:
            assert sum(1 for _ in open_table(source, name).rows)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(1500) < peak_bytes(150) + 60_000


def test_a_released_run_has_tables():
    folder = ROOT / "tests" / "released" / "v1" / "run"
    summary = json.loads((folder / "summary.json").read_text())
    assert len(table(folder, "packets")) == summary["packets"]["offered"]
    assert table(folder, "nodes").frames.sum() == summary["frames"]


def test_the_page_names_every_column_and_its_example_runs(folder, monkeypatch, capsys):
    page = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8")
    columns = [column for make in TABLES.values() for column in make(Source(folder)).columns]
    named = re.findall(r"`(\w+)`", page)
    missing = {*columns, *KEYS, *COUNTS} - {*named}
    assert [each for each in missing if not each.startswith(("bytes_", "lost_"))] == []
    monkeypatch.chdir(folder.parent)
    folder.with_name("runs").mkdir()
    folder.rename("runs/lean-1")
    [example] = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    exec(example, {})
    assert "expired_retrying" in capsys.readouterr().out
