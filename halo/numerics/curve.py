"""A curve of solutions, and the corrector that brings a guess onto it."""

from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array, last_unit_vector
from halo.numerics.linear import Factors
from halo.numerics.newton import Root, newton, weighted_norm

_MOST_ADAPTATIONS = 30  # each may lengthen a series by half, so this is never the limit that binds

# From this many unknowns, refining the tangent by differences is cheaper than a new Jacobian.
_REFINED_TANGENT_SIZE = 100
_QUIET = 1e-11  # a solution with more rounding than this would swamp those differences
_DIFFERENCE_STEP = 1e-5  # about the cube root of the rounding, which suits a central difference
_TANGENT_TOLERANCE = 1e-4  # the predictor misses by more than this anyway
_LARGEST_REFINEMENT = 0.3  # a first correction larger than this shows that the factors are too old
_MOST_REFINEMENTS = 6


class Curve(Protocol):
    """n equations in n + 1 unknowns, in one discretisation."""

    def residual(self, u: Array) -> Array:
        """The equations for a stack of points (m, n + 1), in an array of that shape with a spare column."""

    def jacobian(self, u: Array) -> Array:
        """Their derivatives at one point, in a square array with a spare last row."""

    def weights(self, u: Array) -> Array:
        """One over the scale of each unknown."""

    def adapt(self, u: Array, error: float) -> tuple[Any, bool]:
        """The discretisation to go on with (often this one), and whether this one resolved `u`."""

    def alternative(self, u: Array) -> Any:
        """Another discretisation, if this one may be singular near `u` where the equations are not; or this one."""

    def rediscretise(self, other: Any, u: Array) -> Array:
        """Another discretisation's point or direction, in this one."""


C = TypeVar("C", bound=Curve)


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


def bordered(curve: Curve, u: Array, border: Array) -> Array:
    """The Jacobian, with `border` as its last row."""
    matrix = curve.jacobian(u)
    matrix[-1] = border
    return matrix


def correct(curve: Curve, guess: Array, border: Array, **options: Any) -> Root:
    """The curve's point in the plane through `guess` that is normal to `border`. The options are `newton`'s."""

    def residual(u: Array) -> Array:
        values = curve.residual(u[None])[0]
        values[-1] = border @ (u - guess)
        return values

    return newton(residual, lambda u: bordered(curve, u, border), guess, curve.weights(guess), **options)


def _refined_tangent(curve: Curve, root: Root, weights: Array) -> Array | None:
    """The tangent from the corrector's own factors, improved by differences; None if they are too old."""
    if root.error >= _QUIET:
        return None
    tangent = root.factors.solve(last_unit_vector(len(weights)))
    allowed = _LARGEST_REFINEMENT
    for _ in range(_MOST_REFINEMENTS):
        h = _DIFFERENCE_STEP / weighted_norm(tangent, weights)
        ahead, behind = curve.residual(root.u + np.outer([h, -h], tangent))
        ahead[-1] = behind[-1] = 0.0
        change = root.factors.solve(ahead - behind) / (2 * h)
        tangent -= change
        size = weighted_norm(change, weights) / weighted_norm(tangent, weights)
        if size < _TANGENT_TOLERANCE:
            return tangent
        if not size < allowed:
            break
        allowed = size / 2
    return None


def oriented(curve: C, root: Root, border: Array) -> Point[C]:
    """A solution as a point whose tangent faces along `border`."""
    factors = root.factors
    weights = curve.weights(root.u)
    tangent = _refined_tangent(curve, root, weights) if len(border) > _REFINED_TANGENT_SIZE else None
    if tangent is None:
        factors = Factors(bordered(curve, root.u, border))
        tangent = factors.solve(last_unit_vector(len(border)))
    tangent /= weighted_norm(tangent, weights)
    return Point(curve, root.u, root.error, tangent, weights**2 * tangent, factors.sign())


def correct_and_adapt(
    curve: C, guess: Array, direction: Array, max_distance: float = np.inf, **options: Any
) -> Point[C]:
    """Correct a guess across `direction`, re-discretising until it is resolved. The result faces that way.

    A solution farther than `max_distance` from its guess is refused before any work is spent on resolving it.
    """
    for _ in range(_MOST_ADAPTATIONS):
        weights = curve.weights(guess)
        border = weights**2 * direction
        root = correct(curve, guess, border, **options)
        if weighted_norm(root.u - guess, weights) > max_distance:
            raise ConvergenceError("The solver wanders far from its guess.")
        adapted, resolved = curve.adapt(root.u, root.error)
        if resolved:
            return oriented(curve, root, border)
        guess = adapted.rediscretise(curve, root.u)
        direction = adapted.rediscretise(curve, direction)
        curve = adapted
    raise ConvergenceError("The solution cannot be resolved.")
