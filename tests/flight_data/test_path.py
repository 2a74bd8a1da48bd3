"""The path between the samples of data, against the flights that they were taken from."""

import json
import pickle
import re
from collections import Counter

import numpy as np
import pytest
from astropy.time import Time, TimeDelta

import events_sweep
import halo
import truth
from halo.flight_data.stretches import Stretch
from halo.numerics.interpolation import interpolate, step_errors
from halo.trajectories.trajectory import path_of

pytestmark = pytest.mark.filterwarnings("error::halo.HaloWarning")

EPOCH = Time("2027-01-01", scale="tdb")
LOW_LUNAR = [1837.0, 0, 0, 0, 0.3, 1.62]
HIGH_EARTH = [200_000.0, 0, 0, 0, 1.2, 0.3]


def after(seconds):
    return EPOCH + TimeDelta(seconds, format="sec")


def as_data(flight, seconds, velocities=True, noise_km=0.0):
    """Bare samples of a flight, which mark no burn."""
    rows = flight.at(after(seconds))
    positions = rows.positions_km + np.random.default_rng(0).normal(0, noise_km, (len(rows), 3))
    return halo.Trajectory(rows.epochs, positions, rows.velocities_km_s if velocities else None, center=flight.center)


def errors_km(data, flight, seconds):
    return np.linalg.norm(data.at(after(seconds)).positions_km - flight.at(after(seconds)).positions_km, axis=1)


def stated_in(message):
    return float(re.search(r"off by ([\d,.]+) km", str(message))[1].replace(",", ""))


def stated_km(caught):
    return stated_in(caught[0].message)


def with_burns(*burns):
    return halo.propagate(HIGH_EARTH, EPOCH, 1, burns=[halo.Burn(after(time), vector) for time, vector in burns])


@pytest.fixture(scope="module")
def low():
    return halo.propagate(LOW_LUNAR, EPOCH, 1, center="moon", forces="full")


@pytest.fixture(scope="module")
def coast():
    return with_burns()


@pytest.mark.parametrize("width", [3, 6])
def test_the_next_term_is_the_error_of_a_polynomial(width):
    times = np.arange(30) * 0.5

    def circle(at):
        return np.column_stack([np.cos(at), np.sin(at), 0 * at, -np.sin(at), np.cos(at), 0 * at])

    middles, states = times[:-1] + 0.25, circle(times)[:, :width]
    errors = np.linalg.norm((interpolate(times, states, middles) - circle(middles))[:, :3], axis=1)
    assert step_errors(times, states) == pytest.approx(errors, rel=0.1)


def test_a_perigee_between_samples_is_that_of_scipy():
    seconds = np.arange(5) * 10_000.0
    start = [20_000.0, 0, 0, -2.5, 3.2, 0.5]
    states = np.array([start, *(truth.ballistic(start, EPOCH, time) for time in seconds[1:])])
    found = halo.Trajectory(after(seconds), states[:, :3], states[:, 3:]).at(after(4000))
    true = truth.ballistic(start, EPOCH, 4000)
    assert np.linalg.norm(interpolate(seconds, states, np.array([4000.0]))[0, :3] - true[:3]) > 1000
    assert found.positions_km[0] == pytest.approx(true[:3], abs=1e-3)
    assert found.velocities_km_s[0] == pytest.approx(true[3:], abs=1e-6)


@pytest.mark.parametrize(("step_s", "velocities"), [(3600, True), (14_400, True), (2400, False)])
def test_sparse_samples_of_a_low_orbit(low, step_s, velocities):
    data = as_data(low, np.arange(0, 86_401, step_s), velocities)
    assert errors_km(data, low, np.linspace(0, 86_400, 101)).max() < 0.01


def test_gmats_single_row_at_a_burn():
    data = halo.read_trajectory(truth.ROOT / "tests/fixtures/tools/gmat_report_burn.txt")
    found = data.at(["2027-01-01T00:25:00", "2027-01-01T00:30:30", "2027-01-01T00:35:00"])
    assert found.positions_km[:, 1] == pytest.approx([1500, 1860, 2400], abs=0.01)
    assert found.velocities_km_s[:, 1] == pytest.approx([1, 2, 2], abs=1e-3)


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize("time", [43_200, 44_500])
def test_an_unmarked_burn_keeps_its_corner(time, velocities):
    flight = with_burns((time, [1.5, -2, 0]))
    data = as_data(flight, np.arange(0, 86_401, 3600), velocities)
    assert errors_km(data, flight, time + np.linspace(-9000, 9000, 61)).max() < 1e-3


def test_a_burn_that_may_have_lasted_is_told():
    flight = with_burns((45_000, [30, -40, 0]))
    data = as_data(flight, np.arange(0, 86_401, 3600))
    with pytest.warns(halo.HaloWarning, match="unmarked burn of 50 m/s") as caught:
        data.at(after(45_000))
    assert stated_km(caught) == pytest.approx(0.05 * 3600 / 8, rel=0.05)  # steady thrust over the whole step
    assert errors_km(data, flight, [43_000, 47_000]).max() < 1e-3


def test_a_navigation_update_spoils_only_its_own_step(coast):
    seconds = np.arange(0, 86_401, 3600)
    states = truth.states_of(coast.at(after(seconds)))
    later = halo.propagate(states[12] + [8, 0, 0, 0, 0, 0], after(seconds[12]), 0.5)
    states[12:] = truth.states_of(later.at(after(seconds[12:])))
    data = halo.Trajectory(after(seconds), states[:, :3], states[:, 3:])
    assert max(*errors_km(data, coast, [38_000]), *errors_km(data, later, [45_000])) < 1e-3
    with pytest.warns(halo.HaloWarning, match="jump by 8 km"):
        data.at(after(41_000))


def test_positions_do_not_show_when_in_the_first_step_a_burn_was():
    flight = with_burns((600, [0, 8, 0]))
    data = as_data(flight, np.arange(0, 86_401, 3600), velocities=False, noise_km=0.003)
    with pytest.warns(halo.HaloWarning, match="uncertain") as caught:
        error = errors_km(data, flight, [600])[0]
    assert 1 < error < stated_km(caught) < 10 * error


@pytest.mark.parametrize("time", [290, 86_110])
def test_a_burn_beside_an_outer_position_is_told_even_if_it_is_not_found(time, monkeypatch):
    monkeypatch.setattr("halo.flight_data.jumps._end_burn", lambda *_: None)
    flight = with_burns((time, [0, 8, 0]))
    data = as_data(flight, np.arange(0, 86_401, 2400), velocities=False, noise_km=0.003)
    with pytest.warns(halo.HaloWarning, match="uncertain") as caught:
        error = errors_km(data, flight, [time])[0]
    assert 1 < error < stated_km(caught) < 3 * error


def test_arcs_of_the_wrong_revolutions_are_not_trusted_for_nearly_joining():
    case = events_sweep.thinned_flights.case(np.random.default_rng([0, 45]), "low lunar")  # positions 9 turns apart
    with pytest.raises(halo.InputError, match="do not show the path"):
        case.data.at(case.data.epochs[4] + TimeDelta(1000, format="sec"))


@pytest.mark.parametrize("turns", [2.01, 6])
def test_positions_whole_revolutions_apart_do_not_show_the_sense_of_motion(turns):
    flight = halo.propagate(LOW_LUNAR, EPOCH, 4.2, center="moon")
    period_s = np.diff((halo.apsides(flight)["epoch"][::2] - EPOCH).sec).mean()
    data = as_data(flight, np.arange(9) * turns * period_s, velocities=False, noise_km=0.05)
    with pytest.raises(halo.InputError, match=r"do not show the path.* off by [\d,]+ km"):
        halo.apsides(data)


def test_a_burn_among_the_revolutions_between_two_positions_has_a_finite_error():
    case = events_sweep.thinned_flights.case(np.random.default_rng([3, 108]), "low lunar")  # 23 m/s in the fourth step
    path = path_of(case.data)
    true = case.flight.at(path.data.instants.at(path.middles).time()).positions_km
    errors, stated = np.linalg.norm(path(path.middles)[:, :3] - true, axis=1), path.errors_km(path.middles)
    assert (errors < stated).all() and stated.max() < 100


def test_two_burns_among_the_revolutions_of_one_step():
    burns = [halo.Burn(after(46_000), [0.5, 0, 0.4]), halo.Burn(after(52_000), [0, 2, -2.5])]
    flight = halo.propagate(LOW_LUNAR, EPOCH, 1.5, center="moon", burns=burns)
    with pytest.warns(halo.HaloWarning, match="uncertain") as caught:
        error = errors_km(as_data(flight, np.arange(0, 129_601, 14_400)), flight, np.linspace(43_300, 57_500, 40)).max()
    assert 1 < error < stated_km(caught) < 30 * error


@pytest.mark.parametrize("velocities", [True, False])
def test_noise_counts_in_the_error(coast, velocities):
    data = as_data(coast, np.arange(0, 86_401, 300), velocities, noise_km=0.5)
    with pytest.warns(halo.HaloWarning, match="at 288 of the epochs") as caught:
        error = errors_km(data, coast, np.arange(10, 86_400, 300)).max()
    assert 1 < error < stated_km(caught) < 30 * error


def test_noise_counts_in_steps_of_a_quarter_revolution(low):
    data = as_data(low, np.arange(0, 86_401, 1700), noise_km=0.5)
    with pytest.warns(halo.HaloWarning, match="uncertain") as caught:
        error = errors_km(data, low, np.arange(10, 85_000, 1700)).max()
    assert 1 < error < stated_km(caught) < 4 * error


def test_what_the_data_cannot_show_is_refused(low):
    data = as_data(low, [0, 40_000], velocities=False)
    for ask in (lambda: data.at(after(20_000)), lambda: halo.apsides(data), lambda: halo.eclipses(data)):
        with pytest.raises(halo.InputError, match=r"do not show the path.*denser samples or velocities"):
            ask()
    assert data.at(after(40_000)).positions_km[0] == pytest.approx(data.positions_km[1])


def test_a_gap_is_left_out_of_events_and_comparisons(low):
    seconds = np.append(np.arange(0, 20_001, 200), np.arange(66_000, 86_001, 200))
    other = halo.propagate([0, 1900, 0, 1.6, 0, 0.1], EPOCH, 1, center="moon")
    rows = np.vstack([low.at(after(seconds[:101])).positions_km, other.at(after(seconds[101:])).positions_km])
    data = halo.Trajectory(after(seconds), rows, center="moon")
    with pytest.warns(halo.HaloWarning, match="left out in 1 of the 201 steps"):
        found = (halo.apsides(data)["epoch"] - EPOCH).sec
    assert not ((found > 20_000) & (found < 66_000)).any() and len(found) >= 10
    with pytest.warns(halo.HaloWarning, match="2 epochs are left out"):
        result = halo.compare(data, low.at(after([100, 5100, 30_000, 40_000])))
    assert len(result.data) == 2 and result.rms_km < 1e-3


def test_a_sample_in_shadow_before_a_gap_makes_no_eclipse_of_no_length(low):
    seconds = np.append(0, np.arange(66_000, 86_001, 200))
    rows = np.array(low.at(after(seconds)).positions_km)
    sun = halo.body_trajectory("sun", EPOCH).with_center("moon").positions_km[0]
    rows[0] = -1800 * sun / np.linalg.norm(sun)
    assert len(halo.eclipses(halo.Trajectory(after(seconds[:1]), rows[:1], center="moon"))) == 2
    with pytest.warns(halo.HaloWarning, match="left out in 1 of .* cut at their ends"):
        found = halo.eclipses(halo.Trajectory(after(seconds), rows, center="moon"))
    assert [event for event in found if event.start < after(65_999)] == []


def test_two_trajectories_are_compared_along_the_path(low):
    assert halo.compare(as_data(low, np.arange(0, 86_401, 3600)), low).rms_km < 0.01


def test_a_plot_follows_the_path(low):
    figure = halo.plot.trajectory(as_data(low, np.arange(0, 14_401, 3600)), frame="j2000", view="all")
    xy, xz = (max(axes.collections[0].get_segments(), key=len) for axes in figure.axes[1:3])
    points = np.column_stack([xy, xz[:, 1]])
    middles = np.linalg.norm(points[1:] + points[:-1], axis=1) / 2
    assert middles.min() > 1820 and middles.max() < 1910


def test_dense_data_need_no_dynamics(low, monkeypatch):
    monkeypatch.delattr(Stretch, "_follow_dynamics")
    data = as_data(low, np.arange(0, 86_401, 60))
    assert errors_km(data, low, np.arange(30, 86_400, 600)).max() < 1e-4
    assert len(halo.apsides(data)) == len(halo.apsides(low)) > 20


def test_no_answer_depends_on_earlier_questions(low):
    data = as_data(low, np.arange(0, 86_401, 3600))
    fresh = pickle.loads(pickle.dumps(data))
    many = data.at(after([1000, 50_000, 80_000]))
    assert (fresh.at(after(50_000)).positions_km[0] == many.positions_km[1]).all()
    assert pickle.loads(pickle.dumps(data)) == data == fresh


def test_data_beyond_the_ephemeris_are_still_interpolated_and_drawn():
    epochs = Time("2300-01-01", scale="tdb") + TimeDelta(np.arange(10) * 60.0, format="sec")
    data = halo.Trajectory(epochs, np.outer(np.arange(10) + 1000, [60.0, 0, 0]))
    assert data.at(epochs[0] + TimeDelta(90, format="sec")).positions_km[0, 0] == pytest.approx(60_090)
    assert halo.plot.trajectory(data, frame="j2000").axes


def test_lunar_prospectors_hourly_states(command):
    result = command("events --json", truth.reference("excerpts/events_hourly_low_orbit.csv"))
    found = json.loads(result.out)
    heights = [row["altitude_km"] for row in found["apsides"]]
    assert (len(heights), round(min(heights), 1), round(max(heights), 1)) == (12, 92.4, 109.0)
    assert found["eclipses"] == [] and "warning" not in result.err


def test_gateways_positions_thinned():
    whole = halo.read_trajectory(truth.reference("flights/gateway_first_revolution.csv"))
    data = halo.Trajectory(whole.epochs[::4], whole.positions_km[::4], center=whole.center)
    assert np.abs(data.at(whole.epochs[:397]).positions_km - whole.positions_km[:397]).max() < 0.005


def swept(numbers):
    return sum((counts for number in numbers for _, counts, _ in events_sweep.outcomes(number, seed=0)), Counter())


def test_a_sample_of_the_sweep():
    total = swept([1, 2, 18])
    assert events_sweep.passed(total) and total["found"] > 20


@pytest.mark.slow
def test_a_larger_sample_of_the_sweep():
    total = swept([0, 3, 4, 5, 7, 8, 12, 34, 45, 48, 82, 115, 196])
    assert events_sweep.passed(total) and total["found"] > 200


def test_the_sweep_sees_a_plain_polynomial_fail(monkeypatch):
    monkeypatch.setattr("halo.flight_data.path.polynomial_errors", lambda data, _: np.zeros(len(data.states) - 1))
    total = swept([42])
    assert total["wrong"] and not events_sweep.passed(total)


def circling(radius_km, turns, count):
    """Positions of a circular two-body orbit of the Earth, so many turns apart."""
    period_s, angles = 2 * np.pi * np.sqrt(radius_km**3 / 398_600.436), 2 * np.pi * turns * np.arange(count)
    positions = radius_km * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return halo.Trajectory(after(turns * period_s * np.arange(count)), positions)


@pytest.mark.parametrize(("turns", "count"), [(1, 8), (1.00001, 3), (1.0003, 12), (1.005, 8)])
@pytest.mark.parametrize("radius_km", [7000, 42_164])
def test_positions_a_revolution_apart_are_no_hovering(radius_km, turns, count):
    data = circling(radius_km, turns, count)
    for ask in (lambda: data.at(after(2000)), lambda: halo.apsides(data)):
        with pytest.raises(halo.InputError, match="revolutions") as caught:
            ask()
        assert stated_in(caught.value) == pytest.approx(2 * radius_km, rel=0.02)
        assert "burn" not in str(caught.value)


def test_a_low_perilune_is_no_landing():
    rows = [[1737.4 + height, 0, 30.0 * row] for row, height in enumerate([14, 12, 10, 12, 14])]
    with pytest.raises(halo.InputError, match="revolutions"):
        halo.Trajectory(after(np.arange(5) * 6800), rows, center="moon").at(after(10_000))


def test_a_lander_a_body_and_dense_hovering_are_followed():
    def on_the_moon(seconds, height_km=0.0):
        angles = 2.66e-6 * np.asarray(seconds)
        return (1737.4 + height_km) * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])

    for step_s, height_km in ((7200, 0), (10, 30)):
        seconds = np.arange(20.0) * step_s
        data = halo.Trajectory(after(seconds), on_the_moon(seconds, height_km), center="moon")
        assert data.at(after(5.5 * step_s)).positions_km == pytest.approx(on_the_moon([5.5 * step_s], height_km))
    moon = halo.body_trajectory("moon", after(np.arange(20) * 21_600))
    assert errors_km(halo.Trajectory(moon.epochs, moon.positions_km, center=moon.center), moon, [200_000]) < 1e-3


def test_a_burn_of_weak_thrust_is_within_the_stated_error():
    flight = with_burns(*((time, [0.3, -0.4, 0]) for time in np.linspace(43_650, 46_350, 10)))
    with pytest.warns(halo.HaloWarning, match="unmarked burn of 5 m/s") as caught:
        error = errors_km(as_data(flight, np.arange(0, 86_401, 3600)), flight, [45_000])[0]
    assert 1 < error < stated_km(caught) < 2 * error
