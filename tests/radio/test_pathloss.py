import csv

import pytest

from pgds_proto.radio.pathloss import PathLoss, noise_dbm

STREET = PathLoss("umi", 3.5, 10, 1.5)
OFFICE = PathLoss("inh", 3.5, 3, 1.5)


def test_matches_the_ns3_reference_values(reference_data):
    with reference_data("tr38901.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 16
    for row in rows:
        heights = float(row["h_bs_m"]), float(row["h_ut_m"])
        model = PathLoss(row["scenario"], float(row["frequency_hz"]) / 1e9, *heights)
        loss_db = model.loss_db(float(row["distance_m"]), row["los"] == "1")
        assert loss_db == pytest.approx(float(row["path_loss_db"]), abs=1e-3), row


# log 3.5 = 0.54407. At 100 m in the street d = 100.361, and log d = 2.00156. The breakpoint is
# 4 × 9 × 0.5 × 3.5 / 0.3 = 210 m. At 20 m in the office d = 20.056, and log d = 1.30225.
@pytest.mark.parametrize(
    ("model", "distance_m", "line_of_sight", "expected_db"),
    [
        (STREET, 100, True, 32.4 + 21 * 2.00156 + 20 * 0.54407),
        (STREET, 100, False, 22.4 + 35.3 * 2.00156 + 21.3 * 0.54407),
        (STREET, 1000, True, 32.4 + 40 * 3.00002 + 20 * 0.54407 - 9.5 * 4.64515),
        (OFFICE, 20, True, 32.4 + 17.3 * 1.30225 + 20 * 0.54407),
        (OFFICE, 20, False, 17.3 + 38.3 * 1.30225 + 24.9 * 0.54407),
    ],
)
def test_follows_the_formulas(model, distance_m, line_of_sight, expected_db):
    assert model.loss_db(distance_m, line_of_sight) == pytest.approx(expected_db, abs=1e-3)


def test_the_two_slopes_meet_at_the_breakpoint():
    before, after = STREET.loss_db([209.999, 210.001], True)
    assert after == pytest.approx(before, abs=1e-3)


def test_two_nodes_at_one_spot_are_a_metre_apart():
    assert PathLoss("inh", 1, 2, 2).loss_db(0, False) == pytest.approx(32.4)


def test_chance_of_line_of_sight():
    assert STREET.line_of_sight_chance([0, 18, 36]) == pytest.approx([1, 1, 0.68394], abs=1e-5)
    expected = [1, 0.36788, 0.32 * 0.36788]
    assert OFFICE.line_of_sight_chance([1, 5.9, 39.1]) == pytest.approx(expected, abs=1e-5)


def test_noise_in_a_megahertz():
    assert noise_dbm(1e6, 7) == pytest.approx(-107)
