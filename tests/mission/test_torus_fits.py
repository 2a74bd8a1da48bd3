"""Tori at a date, and against real flights."""

import numpy as np
import pytest

import halo
import truth

EPOCH = "2026-01-01"


@pytest.fixture(scope="module")
def torus():
    return halo.find_torus(halo.find_orbit("halo", point="L2", branch="south", az_km=30_000), width_km=8000)


@pytest.fixture(scope="module")
def gaia():
    return halo.read_trajectory(truth.reference("flights/gaia.csv")).between("2014-03-01", "2019-06-01")


def test_compare_finds_both_phases_of_a_placed_torus(torus):
    placed = halo.to_j2000(torus, EPOCH, 40, step_s=43_200, phase=(0.2, 0.7))
    times, states = halo.from_j2000(placed)
    assert states == pytest.approx(torus(times, (0.2, 0.7)), abs=1e-11)
    result = halo.compare(torus, placed)
    assert result.phase == pytest.approx((0.2, 0.7), abs=1e-9)
    assert "0.200000 and 0.700000" in str(result)


def test_a_ballistic_trajectory_follows_the_torus_and_not_its_parent(torus):
    flown = halo.to_ephemeris_model(torus, EPOCH, 5, step_s=21_600, phase=(0, 0.3))
    assert halo.compare(torus, flown).rms_km < 1500 < 4000 < halo.compare(torus.orbit, flown).rms_km


def test_gaia_against_a_known_lissajous(gaia):
    lissajous = halo.find_lissajous(point="L2", system="sun-earth", ay_km=354_000, az_km=188_400)
    assert halo.compare(lissajous, gaia).rms_km < 7300


@pytest.mark.slow
def test_gaia(gaia):
    result = halo.fit_torus(gaia, system="sun-earth", point="L2")
    assert result.rms_km < 7000
    assert (result.orbit.family, result.orbit.orbit.family) == ("Lissajous", "lyapunov")
    assert (result.orbit.ay_km, result.orbit.az_km) == pytest.approx((354_000, 188_400), abs=500)


@pytest.mark.slow
def test_a_quasi_halo_is_recovered(torus):
    found = halo.fit_torus(halo.to_j2000(torus, EPOCH, 60, step_s=43_200, phase=(0.2, 0.7))).orbit
    assert (found.family, found.point, found.branch) == ("quasi-halo", "L2", "south")
    assert (found.width_km, found.az_km) == pytest.approx((8000, torus.az_km), abs=0.01)


@pytest.mark.slow
def test_data_that_is_no_torus_is_refused():
    flown = halo.propagate([42_164, 0, 0, 0, 3.07, 0.3], EPOCH, 20, step_s=40_000)
    with pytest.raises(halo.ConvergenceError, match="No torus about Earth-Moon L1 resembles"):
        halo.fit_torus(flown, point="L1")


def test_too_few_epochs(torus):
    with pytest.raises(halo.InputError, match="6 epochs"):
        halo.fit_torus(halo.to_j2000(torus, EPOCH, 1, step_s=43_200))


def test_the_commands(command, torus):
    parent = "halo --point L2 --branch south --az-km 30000"
    shown = command(f"torus {parent} --width-km 8000 --json -o a.json")
    assert '"width_km": 8000.0' in shown.out or '"width_km": 7999.99999' in shown.out
    assert command(f"export a.json --epoch {EPOCH} --phase 0.2 --second-phase 0.7 --step-s 43200 -o a.oem").status == 0
    expected = halo.to_j2000(torus, EPOCH, step_s=43_200, phase=(0.2, 0.7))
    assert np.abs(halo.read_trajectory("a.oem").positions_km - expected.positions_km).max() < 1e-5
    assert "phase 0.200000 and 0.700000" in command(f"compare a.oem {parent} --width-km 8000").out
    for words, cause in (
        (f"torus {parent}", "Give the torus a size"),
        (f"torus {parent} --members 3 --width-km 1", "--width-km has no meaning"),
        ("torus a.json --width-km 1", "saved torus"),
        (f"export {parent} --epoch {EPOCH} --second-phase 0.5 -o b.oem", "belongs to a torus"),
    ):
        refused = command(words)
        assert (refused.status, cause in refused.err) == (2, True), refused.err
