"""From a user's rough state and period to the periodic orbit beside them.

Propagation only makes the first guess; the chosen method does all the solving.
"""

import math
from collections.abc import Callable

import numpy as np

from halo.crtbp import discretisations, equations, propagation, resolution
from halo.crtbp.discretisations import Discretisation
from halo.crtbp.fourier import TURN
from halo.crtbp.series import Series, from_samples
from halo.crtbp.symmetry import Symmetry
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import Point, correct_and_adapt

_CROSSINGS = np.array([0.0, np.pi])
_WAYS = np.array([[1.0], [-1.0]])
_ZERO = 1e-6  # catalogs write their zeros with noise
_PERIOD_TOLERANCE = 0.2  # how wrong the given period may be
_FARTHEST = 0.2  # how far from the given state an orbit may lie, relative to the scales of that state


def _symmetry_of(state: Array) -> Symmetry:
    """The symmetry that a periodic orbit through this state must have."""
    _, y, z, vx, _, vz = (np.abs(state) / math.hypot(*state)).tolist()
    if max(z, vz) < 1e-9:
        return Symmetry.PLANAR if max(y, vx) <= _ZERO else Symmetry.FLAT
    if max(y, vx, vz) <= _ZERO:
        return Symmetry.PLANE
    return Symmetry.AXIS if max(y, z, vx) <= _ZERO else Symmetry.NONE


def _meeting(arcs: propagation.Arcs, period: float) -> tuple[float, float]:
    """The time near half the period at which a forward and a backward arc come closest, and their gap."""

    def gap(times: Array) -> Array:
        """The mismatch in position and regularised velocity, with a price on changing the period."""
        rows = arcs.at(_WAYS * times)
        rows[..., 3:6] *= (np.prod(equations.distances(rows), axis=0) * rows[0, :, 6] / np.pi)[..., None]
        mismatch = ((rows[0, :, :6] - rows[1, :, :6]) ** 2).sum(axis=1) / (rows[0, :, :6] ** 2).sum(axis=1)
        change = (2 * times / period - 1) ** 2
        return mismatch * (1 + 400 * change) + 1e-4 * change

    span = arcs.at(_WAYS * period / 2 * np.array([1 - _PERIOD_TOLERANCE, 1 + _PERIOD_TOLERANCE]))[..., 6]
    times: Array = np.abs(arcs.at(np.linspace(span[:, 0], span[:, 1], 300).T, regularised=True)[..., 7]).ravel()
    best = period / 2
    for _ in range(8):  # the grid is even in regularised time, so it cannot step over a close pass
        times = np.unique(np.append(times, best))
        gaps = gap(times)
        i = int(np.argmin(gaps))
        best = times[i]
        times = np.linspace(times[max(i - 2, 0)], times[min(i + 2, len(times) - 1)], 40)
    return best, float(gaps[i]) ** 0.5


def first_guess(mu: float, state: Array, period: float, symmetry: Symmetry) -> Series:
    """Propagate both ways until the two arcs meet, and close the gap that is left."""
    state = state * (symmetry.reflections()[0] > 0 if symmetry.reversible else 1.0)
    arcs = propagation.record(mu, np.array([state, state]), _WAYS[:, 0] * period / 2 * (1 + _PERIOD_TOLERANCE))
    half, gap = _meeting(arcs, period)
    on, back = arcs.at(_WAYS * half)[:, 0]
    length = on[6] - back[6]
    floor = max(resolution.TAIL, 1e-2 * gap)
    count = 128
    while True:
        taus = np.arange(count) * (length / count)
        legs = (taus > on[6]).astype(int)
        taus -= length * legs
        positions = arcs.at(np.where(legs == [[0], [1]], taus, np.nan), regularised=True)[..., :3].sum(axis=0)
        positions += np.outer((taus / np.array([on[6], -back[6]])[legs]) ** 3 / 2, (back - on)[:3])
        harmonics = resolution.needed(from_samples(mu, positions, length / TURN, count // 2 - 1, symmetry), floor)
        if harmonics < 0.4 * count:
            guess = from_samples(mu, positions, length / TURN, harmonics, symmetry)
            if not abs(guess.period / period - 1) < 3 * _PERIOD_TOLERANCE:
                raise ConvergenceError("Propagated for that period, the state does not come back.")
            return guess
        count *= 2


def _strays(start: Array, state: Array, period: float) -> bool:
    """Whether an orbit's start is far from a state, against that state's distance from a body and its speed."""
    x, y, z, *velocity = state.tolist()
    moved = np.abs(start - state).tolist()
    length = min(math.hypot(x, y, z), math.hypot(x + 1, y, z))
    speed = max(math.hypot(*velocity), length * TURN / period)
    return not max(max(moved[:3]) / length, max(moved[3:]) / speed) <= _FARTHEST


def _nearest_angle(series: Series, state: Array) -> float:
    """The angle near zero at which an orbit passes closest to a state."""
    angle = 0.0
    for _ in range(4):
        here, ahead = series.at_angles(np.array([angle, angle + 1e-7]))[0]
        slope = (ahead - here) / 1e-7
        angle -= float(np.clip(slope @ (here - state) / (slope @ slope), -0.3, 0.3))
    return angle


def _along_family(
    point: Point[Discretisation], excess: Callable[[Series], Array], enough: float, period: float
) -> Point[Discretisation]:
    """Move along the family, by Gauss-Newton steps, to where `excess` is least, unless the period runs away."""
    before = np.inf
    for _ in range(60):
        curve = point.curve
        here = excess(series := curve.decode(point.u))
        if np.abs(here).max() <= enough or not abs(series.period / period - 1) < 3 * _PERIOD_TOLERANCE:
            break
        slope = (excess(curve.decode(point.u + 1e-7 * point.tangent)) - here) / 1e-7
        step = float(np.clip(-(slope @ here) / (slope @ slope), -0.05, 0.05))
        if not abs(step) > 1e-15 or (abs(step) < 1e-8 and abs(step) > before / 4):
            break
        before = abs(step)
        point = correct_and_adapt(
            curve, point.u + step * point.tangent, point.tangent, damped=True, max_step=0.05, max_jacobians=15
        )
    return point


def most_symmetric(series: Series, noise: float) -> Series:
    """One solved orbit with all the symmetry it has, moved to start at a perpendicular crossing if it can."""
    angles = [0.0]
    if not series.symmetry.reversible:
        y = series.coefficients[1]
        k = int(np.argmax(np.hypot(*y)[1:])) + 1  # at a crossing, y's strongest harmonic is a pure sine
        angles = sorted((np.arctan2(-y[0, k], y[1, k]) + np.pi * np.arange(-k, k + 1)) / k, key=abs)
    for symmetry in Symmetry:
        if symmetry is series.symmetry:
            break
        for angle in angles if symmetry.reversible else [0.0]:
            if (moved := series.shifted(angle)).asymmetry(symmetry) < 1e-10 + 10 * noise:
                return moved.restricted(symmetry)
    return series


def _at_larger_excursion(series: Series) -> Series:
    """A halo, whose two crossings lie on opposite sides of the plane, started at the higher one."""
    if series.symmetry is Symmetry.PLANE:
        first, second = series.at_angles(_CROSSINGS)[0][:, 2].tolist()
        if first * second < 0 and abs(second) > abs(first) * (1 + 1e-8):
            return series.shifted(np.pi).restricted(Symmetry.PLANE)
    return series


def _general(
    mu: float, state: Array, period: float, symmetry: Symmetry, method: str, hold: str | None
) -> tuple[Series, float]:
    """By damped steps onto the family, then along it: for any symmetry, method and length of series."""
    point = discretisations.solve(first_guess(mu, state, period, symmetry), method, max_distance=1.0)

    def aligned(series: Series) -> Series:
        return series if symmetry.reversible else series.shifted(_nearest_angle(series, state))

    if hold is None:
        point = _along_family(point, lambda series: aligned(series).start() - state, 1e-15, period)
    else:
        wanted = period if hold == "period" else float(equations.jacobi(mu, state))

        def excess(series: Series) -> Array:
            return np.atleast_1d((series.period if hold == "period" else series.jacobi()) - wanted)

        point = _along_family(point, excess, 4e-16 * max(1.0, abs(wanted)), period)
        if not abs(excess(point.curve.decode(point.u))[0]) < max(1e-11, 100 * point.error):
            raise ConvergenceError(f"No orbit nearby has {hold} {wanted:.12g}.")
    return aligned(point.curve.decode(point.u)), point.error


def correct(mu: float, state: Array, period: float, method: str, hold: str | None) -> tuple[Series, float]:
    """The periodic orbit nearest a state, or the one with its period or Jacobi constant, and its noise."""
    symmetry = _symmetry_of(state)
    if symmetry.planar:
        state = state * [1, 1, 0, 1, 1, 0]
    series, noise = _general(mu, state, period, symmetry, method, hold)
    if _strays(series.start(), state, period) or abs(series.period / period - 1) > _PERIOD_TOLERANCE:
        raise ConvergenceError("The orbit that the solver reached is far from the state and period given.")
    if np.abs(series.coefficients[:3, :, 1:]).max() < 1e-9 * series.size:
        raise ConvergenceError("The solver reached a libration point, not an orbit.")
    symmetric = most_symmetric(series, noise)
    if symmetric.symmetry.reversible and not symmetry.reversible and noise > 1e-13:  # symmetry improves conditioning
        return correct(mu, symmetric.start(), period if hold == "period" else float(series.period), method, hold)
    return _at_larger_excursion(symmetric), noise
