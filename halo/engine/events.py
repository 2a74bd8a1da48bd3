"""The one event search: where a smooth function of time along a trajectory changes sign."""

from collections.abc import Callable

import numpy as np

from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.numerics.roots import bracketed_roots

Function = Callable[[Array], Array]  # of many times at once

GRID_ANGLE = 0.15  # radians by which the view from any body may turn between times; no two peaks are so close
_MOST_TIMES = 10_000_000


def resolved_times(turn_rates: Function, times: Array, shortest: float) -> Array:
    """Some rising times, with more between them until no geometric event can hide in an interval.

    `turn_rates` bounds how fast the direction from any body turns. No interval is split below `shortest`.
    """
    rates = turn_rates(times)
    while True:
        # Halve each interval in which the view, at the faster of its two ends, would turn too far.
        spans = np.diff(times)
        split = np.flatnonzero((spans * np.maximum(rates[1:], rates[:-1]) > GRID_ANGLE) & (spans > shortest))
        if not len(split):
            return times
        if len(times) + len(split) > _MOST_TIMES:
            raise InputError("The trajectory makes too many revolutions to be searched at once; take a shorter part.")
        middles = times[split] + spans[split] / 2
        times = np.insert(times, split + 1, middles)
        rates = np.insert(rates, split + 1, turn_rates(middles))


def sign_changes(function: Function, times: Array, tolerance: float) -> tuple[Array, Array]:
    """The roots of a function between some rising times, and whether it rises through each."""
    positive = function(times) > 0
    before = np.flatnonzero(positive[1:] != positive[:-1])
    return bracketed_roots(function, times[before], times[before + 1], tolerance), positive[before + 1]
