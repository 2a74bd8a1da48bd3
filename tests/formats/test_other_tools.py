"""Files as GMAT, STK, Horizons, astropy and people's own scripts write them, and what we write for those tools."""

import datetime
import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import halo
import truth
from halo import disk
from halo.catalog import storage

CASES = truth.ROOT / "tests" / "fixtures" / "cases"
# Every case holds nine states of CAPSTONE from JPL Horizons, four hours apart. This is the first, about the Earth.
FIRST_KM = (-101398.550, -295578.986, -215437.466)
FIRST_KM_S = (1.011356003, -0.229004415, -0.024252682)
FIRST_TDB_S = 722_606_400.0
PERIODS = (3.414147562, 3.406139030, 3.363834400)
ROWS = "2022-11-25T00:00:00,1e5,2e5,3e5\n2022-11-26T00:00:00,2e5,2e5,3e5\n"


@pytest.fixture
def file(tmp_path):
    def call(content):
        (tmp_path / "file").write_text(content)
        return tmp_path / "file"

    return call


def assert_capstone(trajectory):
    geocentric = trajectory.with_center("earth")
    assert len(trajectory) == 9
    assert truth.tdb_seconds(trajectory.epochs[[0, -1]]) == pytest.approx(
        FIRST_TDB_S + np.array([0, 115_200]), abs=1e-3
    )
    assert geocentric.positions_km[0] == pytest.approx(FIRST_KM, abs=2e-3)
    assert trajectory.velocities_km_s is None or geocentric.velocities_km_s[0] == pytest.approx(FIRST_KM_S, abs=1e-8)


OPTIONS = {
    "astroquery_vectors.csv": {"frame": "J2000"},
    "astroquery_positions.csv": {"frame": "ecliptic"},
    "title_mentions_ecliptic.csv": {"frame": "J2000"},
}
REFUSED = {
    "header_itrf.csv": "the frame is 'ITRF'",
    "stk_report_fixed.txt": "the frame is 'FIXED'",
    "astroquery_positions.csv": "does not record the plane",
    "title_mentions_ecliptic.csv": "ambiguous",
}
READ = [
    p.name for p in sorted(CASES.iterdir()) if not p.name.startswith(("orb_", "header_", "stk_report", "oem_useable"))
]


@pytest.mark.parametrize("name", READ)
def test_each_case_is_the_same_flight(name):
    assert_capstone(halo.read_trajectory(CASES / name, **OPTIONS.get(name, {})))


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_understood_is_refused_by_name(name):
    with pytest.raises(halo.InputError, match=REFUSED[name]):
        halo.read_trajectory(CASES / name, unit="m" if "itrf" in name else None)


def test_rows_outside_the_useable_times_are_padding():
    found = halo.read_trajectory(CASES / "oem_useable_padding.oem")
    assert found.at("2022-11-25T11:58:50.817054").positions_km[0, 0] == pytest.approx(-18508.969, abs=1e-3)
    assert 1e3 * np.linalg.norm(found.velocities_km_s[5] - found.velocities_km_s[4]) == pytest.approx(10, abs=1e-3)
    assert len(found) == 10


def test_a_useable_time_between_rows_becomes_the_end(file):
    whole = halo.read_trajectory(CASES / "oem_some_accelerations.oem")
    content = (CASES / "oem_some_accelerations.oem").read_text()
    cut = halo.read_trajectory(file(content.replace("META_STOP", "USEABLE_STOP_TIME = 2022-11-25T13:00:00\nMETA_STOP")))
    assert cut.positions_km[-1] == pytest.approx(whole.at("2022-11-25T13:00:00").positions_km[0], abs=1e-9)


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Selenocentric states", ("moon", "utc")),
        ("Position relative to the Moon; times are TAI", ("moon", "tai")),
        ("Satellite-Probe:  Moon J2000 Position", ("moon", "utc")),
        ("# origin = Sun, time system = TT", ("sun", "tt")),
        ("# An orbit about the Moon\n# Origin: NASA", ("earth", "utc")),
        ("# A 13,000 km halo, fixed step, with a GPS receiver", ("earth", "utc")),
    ],
)
def test_titles_are_understood(file, title, expected):
    found = halo.read_trajectory(file(f"{title}\nepoch,x_km,y_km,z_km\n{ROWS}"))
    assert (found.center, found.time_scale) == expected
    assert found.positions_km[0].tolist() == [1e5, 2e5, 3e5]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("Saturn-centered\nepoch,x_km,y_km,z_km", "centre is 'saturn'"),
        ("Earth-Moon rotating frame\nepoch,x_km,y_km,z_km", "ROTATING"),
        ("Coordinate system: MyFrame\nepoch,x_km,y_km,z_km", "MyFrame"),
        ("Moon inertial\nepoch,x_km,y_km,z_km", "moon inertial"),
        ("Times in UT1\nepoch,x_km,y_km,z_km", "ut1"),
        ("Units: feet\nepoch,x,y,z", "feet"),
        ("epoch,x_teme_km,y_teme_km,z_teme_km", "TEME"),
        ("# center: Moon\nepoch,x_earth_km,y_earth_km,z_earth_km", "both"),
        ("epoch,lat,lon,alt", "Found: epoch. Lacking: x, y, z"),
    ],
)
def test_titles_and_headings_are_never_ignored(file, top, message):
    with pytest.raises(halo.InputError, match=message):
        halo.read_trajectory(file(f"{top}\n{ROWS}"))


def test_a_centre_that_changes_among_the_rows_is_refused(file):
    with pytest.raises(halo.InputError, match="line 4"):
        halo.read_trajectory(file(f"epoch,x_km,y_km,z_km\n{ROWS}# center: Moon\n2022-11-27T00:00:00,1,2,3\n"))


def test_options_must_not_contradict_the_file():
    for option in ({"frame": "ecliptic"}, {"time_scale": "tdb"}, {"center": "earth"}, {"columns": "t,x,y,z"}):
        with pytest.raises(halo.InputError, match="leave"):
            halo.read_trajectory(CASES / "oem.xml", **option)


@pytest.fixture(scope="module")
def capstone():
    return halo.read_trajectory(CASES / "title_tdb.csv")


def test_elapsed_times_and_named_columns(capstone, file, tmp_path):
    array = np.column_stack([4 * np.arange(9), truth.states_of(capstone)])
    options = {"columns": "time_h,x,y,z,vx,vy,vz", "unit": "km", "epoch": "2022-11-25", "time_scale": "tdb"}
    np.save(tmp_path / "a.npy", array.T)
    savemat(tmp_path / "a.mat", {"states": array, "note": "text"}, do_compression=True)
    np.savetxt(tmp_path / "a.txt", array)
    for name in ("a.npy", "a.mat", "a.txt"):
        assert_capstone(halo.read_trajectory(tmp_path / name, **options))
    rows = "".join(",".join(map(str, row[:4])) + "\n" for row in array.tolist())
    assert_capstone(halo.read_trajectory(file(f"Epoch: 2022-11-25 TDB\nelapsed (hours),x km,y km,z km\n{rows}")))
    paired = {"time": "H", "x": "A", "y": "B", "z": "C"}
    path = file(f"H (h),A (km),B (km),C (km)\n{rows}")
    assert_capstone(halo.read_trajectory(path, columns=paired, epoch=capstone.epochs[0]))
    with pytest.raises(halo.InputError, match="--epoch"):
        halo.read_trajectory(path, columns=paired)


def test_gmats_own_julian_dates(capstone, file):
    a1_days = 29908.5 + np.arange(9) / 6 + (0.0343817 - 32.184 + 0.00107) / 86400  # TDB − TT is −1.07 ms then
    rows = "".join(f"{day:.12f} {x} {y} {z}\n" for day, (x, y, z) in zip(a1_days, capstone.positions_km, strict=True))
    assert_capstone(halo.read_trajectory(file(f"Sat.A1ModJulian Sat.X Sat.Y Sat.Z\n{rows}")))
    with pytest.raises(halo.InputError, match="'Mine' is defined in the GMAT script"):
        halo.read_trajectory(file(f"Sat.A1ModJulian Sat.Mine.X Sat.Mine.Y Sat.Mine.Z\n{rows}"))


def test_an_astropy_table_and_a_workbook(capstone, tmp_path):
    assert_capstone(halo.read_trajectory(capstone.with_center("moon").table()))
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("states")
    sheet.append(["Date (TDB)", "X (km)", "Y (km)", "Z (km)"])
    for i, position in enumerate(capstone.positions_km.tolist()):
        sheet.append([datetime.datetime(2022, 11, 25) + datetime.timedelta(hours=4 * i), *position])
    book.save(tmp_path / "a.xlsx")
    assert_capstone(halo.read_trajectory(tmp_path / "a.xlsx"))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(halo.InputError, match="--sheet"):
        halo.read_trajectory(tmp_path / "a.xlsx")
    assert_capstone(halo.read_trajectory(tmp_path / "a.xlsx", sheet="states"))


def test_xml_expands_no_entities_and_arrays_load_no_pickle(file, tmp_path):
    content = (CASES / "oem.xml").read_text().replace("<ndm>", '<!DOCTYPE ndm [<!ENTITY a "PROBE">]><ndm>')
    with pytest.raises(halo.InputError, match="DOCTYPE"):
        halo.read_trajectory(file(content))
    np.save(tmp_path / "a.npy", np.array([{}], dtype=object))
    with pytest.raises(halo.InputError, match="pickle"):
        halo.read_orbits(tmp_path / "a.npy", columns="x,vy,period")


@pytest.mark.filterwarnings("ignore:A program that interpolates")
@pytest.mark.parametrize("suffix", ["oem", "csv", "e", "bsp"])
def test_each_format_reads_back_whole(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(disk, "_PAGE", 900)  # so that the fast path and the joins between pages are tried too
    flown = halo.read_trajectory(CASES / "oem_useable_padding.oem")
    halo.write_trajectory(flown, tmp_path / f"a.{suffix}", name="Quèqiáo")
    back = halo.read_trajectory(tmp_path / f"a.{suffix}")
    assert (back.name, back.object_id, back.center, back.model) == ("Quèqiáo", "2022-000A", "moon", None)
    assert truth.tdb_seconds(back.epochs) == pytest.approx(truth.tdb_seconds(flown.epochs), abs=2e-6)
    assert truth.states_of(back) == pytest.approx(truth.states_of(flown), rel=1e-14)


@pytest.mark.parametrize("suffix", ["oem", "csv", "e", "bsp"])
def test_a_long_export_names_its_model_and_reads_back_by_pages(relay, tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(disk, "_PAGE", 20_000)
    placed = halo.to_j2000(relay, "2016-12-30", 4)  # across a leap second
    halo.write_trajectory(placed, tmp_path / f"a.{suffix}")
    back = halo.read_trajectory(tmp_path / f"a.{suffix}")
    assert back.model == "crtbp"
    assert truth.tdb_seconds(back.epochs) == pytest.approx(truth.tdb_seconds(placed.epochs), abs=2e-6)
    assert back.positions_km == pytest.approx(placed.positions_km, rel=1e-14)


def test_convert_for_gmat(command, tmp_path):
    result = command("convert --for gmat --to-center moon --json", CASES / "title_tdb.csv", "a.oem")
    assert "center earth (assumed); frame J2000 (assumed); time scale TDB; unit km" in result.err
    assert json.loads(result.out)["time_scale"] == "utc"
    lines = (tmp_path / "a.oem").read_text().splitlines()
    assert lines[0] == "CCSDS_OEM_VERS = 1.0"
    assert {"TIME_SYSTEM = UTC", "CENTER_NAME = Moon"} <= set(lines)
    assert any(line.startswith("START_TIME = 2022-11-24T23:58:50.8170") for line in lines)
    assert [i for i, line in enumerate(lines) if line.startswith("COMMENT")] == [1, 2]
    assert command("convert a.oem b.csv --to-time-scale tt").status == 0
    given = halo.read_trajectory(CASES / "title_tdb.csv").epochs
    converted = halo.read_trajectory("b.csv")
    assert_capstone(converted.at(given))
    assert len(converted) > len(given)
    assert "overwrite the input" in command("convert a.oem a.oem").err


def test_gmats_kernel_reads_as_in_spice(spice):
    path = truth.reference("files/gmat_moon_transfer.bsp")
    found = halo.read_trajectory(path)
    spice.furnsh(str(path))
    seconds = truth.tdb_seconds(found.epochs[1:-1:50])
    expected = [spice.spkgeo(-123456789, time, "J2000", 399)[0][:3] for time in seconds]
    assert found.positions_km[1:-1:50] == pytest.approx(np.array(expected), abs=1e-4)


def test_a_kernel_of_another_type_is_sampled_and_a_later_segment_overrides(spice, tmp_path):
    handle = spice.spkopn(str(tmp_path / "a.bsp"), "test", 0)
    for span, x in (((0.0, 9e4), 4e4), ((3e4, 5e4), 5e4)):
        spice.spkw05(handle, -5, 399, "ECLIPJ2000", *span, "kepler", 398600.4, 1, [[x, 0, 0, 0, 3, 1]], [0.0])
    spice.spkcls(handle)
    found = halo.read_trajectory(tmp_path / "a.bsp")
    spice.furnsh(str(tmp_path / "a.bsp"))
    for hours in (3, 10, 20):
        epoch = datetime.datetime(2000, 1, 1, 12) + datetime.timedelta(hours=hours)
        position = found.at(f"{epoch.isoformat()} TDB").positions_km[0]
        assert position == pytest.approx(spice.spkgeo(-5, 3600.0 * hours, "J2000", 399)[0][:3], abs=1e-3)


def test_a_real_stk_file():
    found = halo.read_trajectory(truth.reference("files/stk_v12.e"))
    assert (len(found), found.epochs[-1].isot) == (34, "2020-06-01T12:33:00.000")
    assert found.positions_km[-1, 0] == 5681.708725634786


def test_an_ephemeris_ends_with_its_records(relay, tmp_path):
    excerpt = ["-m", "jplephem", "excerpt", "2053/9/1", "2053/11/1", truth.DE421, tmp_path / "end.bsp"]
    subprocess.run([sys.executable, *excerpt], check=True, capture_output=True)
    assert len(halo.to_j2000(relay, "2053-09-20", 1, ephemeris=tmp_path / "end.bsp")) == 145
    with pytest.raises(halo.InputError, match="to 2053-10-09"):
        halo.to_j2000(relay, "2053-10-20", 1, ephemeris=tmp_path / "end.bsp")


def test_kernels_can_be_written_from_many_threads(capstone, tmp_path):
    paths = [tmp_path / f"{i}.bsp" for i in range(60)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda path: halo.write_trajectory(capstone, path), paths))
    assert len({path.read_bytes() for path in paths}) == 1


def test_a_second_build_shares_the_catalog_that_the_first_has_just_made(tmp_path):
    storage.create(tmp_path / "a.db")
    first = (tmp_path / "a.db").stat().st_ino
    storage.create(tmp_path / "a.db")
    assert [path.stat().st_ino for path in tmp_path.iterdir()] == [first]


def test_a_terminated_write_leaves_nothing(tmp_path):
    script = (
        "import pathlib, signal; from halo import disk\n"
        "with disk.replacing(pathlib.Path('a.oem')) as path: path.write_text('x'); signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["zeros_left_out.csv", "half_period.csv", "t_and_period.csv", "no_header.txt"])
def test_peoples_own_orbit_tables(name):
    rows = halo.read_orbits(CASES / f"orb_{name}", columns="x,y,z,vx,vy,vz,period" if "no_header" in name else None)
    assert [row.period for row in rows] == pytest.approx(PERIODS, abs=1e-9)
    assert rows[1].state == pytest.approx(
        [truth.QUEQIAO_HALO[1], 0, truth.QUEQIAO_HALO[2], 0, truth.QUEQIAO_HALO[3], 0]
    )


@pytest.mark.parametrize(
    ("top", "period", "mu"),
    [
        ("Initial x,Initial z,Initial dy/dt,T/2", 3.4, truth.MU),
        ("Rx [nd],Rz [nd],Vy [nd],Period [nd]", 1.7, truth.MU),
        ("% mass ratio: 1.21e-2\nx_0 z_0 ydot_0 half period", 3.4, 0.0121),
        ("Sun-Earth halos\nx0,z0,vy0,P", 1.7, 3.0542e-6),
    ],
)
def test_orbit_headings_and_titles(file, top, period, mu):
    (row,) = halo.read_orbits(file(f"{top}\n" + ("," if "," in top else " ").join(["1.18", "-0.03", "-0.16", "1.7\n"])))
    assert (row.state.tolist(), row.period, row.system.mu) == ([1.18, 0, -0.03, 0, -0.16, 0], period, mu)


def test_a_mass_ratio_in_a_comment_or_a_mat_file(tmp_path):
    row = halo.read_orbits(CASES / "orb_mu_in_comment.csv")[1]
    assert halo.correct_orbit(row.state, row.period, system=row.system).period == pytest.approx(3.405605764, abs=1e-9)
    savemat(tmp_path / "a.mat", {"mu": 0.04, "x0": [0.72, 0.73], "vy0": [0.19, 0.2], "T": [2.6, 2.7]})
    assert [(row.system.mu, row.period) for row in halo.read_orbits(tmp_path / "a.mat")] == [(0.04, 2.6), (0.04, 2.7)]


def test_a_further_column_does_not_rival_a_component(file):
    assert halo.read_orbits(file("x,y,z,vx,vy,vz,period,dx\n1.1,0,0,0,0.2,0,3,9\n"))[0].state[3] == 0


def test_a_refusal_names_the_columns_found_and_lacking(file):
    with pytest.raises(halo.InputError, match=r"Found: x, z\. Lacking: vy, period"):
        halo.read_orbits(file("x,z,speed,days\n1.1,0.1,0.2,14\n"))
    with pytest.raises(halo.InputError, match="'zInit' may be one of them"):
        halo.read_orbits(file("x,zInit,vy,T\n1.1,0.1,0.2,3\n"))


def test_an_unreadable_row_costs_no_other(command, file):
    top, *rows = (CASES / "orb_zeros_left_out.csv").read_text().splitlines()
    result = command(
        "correct --json", file("\n".join([top, rows[0], "1.1,oops,0.1,3", rows[1], "1.1,0.1", rows[2], ""]))
    )
    assert [orbit["period"] for orbit in json.loads(result.out)] == pytest.approx(PERIODS, abs=1e-8)
    assert (result.status, result.err.count("error:")) == (2, 2)
    assert "line 3: z is 'oops'" in result.err


@pytest.mark.parametrize("scale", ["tai", "tdb"])
def test_stks_seconds_run_in_the_files_time_scale(file, scale):
    """From April to October, TDB falls behind TAI by 3.3 ms."""
    header = f"stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 1 Apr 2022 00:00:00\nTimeScale {scale.upper()}\n"
    rows = "CoordinateSystem J2000\nEphemerisTimePos\n0 1e8 2e8 3e8\n15811200 2e8 2e8 3e8\nEND Ephemeris\n"
    epochs = halo.read_trajectory(file(header + rows)).epochs
    first, last = getattr(epochs, scale)
    assert epochs[0].utc.isot == "2022-04-01T00:00:00.000"
    assert (last - first).sec == pytest.approx(15_811_200, abs=1e-4)
