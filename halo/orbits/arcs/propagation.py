"""Propagating any state in the three-body problem: arcs, and Poincaré maps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.crtbp import equations
from halo.crtbp.propagation import accuracy
from halo.crtbp.propagation.checkpoints import CheckpointedArc
from halo.errors import InputError, warn
from halo.numerics.arrays import Array, frozen
from halo.orbits.arcs import poincare, stops
from halo.orbits.arcs.stops import Section
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system, label, scaled_radii, time_unit_days
from halo.values import Listing, Value

LONGEST_ARC = 20_000.0  # in a low orbit that is ten million steps, and minutes of work
MOST_ARCS = 1_000_000
MOST_CROSSINGS = 10_000_000  # in all; they take 640 MB
_LARGEST_COMPONENT = 1e3  # of a state; beyond, it is surely in km
_LEAST_DISTANCE = 1e-12  # from a body's centre
_SURFACE_ROUNDING = 1e-15  # of a body's radius: a state no higher than this may be inside
_MOST_MATRIX_ERROR = 1e-6  # of a transition matrix's largest entry
_END_ROUNDING = 1e-12  # of the duration: a time this far beyond an end is at that end


def times_within(t: ArrayLike, duration: float, what: str) -> Array:
    """A user's times, if they lie from zero to a duration."""
    times = checks.array("t", t)
    low, high = sorted((0.0, duration))
    margin = _END_ROUNDING * max(1.0, high - low)
    if times.size and not low - margin <= times.min() <= times.max() <= high + margin:
        raise InputError(f"t must lie from {low:.10g} to {high:.10g}, which is as far as this {what} goes.")
    return times.clip(low, high)


@dataclass(frozen=True, eq=False, repr=False)
class Arc(Value):
    """A piece of trajectory in the three-body problem, from `propagate_crtbp` or a manifold. Call it for states.

    Attributes
    ----------
    system : System
        The two bodies.
    duration : float
        Non-dimensional, and negative for an arc that runs backwards. It is shorter than was asked if the arc stopped.
    stop_reason : str
        Why it ends: "duration", "plane", "distance" or the name of the body that it hit.

    Examples
    --------
    >>> arc = halo.propagate_crtbp([0.9, 0, 0, 0, 0.3, 0], 5, stop_y=0)
    >>> arc.stop_reason, round(arc.duration, 4)
    ('plane', 0.3466)
    """

    system: System
    _start: Array  # about the smaller body
    duration: float
    stop_reason: str

    @cached_property
    def _steps(self) -> CheckpointedArc:
        return CheckpointedArc(self.system.mu, self._start, self.duration)

    def __call__(self, t: ArrayLike) -> Array:
        """The states at any times within the arc, from the integrator's own polynomials.

        Parameters
        ----------
        t : array_like
            Non-dimensional times from 0 to `duration`.

        Returns
        -------
        ndarray, shape (*t.shape, 6)
            [x, y, z, vx, vy, vz], non-dimensional, in the barycentric rotating frame.

        Raises
        ------
        InputError
            If a time lies outside the arc.

        Examples
        --------
        >>> halo.propagate_crtbp([0.5, 0, 0, 0, 0.8, 0], -2)([0, -1, -2]).shape
        (3, 6)
        """
        return equations.barycentric(self.system.mu, arc_states(self, times_within(t, self.duration, "arc")))

    @property
    def state(self) -> Array:
        """The state at t = 0."""
        return frozen(equations.barycentric(self.system.mu, self._start))

    @property
    def final_state(self) -> Array:
        """The state at `duration`."""
        return frozen(self(self.duration))

    @property
    def duration_days(self) -> float:
        """`duration` in days."""
        return self.duration * time_unit_days(self.system, "duration_days")

    @property
    def jacobi(self) -> float:
        """The Jacobi constant, with no μ(1 − μ) term."""
        return float(equations.jacobi(self.system.mu, self._start))

    @cached_property
    def transition_matrix(self) -> Array:
        """The state transition matrix (6, 6) over the whole arc, with its duration held.

        Its error is measured, and a `HaloWarning` says so if that passes a millionth of its largest entry.
        """
        matrix, error = accuracy.checked_transition(self.system.mu, self._start, self.duration)
        if not error < _MOST_MATRIX_ERROR:
            size = f"errs by about {error:.0e} of its largest entry" if error < 0.1 else "has no correct digit"
            distances = arc_closest(self)
            warn(
                f"This transition matrix {size}, because the arc magnifies rounding, as a very close pass or a long "
                f"unstable motion does. It comes within {distances.min():.1e} of the centre of the "
                f"{self.system.bodies[distances.argmin()]}. Take a shorter arc."
            )
        return frozen(matrix)

    def section(
        self,
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        direction: Literal[-1, 0, 1] = 0,
    ) -> Section:
        """Where the arc crosses one plane.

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
        >>> orbit = halo.find_orbit("dro", period=2)
        >>> halo.propagate_crtbp(orbit.state, 4.5).section(y=0).times.round(9)
        array([1., 2., 3., 4.])
        """
        durations = np.array([self.duration * (1 + stops.ON_SURFACE)])  # a stop on this plane counts
        return stops.section(self.system, self._start[None], durations, stops.checked_cut(x, y, z, direction))

    def __repr__(self) -> str:
        return f"<Arc, {label(self.system)}: duration {self.duration:.10g}, ended by {self.stop_reason}>"


def arc_states(arc: Arc, times: Array) -> Array:
    """An arc's states about the smaller body."""
    steps = arc._steps  # noqa: SLF001
    return steps.at(np.ravel(times).astype(float)).reshape(*np.shape(times), 6)


def arc_closest(arc: Arc) -> Array:
    """An arc's closest approaches to the larger and the smaller body."""
    return arc._steps.closest()  # noqa: SLF001


def checked_starts(name: str, states: Any, system: System, radii: Array) -> Array:
    """A user's state or states, as (n, 6) about the smaller body."""
    array = checks.array(name, states)
    if array.shape[-1:] != (6,) or array.ndim > 2 or not 0 < array.size <= 6 * MOST_ARCS:
        raise InputError(
            f"{name} must be [x, y, z, vx, vy, vz], or up to {MOST_ARCS:,} such rows, not {checks.shown(states)}."
        )
    if np.abs(array).max() > _LARGEST_COMPONENT:
        raise InputError(f"{name} must be non-dimensional. Use convert_state for km, or propagate for a J2000 state.")
    starts = equations.centred(system.mu, array.reshape(-1, 6))
    for body, distances, radius in zip(system.bodies, equations.distances(starts), radii, strict=True):
        if distances.min() <= max(radius * (1 + _SURFACE_ROUNDING), _LEAST_DISTANCE):
            row = f" in row {distances.argmin()}" if array.ndim == 2 else ""
            raise InputError(f"The state{row} is inside the {body}. It must be barycentric; see convert_state.")
    return starts


def propagate_crtbp(
    state: ArrayLike,
    duration: float,
    *,
    system: System | SystemName = "earth-moon",
    stop_x: float | None = None,
    stop_y: float | None = None,
    stop_z: float | None = None,
    stop_distance: float | None = None,
    stop_at_surfaces: bool = True,
) -> Arc | Listing[Arc]:
    """Propagate one state, or many, in the three-body problem, to the rounding of a double.

    Parameters
    ----------
    state : array_like, shape (6,) or (n, 6)
        Non-dimensional, in the barycentric rotating frame.
    duration : float
        Non-dimensional, and at most 20,000. A negative one propagates backwards.
    system : System or str, default "earth-moon"
        The two bodies.
    stop_x : float, optional
        The x of a plane at which an arc ends. A plane that it starts on does not count until it returns.
    stop_y : float, optional
        The y of such a plane.
    stop_z : float, optional
        The z of such a plane.
    stop_distance : float, optional
        The radius of a sphere about the smaller body at which an arc ends.
    stop_at_surfaces : bool, default True
        Whether it ends at a body's surface, if the system has radii.

    Returns
    -------
    Arc, or a list of them

    Raises
    ------
    InputError
        If a state is inside a body, or is not non-dimensional.
    ConvergenceError
        If an arc runs into the centre of a body.

    Warns
    -----
    HaloWarning
        If an arc's Jacobi constant drifts by over 1e-10 of its size, as in a pass very near a point mass.

    Examples
    --------
    >>> orbit = halo.find_orbit("halo", point="L2", az_km=13_000)
    >>> arc = halo.propagate_crtbp(orbit.state, orbit.period)
    >>> np.allclose(arc.final_state, orbit.state), np.allclose(arc.transition_matrix, orbit.monodromy)
    (True, True)
    """
    system = as_system(system)
    radii = scaled_radii(system) * checks.flag("stop_at_surfaces", stop_at_surfaces)
    starts = checked_starts("state", state, system, radii)
    if abs(checks.number("duration", duration)) > LONGEST_ARC:
        raise InputError(f"duration is non-dimensional, and may be at most {LONGEST_ARC:,g}, not {duration:g}.")
    surfaces = stops.body_stops(system, radii) + stops.user_stops(system.mu, (stop_x, stop_y, stop_z), stop_distance)
    durations = np.full(len(starts), float(duration))
    reasons = stops.shorten(system.mu, starts, durations, surfaces)
    arcs = [Arc(system, *row) for row in zip(starts, durations.tolist(), reasons, strict=True)]
    return Listing(arcs, ("duration", "stop_reason", "jacobi")) if np.ndim(state) == 2 else arcs[0]


def poincare_map(
    states: ArrayLike,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    direction: Literal[-1, 0, 1] = 1,
    crossings: int = 200,
    system: System | SystemName = "earth-moon",
) -> Section:
    """The next crossings of one plane by each of some states.

    Parameters
    ----------
    states : array_like, shape (6,) or (n, 6)
        Non-dimensional, in the barycentric rotating frame.
    x : float, optional
        The non-dimensional barycentric x of the plane. Give exactly one of `x`, `y` and `z`.
    y : float, optional
        Its y.
    z : float, optional
        Its z.
    direction : {1, -1, 0}, default 1
        The crossings on which that coordinate rises, those on which it falls, or both.
    crossings : int, default 200
        For each state; 10 million in all.
    system : System or str, default "earth-moon"
        The two bodies.

    Returns
    -------
    Section
        Its `rows` say which state made each crossing.

    Raises
    ------
    InputError
        If there is not exactly one plane, or a state is inside a body.

    Warns
    -----
    HaloWarning
        If some trajectories have fewer crossings. It says which hit a body, escaped, or reached the time limit: a
        wait with no crossing of 100/√μ, kept from 1,000 to a million, or of five steps for each unit of that. Also if
        a Jacobi constant drifts.

    Examples
    --------
    >>> halo.poincare_map([[0.5, 0, 0, 0, 0.8, 0], [0.4, 0, 0, 0, 1.1, 0]], y=0, crossings=50).states.shape
    (100, 6)
    """
    system = as_system(system)
    cut = stops.checked_cut(x, y, z, direction)
    starts = checked_starts("states", states, system, scaled_radii(system))
    count = checks.whole("crossings", crossings, 1, MOST_CROSSINGS // len(starts))
    return poincare.returns(system, starts, cut, count)
