"""Transfers and arcs at a date, flown again by SciPy and held against what was asked."""

from dataclasses import replace

import numpy as np
import pytest

import halo
import transition_sweep
import truth
from halo.mission.conditions.flyby import Flyby
from sweeps import random_paths, scipy_checks

pytestmark = pytest.mark.filterwarnings("ignore:ERFA function")
DATES = ("2021-12-25", "2018-06-10", "2027-03-19", "2027-03-07")


def carried(path, date, **options):
    return halo.to_ephemeris_model(path, date, step_s=0.1 * path.system.time_s, **options)


def altitudes_km(trajectory, body):
    return np.linalg.norm(trajectory.with_center(body).positions_km, axis=1) - scipy_checks.RADII_KM[body]


@pytest.fixture(scope="module")
def to_webb():
    webb = halo.find_orbit("halo", point="L2", system="sun-earth", az_km=400_000)
    return halo.find_transfers(halo.ParkingOrbit("earth", 200), webb, max_days=120, steps=1)[-1]


@pytest.fixture(scope="module")
def to_relay(relay):
    return halo.find_transfers(halo.ParkingOrbit("earth", 200, 28.5), relay, max_days=12, steps=1)[-1]


@pytest.fixture(scope="module")
def to_geostationary():
    ends = halo.ParkingOrbit("earth", 200, 28.5), halo.ParkingOrbit("earth", 35_786, 5)
    return halo.find_transfers(*ends, max_days=0.25, steps=1)[-1]


@pytest.fixture(scope="module")
def free_return():
    return random_paths.free_return(8282, 185)


@pytest.mark.parametrize("date", DATES)
def test_a_sun_earth_transfer_leaves_the_earth_itself(to_webb, date):
    flown = carried(to_webb, date)
    scipy_checks.check_transfer(flown, to_webb)
    assert 3190 < flown.burns[0].delta_v_m_s < 3205  # Kepler's ellipse to 1.3 million km needs 3,197
    assert altitudes_km(halo.to_j2000(to_webb, date, step_s=86_400), "earth")[0] == pytest.approx(200, abs=1e-6)


@pytest.mark.parametrize("date", DATES[:2])
def test_a_flyby_keeps_the_limit_and_a_parking_orbit_its_plane(to_relay, date):
    flown = carried(to_relay, date)
    scipy_checks.check_transfer(flown, to_relay)
    assert scipy_checks.Flown(flown).lowest_km("moon") == pytest.approx(100, abs=0.01)
    assert to_relay.min_altitude_km == pytest.approx(100, abs=0.01)
    assert [burn.delta_v_m_s for burn in flown.burns] == pytest.approx(to_relay.burns_m_s, abs=35)


def test_a_transfer_keeps_its_own_least_altitude(nrho):
    transfer = halo.find_transfers(halo.ParkingOrbit("moon", 15, 90), nrho, max_days=1, steps=1)[-1]
    scipy_checks.check_transfer(carried(transfer, DATES[0]), transfer, least_km=15)
    with pytest.raises(halo.ConvergenceError, match="lower over the Moon than it may"):
        carried(replace(transfer, _least=transfer._least * 1.01), DATES[0])


@pytest.mark.parametrize("date", DATES[::2])
def test_a_transfer_near_the_earth_costs_what_it_was_planned_to(to_geostationary, date):
    flown = carried(to_geostationary, date)
    scipy_checks.check_transfer(flown, to_geostationary)
    assert [burn.delta_v_m_s for burn in flown.burns] == pytest.approx(to_geostationary.burns_m_s, abs=2)
    assert altitudes_km(halo.to_j2000(to_geostationary, date), "earth")[[0, -1]] == pytest.approx([200, 35_786])


@pytest.mark.parametrize("date", DATES)
def test_a_free_return_keeps_its_three_heights(free_return, date):
    flown = carried(free_return, date)
    again = scipy_checks.Flown(flown)
    assert altitudes_km(flown, "earth")[[0, -1]] == pytest.approx(185, abs=1e-3)
    assert (again.lowest_km("earth"), again.lowest_km("moon")) == pytest.approx((185, 8282 - 1737.1), abs=1e-3)
    assert not flown.burns


def test_heights_that_cannot_be_kept_are_refused_or_told(free_return, nrho, monkeypatch):
    honest = Flyby.point

    def point(flyby, height, speed, radii, **options):
        return honest(
            flyby,
            height,
            speed,
            (flyby.radius + (1 + 3 * flyby.body) * height * (flyby.radius < 7000), np.inf),
            **options,
        )

    monkeypatch.setattr(Flyby, "point", point)
    with pytest.raises(halo.ConvergenceError, match=r"keeps the heights.*misses the height of a pass over the Earth"):
        carried(free_return, DATES[0])
    with pytest.warns(halo.HaloWarning, match=r"cannot keep its altitude of 1,512 km, and has 2,117 km"):
        carried(halo.propagate_crtbp(nrho.state, nrho.period), DATES[0])


def test_an_arc_that_falls_ends_on_the_surface_and_none_passes_below_it():
    state = [1 - truth.MU + 0.02, 0, 0, 0, 0.3, 0]
    for duration in (1, -1):
        flown = carried(halo.propagate_crtbp(state, duration), DATES[0])
        assert altitudes_km(flown, "moon")[-1 if duration > 0 else 0] == pytest.approx(0, abs=1e-3)
    with pytest.raises(halo.InputError, match="passes inside a body"):
        carried(halo.propagate_crtbp(state, 0.05, stop_at_surfaces=False), DATES[0])


def test_a_path_that_the_sun_takes_elsewhere_is_refused_or_told():
    with pytest.raises(halo.ConvergenceError, match="strays by"):
        carried(halo.propagate_crtbp([2.2, 0, 0, 0, -1.53, 0], 12), DATES[0])
    with pytest.warns(halo.HaloWarning, match=r"strays by up to 4\d,\d\d\d km"):
        carried(halo.propagate_crtbp([0.5, 0, 0, 0, 0.8, 0], 3), "2027-01-10")


def test_a_transfer_must_end_on_its_orbit(to_relay, monkeypatch):
    monkeypatch.setattr("halo.mission.transition.departure._LARGE", 1e-4)
    with pytest.warns(halo.HaloWarning, match="only resembles it"):
        carried(to_relay, DATES[0])
    monkeypatch.setattr("halo.mission.transition.departure._FARTHEST", 1e-4)
    with pytest.raises(halo.ConvergenceError, match="off the L2 south halo orbit"):
        carried(to_relay, DATES[0])


@pytest.mark.parametrize("clock", ["lunar", "uniform"])
def test_a_placed_low_pass_has_true_heights_and_velocities(free_return, to_webb, clock):
    # The speeds are by the vis-viva equation. In the Sun-Earth system, the Earth has the Moon's mass too.
    for path, speed_km_s in ((free_return, 10.94), (to_webb, 11.05)):
        placed = halo.to_j2000(path, DATES[1], 1, step_s=5, clock=clock)
        positions, velocities = placed.positions_km, placed.velocities_km_s
        differenced = (8 * (positions[3:-1] - positions[1:-3]) - (positions[4:] - positions[:-4])) / 60
        assert differenced == pytest.approx(velocities[2:-2], abs=1e-4)
        assert np.linalg.norm(velocities[0]) == pytest.approx(speed_km_s, abs=0.03)
    whole = halo.to_j2000(free_return, DATES[1], clock=clock)
    assert altitudes_km(whole, "earth")[[0, -1]] == pytest.approx(185, abs=1e-5)


@pytest.mark.slow
def test_a_sample_of_the_sweep():
    outcomes = [transition_sweep.outcome(path, date) for *_, path, date in transition_sweep.cases(16, seed=0)]
    assert outcomes == [("right", "")] * 16


def circling(system, radius_km, days):
    system = halo.get_system(system)
    radius = radius_km / system.length_km
    speed = (system.mu / radius) ** 0.5
    state = [1 - system.mu + radius, 0, 0, 0, 0.6 * speed - radius, 0.8 * speed]
    return halo.propagate_crtbp(state, days * 86_400 / system.time_s, system=system)


@pytest.mark.parametrize("date", ["2026-03-01", "2026-03-09"])
@pytest.mark.parametrize(
    ("system", "body", "radius_km"), [("earth-moon", "moon", 8000), ("sun-earth", "earth", 42_164)]
)
def test_an_orbit_of_one_body_keeps_its_size_and_duration(system, body, radius_km, date):
    flown = halo.to_ephemeris_model(circling(system, radius_km, 10), date, center=body)
    assert flown.elapsed_days[-1] == pytest.approx(10, abs=1e-3)
    assert np.linalg.norm(flown.positions_km, axis=1) == pytest.approx(radius_km, rel=0.02)


def test_straying_near_a_body_is_judged_by_the_distance_from_it():
    """The real Moon bends this orbit, by far less than the Hill radius of the Sun-Earth system."""
    with pytest.warns(halo.HaloWarning, match=r"strays by up to [1-5]\d\d,\d\d\d km"):
        carried(circling("sun-earth", 330_000, 60), "2026-03-09")


def test_a_transfer_that_costs_far_more_at_its_date_is_told(to_geostationary):
    cheap = replace(to_geostationary, burn_vectors=0.9 * to_geostationary.burn_vectors)
    with pytest.warns(halo.HaloWarning, match=r"add up to 4,1\d\d m/s, against 3,7\d\d"):
        carried(cheap, DATES[0])


@pytest.mark.parametrize(
    ("system", "body", "altitudes_km", "degrees", "date"),
    [
        ("earth-moon", "earth", (200, 35_786), 0, "2028-03-09"),
        ("earth-moon", "earth", (100_000, 200), 0, "2028-03-22"),
        ("earth-moon", "moon", (100, 5000), 180, "2028-03-26"),
        ("sun-earth", "earth", (500, 60_000), None, "2029-02-03"),
        ("sun-earth", "earth", (35_786, 300), 10, "2029-02-03"),
    ],
)
def test_hohmanns_transfer_keeps_its_cost_at_a_date(system, body, altitudes_km, degrees, date):
    radii = np.add(altitudes_km, scipy_checks.RADII_KM[body])
    gm = scipy_checks.GM[body]
    hohmann = 1e3 * np.abs(np.sqrt(gm / radii) * (np.sqrt(2 * radii[::-1] / radii.sum()) - 1))
    days = 1.2 * np.pi * np.sqrt(radii.mean() ** 3 / gm) / 86_400
    ends = [halo.ParkingOrbit(body, km, degrees) for km in altitudes_km]
    flown = carried(halo.find_transfers(*ends, max_days=days, steps=1, system=system)[-1], date)
    assert [burn.delta_v_m_s for burn in flown.burns] == pytest.approx(hohmann, abs=8)
