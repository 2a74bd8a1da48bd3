"""Many arcs of the three-body problem at once: where they stop, and where they cross a plane."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo import checks
from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array, chunks
from halo.numerics.threads import side_by_side
from halo.orbits.orbit import STATE
from halo.orbits.system import System, scaled_radii
from halo.values import Value

if TYPE_CHECKING:
    from astropy.table import Table

Stops = list[tuple[str, Array]]  # each surface at which an arc ends, after the reason that it gives

ON_SURFACE = 1e-9  # in time: a crossing this near the start or the end of an arc is at that end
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
    states : ndarray, shape (n, 6)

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

    def table(self) -> "Table":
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
        states = starts[rows]
        left = durations[rows]
        begins = np.zeros(len(rows))
        taken = 0
        while len(rows):
            steps = min(_LOGGED_STEPS // len(rows), _MOST_STEPS_AT_ONCE)
            taken += steps
            arcs = propagator.record_steps(mu, states, left, steps)
            ends = begins + np.nansum(arcs.spans, axis=1)
            going = left != 0
            yield Piece(rows, begins, np.where(going, ends, np.inf), arcs)  # a last piece owns all that is left
            unfinished = np.abs(ends) < np.abs(durations[rows])
            stuck = ~np.isfinite(states).all(axis=1) | (taken > _MOST_STEPS_PER_TIME * (1 + np.abs(ends)))
            if (stuck & unfinished).any():
                raise ConvergenceError("A trajectory runs into the centre of a body; shorten the duration.")
            going &= unfinished
            rows = rows[going]
            states = states[going]
            left = left[going]
            begins = ends[going]


def _plane(mu: float, axis: int, name: str, value: Any) -> Array:
    """The plane on which a barycentric coordinate has the value of the argument `name`."""
    return propagator.plane(np.eye(3)[axis], checks.number(name, value) - (1 - mu if axis == 0 else 0.0))


def solid_radii(system: System) -> Array:
    """The bodies' radii, with a small one for a body that has none, so that long arcs never meet its centre."""
    return np.maximum(scaled_radii(system), _POINT_MASS_RADIUS * np.cbrt([1 - system.mu, system.mu]))


def body_stops(system: System, radii: Array) -> Stops:
    """Spheres of some radii about both bodies."""
    bodies = zip(system.bodies, (equations.PRIMARY, np.zeros(3)), radii, strict=True)
    return [(body, propagator.sphere(centre, radius)) for body, centre, radius in bodies if radius]


def user_stops(mu: float, coordinates: tuple[Any, Any, Any], distance: Any) -> Stops:
    """From the arguments stop_x, stop_y, stop_z and stop_distance."""
    given = [(axis, value) for axis, value in enumerate(coordinates) if value is not None]
    stops = [("plane", _plane(mu, axis, f"stop_{'xyz'[axis]}", value)) for axis, value in given]
    if distance is not None:
        radius = min(checks.positive("stop_distance", distance), _FARTHEST_STOP)
        stops.append(("distance", propagator.sphere(np.zeros(3), radius)))
    return stops


def stop_within(piece: Piece, durations: Array, stops: Stops, reasons: Array) -> None:
    """Cut each duration, in place, at the arc's first stop within a piece, and note the reason."""
    for reason, surface in stops:
        times = piece.begins[:, None] + piece.arcs.crossings(surface)[:, :2]
        first = np.where(np.abs(times[:, 0]) > ON_SURFACE, times[:, 0], times[:, 1])
        sooner = np.abs(first) < np.abs(durations[piece.rows])
        durations[piece.rows[sooner]] = first[sooner]
        reasons[piece.rows[sooner]] = reason


def shorten(mu: float, starts: Array, durations: Array, stops: Stops) -> tuple[str, ...]:
    """The same for whole arcs. Gives the reasons."""
    reasons = np.full(len(starts), "duration", dtype=object)
    for piece in pieces(mu, starts, durations):
        stop_within(piece, durations, stops, reasons)
    return tuple(reasons)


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


def _crossings(
    mu: float, starts: Array, durations: Array, cut: Cut, stops: Stops, most: float
) -> Iterator[tuple[Array, Array, Array]]:
    """The rows, times and states of some arcs' crossings, a piece at a time."""
    surface = _plane(mu, cut.axis, "xyz"[cut.axis], cut.value)
    reasons = np.empty(len(starts), dtype=object)
    counts = np.zeros(len(starts), dtype=int)
    for piece in pieces(mu, starts, durations):
        stop_within(piece, durations, stops, reasons)
        within = piece.arcs.crossings(surface)
        within = within[:, : np.isfinite(within).sum(axis=1).max()]
        states = piece.arcs.at(within)[..., :6]
        times = piece.begins[:, None] + within
        hits = (np.abs(times) <= np.abs(durations[piece.rows, None])) & (states[..., 3 + cut.axis] * cut.sense >= 0)
        hits &= np.abs(times) > (ON_SURFACE if most < np.inf else 0.0)
        hits &= counts[piece.rows, None] + hits.cumsum(axis=1) <= most
        counts[piece.rows] += hits.sum(axis=1)
        durations[piece.rows[counts[piece.rows] >= most]] = 0.0
        yield piece.rows[np.nonzero(hits)[0]], times[hits], states[hits]


def section(
    system: System, starts: Array, durations: Array, cut: Cut, stops: Stops | None = None, most: float = np.inf
) -> Section:
    """Each arc's crossings until its end or its first stop, and at most so many. `durations` are cut in place."""

    def of_group(group: slice) -> Iterator[tuple[Array, Array, Array]]:
        for rows, times, states in _crossings(system.mu, starts[group], durations[group], cut, stops or [], most):
            yield rows + group.start, times, states

    found = side_by_side([of_group(group) for group in chunks(len(starts), _ARCS_PER_THREAD)])
    rows, times, states = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((np.abs(times), rows))
    states = equations.barycentric(system.mu, states[order])
    return Section("xyz"[cut.axis], cut.value, rows[order], times[order], states)
