"""The trajectory problem and its solvers: on a model with a closed form, and its derivatives against differences."""

import numpy as np
import pytest

import truth
from halo.crtbp.propagation.dynamics import ThreeBody
from halo.engine import least_squares, optimiser
from halo.engine.control_points import ControlPoints, FreeTimes, burn_point, patch_points
from halo.engine.dynamics import Gaps, Legs, Propagated
from halo.engine.lambert import joining_arcs
from halo.engine.least_squares import Effort, Tolerances
from halo.engine.problem import Observations, Problem
from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import physics_of
from halo.errors import ConvergenceError
from halo.frames.samples import schedule
from halo.mission.conditions.flyby import Flyby
from halo.mission.conditions.parking_orbit import Parked
from halo.mission.conditions.periodic_orbit import OnOrbit
from halo.orbits.orbit import series_of

TOLERANCES = Tolerances(Gaps(1e-12, 1e-12), Gaps(1e-9, 1e-9))
EFFORT = Effort(range(8, 9), 1e-10)


class Drifting:
    """Straight motion, with a seventh component that decays at a unit rate."""

    def propagate(self, begins, starts, arcs, times, stm=False, rough=False):
        stms = np.tile(np.eye(7), (len(times), 1, 1))
        stms[:, [0, 1, 2], [3, 4, 5]] = (times - begins[arcs])[:, None]
        stms[:, 6, 6] = np.exp(begins[arcs] - times)
        return Propagated((stms @ starts[arcs, :, None])[..., 0], stms)

    def rates(self, times, states):
        return np.column_stack([states[:, 3:6], 0 * states[:, :3], -states[:, 6]])


def line_fit(**bounds):
    times = np.linspace(0, 3, 13)
    positions = np.random.default_rng(0).normal(size=(13, 3)) + np.outer(times, [1, 2, 3])
    run = patch_points(np.ones((3, 7)), np.ones(7))
    points = [ControlPoints(run.at, run.planned, run.scales, **bounds)]
    seen = Observations(times, positions, np.eye(3)[None])
    return Problem(Drifting(), points, np.arange(3.0), np.ones(7), observations=seen, stiffness=0), times, positions


def test_a_fit_of_straight_motion_is_the_regression_line():
    problem, times, positions = line_fit()
    trial, settled = least_squares.least_misfit(problem, EFFORT, TOLERANCES)
    slope, intercept = np.polyfit(times, positions, 1)
    assert settled
    assert trial.points.after[0, :6] == pytest.approx([*intercept, *slope], abs=1e-7)
    assert trial.points.after[2, 6] == pytest.approx(trial.points.after[0, 6] * np.exp(-2), abs=1e-9)


def test_a_fit_keeps_its_bounds():
    problem, times, positions = line_fit(high=np.array([np.inf] * 5 + [2.0, np.inf]))
    start = least_squares.least_misfit(problem, EFFORT, TOLERANCES).trial.points.after[0]
    assert start[[2, 5]] == pytest.approx([np.mean(positions[:, 2] - 2 * times), 2], abs=1e-7)


def test_a_fit_that_runs_out_of_steps_says_so():
    effort = EFFORT._replace(steps=1, first_stage=8)
    assert not least_squares.least_misfit(line_fit()[0], effort, TOLERANCES).settled


def resting(position, leaving):
    """A burn from rest or to rest at one place."""
    point = burn_point(np.array([*position, 0, 0, 0, 1, 0, 0, 0.0]), np.ones(10))
    free = np.isin(np.arange(10), [7, 8, 9] if leaving else [3, 4, 5, 6])
    return ControlPoints(point.at, point.planned, point.scales, *np.where(free, [[-np.inf], [np.inf]], point.planned))


def hop(latest):
    later = FreeTimes(np.array([[0.0], [1.0]]), low=-0.5, latest=latest)
    points = [resting([0, 0, 0], True), resting([3, 4, 0], False)]
    return Problem(Drifting(), points, np.array([0.0, 1.0]), np.ones(7), match=0.5, free_times=later)


def test_the_cheapest_hop_takes_all_its_time():
    trial, settled = optimiser.least_delta_v(hop(2.5), 1.0, TOLERANCES)
    assert settled
    assert trial.times[-1] == pytest.approx(2.5, abs=1e-9)
    assert trial.burns == pytest.approx(np.array([[1.2, 1.6, 0], [-1.2, -1.6, 0]]), abs=1e-8)


def test_an_optimiser_that_runs_out_of_iterations_says_so(monkeypatch):
    monkeypatch.setattr(optimiser, "_MOST_ITERATIONS", 6)
    monkeypatch.setattr(optimiser, "_ROUGHLY_CLOSED", np.inf)
    assert not optimiser.least_delta_v(hop(250), 1.0, TOLERANCES).settled


def test_defects_that_cannot_close_are_an_error():
    held = np.array([[0, 0, 0, 1, 0, 0, 0.0], [5, 0, 0, 1, 0, 0, 0]])
    run = patch_points(held, np.ones(7))
    low = np.where(np.arange(7) == 6, -np.inf, held)
    problem = Problem(Drifting(), [ControlPoints(run.at, held, run.scales, low, held)], np.arange(2.0), np.ones(7))
    with pytest.raises(ConvergenceError, match="as large as 4 km"):
        least_squares.least_misfit(problem, EFFORT, TOLERANCES)


def test_each_of_lamberts_coasts_converges_or_fails_alone():
    guesses = np.array([[0.5, 0, 0, 0, 0.7, 0], [0.4, 0.3, 0, 0, 0, 0], [np.nan] * 6]) - [1 - truth.MU, 0, 0, 0, 0, 0]
    starts = joining_arcs(ThreeBody(truth.MU), np.array([0, 0.4, 0.8]), guesses, np.array([True, True]))
    shift = [1 - truth.MU, 0, 0, 0, 0, 0]
    assert truth.integrate(starts[0] + shift, [0.4])[0, :3] == pytest.approx([0.4, 0.3, 0], abs=1e-10)
    assert np.isnan(starts[1]).all()


def test_legs_cover_a_span_and_the_later_one_owns_a_bound():
    legs = Legs.through(np.arange(4.0), np.zeros((4, 6)), 4.0)
    assert list(legs.owners(np.array([-1, 0, 1, 3.5, 9]))) == [0, 0, 1, 3, 3]
    assert [list(legs.during(*span).bounds) for span in ((1, 3), (0.5, 1.5), (2, 2))] == [[1, 2, 3], [0, 1, 2], [2, 3]]


def three_body_problem(relay):
    dynamics = ThreeBody(truth.MU)
    burn = burn_point(np.array([0.02, 0.01, 0.005, 0.3, 1.0, 0.1, 0.2, 1.1, 0.0]), np.full(9, 0.1))
    points = [
        Parked(dynamics, 0, 0.1, None, True).point(np.array([0.3, 0.5, 1.0, 0.1, 0.8, 0.05]), 0.2),
        burn,
        OnOrbit(series_of(relay), False).point(np.array([2.0, 0.01, 0.02, 0.03]), 0.2),
    ]
    free = FreeTimes(np.tri(3, 2, -1), 0.5, latest=2.0)
    return Problem(dynamics, points, np.array([0, 0.2, 0.5]), np.arange(1.0, 7), match=0.5, free_times=free)


def ephemeris_problem(relay):
    times = schedule("2027-01-01", 3, 86_400)
    dynamics = EphemerisModel(times, physics_of("point-masses", 0.0, None, "earth"), None)
    scales = np.repeat([1e4, 0.1], 3)
    near = (np.array([3e3, 4e3, 1e3]), np.array([1.0, -0.5, 0.7]))
    points = [
        Parked(dynamics, 1, 5e3, None, True).point(np.array([0.3, 0.5, 1.0, 0.1, 0.3, 0.05]), 0.1),
        Flyby(dynamics, 1, *near).point(100.0, 0.1, (0, np.inf)),
        patch_points(np.array([[2e5, 1e5, 0, 0.1, 1, 0]]), scales),
        Flyby(dynamics, 1, *near, near[1] * 1.1).point(100.0, 0.1, (0, np.inf)),
    ]
    seconds = times.seconds[0] + 1e4 * np.arange(1, 5)
    seen = Observations(seconds[1:3] + 500, np.zeros((2, 3)), np.full((2, 1, 3), 1e-4))
    free = FreeTimes(np.array([[1, 0], [0.5, 0.5], [0, 1], [0, 0.3]]), 1e3)
    return Problem(dynamics, points, seconds, scales, match=np.array([0.3, 1, 0]), free_times=free, observations=seen)


@pytest.mark.parametrize("make", [three_body_problem, ephemeris_problem])
def test_derivatives_agree_with_differences(make, relay):
    problem = make(relay)
    x = 0.01 * np.random.default_rng(0).normal(size=len(problem.start))
    trial = problem.trial(x)

    def values(x):
        trial = problem.trial(x)
        return np.concatenate([trial.defects, trial.misses, trial.burns.ravel(), problem.margins(x)[0]])

    parts = [trial.defects_by.dense(), trial.misses_by.dense(), problem.burns_by(trial).dense(), problem.margins(x)[1]]
    assert np.vstack(parts) == pytest.approx(truth.differences(values, x, 1e-5), rel=1e-5, abs=1e-6)
    assert trial.defects_by.sparse().toarray() == pytest.approx(parts[0], abs=1e-12)
