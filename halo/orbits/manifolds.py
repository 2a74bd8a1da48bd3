"""The tubes of trajectories that leave an unstable orbit, or approach it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo import checks
from halo.crtbp import equations, propagation, stability
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array, frozen
from halo.numerics.threads import one_thread
from halo.orbits.orbit import Orbit
from halo.orbits.system import scaled_radii

MOST_STATES = 20_000_000
LONGEST_DURATION = 2000.0
_SIDES = {"toward": (1.0,), "away": (-1.0,), "both": (1.0, -1.0)}
_POINT_MASS = 2e-3  # the radius of a body that has none, in units of the cube root of its mass
_LEAST_GROWTH = 1.001  # a multiplier nearer 1 than this cannot be told from a stable one
_GROUP = 128
_STEPS = 24


def _pieces(
    mu: float, starts: Array, durations: Array
) -> Iterator[tuple[NDArray[np.intp], Array, Array, propagation.Arcs]]:
    """Arcs a few steps at a time: whose they are, and when they begin and end. `durations` may be cut meanwhile."""
    for first in range(0, len(starts), _GROUP):
        rows = np.arange(first, min(first + _GROUP, len(starts)))
        states = starts[rows]
        left = durations[rows]
        begins = np.zeros(len(rows))
        while len(rows):
            arcs = propagation.record_steps(mu, states, left, _STEPS)
            if not np.isfinite(states).all():
                raise ConvergenceError("A trajectory runs into the centre of a body; shorten the duration.")
            ends = begins + arcs.spans.sum(axis=1)
            going = left != 0
            yield rows, begins, np.where(going, ends, 2 * ends), arcs
            going &= np.abs(ends) < np.abs(durations[rows])
            rows = rows[going]
            states = states[going]
            left = left[going]
            begins = ends[going]


def _plane(mu: float, name: str, value: Any) -> Array:
    axis = "xyz".index(name[-1])
    return propagation.plane(np.eye(3)[axis], checks.number(name, value) - (0.0 if axis else 1 - mu))


@dataclass(frozen=True, eq=False)
class Section:
    """Where a manifold pierces a plane: the `states` (n, 6), their `times`, and the `rows` they belong to."""

    plane: str
    value: float
    rows: NDArray[np.intp]
    times: Array
    states: Array


@dataclass(frozen=True, eq=False, repr=False)
class Manifold:
    """Trajectories of one manifold, a row each, from `manifold`.

    `states` (n, samples, 6) are at `times` (n, samples), which fall from zero for a stable manifold. Row i
    starts beside the orbit at the share `phases[i]` of its period, and ends for `stop_reasons[i]`: "duration",
    "plane", "distance" or the name of the body that it hit. Each period multiplies the distance from the
    orbit by `multiplier`.
    """

    orbit: Orbit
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
        self, *, x: float | None = None, y: float | None = None, z: float | None = None, direction: int = 0
    ) -> Section:
        """The Poincaré section at one plane: every crossing, or those with rising (1) or falling (−1) coordinate."""
        given = [(name, value) for name, value in (("x", x), ("y", y), ("z", z)) if value is not None]
        if len(given) != 1:
            raise InputError("Give exactly one plane: x=, y= or z=.")
        mu = self.orbit.system.mu
        name, value = given[0]
        ends = self.times[:, -1]
        surface = _plane(mu, name, value)
        direction = checks.whole("direction", direction, -1, 1)
        found: list[Array] = [np.empty((0, 8))]
        for rows, begins, _, arcs in _pieces(mu, self._starts, ends * (1 + 1e-9)):  # a stop on this plane counts
            times = arcs.crossings(surface)
            which, _ = hits = np.nonzero(np.isfinite(times))
            found.append(np.column_stack([rows[which], begins[which] + times[hits], arcs.at(times)[hits][:, :6]]))
        table = np.vstack(found)
        table = table[table[:, 5 + "xyz".index(name)] * direction >= 0]
        table = table[np.lexsort((np.abs(table[:, 1]), table[:, 0]))]
        states = frozen(equations.barycentric(mu, table[:, 2:]))
        return Section(name, float(value), table[:, 0].astype(int), frozen(table[:, 1]), states)

    def __repr__(self) -> str:
        return f"<{self.kind} manifold of the {self.orbit._identity.title('orbit')}: {len(self):,} trajectories>"


def _growth(orbit: Orbit, kind: str) -> float:
    """The real multiplier of the fastest departure."""
    largest = orbit.multipliers[0]
    if abs(largest) < _LEAST_GROWTH:
        raise InputError(
            f"This orbit is stable (stability index {orbit.stability_index:.7g}), so it has no {kind} manifold. "
            "Choose a member whose stability index is above 1."
        )
    if abs(largest.imag) > 1e-9 * abs(largest):
        raise InputError(
            f"This orbit's unstable multipliers are complex ({largest:.4g}), so its {kind} manifold is no tube. "
            "Choose a member with a real multiplier."
        )
    return float(largest.real)


def _stops(orbit: Orbit, planes: dict[str, Any], distance: float | None) -> list[tuple[str, Array]]:
    system = orbit.system
    radii = np.maximum(scaled_radii(system), _POINT_MASS * np.cbrt([1 - system.mu, system.mu]))
    if orbit.periapsis_primary <= radii[0] or orbit.periapsis <= radii[1]:
        raise InputError("This orbit passes inside a body, so its manifolds start there; choose a higher periapsis.")
    bodies = zip(system.bodies, (equations.PRIMARY, np.zeros(3)), radii, strict=True)
    stops = [(body, propagation.sphere(centre, radius)) for body, centre, radius in bodies]
    stops += [("plane", _plane(system.mu, name, value)) for name, value in planes.items() if value is not None]
    if distance is not None:
        stops.append(
            ("distance", propagation.sphere(np.zeros(3), min(checks.positive("stop_distance", distance), 1e9)))
        )
    return stops


@one_thread()
def manifold(
    orbit: Orbit,
    kind: str = "unstable",
    *,
    side: str = "both",
    count: int = 50,
    duration: float | None = None,
    offset: float = 1e-6,
    samples: int = 300,
    stop_x: float | None = None,
    stop_y: float | None = None,
    stop_z: float | None = None,
    stop_distance: float | None = None,
) -> Manifold:
    """`count` trajectories of an orbit's "unstable" or "stable" manifold. All values are non-dimensional.

    They start `offset` from the orbit, evenly in time around it, on the `side` that leads "toward" the smaller
    body or "away" from it; "both" alternates. Each runs for `duration` (by default long enough to leave, and
    half a turn of the bodies more), or until it first meets a body's surface, a plane such as x = `stop_x`,
    or the sphere of radius `stop_distance` about the smaller body.
    """
    checks.instance("orbit", orbit, Orbit, "find_orbit")
    kind = checks.choice("kind", kind, ("unstable", "stable"))
    signs = _SIDES[checks.choice("side", side, _SIDES)]
    count = checks.whole("count", count, 1, 1_000_000)
    samples = checks.whole("samples", samples, 2, MOST_STATES)
    if count * samples > MOST_STATES:
        raise InputError(f"count × samples may be at most {MOST_STATES:,}; lower one of them.")
    series = orbit._series
    mu = orbit.system.mu
    growth = _growth(orbit, kind)
    if checks.positive("offset", offset) > 0.1 * series.size:
        raise InputError(
            f"offset must be small beside the orbit's size of {series.size:.3g}; try {1e-5 * series.size:.0e}."
        )
    if duration is None:
        duration = min(orbit.period * np.log(series.size / offset) / np.log(abs(growth)) + np.pi, 200.0)
    if checks.positive("duration", duration) > LONGEST_DURATION:
        raise InputError(f"duration is non-dimensional, and may be at most {LONGEST_DURATION:g}, not {duration:g}.")
    stops = _stops(orbit, {"stop_x": stop_x, "stop_y": stop_y, "stop_z": stop_z}, stop_distance)
    way = 1.0 if kind == "unstable" else -1.0
    phases = np.arange(count) / count
    times = np.append(phases, np.arange(32) / 32) * orbit.period  # the extra ones tell the sides apart
    on_orbit = series.at_times(times)
    vectors = stability.eigendirection(series, growth**way, times)
    inwards = -(vectors[count:, :3] * on_orbit[count:, :3]).sum(axis=1) / equations.distances(on_orbit[count:])[1]
    starts = on_orbit[:count] + np.copysign(offset, inwards.sum()) * np.resize(signs, (count, 1)) * vectors[:count]

    durations = np.full(count, way * duration)
    reasons = np.full(count, "duration", dtype=object)
    for rows, begins, _, arcs in _pieces(mu, starts, durations):
        for reason, surface in stops:
            first = begins + arcs.crossings(surface)[:, 0]
            sooner = (np.abs(first) < np.abs(durations[rows])) & (np.abs(first) > 1e-9)
            durations[rows[sooner]] = first[sooner]
            reasons[rows[sooner]] = reason
    grid = np.outer(durations, np.linspace(0, 1, samples))
    states = np.empty((count, samples, 6))
    for rows, begins, ends, arcs in _pieces(mu, starts, durations):
        mine = (np.abs(grid[rows]) >= np.abs(begins)[:, None]) & (np.abs(grid[rows]) <= np.abs(ends)[:, None])
        which, column = np.nonzero(mine)
        states[rows[which], column] = arcs.at(np.where(mine, grid[rows] - begins[:, None], np.nan))[mine][:, :6]
    states[..., 0] += 1 - mu
    states.flags.writeable = grid.flags.writeable = False
    return Manifold(orbit, kind, growth**way, frozen(phases), grid, states, tuple(reasons), starts)
