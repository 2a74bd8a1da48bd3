"""Files centred on Venus, Mars and Jupiter."""

import datetime
from functools import partial

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import UnitSphericalRepresentation
from astropy.time import Time
from scipy.integrate import solve_ivp

import halo
import truth
from halo.mission.fitting.verdicts import judged

NAIF_IDS = {"venus": 2, "mars": 4, "jupiter": 5}
STATE = [3e5, 1e5, -2e5, 0.1, 0.3, 0.2]
START_S = 852_033_600.0  # 2027-01-01 TDB
TOOLS = truth.ROOT / "tests" / "fixtures" / "tools"


@pytest.mark.parametrize(
    ("planet", "suffix"),
    [(planet, suffix) for planet in NAIF_IDS for suffix in ("oem", "csv", "bsp")] + [("venus", "e"), ("mars", "e")],
)
def test_a_file_about_a_planet_lies_where_spice_puts_it(planet, suffix, spice, tmp_path):
    spice.furnsh(str(truth.DE421))
    flown = halo.propagate(STATE, "2027-01-01 TDB", 0.01, step_s=60, center=planet)
    halo.write_trajectory(flown, tmp_path / f"a.{suffix}")
    found = halo.read_trajectory(tmp_path / f"a.{suffix}")
    assert found.center == planet
    expected = STATE + spice.spkgeo(NAIF_IDS[planet], START_S, "J2000", 399)[0]
    assert truth.states_of(found.with_center("earth"))[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("number", "planet"), [(299, "venus"), (499, "mars"), (5, "jupiter")])
def test_anothers_kernel(number, planet, spice, tmp_path):
    handle = spice.spkopn(str(tmp_path / "a.bsp"), "test", 0)
    spice.spkw05(handle, -5, number, "J2000", START_S, START_S + 600, "kepler", 4e4, 1, [STATE], [START_S])
    spice.spkcls(handle)
    found = halo.read_trajectory(tmp_path / "a.bsp")
    assert (found.center, found.epochs[0].tdb.datetime) == (planet, datetime.datetime(2027, 1, 1))
    assert truth.states_of(found)[0] == pytest.approx(np.array(STATE))


@pytest.mark.parametrize(
    ("path", "old", "new", "planet"),
    [
        (TOOLS / "gmat_report_leap.txt", "Earth", "Venus", "venus"),
        (TOOLS / "freeflyer_ecliptic.FFephem", "Moon", "Mars", "mars"),
        (TOOLS / "no_segment.xml", "EARTH", "MARS BARYCENTER", "mars"),
        (TOOLS / "stk_report_tt.txt", "J2000", "Mars J2000", "mars"),
        (TOOLS.parent / "horizons.txt", "Moon (301)", "Jupiter Barycenter (5)", "jupiter"),
    ],
)
def test_other_tools_names_for_the_planets(path, old, new, planet, tmp_path):
    (tmp_path / "file").write_text(path.read_text().replace(old, new))
    assert halo.read_trajectory(tmp_path / "file").center == planet


def test_jupiter_itself_is_told_from_its_barycentre(tmp_path):
    (tmp_path / "file").write_text((TOOLS / "backwards.oem").read_text().replace("EARTH", "JUPITER"))
    with pytest.warns(halo.HaloWarning, match="230 km"):
        assert halo.read_trajectory(tmp_path / "file").center == "jupiter"


def mars_orbiter(tmp_path, j2=0.0):
    """Three revolutions at 400 km from SciPy, through a file. Any flattening is about the IAU's pole for 2027."""
    gm, radius = 42_828.375, 3396.0
    pole = UnitSphericalRepresentation(317.6528 * u.deg, 52.8701 * u.deg).to_cartesian().xyz.value

    def rates(_, state):
        r = np.linalg.norm(state[:3])
        sine = state[:3] @ pole / r
        flattening = 1.5 * j2 * (radius / r) ** 2 * ((1 - 5 * sine**2) * state[:3] + 2 * sine * r * pole)
        return [*state[3:], *(-gm * (state[:3] + flattening) / r**3)]

    seconds = np.arange(0, 21_000, 120.0)
    states = solve_ivp(rates, seconds[[0, -1]], [3800, 0, 0, 0, 3.2, 1.2], "DOP853", seconds, rtol=1e-11, atol=1e-11).y
    dates = Time(2461406.5, seconds / 86_400, format="jd", scale="tdb")
    halo.write_trajectory(halo.Trajectory(dates, states[:3].T, states[3:].T, center="mars"), tmp_path / "a.csv")
    return halo.read_trajectory(tmp_path / "a.csv")


def test_events_about_mars_are_where_spice_puts_them(spice, tmp_path):
    spice.furnsh(str(truth.DE421))
    flown = mars_orbiter(tmp_path)
    periapsis, eccentricity = spice.oscelt(truth.states_of(flown)[0], START_S, 42_828.375)[:2]
    apsides = halo.apsides(flown)
    highest = apsides["altitude_km"].max() + 3389.5
    assert highest == pytest.approx(periapsis * (1 + eccentricity) / (1 - eccentricity), abs=0.01)

    # At an umbra's ends, the Sun's disc touches the planet's from inside.
    umbras = [event for event in halo.eclipses(flown) if event.kind == "umbra"]
    assert [event.body for event in umbras] == ["mars"] * 3
    for date in (umbras[1].start, umbras[1].end):
        here = flown.at([date]).positions_km[0]
        sun = spice.spkgps(10, START_S + (date.tdb - flown.epochs[0]).sec, "J2000", 4)[0] - here
        discs = np.arcsin(3389.5 / np.linalg.norm(here)) - np.arcsin(695_700 / np.linalg.norm(sun))
        assert spice.vsep(-here, sun) == pytest.approx(discs, abs=1e-5)


@pytest.mark.parametrize("body", ["earth", "moon"])
def test_mars_hides_its_orbiter_from_a_site(body, tmp_path):
    flown = mars_orbiter(tmp_path)
    passes = halo.visibility(flown, body, latitude_deg=90, longitude_deg=0, min_elevation_deg=-90)
    hidden = [event for event in halo.eclipses(flown, source="earth") if event.kind == "umbra"]
    assert len(passes) == len(hidden) + 1 == 4

    # From Mars, the Earth's radius spans 0.05 s of this orbit, and the Moon's distance up to 3 s.
    for ended, begun, event in zip(passes["end"], passes["start"][1:], hidden, strict=False):
        assert max(abs((ended - event.start).sec), abs((begun - event.end).sec)) < (0.2 if body == "earth" else 5)


@pytest.mark.parametrize("planet", ["venus", "mars"])
def test_an_oem_for_gmat_may_be_about_a_planet(planet, tmp_path):
    flown = halo.propagate(STATE, "2027-01-01", 0.01, step_s=60, center=planet)
    halo.write_trajectory(flown, tmp_path / "a.oem", for_tool="gmat")
    assert f"CENTER_NAME = {planet.title()}\n" in (tmp_path / "a.oem").read_text()
    with pytest.raises(halo.InputError, match="halo's Jupiter"):
        halo.write_trajectory(flown.with_center("jupiter"), tmp_path / "a.oem", for_tool="gmat")


@pytest.mark.parametrize("j2", [0.0, 1.956609e-3])
def test_a_fit_about_mars_takes_its_flattening_if_the_data_show_it(j2, tmp_path):
    result = halo.fit_burns(mars_orbiter(tmp_path, j2))
    assert (result.trajectory.burns, result.rms_km < 0.005) == ([], True)
    assert ("flattening of Mars" in str(result)) == bool(j2)


def test_a_fit_about_mars_names_the_flattening_that_it_lacks(tmp_path):
    with pytest.warns(halo.HaloWarning, match=r"Mars, which has only its mass \(try forces='full'\)"):
        assert 1 < halo.fit_ballistic(mars_orbiter(tmp_path, j2=1.956609e-3)).rms_km < 100


@pytest.mark.parametrize(
    ("planet", "gm", "radius", "pole", "zonals"),
    [
        ("venus", 324_858.592, 6051, (272.76, 67.16), {2: 1.96972336e-6 * 5**0.5}),
        ("jupiter", 126_712_764.8, 71_492, (268.0548, 64.496), {2: 14_696.572e-6, 4: -586.609e-6, 6: 34.198e-6}),
    ],
)
def test_the_flattening_lessens_gravity_above_the_pole(planet, gm, radius, pole, zonals):
    """There each zonal harmonic pulls straight up, by (n + 1) J (R/r)ⁿ of the whole."""
    up = UnitSphericalRepresentation(*(pole * u.deg)).to_cartesian().xyz.value
    fall = partial(halo.propagate, [*(1.2 * radius * up), 0, 0, 0], "2027-01-01", 1 / 86_400, center=planet)
    round_ = halo.Forces(moon_degree=0, earth_degree=0)
    gained = fall(forces="full").velocities_km_s[-1] - fall(forces=round_).velocities_km_s[-1]
    share = sum((n + 1) * j / 1.2**n for n, j in zonals.items())
    assert gained / (share * gm / (1.2 * radius) ** 2) == pytest.approx(up, abs=1e-4)


def test_a_misfit_about_mars_is_judged_by_the_distance_from_mars(tmp_path):
    flown = mars_orbiter(tmp_path)
    opposite = halo.Trajectory(flown.epochs, -flown.positions_km, center="mars")
    with pytest.warns(halo.HaloWarning, match="explains nothing"):
        judged(halo.Comparison(flown, opposite), settled=True)
