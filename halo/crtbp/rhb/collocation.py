"""Regularised reconstruction harmonic balance: the main solver's equations, as a curve to continue."""

import math
from typing import Any

import numpy as np

from halo.crtbp import equations
from halo.crtbp.rhb import dense_jacobian, iterative
from halo.crtbp.rhb.basis import Basis, basis
from halo.crtbp.rhb.grids import Grid, collocation_grid
from halo.crtbp.rhb.preconditioner import Mesh, mesh
from halo.crtbp.series import resolution
from halo.crtbp.series.fourier import RATE, TURN, X
from halo.crtbp.series.periodic import Series, analyse, resized, synthesise
from halo.crtbp.series.symmetry import COS, SIN
from halo.numerics.arrays import Array
from halo.numerics.compiling import kernel
from halo.numerics.curve import Curve, dense_factors
from halo.numerics.linear import LinearSolver
from halo.numerics.newton import Root

_KAPPA = -1  # its place among the unknowns, after the damping
_RHO, _R2 = 3, 4  # their rows among unpacked coefficients

_MOST_DENSE_UNKNOWNS = 260  # up to here a dense factorisation is affordable, and surer beside a singularity
# An orbit can oscillate freely about once in each turn of the bodies. Where that is among the series' last harmonics or
# beyond them, as for a long-period orbit at a small μ, the preconditioner's finer mesh has resonances that the series
# has not. Such an orbit is solved densely for as long as that can be afforded.
_FREE_OSCILLATION = 0.5  # of N
_MOST_SLOW_UNKNOWNS = 2400

_QUIET = 1e-14  # a solution with no more rounding than this is well-conditioned
_LONGEST_CONVOLVED = 200  # harmonics; beyond, a product of two series is faster by FFT
_PHASE_ALIGNMENT = 0.8  # the least cosine between an orbit's phase direction and the reference's, before it is renewed
_VERY_CLOSE_PASS = 0.02  # of the orbit's size
_ALTERNATIVE_HARMONICS = 4  # more, which moves the spurious singularities of such a pass well away


@kernel
def _clock_rates(kappas: Array, reversible: bool, full: Array, out: Array) -> None:
    """out[:, RATE] becomes the series of dt/dθ = κ (1 + ρ) r₂, by convolving those of `full`."""
    n = full.shape[3] - 1
    waves = np.zeros((2, 3 * n + 1))  # r₂ as a two-sided series, with harmonic k at n + k
    for m in range(len(full)):
        for k in range(n + 1):
            waves[COS, n + k] = waves[COS, n - k] = full[m, _R2, COS, k] * (0.5 if k else 1.0)
            waves[SIN, n - k] = -0.5 * full[m, _R2, SIN, k]
            waves[SIN, n + k] = 0.5 * full[m, _R2, SIN, k]
        cos = out[m, RATE, COS]
        sin = out[m, RATE, SIN]
        cos[:] = sin[:] = 0.0
        for i in range(n, -1, -1):
            a = full[m, _RHO, COS, i] + (0.0 if i else 1.0)
            b = full[m, _RHO, SIN, i]
            cos_below = waves[COS, n - i :]
            cos_above = waves[COS, n + i :]
            sin_below = waves[SIN, n - i :]
            sin_above = waves[SIN, n + i :]
            for k in range(n + 1):
                cos[k] += a * (cos_below[k] + cos_above[k])
            if not reversible:
                for k in range(n + 1):
                    cos[k] += b * (sin_above[k] - sin_below[k])
                    sin[k] += a * (sin_below[k] + sin_above[k]) + b * (cos_below[k] - cos_above[k])
        for k in range(n + 1):
            cos[k] *= kappas[m] * (1.0 if k else 0.5)
            sin[k] *= kappas[m] * (1.0 if k else 0.0)


class Collocation(Curve):
    """The balanced equations at N harmonics. The unknowns are the terms of a `Basis`, then λ, then κ.

    An orbit that is not reversible has λ, and a phase condition: no motion along the reference orbit.
    """

    method = "rhb"

    def __init__(self, reference: Series, harmonics: int) -> None:
        self.mu = reference.mu
        self.symmetry = reference.symmetry
        self.harmonics = harmonics
        self._count = self.basis.size
        self.size = self._count + (1 if self.symmetry.reversible else 2)
        self._phase = None if self.symmetry.reversible else self._phase_direction(self.encode(reference))
        self._slow = reference.period > _FREE_OSCILLATION * TURN * harmonics and self.size <= _MOST_SLOW_UNKNOWNS

    @property
    def basis(self) -> Basis:
        """The terms. They are looked up, not kept, so that a family holds and pickles no tables."""
        return basis(self.symmetry, self.harmonics)

    def _pack(self, full: Array, kappa: float) -> Array:
        """The unknowns for coefficients (5, 2, any) and κ."""
        u = np.zeros(self.size)
        u[: self._count] = resized(full, self.harmonics).ravel()[self.basis.places]
        u[_KAPPA] = kappa
        return u

    def _phase_direction(self, u: Array) -> Array:
        """The unit direction in which the unknowns move when the phase shifts."""
        slope = self.basis.unpack(u)[:, ::-1] * np.arange(self.harmonics + 1) * [[1.0], [-1.0]]
        direction = self._pack(slope, 0.0)
        return direction / np.linalg.norm(direction)

    def encode(self, series: Series) -> Array:
        """The unknowns of one orbit, given in regularised time."""
        samples = synthesise(series.coefficients, 4 * max(self.harmonics, series.harmonics))
        r1, r2 = equations.distances(samples.T)
        rho = (2 * samples[X] + r2**2) / (r1 + 1)
        distances = analyse(np.array([rho, r2]), self.harmonics)
        full = np.concatenate([resized(series.coefficients[:3], self.harmonics), distances])
        return self._pack(full, samples[RATE].mean() / (r1 * r2).mean())

    def decode(self, u: Array) -> Series:
        """The orbit, or stack of orbits, that the unknowns describe."""
        stack = u.reshape(-1, self.size)
        full = self.basis.unpack(stack)
        coefficients = full[:, : RATE + 1].copy()
        if self.harmonics <= _LONGEST_CONVOLVED:
            _clock_rates(stack[:, _KAPPA].copy(), self.symmetry.reversible, full, coefficients)
        else:
            rho, r2 = synthesise(full[:, _RHO:], 4 * self.harmonics).swapaxes(0, 1)
            rates = analyse(stack[:, _KAPPA, None] * (1 + rho) * r2, self.harmonics)
            coefficients[:, RATE] = rates * self.symmetry.mask(self.harmonics)[RATE]
        return Series(self.mu, coefficients if u.ndim > 1 else coefficients[0], self.symmetry)

    def residual(self, u: Array) -> Array:
        """See `Curve`."""
        grid = collocation_grid(self.symmetry, self.harmonics)
        out = np.empty(u.shape)
        for point, values in zip(u, out, strict=True):
            iterative.residual(self.mu, grid, grid.of_values, self.symmetry.reversible, point, values)
        if self._phase is not None:
            out[:, self._count] = u @ self._phase
        return out

    def jacobian(self, u: Array) -> Array:
        """The dense Jacobian, with a spare last row."""
        matrix = dense_jacobian.jacobian(self.mu, self.basis, collocation_grid(self.symmetry, self.harmonics), u)
        if self._phase is not None:
            matrix[self._count] = self._phase
        return matrix

    def _grids(self) -> tuple[Grid, Mesh]:
        grid = collocation_grid(self.symmetry, self.harmonics)
        return grid, mesh(self.symmetry, self.harmonics)

    def _last_rows(self, border: Array) -> Array:
        return border[None] if self._phase is None else np.array([self._phase, border])

    def linearise(self, u: Array, border: Array) -> LinearSolver:
        """See `Curve`."""
        if self.size <= _MOST_DENSE_UNKNOWNS or self._slow:
            return dense_factors(self.jacobian(u), border)
        return iterative.IterativeJacobian(self.mu, *self._grids(), u, self._last_rows(border), self.weights(u))

    def tangent(self, root: Root, border: Array) -> tuple[Array, int]:
        """See `Curve`. Where the equations are well-conditioned, the preconditioner's is right to many digits."""
        if root.error < _QUIET and not self._slow:
            return iterative.tangent(self.mu, mesh(self.symmetry, self.harmonics), root.u, self._last_rows(border))
        return self.linearise(root.u, border).last_column()

    def correct_quickly(self, guesses: Array, border: Array, max_step: float) -> tuple[Array, Array]:
        """See `Curve`."""
        u = guesses.copy()
        errors = np.full(len(u), np.inf)
        if self._slow:
            return u, errors
        weights = self.weights(u[len(u) // 2])
        iterative.correct(self.mu, *self._grids(), self._last_rows(border), weights, max_step, u, errors)
        return u, errors

    def extent(self, u: Array) -> float:
        """About how far the orbit keeps from the smaller body."""
        terms = u[: self._count]
        return math.sqrt(terms @ terms) / 2

    def height(self, u: Array) -> float:
        """About how far it leaves the plane."""
        terms = u[self.basis.z_terms]
        return math.sqrt(terms @ terms)

    def weights(self, u: Array) -> Array:
        """See `Curve`. Lengths count against the orbit's size, and κ against itself."""
        weights = np.empty(self.size)
        weights[self._count :] = 1.0
        weights[: self._count] = 0.5 / np.float64(self.extent(u))
        weights[_KAPPA] = 0.5 / abs(u[_KAPPA])
        return weights

    def adapt(self, u: Array, error: float) -> tuple["Collocation", bool]:
        """See `Curve`. N follows the tail of the spectrum."""
        positions = Series(self.mu, self.basis.unpack(u)[: RATE + 1], self.symmetry)  # the review reads no more
        harmonics, resolved = resolution.review(positions, error)
        drifted = self._phase is not None and self._phase @ self._phase_direction(u) < _PHASE_ALIGNMENT
        if harmonics != self.harmonics or drifted:
            return Collocation(self.decode(u), harmonics), resolved
        return self, resolved

    def alternative(self, u: Array) -> "Collocation":
        """See `Curve`. At a very close pass, the top harmonics have singularities of their own, which move with N."""
        series = self.decode(u)
        if series.closest().min() < _VERY_CLOSE_PASS * series.size:
            return Collocation(series, self.harmonics + _ALTERNATIVE_HARMONICS)
        return self

    def rediscretise(self, other: Any, u: Array) -> Array:
        """See `Curve`."""
        return self._pack(other.basis.unpack(u), u[_KAPPA])
