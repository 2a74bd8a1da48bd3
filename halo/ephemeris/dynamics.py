"""The ephemeris model over a span of dates, and the ballistic trajectories that it gives."""

from dataclasses import dataclass

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.ephemeris import integrator
from halo.ephemeris.equations import BODIES, ForceModel
from halo.errors import ConvergenceError, ImpactError, InputError
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import Ephemeris
from halo.frames.samples import Samples, changes
from halo.frames.trajectory import Trajectory
from halo.numerics.arrays import Array

_MOST_M2_KG = 1000  # beyond any solar sail
# One compiled call covers no more than this, so that Ctrl-C is noticed soon.
_ROWS_PER_CALL = 20_000
_SECONDS_PER_CALL = 1000 * DAY_S


@dataclass(frozen=True)
class Propagated:
    """Arcs' values at the times asked for (NaN past an early end), and each arc's last time, values and ending."""

    values: Array
    last_times: Array
    last_values: Array
    endings: Array

    @property
    def complete(self) -> bool:
        """Whether every arc reached its last time."""
        return bool((self.endings == integrator.COMPLETE).all())


def owning_arcs(patch_times: Array, times: Array) -> Array:
    """For each time, the last patch point before it, or else the first."""
    return np.maximum(np.searchsorted(patch_times, times, "right") - 1, 0)


def stms_of(values: Array) -> Array:
    """The state transition matrices (..., 6, 6) among propagated values, which hold them column by column."""
    return values[..., 6:].reshape(*values.shape[:-1], 6, 6).swapaxes(-1, -2)


class Dynamics:
    """The force model over the span of some instants. States are geocentric."""

    def __init__(self, span: Instants, solar_pressure_m2_kg: float, ephemeris_path: str | None) -> None:
        srp = checks.number("solar_pressure_m2_kg", solar_pressure_m2_kg)
        if not 0 <= srp <= _MOST_M2_KG:
            raise InputError(
                f"solar_pressure_m2_kg is reflectivity × area / mass, from 0 to {_MOST_M2_KG}; 0.02 is typical."
            )
        self._reference = span[0]  # gives dates to seconds
        self._ephemeris_path = ephemeris_path
        self.ephemeris = Ephemeris(ephemeris_path, span)
        self._model = ForceModel(self.ephemeris.table, np.array([body.gm_km3_s2 for body in BODIES]), srp)

    def propagate(
        self, begins: Array, starts: Array, arcs: Array, times: Array, stm: bool = False, surfaces: bool = False
    ) -> Propagated:
        """From `starts` at `begins` to `times`, each on the arc that `arcs` gives, and both in order of travel.

        With `surfaces`, an arc ends where it hits a body.
        """
        arc_times = np.array(begins, dtype=float)
        arc_values = np.array(starts, order="C")
        if stm:
            arc_values = np.hstack([arc_values, np.tile(np.eye(6).ravel(), (len(starts), 1))])
        out = np.full((len(times), arc_values.shape[1]), np.nan)
        endings = np.full(len(starts), integrator.COMPLETE, dtype=np.int64)
        radii = np.array([body.radius_km if surfaces else 0.0 for body in BODIES])
        call_numbers = np.abs(times - times[:1]) // _SECONDS_PER_CALL + np.arange(len(times)) // _ROWS_PER_CALL
        cuts = changes(call_numbers)
        for rows in map(slice, (0, *cuts), (*cuts, len(times))) if len(times) else ():
            involved = slice(arcs[rows][0], arcs[rows][-1] + 1)
            firsts = np.searchsorted(arcs[rows], np.arange(involved.start, involved.stop + 1)).astype(np.int64)
            integrator.propagate_arcs(
                self._model, radii, integrator.dop853(), arc_times[involved], arc_values[involved],
                firsts, np.array(times[rows]), out[rows], endings[involved],
            )  # fmt: skip
        return Propagated(out, arc_times, arc_values, endings)

    def samples(self, patch_times: Array, patch_states: Array, times: Instants, states: Array | None = None) -> Samples:
        """The geocentric trajectory through some patch points, at instants whose `states` may be known already."""
        model = _BallisticArcs(self, patch_times, patch_states)
        if states is None:
            states = model(times.seconds)
        return Samples(times, states, "earth", ephemeris_path=self._ephemeris_path, model=model, model_name="ephemeris")

    def failure(self, result: Propagated, until: Trajectory | None = None) -> ImpactError | ConvergenceError:
        """The error for the first arc that ended early."""
        arc = int(np.argmax(result.endings != integrator.COMPLETE))
        when = self._reference.at(result.last_times[arc]).text()
        if result.endings[arc] == integrator.FAILED:
            return ConvergenceError(f"The trajectory cannot be propagated past {when}; check the state and its units.")
        body = BODIES[result.endings[arc]].name
        return ImpactError(f"The trajectory hits the {body.title()} at {when}.", body, until)


@dataclass(frozen=True, eq=False)
class _BallisticArcs:
    """The model behind a ballistic trajectory: it propagates to any time from the last patch point before it."""

    dynamics: Dynamics
    patch_times: Array
    patch_states: Array

    def __call__(self, seconds: Array) -> Array:
        order = np.argsort(seconds)
        rising = seconds[order]
        arcs = owning_arcs(self.patch_times, rising)
        out = np.empty((len(seconds), 6))
        out[order] = self.dynamics.propagate(self.patch_times, self.patch_states, arcs, rising).values
        return out
