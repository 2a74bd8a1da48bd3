"""Pseudo-arclength continuation (Keller, 1977): the one loop behind orbit families and response curves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.newton import LARGE, ROUNDING, TOLERANCE, Factors, Root, broyden, chord, is_rounding, length, newton

SHORTEST_STEP = 1e-8
_BRANCH_STEP = 2e-5  # a determinant that still flips over a step this short marks a true branch point
_TURN = 0.2  # radians that the tangent should turn in one step
_MISS = 0.02  # the share of a step by which the predictor should miss
_DEGREE = 12  # of the predictor on a segment that holds many points
_NODES = np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebvander(_NODES, _DEGREE))
_BATCH = 256
_CUTS = 4  # how often a segment may be narrowed around a point that will not converge
_RETRIES = 2  # other discretisations on which a flip is tried again


class Curve(Protocol):
    """n equations in n + 1 unknowns, in one discretisation."""

    def residual(self, u: Array) -> Array:
        """The equations for a stack of points (m, n + 1), in an array of that shape with a spare column."""

    def jacobian(self, u: Array) -> Array:
        """Their derivatives at one point, in a square array with a spare last row."""

    def weights(self, u: Array) -> Array:
        """One over the scale of each unknown."""

    def suited(self, u: Array, error: float) -> tuple[Any, bool]:
        """The discretisation to go on with (often this one), and whether this one resolved `u`."""

    def varied(self, u: Array) -> Any:
        """Another discretisation, if this one may be singular near `u` where the equations are not; or this one."""

    def adopt(self, other: Any, u: Array) -> Array:
        """Another discretisation's point or direction, in this one."""


C = TypeVar("C", bound=Curve)


def correct(curve: Curve, guess: Array, border: Array, **options: Any) -> Root:
    """The curve's point in the plane through `guess` that is normal to `border`."""

    def residual(u: Array) -> Array:
        values = curve.residual(u[None])[0]
        values[-1] = border @ (u - guess)
        return values

    return newton(residual, lambda u: bordered(curve, u, border), guess, curve.weights(guess), **options)


def bordered(curve: Curve, u: Array, border: Array) -> Array:
    """The Jacobian, with `border` as its last row."""
    matrix = curve.jacobian(u)
    matrix[-1] = border
    return matrix


@dataclass
class Point(Generic[C]):
    """A solution with its unit tangent. The sign of `orientation` changes only across a branch point."""

    curve: C
    u: Array
    error: float
    tangent: Array
    border: Array  # the tangent as a row: border @ du is the length of du along it
    orientation: int

    def reversed(self) -> "Point[C]":
        """The same point, facing the other way."""
        return replace(self, tangent=-self.tangent, border=-self.border, orientation=-self.orientation)


def _tangent(factors: Factors, size: int) -> Array:
    return factors.solve(np.eye(1, size, size - 1)[0])


def _refined_tangent(curve: Curve, root: Root, weights: Array) -> Array | None:
    """The tangent from the corrector's own factors, improved by differences; None if they are too old."""
    tangent = _tangent(root.factors, len(weights))
    before = 0.3
    for _ in range(6 if root.error < 1e-11 else 0):
        h = 1e-5 / length(tangent, weights)
        ahead, behind = curve.residual(root.u + np.outer([h, -h], tangent))
        ahead[-1] = behind[-1] = 0.0
        change = root.factors.solve(ahead - behind) / (2 * h)
        tangent -= change
        size = length(change, weights) / length(tangent, weights)
        if size < 1e-4:
            return tangent
        if not size < before:
            break
        before = size / 2
    return None


def _oriented(curve: C, root: Root, border: Array) -> Point[C]:
    factors = root.factors
    weights = curve.weights(root.u)
    tangent = _refined_tangent(curve, root, weights) if len(border) > LARGE else None
    if tangent is None:
        factors = Factors(bordered(curve, root.u, border))
        tangent = _tangent(factors, len(border))
    tangent /= length(tangent, weights)
    return Point(curve, root.u, root.error, tangent, weights**2 * tangent, factors.sign())


def settle(curve: C, guess: Array, direction: Array, leash: float = np.inf, **options: Any) -> Point[C]:
    """Correct a guess across `direction`, refining until it is resolved. The result faces that way.

    A solution farther than `leash` from its guess is refused before any work is spent on refining it.
    """
    for _ in range(30):
        border = curve.weights(guess) ** 2 * direction
        root = correct(curve, guess, border, **options)
        if length(root.u - guess, curve.weights(guess)) > leash:
            raise ConvergenceError("The solver wanders far from its guess.")
        better, resolved = curve.suited(root.u, root.error)
        if resolved:
            return _oriented(curve, root, border)
        curve, guess, direction = better, better.adopt(curve, root.u), better.adopt(curve, direction)
    raise ConvergenceError("The solution cannot be resolved.")


@dataclass
class Segment(Generic[C]):
    """The curve between two solved points, as a function of the distance s along `border`."""

    start: Point[C]
    end: Point[C]
    border: Array

    def __post_init__(self) -> None:
        self.curve = self.start.curve
        span = self.end.u - self.start.u
        self.length = float(self.border @ span)
        first, last = (p.tangent * (self.length / (self.border @ p.tangent)) for p in (self.start, self.end))
        self._cubic = np.array([self.start.u, first, 3 * span - 2 * first - last, first + last - 2 * span])

    def reversed(self) -> "Segment[C]":
        """The same piece, run backwards."""
        return Segment(self.end.reversed(), self.start.reversed(), -self.border)

    def guess(self, s: Any) -> Array:
        """Hermite's cubic through the two ends."""
        return np.power.outer(s / self.length, np.arange(4)) @ self._cubic

    def factors(self, s: float) -> Factors:
        """Of the Jacobian at the guess for s."""
        return Factors(bordered(self.curve, self.guess(s), self.border), rough=True)

    def solve(self, s: float, factors: Factors | None = None) -> Root:
        """The exact point at s, if possible on the factors given."""
        if factors is None:
            return self._correct(self.guess(s))
        u, errors = self._solve_stack(self.guess(s)[None], factors)
        return Root(u[0], float(errors[0]), factors)

    def _correct(self, guess: Array, cuts: int = _CUTS) -> Root:
        """Newton's method, on a shorter and so better cubic if it fails.

        It must fail at a branch point itself, but the cubic across one is so short that it is exact.
        """
        try:
            return correct(self.curve, guess, self.border, reach=self.length, limit=12)
        except ConvergenceError:
            if self.length <= 5 * _BRANCH_STEP:
                return Root(guess, 10 * max(self.start.error, self.end.error, ROUNDING), self.factors(0.0))
            if not cuts:
                raise
        s = float(self.border @ (guess - self.start.u))
        early = s < self.length / 2
        cut = s / 2 if early else (s + self.length) / 2  # beside the nearer end, where the cubic is better
        point = _oriented(self.curve, self._correct(self.guess(cut), cuts - 1), self.border)
        rest = Segment(point, self.end, self.border) if early else Segment(self.start, point, self.border)
        return rest._correct(rest.guess(s - cut if early else s), cuts - 1)

    def until(self, s: float) -> "Segment[C]":
        """The part up to s."""
        return Segment(self.start, _oriented(self.curve, self.solve(s), self.border), self.border)

    def solve_many(self, s: Array) -> Iterator[tuple[Array, Array, slice]]:
        """The exact points at every s, in batches, with the error left in each and their place in `s`.

        All share one Jacobian. Where they are many, a few Chebyshev points are solved first, to predict the
        rest so well that a step or two finishes each.
        """
        factors = self.factors((s[0] + s[-1]) / 2)
        surplus = None
        if len(s) > 1.5 * _DEGREE and s[-1] > s[0]:
            cubic = self.guess(s[0] + (s[-1] - s[0]) * (_NODES + 1) / 2)
            surplus = _TO_CHEBYSHEV @ (self._solve_stack(cubic, factors)[0] - cubic)
        for places in (slice(first, first + _BATCH) for first in range(0, len(s), _BATCH)):
            u = self.guess(s[places])
            if surplus is not None:
                angles = np.arccos(np.clip(2 * (s[places] - s[0]) / (s[-1] - s[0]) - 1, -1, 1))
                u += np.cos(np.outer(angles, np.arange(_DEGREE + 1))) @ surplus
            yield *self._solve_stack(u, factors), places

    def _solve_stack(self, guesses: Array, factors: Factors | None = None) -> tuple[Array, Array]:
        """Newton's method on neighbouring guesses with one Jacobian. Those that it fails get nearer ones."""
        middle = guesses[len(guesses) // 2]
        if factors is None and len(guesses) == 1:
            root = self._correct(middle)
            return root.u[None], np.array([root.error])
        shared = factors or Factors(bordered(self.curve, middle, self.border))
        weights = self.curve.weights(middle)

        def newton_step(points: Array) -> Array:
            values = self.curve.residual(points)
            values[:, -1] = 0.0
            return shared.solve(values)

        u = guesses.copy()
        floor = min(ROUNDING / 20, max(self.start.error, self.end.error, TOLERANCE))
        iterate = broyden if len(weights) > 4 * LARGE else chord
        steps = iterate(newton_step, u, weights, floor)
        errors = length(steps, weights)
        failed = np.flatnonzero(~(errors < ROUNDING))
        if len(failed):
            usual = errors[failed] < 100 * max(self.start.error, self.end.error, ROUNDING)
            failed = failed[~(usual & is_rounding(newton_step, u[failed], steps[failed], weights))]
            sides = np.split(failed, [np.searchsorted(failed, len(u) // 2)])
            for side in filter(len, sides):
                u[side], errors[side] = self._solve_stack(guesses[side])
        return u, errors


class Guide:
    """What a caller knows of its own curve. This one knows nothing."""

    def ends_in(self, segment: Segment[Any]) -> bool:
        """Whether the caller will stop within the segment, so that a branch point there is no jump."""
        return False

    def strays(self, segment: Segment[Any]) -> bool:
        """Whether the segment lands on another curve."""
        return False


def trace(point: Point[C], step: float, longest: float, guide: Guide | None = None) -> Iterator[Segment[C]]:
    """Follow the curve from a point for as long as the caller iterates; raise where it cannot go on.

    A step is refused if the corrector lands far from the predictor, the tangent turns sharply or the
    orientation flips, since each is how a jump to a neighbouring curve shows.
    """
    bend: Array = np.zeros((2, len(point.u)))  # the predictor's quadratic and cubic terms
    guide = guide or Guide()
    retries = _RETRIES

    def move(curve: C) -> tuple[Point[C], Array]:
        old = point.curve
        moved = settle(curve, curve.adopt(old, point.u), curve.adopt(old, point.tangent), rough=True)
        return moved, np.array([moved.curve.adopt(old, term) for term in bend])

    while step >= SHORTEST_STEP:
        curve = point.curve
        guess = point.u + step * (point.tangent + step * (bend[0] + step * bend[1]))
        try:
            root = correct(curve, guess, point.border, reach=0.5 * step, limit=5, rough=True)
            end = _oriented(curve, root, point.border)
        except ConvergenceError:
            step = step / 2
            bend = bend * [[1.0], [0.0]]
            continue
        weights = curve.weights(point.u)
        turn = 2 * np.arcsin(min(1.0, length(end.tangent - point.tangent, weights) / 2))
        miss = max(0.0, length(root.u - guess, weights) - 10 * (root.error + point.error)) / step
        strain = max(turn / _TURN, (miss / _MISS) ** 0.5)
        segment = Segment(point, end, point.border)
        refused = not strain < 2 or guide.strays(segment)
        flipped = end.orientation != point.orientation and step > _BRANCH_STEP
        if refused or (flipped and not guide.ends_in(segment)):
            if not refused and retries and (other := curve.varied(point.u)) is not curve:
                point, bend = move(other)
                retries = retries - 1
            else:
                step = step / 2
                bend = bend * [[1.0], [0.0]]
            continue
        better, resolved = curve.suited(end.u, end.error)
        if resolved:
            yield segment
            point = end
            bend = _bend(segment)
            step = min(longest, step / max(strain, 0.4))
            retries = _RETRIES if step > longest / 10 else retries
        if better is not curve:
            point, bend = move(better)
    raise ConvergenceError(f"The step fell below {SHORTEST_STEP:g}.")


def _bend(segment: Segment[C]) -> Array:
    """The quadratic and cubic terms of the curve about the segment's end, from its start."""
    start = segment.start
    end = segment.end
    back = end.border @ (start.u - end.u)
    offset = start.u - end.u - back * end.tangent
    slope = back * (start.tangent / (end.border @ start.tangent) - end.tangent)
    if abs(back) < 1e5 * max(start.error, end.error):
        return np.zeros((2, len(offset)))
    return np.array([(3 * offset - slope) / back**2, (slope - 2 * offset) / back**3])
