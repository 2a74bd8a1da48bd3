"""`tolerance_m`, held against interpolation by SciPy, the package `oem` and SPICE. Orekit and GMAT: test_peers.py."""

import json
import re
import warnings
from itertools import pairwise

import astropy.units as u
import numpy as np
import oem
import pytest
from astropy.time import Time
from scipy.interpolate import KroghInterpolator

import halo
import truth
from halo.formats.trajectories import sampling

pytestmark = pytest.mark.filterwarnings("error::halo.HaloWarning")
EPOCH = Time("2027-01-01T00:00:00.1234567")
TEXT = ["oem", "csv", "e"]
LOW_LUNAR = [1837.4, 0, 0, 0, -0.65, 1.4985]


def burns(*seconds):
    return [halo.Burn(EPOCH + time * u.s, [3, -4, 1]) for time in seconds]


@pytest.fixture(scope="module")
def flights():
    return {
        "perigee": halo.propagate([-20_000, -22_000, 0, 4.6, 1.3, 0.5], EPOCH, 0.2),
        # One burn just follows a sample, one just precedes another, and two leave a coast with no sample of its own.
        "burns": halo.propagate(LOW_LUNAR, EPOCH, 0.1, center="moon", burns=burns(1200.012, 2999.9996, 5000, 5100)),
        "two samples": halo.propagate(LOW_LUNAR, EPOCH, 0.005, center="moon"),
    }


def seconds_of(trajectory):
    return (trajectory.epochs - EPOCH).sec


def error_m(path, flight):
    """The worst error of Lagrange's polynomial through the eight samples about each step, within its segment."""
    read = halo.read_trajectory(path)
    times, found, probes = seconds_of(read), [], []
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(times) < 2e-6) + 1, len(times)]):
        for step in range(start, stop - 1):
            first = max(min(step - 3, stop - 8), start)
            rows = slice(first, min(first + 8, stop))
            offsets = (times[step + 1] - times[step]) * np.array([0.15, 0.35, 0.55, 0.85])
            found += list(KroghInterpolator(times[rows] - times[step], read.positions_km[rows])(offsets))
            probes += list(times[step] + offsets)
    return 1e3 * np.linalg.norm(found - flight.at(EPOCH + probes * u.s).positions_km, axis=1).max()


def stated_m(caught):
    """The error that the only warning gives."""
    (warning,) = caught
    size, unit = re.search(r"by ([\d,.]+) (k?m)\b", str(warning.message)).groups()
    return float(size.replace(",", "")) * (1e3 if unit == "km" else 1)


@pytest.mark.parametrize("suffix", TEXT)
@pytest.mark.parametrize("name", ["perigee", "burns", "two samples"])
def test_samples_are_added_until_the_tolerance_is_met(flights, tmp_path, name, suffix):
    flight, path = flights[name], tmp_path / f"a.{suffix}"
    halo.write_trajectory(flight, path, tolerance_m=1)
    assert error_m(path, flight) < 1
    back = halo.read_trajectory(path)
    assert len(flight) < len(back) < 250
    assert np.abs(seconds_of(flight)[:, None] - seconds_of(back)).min(axis=1).max() < 1e-6
    assert [burn.vector_m_s.tolist() for burn in back.burns] == [burn.vector_m_s.tolist() for burn in flight.burns]


@pytest.mark.parametrize("tolerance", [0.02 * u.m, 0.01 * u.km])
def test_no_more_are_added_than_the_tolerance_needs(flights, tmp_path, tolerance):
    halo.write_trajectory(flights["perigee"], tmp_path / "a.oem", tolerance_m=tolerance)
    assert 0.1 < error_m(tmp_path / "a.oem", flights["perigee"]) / tolerance.to_value("m") < 1


def test_the_oem_package_interpolates_within_it(flights, tmp_path):
    halo.write_trajectory(flights["perigee"], tmp_path / "a.oem", tolerance_m=1)
    message = oem.OrbitEphemerisMessage.open(tmp_path / "a.oem")
    expected = flights["perigee"].at(EPOCH + np.arange(17, 17_000, 211) * u.s)
    found = [message(epoch).position for epoch in expected.epochs]
    assert 0.01 < 1e3 * np.linalg.norm(found - expected.positions_km, axis=1).max() < 1


@pytest.mark.parametrize(("tolerance", "bound"), [(None, 0.1), (100, 0.1), (0.01, 0.01)])
def test_spice_interpolates_within_it(flights, tmp_path, spice, tolerance, bound):
    halo.write_trajectory(flights["burns"], tmp_path / "a.bsp", tolerance_m=tolerance)
    spice.furnsh(str(tmp_path / "a.bsp"))
    expected = flights["burns"].at(EPOCH + np.arange(7, 8600, 13) * u.s)
    found = [spice.spkgeo(-999, time, "J2000", 301)[0][:3] for time in truth.tdb_seconds(expected.epochs)]
    assert bound / 100 < 1e3 * np.linalg.norm(found - expected.positions_km, axis=1).max() < bound


def test_a_named_tool_gets_a_metre_unless_told_otherwise(flights, tmp_path):
    for option, bound in (({}, 1), ({"tolerance_m": 500}, 500)):
        halo.write_trajectory(flights["perigee"], tmp_path / "a.oem", for_tool="gmat", **option)
        assert bound / 10 < error_m(tmp_path / "a.oem", flights["perigee"]) < bound


@pytest.mark.parametrize("suffix", TEXT)
def test_any_other_export_keeps_its_samples_and_says_how_poor_they_are(flights, tmp_path, suffix):
    flight, path = flights["perigee"], tmp_path / f"a.{suffix}"
    with pytest.warns(halo.HaloWarning, match=r"near 2027-01-01T0[01].*tolerance_m \(--tolerance-m\)") as caught:
        halo.write_trajectory(flight, path)
    assert truth.states_of(halo.read_trajectory(path)) == pytest.approx(truth.states_of(flight), rel=1e-15)
    assert 0.9 < stated_m(caught) / error_m(path, flight) < 2


def test_the_warning_begins_at_ten_metres(tmp_path):
    for step_s, least, most, count in ((400, 5, 9, 0), (440, 11, 20, 1)):
        flight = halo.propagate(LOW_LUNAR, EPOCH, 24 * step_s / 86400, center="moon", step_s=step_s)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", halo.HaloWarning)
            halo.write_trajectory(flight, tmp_path / "a.oem")
        assert least < error_m(tmp_path / "a.oem", flight) < most
        assert len(caught) == count


def test_one_poor_pass_is_found_in_a_long_file(nrho, tmp_path):
    placed = halo.to_j2000(nrho, EPOCH, 6.5, step_s=50, center="moon")
    perilune = np.linalg.norm(placed.positions_km, axis=1).argmin()
    rows = np.arange(len(placed))
    thinned = placed.at(placed.epochs[(np.abs(rows - perilune) > 100) | (rows % 20 == 0)])
    with pytest.warns(halo.HaloWarning, match=f"near {placed.epochs[perilune].isot[:10]}"):
        halo.write_trajectory(thinned, tmp_path / "a.e")


def test_a_tolerance_out_of_reach_is_told_with_its_cause(flights, tmp_path, monkeypatch):
    with pytest.warns(halo.HaloWarning, match="rounding of the file's epochs") as caught:
        halo.write_trajectory(flights["perigee"], tmp_path / "a.oem", tolerance_m=0.001)
    assert 0.001 < error_m(tmp_path / "a.oem", flights["perigee"]) < stated_m(caught) < 0.05
    monkeypatch.setattr(sampling, "MOST_SAMPLES", 50)
    with pytest.warns(halo.HaloWarning, match="write it in parts"):
        halo.write_trajectory(flights["perigee"], tmp_path / "a.oem", tolerance_m=1)


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, np.inf, 1e-4, "1 m", True, 1 * u.s])
def test_a_bad_tolerance_is_refused(flights, tmp_path, tolerance):
    with pytest.raises(halo.InputError, match="tolerance_m"):
        halo.write_trajectory(flights["perigee"], tmp_path / "a.oem", tolerance_m=tolerance)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("suffix", "option"), [("oem", {"for_tool": "gmat"}), ("e", {"tolerance_m": 1})])
def test_a_last_burn_leaves_no_segment_of_one_state(tmp_path, suffix, option):
    flight = halo.propagate(LOW_LUNAR, EPOCH, 0.05, center="moon", burns=burns(4320))
    halo.write_trajectory(flight, tmp_path / f"a.{suffix}", **option)
    back = halo.read_trajectory(tmp_path / f"a.{suffix}")
    assert np.diff(seconds_of(back)).min() > 1
    (burn,) = back.burns
    assert back.velocities_km_s[-1] + burn.vector_m_s / 1e3 == pytest.approx(flight.velocities_km_s[-1], abs=1e-9)


def data_of(flight, columns=6):
    """Its samples alone, with no model and no marks."""
    return halo.Trajectory(flight.epochs, *np.hsplit(truth.states_of(flight)[:, :columns], columns // 3), center="moon")


@pytest.mark.parametrize(("suffix", "columns"), [("oem", 6), ("e", 3)])
def test_samples_are_added_to_data_along_the_dynamics(tmp_path, suffix, columns):
    flight, path = halo.propagate(LOW_LUNAR, EPOCH, 0.25, center="moon", step_s=1800), tmp_path / f"a.{suffix}"
    with pytest.warns(halo.HaloWarning, match="Give tolerance_m") as caught:
        halo.write_trajectory(data_of(flight, columns), path)
    assert 1e5 < 0.9 * error_m(path, flight) < stated_m(caught) < 2 * error_m(path, flight)
    halo.write_trajectory(data_of(flight, columns), path, tolerance_m=1)
    assert 0.01 < error_m(path, flight) < 1


def test_a_kernel_of_sparse_data_is_warned_of(tmp_path, spice):
    flight = halo.propagate(LOW_LUNAR, EPOCH, 0.25, center="moon", step_s=1800)
    with pytest.warns(halo.HaloWarning, match="Give tolerance_m") as caught:
        halo.write_trajectory(data_of(flight), tmp_path / "a.bsp")
    spice.furnsh(str(tmp_path / "a.bsp"))
    expected = flight.at(EPOCH + np.arange(50, 21_600, 100) * u.s)
    found = [spice.spkgeo(-999, time, "J2000", 301)[0][:3] for time in truth.tdb_seconds(expected.epochs)]
    assert stated_m(caught) == pytest.approx(1e3 * np.linalg.norm(found - expected.positions_km, axis=1).max(), rel=0.2)


@pytest.mark.parametrize("seconds", [5000, 4800, 4800.0001], ids=["between rows", "row after it", "row before it"])
def test_a_burn_that_data_do_not_mark_starts_a_segment(tmp_path, seconds):
    flight = halo.propagate(LOW_LUNAR, EPOCH, 0.125, center="moon", step_s=300, burns=burns(seconds))
    data = data_of(flight.at(EPOCH + np.arange(0, 10_801, 300) * u.s))
    assert not data.burns
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*unmarked burn of 5.1 m/s")  # how long it lasted is not known
        halo.write_trajectory(data, tmp_path / "a.oem", tolerance_m=1)
    assert 0.01 < error_m(tmp_path / "a.oem", flight) < 1
    (burn,) = halo.read_trajectory(tmp_path / "a.oem").burns
    assert (*burn.vector_m_s, (burn.epoch - EPOCH).sec) == pytest.approx((3, -4, 1, seconds), abs=0.01)


def test_data_that_do_not_show_their_path_are_told_of(tmp_path):
    flight = halo.propagate(LOW_LUNAR, EPOCH, 0.25, center="moon", step_s=900)
    noise = np.random.default_rng(0).normal(0, 0.1, (len(flight), 3))
    noisy = halo.Trajectory(flight.epochs, flight.positions_km + noise, center="moon")
    with pytest.warns(halo.HaloWarning, match=r"not show the path as closely as tolerance_m.*off by [\d.]+ km"):
        halo.write_trajectory(noisy, tmp_path / "a.e", tolerance_m=1)
    assert 100 < error_m(tmp_path / "a.e", flight) < 1000

    # Of two positions half a revolution apart, nothing can be made.
    two = halo.Trajectory(flight.epochs[[0, 4]], flight.positions_km[[0, 4]], center="moon")
    for tolerance, message in ((1, "No samples were added"), (None, "show the path no better there; tolerance_m")):
        with pytest.warns(halo.HaloWarning, match=message):
            halo.write_trajectory(two, tmp_path / "a.e", tolerance_m=tolerance)
        assert len(halo.read_trajectory(tmp_path / "a.e")) == 2


def test_the_commands(command):
    export = "export nrho --branch south --resonance 9:2 --epoch 2027-01-01 --days 4 --center moon --json -o a.oem"
    plain, dense = command(export), command(f"{export} --tolerance-m 2")
    assert re.search("warning: .*a.oem may err.*--tolerance-m", plain.err)
    assert "warning" not in dense.err
    assert (
        json.loads(plain.out)["samples"] == 577 < json.loads(dense.out)["samples"] == len(halo.read_trajectory("a.oem"))
    )
    denser = command("convert a.oem b.e --tolerance-m 0.1 --json")
    assert json.loads(dense.out)["samples"] < json.loads(denser.out)["samples"] == len(halo.read_trajectory("b.e"))
    assert (
        json.loads(command("convert a.oem c.e --start 2027-01-02 --stop 2027-01-02T01:00 --json").out)["samples"] == 7
    )
    assert "without -o" in command("transfer dro dro --tolerance-m 1").err
    assert "greater than zero" in command(f"{export} --tolerance-m 0").err
