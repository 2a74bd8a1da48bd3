"""Many arcs of the three-body problem at once: where they stop, and where they cross a plane."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo import checks
from halo.crtbp import equations
from halo.crtbp.propagation import accuracy, propagator
from halo.errors import ConvergenceError, InputError, warn
from halo.numerics.arrays import Array, chunks
from halo.numerics.threads import side_by_side
from halo.orbits.orbit import STATE
from halo.orbits.system import System, scaled_radii
from halo.values import Value

if TYPE_CHECKING:
    from astropy.table import Table

ON_SURFACE = 1e-9  # of an arc's duration: a crossing this near beyond its end is at that end
_START_MARGIN = 1e-12  # an arc that starts this near a user's surface is on it, as the end of an earlier arc would be
_MOST_DRIFT = 1e-10  # of the Jacobi constant: six digits lost. Millions of ordinary steps lose three
_POINT_MASS_RADIUS = 2e-3  # of a body that has none, in units of the cube root of its mass
_FARTHEST_STOP = 1e9  # a sphere this large is never reached, and its square is still finite
# Arcs are propagated in groups, a few steps at a time, so that their logged steps stay in the cache.
_GROUP = 128
_ARCS_PER_THREAD = 64  # at a time; fixed, so that a section does not depend on the number of cores
_LOGGED_STEPS = 3072
_MOST_STEPS_AT_ONCE = 256
_MOST_STEPS_PER_TIME = 2e5  # an arc that takes more is circling the very centre of a body


@dataclass(frozen=True, eq=False)
class Section(Value):
    """A Poincaré section: where some trajectories pierce a plane. All is non-dimensional.

    It comes from `poincare_map`, `Arc.section` or `Manifold.section`.

    Attributes
    ----------
    plane : {"x", "y", "z"}
        The coordinate that is fixed.
    value : float
        Its value.
    rows : ndarray of int, shape (n,)
        The trajectory that makes each crossing.
    times : ndarray, shape (n,)
        The time of each since its trajectory's start.
    states : ndarray, shape (n, 6)
        The state at each, in the barycentric rotating frame.

    Examples
    --------
    >>> tube = halo.manifold(halo.find_orbit("lyapunov", point="L1", jacobi=3.17), side="toward", count=4, duration=4)
    >>> np.allclose(tube.section(x=0.9).states[:, 0], 0.9)
    True
    """

    plane: str
    value: float
    rows: NDArray[np.intp]
    times: Array
    states: Array
    _kind: str | None = None  # of the manifold that it cuts

    def table(self) -> Table:
        """The crossings as a table.

        Returns
        -------
        astropy.table.Table
            A row for each: the trajectory's `row`, the `time` and the state.

        Examples
        --------
        >>> halo.poincare_map([0.5, 0, 0, 0, 0.8, 0], y=0, crossings=3).table().colnames[:3]
        ['row', 'time', 'x']
        """
        from astropy.table import Table

        return Table({"row": self.rows, "time": self.times, **dict(zip(STATE, self.states.T, strict=True))})


def kind_of(section: Section) -> str | None:
    """'stable' or 'unstable' for a manifold's section."""
    return section._kind  # noqa: SLF001


class Stop(NamedTuple):
    """A surface at which an arc ends, and the reason that it gives. A `solid` one stops every entry, however soon."""

    reason: str
    surface: Array
    solid: bool = False


Stops = list[Stop]


class Endings(NamedTuple):
    """When, why and in what state each of some arcs ends. The arrays are filled in as the arcs are propagated."""

    durations: Array
    reasons: Array
    states: Array

    @classmethod
    def after(cls, durations: Array) -> Endings:
        """Of arcs that have met no stop yet. The `durations` are not copied."""
        return cls(durations, np.full(len(durations), "duration", dtype=object), np.zeros((len(durations), 6)))


class Piece(NamedTuple):
    """A few steps of some arcs: which they are, the times that the steps cover, and their dense output."""

    rows: NDArray[np.intp]
    begins: Array
    ends: Array
    arcs: propagator.Arcs


def pieces(mu: float, starts: Array, durations: Array) -> Iterator[Piece]:
    """The arcs, a piece at a time. The caller may shorten `durations` meanwhile."""
    for group in chunks(len(starts), _GROUP):
        rows = np.arange(len(starts))[group]
        front = propagator.Front.at_start(mu, starts[rows], durations[rows])
        begins = np.zeros(len(rows))
        taken = 0
        while len(rows):
            steps = min(_LOGGED_STEPS // len(rows), _MOST_STEPS_AT_ONCE)
            taken += steps
            arcs = front.record(steps)
            ends = front.elapsed
            lost = ~np.isfinite(front.states).all(axis=1)
            if lost.any():
                ends[lost] = begins[lost] + np.nansum(arcs.spans[lost], axis=1)
            going = front.left != 0
            yield Piece(rows, begins, np.where(going, ends, np.inf), arcs)  # a last piece owns all that is left

            # Go on with the arcs that neither their own duration nor the caller has ended.
            unfinished = np.abs(ends) < np.abs(durations[rows])
            if (unfinished & (lost | (taken > _MOST_STEPS_PER_TIME * (1 + np.abs(ends))))).any():
                raise ConvergenceError("A trajectory runs into the centre of a body; shorten the duration.")
            going &= unfinished
            if not going.any():
                break
            rows = rows[going]
            front = front[going]
            begins = ends[going]


def _plane(mu: float, axis: int, name: str, value: Any) -> Array:
    """The plane on which a barycentric coordinate has the value of the argument `name`."""
    return propagator.plane(np.eye(3)[axis], checks.number(name, value) - (1 - mu if axis == 0 else 0.0))


def solid_radii(system: System) -> Array:
    """The bodies' radii, with a small one for a body that has none, so that long arcs never meet its centre."""
    radii = scaled_radii(system)
    return np.where(radii > 0, radii, _POINT_MASS_RADIUS * np.cbrt([1 - system.mu, system.mu]))


def body_stops(system: System, radii: Array) -> Stops:
    """Spheres of some radii about both bodies."""
    bodies = zip(system.bodies, (equations.PRIMARY, np.zeros(3)), radii, strict=True)
    return [Stop(body, propagator.sphere(centre, radius), solid=True) for body, centre, radius in bodies if radius]


def user_stops(mu: float, coordinates: tuple[Any, Any, Any], distance: Any) -> Stops:
    """From the arguments stop_x, stop_y, stop_z and stop_distance."""
    given = [(axis, value) for axis, value in enumerate(coordinates) if value is not None]
    stops = [Stop("plane", _plane(mu, axis, f"stop_{'xyz'[axis]}", value)) for axis, value in given]
    if distance is not None:
        radius = min(checks.positive("stop_distance", distance), _FARTHEST_STOP)
        stops.append(Stop("distance", propagator.sphere(np.zeros(3), radius)))
    return stops


def _times_of_crossing(piece: Piece, surface: Array, solid: bool = False) -> Array:
    """Counted from the piece's beginning. A user's surface that an arc starts on is not crossed there."""
    at_start = not (solid or piece.begins.any())
    return piece.arcs.crossings(surface, _START_MARGIN * at_start, inward=solid)


def _stop_within(piece: Piece, stops: Stops, endings: Endings) -> None:
    """Cut each duration at the arc's first stop within a piece, and note the reason."""
    for stop in stops:
        first = piece.begins + _times_of_crossing(piece, stop.surface, stop.solid)[:, 0]
        sooner = np.abs(first) < np.abs(endings.durations[piece.rows])
        if sooner.any():
            endings.durations[piece.rows[sooner]] = first[sooner]
            endings.reasons[piece.rows[sooner]] = stop.reason


def _note_final_states(piece: Piece, endings: Endings) -> None:
    """Of the arcs that end within a piece."""
    durations = endings.durations[piece.rows]
    ending = np.abs(durations) <= np.abs(piece.ends)
    if ending.any():
        targets = np.where(ending, durations - piece.begins, np.nan)
        endings.states[piece.rows[ending]] = piece.arcs.at(targets[:, None])[ending, 0, :6]


def _warn_of_drift(mu: float, starts: Array, endings: Endings) -> None:
    """Hold each arc's end against the Jacobi constant of its start."""
    drifts = accuracy.jacobi_drift(mu, starts, endings.states)
    if spoilt := np.count_nonzero(drifts > _MOST_DRIFT):
        worst = np.nanargmax(drifts)
        which = "This trajectory has" if len(starts) == 1 else f"{spoilt:,} of the {len(starts):,} trajectories have"
        row = "" if len(starts) == 1 else f" in row {worst}"
        warn(
            f"{which} lost accuracy: the Jacobi constant drifts by {drifts[worst]:.0e} of its size{row}, and the "
            "states err by that much or more. Look for a pass very near a body's centre, and end the arc before it."
        )


def shorten(mu: float, starts: Array, durations: Array, stops: Stops) -> tuple[str, ...]:
    """Cut each duration, in place, at the arc's first stop. Gives the reasons, and warns of arcs that lose accuracy."""
    endings = Endings.after(durations)
    for piece in pieces(mu, starts, durations):
        _stop_within(piece, stops, endings)
        _note_final_states(piece, endings)
    _warn_of_drift(mu, starts, endings)
    return tuple(endings.reasons)


class Cut(NamedTuple):
    """A plane, and the sense in which crossings of it count: 1 rising, −1 falling, or 0 for both."""

    axis: int
    value: float
    sense: int


def checked_cut(x: Any, y: Any, z: Any, direction: Any) -> Cut:
    """From a user's arguments."""
    given = [(axis, value) for axis, value in enumerate((x, y, z)) if value is not None]
    if len(given) != 1:
        raise InputError("Give exactly one plane: x=, y= or z=.")
    ((axis, value),) = given
    return Cut(axis, checks.number("xyz"[axis], value), checks.whole("direction", direction, -1, 1))


class Quota(NamedTuple):
    """How many crossings each arc is to make.

    It is given up after a `wait` with none, or after so many `steps` with none, but not before `least_time`.
    """

    crossings: float = np.inf
    wait: float = np.inf
    steps: float = np.inf
    least_time: float = 0.0


def _crossings(
    mu: float, starts: Array, endings: Endings, cut: Cut, stops: Stops, quota: Quota
) -> Iterator[tuple[Array, Array, Array]]:
    """The rows, times and states of some arcs' crossings, a piece at a time."""
    surface = _plane(mu, cut.axis, "xyz"[cut.axis], cut.value)
    durations = endings.durations
    counts = np.zeros(len(starts), dtype=int)
    latest = np.zeros(len(starts))  # the time of each arc's latest crossing, without its sign
    idle = np.zeros(len(starts), dtype=int)  # its steps since then
    for piece in pieces(mu, starts, durations):
        # Find the crossings in the wanted sense that come before the arc's end, and within its quota.
        rows = piece.rows
        _stop_within(piece, stops, endings)
        within = _times_of_crossing(piece, surface)
        within = within[:, : np.isfinite(within).sum(axis=1).max()]
        states = piece.arcs.at(within)[..., :6]
        times = piece.begins[:, None] + within
        hits = (np.abs(times) <= np.abs(durations[rows, None])) & (states[..., 3 + cut.axis] * cut.sense >= 0)
        hits &= counts[rows, None] + hits.cumsum(axis=1) <= quota.crossings

        # End each arc that has filled its quota, or has waited too long.
        if quota.crossings < np.inf:
            counts[rows] += hits.sum(axis=1)
            latest[rows] = np.maximum(latest[rows], np.abs(times).max(axis=1, where=hits, initial=0.0))
            idle[rows] = np.where(hits.any(axis=1), 0, idle[rows] + np.count_nonzero(piece.arcs.spans, axis=1))
            patience = np.where(idle[rows] < quota.steps, latest[rows] + quota.wait, np.abs(piece.begins))
            patience = np.maximum(patience, quota.least_time)
            limits = np.where(counts[rows] < quota.crossings, patience, latest[rows])
            over = limits < np.minimum(np.abs(piece.ends), np.abs(durations[rows]))
            durations[rows[over]] = np.copysign(limits, durations[rows])[over]
            endings.reasons[rows[over]] = "duration"
        _note_final_states(piece, endings)
        yield rows[np.nonzero(hits)[0]], times[hits], states[hits]


def section_and_endings(
    system: System, starts: Array, durations: Array, cut: Cut, stops: Stops, quota: Quota
) -> tuple[Section, Endings]:
    """Each arc's crossings until its end, its first stop or its quota; and how it ended. `durations` are cut."""
    endings = Endings.after(durations)

    def of_group(group: slice) -> Iterator[tuple[Array, Array, Array]]:
        own = Endings(*(column[group] for column in endings))
        for rows, times, states in _crossings(system.mu, starts[group], own, cut, stops, quota):
            yield rows + group.start, times, states

    found = side_by_side([of_group(group) for group in chunks(len(starts), _ARCS_PER_THREAD)])
    _warn_of_drift(system.mu, starts, endings)
    rows, times, states = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((np.abs(times), rows))
    states = equations.barycentric(system.mu, states[order])
    return Section("xyz"[cut.axis], cut.value, rows[order], times[order], states), endings


def section(system: System, starts: Array, durations: Array, cut: Cut, stops: Stops | None = None) -> Section:
    """Each arc's crossings until its end or its first stop. `durations` are cut in place."""
    return section_and_endings(system, starts, durations, cut, stops or [], Quota())[0]
