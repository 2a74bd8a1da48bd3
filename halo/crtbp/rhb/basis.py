"""Moving between an orbit's unknown coefficients and values at the collocation nodes.

Short series use matrix products on the orbit's repeating arc, and long ones the FFT on the whole circle.
Both have M > 8N nodes per turn, so the equations, of degree 7, suffer no aliasing.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from halo.crtbp.fourier import TURN
from halo.crtbp.rhb import transforms
from halo.crtbp.rhb.recast import Z
from halo.crtbp.symmetry import Symmetry
from halo.numerics.arrays import Array

DEGREE = 7
_LONG = 128  # harmonics beyond which the tables outgrow the processor's cache


class Basis:
    """The terms of x, y, z, ρ and r₂ that a symmetry allows, with the FFT as the way to the nodes."""

    waves: Array  # only where it is tabulated

    def __init__(self, symmetry: Symmetry, harmonics: int) -> None:
        terms = np.argwhere(symmetry.mask(harmonics)[[0, 1, 2, 3, 3]])
        self.terms = terms[np.lexsort((-terms[:, 2], -terms[:, 1], terms[:, 0]))]  # small ones are summed first
        changes = np.diff(2 * self.terms[:, 0] + self.terms[:, 1], prepend=-1)
        self.runs = np.append(np.flatnonzero(changes), len(terms))
        self.places: Array = self.terms @ [2 * (harmonics + 1), harmonics + 1, 1]
        self.harmonics = harmonics
        self.planar = symmetry.planar
        self.nodes = fft.next_fast_len((DEGREE + 1) * harmonics + 1, real=True)

    def unpack(self, u: Array) -> Array:
        """The coefficients (..., 5, 2, N + 1), with zeros for the terms that are not allowed."""
        full = np.zeros((*u.shape[:-1], 10 * (self.harmonics + 1)))
        full[..., self.places] = u[..., : len(self.places)]
        return full.reshape(*u.shape[:-1], 5, 2, -1)

    def to_nodes(self, u: Array) -> Array:
        """For a stack of unknowns, each variable and its derivatives at the nodes (5, m, 3, nodes)."""
        full = self.unpack(u)
        k = np.arange(self.harmonics + 1)
        spectra = (full[..., 0, :] - 1j * full[..., 1, :]) * np.where(k, 0.5, 1.0)
        derivatives = np.array([k**0, 1j * k, -k * k])
        nodal = np.zeros((5, len(u), 3, self.nodes))
        for variable in {0, 1, 2, 3, 4} - ({Z} if self.planar else set()):
            count = 2 if variable > Z else 3
            terms = spectra[:, variable, None] * derivatives[:count]
            nodal[variable, :, :count] = fft.irfft(terms, self.nodes, norm="forward")
        return nodal

    def project(self, values: Array, out: Array) -> None:
        """Sum each equation's values (5, m, nodes) against each of its own basis functions."""
        sums = self.sums(values)[..., : self.harmonics + 1]
        out[:, : len(self.places)] = sums.swapaxes(0, 1).reshape(len(out), -1)[:, self.places]

    def sums(self, values: Array) -> Array:
        """The sums (..., 2, 2N + 1) of values at the nodes against cos kθ and sin kθ."""
        spectra = fft.rfft(values)[..., : 2 * self.harmonics + 1]
        return np.stack([spectra.real, -spectra.imag], axis=-2)


class _Tabulated(Basis):
    """The same by matrix products, on the repeating arc alone."""

    def __init__(self, symmetry: Symmetry, harmonics: int) -> None:
        super().__init__(symmetry, harmonics)
        self.nodes = 8 * (((DEGREE + 1) * harmonics) // (8 * symmetry.copies) + 1)
        self.waves = waves(2 * harmonics, self.nodes, symmetry.copies)
        self._tables: list[tuple[int, slice, Array, Array]] = []
        shared: dict[bytes, tuple[Array, Array]] = {}
        for variable in np.unique(self.terms[:, 0]).tolist():
            span = slice(*np.searchsorted(self.terms[:, 0], [variable, variable + 1]).tolist())
            _, kind, k = self.terms[span].T
            if (key := self.terms[span, 1:].tobytes()) not in shared:
                value = self.waves[kind, k]
                slope = ((2 * kind - 1) * k)[:, None] * self.waves[1 - kind, k]
                shared[key] = np.hstack([value, slope, -(k * k)[:, None] * value]), value.T.copy()
            table, transposed = shared[key]
            self._tables.append((variable, span, table[:, : (2 if variable > Z else 3) * self.nodes], transposed))

    def to_nodes(self, u: Array) -> Array:
        if len(u) == 1:
            transforms.to_nodes(u[0], self.terms, self.waves, one := np.empty((5, 1, 3, self.nodes)))
            return one
        nodal = np.empty((5, len(u), 3 * self.nodes))
        if self.planar:
            nodal[Z] = 0.0
        for variable, span, table, _ in self._tables:
            np.matmul(u[:, span], table, out=nodal[variable, :, : table.shape[1]])
        return nodal.reshape(5, len(u), 3, -1)

    def project(self, values: Array, out: Array) -> None:
        if len(out) == 1:
            transforms.project(values, self.terms, self.waves, out[0])
            return
        for variable, span, _, transposed in self._tables:
            np.matmul(values[variable], transposed, out=out[:, span])

    def sums(self, values: Array) -> Array:
        return (values.reshape(-1, self.nodes) @ self.waves.reshape(-1, self.nodes).T).reshape(
            *values.shape[:-1], 2, -1
        )


def waves(harmonics: int, nodes: int, copies: int) -> Array:
    """cos kθ and sin kθ (2, harmonics + 1, nodes), each to the last bit, on one of `copies` arcs."""
    half_steps = 2 * nodes * copies
    phases = np.outer(np.arange(harmonics + 1), 2 * np.arange(nodes) + 1) % half_steps
    quarter = np.arange(half_steps // 4 + 1) * (TURN / half_steps)
    cos = np.where(quarter < TURN / 8, np.cos(quarter), np.sin(quarter[::-1]))
    cos = np.concatenate([cos[:-1], -cos[:0:-1], -cos[:-1], cos[:0:-1]])
    return np.array([cos[phases], np.roll(cos, half_steps // 4)[phases]])


@lru_cache(maxsize=64)
def basis(symmetry: Symmetry, harmonics: int) -> Basis:
    """The faster kind of basis for a series, shared by all orbits that have it."""
    return (Basis if harmonics > _LONG * min(symmetry.copies, 2) // 2 else _Tabulated)(symmetry, harmonics)
