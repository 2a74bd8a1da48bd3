"""A curve of solutions, and the corrector that brings a guess onto it."""

from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.linear import Factors, LinearSolver
from halo.numerics.newton import ROUNDING, TOLERANCE, Root, newton, weighted_norm

_MOST_ADAPTATIONS = 30  # each may lengthen a series by half, so this is never the limit that binds
NEARLY_SOLVED = 1e-8  # where the fast method stalls this near, the general one goes on from there


class Curve(Protocol):
    """n equations in n + 1 unknowns, in one discretisation."""

    @property
    def tolerance(self) -> float:
        """The size of the Newton step that ends a correction."""
        return TOLERANCE

    def residual(self, u: Array) -> Array:
        """The equations for a stack of points (m, n + 1), in an array of that shape with a spare column."""

    def linearise(self, u: Array, border: Array) -> LinearSolver:
        """Their Jacobian at one point, with `border` as its last row."""

    def tangent(self, root: Root, border: Array) -> tuple[Array, int]:
        """The direction of the curve at a solution, with a unit along `border`; and the determinant's sign there."""
        return self.linearise(root.u, border).last_column()

    def correct_quickly(self, guesses: Array, border: Array, max_step: float) -> tuple[Array, Array]:
        """A stack of guesses corrected across `border` by a fast method that may fail, and the error left in each.

        Any that is not small enough goes on to the general corrector. A curve with no such method gives infinity.
        """
        return guesses.copy(), np.full(len(guesses), np.inf)

    def weights(self, u: Array) -> Array:
        """One over the scale of each unknown."""

    def adapt(self, u: Array, error: float) -> tuple[Any, bool]:
        """The discretisation to go on with (often this one), and whether this one resolved `u`."""
        return self, True

    def alternative(self, u: Array) -> Any:
        """Another discretisation, if this one may be singular near `u` where the equations are not; or this one."""
        return self

    def rediscretise(self, other: Any, u: Array) -> Array:
        """Another discretisation's point or direction, in this one."""
        return u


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


def dense_factors(jacobian: Array, border: Array) -> Factors:
    """The factors of a Jacobian whose spare last row becomes `border`."""
    jacobian[-1] = border
    return Factors(jacobian)


def correct_generally(curve: Curve, guess: Array, border: Array, **options: Any) -> Root:
    """The curve's point in the plane through `guess` that is normal to `border`. The options are `newton`'s."""

    def residual(u: Array) -> Array:
        values = curve.residual(u[None])[0]
        values[-1] = border @ (u - guess)
        return values

    weights = curve.weights(guess)
    return newton(residual, lambda u: curve.linearise(u, border), guess, weights, tolerance=curve.tolerance, **options)


def correct(curve: Curve, guess: Array, border: Array, max_step: float = np.inf, **options: Any) -> Root:
    """The same, by the curve's fast method wherever that converges."""
    (quick,), (error,) = curve.correct_quickly(guess[None], border, max_step)
    if error < max(ROUNDING, curve.tolerance):
        return Root(quick, float(error))
    return correct_generally(curve, quick if error < NEARLY_SOLVED else guess, border, max_step=max_step, **options)


def oriented(curve: C, root: Root, border: Array) -> Point[C]:
    """A solution as a point whose tangent faces along `border`."""
    weights = curve.weights(root.u)
    tangent, sign = curve.tangent(root, border)
    tangent /= weighted_norm(tangent, weights)
    return Point(curve, root.u, root.error, tangent, weights**2 * tangent, sign)


def correct_until_resolved(
    curve: C, guess: Array, direction: Array, max_distance: float = np.inf, **options: Any
) -> tuple[C, Root, Array]:
    """Correct a guess across `direction`, re-discretising until it is resolved. Gives the last border too.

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
            return curve, root, border
        guess = adapted.rediscretise(curve, root.u)
        direction = adapted.rediscretise(curve, direction)
        curve = adapted
    raise ConvergenceError("The solution cannot be resolved.")


def correct_and_adapt(
    curve: C, guess: Array, direction: Array, max_distance: float = np.inf, **options: Any
) -> Point[C]:
    """The same, as a point that faces along `direction`."""
    return oriented(*correct_until_resolved(curve, guess, direction, max_distance, **options))
