"""A trajectory has two samples at a burn or a navigation break, and its own epochs must serve wherever epochs do."""

import numpy as np
import pytest

import halo
import truth
from halo.trajectories.trajectory import samples_of

BURNS = [halo.Burn("2026-01-01T07:13:11.123456", [30, 40, 0]), halo.Burn("2026-01-01T15:00", [0, 0, 5])]


@pytest.fixture(params=["model", "file", "navigation", "positions"])
def flight(request, tmp_path):
    flown = halo.propagate([42_164, 0, 0, 0, 3.07, 0], "2026-01-01", 1, burns=BURNS)
    if request.param == "model":
        return flown
    if request.param != "file":
        positions = flown.positions_km + 8.0 * (np.arange(len(flown)) >= samples_of(flown).breaks[0])[:, None]
        flown = halo.Trajectory(flown.epochs, positions, flown.velocities_km_s)
    halo.write_trajectory(flown, tmp_path / "a.oem")
    read = halo.read_trajectory(tmp_path / "a.oem")
    return halo.Trajectory(read.epochs, read.positions_km) if request.param == "positions" else read


@pytest.mark.parametrize("rows", [slice(None), slice(3, -3), slice(44, 46)])
def test_its_own_epochs_give_the_same_samples(flight, rows):
    again = flight.at(flight.epochs[rows])
    part = flight.between(*flight.epochs[rows][[0, -1]])
    assert samples_of(again).states == pytest.approx(samples_of(flight).states[rows], abs=1e-8)
    assert samples_of(again).breaks == samples_of(part).breaks != ()
    assert [burn.delta_v_m_s for burn in again.burns] == pytest.approx([burn.delta_v_m_s for burn in part.burns])


def test_its_arrays_make_the_same_trajectory(flight):
    copy = halo.Trajectory(flight.epochs, flight.positions_km, flight.velocities_km_s)
    assert [burn.delta_v_m_s for burn in copy.burns] == pytest.approx([burn.delta_v_m_s for burn in flight.burns])
    near_burn = ["2026-01-01T07:12", "2026-01-01T07:15"]
    assert copy.at(near_burn).positions_km == pytest.approx(flight.at(near_burn).positions_km, abs=1e-4)


def test_other_trajectories_can_be_had_at_its_epochs(flight):
    moon = halo.body_trajectory("moon", flight.epochs)
    assert moon.positions_km == pytest.approx(flight.positions_km - flight.with_center("moon").positions_km, abs=1e-6)
    coarse = halo.body_trajectory("moon", ["2025-12-31", "2026-01-03"]).at(flight.epochs)
    assert coarse.positions_km == pytest.approx(moon.positions_km, abs=1e-6)
    assert moon.burns == coarse.burns == []


def test_a_burns_epoch_twice_gives_both_sides_even_with_no_samples_there():
    ends = halo.propagate([42_164, 0, 0, 0, 3.07, 0], "2026-01-01", 1, burns=BURNS).at(["2026-01-01", "2026-01-02"])
    before, after = truth.states_of(ends.at([BURNS[0].epoch] * 2))
    assert after - before == pytest.approx([0, 0, 0, 0.03, 0.04, 0], abs=1e-8)
    assert truth.states_of(ends.at(BURNS[0].epoch))[0] == pytest.approx(after, abs=1e-8)


@pytest.mark.parametrize("hours", [[2, 1], [1, 1], [1, 1, 2, 2], [1, 2, 2, 2, 3]])
def test_falling_doubled_and_tripled_epochs_are_refused(flight, hours):
    epochs = [f"2026-01-01T{hour:02}:00" for hour in hours]
    for make in (flight.at, lambda dates: halo.Trajectory(dates, np.ones((len(dates), 3)))):
        with pytest.raises(halo.InputError, match="must rise"):
            make(epochs)


def test_doubled_rows_that_would_spoil_interpolation_are_refused():
    flown = halo.propagate([42_164, 0, 0, 0, 3.07, 0], "2026-01-01", 1, step_s=3600)
    rows = np.sort([*range(len(flown)), 9, 10])
    for velocities in (None, flown.velocities_km_s[rows]):
        with pytest.raises(halo.InputError, match="row 10 repeats"):
            halo.Trajectory(flown.epochs[rows], flown.positions_km[rows], velocities)
