"""A state and a period as someone printed them, and what their digits say of the true values."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from halo.crtbp.series.fourier import TURN
from halo.crtbp.series.symmetry import Symmetry
from halo.numerics.arrays import Array

_ZERO = 1e-6  # of a state's size; catalogs write the zeros of a perpendicular crossing with noise
_FLAT = 1e-9  # likewise for z and vz, which are truly small on a halo beside its branch point
_FINEST = 1e-7  # of a quantity's scale: digits past this often come from another solver's tolerance, or another μ
_COARSEST_PERIOD = 0.05  # of the period; a period of one or two digits is trusted this far at least


def half_unit(value: float) -> float:
    """Half a unit in the last digit of a number's shortest decimal form: 5e-5 for 1.5084."""
    return 0.5 * 10.0 ** int(Decimal(repr(float(value))).as_tuple().exponent)


def rounding_of(state: Array) -> Array:
    """The rounding in each component of a printed state.

    A float forgets trailing zeros, so the components are judged together: all are taken to have the decimals of the
    one with most, or else its significant digits, whichever is the coarser.
    """
    printed = [Decimal(repr(value)).as_tuple() for value in state.tolist()]
    by_decimals = min(int(number.exponent) for number in printed)
    most_digits = max(len(number.digits) for number in printed)
    by_digits = [int(number.exponent) + len(number.digits) - most_digits for number in printed]
    return 0.5 * 10.0 ** np.maximum(np.where(state == 0, by_decimals, by_digits), by_decimals)


def scales(states: Array, periods: Array | float) -> Array:
    """For states (..., 6), the distance from the nearer body, thrice, and a speed that is typical there, thrice."""
    across = states[..., 1] ** 2 + states[..., 2] ** 2
    length = np.sqrt(np.minimum(states[..., 0] ** 2, (states[..., 0] + 1) ** 2) + across)
    speed = np.maximum(np.sqrt((states[..., 3:] ** 2).sum(axis=-1)), length * TURN / periods)
    return np.repeat(np.stack([length, speed], axis=-1), 3, axis=-1)


def symmetry_of(state: Array) -> Symmetry:
    """The symmetry that a periodic orbit through this state must have."""
    _, y, z, vx, _, vz = (np.abs(state) / math.hypot(*state)).tolist()
    if max(z, vz) < _FLAT:
        return Symmetry.PLANAR if max(y, vx) <= _ZERO else Symmetry.FLAT
    if max(y, vx, vz) <= _ZERO:
        return Symmetry.PLANE
    return Symmetry.AXIS if max(y, z, vx) <= _ZERO else Symmetry.NONE


def free_components(symmetry: Symmetry) -> Array:
    """One for each component of the first state that a symmetry leaves free, and zero for the others."""
    free = (symmetry.reflections()[0] > 0) * 1.0 if symmetry.reversible else np.ones(6)
    return free * [1, 1, 0, 1, 1, 0] if symmetry.planar else free


@dataclass(frozen=True)
class Estimate:
    """A state, measured from the smaller body, and a period. The true values lie within `tolerances` (7,) of them."""

    state: Array
    period: float
    tolerances: Array
    symmetry: Symmetry

    @classmethod
    def printed(cls, state: Array, state_rounding: Array, period: float, period_rounding: float) -> "Estimate":
        """The estimate that rounded values give."""
        roundings = np.append(state_rounding, min(period_rounding, _COARSEST_PERIOD * period))
        return cls(state, period, roundings, symmetry_of(state)).loosened(_FINEST, _FINEST)

    def loosened(self, in_state: float, in_period: float) -> "Estimate":
        """With tolerances of at least these shares of the state's scales and of the period."""
        floors = np.append(in_state * scales(self.state, self.period), in_period * self.period)
        return replace(self, tolerances=np.maximum(self.tolerances, floors))

    def without_crossing(self) -> "Estimate":
        """With the zeros of a perpendicular crossing taken as rounded, like the other components."""
        return replace(self, symmetry=Symmetry.FLAT if self.symmetry.planar else Symmetry.NONE)
