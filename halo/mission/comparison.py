"""Fitting a periodic orbit to flight data."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from halo import checks
from halo.crtbp.series import Series
from halo.errors import InputError
from halo.frames.pulsating import CLOCKS, Frame, place
from halo.frames.trajectory import Samples, Trajectory, samples_of, wrap
from halo.mission.residuals import Comparison, with_time_zone_hint
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.family import Family
from halo.orbits.orbit import Orbit, make_orbit
from halo.orbits.system import System

_SCANNED = 24  # epochs on which every phase is tried


class _Data:
    """Flight data in the rotating frame, where errors are weighted back into km."""

    def __init__(self, samples: Samples, system: System, clock: str) -> None:
        self.frame = Frame(system, samples.instants, clock, samples.ephemeris)
        seconds = samples.instants.seconds
        self._times = self.frame.times(seconds)
        self._scales = self.frame.distance(seconds)[:, None]
        self._positions = self.frame.to_rotating(seconds, samples.states[:, :3], samples.center)

    def _some(self, most: int) -> Array:
        return np.unique(np.linspace(0, len(self._times) - 1, most).round().astype(int))

    def _rms(self, series: Series, phases: Array, rows: Array | slice) -> Array:
        model = series.at_times(phases[:, None] * series.period + self._times[rows])[..., :3]
        return np.sqrt((((model - self._positions[rows]) * self._scales[rows]) ** 2).sum(axis=2).mean(axis=1))

    def _polished(self, series: Series, phase: float, reach: float, rows: Array | slice) -> tuple[float, float]:
        def square(shift: float) -> float:
            return float(self._rms(series, np.array([phase + shift]), rows)[0]) ** 2

        best = minimize_scalar(square, bounds=(-reach, reach), options={"xatol": 1e-11})
        return best.fun**0.5, (phase + best.x) % 1

    def fit(self, series: Series, phases: int = 256) -> tuple[float, float]:
        """The least rms error over all phases, and the phase that gives it."""
        grid = np.arange(phases) / phases
        errors = self._rms(series, grid, self._some(_SCANNED))
        dips = np.flatnonzero((errors <= np.roll(errors, 1)) & (errors <= np.roll(errors, -1)))
        some = self._some(2000)
        best = min(self._polished(series, grid[i], 8 / phases, some) for i in sorted(dips, key=errors.item)[:3])
        return best if len(some) == len(self._times) else self._polished(series, best[1], 2 / phases, slice(None))


def _best_member(family: Family, samples: Samples, clock: str) -> Orbit:
    """The orbit anywhere along a family that fits best: a scan, then a search between neighbours."""
    path, few, more = (family._path, *(_Data(samples.thinned(n), family.system, clock) for n in (_SCANNED, 500)))
    stacks = [stack for stack in family._samples if stack is not None]
    places = np.concatenate([stack.s for stack in stacks])
    errors = [few.fit(stack.series[i], 64)[0] for stack in stacks for i in range(len(stack.s))]
    i = int(np.argmin(errors))
    low = places[max(i - 2, 0)]
    high = places[min(i + 2, len(places) - 1)]

    def error(share: float) -> float:
        return more.fit(path.solve(low + share * (high - low), quick=True).series)[0] ** 2

    solved = path.solve(low + minimize_scalar(error, bounds=(0, 1), options={"xatol": 1e-8}).x * (high - low))
    return make_orbit(family._identity, solved.series, float(solved.noise))


@one_thread()
def compare(orbit: Orbit | Family, trajectory: Trajectory, *, clock: str = "lunar") -> Comparison:
    """Hold an orbit against flight data, with the phase fitted by least squares.

    Given a family, it fits the member too. `clock` is as in `to_j2000`. If moving the epochs by whole hours
    would cut the error severalfold, it warns and sets `hint`, but it never moves them.
    """
    samples = samples_of(trajectory)
    clock = checks.choice("clock", clock, CLOCKS)
    if isinstance(orbit, Family):
        if len(trajectory) < 2:
            raise InputError("Fitting a family's member takes at least two epochs; give an orbit instead.")
        orbit = _best_member(orbit, samples, clock)
    system = checks.instance("orbit", orbit, Orbit, "find_orbit").system
    series = orbit._series
    data = _Data(samples, system, clock)
    phase = float(data.fit(series)[1])
    model = replace(place(orbit, data.frame, samples.instants, phase, samples.center), ephemeris=samples.ephemeris)
    result = Comparison(trajectory, wrap(replace(model, breaks=samples.breaks)), orbit, phase, clock)
    return with_time_zone_hint(result, lambda shifted: _Data(shifted, system, clock).fit(series)[0])
