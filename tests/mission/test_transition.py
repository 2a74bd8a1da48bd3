"""Carrying orbits into the ephemeris model: spans, departures, eclipses and other planets."""

import csv
import re
import warnings

import numpy as np
import pytest

import halo
import truth

EPOCH = "2028-01-01"


def test_a_duration_in_days_and_the_departure(relay):
    flown = halo.to_ephemeris_model(relay, EPOCH, duration_days=60, step_s=3600)
    assert flown.elapsed_days[-1] == pytest.approx(60)
    path = relay(np.linspace(0, relay.period, 4000))[:, :3]
    distances = np.linalg.norm(halo.from_j2000(flown).states[:, None, :3] - path, axis=2).min(axis=1)
    assert flown.departure_km == pytest.approx(384_400 * distances.max(), rel=0.02)
    with pytest.raises(halo.InputError, match="not both"):
        halo.to_ephemeris_model(relay, EPOCH, 3, duration_days=60)


def test_a_large_departure_gets_a_warning():
    with pytest.warns(halo.HaloWarning, match=r"departs by up to 7\d,\d\d\d km"):
        halo.to_ephemeris_model(halo.find_orbit("dro", period_days=20), EPOCH, duration_days=182.6, step_s=86_400)


@pytest.mark.slow
def test_the_span_that_a_failure_names_does_work():
    orbit = halo.find_orbit("lyapunov", point="L2", period_days=30)
    with pytest.raises(halo.ConvergenceError, match="does work") as caught:
        halo.to_ephemeris_model(orbit, EPOCH, 4, step_s=86_400)
    days = float(re.search(r"duration_days=([\d.]+)", str(caught.value))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", halo.HaloWarning)
        assert halo.to_ephemeris_model(orbit, EPOCH, duration_days=days, step_s=86_400).gap_km < 1e-4


def earth_eclipses(flown):
    return [event for event in halo.eclipses(flown) if event.body == "earth"]


def test_eclipses_are_avoided(nrho):
    how = {"duration_days": 400, "step_s": 7200, "phase": 0.2}
    assert earth_eclipses(halo.to_ephemeris_model(nrho, EPOCH, **how))
    assert not earth_eclipses(halo.to_ephemeris_model(nrho, EPOCH, avoid_eclipses="earth", **how))


def test_eclipses_that_cannot_be_avoided():
    with pytest.raises(halo.ConvergenceError, match="shadow of the Moon"):
        halo.to_ephemeris_model(halo.find_orbit("dro", period_days=0.5), EPOCH, 40, avoid_eclipses="moon")


@pytest.mark.slow
def test_fifteen_years_of_gateway(nrho):
    """From this date no phase alone is enough."""
    flown = halo.to_ephemeris_model(nrho, "2020-01-02", duration_days=15 * 365.25, step_s=7200, avoid_eclipses="earth")
    assert not earth_eclipses(flown)
    apsides = halo.apsides(flown)
    perilunes = apsides["radius_km"][apsides["kind"] == "periapsis"]
    assert 3150 < perilunes.min() < perilunes.max() < 3650


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The trajectory departs")
def test_a_sample_of_the_survey():
    with (truth.ROOT / "tests" / "fixtures" / "survey.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in [*rows[::5], rows[7]]:
        labels = {name: row[name] for name in ("point", "branch", "ratio") if row[name]}
        orbit = halo.find_orbit(row["family"], **labels, **{row["target"]: float(row["value"])})
        if row["value"] != "12" or row["family"] != "butterfly":  # which hits the Moon
            assert halo.to_ephemeris_model(orbit, EPOCH, duration_days=182.6, step_s=86_400).gap_km < 1e-4


@pytest.mark.parametrize(
    ("name", "planet", "number"),
    [("sun-venus", "venus", 2), ("sun-mars-mean", "mars", 4), ("sun-jupiter", "jupiter", 5)],
)
def test_other_planets(name, planet, number, spice, tmp_path):
    system = halo.get_system(name)
    orbit = halo.find_orbit("halo", point="L2", system=system, az=0.2 * np.cbrt(system.mu / 3))
    step_s = orbit.period_days * 864
    placed = halo.to_j2000(orbit, "2027-01-01", step_s=step_s, center="sun")
    times, states = halo.from_j2000(placed)
    assert states == pytest.approx(orbit(times), abs=1e-10)
    theirs = spice.spkpos(str(number), truth.tdb_seconds(placed.epochs[0]), "J2000", "NONE", "SUN")[0]
    assert placed.positions_km[0] - placed.with_center(planet).positions_km[0] == pytest.approx(theirs, abs=1e-3)

    flown = halo.to_ephemeris_model(orbit, "2027-01-01", 2, step_s=step_s, center=planet)
    assert flown.departure_km < 0.1 * orbit.ay_km
    again = halo.propagate(truth.states_of(flown)[0], "2027-01-01", orbit.period_days / 2, step_s=step_s, center=planet)
    assert again.positions_km[50] == pytest.approx(flown.positions_km[50], abs=0.05)
    for suffix in ("oem", "csv", "bsp"):
        halo.write_trajectory(flown, tmp_path / f"a.{suffix}")
        read = halo.read_trajectory(tmp_path / f"a.{suffix}")
        assert (read.system, read.center) == (system, planet)


def test_a_trajectory_is_drawn_in_its_own_system(tmp_path):
    orbit = halo.find_orbit("halo", point="L2", system="sun-earth", az_km=400_000)
    figure = halo.plot.trajectory(halo.to_j2000(orbit, EPOCH, step_s=86_400), tmp_path / "a.png")
    assert "Moon" not in {text.get_text() for axes in figure.axes[3:] for text in axes.texts}
