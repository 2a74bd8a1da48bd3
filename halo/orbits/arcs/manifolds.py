"""Invariant manifolds: the tubes of trajectories that leave an unstable orbit, or approach it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from halo import checks
from halo.crtbp import equations
from halo.crtbp.propagation import stability, torus_stability
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.arcs import stops
from halo.orbits.arcs.propagation import Arc
from halo.orbits.arcs.stops import Section
from halo.orbits.identity import identity_of
from halo.orbits.motion import checked_recurrent, motion_of
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.tori.torus import Torus, torus_series_of
from halo.values import Value

Kind = Literal["unstable", "stable"]
Side = Literal["toward", "away", "both"]

MOST_STATES = 20_000_000  # about a gigabyte
_MOST_TRAJECTORIES = 1_000_000
LONGEST_DURATION = 2000.0
_LONGEST_DEFAULT_DURATION = 200.0  # for a barely unstable orbit, which would take thousands to leave
_SIGNS = {"toward": (1.0,), "away": (-1.0,), "both": (1.0, -1.0)}

_LEAST_GROWTH = 1.001  # a multiplier nearer 1 than this cannot be told from a stable one
_REAL = 1e-9  # the relative imaginary part that rounding may give a real multiplier
_LARGEST_OFFSET = 0.1  # of the orbit's size; the Floquet vector is only a linear approximation
_USUAL_OFFSET = 1e-5  # likewise, as advice
_SIDE_SAMPLES = 32  # around the orbit, over which a side's direction is averaged


@dataclass(frozen=True, eq=False, repr=False)
class Manifold(Value):
    """Trajectories of one invariant manifold, a row each, from `manifold`. Index it for one as an `Arc`.

    All is non-dimensional.

    Attributes
    ----------
    orbit : Orbit or Torus
        What the trajectories leave or approach.
    kind : {"unstable", "stable"}
        Whether they leave it or approach it.
    multiplier : float
        Each period multiplies the distance from the orbit by this.
    phases : ndarray, shape (n,)
        The share of the period at which each trajectory starts beside the orbit; for a torus, pairs of phases (n, 2).
    times : ndarray, shape (n, samples)
        They fall from zero for a stable manifold.
    states : ndarray, shape (n, samples, 6)
        The states at those times, in the barycentric rotating frame.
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
        x : float, optional
            The non-dimensional barycentric x of the plane. Give exactly one of `x`, `y` and `z`.
        y : float, optional
            Its y.
        z : float, optional
            Its z.
        direction : {0, 1, -1}, default 0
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
        durations = self.times[:, -1] * (1 + stops.ON_SURFACE)  # a stop on this plane counts
        found = stops.section(self.orbit.system, self._starts, durations, stops.checked_cut(x, y, z, direction))
        return replace(found, _kind=self.kind)

    def __getitem__(self, index: int) -> Arc:
        row = range(len(self))[index]
        return Arc(self.orbit.system, self._starts[row], float(self.times[row, -1]), self.stop_reasons[row])

    def __repr__(self) -> str:
        return f"<{self.kind} manifold of the {identity_of(self.orbit).title('orbit')}: {len(self):,} trajectories>"


def unstable_multiplier(orbit: Orbit | Torus, kind: str) -> float:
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


def _stops(orbit: Orbit | Torus, coordinates: tuple[Any, Any, Any], distance: float | None) -> stops.Stops:
    radii = stops.solid_radii(orbit.system)
    if orbit.periapsis_primary <= radii[0] or orbit.periapsis <= radii[1]:
        raise InputError("This orbit passes inside a body, so its manifolds start there; choose a higher periapsis.")
    return stops.body_stops(orbit.system, radii) + stops.user_stops(orbit.system.mu, coordinates, distance)


def _phases(orbit: Orbit | Torus, count: int) -> Array:
    return torus_stability.spread_phases(count) if isinstance(orbit, Torus) else np.arange(count) / count


def starts_beside(orbit: Orbit | Torus, multiplier: float, phases: Array, offsets: Array) -> Array:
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


def _sampled(mu: float, starts: Array, times: Array) -> Array:
    """Barycentric states (n, samples, 6) at each trajectory's own times."""
    states = np.empty((*times.shape, 6))
    for piece in stops.pieces(mu, starts, times[:, -1]):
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
    kind : {"unstable", "stable"}, default "unstable"
        The trajectories that leave the orbit, or those that approach it.
    side : {"both", "toward", "away"}, default "both"
        The half of the manifold that leads toward the smaller body, or away from it; "both" alternates.
    count : int, default 50
        The number of trajectories, which start evenly in time around the orbit, or evenly over the torus.
    duration : float, optional
        At most 2,000. The default is long enough to leave the orbit, and half a turn of the bodies more.
    offset : float, default 1e-06
        The distance from the orbit at which they start, along its Floquet vector.
    samples : int, default 300
        The states kept of each. There may be 20 million in all.
    stop_x : float, optional
        The x of a plane at which a trajectory ends. A plane that it starts on does not count until it returns.
    stop_y : float, optional
        The y of such a plane.
    stop_z : float, optional
        The z of such a plane.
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

    Warns
    -----
    HaloWarning
        If a trajectory's Jacobi constant drifts by over 1e-10 of its size.

    Examples
    --------
    >>> orbit = halo.find_orbit("lyapunov", point="L1", jacobi=3.17)
    >>> tube = halo.manifold(orbit, "unstable", side="toward", count=20, duration=6, stop_x=1 - orbit.system.mu)
    >>> sorted(set(tube.stop_reasons))
    ['moon', 'plane']
    """
    size = motion_of(checked_recurrent(orbit)).size
    name = checks.choice("kind", kind, get_args(Kind))
    signs = _SIGNS[checks.choice("side", side, _SIGNS)]
    count = checks.whole("count", count, 1, _MOST_TRAJECTORIES)
    samples = checks.whole("samples", samples, 2, MOST_STATES)
    if count * samples > MOST_STATES:
        raise InputError(f"count × samples may be at most {MOST_STATES:,}; lower one of them.")
    growth = unstable_multiplier(orbit, name)
    if checks.positive("offset", offset) > _LARGEST_OFFSET * size:
        raise InputError(f"offset must be small beside the orbit's size of {size:.3g}; try {_USUAL_OFFSET * size:.0e}.")
    if duration is None:
        periods_to_leave = np.log(size / offset) / np.log(abs(growth))
        duration = min(orbit.period * periods_to_leave + np.pi, _LONGEST_DEFAULT_DURATION)
    if checks.positive("duration", duration) > LONGEST_DURATION:
        raise InputError(f"duration is non-dimensional, and may be at most {LONGEST_DURATION:g}, not {duration:g}.")
    surfaces = _stops(orbit, (stop_x, stop_y, stop_z), stop_distance)

    mu = orbit.system.mu
    time_direction = 1.0 if name == "unstable" else -1.0
    multiplier = growth**time_direction
    phases = _phases(orbit, count)
    starts = starts_beside(orbit, multiplier, phases, offset * np.resize(signs, count))
    durations = np.full(count, time_direction * duration)
    reasons = stops.shorten(mu, starts, durations, surfaces)
    times = np.outer(durations, np.linspace(0, 1, samples))
    return Manifold(orbit, name, multiplier, phases, times, _sampled(mu, starts, times), reasons, starts)
