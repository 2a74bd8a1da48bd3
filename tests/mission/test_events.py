"""Events against SPICE, astropy and dense sampling."""

import json

import numpy as np
import pytest
from astropy.coordinates import angular_separation

import halo
import truth
from halo.engine import events

EPOCH = "2027-01-01"


@pytest.fixture(scope="module")
def flown(nrho):
    """Its samples are farther apart than a pass over the Moon lasts."""
    return halo.to_ephemeris_model(nrho, EPOCH, 3, step_s=200_000)


@pytest.fixture(scope="module")
def dense(nrho):
    return halo.to_ephemeris_model(nrho, EPOCH, 3, step_s=20)


@pytest.fixture
def with_spacecraft(spice, flown, tmp_path):
    halo.write_trajectory(flown, tmp_path / "a.bsp")
    spice.furnsh(str(tmp_path / "a.bsp"))
    return spice


def test_apsides_agree_with_spice(flown, with_spacecraft):
    spice = with_spacecraft
    table = halo.apsides(flown)
    span = spice.cell_double(2)
    spice.wninsd(*(truth.tdb_seconds(flown.epochs[[0, -1]]) + np.array([2, -2])), span)
    times = list(spice.gfdist("-999", "NONE", "MOON", "LOCMIN", 0.0, 0.0, 3600.0, 100, span, spice.cell_double(200)))[
        ::2
    ]
    perilunes = table[table["kind"] == "periapsis"]
    assert truth.tdb_seconds(perilunes["epoch"]) == pytest.approx(times, abs=0.01)
    radii = [np.linalg.norm(spice.spkpos("-999", time, "J2000", "NONE", "MOON")[0]) for time in times]
    assert list(perilunes["radius_km"]) == pytest.approx(radii, abs=1e-3)
    assert list(perilunes["altitude_km"]) == pytest.approx(np.array(radii) - 1737.4, abs=1e-3)


def test_elevations_from_the_moon_agree_with_spice(flown, with_spacecraft):
    spice = with_spacecraft
    for name in ("moon_080317.tf", "moon_pa_de421_1900-2050.bpc"):
        spice.furnsh(str(truth.reference(f"forces/{name}")))
    site = spice.latrec(1737.4, np.radians(40), np.radians(-75))
    table = halo.elevation(flown, "moon", latitude_deg=-75, longitude_deg=40)[1:-1]
    for row in table:
        state = spice.azlcpo("ELLIPSOID", "-999", *_at(spice, row), site, "MOON", "MOON_ME")[0]
        assert (row["azimuth_deg"], row["elevation_deg"]) == pytest.approx(np.degrees(state[1:3]), abs=0.01)


def _at(spice, row):
    spice.pdpool("BODY301_RADII", [1737.4] * 3)
    return truth.tdb_seconds(row["epoch"]), "NONE", False, True


def test_elevations_from_the_earth_agree_with_astropy():
    from astropy import coordinates, units
    from astropy.utils import iers

    moon = halo.body_trajectory("moon", [f"2020-06-01T{hour:02}:00" for hour in range(0, 24, 5)])
    place = coordinates.EarthLocation.from_geodetic(-116.89, 35.43, 1000)
    with iers.conf.set_temp("auto_download", False):
        fixed = coordinates.GCRS(moon.coordinates().without_differentials(), obstime=moon.epochs).transform_to(
            coordinates.ITRS(obstime=moon.epochs)
        )
        seen = coordinates.ITRS(fixed.cartesian - place.get_itrs().cartesian, obstime=moon.epochs, location=place)
        expected = seen.transform_to(coordinates.AltAz(obstime=moon.epochs, location=place)).alt.to_value(units.deg)
    table = halo.elevation(moon, "earth", latitude_deg=35.43, longitude_deg=-116.89, altitude_km=1)
    assert list(table["elevation_deg"]) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("body", ["moon", "earth"])
def test_a_sites_altitude_raises_it_along_its_vertical(flown, body):
    def up_and_across_km(altitude_km):
        table = halo.elevation(flown, body, latitude_deg=35, longitude_deg=20, altitude_km=altitude_km)
        angles = np.radians(table["elevation_deg"].data)
        return table["range_km"].data[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])

    assert up_and_across_km(4) == pytest.approx(up_and_across_km(0) - [4, 0], abs=1e-6)


@pytest.mark.parametrize(("body", "latitude"), [("moon", -90), ("moon", 80), ("earth", 35)])
def test_passes_agree_with_dense_sampling(flown, dense, body, latitude):
    site = {"latitude_deg": latitude, "longitude_deg": 20}
    passes = halo.visibility(flown, body, **site, min_elevation_deg=5)
    elevations = np.array(halo.elevation(dense, body, **site)["elevation_deg"])
    edges = np.flatnonzero(np.diff(np.pad(elevations > 5, 1))).reshape(-1, 2)
    assert list(passes["duration_s"]) == pytest.approx(20 * np.diff(edges).ravel(), abs=40)
    assert list(passes["max_elevation_deg"]) == pytest.approx([elevations[a:b].max() for a, b in edges], abs=0.1)


def test_the_moon_hides_a_spacecraft_from_the_earth():
    low = halo.to_ephemeris_model(halo.find_orbit("dro", period_days=1), EPOCH, 2)
    passes = halo.visibility(low, "earth", latitude_deg=0, longitude_deg=0, min_elevation_deg=-90)
    assert len(passes) == 3

    # Where a pass ends, the line of sight grazes the limb.
    ends = passes["end"][:2]
    site = {"latitude_deg": 0, "longitude_deg": 0}
    craft, moon = (halo.elevation(path, "earth", **site) for path in (low.at(ends), halo.body_trajectory("moon", ends)))
    angles = [np.radians(table[name].data) for table in (craft, moon) for name in ("azimuth_deg", "elevation_deg")]
    assert list(moon["range_km"] * np.sin(angular_separation(*angles))) == pytest.approx([1737.4] * 2, abs=0.01)


def test_a_pass_between_a_rise_and_an_occultation_is_found():
    """A low lunar orbiter rises at the site, and goes behind the Moon a minute later."""
    low = halo.propagate([1850, 0, 0, 0, 0, 1.63], "2027-02-01", 0.3, center="moon")
    site = {"latitude_deg": 0, "longitude_deg": 0}
    hidden_from = halo.visibility(low, "earth", **site, min_elevation_deg=-90)["end"][1]
    before = halo.elevation(low.at(hidden_from - np.timedelta64(60, "s").item()), "earth", **site)
    passes = halo.visibility(low, "earth", **site, min_elevation_deg=before["elevation_deg"][0])
    assert passes["duration_s"][0] == pytest.approx(60, abs=0.01)


def test_a_body_does_not_hide_itself():
    moon = halo.body_trajectory("moon", ["2027-01-01", "2027-01-04"])
    passes = halo.visibility(moon, "earth", latitude_deg=0, longitude_deg=0)
    assert passes["duration_s"].sum() / 86_400 == pytest.approx(1.5, abs=0.1)
    assert halo.eclipses(moon) == []


def test_the_search_finds_brief_windows_and_brief_gaps():
    """cos t exceeds cos δ within δ of each whole turn; the second condition cuts the last window short."""
    times = np.arange(-1, 14, 0.13)
    found = events.windows([lambda t: np.cos(t) - np.cos(1e-3), lambda t: 4 * np.pi - 5e-4 - t], times, 1e-9)
    turns = 2 * np.pi * np.arange(3)
    assert found.starts == pytest.approx(turns - 1e-3, abs=1e-8)
    assert found.ends - turns == pytest.approx([1e-3, 1e-3, -5e-4], abs=1e-8)
    assert found.peak_times - turns == pytest.approx([0, 0, -5e-4], abs=1e-8)
    gaps = events.windows([lambda t: np.cos(1e-3) - np.cos(t)], times, 1e-9)
    assert gaps.starts == pytest.approx([-1, *(turns + 1e-3)], abs=1e-8)
    assert gaps.ends == pytest.approx([*(turns - 1e-3), times[-1]], abs=1e-8)


def test_the_sun_earth_vehicle_angle(flown, dense):
    angles = np.array(halo.sun_earth_vehicle_angle(dense)["angle_deg"])
    (window,) = halo.sun_earth_vehicle_angle(flown, below_deg=25)
    assert (window["duration_s"], window["min_angle_deg"]) == pytest.approx(
        (20 * (angles < 25).sum(), angles.min()), rel=2e-4
    )
    eclipse = halo.body_trajectory("moon", "2027-08-02T10:07")  # of the Sun, over Egypt
    assert halo.sun_earth_vehicle_angle(eclipse)["angle_deg"][0] < 0.2


@pytest.mark.parametrize("center", ["earth", "moon", "sun"])
def test_the_sun_earth_vehicle_angle_is_at_the_earth_whatever_the_centre(spice, center):
    moon = halo.body_trajectory("moon", ["2027-01-01", "2027-01-10"]).with_center(center)
    expected = [
        spice.vsep(*(spice.spkpos(name, time, "J2000", "NONE", "EARTH")[0] for name in ("SUN", "MOON")))
        for time in truth.tdb_seconds(moon.epochs)
    ]
    assert list(halo.sun_earth_vehicle_angle(moon)["angle_deg"]) == pytest.approx(np.degrees(expected), abs=1e-6)


def test_the_eclipses_of_a_placed_orbit_get_a_warning(nrho):
    with pytest.warns(halo.HaloWarning, match="to_ephemeris_model"):
        halo.eclipses(halo.to_j2000(nrho, EPOCH, 1))


def test_the_command(flown, command):
    halo.write_trajectory(flown.at(flown.epochs[0] + np.arange(2000) * np.timedelta64(600, "s").item()), "a.oem")
    words = "events a.oem --latitude-deg -90 --longitude-deg 0 --below-deg 25 --plot a.png"
    record = json.loads(command(words, "--json").out)
    assert [row["kind"] for row in record["apsides"]].count("periapsis") == 2
    assert len(record["visibility"]) == 3
    assert "visibility: 3" in command(words).out
