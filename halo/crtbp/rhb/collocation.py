"""Regularised reconstruction harmonic balance: the main solver's equations, as a curve to continue."""

from functools import cache
from typing import Any

import numpy as np

from halo.crtbp import equations, resolution
from halo.crtbp.rhb import recast
from halo.crtbp.rhb.basis import Basis, basis
from halo.crtbp.series import Series, analyse, resized, synthesise
from halo.crtbp.symmetry import Symmetry
from halo.numerics.arrays import Array, generic_vector

_CACHED_VALUES = 4000  # nodes times orbits that are evaluated at once, so that they stay in the cache
_PHASE_ALIGNMENT = 0.8  # the least cosine between an orbit's phase direction and the reference's, before it is renewed
_VERY_CLOSE_PASS = 0.02  # of the orbit's size
_ALTERNATIVE_HARMONICS = 4  # more, which moves the spurious singularities of such a pass well away


@cache
def _present(symmetry: Symmetry) -> Array:
    """The places, among all 5 × 17 partial derivatives, of those that do not vanish everywhere."""
    generic = generic_vector(60).reshape(5, 1, 3, 4)
    partials = np.zeros((5, 17, 4))
    generic[recast.Z] *= not symmetry.planar
    recast.partials(0.3, 1.0, 1.0, generic[:, 0], partials)
    return np.flatnonzero(partials.any(axis=2))


class Collocation:
    """The balanced equations at N harmonics. The unknowns are the series of x, y, z, ρ and r₂, then λ, then κ.

    An orbit that is not reversible has λ, and a phase condition: no motion along the reference orbit.
    """

    method = "rhb"

    def __init__(self, reference: Series, harmonics: int) -> None:
        self.mu = reference.mu
        self.symmetry = reference.symmetry
        self.harmonics = harmonics
        self._count = len(self.basis.terms)
        self.size = self._count + (1 if self.symmetry.reversible else 2)
        self._phase = None if self.symmetry.reversible else self._phase_direction(self.encode(reference))

    @property
    def basis(self) -> Basis:
        """The terms and the nodes."""
        return basis(self.symmetry, self.harmonics)

    def pack(self, full: Array, kappa: float) -> Array:
        """The unknowns for coefficients (5, 2, any) and κ."""
        u = np.zeros(self.size)
        u[: self._count] = resized(full, self.harmonics).ravel()[self.basis.places]
        u[-1] = kappa
        return u

    def _phase_direction(self, u: Array) -> Array:
        """The unit direction in which the unknowns move when the phase shifts."""
        slope = self.basis.unpack(u)[:, ::-1] * np.arange(self.harmonics + 1) * [[1.0], [-1.0]]
        direction = self.pack(slope, 0.0)
        return direction / np.linalg.norm(direction)

    def encode(self, series: Series) -> Array:
        """The unknowns of one orbit, given in regularised time."""
        samples = synthesise(series.coefficients, 4 * max(self.harmonics, series.harmonics))
        r1, r2 = equations.distances(samples.T)
        rho = (2 * samples[0] + r2**2) / (r1 + 1)
        radii = analyse(np.array([rho, r2]), self.harmonics)
        full = np.concatenate([resized(series.coefficients[:3], self.harmonics), radii])
        return self.pack(full, samples[3].mean() / (r1 * r2).mean())

    def decode(self, u: Array) -> Series:
        """The orbit, or stack of orbits, that the unknowns describe."""
        full = self.basis.unpack(u)
        radii = synthesise(full[..., 3:, :, :], 3 * self.harmonics + 4)
        rate = u[..., -1:] * (1 + radii[..., 0, :]) * radii[..., 1, :]
        full[..., 3, :, :] = analyse(rate, self.harmonics) * self.symmetry.mask(self.harmonics)[3]
        return Series(self.mu, np.ascontiguousarray(full[..., :4, :, :]), self.symmetry)

    def _parameters(self, u: Array) -> tuple[Array, Array]:
        return u[:, -1].copy(), np.zeros(len(u)) if self._phase is None else u[:, -2].copy()

    def residual(self, u: Array) -> Array:
        """See `Curve`."""
        basis = self.basis
        out = np.empty(u.shape)
        count = max(4, _CACHED_VALUES // basis.nodes)
        for first in range(0, len(u), count):
            part = u[first : first + count]
            values = np.empty((5, len(part), basis.nodes))
            recast.equations(self.mu, *self._parameters(part), basis.to_nodes(part), values)
            basis.project(values, out[first : first + count])
        if self._phase is not None:
            out[:, -2] = u @ self._phase
        return out

    def jacobian(self, u: Array) -> Array:
        """See `Curve`."""
        basis = self.basis
        damping = 0.0 if self._phase is None else u[-2]
        nodal = np.zeros((5, 17, basis.nodes))
        present = _present(self.symmetry)
        recast.partials(self.mu, u[-1], damping, basis.to_nodes(u[None])[:, 0], nodal)
        transposed = np.empty((self.size, self.size))
        sums = basis.sums(nodal.reshape(85, -1).take(present, axis=0))
        recast.assemble(sums, present, basis.terms, basis.runs, transposed)
        if self._phase is not None:
            transposed[:, -2] = self._phase
        return transposed.T

    def extent(self, u: Array) -> float:
        """About how far the orbit keeps from the smaller body."""
        return float(np.linalg.norm(u[: self._count])) / 2

    def height(self, u: Array) -> float:
        """About how far it leaves the plane."""
        return float(np.linalg.norm(u[: self._count][self.basis.terms[:, 0] == recast.Z]))

    def weights(self, u: Array) -> Array:
        """See `Curve`. Lengths count against the orbit's size, and κ against itself."""
        weights = np.full(self.size, 0.5 / self.extent(u))
        weights[self._count :] = 1.0
        weights[-1] = 0.5 / abs(u[-1])
        return weights

    def adapt(self, u: Array, error: float) -> tuple["Collocation", bool]:
        """See `Curve`. N follows the tail of the spectrum."""
        harmonics, resolved = resolution.review(Series(self.mu, self.basis.unpack(u)[:4], self.symmetry), error)
        if harmonics != self.harmonics or (
            self._phase is not None and self._phase @ self._phase_direction(u) < _PHASE_ALIGNMENT
        ):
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
        return self.pack(other.basis.unpack(u), u[-1])
