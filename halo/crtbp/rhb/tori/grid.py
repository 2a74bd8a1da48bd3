"""Between a box of coefficients and the values at nodes, by one matrix product in each angle."""

import numpy as np
from scipy.fft import next_fast_len

from halo.crtbp.rhb import recast
from halo.crtbp.rhb.tori.terms import VARIABLES, Terms
from halo.crtbp.series import fourier
from halo.numerics.arrays import Array
from halo.numerics.compiling import kernel
from halo.numerics.lanes import WIDTH


class Grid:
    """The nodes θ₁ = `angles`, θ₂ = φ + `shear` θ₁, for `lines` equally spaced values of φ.

    With a shear of ν, each line is a trajectory. `weights` give a mean over θ₁.
    Values are indexed [line, angle, series].
    """

    def __init__(self, terms: Terms, angles: Array, weights: Array, lines: int, shear: float = 0.0) -> None:
        self.shape = (lines, len(angles))
        self._constant = (0, terms.first)
        self._along = np.exp(1j * np.outer(angles, terms.k1))
        self._mean_along = np.ascontiguousarray((self._along.conj() * weights[:, None]).T) * (2 / lines)
        self._shear = np.exp(1j * shear * terms.k2 * angles)[..., None] if shear else None
        across = fourier.angles(lines)[np.outer(np.arange(lines), terms.k2) % lines]
        self._across = np.hstack([np.cos(across), -np.sin(across)])

    def values(self, box: Array, out: Array | None = None) -> Array:
        """The series of a box at every node, as (nodes, series)."""
        rows = self._along @ box
        if self._shear is not None:
            rows *= self._shear
        parts = np.concatenate([rows.real, rows.imag]).reshape(2 * len(box), -1)
        target = None if out is None else out.reshape(self.shape[0], -1)
        return np.matmul(self._across, parts, out=target).reshape(-1, box.shape[2])

    def box(self, values: Array) -> Array:
        """The inverse."""
        real, imaginary = (self._across.T @ values.reshape(self.shape[0], -1)).reshape(
            2, -1, self.shape[1], values.shape[-1]
        )
        rows = real + 1j * imaginary
        if self._shear is not None:
            rows *= self._shear.conj()
        box = self._mean_along @ rows
        box[self._constant] /= 2
        return box

    def fields(self, box: Array, factors: Array) -> Array:
        """The fields of `recast`, where the n-th derivative of a term is `factors[n]` times that term."""
        spectra = np.zeros((2, *box.shape[:2], WIDTH), dtype=complex)
        for variable in range(VARIABLES):
            for order in range(recast.FIELD_COUNT[variable]):
                plane, place = divmod(recast.FIRST_FIELD[variable] + order, WIDTH)
                spectra[plane, ..., place] = factors[order] * box[..., variable]
        fields = np.empty((2, self.shape[0] * self.shape[1], WIDTH))
        for plane in range(2):
            self.values(spectra[plane], fields[plane])
        return fields


def derivative_factors(terms: Terms, rotation_number: float) -> Array:
    """What each term is multiplied by in the series, and in its first and second derivatives along the flow."""
    rate = 1j * (terms.k1 + rotation_number * terms.k2)
    return np.array([np.ones_like(rate), rate, rate * rate])


def rotation_factors(terms: Terms, factors: Array) -> Array:
    """The derivatives of those factors by ν."""
    across = 1j * terms.k2 * factors[0]
    return np.array([0 * across, across, 2 * across * factors[1]])


@kernel
def equations(mu: float, kappa: float, fields: Array) -> Array:
    """The regularised equations (nodes, WIDTH)."""
    out = np.empty(fields.shape[1:])
    recast.equations(mu, kappa, 0.0, fields, out)
    return out


@kernel
def linearised(fields: Array, partials: Array, d_kappa: float, changes: Array) -> Array:
    """Their change, for changes in κ and the fields."""
    out = np.empty(fields.shape[1:])
    recast.linearised(fields, partials, d_kappa, 0.0, changes, out)
    return out


def alias_free(terms: Terms, degree: int) -> Grid:
    """The nodes on which a polynomial of some degree in the series aliases nothing onto their terms.

    That takes more than (degree + 1) N nodes in each angle (Dai et al., 2022). With a reversing symmetry, half of them
    are mirror images of the rest, and are left out.
    """
    lines = next_fast_len((degree + 1) * terms.second + 1)
    half = (degree + 1) * terms.first // 2 + 1
    angles = fourier.angles(2 * half)
    if not terms.symmetry.reversible:
        return Grid(terms, angles, np.full(2 * half, 0.5 / half), lines)
    weights = np.full(half + 1, 1 / half)
    weights[[0, -1]] /= 2
    return Grid(terms, angles[: half + 1], weights, lines)
