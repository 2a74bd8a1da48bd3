"""Fitting a periodic orbit to flight data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from halo import checks
from halo.crtbp.series import Series
from halo.errors import InputError
from halo.frames.j2000 import place
from halo.frames.pulsating import CLOCKS, Clock, Frame
from halo.frames.samples import Samples
from halo.frames.trajectory import Trajectory, samples_of, wrap
from halo.mission.residuals import Comparison
from halo.mission.time_zones import with_time_zone_hint
from halo.numerics.arrays import Array, evenly_chosen
from halo.numerics.threads import one_thread
from halo.orbits.family import Family, branch_of
from halo.orbits.identity import identity_of
from halo.orbits.orbit import Orbit, checked_orbit, make_orbit, series_of
from halo.orbits.system import System

# The phase is scanned on a few epochs, its best few minima are refined on more, and the best of those on all.
_SCANNED_PHASES = 256
_SCANNED_EPOCHS = 24
_REFINED_MINIMA = 3
_REFINED_EPOCHS = 2000
_REFINED_WINDOW = 8  # steps of the scan on either side, since its few epochs may misplace a minimum
_FINAL_WINDOW = 2
_PHASE_TOLERANCE = 1e-11  # of a period: a centimetre

# The member of a family is scanned and refined likewise, with fewer phases and epochs, since each is a whole fit.
_MEMBER_PHASES = 64
_MEMBER_EPOCHS = 500
_MEMBER_WINDOW = 2  # samples of the family on either side
_MEMBER_TOLERANCE = 1e-8  # of that window


class _Fit(NamedTuple):
    rms_km: float
    phase: float


class _Data:
    """Flight data in the rotating frame, where errors are weighted back into km."""

    def __init__(self, samples: Samples, system: System, clock: str) -> None:
        self.frame = Frame(system, samples.instants, clock, samples.ephemeris_path)
        seconds = samples.instants.seconds
        self._times = self.frame.times(seconds)
        self._scales = self.frame.distance(seconds)[:, None]
        self._positions = self.frame.to_rotating(seconds, samples.states[:, :3], samples.center)

    def _rms(self, series: Series, phases: Array, rows: Array | slice) -> Array:
        model = series.at_times(phases[:, None] * series.period + self._times[rows])[..., :3]
        return np.sqrt((((model - self._positions[rows]) * self._scales[rows]) ** 2).sum(axis=2).mean(axis=1))

    def _refined(self, series: Series, phase: float, window: float, rows: Array | slice) -> _Fit:
        def mean_square(shift: float) -> float:
            return float(self._rms(series, np.array([phase + shift]), rows)[0]) ** 2

        best = minimize_scalar(mean_square, bounds=(-window, window), options={"xatol": _PHASE_TOLERANCE})
        return _Fit(best.fun**0.5, float((phase + best.x) % 1))

    def fit(self, series: Series, phases: int = _SCANNED_PHASES) -> _Fit:
        """The least rms error over all phases, and the phase that gives it."""
        count = len(self._times)
        grid = np.arange(phases) / phases
        errors = self._rms(series, grid, evenly_chosen(count, _SCANNED_EPOCHS))
        minima = np.flatnonzero((errors <= np.roll(errors, 1)) & (errors <= np.roll(errors, -1)))
        lowest = sorted(minima, key=errors.item)[:_REFINED_MINIMA]
        rows = evenly_chosen(count, _REFINED_EPOCHS)
        best = min(self._refined(series, grid[i], _REFINED_WINDOW / phases, rows) for i in lowest)
        return best if len(rows) == count else self._refined(series, best.phase, _FINAL_WINDOW / phases, slice(None))


def _best_member(family: Family, samples: Samples, clock: str) -> Orbit:
    """The orbit anywhere along a family that fits best: a scan, then a search between neighbours."""
    branch, searched = branch_of(family)
    stacks = [stack for stack in searched if stack is not None]
    places = np.concatenate([stack.s for stack in stacks])
    few = _Data(samples.thinned(_SCANNED_EPOCHS), family.system, clock)
    errors = [few.fit(stack.series[i], _MEMBER_PHASES).rms_km for stack in stacks for i in range(len(stack.s))]
    i = int(np.argmin(errors))
    low = places[max(i - _MEMBER_WINDOW, 0)]
    width = places[min(i + _MEMBER_WINDOW, len(places) - 1)] - low
    more = _Data(samples.thinned(_MEMBER_EPOCHS), family.system, clock)

    def mean_square(share: float) -> float:
        return more.fit(branch.solve(low + share * width).series).rms_km ** 2

    best = minimize_scalar(mean_square, bounds=(0, 1), options={"xatol": _MEMBER_TOLERANCE})
    solved = branch.solve(low + best.x * width)
    return make_orbit(identity_of(family), solved.series, float(solved.noise))


@one_thread()
def compare(orbit: Orbit | Family, trajectory: Trajectory, *, clock: Clock = "lunar") -> Comparison:
    """Hold a periodic orbit against flight data, with the phase fitted by least squares.

    Parameters
    ----------
    orbit : Orbit or Family
        Given a family, the member is fitted too.
    trajectory : Trajectory
        The flight data.
    clock : {"lunar", "uniform"}
        As for `to_j2000`.

    Returns
    -------
    Comparison
        With the errors in km.

    Raises
    ------
    InputError
        If the orbit's system has no place in J2000, or a member is to be fitted to a single epoch.

    Warns
    -----
    HaloWarning
        If moving the epochs by whole hours would cut the error severalfold. They are never moved.

    Examples
    --------
    >>> orbit = halo.find_orbit("dro", period_days=14)
    >>> round(halo.compare(orbit, halo.to_j2000(orbit, "2026-01-01", 3, phase=0.25)).phase, 6)
    0.25
    """
    samples = samples_of(trajectory)
    clock_name = checks.choice("clock", clock, CLOCKS)
    if isinstance(orbit, Family):
        if len(trajectory) < 2:
            raise InputError("Fitting a family's member takes at least two epochs; give an orbit instead.")
        orbit = _best_member(orbit, samples, clock_name)
    series = series_of(checked_orbit(orbit))
    system = orbit.system
    data = _Data(samples, system, clock_name)
    phase = data.fit(series).phase
    placed = place(orbit, data.frame, samples.instants, phase, samples.center)
    model = wrap(replace(placed, ephemeris_path=samples.ephemeris_path, breaks=samples.breaks))
    result = Comparison(trajectory, model, orbit, phase, clock_name)
    return with_time_zone_hint(result, lambda shifted: _Data(shifted, system, clock_name).fit(series).rms_km)
