"""The piece of a curve between two solved points, on which any other point can be solved."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array, chunks
from halo.numerics.curve import NEARLY_SOLVED, C, Point, correct, oriented
from halo.numerics.newton import ROUNDING, TOLERANCE, Root, chord, is_rounding, weighted_norm

BRANCH_POINT_STEP = 2e-5  # a determinant that still changes sign over a step this short marks a true branch point
_EXACT_CUBIC_LENGTH = 5 * BRANCH_POINT_STEP  # a cubic errs by the fourth power of its length, here below rounding

# Many points on one segment are predicted by a Chebyshev series of this degree, which is nearly exact.
_PREDICTOR_DEGREE = 12
_PREDICTOR_NODES = np.cos(np.pi * np.arange(_PREDICTOR_DEGREE + 1) / _PREDICTOR_DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebvander(_PREDICTOR_NODES, _PREDICTOR_DEGREE))
_MANY_POINTS = 1.5 * _PREDICTOR_DEGREE  # from here, the series saves more iterations than its own nodes cost

_BATCH = 256  # points that are iterated at once, which bounds the memory

_MOST_SUBDIVISIONS = 4  # how often a segment may be narrowed around a point that will not converge
_MOST_JACOBIANS = 12  # for one point; beside a branch point Newton's method converges only linearly
_STACK_TOLERANCE = ROUNDING / 20  # the chord method leaves a small share of its last step, so this suffices
# The fast corrector has finished where it stalls within a few times the rounding of the segment's ends, unless that
# is so large that its approximate Jacobian may be the cause.
_USUAL_NOISE = 3
_TRUSTED_NOISE = 1e-10
_NOISE_GROWTH = 100  # how much more rounding a point may have than the segment's ends


@dataclass
class Segment(Generic[C]):
    """The curve between two solved points, as a function of the pseudo-arclength s along `border`."""

    start: Point[C]
    end: Point[C]
    border: Array

    def __post_init__(self) -> None:
        self.curve = self.start.curve
        span = self.end.u - self.start.u
        self.length = float(self.border @ span)
        first, last = (p.tangent * (self.length / (self.border @ p.tangent)) for p in (self.start, self.end))
        self._cubic = np.array([self.start.u, first, 3 * span - 2 * first - last, first + last - 2 * span])
        self._noise = max(self.start.error, self.end.error)

    def reversed(self) -> "Segment[C]":
        """The same piece, run backwards."""
        return Segment(self.end.reversed(), self.start.reversed(), -self.border)

    def until(self, s: float) -> "Segment[C]":
        """The part up to s."""
        return Segment(self.start, oriented(self.curve, self.solve(s), self.border), self.border)

    def predict(self, s: Any) -> Array:
        """Hermite's cubic through the two ends."""
        return np.power.outer(s / self.length, np.arange(4)) @ self._cubic

    def solve(self, s: float) -> Root:
        """The exact point at s."""
        return self._correct(self.predict(s))

    def _correct(self, guess: Array, subdivisions: int = _MOST_SUBDIVISIONS) -> Root:
        """Newton's method, on a shorter and so better cubic if it fails.

        It must fail at a branch point itself, but the cubic across one is so short that it is exact.
        """
        try:
            return correct(self.curve, guess, self.border, max_step=self.length, max_jacobians=_MOST_JACOBIANS)
        except ConvergenceError:
            if self.length <= _EXACT_CUBIC_LENGTH:
                error = 10 * max(self._noise, ROUNDING)  # interpolation passes on the ends' noise, a little enlarged
                return Root(guess, error)
            if not subdivisions:
                raise
        s = float(self.border @ (guess - self.start.u))
        near_start = s < self.length / 2
        cut = s / 2 if near_start else (s + self.length) / 2  # beside the nearer end, where the cubic is better
        point = oriented(self.curve, self._correct(self.predict(cut), subdivisions - 1), self.border)
        rest = Segment(point, self.end, self.border) if near_start else Segment(self.start, point, self.border)
        return Segment._correct(rest, rest.predict(s - cut if near_start else s), subdivisions - 1)

    def solve_many(self, s: Array) -> Iterator[tuple[Array, Array, slice]]:
        """The exact points at every s, in batches, with the error left in each and their place in `s`.

        Where they are many, a few Chebyshev points are solved first, to predict the rest so well that one step
        finishes each.
        """
        correction = None  # to the cubic, as a Chebyshev series
        if len(s) > _MANY_POINTS and s[-1] > s[0]:
            cubic = self.predict(s[0] + (s[-1] - s[0]) * (_PREDICTOR_NODES + 1) / 2)
            exact, _ = self._solve_stack(cubic)
            correction = _TO_CHEBYSHEV @ (exact - cubic)
        for rows in chunks(len(s), _BATCH):
            guesses = self.predict(s[rows])
            if correction is not None:
                angles = np.arccos(np.clip(2 * (s[rows] - s[0]) / (s[-1] - s[0]) - 1, -1, 1))
                guesses += np.cos(np.outer(angles, np.arange(_PREDICTOR_DEGREE + 1))) @ correction
            u, errors = self._solve_stack(guesses)
            yield u, errors, rows

    def _solve_stack(self, guesses: Array) -> tuple[Array, Array]:
        """The exact points beside some neighbouring guesses, and their errors."""
        u, errors = self.curve.correct_quickly(guesses, self.border, self.length)
        left = np.flatnonzero(~(errors < max(ROUNDING, min(_USUAL_NOISE * self._noise, _TRUSTED_NOISE))))
        if len(left):
            starts = np.where(errors[left, None] < NEARLY_SOLVED, u[left], guesses[left])
            u[left], errors[left] = self._solve_on_shared_jacobian(starts)
        return u, errors

    def _solve_on_shared_jacobian(self, guesses: Array) -> tuple[Array, Array]:
        """The chord method, on the Jacobian at the middle guess. Those that it fails get nearer ones."""
        middle = guesses[len(guesses) // 2]
        if len(guesses) == 1:
            root = self._correct(middle)
            return root.u[None], np.array([root.error])
        solver = self.curve.linearise(middle, self.border)
        weights = self.curve.weights(middle)

        def newton_step(points: Array) -> Array:
            values = self.curve.residual(points)
            values[:, -1] = 0.0  # each guess already lies in its own plane
            return solver.solve(values)

        u = guesses.copy()
        steps = chord(newton_step, u, weights, min(_STACK_TOLERANCE, max(self._noise, TOLERANCE)))
        errors = weighted_norm(steps, weights)
        failed = np.flatnonzero(~(errors < ROUNDING))
        if len(failed):
            plausible = errors[failed] < _NOISE_GROWTH * max(self._noise, ROUNDING)
            failed = failed[~(plausible & is_rounding(newton_step, u[failed], steps[failed], weights))]
            halves = np.split(failed, [np.searchsorted(failed, len(u) // 2)])
            for half in filter(len, halves):
                u[half], errors[half] = self._solve_on_shared_jacobian(guesses[half])
        return u, errors
