"""The cheapest transfer near a guess, by sequential quadratic programming with analytic derivatives.

A transfer has a burn at each end, and perhaps one between. Each coast is propagated from both its burns to its middle,
where the halves must meet. Close passes are thus anchored at their burns, and the problem is only mildly nonlinear.
"""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.mission.transfers.nodes import CENTRES, Burning, OnOrbit, Parked
from halo.numerics.arrays import Array
from halo.orbits.transfer import Legs

_SMOOTHING = 3e-4  # of the speed scale: rounds off the corner of |Δv| at zero
_SPEED_SHARE = 0.2  # of the guess's cost: the speed scale
_LEAST_SPEED = 0.1  # and its floor, in units of the cube root of μ
_MOST_ITERATIONS = 150
_TOLERANCE = 1e-8  # on the cost, in the speed scale
_SHORTEST_COAST = 2e-3  # of the longest duration
_SEARCH_ORDER = 14  # of the Taylor series, while optimising: a local error of 1e-12
_SEARCH_STEPS = 300  # a half coast that takes more is circling a body's centre
_FAILED = 1e3  # stands in for the defects of such a one
_ROUGHLY_CLOSED = 1e-2  # in the scales: defects that Newton's method may close after the optimiser has stopped
_AT_LIMIT = 1e-5  # likewise: an unknown this near a bound or a limit stays there meanwhile
_CLOSING_ITERATIONS = 8
_ALLOWED_GAP = 1e-11
_ALTITUDE_MARGIN = 1e-7  # relative; it keeps the closed solution above the limit
_TIME_MARGIN = 1e-7


@dataclass(frozen=True)
class Guess:
    """The parameters of both ends, each coast's duration, and any middle burn as [position, v before, v after].

    With `flyby`, that burn is made at the closest approach to that body.
    """

    departure: Array
    arrival: Array
    durations: Array
    middle: Array | None = None
    flyby: int | None = None

    def reversed(self) -> "Guess":
        """With the ends exchanged, for a guess that was built backwards."""
        middle = None if self.middle is None else self.middle[[0, 1, 2, 6, 7, 8, 3, 4, 5]]
        return Guess(self.arrival, self.departure, self.durations[::-1], middle, self.flyby)


class Solution(NamedTuple):
    """A continuous transfer."""

    guess: Guess
    burns: Array
    legs: Legs
    gap: float

    @property
    def cost(self) -> float:
        """The sum of the burns."""
        return float(np.linalg.norm(self.burns, axis=1).sum())


class _Problem:
    """The unknowns are a guess's arrays, one after the other."""

    def __init__(
        self, mu: float, ends: tuple[OnOrbit | Parked, ...], guess: Guess, longest: float, least: Array
    ) -> None:
        self._mu = mu
        self._ends = ends
        self._guess = guess
        self._longest = longest
        self._least = least
        parts = [guess.departure, guess.arrival, guess.durations, np.empty(0) if guess.middle is None else guess.middle]
        self.start = np.concatenate(parts)
        edges = np.cumsum([0, *map(len, parts)])
        self._departure, self._arrival, self._durations, self._middle = map(slice, edges[:-1], edges[1:])
        self._remembered: tuple[bytes, tuple[Array, Array]] | None = None

    def guess(self, u: Array) -> Guess:
        middle = None if self._guess.middle is None else u[self._middle]
        return replace(
            self._guess,
            departure=u[self._departure],
            arrival=u[self._arrival],
            durations=u[self._durations],
            middle=middle,
        )

    def _terminal(self, u: Array, which: int) -> Burning:
        part = (self._departure, self._arrival)[which]
        node = self._ends[which].at(u[part])
        by_all = np.zeros((9, len(u)))
        by_all[:, part] = np.vstack([node.by_parameters, node.burn_by_parameters])
        sign = -1 if which else 1
        return Burning(node.state, by_all[:6], sign * node.burn, sign * by_all[6:])

    def nodes(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """The states at the start and the end of each coast and their derivatives; the burns and theirs."""
        first = self._terminal(u, 0)
        last = self._terminal(u, 1)
        states = [first.state, last.state]
        by_all = [first.by_parameters, last.by_parameters]
        burns = [first.burn, last.burn]
        burns_by_all = [first.burn_by_parameters, last.burn_by_parameters]
        if self._guess.middle is not None:
            rows = np.eye(len(u))[self._middle]
            by_all[1:1] = [rows[:6], rows[[0, 1, 2, 6, 7, 8]]]
            states[1:1] = [matrix @ u for matrix in by_all[1:3]]
            burns_by_all.insert(1, rows[6:] - rows[3:6])
            burns.insert(1, burns_by_all[1] @ u)
        return np.array(states), np.array(by_all), np.array(burns), np.array(burns_by_all)

    def defects(self, u: Array, exact: bool = False) -> tuple[Array, Array]:
        """Each coast's mismatch (coasts, 6) at its middle, and the derivatives of those."""
        if not exact and self._remembered and self._remembered[0] == u.tobytes():
            return self._remembered[1]
        states, by_all, _, _ = self.nodes(u)
        halves = np.outer(u[self._durations], [0.5, -0.5]).ravel()
        options = {} if exact else {"order": _SEARCH_ORDER, "most_steps": _SEARCH_STEPS}
        ends, matrices = propagator.transition(self._mu, states, halves, **options)
        if not (np.isfinite(ends).all() and np.isfinite(matrices).all()):
            return np.full((len(halves) // 2, 6), _FAILED), by_all[::2] - by_all[1::2]
        moved = matrices @ by_all
        jacobian = moved[::2] - moved[1::2]
        flows = equations.flow(self._mu, ends)
        for coast, rate in enumerate((flows[::2] + flows[1::2]) / 2):
            jacobian[coast, :, self._durations.start + coast] += rate
        self._remembered = (u.tobytes(), (ends[::2] - ends[1::2], jacobian))
        return self._remembered[1]

    def cost(self, u: Array, speed: float) -> tuple[float, Array]:
        """The smoothed sum of the burns over a speed, and its gradient."""
        _, _, burns, by_all = self.nodes(u)
        sizes = np.sqrt((burns**2).sum(axis=1) + (_SMOOTHING * speed) ** 2)
        return float(sizes.sum()) / speed, np.einsum("bi,bij->j", burns / sizes[:, None], by_all) / speed

    def margins(self, u: Array) -> tuple[Array, Array]:
        """What must not be negative, and the derivatives: the time to spare; a flyby's height, descent and climb."""
        rows = np.zeros((1 if self._guess.flyby is None else 4, len(u)))
        rows[0, self._durations] = -1 / self._longest
        values = [1 - _TIME_MARGIN + rows[0] @ u]
        if self._guess.flyby is not None:
            least = self._least[self._guess.flyby]
            position, before, after = u[self._middle].reshape(3, 3)
            offset = position - CENTRES[self._guess.flyby]
            momentum = least * np.linalg.norm(self.start[self._middle][3:6])
            values += [np.linalg.norm(offset) / least - 1 - _ALTITUDE_MARGIN, -offset @ before / momentum]
            values += [offset @ after / momentum]
            none = np.zeros(3)
            rows[1, self._middle] = np.concatenate([offset / np.linalg.norm(offset) / least, none, none])
            rows[2, self._middle] = -np.concatenate([before, offset, none]) / momentum
            rows[3, self._middle] = np.concatenate([after, none, offset]) / momentum
        return np.array(values), rows

    def bounds(self) -> tuple[Array, Array]:
        """A parking orbit keeps any given inclination, and is left upwards and met downwards."""
        low = np.full(len(self.start), -np.inf)
        high = np.full(len(self.start), np.inf)
        low[self._durations] = _SHORTEST_COAST * self._longest
        high[self._durations] = self._longest
        for end, part, radial in zip(self._ends, (self._departure, self._arrival), (low, high), strict=True):
            if isinstance(end, Parked):
                radial[part.start + 3] = 0.0
                if end.inclination is not None:
                    low[part.start + 1] = high[part.start + 1] = end.inclination
        return low, high

    def scales(self, speed: float) -> Array:
        """A change in each unknown that matters about as much as the others'."""
        scales = np.full(len(self.start), speed)
        for part in (self._departure, self._arrival):
            scales[part.start : part.stop - 3] = 1.0
        scales[self._durations] = self._guess.durations.sum() / 2
        if self._guess.middle is not None:
            scales[self._middle][:3] = min(equations.distances(self._guess.middle[:3]))
        return scales


def _closed(problem: _Problem, u: Array, scales: Array, mu: float) -> Solution | None:
    """With the defects closed by the least changes, in those unknowns that are at no bound or limit."""
    low, high = problem.bounds()
    free = (u - low > _AT_LIMIT * scales) & (high - u > _AT_LIMIT * scales)
    active = problem.margins(u)[0] < _AT_LIMIT
    best: tuple[float, Array] = (np.inf, u)
    for _ in range(_CLOSING_ITERATIONS):
        defects, jacobian = problem.defects(u, exact=True)
        margins, margins_by_all = problem.margins(u)
        gap = float(np.abs(defects).max())
        if gap < best[0]:
            best = (gap, u.copy())
        elif best[0] < _ALLOWED_GAP or gap >= _FAILED:
            break
        rows = np.vstack([jacobian.reshape(-1, len(u)), margins_by_all[active]])
        u = u.copy()
        u[free] -= (
            scales[free] * np.linalg.lstsq((rows * scales)[:, free], np.append(defects, margins[active]), rcond=None)[0]
        )
    gap, u = best
    guess = problem.guess(u)
    if gap > _ALLOWED_GAP or guess.durations.min() <= 0:
        return None
    states, _, burns, _ = problem.nodes(u)
    times = np.append(0.0, guess.durations.cumsum())
    bounds = np.sort(np.append(times, times[:-1] + guess.durations / 2))
    return Solution(guess, burns, Legs(mu, bounds, times.repeat(2)[1:-1], states), gap)


def optimised(
    mu: float, ends: tuple[OnOrbit | Parked, ...], guess: Guess, longest: float, least: Array
) -> Solution | None:
    """The cheapest transfer near a guess that lasts no longer than some time; None if the optimiser finds none."""
    problem = _Problem(mu, ends, guess, longest, least)
    speed = max(
        _SPEED_SHARE * np.linalg.norm(problem.nodes(problem.start)[2], axis=1).sum(), _LEAST_SPEED * np.cbrt(mu)
    )
    scales = problem.scales(speed)
    defect_scales = speed * np.hstack(
        [np.outer(guess.durations.clip(0, 1), np.ones(3)), np.ones((len(guess.durations), 3))]
    )
    low, high = problem.bounds()
    start = problem.start.clip(low, high)

    def cost(x: Array) -> tuple[float, Array]:
        value, gradient = problem.cost(start + scales * x, speed)
        return value, gradient * scales

    def defects(x: Array) -> Array:
        return (problem.defects(start + scales * x)[0] / defect_scales).ravel()

    def defects_jacobian(x: Array) -> Array:
        return (problem.defects(start + scales * x)[1] * scales / defect_scales[..., None]).reshape(-1, len(x))

    constraints = [
        {"type": "eq", "fun": defects, "jac": defects_jacobian},
        {
            "type": "ineq",
            "fun": lambda x: problem.margins(start + scales * x)[0],
            "jac": lambda x: problem.margins(start + scales * x)[1] * scales,
        },
    ]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        x = minimize(
            cost,
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            bounds=list(zip((low - start) / scales, (high - start) / scales, strict=True)),
            constraints=constraints,
            options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE},
        ).x
        if not np.abs(defects(x)).max() < _ROUGHLY_CLOSED:
            return None
        return _closed(problem, (start + scales * x).clip(low, high), scales, mu)
