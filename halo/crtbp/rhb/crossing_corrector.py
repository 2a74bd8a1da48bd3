"""The short way from a good state at a perpendicular crossing to its orbit.

It solves the same balanced equations as `Collocation`. With a short series and a close guess, NumPy's
overhead would outweigh the arithmetic, so here the guess and the steps on each Jacobian are compiled whole.
Whatever it does not solve at once is left to the general route in `correction`.
"""

import math
from functools import cache

import numpy as np

from halo.crtbp import dense_output, propagation, resolution
from halo.crtbp.rhb import recast, transforms
from halo.crtbp.rhb.basis import waves
from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.rhb.recast import R2, RHO, Terms, X, Y, Z
from halo.crtbp.series import Series
from halo.crtbp.symmetry import COS, Symmetry
from halo.crtbp.taylor import TAU
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel, subroutine
from halo.numerics.linear import Factors
from halo.numerics.newton import ROUNDING, TOLERANCE

_SAMPLES = 28  # on the half orbit, for the first guess
_MOST_HARMONICS = 72
_GUESS_ORDER = 12  # of the Taylor series: a local error of 1e-11
_WIDEST_GAP = 0.3  # in the symmetry at the far crossing, relative to the speed there
_LONGEST_STEP = 0.2
_PROBE = 1e-8  # along the family
_LEAST_FAMILY_STEP = 1e-14
Packed = tuple[Array, Array]  # LAPACK's LU factors, column by column, and its pivots


@kernel
def _guess(
    log: Array, spans: Array, odd: Array, half: float, period_tolerance: float, table: Array, out: Array
) -> tuple[float, float]:
    """out (5, 2, K) becomes the series of an arc that is mirrored at a crossing near the time `half`.

    `odd` marks the components that vanish at a crossing. Gives κ, and how far the crossing is from symmetric.
    """
    count = table.shape[2]
    plane = np.zeros(8)
    times = np.full((1, 2 * spans.shape[1]), np.nan)
    plane[4 + Y] = 1.0
    dense_output.crossings(log, spans, plane, times)
    ends = np.empty((1, times.shape[1], 8))
    least = np.inf
    gap = np.inf
    best = 0
    kappa = 0.0
    dense_output.evaluate(log, spans, times, False, ends)
    for i in range(times.shape[1]):
        if abs(times[0, i] / half - 1) < period_tolerance:
            end = ends[0, i]
            wrong = 0.0
            speed = 1e-300
            for axis in range(3):
                wrong += odd[axis] * (end[axis] / half) ** 2 + odd[3 + axis] * end[3 + axis] ** 2
                speed += end[3 + axis] ** 2
            price = wrong / speed * (1 + 400 * (times[0, i] / half - 1) ** 2)  # of like loops, keep to the period
            if price < least:
                least = price
                gap = math.sqrt(wrong / speed)
                best = i
                kappa = end[TAU] / math.pi
    if gap == np.inf:
        return 0.0, gap
    taus = np.empty((1, count))
    rows = np.empty((1, count, 8))
    end = ends[0, best]
    for j in range(count):
        taus[0, j] = (j + 0.5) / count * end[TAU]
    dense_output.evaluate(log, spans, taus, True, rows)
    across = end[Y] ** 2 + end[Z] ** 2
    rate = end[TAU] * math.sqrt((end[X] ** 2 + across) * ((end[X] + 1) ** 2 + across))
    for j in range(count):
        q = rows[0, j]
        share = (j + 0.5) / count
        for axis in range(3):  # bend the arc so that it meets its mirror image smoothly
            q[axis] -= end[axis] * share**3 if odd[axis] else rate * end[3 + axis] * share**4 / 4
        square = q[X] ** 2 + q[Y] ** 2 + q[Z] ** 2
        q[RHO] = (2 * q[X] + square) / (math.sqrt(1 + 2 * q[X] + square) + 1)
        q[R2] = math.sqrt(square)
        for variable in range(5):
            kind = int(odd[variable]) if variable <= Z else COS
            for k in range(count):
                out[variable, kind, k] += (2.0 if k else 1.0) / count * q[variable] * table[kind, k, j]
    return kappa, gap


@subroutine
def _solve(factors: Packed, b: Array) -> None:
    """In place. It saves a call into Python for each step."""
    columns, pivots = factors
    n = len(b)
    for i in range(n):
        b[i], b[pivots[i]] = b[pivots[i]], b[i]
    for i in range(n):
        below = b[i + 1 :]
        column = columns[i, i + 1 :]
        known = b[i]
        for j in range(len(below)):
            below[j] -= column[j] * known
    for i in range(n - 1, -1, -1):
        b[i] = known = b[i] / columns[i, i]
        for j in range(i):
            b[j] -= columns[i, j] * known


@subroutine
def _measure(mu: float, u: Array, terms: Terms, out: Array) -> None:
    """out (8,) becomes the state at θ = 0, the period and the Jacobi constant."""
    out[:] = 0.0
    r1 = 1.0
    r2 = 0.0
    mean = 0.0
    each = 0
    for i in range(len(terms)):
        variable = terms[i, 0]
        kind = terms[i, 1]
        k = terms[i, 2]
        if variable <= Z:
            out[variable + 3 * kind] += u[i] * (k if kind else 1)
        elif variable == RHO:
            r1 = r1 + u[i]
            each = each + 1
        else:  # the same harmonic of ρ stands `each` places back
            r2 = r2 + u[i]
            mean = mean + u[i] * (u[i - each] / 2 if k else 1 + u[i - each])
    out[6], out[7] = 2 * math.pi * u[-1] * mean, (out[X] + 1 - mu) ** 2 + 2 * (1 - mu) / r1 + 2 * mu / r2
    for axis in range(3, 6):
        out[axis] /= u[-1] * r1 * r2
        out[7] -= out[axis] ** 2


@subroutine
def _newton_step(mu: float, u: Array, terms: Terms, table: Array, factors: Packed, out: Array) -> None:
    nodal = np.empty((5, 1, 3, table.shape[2]))
    values = np.empty((5, 1, table.shape[2]))
    transforms.to_nodes(u, terms, table, nodal)
    recast.equations_of(mu, u[-1], 0.0, nodal, 0, values)
    transforms.project(values, terms, table, out)
    out[-1] = 0.0
    _solve(factors, out)


@helper
def _family_step(mu: float, u: Array, probe: Array, terms: Terms, goal: Array) -> tuple[float, float]:
    """How many times as far as to `probe` the quantities come nearest the goal, and how far from it they are now."""
    here = np.empty(8)
    ahead = np.empty(8)
    _measure(mu, u, terms, here)
    _measure(mu, probe, terms, ahead)
    along = square = miss = 0.0
    for i in range(8):
        if not np.isnan(goal[i]):
            slope = ahead[i] - here[i]
            excess = here[i] - goal[i]
            along = along - slope * excess
            square = square + slope * slope
            miss = max(miss, abs(excess))
    return along / square, miss


@helper
def _add(a: Array, share: float, b: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = a[i] + share * b[i]


@kernel
def _steps(mu: float, u: Array, terms: Terms, table: Array, factors: Packed, goal: Array) -> tuple[float, float]:
    """Newton's steps on one Jacobian, each followed by a step along the family towards the goal, while they shrink.

    `goal` is NaN for what is not held. Gives the size of the first step, and the error left.
    """
    step = np.empty(len(u))
    tangent = np.zeros(len(u))
    moved = np.empty(len(u))
    probe = np.empty(len(u))
    tangent[-1] = 1.0
    _solve(factors, tangent)
    probe_length = _PROBE / _size(tangent, u)
    first = 0.0
    last = np.inf
    drift = 0.0
    while True:
        _newton_step(mu, u, terms, table, factors, step)
        if drift > TOLERANCE:  # the tangent dates from the Jacobian, and the nearest orbit depends on it
            _add(u, probe_length, tangent, moved)
            _newton_step(mu, moved, terms, table, factors, probe)
            _add(probe, -1.0, step, probe)
            _add(tangent, -1 / probe_length, probe, tangent)
        _add(u, -1.0, step, moved)
        _add(moved, probe_length, tangent, probe)
        share, miss = _family_step(mu, moved, probe, terms, goal)
        if abs(share) * _PROBE > max(_LEAST_FAMILY_STEP, 10 * miss * _PROBE):  # a lesser one would only chase rounding
            _add(step, -share * probe_length, tangent, step)
        size = _size(step, u)
        first = first or size
        drift = miss * size
        if not size < min(0.25 * last, _LONGEST_STEP):
            return first, size
        _add(u, -1.0, step, u)
        if size < TOLERANCE or (size < ROUNDING and size * size < TOLERANCE * last < np.inf):
            return first, min(size, TOLERANCE)
        last = size


@kernel
def _series(u: Array, terms: Terms, table: Array, out: Array) -> None:
    """out (4, 2, N + 1), which comes zeroed, becomes the orbit's coefficients."""
    nodes = table.shape[2]
    nodal = np.empty((5, 1, 3, nodes))
    rate = np.empty(nodes)
    transforms.to_nodes(u, terms, table, nodal)
    for j in range(nodes):
        rate[j] = u[-1] * (1 + nodal[RHO, 0, 0, j]) * nodal[R2, 0, 0, j] / nodes
    for i in range(len(terms)):
        variable = terms[i, 0]
        kind = terms[i, 1]
        k = terms[i, 2]
        if variable <= RHO:
            out[variable, kind, k] = u[i] if variable <= Z else (2 if k else 1) * transforms.dot(rate, table[COS, k])


@helper
def _size(step: Array, u: Array) -> float:
    """Lengths count against the orbit's size, and κ against itself, as in `Collocation.weights`."""
    change = extent = 0.0
    for i in range(len(u) - 1):
        change = change + step[i] ** 2
        extent = extent + u[i] ** 2
    return math.sqrt(change / extent + (0.5 * step[-1] / u[-1]) ** 2)


@cache
def _tables(symmetry: Symmetry) -> tuple[Array, Array, Array]:
    generic = np.cos(np.arange(5 * _MOST_HARMONICS + 6) ** 2)  # a border that no tangent is normal to
    return (symmetry.reflections()[0] < 0).astype(float), waves(_SAMPLES, _SAMPLES, 2), generic


def correct(
    mu: float, state: Array, period: float, period_tolerance: float, symmetry: Symmetry, goal: Array
) -> tuple[Series, float] | None:
    """The orbit that comes nearest the goal of [state, period, Jacobi constant], and its noise; or None."""
    odd, table, generic = _tables(symmetry)
    start = (state * (1 - odd))[None]
    left = np.array([period / 2 * (1 + period_tolerance)])
    arcs = propagation.record_steps(mu, start, left, 60, _GUESS_ORDER)
    full: Array = np.zeros((5, 2, _SAMPLES))
    kappa, gap = _guess(arcs.log, arcs.spans, odd, period / 2, period_tolerance, table, full)
    if not gap < _WIDEST_GAP:
        return None
    guess = Series(mu, full[:4], symmetry)
    harmonics = resolution.extrapolated(guess, max(1e-10, min(0.01 * gap, 1e-4)))
    for _ in range(3):
        if harmonics > _MOST_HARMONICS:
            break
        scheme = Collocation(guess, harmonics)
        u = scheme.pack(full, kappa)
        basis = scheme.basis
        coefficients = np.zeros((4, 2, harmonics + 1))
        for _ in range(8):
            matrix = scheme.jacobian(u)
            matrix[-1] = generic[: len(u)]
            factors = Factors(matrix)
            first, error = _steps(mu, u, basis.terms, basis.waves, (factors.lu.T, factors.pivots), goal)
            if error < ROUNDING or not first < _LONGEST_STEP:
                break
        if not error < ROUNDING:
            break
        _series(u, basis.terms, basis.waves, coefficients)
        series = Series(mu, coefficients, symmetry)
        harmonics, resolved = resolution.review(series, error)
        if resolved:
            return series, error
        full = basis.unpack(u)
        kappa = u[-1]
    return None
