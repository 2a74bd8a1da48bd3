import csv
import resource
import signal

import numpy as np
import oem
import pytest

import halo
import truth

NAMES = ['=HYPERLINK("x")', "a\nMETA_STOP", "鹊桥, é", "$1 #2", "COMMENT x", "probe [2]"]
pytestmark = pytest.mark.filterwarnings("ignore:A program that interpolates")  # test_tolerance.py tries that


@pytest.fixture(scope="module")
def flight(nrho):
    return halo.to_j2000(nrho, "2026-01-01T00:00:00", 7, step_s=1800, center="moon")


@pytest.mark.parametrize("suffix", [".oem", ".csv"])
def test_files_read_back(flight, tmp_path, suffix):
    halo.write_trajectory(flight, tmp_path / f"a{suffix}")
    back = halo.read_trajectory(tmp_path / f"a{suffix}")
    assert (back.center, back.time_scale, back.name) == ("moon", "utc", "L2 south halo orbit")
    assert truth.states_of(back) == pytest.approx(truth.states_of(flight), rel=1e-15)
    assert np.abs((back.epochs - flight.epochs).sec).max() < 1e-6


def test_the_oem_package_reads_ours(flight, tmp_path):
    halo.write_trajectory(flight, tmp_path / "a.oem")
    message = oem.OrbitEphemerisMessage.open(tmp_path / "a.oem")
    assert (message.version, message.states[0].center, message.states[0].frame) == ("2.0", "MOON", "EME2000")
    assert [state.vector for state in message.states] == pytest.approx(truth.states_of(flight))
    assert abs((message.states[-1].epoch - flight.epochs[-1]).sec) < 1e-6


def test_spice_follows_the_orbit_between_samples(nrho, flight, tmp_path, spice):
    for _ in range(2):  # SPICE itself refuses to overwrite
        halo.write_trajectory(flight, tmp_path / "a.bsp", naif_id=-60)
    spice.furnsh(str(tmp_path / "a.bsp"))
    between = halo.to_j2000(nrho, "2026-01-01T00:00:00", 6.9, step_s=307, center="moon")
    read = [spice.spkgeo(-60, time, "J2000", 301)[0][:3] for time in truth.tdb_seconds(between.epochs)[1:]]
    assert np.linalg.norm(read - between.positions_km[1:], axis=1).max() < 1e-3


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text(flight, tmp_path, name):
    for suffix in (".oem", ".csv", ".bsp"):
        halo.write_trajectory(flight, tmp_path / f"a{suffix}", name=name)
    assert halo.read_trajectory(tmp_path / "a.oem").name == name
    assert len(oem.OrbitEphemerisMessage.open(tmp_path / "a.oem").states) == len(flight)
    assert halo.read_trajectory(tmp_path / "a.csv").name == name.replace("\n", " ")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert not rows[0]["name"].startswith("=")


@pytest.mark.parametrize("name", ["a.oem", "a.csv", "a.bsp", "orbits.csv", "orbits.json", "orbits.png"])
def test_a_full_disk_harms_nothing(flight, halos, tmp_path, name):
    path, limits = tmp_path / name, resource.getrlimit(resource.RLIMIT_FSIZE)
    write = (
        halo.plot.orbits if name.endswith("png") else halo.write_orbits if "orbits" in name else halo.write_trajectory
    )
    write(halos if "orbits" in name else flight, path)
    whole, handler = path.read_bytes(), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, limits[1]))
    try:
        with pytest.raises(halo.HaloError, match="nothing was overwritten"):
            write(halos if "orbits" in name else flight, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert path.read_bytes() == whole
    assert list(tmp_path.iterdir()) == [path]


def test_an_stk_file_has_two_digits_in_its_day(flight, tmp_path):
    halo.write_trajectory(flight, tmp_path / "a.e")
    assert "ScenarioEpoch 01 Jan 2026 00:00:00.000000\n" in (tmp_path / "a.e").read_text()


def test_refusals(flight, queqiao, tmp_path):
    for data, name, message in (
        (flight, "a.txt", "does not tell its format"),
        (flight, "none/a.oem", "no folder"),
        (queqiao, "a.oem", "need velocities"),
    ):
        with pytest.raises(halo.InputError, match=message):
            halo.write_trajectory(data, tmp_path / name)
    assert not list(tmp_path.iterdir())
