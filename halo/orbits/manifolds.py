"""Invariant manifolds: the tubes of trajectories that leave an unstable orbit, or approach it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from halo import checks
from halo.crtbp import equations, propagation, stability, torus_stability
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array, chunks
from halo.numerics.threads import one_thread
from halo.orbits.identity import identity_of
from halo.orbits.motion import motion_of
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.system import scaled_radii
from halo.orbits.tori.torus import Torus, torus_series_of
from halo.values import Value

Kind = Literal["unstable", "stable"]
Side = Literal["toward", "away", "both"]

MOST_STATES = 20_000_000  # about a gigabyte
_MOST_TRAJECTORIES = 1_000_000
LONGEST_DURATION = 2000.0
_LONGEST_DEFAULT_DURATION = 200.0  # for a barely unstable orbit, which would take thousands to leave
_SIGNS = {"toward": (1.0,), "away": (-1.0,), "both": (1.0, -1.0)}

_POINT_MASS_RADIUS = 2e-3  # of a body that has none, in units of the cube root of its mass
_LEAST_GROWTH = 1.001  # a multiplier nearer 1 than this cannot be told from a stable one
_REAL = 1e-9  # the relative imaginary part that rounding may give a real multiplier
_LARGEST_OFFSET = 0.1  # of the orbit's size; the Floquet vector is only a linear approximation
_USUAL_OFFSET = 1e-5  # likewise, as advice
_SIDE_SAMPLES = 32  # around the orbit, over which a side's direction is averaged
_FARTHEST_STOP = 1e9  # a sphere this large is never reached, and its square is still finite
_ON_SURFACE = 1e-9  # in time: a crossing this near the start or the end of a trajectory is at that end
# Trajectories are propagated in groups, a few steps at a time, so that their logged steps stay in the cache.
_GROUP = 128
_STEPS = 24


class _Piece(NamedTuple):
    """A few steps of some trajectories: which they are, the times that the steps cover, and their dense output."""

    rows: NDArray[np.intp]
    begins: Array
    ends: Array
    arcs: propagation.Arcs


def _pieces(mu: float, starts: Array, durations: Array) -> Iterator[_Piece]:
    """The trajectories, a piece at a time. The caller may shorten `durations` meanwhile."""
    for group in chunks(len(starts), _GROUP):
        rows = np.arange(len(starts))[group]
        states = starts[rows]
        left = durations[rows]
        begins = np.zeros(len(rows))
        while len(rows):
            arcs = propagation.record_steps(mu, states, left, _STEPS)
            if not np.isfinite(states).all():
                raise ConvergenceError("A trajectory runs into the centre of a body; shorten the duration.")
            ends = begins + arcs.spans.sum(axis=1)
            going = left != 0
            yield _Piece(rows, begins, np.where(going, ends, np.inf), arcs)  # a last piece owns all that is left
            going &= np.abs(ends) < np.abs(durations[rows])
            rows = rows[going]
            states = states[going]
            left = left[going]
            begins = ends[going]


def _plane(mu: float, axis: int, name: str, value: Any) -> Array:
    """The plane on which a barycentric coordinate has the value of the argument `name`."""
    return propagation.plane(np.eye(3)[axis], checks.number(name, value) - (1 - mu if axis == 0 else 0.0))


@dataclass(frozen=True, eq=False)
class Section(Value):
    """A Poincaré section: where a manifold pierces a plane, from `Manifold.section`. All is non-dimensional.

    Attributes
    ----------
    plane : {"x", "y", "z"}
        The coordinate that is fixed.
    value : float
        Its value.
    rows : ndarray of int, shape (n,)
        The manifold's trajectory that makes each crossing.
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


@dataclass(frozen=True, eq=False, repr=False)
class Manifold(Value):
    """Trajectories of one invariant manifold, a row each, from `manifold`. All is non-dimensional.

    Attributes
    ----------
    orbit : Orbit or Torus
    kind : {"unstable", "stable"}
    multiplier : float
        Each period multiplies the distance from the orbit by this.
    phases : ndarray, shape (n,)
        The share of the period at which each trajectory starts beside the orbit; for a torus, pairs of phases (n, 2).
    times : ndarray, shape (n, samples)
        They fall from zero for a stable manifold.
    states : ndarray, shape (n, samples, 6)
    stop_reasons : tuple of str
        Why each trajectory ends: "duration", "plane", "distance" or the name of the body that it hit.

    Examples
    --------
    >>> halo.manifold(halo.find_orbit("lyapunov", point="L1", jacobi=3.17), count=10).states.shape
    (10, 300, 6)
    """

    orbit: Orbit | Torus
    kind: str
    multiplier: float
    phases: Array
    times: Array
    states: Array
    stop_reasons: tuple[str, ...]
    _starts: Array

    def __len__(self) -> int:
        return len(self.phases)

    def section(
        self,
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        direction: Literal[-1, 0, 1] = 0,
    ) -> Section:
        """The Poincaré section at one plane.

        Parameters
        ----------
        x, y, z : float
            Exactly one: the non-dimensional barycentric coordinate of the plane.
        direction : {0, 1, -1}
            Every crossing, or those on which that coordinate rises or falls.

        Returns
        -------
        Section

        Raises
        ------
        InputError
            If there is not exactly one plane.

        Examples
        --------
        >>> orbit = halo.find_orbit("lyapunov", point="L1", jacobi=3.17)
        >>> tube = halo.manifold(orbit, side="toward", count=20, duration=6, stop_x=1 - orbit.system.mu)
        >>> tube.section(x=0.9).states.shape
        (20, 6)
        """
        given = [(axis, value) for axis, value in enumerate((x, y, z)) if value is not None]
        if len(given) != 1:
            raise InputError("Give exactly one plane: x=, y= or z=.")
        ((axis, value),) = given
        mu = self.orbit.system.mu
        surface = _plane(mu, axis, "xyz"[axis], value)
        sense = checks.whole("direction", direction, -1, 1)
        found = []
        for piece in _pieces(mu, self._starts, self.times[:, -1] * (1 + _ON_SURFACE)):  # a stop on this plane counts
            crossings = piece.arcs.crossings(surface)
            hits = np.isfinite(crossings)
            which, _ = np.nonzero(hits)
            found.append(
                (piece.rows[which], piece.begins[which] + crossings[hits], piece.arcs.at(crossings)[hits][:, :6])
            )
        rows, times, states = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((np.abs(times), rows))
        order = order[states[order, 3 + axis] * sense >= 0]
        return Section("xyz"[axis], float(value), rows[order], times[order], equations.barycentric(mu, states[order]))

    def __repr__(self) -> str:
        return f"<{self.kind} manifold of the {identity_of(self.orbit).title('orbit')}: {len(self):,} trajectories>"


def _unstable_multiplier(orbit: Orbit | Torus, kind: str) -> float:
    """The real multiplier of the fastest departure."""
    largest = complex(orbit.multiplier if isinstance(orbit, Torus) else orbit.multipliers[0])
    if abs(largest) < _LEAST_GROWTH:
        raise InputError(
            f"This orbit is stable (stability index {orbit.stability_index:.7g}), so it has no {kind} manifold. "
            "Choose a member whose stability index is above 1."
        )
    if abs(largest.imag) > _REAL * abs(largest):
        raise InputError(
            f"This orbit's unstable multipliers are complex ({largest:.4g}), so its {kind} manifold is no tube. "
            "Choose a member with a real multiplier."
        )
    return float(largest.real)


def _stops(orbit: Orbit | Torus, coordinates: tuple[Any, Any, Any], distance: float | None) -> list[tuple[str, Array]]:
    """Each surface at which a trajectory ends, after the reason that it gives."""
    system = orbit.system
    radii = np.maximum(scaled_radii(system), _POINT_MASS_RADIUS * np.cbrt([1 - system.mu, system.mu]))
    if orbit.periapsis_primary <= radii[0] or orbit.periapsis <= radii[1]:
        raise InputError("This orbit passes inside a body, so its manifolds start there; choose a higher periapsis.")
    bodies = zip(system.bodies, (equations.PRIMARY, np.zeros(3)), radii, strict=True)
    stops = [(body, propagation.sphere(centre, radius)) for body, centre, radius in bodies]
    for axis, value in enumerate(coordinates):
        if value is not None:
            stops.append(("plane", _plane(system.mu, axis, f"stop_{'xyz'[axis]}", value)))
    if distance is not None:
        radius = min(checks.positive("stop_distance", distance), _FARTHEST_STOP)
        stops.append(("distance", propagation.sphere(np.zeros(3), radius)))
    return stops


def _phases(orbit: Orbit | Torus, count: int) -> Array:
    return torus_stability.spread_phases(count) if isinstance(orbit, Torus) else np.arange(count) / count


def _starts(orbit: Orbit | Torus, multiplier: float, phases: Array, offsets: Array) -> Array:
    """States off the orbit along its Floquet vector. A positive offset leads, on average, towards the smaller body."""
    count = len(phases)
    phases = np.concatenate([phases, _phases(orbit, _SIDE_SAMPLES)])
    if isinstance(orbit, Torus):
        states = torus_series_of(orbit).at_times(np.zeros(1), *phases.T)
        vectors = torus_stability.eigendirection(torus_series_of(orbit), multiplier, phases)
    else:
        states = series_of(orbit).at_times(phases * orbit.period)
        vectors = stability.eigendirection(series_of(orbit), multiplier, phases * orbit.period)
    inwards = -(vectors[count:, :3] * states[count:, :3]).sum(axis=1) / equations.distances(states[count:])[1]
    return states[:count] + np.copysign(1.0, inwards.sum()) * offsets[:, None] * vectors[:count]


def _shorten(mu: float, starts: Array, durations: Array, stops: list[tuple[str, Array]]) -> tuple[str, ...]:
    """Cut each duration, in place, at the trajectory's first stop. Gives the reasons."""
    reasons = np.full(len(starts), "duration", dtype=object)
    for piece in _pieces(mu, starts, durations):
        for reason, surface in stops:
            first = piece.begins + piece.arcs.crossings(surface)[:, 0]
            sooner = (np.abs(first) < np.abs(durations[piece.rows])) & (np.abs(first) > _ON_SURFACE)
            durations[piece.rows[sooner]] = first[sooner]
            reasons[piece.rows[sooner]] = reason
    return tuple(reasons)


def _sampled(mu: float, starts: Array, times: Array) -> Array:
    """Barycentric states (n, samples, 6) at each trajectory's own times."""
    states = np.empty((*times.shape, 6))
    for piece in _pieces(mu, starts, times[:, -1]):
        wanted = times[piece.rows]
        inside = (np.abs(wanted) >= np.abs(piece.begins)[:, None]) & (np.abs(wanted) <= np.abs(piece.ends)[:, None])
        which, column = np.nonzero(inside)
        targets = np.where(inside, wanted - piece.begins[:, None], np.nan)
        states[piece.rows[which], column] = piece.arcs.at(targets)[inside][:, :6]
    states[..., 0] += 1 - mu
    return states


@one_thread()
def manifold(
    orbit: Orbit | Torus,
    kind: Kind = "unstable",
    *,
    side: Side = "both",
    count: int = 50,
    duration: float | None = None,
    offset: float = 1e-6,
    samples: int = 300,
    stop_x: float | None = None,
    stop_y: float | None = None,
    stop_z: float | None = None,
    stop_distance: float | None = None,
) -> Manifold:
    """Trajectories of an orbit's unstable or stable manifold. All values are non-dimensional.

    Each runs for `duration`, or until it first meets a body's surface or one of the stops.

    Parameters
    ----------
    orbit : Orbit or Torus
        It must have a real multiplier above 1.
    kind : {"unstable", "stable"}
    side : {"both", "toward", "away"}
        The half of the manifold that leads toward the smaller body, or away from it; "both" alternates.
    count : int
        The number of trajectories, which start evenly in time around the orbit, or evenly over the torus.
    duration : float, optional
        At most 2,000. The default is long enough to leave the orbit, and half a turn of the bodies more.
    offset : float
        The distance from the orbit at which they start, along its Floquet vector.
    samples : int
        The states kept of each. There may be 20 million in all.
    stop_x, stop_y, stop_z : float, optional
        Planes at which a trajectory ends.
    stop_distance : float, optional
        The radius of a sphere about the smaller body at which a trajectory ends.

    Returns
    -------
    Manifold

    Raises
    ------
    InputError
        If the orbit is stable, its unstable multipliers are complex, or it passes inside a body.
    ConvergenceError
        If a trajectory runs into the centre of a body.

    Examples
    --------
    >>> orbit = halo.find_orbit("lyapunov", point="L1", jacobi=3.17)
    >>> tube = halo.manifold(orbit, "unstable", side="toward", count=20, duration=6, stop_x=1 - orbit.system.mu)
    >>> sorted(set(tube.stop_reasons))
    ['moon', 'plane']
    """
    size = motion_of(orbit).size
    name = checks.choice("kind", kind, get_args(Kind))
    signs = _SIGNS[checks.choice("side", side, _SIGNS)]
    count = checks.whole("count", count, 1, _MOST_TRAJECTORIES)
    samples = checks.whole("samples", samples, 2, MOST_STATES)
    if count * samples > MOST_STATES:
        raise InputError(f"count × samples may be at most {MOST_STATES:,}; lower one of them.")
    growth = _unstable_multiplier(orbit, name)
    if checks.positive("offset", offset) > _LARGEST_OFFSET * size:
        raise InputError(f"offset must be small beside the orbit's size of {size:.3g}; try {_USUAL_OFFSET * size:.0e}.")
    if duration is None:
        periods_to_leave = np.log(size / offset) / np.log(abs(growth))
        duration = min(orbit.period * periods_to_leave + np.pi, _LONGEST_DEFAULT_DURATION)
    if checks.positive("duration", duration) > LONGEST_DURATION:
        raise InputError(f"duration is non-dimensional, and may be at most {LONGEST_DURATION:g}, not {duration:g}.")
    stops = _stops(orbit, (stop_x, stop_y, stop_z), stop_distance)

    mu = orbit.system.mu
    time_direction = 1.0 if name == "unstable" else -1.0
    multiplier = growth**time_direction
    phases = _phases(orbit, count)
    starts = _starts(orbit, multiplier, phases, offset * np.resize(signs, count))
    durations = np.full(count, time_direction * duration)
    reasons = _shorten(mu, starts, durations, stops)
    times = np.outer(durations, np.linspace(0, 1, samples))
    return Manifold(orbit, name, multiplier, phases, times, _sampled(mu, starts, times), reasons, starts)
