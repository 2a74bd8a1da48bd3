"""Why a family ends, and the limits at which it is cut off if it does not."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from halo.crtbp.series import Series
from halo.numerics.arrays import Array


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
