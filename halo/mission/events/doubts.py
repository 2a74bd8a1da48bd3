"""Whether the errors of a path between samples could change the events that are found along it.

An error that is within the tolerance needs no word, and nor does a larger one that is far from any event.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from halo.engine.events import Windows
from halo.errors import warn
from halo.flight_data.path import TOLERANCE_KM, Path
from halo.frames.samples import Samples
from halo.numerics.arrays import Array

Function = Callable[[Array, Array], Array]  # of seconds, and the states then

_SETTLED_S = 1.0  # an edge that the errors move by less is right, however large they are
_SKETCHED_SHARE = 0.01  # of the distance from the nearest body: a worse polynomial rules out no event
_BESIDE_S = 1e-3  # an edge may lie where the errors change, to within the search's tolerance


def path_in(samples: Samples) -> Path | None:
    """The path of data that some samples have for their model, or None if their model is exact."""
    return samples.model if isinstance(samples.model, Path) else None


def _reach(condition: Function, seconds: Array, states: Array, values: Array, errors_km: Array) -> Array:
    """The most that the errors over the tolerance could change some values of a function of position."""
    reach = np.zeros(len(seconds))
    rows = np.flatnonzero(errors_km > TOLERANCE_KM)
    if len(rows):  # the changes from an error along each axis make up the gradient's length
        moves = (np.outer(errors_km[rows], axis) for axis in np.eye(6)[:3])
        changes = [condition(seconds[rows], states[rows] + move) - values[rows] for move in moves]
        reach[rows] = np.linalg.norm(changes, axis=0)
    return reach


def _moved(condition: Function, path: Path, sign: int, seconds: Array, states: Array) -> Array:
    values = condition(seconds, states)
    return values + sign * _reach(condition, seconds, states, values, path.errors_km(seconds))


def moved(conditions: Sequence[Function], path: Path, sign: int) -> list[Function]:
    """Some functions of position, each raised (+1) or lowered (−1) by the most that the path's errors could do."""
    return [partial(_moved, condition, path, sign) for condition in conditions]


def _within_reach(condition: Function, seconds: Array, states: Array, errors_km: Array) -> Array:
    """Whether the errors could bring a function to zero at or beside each time of a resolved grid."""
    values = condition(seconds, states)
    reach = _reach(condition, seconds, states, values, errors_km)
    changes = np.pad(np.abs(np.diff(values)), 1)
    return (reach > 0) & (np.abs(values) < reach + changes[1:] + changes[:-1])


def doubtful_times(path: Path, conditions: Sequence[Function], grid: Array) -> Array:
    """Times within a coast's grid at which the path errs by over the tolerance, and some function is near zero."""
    # Look into each step whose polynomial is in doubt. Most are far from any event, as that polynomial itself shows.
    middles = path.middles[slice(*np.searchsorted(path.middles, grid[[0, -1]]))]
    middles = middles[path.bounds_km(middles) > TOLERANCE_KM]
    if not len(middles):
        return middles
    seconds = np.union1d(grid, middles)
    states, bounds_km = path.sketch(seconds), path.bounds_km(seconds)
    near = bounds_km > _SKETCHED_SHARE * path.environment.at(seconds, states).size_km
    for condition in conditions:
        near |= _within_reach(condition, seconds, states, bounds_km)

    # The rest need the path itself. The corner of a burn may be in doubt where its step is not.
    seconds = np.append(seconds[near], [cut.time for cut in path.cuts_near(seconds[near])])
    seconds = seconds[(grid[0] <= seconds) & (seconds <= grid[-1])]
    doubtful = np.unique(seconds[path.errors_km(seconds) > TOLERANCE_KM])
    if not len(doubtful):
        return doubtful
    seconds = np.union1d(grid, doubtful)
    states, errors_km = path(seconds), path.errors_km(seconds)
    return seconds[np.any([_within_reach(each, seconds, states, errors_km) for each in conditions], axis=0)]


def unsettled_edges(found: Windows, bound: Windows) -> Array:
    """The starts and ends of either set of windows that have no like one near them in the other."""
    unsettled = []
    for pair in ((found.starts, bound.starts), (found.ends, bound.ends)):
        for own, other in (pair, pair[::-1]):
            unsettled.append(own[np.searchsorted(other, own - _SETTLED_S) == np.searchsorted(other, own + _SETTLED_S)])
    edges = np.concatenate(unsettled)
    return np.concatenate([edges - _BESIDE_S, edges + _BESIDE_S])


def warn_of(subject: str, path: Path, seconds: Array) -> None:
    """If the path may err by more than the tolerance at any of some times that matter to some events."""
    seconds = seconds[(path.errors_km(seconds) > TOLERANCE_KM) & ~path.lost(seconds)]
    if len(seconds):
        first, last = (path.data.instants.at(time).text() for time in (seconds.min(), seconds.max()))
        when = f"near {first}" if first == last else f"from {first} to {last}"
        warn(
            f"Some {subject} {when} may be misplaced, false or missing, as the path is uncertain: {path.doubt(seconds)}"
        )
