"""Periodic orbits as Fourier series in an angle θ: what every solver gives and every later layer reads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from halo.crtbp import equations
from halo.crtbp.series import fourier
from halo.crtbp.series.fourier import R1, RATE, TURN, X
from halo.crtbp.series.symmetry import COS, Symmetry
from halo.numerics.arrays import Array

_FAR_ANGLES = fourier.angles(8)  # among so many points, one is always well clear of the close passes


def analyse(samples: Array, harmonics: int) -> Array:
    """The coefficients (..., 2, harmonics + 1) of values at equally spaced angles along the last axis."""
    spectrum = np.fft.rfft(samples, norm="forward")[..., : harmonics + 1]
    spectrum[..., 1:] *= 2
    return resized(np.stack([spectrum.real, -spectrum.imag], axis=-2), harmonics)


def synthesise(coefficients: Array, count: int) -> Array:
    """The inverse of `analyse`, at `count` angles."""
    spectrum = coefficients[..., 0, :] - 1j * coefficients[..., 1, :]
    spectrum[..., 1:] /= 2
    return np.fft.irfft(spectrum, count, norm="forward")


def resized(coefficients: Array, harmonics: int) -> Array:
    """Coefficients cut or padded to a number of harmonics."""
    result = np.zeros((*coefficients.shape[:-1], harmonics + 1))
    kept = min(harmonics + 1, coefficients.shape[-1])
    result[..., :kept] = coefficients[..., :kept]
    return result


@dataclass(frozen=True, eq=False)
class Series:
    """One orbit, or a stack of orbits along a leading axis.

    `coefficients` is indexed [..., x, y, z or dt/dθ; cosine or sine; harmonic]. Positions are measured
    from the smaller body, which keeps their digits when μ is small.
    """

    mu: float
    coefficients: Array
    symmetry: Symmetry

    def __getitem__(self, index: int | None) -> "Series":
        return Series(self.mu, self.coefficients[index], self.symmetry)

    @property
    def harmonics(self) -> int:
        """The highest harmonic."""
        return self.coefficients.shape[-1] - 1

    @property
    def period(self) -> Array:
        """2π times the mean of dt/dθ."""
        return TURN * self.coefficients[..., RATE, COS, 0]

    @cached_property
    def size(self) -> Array:
        """The scale of the positions: about their distance from the smaller body."""
        return np.sqrt((self.coefficients[..., :3, :, :] ** 2).sum(axis=(-3, -2, -1)))

    def _stack(self) -> Array:
        return np.ascontiguousarray(self.coefficients).reshape(-1, 4, 2, self.harmonics + 1)

    def at_angles(self, angles: Array) -> tuple[Array, Array]:
        """States (..., n, 6) and times (..., n) at n angles."""
        stack = self._stack()
        shape = (*self.coefficients.shape[:-3], len(angles))
        states = np.empty((len(stack), len(angles), 6))
        times = np.empty((len(stack), len(angles)))
        fourier.at_angles(stack, angles, states, times)
        return states.reshape(*shape, 6), times.reshape(shape)

    def start(self) -> Array:
        """The state at θ = 0."""
        return self.at_angles(np.zeros(1))[0][..., 0, :]

    def at_times(self, times: Array) -> Array:
        """One orbit's states (..., 6) at any times."""
        states = np.empty((times.size, 6))
        fourier.at_times(self._stack()[0], times.ravel() % self.period, states)
        return states.reshape(*times.shape, 6)

    def far_point(self) -> tuple[Array, Array]:
        """A state well away from both bodies, where the series is most accurate, and its time."""
        states, times = self.at_angles(_FAR_ANGLES)
        r1, r2 = equations.distances(states)
        best = np.argmax(r1 * r2, axis=-1)
        index = (np.arange(len(best)), best) if best.ndim else best
        return states[index], times[index]

    def jacobi(self) -> Array:
        """The Jacobi constant."""
        return equations.jacobi(self.mu, self.far_point()[0])

    def extremes(self, first: int = X) -> Array:
        """The least and greatest (..., 5, 2) of x, y, z, r₁ and r₂. Those before `first` are not sought."""
        out = fourier.extremes(self._stack(), first)
        out[:, R1:] **= 0.5  # the kernel works with the distances' squares
        return out.reshape(*self.coefficients.shape[:-3], 5, 2)

    def closest(self) -> Array:
        """The closest approaches (..., 2) to the larger and the smaller body."""
        return self.extremes(R1)[..., R1:, 0]

    def shifted(self, angle: float) -> "Series":
        """The same orbit, starting at `angle`. The caller sees to the symmetry."""
        if not angle:
            return self
        phase = angle * np.arange(self.harmonics + 1)
        cos = np.cos(phase)
        sin = np.sin(phase)
        a = self.coefficients[..., 0, :]
        b = self.coefficients[..., 1, :]
        return replace(self, coefficients=np.stack([a * cos + b * sin, b * cos - a * sin], axis=-2))

    def restricted(self, symmetry: Symmetry) -> "Series":
        """The series with only the terms that a symmetry allows."""
        return Series(self.mu, np.where(symmetry.mask(self.harmonics), self.coefficients, 0.0), symmetry)

    def asymmetry(self, symmetry: Symmetry) -> float:
        """How far one orbit is from having a symmetry, relative to its size."""
        forbidden = self.coefficients[:3][~symmetry.mask(self.harmonics)[:3]]
        return float(forbidden @ forbidden) ** 0.5 / float(self.size)

    def repeated(self, times: int) -> "Series":
        """One orbit run several times over, as one longer orbit."""
        coefficients = np.zeros((4, 2, times * self.harmonics + 1))
        coefficients[..., ::times] = self.coefficients
        coefficients[RATE] *= times
        return replace(self, coefficients=coefficients)

    def flipped(self) -> "Series":
        """The mirror image in z."""
        return self.scaled(z=-1.0)

    def scaled(self, x: float = 1.0, y: float = 1.0, z: float = 1.0) -> "Series":
        """The orbit stretched or mirrored about the smaller body."""
        return replace(self, coefficients=self.coefficients * np.array([x, y, z, 1.0])[:, None, None])


def from_samples(mu: float, positions: Array, kappa: Array, harmonics: int, symmetry: Symmetry) -> Series:
    """Orbits from positions (..., n, 3) equally spaced in regularised time, with dt = κ r₁ r₂ dθ."""
    r1, r2 = equations.distances(positions)
    rate = np.asarray(kappa)[..., None] * r1 * r2
    samples = np.concatenate([np.swapaxes(positions, -1, -2), rate[..., None, :]], axis=-2)
    return Series(mu, analyse(samples, harmonics), symmetry).restricted(symmetry)


def regularised(series: Series, harmonics: int) -> Series:
    """One orbit given in any smooth angle, such as plain time, as a series in regularised (Sundman) time."""
    count = 8 * max(harmonics, series.harmonics)
    samples = synthesise(series.coefficients, count)
    r1, r2 = equations.distances(samples.T)
    clock = np.zeros((4, 2, count // 2))  # an "orbit" whose position is ours and whose time is regularised
    clock[:3] = resized(series.coefficients[:3], count // 2 - 1)
    clock[RATE] = analyse(samples[RATE] / (r1 * r2), count // 2 - 1)
    kappa = clock[RATE, COS, 0]
    positions = replace(series, coefficients=clock).at_times(kappa * fourier.angles(4 * harmonics))[:, :3]
    return from_samples(series.mu, positions, kappa, harmonics, series.symmetry)
