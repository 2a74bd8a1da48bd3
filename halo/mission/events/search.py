"""Finding where a smooth function of a trajectory's state changes sign, or peaks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from halo.engine import events
from halo.frames.samples import Samples
from halo.mission.events.eclipses import bodies_near
from halo.numerics.arrays import Array
from halo.numerics.roots import bracketed_roots

Function = Callable[[Array, Array], Array]  # of seconds, and the states then

_LONGEST_INTERVAL_S = 43_200.0  # so that the bodies' own motion is followed too
_SHORTEST_INTERVAL_S = 1.0
_NEAREST_KM = 1000.0  # a path that comes nearer to a body's centre is the body's own
_TIME_TOLERANCE_S = 1e-4
_PEAK_TOLERANCE_S = 1e-2
_SLOPE_SHARE = 1e-3  # of an interval: the step of a central difference
_JOINED_S = 1e-3  # windows this near run on across a burn


class Windows(NamedTuple):
    """The times during which a function is positive, and its greatest value in each."""

    starts: Array
    ends: Array
    peaks: Array


def coasts(samples: Samples) -> list[Samples]:
    """The smooth pieces of a trajectory that last some time."""
    whole = samples.split_at_burns()
    return [whole.rows(rows) for rows in whole.segments() if rows.stop - rows.start > 1]


def grid(coast: Samples, longest_s: float = _LONGEST_INTERVAL_S) -> Array:
    """Times close enough together that no geometric event hides between them."""
    first, last = coast.instants.seconds[[0, -1]]
    seconds = np.linspace(first, last, 3 + int((last - first) / longest_s))

    def turn_rates(times: Array) -> Array:
        """A bound on how fast the direction from a body turns, should the spacecraft fall straight towards it."""
        states = coast.evaluate(times)
        offsets = np.array([states - coast.ephemeris.states(body, coast.center, times) for body in bodies_near(coast)])
        return (
            np.linalg.norm(offsets[..., 3:], axis=2) / np.linalg.norm(offsets[..., :3], axis=2).clip(_NEAREST_KM)
        ).max(axis=0)

    return events.resolved_times(turn_rates, seconds, _SHORTEST_INTERVAL_S)


def sign_changes(coast: Samples, function: Function, seconds: Array) -> tuple[Array, Array]:
    """The roots of a function between some times, and whether it rises through each."""
    return events.sign_changes(lambda times: function(times, coast.evaluate(times)), seconds, _TIME_TOLERANCE_S)


def _with_turning_points(coast: Samples, function: Function, seconds: Array) -> Array:
    """The times, and those at which the function peaks or dips between them."""
    step = _SLOPE_SHARE * np.diff(seconds).min()

    def slope(times: Array) -> Array:
        both = np.append(times + step, times - step).clip(seconds[0], seconds[-1])
        ahead, behind = np.split(function(both, coast.evaluate(both)), 2)
        return ahead - behind

    rising = slope(seconds) > 0
    before = np.flatnonzero(rising[1:] != rising[:-1])
    return np.union1d(seconds, bracketed_roots(slope, seconds[before], seconds[before + 1], _PEAK_TOLERANCE_S))


def windows(samples: Samples, conditions: list[Function], longest_s: float = _LONGEST_INTERVAL_S) -> Windows:
    """When some functions are all positive. The peaks are the first one's. A window is cut at the trajectory's ends."""

    def least(times: Array, states: Array) -> Array:
        return np.min([condition(times, states) for condition in conditions], axis=0)

    found: list[list[float]] = []
    for coast in coasts(samples):
        coarse = grid(coast, longest_s)
        seconds = np.unique(
            np.concatenate([_with_turning_points(coast, condition, coarse) for condition in conditions])
        )
        ends = seconds[[0, -1]]
        edges = np.sort(np.append(sign_changes(coast, least, seconds)[0], ends[least(ends, coast.evaluate(ends)) > 0]))
        seconds = np.union1d(seconds, edges)
        values = conditions[0](seconds, coast.evaluate(seconds))
        for start, end in edges.reshape(-1, 2):
            peak = values[np.searchsorted(seconds, start) : np.searchsorted(seconds, end) + 1].max()
            if found and start - found[-1][1] < _JOINED_S:
                start, _, earlier_peak = found.pop()
                peak = max(peak, earlier_peak)
            found.append([start, end, peak])
    return Windows(*np.reshape(found, (-1, 3)).T)
