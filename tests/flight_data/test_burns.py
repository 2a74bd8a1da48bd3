"""What `fit_burns` finds in hard stretches of real flights, and in simulated ones."""

import warnings
from datetime import timedelta

import numpy as np
import pytest
from astropy.time import Time

import burn_sweep
import halo
import truth
from sweeps import thinned_flights

EPOCH = "2026-03-01"
START = [90_000, 0, 0, 0, 2, 0.5]


def excerpt(name):
    return halo.read_trajectory(truth.reference(f"excerpts/{name}.csv"))


def fitted_without(name, words, **options):
    with pytest.warns(halo.HaloWarning, match=f"left out of the fit.*{words}"):
        return halo.fit_burns(excerpt(name), **options)


def seconds_from(epoch, date, scale="tdb"):
    return abs((epoch - Time(date, scale=scale)).sec)


def as_data(flown, seconds, width=6, epoch=EPOCH):
    """Rows that mark no burn."""
    exact = flown.at(Time(epoch) + np.asarray(seconds) * np.timedelta64(1, "s").item())
    return halo.Trajectory(exact.epochs, *np.hsplit(truth.states_of(exact)[:, :width], width // 3), center=flown.center)


def test_a_long_burn_in_solar_pressure():
    result = halo.fit_burns(excerpt("burn_taken_for_update"))
    (burn,) = result.trajectory.burns
    assert burn.delta_v_m_s == pytest.approx(34.12, abs=0.01)
    assert seconds_from(burn.epoch, "2014-01-14T18:12:38") < 10
    assert burn.duration_s == pytest.approx(1492, abs=15)  # the file has a row at each end of the thrust
    assert seconds_from(burn.start, "2014-01-14T18:00:11") < 15
    assert result.solar_pressure_m2_kg == pytest.approx(0.04, abs=0.002)


def test_a_coast_that_was_spliced_at_a_burns_end():
    burn = fitted_without("spliced_insertion_burn", "splice").trajectory.burns[0]
    assert burn.delta_v_m_s == pytest.approx(250, abs=3)
    assert seconds_from(burn.epoch, "1998-01-12T11:11:30", "utc") < 60
    assert burn.duration_s == pytest.approx(27 * 60, abs=120)


def test_a_burn_among_noisy_positions():
    (burn,) = halo.fit_burns(excerpt("missed_burn_distorts_next")).trajectory.burns
    assert burn.delta_v_m_s == pytest.approx(182, abs=3)
    assert seconds_from(burn.epoch, "2023-08-14T06:37") < 60


def test_a_change_of_orbit_solution_is_no_burn():
    result = fitted_without("hourly_states_od_switch", "outlier")
    assert result.trajectory.burns == []
    assert 6 < result.navigation_updates["jump_km"][0] < 11
    assert f"{result.navigation_updates['jump_km'][0]:.3f} km and" in str(result)


@pytest.mark.parametrize("pressure", [None, "fit"])
def test_a_sparse_first_day(pressure):
    """Webb's second correction was 2.8 m/s, at 00:20 UTC on 28 December 2021 (NASA's mission blog)."""
    result = fitted_without("daily_positions_from_launch", "too sparse", solar_pressure_m2_kg=pressure)
    assert (len(result.data), list(result.left_out["reason"])) == (19, ["too sparse"])
    (burn,) = result.trajectory.burns
    assert abs(burn.delta_v_m_s - 2.8) < 3 * burn.uncertainty_m_s < 0.5
    assert seconds_from(burn.epoch, "2021-12-28T00:20", "utc") < 3600


def test_positions_half_a_revolution_apart():
    result = halo.fit_burns(excerpt("hourly_positions_low_orbit"))
    assert (result.trajectory.burns, len(result.data), result.solar_pressure_m2_kg) == ([], 13, 0)
    assert 0.1 < result.rms_km < 4


@pytest.mark.parametrize(("name", "reason", "rows"), [("atmosphere", "entry", 23), ("landing", "landing", 72)])
def test_the_end_of_a_flight_is_named(name, reason, rows):
    result = fitted_without(f"ends_in_{name}", reason)
    assert (list(result.left_out["reason"]), len(result.data)) == ([reason], rows)
    assert result.rms_km < 1
    assert all(burn.delta_v_m_s < 50 for burn in result.trajectory.burns)


def test_capstones_transfer():
    """Its first correction is published as 19.85 m/s, and its insertion was on 14 November 2022."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Samples are left out")
        burns = halo.fit_burns(halo.read_trajectory(truth.reference("flights/capstone_transfer.csv"))).trajectory.burns
    large = [burn for burn in burns if burn.delta_v_m_s > 10]
    assert [burn.epoch.iso[:10] for burn in large] == ["2022-07-07", "2022-07-26", "2022-11-14"]
    assert large[0].delta_v_m_s == pytest.approx(19.85, abs=0.1)


@pytest.mark.parametrize("suffix", ["csv", "oem", "e", "bsp"])
def test_a_fitted_burn_survives_a_file(suffix, tmp_path):
    fitted = halo.fit_burns(excerpt("fitted_burn_lost_in_file")).trajectory
    halo.write_trajectory(fitted, tmp_path / f"a.{suffix}", tolerance_m=10)
    (burn,), (read,) = fitted.burns, halo.read_trajectory(tmp_path / f"a.{suffix}").burns
    assert burn.delta_v_m_s == pytest.approx(384.6, abs=2)
    assert read.vector_m_s == pytest.approx(burn.vector_m_s, abs=1e-3)
    assert read.uncertainty_m_s == pytest.approx(burn.uncertainty_m_s, rel=1e-3)


def test_a_threshold_only_hides_smaller_burns():
    sizes = {"2026-03-01T11:10": 14, "2026-03-02T03:25": 6.5, "2026-03-02T17:40": 0.3}
    flown = halo.propagate(START, EPOCH, 2, burns=[halo.Burn(date, [0, 0, size]) for date, size in sizes.items()])
    data = as_data(flown, np.arange(0, 172_000, 3600))
    for least, count in ((0.01, 3), (1, 2), (10, 1)):
        result = halo.fit_burns(data, min_burn_m_s=least)
        assert [burn.delta_v_m_s for burn in result.trajectory.burns] == pytest.approx([*sizes.values()][:count])
        assert (len(result.navigation_updates), result.max_km < 1e-4) == (0, True)


def low_lunar(seconds, burns, width=6, radius_km=1837):
    burns = [halo.Burn(Time(EPOCH) + timedelta(seconds=time), vector) for time, vector in burns.items()]
    speed = np.sqrt(4902.8 / radius_km)
    state = [radius_km, 0, 0, 0, 0.28 * speed, 0.96 * speed]
    flown = halo.propagate(state, EPOCH, seconds[-1] / 86_400, center="moon", burns=burns)
    return flown, as_data(flown, seconds, width)


def test_a_hidden_burn_leaves_no_hole_in_the_trajectory(tmp_path):
    flown, data = low_lunar(np.arange(0, 36_001, 3600), {20_000: [0, 0.3, 0.4]})
    fitted = halo.fit_burns(data, min_burn_m_s=1).trajectory
    assert fitted.burns == []
    found, true = (halo.apsides(each.between("2026-03-01T01:00"))["altitude_km"].value for each in (fitted, flown))
    assert found == pytest.approx(true)
    halo.write_trajectory(fitted, tmp_path / "a.oem", tolerance_m=1)
    dates = Time(EPOCH) + np.arange(18_500, 21_500, 400) * timedelta(seconds=1)
    for each in (fitted, halo.read_trajectory(tmp_path / "a.oem")):
        assert each.at(dates).positions_km == pytest.approx(flown.at(dates).positions_km, abs=2e-3)


def test_burns_in_a_gap_of_the_tracking_are_told():
    data = low_lunar(np.r_[0:8001:200, 68_000:76_001:200], {30_000: [0, 10, 20], 40_000: [10, 0, 20]}, 3)[1]
    with pytest.warns(halo.HaloWarning, match="the step from 2026-03-01T02:13:20 UTC to 2026-03-01T18:53:20 UTC"):
        result = halo.fit_burns(data)
    assert (len(result.data), list(result.left_out["reason"])) == (len(data), ["too sparse"])


@pytest.mark.parametrize("row", [0, 30])
def test_a_stray_row_near_the_ground_is_no_launch_or_landing(row):
    data = low_lunar(np.arange(0, 7200, 120), {}, radius_km=1757)[1]
    moved = data.positions_km + np.outer(np.arange(60) == row, [0, 2, 0])
    with pytest.warns(halo.HaloWarning, match="left out"):
        result = halo.fit_burns(halo.Trajectory(data.epochs, moved, data.velocities_km_s, center="moon"))
    assert list(result.left_out["reason"]) == ["outlier" if row else "not ballistic"]


@pytest.mark.parametrize(("fit", "words"), [(halo.fit_burns, "too large for one"), (halo.fit_ballistic, "jump by 14")])
def test_two_burns_in_one_step_put_a_fit_in_doubt(fit, words):
    burns = [halo.Burn("2026-03-02T12:07", [0, 10, 0]), halo.Burn("2026-03-02T16:33", [0, 0, 10])]
    flown = halo.propagate([200_000, 0, 0, 0, 1.2, 0.3], EPOCH, 3, burns=burns)
    with pytest.warns(halo.HaloWarning, match=words):
        assert words in fit(as_data(flown, np.arange(0, 259_201, 21_600))).doubt


def test_positions_that_leave_the_sense_of_motion_open_are_refused():
    data = thinned_flights.case(np.random.default_rng([3, 39]), "low lunar").data
    with pytest.raises(halo.InputError, match="which way round"):
        halo.fit_burns(data)


def test_a_row_of_zeros_is_an_outlier():
    data = as_data(halo.propagate(START, EPOCH, 1), np.arange(0, 86_000, 3600), 3)
    with pytest.warns(halo.HaloWarning, match=r"1 at 2026-03-01T10:00:00 UTC \(outliers"):
        result = halo.fit_burns(halo.Trajectory(data.epochs, data.positions_km * (np.arange(24) != 10)[:, None]))
    assert (len(result.data), result.max_km < 1e-3) == (23, True)


def test_a_long_burn_on_the_way_down_to_perigee():
    """Positions with 30 m of noise hide its thrust in single steps, where the Earth's field does as much."""
    parts = [halo.Burn(Time(EPOCH) + timedelta(seconds=17_825 + 50 * k), np.full(3, 0.08)) for k in range(30)]
    flown = halo.propagate([42_164, 0, 0, 0, 1.48, 0.754], EPOCH, 1.5, forces="full", burns=parts)
    data = as_data(flown, np.arange(0, 129_000, 300), 3)
    noisy = data.positions_km + np.random.default_rng(0).normal(0, 0.03, (len(data), 3))
    (burn,) = halo.fit_burns(halo.Trajectory(data.epochs, noisy)).trajectory.burns
    assert burn.vector_m_s == pytest.approx([2.4] * 3, abs=0.6)
    assert (burn.epoch - data.epochs[0]).sec == pytest.approx(18_550, abs=100)


def test_a_splice_one_step_after_a_burns_middle():
    seconds = np.arange(0, 30_001, 300)
    coast = low_lunar(seconds, {}, radius_km=9000)[1]
    burnt = low_lunar(seconds, {15_150: [0, 30, 10]}, radius_km=9000)[1]
    rows = np.where(seconds[:, None] < 15_600, truth.states_of(coast), truth.states_of(burnt))
    with pytest.warns(halo.HaloWarning, match="splice"):
        (burn,) = halo.fit_burns(halo.Trajectory(coast.epochs, *np.hsplit(rows, 2), center="moon")).trajectory.burns
    assert ((burn.epoch - coast.epochs[0]).sec, burn.duration_s) == pytest.approx((15_150, 600), abs=1)


def test_one_row_a_little_off_shows_no_duration():
    flown = halo.read_trajectory(truth.reference("flights/capstone_transfer.csv")).between("2022-07-05", "2022-07-24")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Samples are left out")
        burn = halo.fit_burns(halo.Trajectory(flown.epochs[::3], flown.positions_km[::3])).trajectory.burns[0]
    assert (burn.delta_v_m_s, burn.duration_s) == (pytest.approx(19.81, abs=0.03), None)


def test_an_update_in_the_first_step_of_positions_is_no_burn():
    data = as_data(halo.propagate(START, EPOCH, 1), np.arange(0, 86_000, 3600), 3)
    moved = data.positions_km + np.outer(np.arange(len(data)) == 0, [20, 0, 0])
    with pytest.warns(halo.HaloWarning, match="left out of the fit: 2 from 2026-03-01T00:00"):
        assert halo.fit_burns(halo.Trajectory(data.epochs, moved)).trajectory.burns == []


@pytest.mark.parametrize(("off_km", "rows"), [(0.3, 288), (30, 287)])
def test_only_an_outlier_that_would_rule_the_errors_is_dropped(off_km, rows):
    data = as_data(halo.propagate(START, EPOCH, 1), np.arange(0, 86_400, 300), 3)
    positions = data.positions_km + np.random.default_rng(0).normal(0, 0.015, (288, 3))
    positions[100, 2] += off_km
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = halo.fit_burns(halo.Trajectory(data.epochs, positions))
    assert (len(result.data), len(result.left_out), len(caught)) == (rows, 288 - rows, 288 - rows)
    assert (result.trajectory.burns, len(result.navigation_updates)) == ([], 0)


@pytest.mark.parametrize("step_s", [60, 300])
def test_rounded_positions_on_an_eccentric_orbit_have_no_burn(step_s):
    flown = halo.propagate([6578, 0, 0, 0, 10.2, 0.5], "2033-04-04", 1, step_s=step_s)
    result = halo.fit_burns(halo.Trajectory(flown.epochs, flown.positions_km.round()))
    assert (result.trajectory.burns, len(result.navigation_updates)) == ([], 0)
    assert result.rms_km == pytest.approx(0.5, abs=0.03)  # that of rounding three coordinates


def test_jumps_too_crowded_to_find_are_told():
    """Three burns and an update, among 57 positions with 2 km of noise in each coordinate."""
    with pytest.warns(halo.HaloWarning, match=r"lies 5\d\.\d+ km rms from data that scatter by [234]\."):
        assert halo.fit_burns(burn_sweep.drawn(1, 173)[1].data).doubt


def test_the_last_two_positions_may_lie_within_a_burn():
    flight = burn_sweep.drawn(1, 109)[1]
    (true,), (burn,) = flight.burns, halo.fit_burns(flight.data).trajectory.burns
    assert 0.5 < np.linalg.norm(burn.vector_m_s - true.vector_m_s) / burn.uncertainty_m_s < 3


def test_an_update_between_positions_revolutions_apart_is_no_burn():
    counts, faults = burn_sweep.outcome(burn_sweep.drawn(6, 84)[1])
    assert (faults, counts["burns"]) == ([], 1)


@pytest.mark.parametrize("number", [1, 2, 34, 38, 51, 60, 103, 139, 144, 184, 197])
def test_a_sample_of_the_sweep(number):
    counts, faults = burn_sweep.outcome(burn_sweep.drawn(0, number)[1])
    assert faults == []
    assert counts["clear and found"] == counts["clear"]
