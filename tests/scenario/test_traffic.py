from itertools import islice, takewhile

import numpy as np
import pytest

from pgds_proto.scenario import arrival_counts, load_scenario

ENDS = {"source": 0, "destination": 1}


def births(slots, overrides=None, **flow):
    scenario = load_scenario({"flows": [ENDS | flow]}, overrides)
    return list(takewhile(lambda entry: entry[0] < slots, arrival_counts(scenario, 0)))


def per_slot(slots, **flow):
    entries = np.array(births(slots, **flow))
    assert (np.diff(entries[:, 0]) > 0).all()
    assert (entries[:, 1] > 0).all()
    return np.bincount(entries[:, 0], entries[:, 1], slots)


def test_periodic_arrivals_are_even():
    assert births(1000, rate=0.1, arrivals="periodic") == [(10 * n, 1) for n in range(100)]
    assert births(900, rate=1 / 3, arrivals="periodic") == [(3 * n, 1) for n in range(300)]
    assert births(4, rate=2.5, arrivals="periodic") == [(0, 3), (1, 2), (2, 3), (3, 2)]


def test_poisson_counts_have_the_rate_as_mean_and_variance():
    counts = per_slot(40_000, rate=0.7)
    assert counts.mean() == pytest.approx(0.7, abs=0.02)
    assert counts.var() == pytest.approx(0.7, abs=0.03)
    assert (counts == 0).mean() == pytest.approx(np.exp(-0.7), abs=0.01)


def test_on_off_arrivals_keep_the_rate_and_come_in_bursts():
    counts = per_slot(200_000, rate=0.25, arrivals="on-off", on_slots=10, off_slots=30)
    assert counts.mean() == pytest.approx(0.25, rel=0.05)
    # An interrupted Poisson process over long windows: variance ÷ mean = 1 + 2λa / (a + b)²,
    # where λ = 1 is the rate in a burst, and a and b are the rates of leaving on and off.
    windows = counts.reshape(-1, 400).sum(axis=1)
    assert windows.var() / windows.mean() == pytest.approx(1 + 0.2 / (4 / 30) ** 2, rel=0.2)


def test_flows_start_and_stop():
    flow = {"rate": 0.25, "arrivals": "periodic", "start": 10, "stop": 22}
    assert births(10**9, **flow) == [(10, 1), (14, 1), (18, 1)]


@pytest.mark.parametrize("rate", [0, 1e-300, 5e-324])
@pytest.mark.parametrize("keys", [{}, {"arrivals": "on-off", "on_slots": 1, "off_slots": 1}])
def test_a_silent_flow_ends(rate, keys):
    assert births(10**9, rate=rate, **keys) == []


def test_only_the_seed_and_the_flow_decide():
    usual = births(500, rate=0.3)
    assert usual == births(500, {"scheduler": "csma", "slots": 9, "base": "paper"}, rate=0.3)
    assert usual != births(500, {"seed": 2}, rate=0.3)
    first, second = (list(islice(arrival_counts(load_scenario(), n), 20)) for n in (0, 1))
    assert first != second


@pytest.mark.parametrize(
    "table",
    [
        "slot,packets\n9,1\n2,1\n2,2\n5,0\n",
        "Slot\n2\n2\n2\n9\n",
        "Monday's log\n\nTime (ms);Count\n0,5;3\n2,49;1\n",
        '"No.","Time","Source","Destination","Protocol","Length","Info","Port"\n'
        + '"1","0.0005","a","b","UDP","90","1, 2","7"\n' * 3
        + '"4","0.00225","a","b","UDP","90","x","7"\n',
        "frame.time_relative\tframe.len\n" + "0.0005\t60\n" * 3 + "0.00225\t60\n",
        "time_s,flow\n0.0005,0\n0.0006,0\n0.0007,0\n0.001,1\n0.00225,0\n",
    ],
)
def test_arrivals_from_a_table(write, table):
    assert births(100, file=write(table)) == [(2, 3), (9, 1)]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("slot,packets\n1,1\n-2,1\n", "line 3: slot must be at least 0"),
        ("slot,packets\n1,nan\n", "line 2: packets must be a number"),
        ("slot,packets\n1,0.5\n", "must be a whole number"),
        ("slot,pakets\n1,5\n", "column 'pakets' is not known"),
        ("slot,packets\n1,8000\n9,8000\n", "over the limit of 8,192"),
        ("slot;packets\n1.000;5\n", "'1.000' is ambiguous"),
        ("1,5\n", "no header row"),
    ],
)
def test_bad_tables_of_arrivals(write, refusal, table, expected):
    assert expected in refusal({"flows": [ENDS | {"file": write(table)}]})


@pytest.mark.parametrize("second", ["1700000000", "2024-05-01 10:00:07", "10:00:07"])
def test_absolute_times_count_from_the_first(write, second):
    table = f"No.,Time\n1,{second}.100000\n2,{second}.110250\n"
    assert births(100, file=write(table)) == [(0, 1), (41, 1)]


def test_an_export_of_several_conversations(write, warned, refusal):
    path = write("No.,Time,Source,Destination\n1,0.001,::1,::2\n2,0.002,::2,::1\n")
    [warning] = warned(load_scenario({"warmup": 0, "flows": [ENDS | {"file": path}]}))
    assert "2 pairs of addresses; flows.0.where.source=ADDRESS" in warning
    picked = load_scenario(
        {"warmup": 0, "flows": [ENDS | {"file": path}]}, {"flows.0.where.source": "::2"}
    )
    assert (picked.flows[0].births, warned(picked)) == (((8, 1),), [])
    assert "notes" not in picked.flows[0].model_dump_json()
    assert "no column 'port'" in refusal({"flows": [ENDS | {"file": path, "where": {"port": 1}}]})


def test_an_export_of_gaps_between_packets_is_reported(write, warned):
    path = write("No.,Time\n1,0\n2,0.02\n3,0.01\n")
    [warning] = warned(load_scenario({"warmup": 0, "flows": [ENDS | {"file": path}]}))
    assert "the time goes back in 1 row" in warning


def test_a_run_that_covers_few_of_the_listed_packets(write, warned):
    flows = [ENDS | {"file": write("slot,packets\n10,1\n9000,9\n")}]
    [warning] = warned(load_scenario({"warmup": 0, "flows": flows}))
    assert "only 10% of its 10 listed packets; slots=9001" in warning
    assert warned(load_scenario({"flows": flows, "slots": 9001})) == []


def test_a_row_of_totals_is_no_packet(write, warned):
    path = write("No.,Time\n1,0.001\n2,0.002\nTotal,0.003\n")
    scenario = load_scenario({"warmup": 0, "flows": [ENDS | {"file": path}]})
    assert scenario.flows[0].births == ((4, 1), (8, 1))
    assert warned(scenario) == ["left out 1 row of totals"]
