"""Whether a periodic orbit lies within the tolerances of an estimate, found by shooting on many estimates at once.

An arc is propagated forwards from the state and another backwards, for times that add up to the period. Gauss-Newton
steps close the defect between their ends with the least change, measured in tolerances. This only judges estimates
and makes first guesses: the user's chosen method solves the orbit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from halo.crtbp import equations
from halo.crtbp.correction.estimate import Estimate, free_components, scales
from halo.crtbp.propagation import propagator
from halo.numerics.arrays import Array

# The forward arc's share of the period. A half suits an unstable orbit, but often ends both arcs in a close pass,
# where the defect is far from linear.
_SPLITS = (0.5, 0.43, 0.29)
_REACH = 3.0  # tolerances: the least-squares point may lie √7 of them out when some other point lies within one
_HOPELESS = 30.0  # tolerances: a start whose linear model puts the orbit farther than this is given up
_MOST_ITERATIONS = 14
_CLOSED = 1e-9  # of the state's scales
_ROUNDING_GROWTH = 1e-14  # what rounding adds to that, for each unit of the defect's sensitivity to the state
_NOISIEST = 1e-4  # and the most that is ever put down to rounding
_LEAST_PROGRESS = 0.01  # a step that can close less of the defect than this has met the edge of the reach
_NEGLIGIBLE = 1e-12  # a defect that a whole tolerance changes by less is not chased
_LINEAR = 0.02  # a defect that a whole tolerance changes by less is linear, so that one start suffices
_LARGEST_CORRECTION = 0.5  # of the state's scales: the most of a defect that one step tries to close
_MOST_TAYLOR_STEPS = 1200  # an arc that needs more makes hundreds of turns about a body
_FAR = 1e3  # an arc that ends farther out has escaped

_WAYS = np.array([1.0, -1.0])


_RETURN_SAMPLES = 1500  # on each arc, evenly in regularised time, so that no close pass is stepped over
_NEAR_RETURN = 0.3  # a defect under this share of the state may close


@dataclass(frozen=True)
class Closure:
    """A state and a period that close, `distance` tolerances from an estimate.

    `chance` is roughly the probability that an arbitrary state would lie as near a periodic orbit.
    """

    state: Array
    period: float
    distance: float
    chance: float


def _defects(mu: float, values: Array, splits: Array) -> tuple[Array, Array]:
    """For rows of [state, period], the scaled defects (n, 6) and their Jacobians (n, 6, 7); NaN where an arc fails."""
    count = len(values)
    states = values[:, :6]
    periods = values[:, 6]
    shares = np.concatenate([splits, splits - 1])
    durations = shares * np.tile(periods, 2)
    ends, stms = propagator.transition(mu, np.vstack([states, states]), durations, most_steps=_MOST_TAYLOR_STEPS)
    ends[np.abs(ends).max(axis=1) > _FAR] = np.nan
    partials = np.concatenate([stms, (equations.flow(mu, ends) * shares[:, None])[..., None]], axis=2)
    scale = scales(ends[:count], periods)
    # A small orbit is measured against itself, or any state beside a libration point would seem to close.
    speed = np.linalg.norm(ends[:count, 3:], axis=1) + np.linalg.norm(states[:, 3:], axis=1)
    scale *= np.minimum(1.0, speed * periods / scale[:, 0])[:, None]
    return (ends[:count] - ends[count:]) / scale, (partials[:count] - partials[count:]) / scale[..., None]


def _shoot(mu: float, estimates: Sequence[Estimate], starts: Array) -> tuple[list[Closure | None], Array]:
    """Each estimate's nearest closure from starts (m, 7), in tolerances; and how far a tolerance moves its defect."""
    owners = np.repeat(np.arange(len(estimates)), len(starts))
    free = np.array([np.append(free_components(estimate.symmetry), 1.0) for estimate in estimates])
    centres = (np.array([np.append(estimate.state, estimate.period) for estimate in estimates]) * free)[owners]
    tolerances = (np.array([estimate.tolerances for estimate in estimates]) * free)[owners]
    # The solutions form a family, and have a free phase unless they start at a crossing.
    ranks = (free.sum(axis=1) - [1 if estimate.symmetry.reversible else 2 for estimate in estimates])[owners]
    splits = np.tile(np.resize(_SPLITS, len(starts)), len(estimates))
    offsets = np.tile(starts, (len(estimates), 1)) * free[owners]

    closures: list[Closure | None] = [None] * len(estimates)
    sensitivities = np.full(len(estimates), np.inf)
    settled = np.zeros(len(estimates), dtype=bool)
    rows = np.arange(len(owners))
    for iteration in range(_MOST_ITERATIONS):
        values = centres[rows] + tolerances[rows] * offsets[rows]
        defects, jacobians = _defects(mu, values, splits[rows])
        finite = np.isfinite(defects).all(axis=1) & np.isfinite(jacobians).all(axis=(1, 2))
        rows, values, defects, jacobians = rows[finite], values[finite], defects[finite], jacobians[finite]
        left, singular, right = np.linalg.svd(jacobians * tolerances[rows, None], full_matrices=False)
        counted = np.arange(6) < ranks[rows, None]
        if iteration == 0:
            np.minimum.at(sensitivities, owners[rows], singular[:, 0])

        sizes = np.abs(defects).max(axis=1)
        noise = _ROUNDING_GROWTH * np.abs(jacobians).max(axis=(1, 2))
        closed = sizes < np.minimum(_CLOSED + noise, _NOISIEST)
        for i in np.flatnonzero(closed):
            owner = owners[rows[i]]
            distance = float(np.abs(offsets[rows[i]]).max())
            chance = float(np.prod(np.minimum(1.0, singular[i, counted[i]] * distance + _CLOSED)))
            best = closures[owner]
            if best is None or distance < best.distance:
                closures[owner] = Closure(values[i, :6], float(values[i, 6]), distance, chance)
            settled[owner] |= distance <= 1 or singular[i, 0] < _LINEAR

        gains = counted * singular / (singular**2 + _NEGLIGIBLE**2)
        steps = -np.einsum("nkj,nk->nj", right, gains * np.einsum("nik,ni->nk", left, defects))
        across = np.einsum("nkj,nk->nj", right, gains * singular * np.einsum("nkj,nj->nk", right, offsets[rows]))
        hopeful = np.abs(across + steps).max(axis=1) < _HOPELESS
        steps *= np.minimum(1.0, _LARGEST_CORRECTION / sizes)[:, None]
        if iteration < _MOST_ITERATIONS // 2:  # slide along the family too, towards the estimate, while that is safe
            steps += (across - offsets[rows]) * np.minimum(1.0, _LINEAR / singular[:, :1]) ** 0.5
        moved = np.clip(offsets[rows] + steps, -_REACH, _REACH)
        stuck = np.abs(moved - offsets[rows]).max(axis=1) * singular[:, 0] < _LEAST_PROGRESS * sizes
        offsets[rows] = moved
        rows = rows[hopeful & ~closed & ~stuck & ~settled[owners[rows]]]
        if not len(rows):
            break
    return closures, sensitivities


def close(mu: float, estimates: Sequence[Estimate], scattered_starts: int = 0) -> list[Closure | None]:
    """For each estimate, the nearest state and period that close, if any lie within a few tolerances.

    Where the tolerances allow very different arcs, as on an unstable orbit or from a close pass, the search is
    repeated from that many starts, scattered within them.
    """
    closures, sensitivities = _shoot(mu, estimates, np.zeros((len(_SPLITS), 7)))
    doubtful = [
        i
        for i, closure in enumerate(closures)
        if sensitivities[i] > _LINEAR and (closure is None or closure.distance > 1)
    ]
    if doubtful and scattered_starts:
        starts = np.random.default_rng(0).uniform(-1, 1, (scattered_starts, 7))
        for i, closure in zip(doubtful, _shoot(mu, [estimates[i] for i in doubtful], starts)[0], strict=True):
            first = closures[i]
            if closure is not None and (first is None or closure.distance < first.distance):
                closures[i] = closure
    return closures


def near_returns(mu: float, state: Array, longest: float) -> Array:
    """The periods, up to the longest, after which a state comes back near itself. They rise."""

    left = _WAYS * longest / 2
    arcs = propagator.record_steps(mu, np.array([state, state]), left, _MOST_TAYLOR_STEPS)
    reached = np.nan_to_num(longest / 2 - np.abs(left)).min()
    ends = arcs.at(_WAYS[:, None] * reached)[:, 0, 6]
    times = np.unique(np.abs(arcs.at(np.linspace([0, 0], ends, _RETURN_SAMPLES).T, regularised=True)[..., 7]))
    times = times[np.diff(times, prepend=0.0) > _CLOSED * reached]  # the arcs of a symmetric orbit share their times
    ahead, behind = arcs.at(_WAYS[:, None] * times)[..., :6]
    defects = np.linalg.norm((ahead - behind) / scales(ahead, 2 * times), axis=1)
    inner = defects[1:-1]
    return 2 * times[1:-1][(inner < defects[:-2]) & (inner <= defects[2:]) & (inner < _NEAR_RETURN)]
