"""Why a family ends: the limits at which it is cut off, and its own end in a collision, a loop or a branch point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from halo.crtbp.discretisations import Discretisation
from halo.crtbp.series.periodic import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.segment import Segment


class Cause(Enum):
    """The first four are a family's own ends. At the others it goes on, but is not followed."""

    CLOSED = auto()
    BRANCH_POINT = auto()
    COLLISION = auto()
    END_OF_STRETCH = auto()
    PERIOD_LIMIT = auto()
    SIZE_LIMIT = auto()
    HARMONICS_LIMIT = auto()
    STEP_LIMIT = auto()
    ROUNDING = auto()
    SOLVER_FAILURE = auto()


@dataclass(frozen=True)
class Termination:
    """Why a branch ends, with a clause that says so. One that was traced both ways has a reason `at_start` too."""

    cause: Cause
    text: str
    at_start: "Termination | None" = None

    def cut_offs(self) -> list[str]:
        """The clauses of those ends at which the family goes on."""
        own_end = self.cause in (Cause.CLOSED, Cause.BRANCH_POINT, Cause.COLLISION, Cause.END_OF_STRETCH)
        clauses = ([] if own_end else [self.text]) + (self.at_start.cut_offs() if self.at_start else [])
        return list(dict.fromkeys(clauses))

    def __str__(self) -> str:
        return self.text if self.at_start is None else f"{self.text}; at its start, {self.at_start}"


@dataclass(frozen=True)
class Limits:
    """Where a family is cut off if it has not ended by itself.

    `closest` is the approach to the larger and to the smaller body that counts as a collision, each in
    units of the cube root of the body's mass. `periods` is the range allowed, if not the usual one.
    """

    closest: tuple[float, float]
    periods: tuple[float, float] | None = None

    def clearances(self, series: Series) -> Array:
        """Positive while an orbit is clear of each body. The square root is linear in s near a collision."""
        return np.sqrt(series.closest() / np.cbrt([1 - series.mu, series.mu])) - np.sqrt(self.closest)


# Both lie a little closer than any orbit of JPL's catalog. Spatial families near a collision become rectilinear, and
# stay well resolved much closer in than planar ones, which turn sharply about the body.
PLANAR_LIMITS = Limits(closest=(5e-3, 1e-3))
SPATIAL_LIMITS = Limits(closest=(2e-5, 1e-4))


def usual_limits(series: Series) -> Limits:
    """The limits for the family of an orbit."""
    return PLANAR_LIMITS if series.symmetry.planar else SPATIAL_LIMITS


Step = Segment[Discretisation]

_CLEARANCE_SLOPE = 4.0  # a bound on how fast the clearance changes with arclength
_DIP_TOLERANCE = 1e-2  # of the step; only the dip's sign is needed
_COLLISION_TOLERANCE = 1e-4  # of the step; the limit itself is only a convention

# A loop is closed where period and Jacobi constant both return: first on the predictor, and then exactly.
_PREDICTED_RETURN_TOLERANCE = 1e-7
_PREDICTED_JACOBI_MATCH = 1e-3
_EXACT_RETURN_TOLERANCE = 1e-12
_EXACT_JACOBI_MATCH = 1e-10

# Two invariants must have their extremes in the same place: first on the predictor, and then on solved orbits.
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])  # it leaves out the middle, where the equations are singular
_TO_CUBIC = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_PREDICTED_EXTREME_MATCH = 0.15  # of the step
_EXACT_SPACING = 2e-3  # far enough from the branch point for Newton's method, and near enough for a cubic
_EXACT_EXTREME_MATCH = 1e-4


def _root(function: Callable[[float], float], end: float, tolerance: float) -> float | None:
    """Where a function changes sign between 0 and `end`; None if it does not, as rounding may have it."""
    return brentq(function, 0.0, end, xtol=tolerance) if function(0.0) * function(end) < 0 else None


def collision(segment: Step, before: float, after: float, limits: Limits) -> float | None:
    """Where the orbits first come too close, given the clearances at both ends.

    The regularised equations pass straight through collisions, so one may lie between two clear ends.
    """

    def clearance(s: Any) -> Any:
        return limits.clearances(segment.curve.decode(segment.predict(s))).min(axis=-1)

    inside = segment.length
    if after >= 0:
        if before + after > _CLEARANCE_SLOPE * segment.length:
            return None
        heights = np.array([before, clearance(segment.length / 2), after])
        if heights.min() > np.abs(np.diff(heights)).max():
            return None
        dip = minimize_scalar(clearance, bounds=(0, segment.length), options={"xatol": _DIP_TOLERANCE * segment.length})
        if dip.fun >= 0:
            return None
        inside = dip.x
    return _root(clearance, inside, _COLLISION_TOLERANCE * segment.length) if before > 0 else None


def loop_closure(segment: Step, before: Series, after: Series, first: Series) -> float | None:
    """Where a family that is a closed loop comes back to its first orbit."""
    if (before.period - first.period) * (after.period - first.period) >= 0:
        return None

    def returning(orbit: Callable[[float], Series], tolerance: float, match: float) -> float | None:
        s = _root(lambda s: float(orbit(s).period - first.period), segment.length, tolerance)
        return s if s is not None and abs(orbit(s).jacobi() - first.jacobi()) < match else None

    decode = segment.curve.decode
    if returning(lambda s: decode(segment.predict(s)), _PREDICTED_RETURN_TOLERANCE, _PREDICTED_JACOBI_MATCH) is None:
        return None
    return returning(lambda s: decode(segment.solve(s).u), _EXACT_RETURN_TOLERANCE, _EXACT_JACOBI_MATCH)


def _vertex(spacing: float, values: Array) -> float:
    """The turning point nearest zero of the cubic through values on the stencil; infinity if it has none."""
    _, linear, quadratic, cubic = (_TO_CUBIC @ (values - values[0])).tolist()
    discriminant = quadratic**2 - 3 * linear * cubic
    if not discriminant > 0:
        return math.inf
    return -spacing * linear / (quadratic + math.copysign(math.sqrt(discriminant), quadratic))


def pitchfork(segment: Step) -> float | None:
    """Where a family meets a more symmetric one, beyond which it only repeats its own mirror image.

    Every invariant has an extreme there. We test two: the last unknown (κ or the period), and the Jacobi
    constant.
    """
    if segment.start.tangent[-1] * segment.end.tangent[-1] >= 0:
        return None
    centre = segment.length / 2
    stages = (
        (segment.length / 4, _PREDICTED_EXTREME_MATCH * segment.length),
        (min(segment.length / 4, _EXACT_SPACING), _EXACT_EXTREME_MATCH),
    )
    for spacing, match in stages:
        places = spacing * _STENCIL
        try:
            u = np.array(
                [segment.solve(s).u if spacing <= _EXACT_SPACING else segment.predict(s) for s in centre + places]
            )
            of_jacobi = _vertex(spacing, segment.curve.decode(u).jacobi())
        except ConvergenceError:
            return None
        if not abs(_vertex(spacing, u[:, -1]) - of_jacobi) < match or not 0 < centre + of_jacobi < segment.length:
            return None
        centre += of_jacobi
    return centre
