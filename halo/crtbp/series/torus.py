"""Quasi-periodic tori as Fourier series in two angles: what the solver gives and every later layer reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from halo.crtbp import equations
from halo.crtbp.series import torus_fourier
from halo.crtbp.series.fourier import RATE, TURN, X, Y, Z
from halo.numerics.arrays import Array, chunks
from halo.numerics.peaks import Peak, greatest_norm

_CHUNK = 100_000  # states in one compiled call, so that Ctrl-C is noticed soon
_FAR_SAMPLES = 8  # among so many points, one is always well clear of the close passes


@dataclass(frozen=True, eq=False)
class TorusSeries:
    """x, y, z and dt/dθ₁, each the real part of the sum of c exp i(k₁θ₁ + k₂θ₂) over some terms.

    `harmonics` (terms, 2) holds k₁ and k₂ ≥ 0, with the constant term first, and `coefficients` (terms, 4) holds c.
    Positions are measured from the smaller body.

    A pair of phases names a point by its mean angles, in turns. They advance uniformly in time, which θ₁ and θ₂ do not.
    """

    mu: float
    rotation_number: float
    harmonics: NDArray[np.int64]
    coefficients: Array

    @property
    def period(self) -> float:
        """The mean time of one turn in θ₁."""
        return float(TURN * self.coefficients[0, RATE].real)

    @property
    def is_spatial(self) -> bool:
        """Whether it leaves the plane of the bodies."""
        return bool(self.coefficients[:, Z].any())

    @cached_property
    def size(self) -> float:
        """The scale of the positions: about their distance from the smaller body."""
        return float(np.linalg.norm(self.coefficients[:, :3]))

    @cached_property
    def _table(self) -> torus_fourier.Table:
        frequencies = self.harmonics @ np.array([1.0, self.rotation_number])
        mean_rate = self.period / TURN
        series = self.coefficients.copy()
        series[0, RATE] = 0.0
        series[1:, RATE] /= 1j * mean_rate * np.where(frequencies[1:] == 0, np.inf, frequencies[1:])
        lowest = -int(np.abs(self.harmonics[:, 0]).max())
        backwards = slice(None, None, -1)  # the largest terms are added last, to keep the digits
        return torus_fourier.Table(
            (self.harmonics[backwards] - np.array([lowest, 0])).copy(order="C"),
            lowest,
            frequencies[backwards].copy(),
            np.stack([series[backwards].real.T, -series[backwards].imag.T], axis=-1).copy(order="C"),
            float(self.rotation_number),
            mean_rate,
            float(np.abs(series[:, RATE]).sum()),
        )

    def _evaluate(self, angles: Array, offsets: Array, mean: bool) -> Array:
        angles, offsets = np.broadcast_arrays(angles, offsets)
        flat_angles = angles.flatten().astype(float)
        flat_offsets = offsets.flatten().astype(float)
        states = np.empty((angles.size, 6))
        for rows in chunks(angles.size, _CHUNK):
            torus_fourier.evaluate(self._table, flat_angles[rows], flat_offsets[rows], mean, states[rows])
        return states.reshape(*angles.shape, 6)

    def at_angles(self, first: Array, second: Array) -> Array:
        """The states (..., 6) at θ₁ and θ₂, which are broadcast together."""
        return self._evaluate(first, second - self.rotation_number * first, mean=False)

    def at_times(self, times: Array, first: Array | float = 0.0, second: Array | float = 0.0) -> Array:
        """The states (..., 6) at times since the trajectory had a pair of phases. All are broadcast together."""
        first = np.mod(first, 1)
        whole_turns, share = np.divmod(first + times / self.period, 1)
        offsets = (np.mod(second, 1) + self.rotation_number * (whole_turns - first)) % 1
        return self._evaluate(TURN * share, TURN * offsets, mean=True)

    @cached_property
    def far_phase(self) -> float:
        """A first phase at which the torus is well away from both bodies."""
        phases = np.arange(_FAR_SAMPLES) / _FAR_SAMPLES
        r1, r2 = equations.distances(self.at_times(np.zeros(1), phases[:, None], phases))
        return float(phases[np.argmax((r1 * r2).min(axis=1))])

    def jacobi(self) -> float:
        """The Jacobi constant."""
        states = self.at_times(np.zeros(1), self.far_phase, np.arange(_FAR_SAMPLES) / _FAR_SAMPLES)
        return float(equations.jacobi(self.mu, states).mean())

    def greatest(self, axis: int) -> Peak:
        """The greatest |y| or |z|, and where it is."""
        return greatest_norm(self.harmonics, self.coefficients[:, [axis]])

    def _about(self, x: float) -> Array:
        """The series of the position from a point of the x axis."""
        offsets = self.coefficients[:, :3].copy()
        offsets[0, X] -= x
        return offsets

    def width(self) -> float:
        """The greatest distance from the centre line, which is the mean over θ₂."""
        return greatest_norm(self.harmonics, self.coefficients[:, :3] * (self.harmonics[:, 1:] > 0)).value

    def closest(self) -> Array:
        """The closest approaches to the larger and the smaller body."""
        return np.array([greatest_norm(self.harmonics, self._about(x), sign=-1).value for x in (-1.0, 0.0)])

    def lengths(self) -> dict[str, float]:
        """The amplitudes, the apsides and the width."""
        beyond = np.abs(self.coefficients[:, X]).sum() + self.size  # from here, x has one sign
        x = self._about(-beyond)[:, [X]]
        least_x, greatest_x = (greatest_norm(self.harmonics, x, sign).value for sign in (-1, 1))
        from_larger, from_smaller = self.closest().tolist()
        return {
            "ax": (greatest_x - least_x) / 2,
            "ay": self.greatest(Y).value,
            "az": self.greatest(Z).value,
            "periapsis": from_smaller,
            "apoapsis": greatest_norm(self.harmonics, self._about(0.0)).value,
            "periapsis_primary": from_larger,
            "width": self.width(),
        }
