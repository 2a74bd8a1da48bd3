"""The first guess at an orbit's series from a state and a period, by propagation."""

import numpy as np

from halo.crtbp import equations
from halo.crtbp.correction.estimate import free_components
from halo.crtbp.propagation import propagator
from halo.crtbp.series import resolution
from halo.crtbp.series.fourier import TURN
from halo.crtbp.series.periodic import Series, from_samples
from halo.crtbp.series.symmetry import Symmetry
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array

PERIOD_TOLERANCE = 0.2  # how wrong a given period may be
PERIOD_RUNAWAY = 3 * PERIOD_TOLERANCE  # a guess or an iterate whose period is farther out will not come back

_WAYS = np.array([[1.0], [-1.0]])
_TAU, _TIME = 6, 7  # the columns of `Arcs.at` after the state

# The search for the time at which the arcs meet.
_COARSE_SAMPLES = 300  # even in regularised time, so they cannot step over a close pass
_FINE_SAMPLES = 40  # each refinement narrows the search tenfold
_REFINEMENTS = 8
_PERIOD_PENALTY = 400  # a period that is 5% out doubles the squared defect,
_PERIOD_PRICE = 1e-4  # and this breaks the tie between returns that are all exact

_FIRST_SAMPLES = 128
_RESOLVED = 0.4  # harmonics for each sample: short of a half, so that none is aliased
_DEFECT_SHARE = 1e-2  # harmonics below this share of the defect describe only the way in which it was closed


def _defects(arcs: propagator.Arcs, times: Array) -> Array:
    """The squared relative defect between the arcs at each time, in position and regularised velocity."""
    rows = arcs.at(_WAYS * times)
    r1, r2 = equations.distances(rows)
    rows[..., 3:6] *= (r1 * r2 * rows[0, :, _TAU] / np.pi)[..., None]
    ahead, behind = rows[..., :6]
    return ((ahead - behind) ** 2).sum(axis=1) / (ahead**2).sum(axis=1)


def _meeting_time(arcs: propagator.Arcs, period: float) -> float:
    """The time near half the period at which a forward and a backward arc come closest."""
    span = arcs.at(_WAYS * period / 2 * np.array([1 - PERIOD_TOLERANCE, 1 + PERIOD_TOLERANCE]))[..., _TAU]
    taus = np.linspace(span[:, 0], span[:, 1], _COARSE_SAMPLES).T
    times: Array = np.abs(arcs.at(taus, regularised=True)[..., _TIME]).ravel()
    best = period / 2
    for _ in range(_REFINEMENTS):
        times = np.unique(np.append(times, best))
        change = (2 * times / period - 1) ** 2
        i = int(np.argmin(_defects(arcs, times) * (1 + _PERIOD_PENALTY * change) + _PERIOD_PRICE * change))
        best = times[i]
        times = np.linspace(times[max(i - 2, 0)], times[min(i + 2, len(times) - 1)], _FINE_SAMPLES)
    return best


def _positions(arcs: propagator.Arcs, ahead: Array, behind: Array, count: int) -> Array:
    """Positions even in regularised time along both arcs, each bent by a cubic to meet the other half way."""
    length = ahead[_TAU] - behind[_TAU]
    taus = np.arange(count) * (length / count)
    backward = taus > ahead[_TAU]
    taus -= length * backward
    on_each_arc = np.where([~backward, backward], taus, np.nan)
    positions = arcs.at(on_each_arc, regularised=True)[..., :3].sum(axis=0)
    progress = taus / np.where(backward, -behind[_TAU], ahead[_TAU])
    return positions + np.outer(progress**3 / 2, (behind - ahead)[:3])


def first_guess(mu: float, state: Array, period: float, symmetry: Symmetry, closes: bool) -> Series:
    """Propagate both ways until the two arcs meet: at half the period, if the state `closes` over it."""
    state = state * free_components(symmetry)
    arcs = propagator.record(mu, np.array([state, state]), _WAYS[:, 0] * period / 2 * (1 + PERIOD_TOLERANCE))
    half = period / 2 if closes else _meeting_time(arcs, period)
    ahead, behind = arcs.at(_WAYS * half)[:, 0]
    kappa = (ahead[_TAU] - behind[_TAU]) / TURN
    floor = max(resolution.TAIL, _DEFECT_SHARE * float(_defects(arcs, np.array([half]))[0]) ** 0.5)
    count = _FIRST_SAMPLES
    while True:
        positions = _positions(arcs, ahead, behind, count)
        harmonics = resolution.needed(from_samples(mu, positions, kappa, count // 2 - 1, symmetry), floor)
        if harmonics < _RESOLVED * count:
            break
        count *= 2
    guess = from_samples(mu, positions, kappa, harmonics, symmetry)
    if not abs(guess.period / period - 1) < PERIOD_RUNAWAY:
        raise ConvergenceError("Propagated for that period, the state does not come back.")
    return guess
