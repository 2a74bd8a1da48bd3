"""Kernels of harmonic balance for the regularised equations, recast as polynomials of degree 7.

With the Sundman transformation dt = κ g dθ, where g = r₁r₂, and with ′ = d/dθ, the position q obeys

    g q″ − g′q′ − 2κ g² (y′, −x′, 0) − κ² P + λ g² q′ = 0,      r₁² = |d₁|²,      r₂² = |d₂|²,

where d₁ and d₂ = q are the offsets from the bodies and P = A d₁ + B d₂ − g³ (0, 0, z), with
A = (1 − μ) r₂³ (r₁³ − 1) and B = μ r₁³ (r₂³ − 1). The unknown ρ = r₁ − 1 stands in for r₁, so that nothing
cancels beside a tiny body. The damping λ unfolds orbits with no symmetry, and solves to zero.

`nodal[variable, m, d, j]` is the d-th derivative of a variable at node j of the m-th orbit of a stack.
`terms` lists the unknown coefficients, one row each: [variable, 0 for cosine or 1 for sine, harmonic].
"""

import numpy as np
from numpy.typing import NDArray

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel

X, Y, Z, RHO, R2 = range(5)
KAPPA = 15  # partial derivatives are numbered 3 × variable + order of derivative, then these
DAMPING = 16
Terms = NDArray[np.int64]


@kernel
def equations(mu: float, kappas: Array, dampings: Array, nodal: Array, out: Array) -> None:
    """out (5, m, nodes) becomes the five equations at every node."""
    for m in range(len(kappas)):
        equations_of(mu, kappas[m], dampings[m], nodal, m, out)


@helper
def equations_of(mu: float, kappa: float, damping: float, nodal: Array, m: int, out: Array) -> None:
    """The same for the m-th orbit."""
    xs = nodal[X, m]
    ys = nodal[Y, m]
    zs = nodal[Z, m]
    rhos = nodal[RHO, m]
    r2s = nodal[R2, m]
    for j in range(out.shape[2]):
        x = xs[0, j]
        y = ys[0, j]
        z = zs[0, j]
        rho = rhos[0, j]
        r2 = r2s[0, j]
        dx = xs[1, j]
        dy = ys[1, j]
        dz = zs[1, j]
        r1 = 1.0 + rho
        g = r1 * r2
        drag = damping * g * g - (rhos[1, j] * r2 + r1 * r2s[1, j])
        coriolis = 2.0 * kappa * g * g
        cube1 = kappa * r1 * r1 * r1
        cube2 = kappa * r2 * r2 * r2
        a = (1.0 - mu) * cube2 * kappa * rho * (3.0 + rho * (3.0 + rho))
        b = mu * cube1 * (cube2 - kappa)
        out[X, m, j] = g * xs[2, j] + drag * dx - coriolis * dy - a * (x + 1.0) - b * x
        out[Y, m, j] = g * ys[2, j] + drag * dy + coriolis * dx - (a + b) * y
        out[Z, m, j] = g * zs[2, j] + drag * dz + kappa * ((1.0 - mu) * cube2 + mu * cube1) * z
        out[RHO, m, j] = (rho - x) * (r1 + (x + 1.0)) - (y * y + z * z)
        out[R2, m, j] = (r2 - x) * (r2 + x) - (y * y + z * z)


@kernel
def partials(mu: float, kappa: float, damping: float, nodal: Array, out: Array) -> None:
    """For one orbit's nodal values, out[equation, partial] (5, 17, nodes), which comes zeroed."""
    for j in range(out.shape[2]):
        rho = nodal[RHO, 0, j]
        r2 = nodal[R2, 0, j]
        dr1 = nodal[RHO, 1, j]
        dr2 = nodal[R2, 1, j]
        r1 = 1.0 + rho
        g = r1 * r2
        excess1 = rho * (3.0 + rho * (3.0 + rho))
        excess2 = r2**3 - 1.0
        for i in range(3):
            q = nodal[i, 0, j]
            dq = nodal[i, 1, j]
            ddq = nodal[i, 2, j]
            d1 = q + 1.0 if i == X else q
            turned = nodal[Y, 1, j] if i == X else -nodal[X, 1, j] if i == Y else 0.0
            spin = 0.0 if i == Z else 1.0  # z feels no centrifugal force
            e1, e2 = (excess1, excess2) if spin else (-1.0, -1.0)
            a = (1.0 - mu) * r2**3 * e1
            b = mu * r1**3 * e2
            by_g = ddq + 2.0 * g * (damping * dq - 2.0 * kappa * turned)
            force_by_r1 = 3.0 * r1 * r1 * (spin * (1.0 - mu) * r2**3 * d1 + mu * e2 * q)
            force_by_r2 = 3.0 * r2 * r2 * ((1.0 - mu) * e1 * d1 + spin * mu * r1**3 * q)
            out[i, 3 * i, j] = -kappa * kappa * (a + b)
            out[i, 3 * i + 1, j] = damping * g * g - (dr1 * r2 + r1 * dr2)
            out[i, 3 * i + 2, j] = g
            out[i, 3 * RHO, j] = by_g * r2 - dr2 * dq - kappa * kappa * force_by_r1
            out[i, 3 * R2, j] = by_g * r1 - dr1 * dq - kappa * kappa * force_by_r2
            out[i, 3 * RHO + 1, j] = -r2 * dq
            out[i, 3 * R2 + 1, j] = -r1 * dq
            out[i, KAPPA, j] = -2.0 * (g * g * turned + kappa * (a * d1 + b * q))
            out[i, DAMPING, j] = g * g * dq
            out[RHO, 3 * i, j] = -2.0 * d1
            out[R2, 3 * i, j] = -2.0 * q
        out[X, 3 * Y + 1, j] = -2.0 * kappa * g * g
        out[Y, 3 * X + 1, j] = 2.0 * kappa * g * g
        out[RHO, 3 * RHO, j] = 2.0 * r1
        out[R2, 3 * R2, j] = 2.0 * r2


@kernel
def assemble(sums: Array, present: Terms, terms: Terms, runs: Terms, out: Array) -> None:
    """The transposed Jacobian, from the sums of the `present` partial derivatives against cos kθ and sin kθ, k ≤ 2N.

    A product of two basis functions is half the sum of harmonics k − l and k + l, so every block is a
    Toeplitz plus a Hankel matrix. `runs` lists where in `terms` the variable or the kind changes.
    """
    zero = sums.shape[2] // 2  # the place of harmonic zero in `spectra`, which runs from −N
    spectra = np.zeros((5, 17, 2, 3 * zero + 1))
    for i, place in enumerate(present):
        for kind in range(2):
            for k in range(-zero, 2 * zero + 1):
                spectra[place // 17, place % 17, kind, zero + k] = sums[i, kind, abs(k)] * (-1 if kind and k < 0 else 1)
    for column in range(len(terms)):
        variable = terms[column, 0]
        kind = terms[column, 1]
        n = terms[column, 2]
        turn = (2 * kind - 1) * n  # what the two derivatives multiply the column's wave by
        bend = -float(n * n)
        for run in range(len(runs) - 1):
            first = runs[run]
            last = runs[run + 1]
            equation = terms[first, 0]
            row_kind = terms[first, 1]
            same = row_kind ^ kind  # the kind of a product of the two; the column's derivative flips it
            by = spectra[equation, 3 * variable : 3 * variable + 3]
            low, high = _shares(row_kind, kind)
            turned_low, turned_high = _shares(row_kind, 1 - kind)
            for row in range(np.uint64(first), np.uint64(last)):
                gap = np.uint64(zero + terms[row, 2] - n)
                total = np.uint64(zero + terms[row, 2] + n)
                out[column, row] = (
                    low * (by[0, same, gap] + bend * by[2, same, gap])
                    + high * (by[0, same, total] + bend * by[2, same, total])
                    + turn * (turned_low * by[1, 1 - same, gap] + turned_high * by[1, 1 - same, total])
                )
    for row in range(len(terms)):
        equation = terms[row, 0]
        kind = terms[row, 1]
        k = zero + terms[row, 2]
        if len(out) > len(terms) + 1:
            out[-2, row] = spectra[equation, DAMPING, kind, k]
        out[-1, row] = spectra[equation, KAPPA, kind, k]


@helper
def _shares(first_kind: int, second_kind: int) -> tuple[float, float]:
    """How much of harmonics k − l and k + l the product of two basis functions holds."""
    return 0.5 - (second_kind > first_kind), 0.5 - (first_kind & second_kind)
