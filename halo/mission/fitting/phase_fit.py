"""Flight data in the rotating frame, and the phases at which an orbit or a torus fits it best."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from halo.crtbp.series.periodic import Series
from halo.crtbp.series.torus import TorusSeries
from halo.frames.pulsating import Frame
from halo.frames.samples import Samples
from halo.numerics.arrays import Array, evenly_chosen
from halo.orbits.system import System

# The phase is scanned on a few epochs, its best few minima are refined on more, and the best of those on all.
SCANNED_EPOCHS = 24
_SCANNED_PHASES = 256
_SCANNED_PAIRS = (24, 8)  # of a torus's two phases; the second moves a point less than the first
_REFINED_MINIMA = 3
_REFINED_EPOCHS = 2000
_REFINED_WINDOW = 8  # steps of the scan on either side, since its few epochs may misplace a minimum
_FINAL_WINDOW = 2
_PHASE_TOLERANCE = 1e-11  # of a period: a centimetre


class Fit(NamedTuple):
    """The least rms error, and the phase that gives it."""

    rms_km: float
    phase: float


class TorusFit(NamedTuple):
    """The least rms error of a torus, and the pair of phases that gives it."""

    rms_km: float
    phase: tuple[float, float]


class RotatingData:
    """Flight data in the rotating frame, about the smaller body, where errors are weighted back into km."""

    def __init__(self, samples: Samples, system: System, clock: str) -> None:
        self.frame = Frame(system, samples.instants, clock, samples.ephemeris_path)
        seconds = samples.instants.seconds
        self.times = self.frame.times(seconds)
        self.positions = self.frame.to_rotating(seconds, samples.states[:, :3], samples.center)
        self._scales = self.frame.distance(seconds)[:, None]

    def misses_km(self, states: Array, rows: Array | slice = slice(None)) -> Array:
        """From the data to a model's states (..., n, 6) at some of the epochs."""
        return (states[..., :3] - self.positions[rows]) * self._scales[rows]

    def rms_km(self, states: Array, rows: Array | slice = slice(None)) -> Array:
        """The root mean square of `misses_km`, over the epochs."""
        return np.sqrt((self.misses_km(states, rows) ** 2).sum(axis=-1).mean(axis=-1))

    def spread_km(self) -> float:
        """The rms distance of the data from their mean place."""
        return float(self.rms_km(self.positions.mean(axis=0)))

    def _rms(self, series: Series, phases: Array, rows: Array | slice) -> Array:
        return self.rms_km(series.at_times(phases[:, None] * series.period + self.times[rows]), rows)

    def _refined(self, series: Series, phase: float, window: float, rows: Array | slice) -> Fit:
        def mean_square(shift: float) -> float:
            return float(self._rms(series, np.array([phase + shift]), rows)[0]) ** 2

        best = minimize_scalar(mean_square, bounds=(-window, window), options={"xatol": _PHASE_TOLERANCE})
        return Fit(best.fun**0.5, float((phase + best.x) % 1))

    def fit(self, series: Series, phases: int = _SCANNED_PHASES) -> Fit:
        """A periodic orbit's best phase."""
        count = len(self.times)

        # Scan a period on a few epochs, refine the lowest minima on more, and the best of those on all.
        grid = np.arange(phases) / phases
        errors = self._rms(series, grid, evenly_chosen(count, SCANNED_EPOCHS))
        minima = np.flatnonzero((errors <= np.roll(errors, 1)) & (errors <= np.roll(errors, -1)))
        lowest = sorted(minima, key=errors.item)[:_REFINED_MINIMA]
        rows = evenly_chosen(count, _REFINED_EPOCHS)
        best = min(self._refined(series, grid[i], _REFINED_WINDOW / phases, rows) for i in lowest)
        return best if len(rows) == count else self._refined(series, best.phase, _FINAL_WINDOW / phases, slice(None))

    def scan_torus(self, series: TorusSeries, rows: Array) -> list[TorusFit]:
        """The lowest minima of a torus's error on a grid of phases, at a few epochs."""
        first, second = (np.arange(count) / count for count in _SCANNED_PAIRS)
        errors = self.rms_km(series.at_times(self.times[rows], first[:, None, None], second[:, None]), rows)
        neighbours = [np.roll(errors, shift, axis) for shift in (1, -1) for axis in (0, 1)]
        minima = np.argwhere(errors <= np.min(neighbours, axis=0))
        return sorted(TorusFit(errors[i, j], (first[i], second[j])) for i, j in minima)[:_REFINED_MINIMA]

    def refine_torus(self, series: TorusSeries, phase: tuple[float, float], rows: Array) -> TorusFit:
        """The best phases near a pair."""

        def misses(phases: Array) -> Array:
            return self.misses_km(series.at_times(self.times[rows], *phases), rows).ravel()

        best = least_squares(misses, phase, method="lm", xtol=_PHASE_TOLERANCE, ftol=_PHASE_TOLERANCE)
        return TorusFit(float(np.sqrt(2 * best.cost / len(rows))), (float(best.x[0] % 1), float(best.x[1] % 1)))

    def fit_torus(self, series: TorusSeries) -> TorusFit:
        """A torus's best phases."""
        count = len(self.times)
        rows = evenly_chosen(count, _REFINED_EPOCHS)
        scanned = self.scan_torus(series, evenly_chosen(count, SCANNED_EPOCHS))
        best = min(self.refine_torus(series, fit.phase, rows) for fit in scanned)
        return best if len(rows) == count else self.refine_torus(series, best.phase, np.arange(count))
