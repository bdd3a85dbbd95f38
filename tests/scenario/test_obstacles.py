"""What is said before a run. Expected shares are counted by hand from the slot's layout."""

import math

import pytest

from pgds_proto import InputError, load_scenario

MACS = ("standing", "per-slot", "tdma", "aloha", "csma", "adaptive-csma", "sidelink")


def chain(hops=3, snr_db=30, flow=None, **settings):
    links = [{"a": node, "b": node + 1, "snr_db": snr_db} for node in range(hops)]
    flows = [
        {"source": 0, "destination": hops, "rate": 0.04, "arrivals": "periodic"} | (flow or {})
    ]
    document = {"slots": 900, "warmup": 400, "topology": {"links": links}, "flows": flows}
    return load_scenario(document | settings)


@pytest.mark.parametrize(
    ("slots", "warmup"),
    [(1, 0), (1000, 200), (1001, 200), (1500, 500), (2000, 1000), (5000, 1000), (10**6, 1000)],
)
def test_the_default_warmup_leaves_half_or_more(slots, warmup):
    assert load_scenario("wideband", {"slots": slots}).warmup == warmup


@pytest.mark.parametrize(
    ("khz", "symbols", "slot_ms"),
    [(15, 15, 1.0), (120, 15, 0.125), (60, 30, 0.5), (0.1, 255, 2550)],
)
def test_a_slot_lasts_as_long_as_its_symbols(khz, symbols, slot_ms, warned):
    scenario = chain(radio={"subcarrier_spacing_khz": khz, "slot_symbols": symbols})
    assert (scenario.radio.slot_ms, warned(scenario)) == (pytest.approx(slot_ms), [])
    assert load_scenario(scenario) == scenario


@pytest.mark.parametrize(
    ("radio", "expected"),
    [
        ({"subcarrier_spacing_khz": 15, "slot_ms": 0.25}, "4 times what the band can carry"),
        ({"slot_ms": 1}, "75% of each slot of 1 ms is idle"),
        ({"slot_symbols": 14, "slot_ms": 0.25}, None),  # NR's normal cyclic prefix
        ({"slot_symbols": 12, "slot_ms": 0.25}, None),  # and its extended one
    ],
)
def test_a_given_slot_length_is_kept_and_judged(radio, expected, warned):
    scenario = chain(radio=radio)
    assert scenario.radio.slot_ms == radio["slot_ms"]
    assert [expected in text for text in warned(scenario)] == ([True] if expected else [])


@pytest.mark.parametrize("mac", MACS)
def test_1500_bytes_do_not_fit_on_the_wideband_grid(mac, warned):
    found = warned(load_scenario("wideband", {"payload_bytes": 1500, "protocol.access": mac}))
    assert ["1,500 bytes does not fit" in text for text in found] == [True] * 4


def test_the_fit_is_judged_by_the_macs_own_slot(warned):
    # 1,515 bytes on 240 subcarriers, by Shannon: standing has 14 symbols, and per-slot claims 10.
    standing_db, per_slot_db = (10 * math.log10(2 ** (12120 / 240 / n) - 1) for n in (14, 10))

    def said(snr_db, mac):
        return " ".join(warned(chain(1, snr_db, payload_bytes=1500, protocol={"access": mac})))

    assert said(per_slot_db, "standing") == ""
    assert "does not fit" in said(per_slot_db, "per-slot")
    assert "barely fits" in said(standing_db + 2, "standing")
    assert f"has {standing_db:.1f} dB" in said(standing_db, "standing")


def test_no_flows_are_drawn_for_a_payload_that_fits_nowhere():
    with pytest.raises(InputError, match="does not fit"):
        load_scenario({"topology": {"kind": "line", "nodes": 3}, "payload_bytes": 5000})


@pytest.mark.parametrize(
    ("flow", "settings", "expected"),
    [
        ({"deadline": 3}, {}, "all of its packets will miss"),
        # Born in slots 0, 5, 10, 15 and 20 of each 25, of which the first is a control slot.
        ({"deadline": 3, "rate": 0.2}, {}, "20% of its packets will miss"),
        ({"deadline": 3, "start": 1}, {}, None),
        ({"deadline": 4}, {}, None),
        ({"deadline": 3}, {"signalling": "ideal"}, None),
        # The source has one slot in 4, and the relays' follow. A wait of 2 or 3 is too long.
        (
            {"deadline": 4, "rate": 1},
            {"signalling": "ideal", "protocol": {"access": "tdma"}},
            "50%",
        ),
        ({"deadline": 6, "rate": 1}, {"signalling": "ideal", "protocol": {"access": "tdma"}}, None),
        # Backwards, each relay's turn comes 3 slots after the last.
        (
            {"source": 3, "destination": 0, "deadline": 6},
            {"protocol": {"access": "tdma"}},
            "all of",
        ),
        ({"stop": 400}, {}, "no packet is born in the measured slots"),
        ({"rate": 0}, {}, "no packet is born in the measured slots"),
        ({}, {"slots": 401}, "measures only 1 slot"),
    ],
)
def test_packets_that_time_does_not_allow(flow, settings, expected, warned):
    found = warned(chain(flow=flow, **settings))
    assert [expected in text for text in found] == ([True] if expected else [])


def down(node, **span):
    return {"kind": "node-down", "node": node, **span}


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([down(0)], "its source is down"),
        ([down(3, start=600), down(3, start=400, end=600)], "its destination is down"),
        ([down(3, start=601), down(3, end=600)], None),
        ([down(1)], "faults cut every path"),
        ([{"kind": "link-down", "a": 1, "b": 2, "one_way": True}], "faults cut every path"),
        ([{"kind": "drop", "message": "data"}], "takes all its data"),
        ([{"kind": "drop", "message": "data", "probability": 0.5}], None),
        ([{"kind": "drop", "message": "data", "node": 0}], None),
        ([down(1, start=900)], "fault 0: it starts after"),
    ],
)
def test_faults_that_leave_a_flow_no_chance(faults, expected, warned):
    assert [expected in text for text in warned(chain(faults=faults))] == (
        [True] if expected else []
    )
