"""The event search of `halo.engine.events`, along a trajectory: coast by coast, for functions of its state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from halo.bodies import DAY_S
from halo.engine import events
from halo.engine.events import Windows
from halo.errors import InputError, warn
from halo.flight_data.path import Path, rounded
from halo.flight_data.segment_gaps import BRIEF_GAP_S, segment_gaps
from halo.frames.neighbourhood import bodies_near
from halo.frames.samples import Samples
from halo.mission.events.doubts import Function, doubtful_times, moved, path_in, unsettled_edges, warn_of
from halo.numerics.arrays import Array, chunks
from halo.trajectories.trajectory import Trajectory, path_of, samples_of

_LONGEST_INTERVAL_S = 43_200.0  # so that the bodies' own motion is followed too
_SHORTEST_INTERVAL_S = 1.0
_NEAREST_KM = 1000.0  # a path that comes nearer to a body's centre is the body's own
_INTERPOLATED_ANGLE = 0.5  # radians between samples, up to which interpolation of degree 7 errs by under a millionth
_TIME_TOLERANCE_S = 1e-4
_JOINED_S = 0.02  # windows this near run on from one coast to the next
_UNITS_S = {"days": DAY_S, "hours": 3600.0, "minutes": 60.0}
_CHUNK = 200_000  # times at once, so that their states take little memory


def coasts(samples: Samples) -> list[Samples]:
    """The smooth pieces of a trajectory that last some time."""
    return [piece for piece in _pieces(samples) if len(piece.states) > 1]


def _pieces(samples: Samples) -> list[Samples]:
    whole = samples.split_at_burns()
    return [whole.rows(rows) for rows in whole.segments()]


def searchable(trajectory: Trajectory, lone_samples: bool = False) -> Samples:
    """A user's trajectory with a model, which for data is their path; without any steps in which that is lost.

    It must last some time, unless `lone_samples` are of use. It warns of all that is not searched.
    """
    samples, path = samples_of(trajectory), path_of(trajectory)
    if not lone_samples and not coasts(samples):
        raise InputError("Events are sought between samples, so the trajectory needs two epochs or more.")
    _warn_of_gaps(samples)
    if path is None:
        return samples
    if len(path.gaps):
        if not coasts(path.followed):
            raise InputError(f"The data do not show the path, so no events can be found: {path.doubt(path.gaps)}")
        steps = len(samples.states) - len(samples.segments())
        warn(
            f"Events are left out in {len(path.gaps):,} of the {steps:,} steps, and any that is under way is cut at "
            f"their ends, as the data do not show the path: {path.doubt(path.gaps)}"
        )
    return path.followed


def _warn_of_gaps(samples: Samples) -> None:
    gaps = segment_gaps(samples)
    if not len(gaps):
        return
    first, last = gaps[np.diff(gaps).argmax()]
    name, unit_s = next((pair for pair in _UNITS_S.items() if last - first >= 2 * pair[1]), ("s", 1.0))
    which = "a gap between its segments, of" if len(gaps) == 1 else f"{len(gaps):,} gaps between its segments, of up to"
    warn(
        f"The trajectory has {which} {rounded((last - first) / unit_s)} {name}, from "
        f"{samples.instants.at(first).text()} to {samples.instants.at(last).text()}. Events within a gap are missing, "
        "and any that is under way is cut at its ends. Give data that cover that time, or leave it out with between() "
        "(--start, --stop). A fit has gaps where it left rows out, so search its data instead."
    )


def _along(coast: Samples, function: Function) -> events.Function:
    """A function of the state, as one of time alone."""

    def of_time(seconds: Array) -> Array:
        parts = [seconds[rows] for rows in chunks(len(seconds), _CHUNK)]
        return np.concatenate([np.empty(0), *(function(part, coast.evaluate(part)) for part in parts if len(part))])

    return of_time


def grid(coast: Samples, longest_s: float = _LONGEST_INTERVAL_S, spans: Array | None = None) -> Array:
    """Times close enough together that no geometric event hides between them; or only within some spans (n, 2)."""
    own = coast.instants.seconds
    edges = own[[0, -1]] if spans is None else spans.ravel().clip(own[0], own[-1])
    bodies = bodies_near(coast)

    def turn_rates(seconds: Array, states: Array) -> Array:
        """A bound on how fast the direction from a body turns, should the spacecraft fall straight towards it."""
        rates = np.zeros(len(seconds))
        for body in bodies:
            offsets = states - coast.ephemeris.states(body, coast.center, seconds)
            distances = np.linalg.norm(offsets[:, :3], axis=1).clip(_NEAREST_KM)
            rates = np.maximum(rates, np.linalg.norm(offsets[:, 3:], axis=1) / distances)
        return rates if spans is None else np.where(np.isin(seconds, edges), 0.0, rates)  # so no gap is divided

    # The rates need not be exact. Where the samples follow every turn, interpolating them spares much propagation.
    if coast.model and coast.states.shape[1] == 6 and (np.diff(own) <= longest_s).all():
        rates = np.concatenate([turn_rates(own[rows], coast.states[rows]) for rows in chunks(len(own), _CHUNK)])
        if (np.diff(own) * np.maximum(rates[1:], rates[:-1]) < _INTERPOLATED_ANGLE).all():
            coast = replace(coast, model=None)

    even = [np.linspace(first, last, 3 + int((last - first) / longest_s)) for first, last in edges.reshape(-1, 2)]
    return events.resolved_times(_along(coast, turn_rates), np.unique(np.concatenate(even)), _SHORTEST_INTERVAL_S)


def sign_changes(coast: Samples, function: Function, seconds: Array) -> tuple[Array, Array]:
    """The roots of a function between some times, and whether it rises through each."""
    return events.sign_changes(_along(coast, function), seconds, _TIME_TOLERANCE_S)


def _windows(coast: Samples, conditions: Sequence[Function], seconds: Array) -> Windows:
    return events.windows([_along(coast, condition) for condition in conditions], seconds, _TIME_TOLERANCE_S)


def _rows_at_edges(coast: Samples, conditions: Sequence[Function]) -> Array:
    """The times of the samples between which some function of position changes sign."""
    seconds, parts = coast.instants.seconds, list(chunks(len(coast.states), _CHUNK))
    signs = [np.concatenate([each(seconds[rows], coast.states[rows]) > 0 for rows in parts]) for each in conditions]
    steps = np.flatnonzero(np.diff(signs).any(axis=0))
    return seconds[np.append(steps, steps + 1)]


class Search:
    """A trajectory's coasts with their grids, which serve any number of searches.

    With `every_sample`, each sample of data is looked at too, since they may wander as no orbit does; and so is a
    sample that stands alone. `spans` (n, 2) say that nothing can happen outside them. Each search along data notes
    where their errors could change its result, for `warn_of_doubts`.
    """

    def __init__(
        self,
        samples: Samples,
        longest_s: float = _LONGEST_INTERVAL_S,
        every_sample: bool = False,
        spans: Array | None = None,
    ) -> None:
        self._path = path_in(samples)
        self._every_sample = every_sample and self._path is not None
        self._doubts: list[Array] = []
        pieces = _pieces(samples) if every_sample else coasts(samples)
        if path := self._path:  # a sample between steps that are left out would make an event of no length
            pieces = [each for each in pieces if len(each.states) > 1 or not path.lost(each.instants.seconds)[0]]
        self._grids = [(coast, grid(coast, longest_s, spans)) for coast in pieces]

    def windows(self, *conditions: Function) -> Windows:
        """When some functions are all positive. A window is cut at the trajectory's ends, and at any gap in it."""
        found: list[list[float]] = []
        ended = -np.inf  # the last coast
        for coast, own_grid in self._grids:
            seconds = np.union1d(own_grid, _rows_at_edges(coast, conditions)) if self._every_sample else own_grid
            own = _windows(coast, conditions, seconds)
            if self._path:
                self._note_doubts(self._path, coast, conditions, seconds, own)
            rows = np.transpose(own).tolist()

            # One that was open at the last coast's end runs on across a burn or a brief gap, with the higher peak.
            gap_s, ended = coast.instants.seconds[0] - ended, coast.instants.seconds[-1]
            if found and rows and rows[0][0] - found[-1][1] < _JOINED_S + (gap_s if gap_s <= BRIEF_GAP_S else 0.0):
                earlier = found.pop()
                rows[0] = [earlier[0], rows[0][1], *max(earlier[2:], rows[0][2:])]
            found += rows
        return Windows(*np.reshape(found, (-1, 4)).T)

    def _note_doubts(
        self, path: Path, coast: Samples, conditions: Sequence[Function], seconds: Array, found: Windows
    ) -> None:
        """Search again with the conditions raised and lowered by the path's errors, if any comes that near zero."""
        doubtful = doubtful_times(path, conditions, seconds)
        for sign in (1, -1) if len(doubtful) else ():
            bound = _windows(coast, moved(conditions, path, sign), np.union1d(seconds, doubtful))
            self._doubts.append(unsettled_edges(found, bound))

    def warn_of_doubts(self, subject: str) -> None:
        """If the errors of data could change some of the windows found so far."""
        if self._path and self._doubts:
            warn_of(subject, self._path, np.concatenate(self._doubts))
