"""Seeded random requests for tori, arcs, burns, events, transfers and costs, each checked by an invariant or SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import halo
import truth

SEEDS = range(3)


def by_scipy(state, duration, mu=truth.MU):
    return solve_ivp(truth.rates, (0, duration), state, "DOP853", args=(mu,), rtol=1e-13, atol=1e-14).y[:, -1]


def random_date(rng):
    return np.datetime64("2020-01-01") + rng.integers(10_000)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_lissajous_orbit_has_its_sizes_obeys_the_equations_and_is_saved_whole(seed, tmp_path):
    rng = np.random.default_rng(seed)
    system = halo.System(10 ** rng.uniform(-6, -1.5))
    ay, az = rng.uniform(0.03, 0.15, 2) * np.cbrt(system.mu / 3)
    torus = halo.find_lissajous(point=int(rng.integers(1, 3)), ay=ay, az=az, system=system)
    assert (torus.ay, torus.az) == pytest.approx((ay, az), rel=1e-6)
    t = rng.uniform(0, 100)
    assert torus(t + 1) == pytest.approx(by_scipy(torus(t), 1, system.mu), abs=1e-9)
    halo.write_tori(torus, tmp_path / "a.json")
    assert halo.read_tori(tmp_path / "a.json")[0](t) == pytest.approx(torus(t), abs=1e-14)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_map_keeps_each_rows_jacobi_constant(seed):
    rng = np.random.default_rng(seed)
    system = halo.System(10 ** rng.uniform(-7, -2))
    radii = rng.uniform(0.3, 0.5, 150)  # enough for several threads
    starts = np.outer(radii, np.eye(6)[0]) + np.outer(radii**-0.5 - radii, np.eye(6)[4])
    section = halo.poincare_map(starts, y=0, crossings=3, system=system)
    assert list(section.rows) == list(np.repeat(range(150), 3))
    assert system.jacobi(section.states) == pytest.approx(system.jacobi(starts)[section.rows], abs=1e-12)
    arc = halo.propagate_crtbp(starts[-1], section.times[-1], system=system)
    assert section.states[-1] == pytest.approx(arc(arc.duration), abs=1e-11)
    assert section.states[-1] == pytest.approx(by_scipy(starts[-1], arc.duration, system.mu), abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_burn_is_found_again(seed):
    rng = np.random.default_rng(seed)
    date = random_date(rng)
    burn = halo.Burn(date + np.timedelta64(rng.integers(50_000, 120_000), "s"), rng.normal(0, 10, 3))
    flown = halo.propagate([1e5, 0, 0, 0, 1.9, 0.3], date, 2, burns=[burn])
    (found,) = halo.fit_burns(flown, forces="point-masses").trajectory.burns
    assert found.vector_m_s == pytest.approx(burn.vector_m_s, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_apsis_has_no_radial_speed(seed):
    rng = np.random.default_rng(seed)
    flown = halo.propagate([2e4, 0, 0, 0.1, rng.uniform(3.5, 5), 1], random_date(rng), 2)
    epochs = halo.apsides(flown, "earth")["epoch"]
    there = flown.at(epochs)
    assert len(epochs) >= 4
    assert (there.positions_km * there.velocities_km_s).sum(axis=1) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_transfer_between_low_circles_costs_hohmanns_sum(seed):
    altitudes = np.random.default_rng(seed).uniform((200, 1000), (600, 3000))
    low, high = 6378.137 + altitudes
    speeds = 1000 * np.sqrt(398_600.4 / np.array([low, high]))
    hohmann = np.abs(speeds * (np.sqrt(2 * np.array([high, low]) / (low + high)) - 1)).sum()
    transfers = halo.find_transfers(*(halo.ParkingOrbit("earth", km) for km in altitudes), max_days=0.06, steps=2)
    assert transfers[-1].burns_m_s.sum() == pytest.approx(hohmann, rel=2e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_halos_linear_cost_scales_with_the_errors(seed):
    rng = np.random.default_rng(seed)
    orbit = halo.find_orbit("halo", point=int(rng.integers(1, 3)), az_km=rng.uniform(5000, 30_000))
    reference = halo.to_ephemeris_model(orbit, random_date(rng), 3, step_s=3600)
    errors = {
        name: rng.uniform(0.01, 1) for name in ("navigation_km", "navigation_m_s", "insertion_km", "insertion_m_s")
    }
    once, twice = (
        halo.station_keeping(reference, method="linear", **{name: k * size for name, size in errors.items()}).linear_m_s
        for k in (1, 2)
    )
    assert twice == pytest.approx(2 * once, rel=1e-6)
    assert once > 0
