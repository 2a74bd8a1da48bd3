import csv

import numpy as np
import pytest

import halo
import truth


def test_earth_moon_constants():
    system = halo.get_system("Earth Moon")
    assert (system.mu, system.length_km, system.time_s) == (truth.MU, 384_400, 375_190.26)


def test_presets_are_those_of_jpl():
    rows = list(csv.DictReader(truth.reference("systems.csv").read_text().splitlines()))
    assert len(rows) == 7
    for name, *values in (row.values() for row in rows):
        system = halo.get_system("earth-moon-jpl" if name == "earth-moon" else name)
        assert [system.mu, system.length_km, system.time_s, system.radii_km[1]] == list(map(float, values))


@pytest.mark.parametrize("mu", [1e-12, 3e-6, truth.MU, 0.3, 0.5])
def test_libration_points_are_equilibria_in_the_usual_order(mu):
    points = halo.System(mu).libration_points
    for point in points:
        assert np.abs(truth.rates(0, np.append(point, [0, 0, 0]), mu)).max() < 1e-14
    assert points[2, 0] < -mu < points[0, 0] < 1 - mu < points[1, 0]
    assert points[3, 1] > 0 > points[4, 1]


@pytest.mark.parametrize("mu", [0, -0.1, 0.51, np.nan, np.inf, "0.1", None, True, 1e-200])
def test_bad_mass_ratio(mu):
    with pytest.raises(halo.InputError, match="mu"):
        halo.System(mu)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'earth-moon'"):
        halo.get_system("earth-mon")


# Richardson (1980), Celestial Mechanics 22, Table I.
NAMES = ("gamma", "lam", "k", "c2", "c3", "c4", "s1", "s2", "l1", "l2", "a31", "b31", "d32")
TABLE = {
    "L1": "0.0100109 2.08645 3.22927 4.06107 3.02001 3.03054 -0.824661 0.121099 -15.9656 1.74090 "
    "0.793820 0.885701 0.398095",
    "L2": "0.0100782 2.05701 3.18723 3.94052 -2.97984 2.97026 -0.744452 0.125047 -14.8288 1.67369 "
    "0.780646 0.855305 0.394028",
}


@pytest.mark.parametrize("point", TABLE)
def test_richardsons_table(point):
    found = halo.richardson_halo(point=point, system=halo.System(3.04036e-6), az=1e-3).coefficients
    assert [float(f"{found[name]:.6g}") for name in NAMES] == list(map(float, TABLE[point].split()))


@pytest.mark.parametrize(("point", "branch"), [("L1", "north"), ("L2", "south"), ("L3", "north")])
def test_the_third_order_halo_lies_near_a_true_one(point, branch):
    theory = halo.richardson_halo(point=point, branch=branch, az_km=8000)
    heights = theory(np.linspace(0, theory.period, 100))[:, 2]
    assert (heights.max() > -heights.min()) == (branch == "north")
    exact = halo.find_orbit("halo", point=point, branch=branch, az=np.abs(heights).max())
    assert theory.period == pytest.approx(exact.period, rel=0.02)
