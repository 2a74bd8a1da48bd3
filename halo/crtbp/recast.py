"""Kernels of harmonic balance for the regularised equations, recast as polynomials of degree 7.

With dt = κ g dθ, g = r₁r₂ and ′ = d/dθ, the position q obeys

    g q″ − g′q′ − 2κ g² (y′, −x′, 0) − κ² P + λ g² q′ = 0,      r₁² = |d₁|²,      r₂² = |d₂|²,

where d₁ and d₂ = q are the offsets from the bodies and P = A d₁ + B d₂ − g³ (0, 0, z), with
A = (1 − μ) r₂³ (r₁³ − 1) and B = μ r₁³ (r₂³ − 1). The unknown ρ = r₁ − 1 stands in for r₁, so that nothing
cancels beside a tiny body. The damping λ unfolds orbits with no symmetry, and solves to zero.

`terms` lists the unknown coefficients, one row each: [variable, 0 for cosine or 1 for sine, harmonic].
`table[kind, k]` holds cos kθ or sin kθ at the nodes.
"""

import numpy as np
from numpy.typing import NDArray

from halo.runtime import Array, helper, kernel, reduction

X, Y, Z, RHO, R2 = range(5)
KAPPA, DAMPING = 15, 16  # the partial derivatives are numbered 3 × variable + order of derivative, then these
Terms = NDArray[np.int64]


@reduction
def _synthesise(u: Array, terms: Terms, table: Array, nodal: Array) -> None:
    """nodal[variable, d] becomes the d-th derivative at the nodes. Small terms are added first."""
    flat = nodal.reshape(-1)
    for j in range(len(flat)):
        flat[j] = 0.0
    for i in range(len(terms) - 1, -1, -1):
        variable, kind, k = terms[i, 0], terms[i, 1], terms[i, 2]
        same, other, out = table[kind, k], table[1 - kind, k], nodal[variable]
        value, slope, curvature = u[i], (2 * kind - 1) * k * u[i], -k * k * u[i]
        for j in range(len(same)):
            out[0, j] += value * same[j]
            out[1, j] += slope * other[j]
            out[2, j] += curvature * same[j]


@reduction
def _project(values: Array, terms: Terms, table: Array, out: Array) -> None:
    """Each equation's sum against each of its own basis functions."""
    for i in range(len(terms)):
        equation, basis = values[terms[i, 0]], table[terms[i, 1], terms[i, 2]]
        total = 0.0
        for j in range(len(basis)):
            total += equation[j] * basis[j]
        out[i] = total


@helper
def _equations(mu: float, kappa: float, damping: float, nodal: Array, out: Array) -> None:
    """The five equations at every node."""
    for j in range(nodal.shape[2]):
        x, y, z, rho, r2 = nodal[X, 0, j], nodal[Y, 0, j], nodal[Z, 0, j], nodal[RHO, 0, j], nodal[R2, 0, j]
        dx, dy, dz = nodal[X, 1, j], nodal[Y, 1, j], nodal[Z, 1, j]
        r1 = 1.0 + rho
        g = r1 * r2
        drag = damping * g * g - (nodal[RHO, 1, j] * r2 + r1 * nodal[R2, 1, j])
        coriolis = 2.0 * kappa * g * g
        cube1, cube2 = kappa * r1 * r1 * r1, kappa * r2 * r2 * r2
        a = (1.0 - mu) * cube2 * kappa * rho * (3.0 + rho * (3.0 + rho))
        b = mu * cube1 * (cube2 - kappa)
        out[X, j] = g * nodal[X, 2, j] + drag * dx - coriolis * dy - a * (x + 1.0) - b * x
        out[Y, j] = g * nodal[Y, 2, j] + drag * dy + coriolis * dx - (a + b) * y
        out[Z, j] = g * nodal[Z, 2, j] + drag * dz + kappa * ((1.0 - mu) * cube2 + mu * cube1) * z
        out[RHO, j] = (rho - x) * (r1 + (x + 1.0)) - (y * y + z * z)
        out[R2, j] = (r2 - x) * (r2 + x) - (y * y + z * z)


@kernel
def residuals(mu: float, u: Array, terms: Terms, table: Array, out: Array) -> None:
    """The balanced equations for a stack of unknowns: the coefficients, λ if there is room for it, and κ."""
    nodal, values = np.empty((5, 3, table.shape[2])), np.empty((5, table.shape[2]))
    unfolded = u.shape[1] > len(terms) + 1
    for m in range(len(u)):
        _synthesise(u[m], terms, table, nodal)
        _equations(mu, u[m, -1], u[m, -2] if unfolded else 0.0, nodal, values)
        _project(values, terms, table, out[m])


@kernel
def partials(mu: float, u: Array, terms: Terms, table: Array, out: Array) -> None:
    """out[equation, partial] (5, 17, nodes), which comes zeroed, becomes each derivative at the nodes."""
    nodal = np.empty((5, 3, table.shape[2]))
    _synthesise(u, terms, table, nodal)
    kappa, damping = u[-1], u[-2] if len(u) > len(terms) + 1 else 0.0
    for j in range(table.shape[2]):
        rho, r2, dr1, dr2 = nodal[RHO, 0, j], nodal[R2, 0, j], nodal[RHO, 1, j], nodal[R2, 1, j]
        r1 = 1.0 + rho
        g, excess1, excess2 = r1 * r2, rho * (3.0 + rho * (3.0 + rho)), r2**3 - 1.0
        for i in range(3):
            q, dq, ddq = nodal[i, 0, j], nodal[i, 1, j], nodal[i, 2, j]
            d1 = q + 1.0 if i == X else q
            turned = nodal[Y, 1, j] if i == X else -nodal[X, 1, j] if i == Y else 0.0
            spin = 0.0 if i == Z else 1.0  # z feels no centrifugal force
            e1, e2 = (excess1, excess2) if spin else (-1.0, -1.0)
            a, b = (1.0 - mu) * r2**3 * e1, mu * r1**3 * e2
            by_g = ddq + 2.0 * g * (damping * dq - 2.0 * kappa * turned)
            force_by_r1 = 3.0 * r1 * r1 * (spin * (1.0 - mu) * r2**3 * d1 + mu * e2 * q)
            force_by_r2 = 3.0 * r2 * r2 * ((1.0 - mu) * e1 * d1 + spin * mu * r1**3 * q)
            out[i, 3 * i, j] = -kappa * kappa * (a + b)
            out[i, 3 * i + 1, j] = damping * g * g - (dr1 * r2 + r1 * dr2)
            out[i, 3 * i + 2, j] = g
            out[i, 3 * RHO, j] = by_g * r2 - dr2 * dq - kappa * kappa * force_by_r1
            out[i, 3 * R2, j] = by_g * r1 - dr1 * dq - kappa * kappa * force_by_r2
            out[i, 3 * RHO + 1, j], out[i, 3 * R2 + 1, j] = -r2 * dq, -r1 * dq
            out[i, KAPPA, j] = -2.0 * (g * g * turned + kappa * (a * d1 + b * q))
            out[i, DAMPING, j] = g * g * dq
            out[RHO, 3 * i, j], out[R2, 3 * i, j] = -2.0 * d1, -2.0 * q
        out[X, 3 * Y + 1, j], out[Y, 3 * X + 1, j] = -2.0 * kappa * g * g, 2.0 * kappa * g * g
        out[RHO, 3 * RHO, j], out[R2, 3 * R2, j] = 2.0 * r1, 2.0 * r2


@kernel
def assemble(spectra: Array, terms: Terms, runs: Terms, out: Array) -> None:
    """The transposed Jacobian, from the sums of each partial derivative against cos kθ and sin kθ, k ≤ 2N.

    A product of two basis functions is half the sum of harmonics k − l and k + l, so every block is a
    Toeplitz plus a Hankel matrix. `runs` lists where in `terms` the variable or the kind changes.
    """
    for column in range(len(terms)):
        variable, kind, n = terms[column, 0], terms[column, 1], terms[column, 2]
        for run in range(len(runs) - 1):
            first, last = runs[run], runs[run + 1]
            equation, row_kind = terms[first, 0], terms[first, 1]
            same = row_kind ^ kind  # the kind of a product of the two; the column's derivative flips it
            value, curvature = (
                spectra[equation, 3 * variable, same],
                spectra[equation, 3 * variable + 2, same],
            )
            slope = spectra[equation, 3 * variable + 1, 1 - same]
            turn = (2 * kind - 1) * n
            for row in range(first, last):
                k = terms[row, 2]
                gap, order = abs(k - n), 1.0 if k >= n else -1.0
                below, above = value[gap] - n * n * curvature[gap], value[k + n] - n * n * curvature[k + n]
                total = _product(below, above, order, row_kind, kind)
                out[column, row] = total + turn * _product(
                    slope[gap], slope[k + n], order, row_kind, 1 - kind
                )
    for row in range(len(terms)):
        equation, kind, k = terms[row, 0], terms[row, 1], terms[row, 2]
        out[-2, row] = spectra[equation, DAMPING, kind, k] if len(out) > len(terms) + 1 else out[-2, row]
        out[-1, row] = spectra[equation, KAPPA, kind, k]


@helper
def _product(below: float, above: float, order: float, first_kind: int, second_kind: int) -> float:
    """The sum against two basis functions, from those against harmonics |k − l| and k + l."""
    if first_kind == second_kind:
        return 0.5 * (below - above if first_kind else below + above)
    return 0.5 * (above + order * below if first_kind else above - order * below)
