"""What other tools really write, and that no heading's time scale, frame or plane is ignored."""

import re
import warnings

import numpy as np
import pytest

import halo
import truth

TOOLS = truth.ROOT / "tests" / "fixtures" / "tools"
FREEFLYER = (TOOLS / "freeflyer_ecliptic.FFephem").read_text()
HEAD = "epoch,x_km,y_km,z_km\n"
ROWS = "2027-01-01T00:00:00,1e5,2e5,3e5\n2027-01-02T00:00:00,2e5,2e5,3e5\n"
EQUATORIAL = [1e5, 2e5, 3e5]
ECLIPTIC = [1e5, 64_163.265, 354_800.050]  # SPICE's rotation of those numbers


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        (tmp_path / "file").write_text(content)
        return halo.read_trajectory(tmp_path / "file", **options)

    return call


def stk_report(form="UTCG", time="1 Jan 2027 00:00:00.000", frame="J2000"):
    title = f"Satellite-Probe:  {frame} Position & Velocity\n\n"
    return f"{title}  Time ({form})    x (km)    y (km)    z (km)\n-----  ---  ---  ---\n{time}    1e5    2e5    3e5\n"


@pytest.mark.parametrize(
    ("name", "count", "center", "scale", "first"),
    [
        ("backwards.oem", 3, "earth", "utc", "2027-01-01T00:00:00.000"),
        ("freeflyer_ecliptic.FFephem", 13, "moon", "utc", "2027-01-01T00:00:00.000"),
        ("gmat_report_leap.txt", 1, "earth", "utc", "2016-12-31T18:00:00.000"),
        ("header_in_comment.csv", 5, "moon", "tdb", "2027-01-01T00:01:09.184"),
        ("no_segment.xml", 3, "earth", "utc", "2027-01-01T00:00:00.000"),
        ("sparse_notes.xlsx", 3, "earth", "utc", "2027-03-01T00:00:00.000"),
        ("stk_report_tt.txt", 3, "earth", "tt", "2027-01-01T00:00:00.000"),
        ("stop_between_steps.oem", 3, "earth", "utc", "2027-01-01T00:00:00.000"),
    ],
)
def test_files_of_other_tools(name, count, center, scale, first):
    found = halo.read_trajectory(TOOLS / name)
    assert (len(found), found.center, found.time_scale, found.epochs[0].isot) == (count, center, scale, first)


def test_a_nested_segment_rules_only_within_its_span(read):
    outer, start, inner = (TOOLS / "nested_segment.oem").read_text().rpartition("META_START")
    found = read(outer + start + inner.replace("6.464741102113076e+04", "6.5e+04"))
    assert found.elapsed_days[-1] == pytest.approx(2)
    assert found.at(["2027-01-01T12:00", "2027-01-02T12:00"]).positions_km[:, 0] == pytest.approx([65e3, -82_671.273])


def test_a_whole_missing_step_is_a_truncation(read):
    with pytest.raises(halo.InputError, match="truncated"):
        read((TOOLS / "stop_between_steps.oem").read_text().replace("00:27:00", "00:30:00"))


def test_no_state_is_invented_at_a_useable_time_far_from_any_row():
    """This is the standard's own example, which leaves out all but a few rows."""
    with pytest.warns(halo.HaloWarning, match="too far apart"), pytest.warns(halo.HaloWarning, match="useable"):
        found = halo.read_trajectory(truth.reference("files/multisegment_mars.oem"))
    assert (found.center, len(found), found.positions_km[-1, 0]) == ("mars", 8, 2164.375)


@pytest.mark.parametrize(
    ("form", "time", "utc"),
    [
        ("TDTG", "1 Feb 2027 12:01:09.184", "12:00:00"),
        ("TAIG", "1 Feb 2027 12:00:37.000", "12:00:00"),
        ("GPSG", "1 Feb 2027 12:00:18.000", "12:00:00"),
        ("TDBG", "1 Feb 2027 12:01:09.185", "12:00:00"),
        ("UTCJ", "032/27 12:00:00.000", "12:00:00"),
        ("UTCJFOUR", "032/2027 12:00:00.000", "12:00:00"),
        ("JDate", "2461438.0", "12:00:00"),
        ("JED", "2461438.00080074", "12:00:00"),
        ("ModJDate", "61437.75", "18:00:00"),
        ("YYDDD", "27032.75000000", "18:00:00"),
        ("YYYYDDD", "2027032.123040", "12:30:40"),
        ("YYYYMMDD", "20270201.25000000", "06:00:00"),
        ("YYYY:MM:DD", "2027:02:01:12:30:40.000", "12:30:40"),
        ("DD/MM/YYYY", "01/02/2027 12:30:40.000", "12:30:40"),
        ("ISO-YD", "2027-032T12:30:40.000", "12:30:40"),
        ("GMT", "032/43200 2027", "12:00:00"),
        ("GPS", "2456:129618.000", "12:00:00"),
    ],
)
def test_stks_time_formats(read, form, time, utc):
    assert read(stk_report(form, time)).epochs[0].utc.isot == f"2027-02-01T{utc}.000"


@pytest.mark.parametrize("form", ["UT1", "TCB", "GLONASS", "sidereal", "Mars time", "MisElap", "JDateOff"])
def test_other_time_formats_are_refused_by_name(read, form):
    with pytest.raises(halo.InputError, match=f"(?i)line 3: .*{form.split()[0]}"):
        read(stk_report(form))


@pytest.mark.parametrize("frame", ["TEMEOfDate", "TrueEclipticOfDate", "MeanEarth", "AlignmentAtEpoch", "Inertial"])
def test_stks_other_frames_are_refused_by_name(read, frame):
    with pytest.raises(halo.InputError, match=f"(?i)line 1: .*{frame}"):
        read(stk_report(frame=frame), center="moon")


def test_julian_dates_on_the_day_of_a_leap_second(read):
    table = "MJD,x_km,y_km,z_km\n{},1e5,2e5,3e5\n"
    for day in (57753.75, 57753 + 64_800 / 86_401):
        assert read(table.format(day)).epochs[0].isot == "2016-12-31T18:00:00.000"
    with pytest.warns(halo.HaloWarning, match="leap second"):
        read(table.format(57753.7512345))


@pytest.mark.parametrize(
    ("top", "center", "scale", "position"),
    [
        (f"ReferenceFrame = ICRF\nPrincipalPlane = Ecliptic\n{HEAD}", "earth", "utc", ECLIPTIC),
        (f"Satellite-Probe:  EclipticJ2000ICRF Position\n{HEAD}", "earth", "utc", ECLIPTIC),
        (f"# center: Mars (499)\n# Equinox: 2000.0\n{HEAD}", "mars", "utc", EQUATORIAL),
        (f"# In the inertial frame, after a plane change in the orbital plane\n{HEAD}", "earth", "utc", EQUATORIAL),
        ("Date (Terrestrial Time),x_km,y_km,z_km\n", "earth", "tt", EQUATORIAL),
        ("# Columns: epoch (TT) x y z [km]\n", "earth", "tt", EQUATORIAL),
        ("# Columns: epoch, x, y, z (km), Moon-centred\n", "moon", "utc", EQUATORIAL),
        ("# Columns: epoch, x, y, z (km). Times in TDB, ecliptic.\n", "earth", "tdb", ECLIPTIC),
        ("# epoch_tt x_km y_km z_km\n", "earth", "tt", EQUATORIAL),
        ("# Columns: UTC, X, Y and Z, in km\n", "earth", "utc", EQUATORIAL),
        ('epoch,"ecliptic x (km)","ecliptic y (km)","ecliptic z (km)"\n', "earth", "utc", ECLIPTIC),
        (f"# Frame: ICRF, plane: ecliptic, center: 500@499\n{HEAD}", "mars", "utc", ECLIPTIC),
        (f"# TIME_SYSTEM GPS\n# Mars-relative states\n{HEAD}", "mars", "tai", EQUATORIAL),
        (f"# Jupiter barycenter centred\n{HEAD}", "jupiter", "utc", EQUATORIAL),
        (f"# For TT&C of Galileo. Ephemeris time span: 2 days\n{HEAD}", "earth", "utc", EQUATORIAL),
        (f"# Frame: EME2000\n# Inclination to the ecliptic: 5 deg\n{HEAD}", "earth", "utc", EQUATORIAL),
        ("% Venus-centred, TAI: epoch, x, y, z (km, ecliptic)\n", "venus", "tai", ECLIPTIC),
    ],
)
def test_headings_are_understood(read, top, center, scale, position):
    found = read(top + ROWS)
    assert (found.center, found.time_scale) == (center, scale)
    assert found.positions_km[0] == pytest.approx(position, abs=1e-2)


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("Frame: ecliptic of date", "ECLIPTIC OF DATE"),
        ("Frame: ecliptic\nPlane: equatorial", "both"),
        ("Mars mean equator of J2000", "MARS MEAN EQUATOR"),
        ("Positions in the lunar orbit plane", "lunar orbit"),
        ("The reference frame is OURS", "ours"),
        ("REF_FRAME OURS", "ours"),
        ("Our SCI frame", "SCI"),
        ("Plane: Moon orbit", "moon orbit"),
        ("True equator, mean equinox", "TRUE EQUATOR"),
        ("Inclination to the ecliptic: 5 deg", "ambiguous"),
        ("Times are GLONASS time", "glonass"),
        ("Timestamps are in Mars solar time", "mars solar"),
        ("Time system used: OBT", "obt"),
    ],
)
def test_or_else_they_are_refused(read, title, cause):
    with pytest.raises(halo.InputError, match=cause):
        read(f"{title}\n{HEAD}{ROWS}")


def test_an_option_explains_an_unknown_name(read):
    found = read(f"In our own frame; the time scale is OBT\n{HEAD}{ROWS}", frame="ecliptic", time_scale="tai")
    assert found.positions_km[0] == pytest.approx(ECLIPTIC, abs=1e-2)


def test_headings_count_though_the_user_names_the_columns(read):
    top = "S.TDBGregorian,S.MoonMJ2000Ec.X,S.MoonMJ2000Ec.Y,S.MoonMJ2000Ec.Z\n"
    found = read(top + ROWS, columns="epoch,x_km,y_km,z_km")
    assert (found.center, found.time_scale) == ("moon", "tdb")
    assert found.positions_km[0] == pytest.approx(ECLIPTIC, abs=1e-2)


def test_an_oems_frame_may_have_no_epoch_but_j2000(read):
    content = (
        (TOOLS / "backwards.oem").read_text().replace("EME2000", "ECLIPTIC\nREF_FRAME_EPOCH = 2027-01-01T00:00:00")
    )
    with pytest.raises(halo.InputError, match="ECLIPTIC of '2027"):
        read(content)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (FREEFLYER, {}),
        (FREEFLYER.replace(",", " ").replace("ICRF", "Mean of J2000"), {}),
        (FREEFLYER, {"columns": "time_s,x,y,z,vx,vy,vz", "unit": "km", "epoch": "2027-01-01", "time_scale": "utc"}),
    ],
    ids=["commas", "spaces", "options"],
)
def test_freeflyers_plane(read, spice, content, options):
    found = read(content, **options)
    expected = spice.sxform("ECLIPJ2000", "J2000", 0) @ [2500, 0, 0, 0, 0.5, 1.4]
    assert truth.states_of(found)[0] == pytest.approx(expected, abs=1e-12)
    assert (found.center, found.epochs[-1].utc.isot) == ("moon", "2027-01-01T06:00:00.000")


def test_freeflyers_dates_and_discontinuities(read):
    top = FREEFLYER.partition("DATA_START")[0].replace("= 3", "= 2").replace("Ecliptic", "Equatorial")
    top = top.replace('"ElapsedTime"', '"Epoch"').replace('"s"', '"UTC Calendar"')
    rows = ["00:00.000,4e4,0,0,0,1,0", "01:00.000,4e4,60,0,0,1|1.5,0,Burn 1", "02:00.000,4e4,150,0,0,1.5,0"]
    content = top + "DATA_START\n" + "".join(f"Jan 01 2027 00:{row}\n" for row in rows) + "DATA_END\n"
    for delimiter in ", ":
        (burn,) = read(content.replace(",", delimiter)).burns
        assert (burn.epoch.isot, np.round(burn.vector_m_s).tolist()) == ("2027-01-01T00:01:00.000", [0, 500, 0])


def test_a_clock_in_a_columns_name_is_refused(read):
    with pytest.raises(halo.InputError, match="line 1: the time scale is 'obt'"):
        read(HEAD.replace("epoch", "epoch_obt") + ROWS)


def test_semicolons_in_a_comments_list_end_no_sentence(read):
    top = "# Columns: epoch; x (km); y (km); z (km); vx (m/s); vy (m/s); vz (m/s)\n"
    assert read(top + ROWS.replace("\n", ",1,2,3\n")).velocities_km_s[0] == pytest.approx([1e-3, 2e-3, 3e-3])


def test_a_row_may_lack_its_last_words_but_no_number(read):
    def table(heading, cell):
        return HEAD.replace("\n", f",{heading}\n") + ROWS.replace("\n", f",{cell}\n", 1)

    assert read(table("phase", "coast")).positions_km[1].tolist() == [2e5, 2e5, 3e5]
    with pytest.raises(halo.InputError, match="line 3: this row has 4 cells"):
        read(table("event", "7"))


def test_astroquerys_columns_in_any_order_and_case(read):
    rows = [line.split(",") for line in (TOOLS.parent / "cases" / "astroquery_vectors.csv").read_text().splitlines()]
    plain = read("".join(",".join(row) + "\n" for row in rows), frame="ecliptic")
    changed = read("".join(",".join(row[::-1]).upper() + "\n" for row in rows), frame="ecliptic")
    assert np.array_equal(truth.states_of(changed), truth.states_of(plain))


@pytest.mark.parametrize("date", ["2027-01-0{}T00:00:00", "2027-01-0{} 00:00:00 UTC", "{} Jan 2027 00:00:00.000"])
@pytest.mark.parametrize("more", ["", " note"])
@pytest.mark.parametrize(
    "notes", [("start of coast", "burn one", "end"), ("", "burn 1 at 12:00", ""), ("TCM 2", "coast", "# 3 more")]
)
def test_spaced_rows_may_end_in_notes_of_several_words(read, date, more, notes):
    rows = "".join(f"{date.format(day)} {day}e5 2e5 3e5 {note}\n" for day, note in enumerate(notes, 1))
    found = read(f"epoch x_km y_km z_km{more}\n{rows}")
    assert found.positions_km.tolist() == [[day * 1e5, 2e5, 3e5] for day in (1, 2, 3)]
    assert found.epochs[2].isot == "2027-01-03T00:00:00.000"


def test_notes_after_a_julian_date_and_a_further_number(read):
    found = read("JD x_km y_km z_km r_km note\n2461406.5 1e5 2e5 3e5 374166 first of two\n")
    assert (found.epochs[0].isot, found.positions_km[0].tolist()) == ("2027-01-01T00:00:00.000", EQUATORIAL)


@pytest.mark.parametrize("ending", ["100 000 2e5 3e5 coast", "1e5 2e5 3e5 3 sigma", "1e5 2e5 3e5 4e5"])
@pytest.mark.parametrize("more", ["", " note"])
def test_a_spaced_row_with_a_number_too_many_is_refused(read, ending, more):
    rows = f"2027-01-01 00:00:00 1e5 2e5 3e5 a note\n2027-01-02 00:00:00 {ending} 5\n"
    with pytest.raises(halo.InputError, match=r"line 3: this row has . cells.*notes in quotes"):
        read(f"epoch x_km y_km z_km{more}\n{rows}")


def lunar_oem(tmp_path, step_s):
    """An orbit 100 km above the Moon, and its samples as an OEM."""
    flown = halo.propagate([1837, 0, 0, 0, 0.3, 1.62], "2026-01-01", 0.3, center="moon", step_s=step_s)
    data = halo.Trajectory(flown.epochs, flown.positions_km, flown.velocities_km_s, center="moon")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of how sparse it is
        halo.write_trajectory(data, tmp_path / "low.oem")
    return flown, (tmp_path / "low.oem").read_text()


@pytest.mark.filterwarnings("error::halo.HaloWarning")
def test_the_state_at_a_useable_time_follows_the_dynamics(read, tmp_path):
    flown, content = lunar_oem(tmp_path, 1800)
    found = read(content.replace("STOP_TIME", "USEABLE_START_TIME = 2026-01-01T00:15:00\nSTOP_TIME"))
    assert found.epochs[0].isot == "2026-01-01T00:15:00.000"
    assert found.positions_km[0] == pytest.approx(flown.at(found.epochs[0]).positions_km[0], abs=1e-3)


@pytest.mark.filterwarnings("error::halo.HaloWarning")
def test_so_do_those_at_the_ends_of_a_nested_segment(read, tmp_path):
    flown, content = lunar_oem(tmp_path, 1800)
    dates = [f"2026-01-01T00:{minute}:00" for minute in range(12, 19)]
    halo.write_trajectory(flown.at(dates), tmp_path / "inner.oem")
    found = read(content + (tmp_path / "inner.oem").read_text())
    assert len(found) == len(flown) + len(dates) + 2
    assert found.positions_km == pytest.approx(flown.at(found.epochs).positions_km, abs=1e-3)


def test_a_doubtful_state_at_a_useable_time_is_warned_of(read, tmp_path):
    _, content = lunar_oem(tmp_path, 1800)
    x = re.search(r"^2026-01-01T00:00:00.0* +(\S+)", content, re.M)
    content = content.replace(x[0], x[0].replace(x[1], "1857.0"))
    with pytest.warns(halo.HaloWarning, match=r"file, line .* at 2026-01-01T00:15:00.* may be off by"):
        found = read(content.replace("STOP_TIME", "USEABLE_START_TIME = 2026-01-01T00:15:00\nSTOP_TIME"))
    assert found.epochs[0].isot == "2026-01-01T00:15:00.000"
