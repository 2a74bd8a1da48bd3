"""No meaningless fit passes for a success."""

import json

import numpy as np
import pytest

import halo
import truth

EPOCH = "2027-01-01"


@pytest.fixture(scope="module")
def webb_data():
    webb = halo.find_orbit("halo", point="L2", system="sun-earth", az_km=400_000)
    placed = halo.to_j2000(webb, EPOCH, step_s=864_000)
    return halo.Trajectory(placed.epochs, placed.positions_km)


def test_the_right_orbit_is_in_no_doubt(relay, queqiao):
    result = halo.compare(relay, queqiao)
    assert result.doubt is None
    assert "doubt" not in repr(result) + str(result)


@pytest.mark.parametrize(
    ("family", "request_"),
    [
        ("halo", {"point": "L1", "az_km": 13_000}),
        ("halo", {"point": "L2", "branch": "south", "resonance": "9:2"}),
        ("lyapunov", {"point": "L2", "ay_km": 5000}),
        ("dro", {"period_days": 14}),
    ],
)
def test_a_wrong_orbit_is_told(queqiao, family, request_):
    with pytest.warns(halo.HaloWarning, match="explains nothing. Check its family"):
        result = halo.compare(halo.find_orbit(family, **request_), queqiao)
    assert result.hint is None
    assert result.doubt in str(result)
    assert "in doubt" in repr(result)


def test_the_mirror_image_is_told(relay):
    north = halo.find_orbit("halo", point="L2", branch="north", az_km=13_000)
    with pytest.warns(halo.HaloWarning, match="explains nothing"):
        halo.compare(north, halo.to_j2000(relay, EPOCH, step_s=43_200))


def test_an_orbit_of_another_system_is_told_so(relay, webb_data):
    with pytest.warns(halo.HaloWarning, match="explains nothing. The data fly in sun-earth"):
        halo.compare(relay, webb_data)


def test_the_command_takes_the_system_flown_and_prints_any_doubt(webb_data, command):
    with pytest.warns(halo.HaloWarning, match="tolerance_m"):
        halo.write_trajectory(webb_data, "a.csv")
    assert json.loads(command("compare a.csv halo --point L2 --az-km 400000 --json").out)["rms_km"] < 1
    wrong = command("compare a.csv halo --point L2 --az-km 13000 --system earth-moon --json")
    assert "fly in sun-earth" in json.loads(wrong.out)["doubt"]


@pytest.mark.slow
def test_a_torus_is_fitted_in_the_system_flown():
    gaia = halo.read_trajectory(truth.reference("flights/gaia.csv")).between("2014-03-01", "2015-03-01")
    result = halo.fit_torus(gaia)
    assert (result.orbit.system.name, result.orbit.family, result.doubt) == ("sun-earth", "Lissajous", None)


@pytest.mark.parametrize("fit", [halo.fit_ballistic, halo.fit_burns])
@pytest.mark.filterwarnings("ignore:The coast from")
def test_data_that_no_coast_can_follow_are_told(fit):
    """A circle flown a fifth too slowly."""
    seconds = np.arange(0, 2e5, 3600)
    angles = 0.8 * np.sqrt(398_600 / 6e4**3) * seconds
    positions = 6e4 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    data = halo.Trajectory(np.datetime64(EPOCH) + seconds.astype("timedelta64[s]"), positions)
    with pytest.warns(halo.HaloWarning, match="explains nothing. Check the data's centre"):
        assert fit(data).doubt


def test_two_unrelated_trajectories_are_told():
    ahead, behind = (halo.propagate([sign * 9e4, 0, 0, 0, sign * 2, 0], EPOCH, 1, step_s=7200) for sign in (1, -1))
    assert halo.compare(ahead, ahead).doubt is None
    with pytest.warns(halo.HaloWarning, match="the one explains nothing of the other"):
        assert halo.compare(ahead, behind).doubt


@pytest.mark.parametrize("fit", [halo.fit_ballistic, halo.fit_burns])
def test_velocities_in_the_wrong_unit_are_told(fit):
    flown = halo.propagate([9e4, 0, 0, 0, 2, 0.5], EPOCH, 1, step_s=3600)
    with pytest.warns(halo.HaloWarning, match="as if they were in m/s"):
        assert "contradict" in fit(halo.Trajectory(flown.epochs, flown.positions_km, 1e3 * flown.velocities_km_s)).doubt
