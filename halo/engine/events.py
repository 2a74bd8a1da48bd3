"""The one event search: where a smooth function of time along a trajectory changes sign, and while it is positive.

`resolved_times` lays a grid that is fine enough for the geometry. `sign_changes` finds the roots that the grid shows,
and `windows` also those that lie in pairs between its times.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.numerics.roots import bracketed_roots

Function = Callable[[Array], Array]  # of many times at once

GRID_ANGLE = 0.15  # radians by which the view from any body may turn between times; no two peaks are so close
_MOST_TIMES = 10_000_000
_SLOPE_SHARE = 1e-4  # of an interval: the step of a central difference, about the cube root of a state's precision
_REACH_MARGIN = 2.0  # within a resolved interval, a slope stays below this many times the sum of those at its ends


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


class Windows(NamedTuple):
    """The spans in which some functions are all positive; and in each, the first one's greatest value and its time."""

    starts: Array
    ends: Array
    peaks: Array
    peak_times: Array


def _with_turning_points(function: Function, times: Array, tolerance: float) -> Array:
    """Some rising times, with each peak or dip between them that could reach zero, or be the top of a window.

    A function that crosses zero and comes back between two times must turn there. So with these added, a change of
    sign shows every root, however brief the excursion.
    """
    spans = np.diff(times)
    steps = np.maximum(_SLOPE_SHARE * np.minimum(np.append(spans, np.inf), np.append(np.inf, spans)), tolerance)

    def values_and_slopes(at: Array) -> tuple[Array, Array]:
        step = np.interp(at, times, steps)
        sides = np.clip([at - step, at + step], times[0], times[-1])
        behind, ahead = function(sides.ravel()).reshape(2, -1)
        return (ahead + behind) / 2, (ahead - behind) / (sides[1] - sides[0])

    # The slope changes sign across each interval that holds a turning point.
    values, slopes = values_and_slopes(times)
    rising = slopes > 0
    peaks, dips = rising[:-1] & ~rising[1:], ~rising[:-1] & rising[1:]

    # Most are of no interest: a peak far below zero, or a dip far from it. The slopes tell how far each can reach.
    reach = _REACH_MARGIN * spans * (np.abs(slopes[:-1]) + np.abs(slopes[1:]))
    reaches_up = np.maximum(values[:-1], values[1:]) + reach > 0
    reaches_down = np.minimum(values[:-1], values[1:]) - reach < 0
    before = np.flatnonzero(reaches_up & (peaks | (dips & reaches_down)))
    if not len(before):
        return times
    turns = bracketed_roots(lambda at: values_and_slopes(at)[1], times[before], times[before + 1], tolerance)
    return np.union1d(times, turns)


def windows(conditions: Sequence[Function], times: Array, tolerance: float) -> Windows:
    """When some functions are all positive, between resolved times. A window is cut at the first and the last."""
    # Between its turning points each condition has one root at most, and those roots cut the span into pieces.
    fine = [_with_turning_points(condition, times, tolerance) if len(times) > 1 else times for condition in conditions]
    roots = [sign_changes(condition, own, tolerance) for condition, own in zip(conditions, fine, strict=True)]
    cuts = np.concatenate([times[:1], np.sort(np.concatenate([at for at, _ in roots])), times[-1:]])

    # A piece counts if each condition is positive in it: as at the start, but flipped by each of its roots so far.
    inside = np.ones(len(cuts) - 1, dtype=bool)
    for condition, (at, rises) in zip(conditions, roots, strict=True):
        at_first = not rises[0] if len(at) else condition(times[:1])[0] > 0
        inside &= (np.searchsorted(at, cuts[:-1], "right") % 2 == 0) == at_first
    starts, ends = cuts[np.flatnonzero(np.diff(np.pad(inside, 1)))].reshape(-1, 2).T
    if not len(starts):
        return Windows(*np.empty((4, 0)))

    # The greatest value in a window is at a turning point or at an edge.
    within = fine[0][np.searchsorted(starts, fine[0]) > np.searchsorted(ends, fine[0])]
    candidates = np.unique(np.concatenate([starts, within, ends]))
    values = conditions[0](candidates)
    firsts, lasts = np.searchsorted(candidates, [starts, ends])
    best = [first + values[first : last + 1].argmax() for first, last in zip(firsts, lasts, strict=True)]
    return Windows(starts, ends, values[best], candidates[best])
