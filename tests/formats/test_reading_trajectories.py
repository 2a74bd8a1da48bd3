import numpy as np
import oem
import pytest

import halo
import truth

FIXTURES = truth.ROOT / "tests" / "fixtures"
CLEAN = """epoch,x_km,y_km,z_km
2018-07-23T22:10:00,-92138.5,-425522.25,-153311.125
2018-07-25T09:00:00,42614.5,-436874.25,-175929.125
2018-08-02T09:00:00,448818.5,32842.25,-21961.125
"""
POSITIONS = [[-92138.5, -425522.25, -153311.125], [42614.5, -436874.25, -175929.125], [448818.5, 32842.25, -21961.125]]
HEAD, *ROWS = CLEAN.splitlines()


def dated(*dates):
    return "\n".join([HEAD, *(f"{date},{row[20:]}" for date, row in zip(dates, ROWS, strict=True))]) + "\n"


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        (tmp_path / "data.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return halo.read_trajectory(tmp_path / "data.txt", **options)

    return call


FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Données de vol\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  ").replace("T", " "),
    "titles and blanks": "Flight data,,,\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "capitals": CLEAN.replace(HEAD, "Time (UTC),X (km),Y (km),Z (km)"),
    "metres": "\n".join(["epoch,x/m,y/m,z/m", *(row[:20] + row[20:].replace(",", "e3,") + "e3" for row in ROWS), ""]),
    "foreign heading": CLEAN.replace("epoch", "时间"),
    "units twice": CLEAN.replace(HEAD, HEAD + "\nUTC,km,km,km"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "notes": "\n".join([HEAD + ",note", *(row + ',"two\nlines"' for row in ROWS), ""]),
    "unsorted": "\n".join([HEAD, *ROWS[::-1], ROWS[1]]),
    "month names": dated("23 Jul 2018 22:10", "25-JUL-2018 09:00:00.000", "August 2 2018 9:00 AM"),
    "slashes": dated("7/23/2018 22:10", "7/25/2018 9:00", "8/2/2018 9:00"),
    "dots": dated("23.07.2018 22:10", "25.07.2018 09:00", "02.08.2018 09:00"),
    "zones": dated("2018-07-24T06:10+08:00", "2018-206T09:00:00Z", "2018-08-02 04:00 UTC-5"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(read, form):
    found = read(FORMS[form])
    assert found.positions_km == pytest.approx(np.array(POSITIONS), rel=1e-15)
    assert list(found.epochs.isot) == [row[:19] + ".000" for row in ROWS]
    assert (found.center, found.velocities_km_s) == ("earth", None)


def test_options_supply_what_is_unsaid(read):
    text = dated("03/04/2018", "04/04/2018", "05/04/2018").replace("_km", "")
    found = read(text, utc_offset_hours=8, unit="m", center="moon", date_order="day-first")
    assert (found.epochs.isot[0], found.center) == ("2018-04-02T16:00:00.000", "moon")
    assert found.positions_km[0, 0] == pytest.approx(-92.1385)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (dated("03/04/2018", "04/04/2018", "05/04/2018"), "line 2: '03/04/2018' is ambiguous"),
        (dated("2018-07-23", "2018-07-32", "2018-08-02"), "line 3: .* not in the calendar"),
        (dated("2018-07-23", "2018-07-25", "2118-08-02"), "line 4: .* outside DE421"),
        (CLEAN.replace("_km", ""), "line 1: the unit of x is not given"),
        (CLEAN.replace("_km", "_furlongs"), "line 1: a position is in 'furlongs'"),
        (CLEAN.replace("42614.5", "NaN"), "line 3: x is 'NaN'"),
        (CLEAN.replace("2018-07-25T09:00:00", "#REF!"), "line 3: '#REF!' is not a date"),
        (CLEAN.replace("2018-07-25T09:00:00", "########"), "line 3: '########' is not a date"),
        (CLEAN[:-25], "line 4: .* truncated"),
        (CLEAN[:-4], "line 4: .* truncated"),
        ("# center: Titan\n" + CLEAN, "line 1: the centre is 'Titan'"),
        ("# frame: TOD\n" + CLEAN, "line 1: .*true of date"),
        ("", "empty"),
        (b"PK\x03\x04....", "workbook"),
        ("just some words\n", "no header row"),
        ((FIXTURES / "burn.oem").read_text().rsplit("\n", 2)[0], "line 38: .* truncated"),
        ((FIXTURES / "horizons.txt").read_text().replace("$$EOE", ""), "truncated"),
        ((FIXTURES / "horizons.txt").read_text().replace("GEOMETRIC", "LT CORRECTED"), "line 10: .*light-time"),
    ],
    ids=lambda value: value[:30] if "\n" not in str(value) else "",
)
def test_refusals_name_the_cause_and_the_line(read, content, message):
    with pytest.raises(halo.InputError, match=message):
        read(content)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(halo.InputError, match="larger than 512 MB"):
        halo.read_trajectory(tmp_path / "huge.csv")


def test_horizons_in_the_ecliptic_and_au(spice):
    found = halo.read_trajectory(FIXTURES / "horizons.txt")
    state = np.array([1e-4, 2e-4, -3e-4, 4e-5, -5e-5, 6e-5]) * 149_597_870.7 / np.repeat([1, 86_400], 3)
    assert truth.states_of(found)[0] == pytest.approx(spice.sxform("ECLIPJ2000", "J2000", 0) @ state, rel=1e-12)
    assert (found.name, found.center, found.epochs.scale, found.epochs.jd[0]) == ("Probe", "moon", "tdb", 2461041.5)


def test_horizons_as_csv():
    found = halo.read_trajectory(FIXTURES / "horizons_csv.txt")
    assert list(truth.states_of(found)[1]) == [1.3e5, 1.6e5, 2e4, 0.3, -0.6, 0.55]
    assert (found.center, found.epochs.scale, found.epochs.jd[1]) == ("earth", "tdb", 2461042.5)


@pytest.mark.parametrize("suffix", [".oem", ".csv"])
def test_no_interpolation_crosses_a_burn(tmp_path, suffix):
    halo.write_trajectory(halo.read_trajectory(FIXTURES / "burn.oem"), tmp_path / f"copy{suffix}")
    found = halo.read_trajectory(tmp_path / f"copy{suffix}").at(["2026-01-01T00:01:30", "2026-01-01T00:01:50"])
    assert truth.states_of(found) == pytest.approx(np.array([[1e5, 90, 0, 0, 1, 0], [1e5, 100, 20, 0, 0, 2]]), abs=1e-6)


@pytest.mark.parametrize("name", ["gmat.oem", "accelerations.oem"])
def test_real_oems_read_as_in_the_oem_package(name):
    path = truth.reference(f"files/{name}")
    states = oem.OrbitEphemerisMessage.open(path).states
    found = halo.read_trajectory(path)
    assert truth.states_of(found)[[0, -1]] == pytest.approx(np.array([states[0].vector[:6], states[-1].vector[:6]]))
    assert abs((found.epochs[-1] - states[-1].epoch).sec) < 1e-5


@pytest.mark.parametrize(
    ("name", "message"), [("covariance.oem", "true of date"), ("jwst_horizons_light_time.txt", "light")]
)
def test_real_files_that_are_not_supported(name, message):
    with pytest.raises(halo.InputError, match=rf"line \d+: .*{message}"):
        halo.read_trajectory(truth.reference(f"files/{name}"))
