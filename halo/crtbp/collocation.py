"""Regularised reconstruction harmonic balance: the main solver's equations, as a curve to continue."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from halo.crtbp import equations, recast, resolution
from halo.crtbp.fourier import TURN
from halo.crtbp.series import Series, analyse, resized, synthesise
from halo.crtbp.symmetry import Symmetry
from halo.runtime import Array

DEGREE = 7


@dataclass(frozen=True)
class _Basis:
    terms: recast.Terms
    runs: recast.Terms
    places: recast.Terms  # of each term in a flattened (5, 2, N + 1) array
    table: Array  # harmonics up to N
    wide: Array  # harmonics up to 2N, as a matrix (nodes, 2 (2N + 1))


@lru_cache(maxsize=24)
def _basis(symmetry: Symmetry, harmonics: int) -> _Basis:
    """The unknown terms and their values at the nodes, of which only the repeating arc's are kept."""
    mask = symmetry.mask(harmonics)[[0, 1, 2, 3, 3]]
    terms = np.ascontiguousarray(np.argwhere(mask))
    runs = np.append(np.flatnonzero(np.diff(2 * terms[:, 0] + terms[:, 1], prepend=-1)), len(terms))
    kept = 8 * (((DEGREE + 1) * harmonics) // (8 * symmetry.copies) + 1)  # M > 8N: no aliasing
    half_steps = 2 * kept * symmetry.copies
    phases = np.outer(np.arange(2 * harmonics + 1), 2 * np.arange(kept) + 1) % half_steps
    quarter = np.arange(half_steps // 4 + 1) * (TURN / half_steps)
    cos = np.where(quarter < TURN / 8, np.cos(quarter), np.sin(quarter[::-1]))  # each to the last bit
    cos = np.concatenate([cos[:-1], -cos[:0:-1], -cos[:-1], cos[:0:-1]])
    wide = np.array([cos[phases], np.roll(cos, half_steps // 4)[phases]])
    table = np.ascontiguousarray(wide[:, : harmonics + 1])
    return _Basis(terms, runs, np.flatnonzero(mask), table, wide.reshape(-1, kept).T)


class Collocation:
    """The balanced equations at N harmonics. The unknowns are the series of x, y, z, ρ and r₂, then λ, then κ.

    An orbit that is not reversible has λ, and a phase condition: no motion along the reference orbit.
    """

    method = "rhb"

    def __init__(self, reference: Series, harmonics: int) -> None:
        self.mu, self.symmetry, self.harmonics = reference.mu, reference.symmetry, harmonics
        self._count = len(self._basis.terms)
        self.size = self._count + (1 if self.symmetry.reversible else 2)
        self._phase = None if self.symmetry.reversible else self._along(self.encode(reference))

    @property
    def _basis(self) -> _Basis:
        return _basis(self.symmetry, self.harmonics)

    def _unpack(self, u: Array) -> Array:
        full = np.zeros((*u.shape[:-1], 10 * (self.harmonics + 1)))
        full[..., self._basis.places] = u[..., : self._count]
        return full.reshape(*u.shape[:-1], 5, 2, -1)

    def _pack(self, full: Array, kappa: float) -> Array:
        u = np.zeros(self.size)
        u[: self._count], u[-1] = resized(full, self.harmonics).ravel()[self._basis.places], kappa
        return u

    def _along(self, u: Array) -> Array:
        """The unit direction in which the unknowns move when the phase slips."""
        slope = self._unpack(u)[:, ::-1] * np.arange(self.harmonics + 1) * [[1.0], [-1.0]]
        direction = self._pack(slope, 0.0)
        return direction / np.linalg.norm(direction)

    def encode(self, series: Series) -> Array:
        """The unknowns of one orbit, given in regularised time."""
        samples = synthesise(series.coefficients, 4 * max(self.harmonics, series.harmonics))
        r1, r2 = equations.distances(samples.T)
        rho = (2 * samples[0] + r2**2) / (r1 + 1)
        radii = analyse(np.array([rho, r2]), self.harmonics)
        full = np.concatenate([resized(series.coefficients[:3], self.harmonics), radii])
        return self._pack(full, samples[3].mean() / (r1 * r2).mean())

    def decode(self, u: Array) -> Series:
        """The orbit, or stack of orbits, that the unknowns describe."""
        full = self._unpack(u)
        radii = synthesise(full[..., 3:, :, :], 3 * self.harmonics + 4)
        rate = u[..., -1:] * (1 + radii[..., 0, :]) * radii[..., 1, :]
        full[..., 3, :, :] = analyse(rate, self.harmonics) * self.symmetry.mask(self.harmonics)[3]
        return Series(self.mu, np.ascontiguousarray(full[..., :4, :, :]), self.symmetry)

    def residual(self, u: Array) -> Array:
        """See `Curve`."""
        basis, out = self._basis, np.empty(u.shape)
        recast.residuals(self.mu, np.ascontiguousarray(u), basis.terms, basis.table, out)
        if self._phase is not None:
            out[:, -2] = u @ self._phase
        return out

    def jacobian(self, u: Array) -> Array:
        """See `Curve`."""
        basis = self._basis
        nodal = np.zeros((5, 17, basis.table.shape[2]))
        recast.partials(self.mu, u, basis.terms, basis.table, nodal)
        spectra = (nodal.reshape(5 * 17, -1) @ basis.wide).reshape(5, 17, 2, -1)
        transposed = np.empty((self.size, self.size))
        recast.assemble(spectra, basis.terms, basis.runs, transposed)
        if self._phase is not None:
            transposed[:, -2] = self._phase
        return transposed.T

    def extent(self, u: Array) -> float:
        """About how far the orbit keeps from the smaller body."""
        return float(np.linalg.norm(u[: self._count])) / 2

    def weights(self, u: Array) -> Array:
        """See `Curve`. Lengths count against the orbit's size, and κ against itself."""
        weights = np.full(self.size, 0.5 / self.extent(u))
        weights[self._count :] = 1.0
        weights[-1] = 0.5 / abs(u[-1])
        return weights

    def suited(self, u: Array, error: float) -> tuple["Collocation", bool]:
        """See `Curve`. N follows the tail of the spectrum."""
        harmonics, resolved = resolution.review(Series(self.mu, self._unpack(u)[:4], self.symmetry), error)
        if harmonics != self.harmonics or (self._phase is not None and self._phase @ self._along(u) < 0.8):
            return Collocation(self.decode(u), harmonics), resolved
        return self, resolved

    def adopt(self, other: "Collocation", u: Array) -> Array:
        """See `Curve`."""
        return self._pack(other._unpack(u), u[-1])
