"""Movement traces in each format, nodes that come and go, and how much of a trace a run covers."""

import gzip
import json
import math

import pytest

from pgds_proto import run
from pgds_proto.scenario import build_mesh, describe_topology, load_scenario
from pgds_proto.scenario.layouts import lay_out
from pgds_proto.scenario.mobility import movement

ROWS = [(0, 0, 0, 0), (0, 1, 50, 0), (4, 0, 80, 40), (4, 1, 50, 0)]
"""Time, node, x and y. Node 0 moves at (20, 10) m/s."""


def table(header, row):
    return "\n".join([header, *(row.format(*values) for values in ROWS)])


def fcd(rows):
    step = '<timestep time="{}"><vehicle id="{}" x="{}" y="{}" speed="1"/></timestep>'
    return f"<fcd-export>{''.join(step.format(*row) for row in rows)}</fcd-export>"


def points_at(scenario, time_s):
    start_m = lay_out(scenario.topology, scenario.radio, scenario.seed)
    due = time_s * 1000 / scenario.radio.slot_ms / scenario.mobility.time_scale
    return next(points for slot, points in movement(scenario, start_m) if slot >= due)[:, :2]


TRACES = {
    "bonnmotion": "0.0 0.0 0.0 4.0 8.0E1 40.0\n0.0 50.0 0.0\n",
    "bonnmotion, packed": gzip.compress(b"0 0 0 4 80 40\n0 50 0 4 50 0\n"),
    "bonnmotion, 3D": "#3D\n0 0 0 2 4 80 40 2\n0 50 0 2\n",
    "seconds": table("time,node,x,y", "{},{},{},{}"),
    "milliseconds": table("car,x (m),y (m),t_ms", "{1},{2},{3},{0}000"),
    "unix time": table("id,timestamp,x,y", "{1},170000000{0},{2},{3}"),
    "unix milliseconds": table("id,timestamp,x,y", "{1},170000000{0}000,{2},{3}"),
    "dates": table("datetime,device,x,y", "2024-05-01T10:00:0{}Z,{},{},{}"),
    "times of day": table("date,time,name,x,y", "2024-05-01,10:00:0{},{},{},{}"),
    "sumo csv": table(
        "timestep_time;vehicle_angle;vehicle_id;vehicle_x;vehicle_y\n0.00;;;;", "{}.00;9;{};{};{}"
    ),
    "sumo xml": fcd(ROWS),
}


@pytest.mark.parametrize("name", TRACES)
def test_formats_of_movement(write, imported, warned, name):
    path = write(TRACES[name])
    scenario = load_scenario({"mobility": {"file": path, "time_scale": 4}})
    assert points_at(scenario, 1).ravel() == pytest.approx([20, 10, 50, 0])
    assert warned(scenario) == []
    assert imported(TRACES[name]).mobility.moves == scenario.mobility.moves
    facts = describe_topology(path)
    assert (facts["nodes"], facts["moving_nodes"], facts["movement_s"]) == (2, 1, 4)


def test_a_gps_log_loses_its_rows_with_no_fix(imported, warned):
    rows = "0,p,60,10\n0.3,q,60,10\n1,p,0,0\n2,p,60.001,10\n2.3,q,60,10\n"
    scenario = imported(f"time,name,lat,lon\n{rows}")
    assert math.dist(*points_at(scenario, 1)) == pytest.approx(111.195 / 2, abs=0.01)
    [warning] = warned(scenario)
    assert warning.startswith("left out 1 row at 0,0")


def test_a_time_for_each_node_is_no_movement(imported):
    assert imported("name,x,y,timestamp\np,0,0,5\nq,50,0,9\n").mobility is None


def test_changes_in_height_are_counted(imported, warned):
    [warning] = warned(imported("#3D\n0 0 0 2 1 0 0 90\n0 50 0 2\n"))
    assert "changes in height of 1 node" in warning


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 0 0 4 80\n0 50 0 4 50 0\n", "line 1: 5 values do not make BonnMotion waypoints"),
        ("0 0 0 9 1 1 4 80 0\n0 5 0\n", "line 1: a waypoint's time must be at least 9"),
        ("time,x,y\n0,0,0\n1,5,5\n", "need a column that names the node"),
        ("time,id,x,y\n0,p,0,0\nnoon,p,1,1\n0,q,9,9\n", "mobility.bad_entries=skip"),
        ("a,b\nx,y\n", "holds no movement"),
    ],
)
def test_bad_traces(write, refusal, text, expected):
    assert expected in refusal({"mobility": {"file": write(text)}})


def test_a_run_that_covers_little_of_a_trace(write, warned):
    path = write("0 0 0 125 90 0\n0 50 0\n")
    [warning] = warned(load_scenario(topology=path))
    assert "only 1% of the movement trace" in warning and "mobility.time_scale=100 " in warning
    assert warned(load_scenario(overrides={"mobility.time_scale": 100}, topology=path)) == []


def test_a_replay_that_covers_little_of_a_trace(imported, warned):
    text = "datetime,src,dst,pdr\n2020-01-01 00:00:00,0,1,1\n2020-01-01 00:00:25,0,1,0.5\n"
    [warning] = warned(imported(text, replay=True, time_scale=1))
    assert "only 5% of the link changes" in warning
    assert warned(imported(text, replay=True)) == []


def sumo_ns2(rows):
    starts = {node: (x, y) for _, node, x, y in reversed(rows)}
    lines = [f"$node_({n}) set X_ {x}\n$node_({n}) set Y_ {y}" for n, (x, y) in starts.items()]
    moves = [f'$ns_ at {t} "$node_({n}) setdest {x} {y} 0"' for t, n, x, y in rows]
    return "\n".join(lines + moves)


# Nodes 0 and 1 are out of each other's reach. Node 2 stands between them from 1 s to 2 s of 3 s.
VISIT = [(t, n, 260 * n, 0) for t in range(4) for n in (0, 1)] + [(1, 2, 130, 0), (2, 2, 130, 0)]


@pytest.mark.parametrize("save", [sumo_ns2, fcd])
def test_nodes_that_come_and_go(imported, warned, save):
    late, early = warned(imported(save(VISIT)))
    assert "node '2' at 1 s" in late and "topology.absent=silent" in late
    assert "node '2' at 2 s" in early
    assert warned(imported(save(VISIT), absent="parked")) == []
    mesh = build_mesh(imported(save(VISIT), absent="silent"))
    linked = [slot for slot, links in [(0, mesh.links), *mesh.changes()] if links.mean_snr[2].any()]
    assert (linked[0], linked[-1]) == (4000, 8000)


def test_a_silent_node_relays_nothing(write):
    def delivered(absent):
        mobility = {"file": write(sumo_ns2(VISIT)), "absent": absent}
        flows = [{"source": 0, "destination": 1, "rate": 0.05}]
        scenario = load_scenario({"mobility": mobility, "flows": flows, "slots": 900})
        return run(scenario).summary["flows"][0]["delivery_ratio"]

    assert delivered("silent") < 0.1 and delivered("parked") > 0.7


def test_an_ns2_node_may_be_placed_later(imported, warned):
    text = sumo_ns2(ROWS[:1]) + '\n$ns_ at 7 "$node_(1) set X_ 5"\n$ns_ at 7 "$node_(1) set Y_ 6"'
    assert build_mesh(imported(text)).positions_m.tolist() == [[0, 0], [5, 6]]
    assert "node '1' at 7 s" in warned(imported(text))[0]


def test_a_traces_notes_reach_a_mesh_of_the_users(write, warned):
    mobility = {"file": write(fcd(VISIT))}
    scenario = load_scenario({"topology": {"kind": "line"}, "mobility": mobility, "flows": []})
    assert "mobility.absent=silent" in warned(scenario)[0]


def test_nodes_that_meet_later_need_flows(write, refusal):
    message = refusal(topology=write("0 0 0\n0 900 0 1 50 0\n"))
    assert "at the start" in message and "give flows" in message


def test_a_plain_trace_is_stored_with_the_keys_that_sweeps_were_matched_by(imported):
    stored = json.loads(imported(sumo_ns2(ROWS)).model_dump_json())
    assert list(stored["mobility"]) == ["kind", "update_slots", "time_scale", "moves"]


def test_a_spreadsheets_dates(imported, warned):
    text = "time,id,x,y\n45000.5,p,0,0\n45000.5,q,50,0\n45000.5001,p,9,0\nTotal,,59,0\n"
    total, dates = warned(imported(text))
    assert total == "left out 1 row of totals" and "topology.rename.time=time_days" in dates
    moves = imported(text, rename={"time": "time_days"}).mobility.moves
    assert max(move[0] for move in moves) == pytest.approx(0.0001 * 86_400)
