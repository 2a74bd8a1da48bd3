"""The Jacobian of the balanced equations as a dense matrix, for short series that are ill-conditioned.

A product of two basis functions is half the sum of harmonics k − l and k + l, so every block is a Toeplitz plus a
Hankel matrix, filled from one transform of the partial derivatives.
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from halo.crtbp.rhb import recast
from halo.crtbp.rhb.basis import HARMONIC, KIND, VARIABLE, Basis
from halo.crtbp.rhb.grids import Grid, fields_of
from halo.crtbp.rhb.recast import OF_R2, OF_RHO, OF_X, OF_Y
from halo.crtbp.series.symmetry import COS, SIN
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel
from halo.numerics.fft import roots_of_unity
from halo.numerics.lanes import WIDTH


def _nodal_partials(fields: Array, partials: Array) -> Array:
    """The derivatives (equation, variable, order of derivative, nodes) of all five equations."""
    by = partials.transpose(1, 2, 0)
    flat = fields.transpose(0, 2, 1).reshape(2 * WIDTH, -1)
    out = np.zeros((5, 5, 3, len(partials)))
    for axis in range(3):
        out[axis, axis] = by[axis, recast.BY_VALUE : recast.BY_CURVATURE + 1]
        out[OF_RHO:, axis, 0] = -2 * flat[recast.FIRST_FIELD[axis]]
    out[OF_X, OF_Y, 1] = by[OF_X, recast.BY_OTHER_SLOPE]
    out[OF_Y, OF_X, 1] = by[OF_Y, recast.BY_OTHER_SLOPE]
    out[:3, OF_RHO:, :2] = by[:, recast.BY_RHO : recast.BY_DR2 + 1].reshape(3, 2, 2, -1)
    out[OF_RHO, OF_X, 0] -= 2
    out[OF_RHO, OF_RHO, 0] = 2 * (1 + flat[recast.RHO])
    out[OF_R2, OF_R2, 0] = 2 * flat[recast.R2]
    return out


@lru_cache(maxsize=64)
def _picks(harmonics: int, nodes: int) -> tuple[Array, Array]:
    """For k from −N to 2N: its place in a transform, and the turn that allows for the nodes' offset."""
    k = np.arange(-harmonics, 2 * harmonics + 1)
    return -k % nodes, roots_of_unity(k, 4 * nodes)


def _sums(values: Array, harmonics: int) -> Array:
    """The sums (..., 2, 3N + 1) of values at the nodes against cos kθ and sin kθ, for k from −N to 2N."""
    present = values.any(axis=-1)
    places, turns = _picks(harmonics, values.shape[-1])
    sums = scipy.fft.fft(values[present])[:, places] * turns  # SciPy's is the faster on real rows
    out = np.zeros((*present.shape, 2, len(places)))
    out[present, COS] = sums.real
    out[present, SIN] = sums.imag
    return out


@helper
def _shares(row_kind: int, column_kind: int) -> tuple[float, float]:
    """How much of harmonics k − l and k + l the product of a row's wave k and a column's wave l holds."""
    of_difference = -0.5 if row_kind == COS and column_kind == SIN else 0.5
    of_sum = -0.5 if row_kind == SIN and column_kind == SIN else 0.5
    return of_difference, of_sum


@kernel
def _assemble(sums: Array, terms: Array, runs: Array, out: Array) -> None:
    """The transposed Jacobian's blocks. `runs` lists where in `terms` the variable or the kind changes."""
    zero = sums.shape[-1] // 3  # the place of harmonic zero
    for column in range(len(terms)):
        kind = terms[column, KIND]
        n = terms[column, HARMONIC]
        slope = float(n if kind == SIN else -n)
        curvature = -float(n * n)
        for run in range(len(runs) - 1):
            row_kind = terms[runs[run], KIND]
            by = sums[terms[runs[run], VARIABLE], terms[column, VARIABLE]]
            same = row_kind ^ kind  # the kind of a product of the two waves; the column's slope has the other
            of_difference, of_sum = _shares(row_kind, kind)
            slope_of_difference, slope_of_sum = _shares(row_kind, 1 - kind)
            for row in range(np.uint64(runs[run]), np.uint64(runs[run + 1])):  # unsigned, so Numba tests no signs
                difference = np.uint64(zero + terms[row, HARMONIC] - n)
                total = np.uint64(zero + terms[row, HARMONIC] + n)
                out[column, row] = (
                    of_difference * (by[0, same, difference] + curvature * by[2, same, difference])
                    + of_sum * (by[0, same, total] + curvature * by[2, same, total])
                    + slope
                    * (slope_of_difference * by[1, 1 - same, difference] + slope_of_sum * by[1, 1 - same, total])
                )


def jacobian(mu: float, terms: Basis, grid: Grid, u: Array) -> Array:
    """The derivatives of the balanced equations, in a square matrix whose last rows are left to fill."""
    parameters = len(u) - terms.size
    fields = fields_of(grid, u)
    partials = recast.partials(mu, u[-1], u[-2] if parameters > 1 else 0.0, fields)
    transposed = np.empty((len(u), len(u)))
    _assemble(_sums(_nodal_partials(fields, partials), terms.harmonics), terms.terms, terms.runs, transposed)
    by_parameters = np.zeros((parameters, 5, grid.nodes))
    by_parameters[:, :3] = partials[..., -parameters:].T
    variable, kind, k = terms.terms.T
    transposed[terms.size :, : terms.size] = _sums(by_parameters, terms.harmonics)[
        :, variable, kind, terms.harmonics + k
    ]
    return transposed.T
