"""The ephemeris model over a span of dates, and the ballistic trajectories that it gives."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from halo.bodies import DAY_S, EARTH, MOON, Body, titled
from halo.engine.approaches import periapses
from halo.engine.dynamics import Gaps, Legs, Propagated, body_states
from halo.engine.least_squares import Tolerances
from halo.ephemeris import equations, integrator
from halo.ephemeris.equations import ForceModel
from halo.ephemeris.force_settings import Physics, field_of
from halo.ephemeris.forces import gravity_field
from halo.errors import ConvergenceError, ImpactError
from halo.frames import orientation
from halo.frames.burns import Burn
from halo.frames.chebyshev import table_of
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import Ephemeris, route
from halo.frames.samples import Samples, changes
from halo.numerics.arrays import Array

# Gaps are closed to a millimetre where rounding allows. The manual promises the allowed ones.
TOLERANCES = Tolerances(aimed=Gaps(1e-6, 1e-10), allowed=Gaps(1e-4, 1e-7), rough=1.0)

_LONGEST_UNSEARCHED_S = DAY_S / 2  # for a close approach: in this time the Moon moves by a tenth of its distance
_MOON_SPEED_KM_S = 1.2  # above its greatest about the Earth
_PLANET_SPEED_KM_S = 100.0  # above that of any planet, or the Sun, about another
# One compiled call covers no more than this, so that Ctrl-C is noticed soon.
_ROWS_PER_CALL = 20_000
_SECONDS_PER_CALL = 100 * DAY_S


@dataclass(frozen=True)
class Flown(Propagated):
    """Also each arc's last time and state, and how it ended."""

    last_times: Array
    last_states: Array
    endings: Array

    @property
    def complete(self) -> bool:
        """Whether every arc reached its last time."""
        return bool((self.endings == integrator.COMPLETE).all())


def _force_model(physics: Physics, bodies: list[Body], ephemeris: Ephemeris, span: Instants) -> ForceModel:
    """The forces as the kernels read them."""
    # Each body's place is a sum of the ephemeris's links. Bodies share links, so each link is read once.
    names = [body.name for body in bodies]
    routes = [(end, link, sign) for end, name in enumerate(names) for link, sign in route(name, physics.origin)]
    links = list(dict.fromkeys(link for _, link, _ in routes))
    records = ephemeris.records(links)

    # A gravity field turns with its body. Its axes are further links, and the Earth's spin is added to those.
    harmonics = []
    turning = [(name, field_of(physics.forces, name)) for name in (MOON.name, EARTH.name)]
    for name, field in [*turning, (physics.origin, physics.planet_field)]:
        spin = orientation.EARTH_SPIN if name == EARTH.name else 0.0
        angle = float(orientation.earth_angles(span[0])[0] - spin * span.seconds[0]) if spin else 0.0
        tables = gravity_field.no_tables()
        first_link = len(records)
        if field:
            tables = gravity_field.tables(field.coefficients, field.gm_km3_s2, field.radius_km)
            records += orientation.axes_records(name, span)
        radius_km = field.radius_km if field else 0.0
        harmonics.append(gravity_field.Harmonics(names.index(name), radius_km, first_link, spin, angle, *tables))

    shading = (EARTH.name, MOON.name, physics.planet) if physics.forces.shadows else ()
    return ForceModel(
        table_of(records),
        np.array(
            sorted(((end, links.index(link), sign) for end, link, sign in routes), key=lambda row: row[1]), np.int64
        ),
        names.index(physics.origin),
        np.array([body.gm_km3_s2 for body in bodies]),
        np.array([body.radius_km if body.name in shading else 0.0 for body in bodies]),
        physics.solar_pressure_m2_kg,
        *harmonics,
    )


class EphemerisModel:
    """The force model over the span of some instants, as an `engine.dynamics.Dynamics`.

    States are in J2000 about `origin`, in km and km/s, and times are seconds from the instants' own origin.
    """

    spin = np.zeros((3, 3))

    def __init__(self, span: Instants, physics: Physics, ephemeris_path: str | None) -> None:
        self.physics = physics
        self.origin = physics.origin
        self.ephemeris = Ephemeris(ephemeris_path, span)
        self.bodies = [self.ephemeris.with_own_mass(body) for body in physics.bodies()]
        self.body_names = [body.name for body in self.bodies]
        self.gms = np.array([body.gm_km3_s2 for body in self.bodies])
        self._reference = span[0]  # gives dates to seconds
        self._ephemeris_path = ephemeris_path
        self._model = _force_model(physics, self.bodies, self.ephemeris, span)
        about_earth = {EARTH.name: _MOON_SPEED_KM_S, MOON.name: _MOON_SPEED_KM_S} if self.origin == EARTH.name else {}
        speeds = {self.origin: 0.0, **about_earth}
        self._speeds = np.array([speeds.get(body.name, _PLANET_SPEED_KM_S) for body in self.bodies])

    def with_pressure(self, solar_pressure_m2_kg: float) -> "EphemerisModel":
        """The same forces on a spacecraft of another area over mass."""
        other = copy(self)
        other.physics = replace(self.physics, solar_pressure_m2_kg=solar_pressure_m2_kg)
        other._model = self._model._replace(solar_pressure_m2_kg=solar_pressure_m2_kg)  # noqa: SLF001
        return other

    def propagate(
        self, begins: Array, starts: Array, arcs: Array, times: Array, stm: bool = False, rough: bool = False,
        surfaces: bool = False,
    ) -> Flown:  # fmt: skip
        """From `starts` at `begins` to `times`, each on the arc that `arcs` gives.

        `rough` trades digits for speed. With `surfaces`, an arc ends where it hits a body.
        """
        # Each arc is flown once, through its times in the order of travel.
        elapsed = times - begins[arcs]
        order = np.lexsort((np.abs(elapsed), elapsed < 0, arcs))
        arcs, times = arcs[order], times[order].astype(float)

        # The kernel advances each arc's values: its state, and then any transition matrix, column by column.
        arc_times = np.array(begins, dtype=float)
        arc_values = np.array(starts, order="C")
        if stm:
            arc_values = np.hstack([arc_values, np.tile(np.eye(6).ravel(), (len(starts), 1))])
        out = np.empty((len(times), arc_values.shape[1]))
        endings = np.full(len(starts), integrator.COMPLETE, dtype=np.int64)
        radii = np.array([body.radius_km if surfaces else 0.0 for body in self.bodies])
        tolerance = integrator.ROUGH_TOLERANCE if rough else integrator.TOLERANCE
        call_numbers = np.abs(times - times[:1]) // _SECONDS_PER_CALL + np.arange(len(times)) // _ROWS_PER_CALL
        cuts = changes(call_numbers)
        for rows in map(slice, (0, *cuts), (*cuts, len(times))) if len(times) else ():
            involved = slice(arcs[rows][0], arcs[rows][-1] + 1)
            firsts = np.searchsorted(arcs[rows], np.arange(involved.start, involved.stop + 1)).astype(np.int64)
            reached = np.full((rows.stop - rows.start, out.shape[1]), np.nan)
            integrator.propagate_arcs(
                self._model, integrator.Surfaces(radii, self._speeds), integrator.dop853(), tolerance,
                arc_times[involved], arc_values[involved], firsts, times[rows], reached, endings[involved],
            )  # fmt: skip
            out[order[rows]] = reached
        return Flown(out[:, :6], out[:, 6:].reshape(-1, 6, 6).swapaxes(1, 2), arc_times, arc_values[:, :6], endings)

    def rates(self, times: Array, states: Array) -> Array:
        """The velocities and the accelerations."""
        return equations.rates(self._model, np.array(times, dtype=float), np.array(states, order="C"))

    def body_motion(self, body: int, times: Array) -> Array:
        """The position, velocity and acceleration (3, m, 3) of one of `bodies`."""
        return self.ephemeris.motion(self.body_names[body], self.origin, times)

    def least_distances(self, legs: Legs) -> Array:
        """The closest approach of some legs to each of `bodies`."""

        def relative(body: int, times: Array) -> Array:
            return legs.at(self, times) - body_states(self, body, times)

        least = []
        for body in range(len(self.bodies)):
            passes = periapses(partial(relative, body), legs.bounds, _LONGEST_UNSEARCHED_S)[0]
            least.append(np.linalg.norm(relative(body, np.append(passes, legs.bounds))[:, :3], axis=1).min())
        return np.array(least)

    def check_clear(self, legs: Legs) -> None:
        """Raise an `ImpactError` if some legs hit a body."""
        arcs = np.arange(len(legs.anchors))
        flown = self.propagate(legs.anchors, legs.states, arcs, legs.far_ends, rough=True, surfaces=True)
        if not flown.complete:
            raise self.failure(flown)

    def stepper(self) -> Callable[[Array, float, float], bool]:
        """A function that advances one state in place between two times, and says whether it hit no surface.

        It spares the set-up of `propagate`, for callers that make many short arcs in turn. It serves one thread.
        """
        surfaces = integrator.Surfaces(np.array([body.radius_km for body in self.bodies]), self._speeds)
        fixed = (self._model, surfaces, integrator.dop853(), integrator.TOLERANCE)
        firsts = np.array([0, 1], dtype=np.int64)
        out = np.empty((1, 6))

        def step(state: Array, begin: float, end: float) -> bool:
            ending = np.full(1, integrator.COMPLETE, dtype=np.int64)
            integrator.propagate_arcs(*fixed, np.array([begin]), state[None], firsts, np.array([end]), out, ending)
            return bool(ending[0] == integrator.COMPLETE)

        return step

    def samples(self, legs: Legs, times: Instants, states: Array | None = None, burns: Sequence[Burn] = ()) -> Samples:
        """The trajectory of some legs, at instants whose `states` may be known already. Each burn is at a bound."""
        model = partial(legs.at, self)
        return Samples(
            times,
            model(times.seconds) if states is None else states,
            self.origin,
            ephemeris_path=self._ephemeris_path,
            model=model,
            model_name="ephemeris",
            physics=self.physics,
            burns=tuple(burns),
        )

    def failure(self, result: Flown, until: object = None) -> ImpactError | ConvergenceError:
        """The error for the first arc that ended early. An impact's keeps the trajectory `until` then."""
        arc = int(np.argmax(result.endings != integrator.COMPLETE))
        when = self._reference.at(result.last_times[arc]).text()
        if result.endings[arc] == integrator.FAILED:
            return ConvergenceError(f"The trajectory cannot be propagated past {when}; check the state and its units.")
        body = self.bodies[result.endings[arc]].name
        return ImpactError(f"The trajectory hits {titled(body)} at {when}.", body, until)
