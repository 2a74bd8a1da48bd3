"""Titles, comments and further columns as people write them: what says how to read the rows, and what only seems to."""

import pytest
from astropy.time import Time

import halo

pytestmark = pytest.mark.filterwarnings("error::halo.HaloWarning")
EQUATORIAL = [1e5, 2e5, 3e5]
ECLIPTIC = [1e5, 64_163.265, 354_800.050]  # SPICE's rotation of those numbers
TDB_AHEAD_S = 69.184


@pytest.fixture
def read(tmp_path):
    def call(title="", clock="time", column="", suffix="", **options):
        heading, _, cell = column.partition("=")
        rows = "".join(f"2027-01-0{day}T00:00:00{suffix},1e5,2e5,3e5,{cell}\n" for day in (1, 2))
        comments = "".join(f"# {line}\n" for line in title.splitlines())
        (tmp_path / "a.csv").write_text(f"{comments}{clock},x_km,y_km,z_km,{heading}\n{rows}")
        return halo.read_trajectory(tmp_path / "a.csv", **options)

    return call


def ahead_s(found):
    """How far the file's clock was taken to be ahead of UTC."""
    return pytest.approx((Time("2027-01-01") - found.epochs[0]).sec, abs=1e-2)


@pytest.mark.parametrize(
    "title",
    [
        "Frame: EME2000\nOrbit lies near the ecliptic",
        "Frame: ICRF\nSun-Earth L2 halo, ecliptic amplitude 400000 km",
        "Frame: J2000 equatorial\nThe ecliptic latitude stays small",
        "Frame: GCRF\nConverted from ecliptic coordinates",
        "Frame: J2000\nLunar orbit, 5 deg from the ecliptic",
        "Frame: EME2000\nAmplitude 400000 km (ecliptic)",
        "Frame: EME2000\nAlso available: ecliptic",
        "Burn times: TCM1 at 10:00",
        "Dates: JAN 2027",
        "Times are Greenwich Mean Time",
        "Run on 2026-12-01 09:00 GMT+1",
        "Made with ODTK; see the NASA reference frame note",
        "Trajectory in the rendezvous phase, GMAT frame counts",
        "Uses the NAIF frame kernel",
        "NRHO with 9:2 synodic resonance",
        "Covers one synodic month",
        "Fixed thrust, fixed mass",
        "Rotational period of the spacecraft: 12 s",
        "For a study of galactic cosmic rays",
        "The earlier file is out of date",
        "Flyby in the B plane",
        "Prepared by Tai Nguyen",
        "Contact: Tod Smith",
        "Generated 2026-05-01 10:00:00 UTC+2",
        "Last modified 2026-05-01T10:00:00 (GMT-5)",
        "Created 2026-01-01 12:00 EST",
        "Saved on 1 May 2026 at 10:00 local time",
        "Times are ISO 8601",
        "Dates: YYYY-MM-DD",
        "Times in UT",
        "Times in UTC\nLaunched at 05:28 local time",
        "Times: GMT",
        "Times are approximate",
        "Epochs: 2",
        "Dates: TBD",
        "TIMES ARE GIVEN FOR EACH STATE",
        "Sun-synchronous, 10:30 local time of the ascending node",
        "Geometric states, no light-time correction",
        "Aberration correction: NONE",
        "One-way light time is 1.3 s",
        "Units: m/s",
    ],
)
def test_these_change_nothing(read, title):
    found = read(title)
    assert (found.center, ahead_s(found), found.positions_km[0].tolist()) == ("earth", 0, EQUATORIAL)


@pytest.mark.parametrize(
    "title",
    [
        "Ecliptic",
        "Ecliptic coordinates of the probe",
        "All vectors use the ecliptic as the reference plane",
        "Ephemeris of Gaia wrt the ecliptic",
        "Gaia's positions in the ecliptic",
        "States are expressed in the mean ecliptic frame",
        "Referred to the mean ecliptic",
        "Geocentric ecliptic state vectors",
        "Probe 7 (ecliptic, km)",
        "Ecliptic and mean equinox of J2000",
        "Trajectory of the probe in ECLIPJ2000",
        "Frame: ecliptic\nOrbit lies near the ecliptic",
    ],
)
def test_these_declare_the_ecliptic(read, title):
    assert read(title).positions_km[0] == pytest.approx(ECLIPTIC, abs=1e-2)


@pytest.mark.parametrize(
    "title",
    [
        "Orbit lies near the ecliptic",
        "Orbit lies near the ecliptic of J2000",
        "The orbit lies in the ecliptic plane",
        "Halo with an ecliptic amplitude of 400000 km",
        "Lunar orbit, 5 deg from the ecliptic",
        "Out-of-ecliptic mission",
        "Near-equatorial orbit\nWe chose the ecliptic",
        "Frame: J2000\nOrbit lies near the ecliptic",
        "Frame: ICRF\nPositions are referred to the ecliptic",  # as Horizons has it
    ],
)
def test_an_unclear_word_of_the_ecliptic_needs_the_option(read, title):
    with pytest.raises(halo.InputError, match="--frame"):
        read(title)
    assert read(title, frame="J2000").positions_km[0].tolist() == EQUATORIAL
    assert read(title, frame="ecliptic").positions_km[0] == pytest.approx(ECLIPTIC, abs=1e-2)


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("ECLIPB1950", "ECLIPB1950"),
        ("PQW frame", "PQW"),
        ("Positions in the SCI frame of the probe", "sci"),
        ("Earth-Moon synodic", "SYNODIC"),
        ("Moon fixed positions", "FIXED"),
        ("Positions in fixed axes", "FIXED"),
        ("Positions referred to the Moon's orbital plane", "orbital"),
        ("Perifocal coordinates", "PERIFOCAL"),
        ("Time tags are UT1R", "ut1r"),
        ("Units: m", "both"),
    ],
)
def test_these_are_refused_by_name(read, title, cause):
    with pytest.raises(halo.InputError, match=cause):
        read(title)


@pytest.mark.parametrize(
    "given",
    [
        {"title": "Times: Moscow time"},
        {"title": "Times in Beijing time"},
        {"title": "Times in EST"},
        {"title": "All times Pacific"},
        {"title": "All times HKT"},
        {"title": "Time: MSK"},
        {"title": "Time in TCS"},
        {"title": "Time (Moscow)"},
        {"title": "Time = spacecraft time"},
        {"title": "Date: Tue, 1 Dec 2026 09:00:00 GMT+1"},
        {"title": "All times are IST"},
        {"title": "Times are local"},
        {"title": "Timestamps: Europe/Berlin"},
        {"title": "All dates and times are given in AEDT"},
        {"title": "Epochs in Central European Summer Time"},
        {"title": "Time tags are TCS"},
        {"title": "Probe 7 (Moscow time)"},
        {"title": "Launch was at 10:00 UTC\nTimes: Moscow time"},
        {"title": "Launch was at 10:00 UTC\nTimes are local"},
        {"title": "Launched 2026-12-30 05:28 UTC+8"},
        {"clock": "time (tcs)"},
        {"clock": "Time (Moscow)"},
        {"clock": "time_tcs"},
        {"clock": "epoch_hkt"},
        {"column": "timezone=EST"},
        {"clock": "epoch_utc", "column": "tz=+03:00"},
    ],
    ids=str,
)
def test_an_unknown_clock_needs_the_option(read, given):
    with pytest.raises(halo.InputError, match="--utc-offset-hours"):
        read(**given)
    assert ahead_s(read(**given, utc_offset_hours=3)) == 3 * 3600


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        ({"title": "Generated 2026-05-01 10:00 UTC, times in TDB"}, TDB_AHEAD_S),
        ({"title": "Exported in TDB on 2026-05-01 at 10:00"}, TDB_AHEAD_S),
        ({"title": "Generated 2026-05-01 10:00 UTC+2, times in UTC+8"}, 8 * 3600),
        ({"title": "Times: Moscow time (UTC+3)"}, 3 * 3600),
        ({"title": "Times: Moscow time", "suffix": "+03:00"}, 3 * 3600),
        ({"title": "Launched 2026-12-30 05:28 UTC+8", "clock": "epoch_utc"}, 0),
        ({"title": "Start: 2027-01-01 00:00 UTC+8"}, 8 * 3600),
        ({"column": "tz=+08:00"}, 8 * 3600),
        ({"column": "utc_offset=-3.5"}, -3.5 * 3600),
        ({"column": "Time zone=UTC"}, 0),
        ({"column": "timezone=Asia/Tokyo", "suffix": "+09:00"}, 9 * 3600),
        ({"clock": "Time (Tdb)"}, TDB_AHEAD_S),
        *(
            ({"clock": clock}, 0)
            for clock in ("time_tag", "epoch_str", "Date (calendar)", "time (iso)", "sat_epoch", "Zeit")
        ),
    ],
    ids=str,
)
def test_clocks_are_understood(read, given, seconds):
    assert ahead_s(read(**given)) == seconds


@pytest.mark.parametrize(
    "title",
    [
        "Transfer to a heliocentric orbit",
        "Closest approach 130 km with respect to the Moon",
        "Apolune 70000 km (Moon-centred)",
        "DE440 heliocentric ephemeris used for the Sun",
    ],
)
def test_a_centre_that_may_be_that_of_something_else_needs_the_option(read, title):
    with pytest.raises(halo.InputError, match="--center"):
        read(title)
    assert read(title, center="mars").center == read(f"Center: Mars\n{title}").center == "mars"


def test_a_centre_beside_a_size_is_understood(read):
    assert read("A 100 km orbit; positions in km relative to the Moon").center == "moon"
    assert read("Moon-centred NRHO, apolune 70000 km").center == "moon"


def test_a_column_of_units_must_not_contradict_the_headings(read):
    with pytest.raises(halo.InputError, match="both 'km' and 'm'"):
        read(column="units=m")


@pytest.mark.parametrize("title", ["Light-time corrected", "Aberration: LT+S", "Apparent positions", "abcorr = CN"])
def test_positions_that_are_not_geometric_are_warned_of(read, title):
    with pytest.warns(halo.HaloWarning, match="line 1: .*light time"):
        read(title)


def test_the_plane_may_stand_in_the_heading_of_the_times(read):
    assert read(clock="Time (UTC) ecliptic").positions_km[0] == pytest.approx(ECLIPTIC, abs=1e-2)
