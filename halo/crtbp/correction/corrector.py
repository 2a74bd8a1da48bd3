"""From an estimate of a state and a period to the periodic orbit beside them.

Propagation makes the first guess; the chosen method solves it, and moves along its family to the right member.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from halo.crtbp import discretisations, equations
from halo.crtbp.correction.closure import Closure
from halo.crtbp.correction.estimate import Estimate, scales, symmetry_of
from halo.crtbp.discretisations import NEIGHBOUR_STEP, Discretisation, orbit_at
from halo.crtbp.guesses.propagated_guess import PERIOD_RUNAWAY, PERIOD_TOLERANCE, first_guess
from halo.crtbp.series.fourier import Y, Z
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import COS, SIN, Symmetry
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import Point, correct_and_adapt

_FARTHEST = 0.2  # how far from the given state an orbit may lie, relative to the scales of that state
_FARTHEST_FROM_GUESS = 1.0  # and from its first guess, relative to its size
_EQUILIBRIUM = 1e-9  # of its distance from the smaller body: an oscillation this small is a libration point

_NOISY = 1e-12  # rounding from which a solution is tried again,
_ALTERNATIVES = 2  # on this many longer series
_NOISE_SCATTER = 3  # a longer one is kept unless it is this many times as noisy, since the measure itself scatters

_PHASE_ITERATIONS = 4
_LARGEST_PHASE_STEP = 0.3  # radians

# Moving along the family. A step is short, so that it cannot change the family.
_MOST_MOVES = 60
_LONGEST_MOVE = 0.05
_MOVE_JACOBIANS = 15
_ROUNDING = 1e-15  # an excess or a move this small is none
_STAGNANT_MOVE = 1e-8  # a move that has stopped shrinking is noise if it is below this, or the solver's own
_HELD = 1e-11  # how well a held quantity must be met,
_HELD_MARGIN = 100  # or this many times the solver's noise

# Of the strongest harmonic. This is far above the error of a closure, and below the new harmonics of any
# period-multiplied orbit that can be told from its parent.
_ABSENT_HARMONIC = 1e-6
_SYMMETRIC = 1e-10  # the asymmetry that counts as none, besides ten times the solver's noise
_WORTH_SYMMETRY = 1e-13  # a solution noisier than this is solved again with the symmetry that it proves to have
_SAME_HEIGHT = 1e-8  # relative; between crossings that are so alike, the given one is kept

Excess = Callable[[Series], Array]
StepRule = Callable[[Array, Array], float]  # from the excess and its slope along the family, the step to take


@dataclass(frozen=True)
class Correction:
    """A solved orbit with its noise. It passes `shift` (6,) from the state, and had run `laps` times over."""

    series: Series
    noise: float
    shift: Array
    laps: int = 1


def _at_nearest_phase(series: Series, state: Array) -> Series:
    """An orbit started where it passes closest to a state, unless it starts at a perpendicular crossing."""
    if series.symmetry.reversible:
        return series
    angle = 0.0
    for _ in range(_PHASE_ITERATIONS):
        here, ahead = series.at_angles(np.array([angle, angle + NEIGHBOUR_STEP]))[0]
        slope = (ahead - here) / NEIGHBOUR_STEP
        angle += float(np.clip(_least_squares(here - state, slope), -_LARGEST_PHASE_STEP, _LARGEST_PHASE_STEP))
    return series.shifted(angle)


def _least_squares(excess: Array, slope: Array) -> float:
    return float(-(slope @ excess) / (slope @ slope))


def _minimax(excess: Array, slope: Array) -> float:
    """The step that makes the largest excess least. There, two of them are equal in size."""
    excess = np.concatenate([excess, -excess])
    slope = np.concatenate([slope, -slope])
    steps = (-np.subtract.outer(excess, excess) / np.subtract.outer(slope, slope)).ravel()
    steps = np.append(steps[np.isfinite(steps)], 0.0)
    return float(steps[np.argmin((excess + steps[:, None] * slope).max(axis=1))])


def _along_family(point: Point[Discretisation], excess: Excess, rule: StepRule, period: float) -> Point[Discretisation]:
    """Move along the family until a rule asks for no further step, unless the period runs away."""
    before = np.inf
    for _ in range(_MOST_MOVES):
        series = orbit_at(point)
        if not abs(series.period / period - 1) < PERIOD_RUNAWAY:
            return point
        here = excess(series)
        slope = (excess(orbit_at(point, NEIGHBOUR_STEP)) - here) / NEIGHBOUR_STEP
        step = float(np.clip(rule(here, slope), -_LONGEST_MOVE, _LONGEST_MOVE))
        noise = max(_STAGNANT_MOVE, _HELD_MARGIN * point.error)
        if not abs(step) > _ROUNDING or before / 4 < abs(step) < noise:
            return point
        before = abs(step)
        guess = point.u + step * point.tangent
        point = correct_and_adapt(
            point.curve, guess, point.tangent, damped=True, max_step=_LONGEST_MOVE, max_jacobians=_MOVE_JACOBIANS
        )
    raise ConvergenceError("The search along the family does not settle on an orbit.")


def _nearest_member(point: Point[Discretisation], estimate: Estimate, agreeing: bool) -> Point[Discretisation]:
    """The member that passes nearest the state. If some are `agreeing` with the estimate, it is one of those."""

    def excess(series: Series) -> Array:
        start = _at_nearest_phase(series, estimate.state).start()
        return np.append(start - estimate.state, series.period - estimate.period)

    def rule(here: Array, slope: Array) -> float:
        step = _least_squares(here[:6], slope[:6]) if np.abs(here[:6]).max() > _ROUNDING else 0.0
        if agreeing and (np.abs(here + step * slope) > estimate.tolerances).any():
            return _minimax(here / estimate.tolerances, slope / estimate.tolerances)
        return step

    return _along_family(point, excess, rule, estimate.period)


def _member_holding(point: Point[Discretisation], estimate: Estimate, hold: str) -> Point[Discretisation]:
    """The member with the estimate's period, or with the Jacobi constant of its state."""
    mu = orbit_at(point).mu
    wanted = estimate.period if hold == "period" else float(equations.jacobi(mu, estimate.state))

    def excess(series: Series) -> Array:
        return np.atleast_1d((series.period if hold == "period" else series.jacobi()) - wanted)

    def rule(here: Array, slope: Array) -> float:
        return _least_squares(here, slope) if abs(here[0]) > np.spacing(max(1.0, abs(wanted))) else 0.0

    point = _along_family(point, excess, rule, estimate.period)
    if not abs(excess(orbit_at(point))[0]) < max(_HELD, _HELD_MARGIN * point.error):
        raise ConvergenceError(f"No orbit nearby has {hold} {wanted:.12g}.")
    return point


def most_symmetric(series: Series, noise: float) -> Series:
    """One solved orbit with all the symmetry it has, moved to start at a perpendicular crossing if it can."""
    angles = [0.0]
    if not series.symmetry.reversible:
        y = series.coefficients[Y]
        k = int(np.argmax(np.hypot(*y)[1:])) + 1  # at a crossing, y's strongest harmonic is a pure sine
        angles = sorted((np.arctan2(-y[COS, k], y[SIN, k]) + np.pi * np.arange(-k, k + 1)) / k, key=abs)
    for symmetry in Symmetry:
        if symmetry is series.symmetry:
            break
        for angle in angles if symmetry.reversible else [0.0]:
            moved = series.shifted(angle)
            if moved.asymmetry(symmetry) < _SYMMETRIC + 10 * noise:
                return moved.restricted(symmetry)
    return series


def _at_larger_excursion(series: Series) -> Series:
    """A halo, whose two crossings lie on opposite sides of the plane, started at the higher one."""
    if series.symmetry is Symmetry.PLANE:
        first, second = series.at_angles(np.array([0.0, np.pi]))[0][:, Z].tolist()
        if first * second < 0 and abs(second) > abs(first) * (1 + _SAME_HEIGHT):
            return series.shifted(np.pi).restricted(Symmetry.PLANE)
    return series


def _laps(series: Series) -> int:
    """How many times a series runs over its orbit. With k laps, it holds only every k-th harmonic."""
    amplitudes = np.abs(series.coefficients[:3, :, 1:]).max(axis=(0, 1))
    return max(1, int(np.gcd.reduce(np.flatnonzero(amplitudes > _ABSENT_HARMONIC * amplitudes.max()) + 1)))


def _least_noisy(point: Point[Discretisation]) -> Point[Discretisation]:
    """Beside a collision, noise can hide a tail that still matters, so other discretisations are tried."""
    latest = point
    for _ in range(_ALTERNATIVES if point.error > _NOISY else 0):
        curve = latest.curve.alternative(latest.u)
        if curve is latest.curve:
            break
        guess, direction = (curve.rediscretise(latest.curve, vector) for vector in (latest.u, latest.tangent))
        try:
            latest = correct_and_adapt(curve, guess, direction, max_step=_LONGEST_MOVE)
        except ConvergenceError:
            break
        if latest.error < _NOISE_SCATTER * point.error:
            point = latest
    return point


def _solve(guess: Series, estimate: Estimate, method: str, hold: str | None, agreeing: bool) -> Correction:
    point = _least_noisy(discretisations.solve(guess, method, max_distance=_FARTHEST_FROM_GUESS))
    point = _nearest_member(point, estimate, agreeing) if hold is None else _member_holding(point, estimate, hold)
    series = _at_nearest_phase(orbit_at(point), estimate.state)
    shift = series.start() - estimate.state
    allowed = np.maximum(_FARTHEST * scales(estimate.state, estimate.period), agreeing * 3 * estimate.tolerances[:6])
    if not (np.abs(shift) <= allowed).all() or abs(series.period / estimate.period - 1) > PERIOD_TOLERANCE:
        raise ConvergenceError("The orbit that the solver reached is far from the state and period given.")
    if np.abs(series.coefficients[:3, :, 1:]).max() < _EQUILIBRIUM * series.size:
        raise ConvergenceError("The solver reached a libration point, not an orbit.")
    return Correction(series, point.error, shift)


def _solve_with_help(guess: Series, estimate: Estimate, method: str, hold: str | None, agreeing: bool) -> Correction:
    """Where a method fails from the guess, the other method's solution is a better one."""
    try:
        return _solve(guess, estimate, method, hold, agreeing)
    except ConvergenceError as failure:
        try:
            better = _solve(guess, estimate, "rhb" if method == "dc" else "dc", hold, agreeing)
        except ConvergenceError:
            raise failure from None
    return _solve(better.series, estimate, method, hold, agreeing)


def correct(
    mu: float, estimate: Estimate, start: Closure | None, method: str, hold: str | None, agreeing: bool = False
) -> Correction:
    """The periodic orbit nearest an estimate's state, or the one that holds its period or Jacobi constant.

    The search begins at a closure, if one is known. `agreeing` says that it lies within the estimate's tolerances.
    """
    first = start or estimate
    guess = first_guess(mu, first.state, first.period, estimate.symmetry, closes=start is not None)
    laps = 1 if start is None else _laps(guess)
    if start is not None and laps > 1:
        tolerances = np.append(estimate.tolerances[:6], estimate.tolerances[6] / laps)
        one_lap = replace(estimate, period=estimate.period / laps, tolerances=tolerances)
        found = correct(mu, one_lap, replace(start, period=start.period / laps), method, hold, agreeing)
        return replace(found, laps=laps * found.laps)
    found = _solve_with_help(guess, estimate, method, hold, agreeing)
    period = float(found.series.period)
    series = most_symmetric(found.series, found.noise)
    laps = _laps(series)
    gained_crossing = series.symmetry.reversible and not estimate.symmetry.reversible
    if laps > 1 or (gained_crossing and found.noise > _WORTH_SYMMETRY):
        state = series.start()
        lap = (estimate.period if hold == "period" else period) / laps
        solved = replace(estimate, state=state, period=lap, symmetry=symmetry_of(state))
        again = correct(mu, solved, Closure(state, period / laps, 0.0, 0.0), method, hold)
        return replace(again, shift=found.shift, laps=laps * again.laps)
    return replace(found, series=_at_larger_excursion(series))
