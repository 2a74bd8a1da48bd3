"""Kernels of the regularised equations, recast as polynomials of degree 7.

With the Sundman transformation dt = κ g dθ, where g = r₁r₂, and with ′ = d/dθ, the position q obeys

    g q″ − g′q′ − 2κ g² (y′, −x′, 0) − κ² P + λ g² q′ = 0,      r₁² = |d₁|²,      r₂² = |d₂|²,

where d₁ and d₂ = q are the offsets from the bodies and P = A d₁ + B d₂ − g³ (0, 0, z), with
A = (1 − μ) r₂³ (r₁³ − 1) and B = μ r₁³ (r₂³ − 1). The unknown ρ = r₁ − 1 stands in for r₁, so that nothing
cancels beside a tiny body. The damping λ unfolds orbits with no symmetry, and solves to zero.

A field is a variable or a derivative of one. `fields` (2, nodes, WIDTH) holds them all at every node.
"""

import numpy as np

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel, subroutine
from halo.numerics.lanes import WIDTH, spread, store

DEGREE = 7
OF_X, OF_Y, OF_Z, OF_RHO, OF_R2 = range(5)  # the variables, and their equations
X, DX, DDX, Y, DY, DDY, Z, DZ, DDZ, RHO, DRHO, R2, DR2 = range(13)  # the fields
FIRST_FIELD = (X, Y, Z, RHO, R2)  # of each variable; its derivatives follow
FIELD_COUNT = (3, 3, 3, 2, 2)

# What an equation of motion depends on: its own coordinate, the slope of the other one in the plane, and the rest.
BY_VALUE, BY_SLOPE, BY_CURVATURE, BY_OTHER_SLOPE, BY_RHO, BY_DRHO, BY_R2, BY_DR2, BY_DAMPING, BY_KAPPA = range(10)
PARTIALS = BY_KAPPA + 1


@helper
def field(fields: Array, which: int, node: int) -> float:
    """One field at one node."""
    return fields[which // WIDTH, node, which % WIDTH]


@subroutine
def equations(mu: float, kappa: float, damping: float, fields: Array, out: Array) -> None:
    """out (nodes, WIDTH) becomes the equations at every node."""
    for j in range(len(out)):
        x = field(fields, X, j)
        y = field(fields, Y, j)
        z = field(fields, Z, j)
        dx = field(fields, DX, j)
        dy = field(fields, DY, j)
        rho = field(fields, RHO, j)
        r1 = 1.0 + rho
        r2 = field(fields, R2, j)
        g = r1 * r2
        drag = damping * g * g - (field(fields, DRHO, j) * r2 + r1 * field(fields, DR2, j))
        coriolis = 2.0 * kappa * g * g
        cube1 = kappa * r1 * r1 * r1
        cube2 = kappa * r2 * r2 * r2
        a = (1.0 - mu) * cube2 * kappa * rho * (3.0 + rho * (3.0 + rho))  # κ² A
        b = mu * cube1 * (cube2 - kappa)  # κ² B
        gravity = kappa * ((1.0 - mu) * cube2 + mu * cube1)
        store(out, j, spread(0.0))
        out[j, OF_X] = g * field(fields, DDX, j) + drag * dx - coriolis * dy - a * (x + 1.0) - b * x
        out[j, OF_Y] = g * field(fields, DDY, j) + drag * dy + coriolis * dx - (a + b) * y
        out[j, OF_Z] = g * field(fields, DDZ, j) + drag * field(fields, DZ, j) + gravity * z
        out[j, OF_RHO] = (rho - x) * (r1 + (x + 1.0)) - (y * y + z * z)
        out[j, OF_R2] = (r2 - x) * (r2 + x) - (y * y + z * z)


@kernel
def partials(mu: float, kappa: float, damping: float, fields: Array) -> Array:
    """The derivatives (nodes, 3, PARTIALS) of the three equations of motion."""
    out = np.empty((fields.shape[1], 3, PARTIALS))
    for j in range(len(out)):
        rho = field(fields, RHO, j)
        dr1 = field(fields, DRHO, j)
        r1 = 1.0 + rho
        r2 = field(fields, R2, j)
        dr2 = field(fields, DR2, j)
        g = r1 * r2
        for axis in range(3):
            q = field(fields, 3 * axis, j)
            dq = field(fields, 3 * axis + 1, j)
            d1 = q + 1.0 if axis == OF_X else q
            spin = 0.0 if axis == OF_Z else 1.0  # z feels neither centrifugal nor Coriolis force
            handedness = spin if axis == OF_X else -spin
            turned = handedness * field(fields, DY if axis == OF_X else DX, j)
            excess1 = -1.0 if axis == OF_Z else rho * (3.0 + rho * (3.0 + rho))  # r₁³ − 1, or for z just −1
            excess2 = spin * r2**3 - 1.0
            a = (1.0 - mu) * r2**3 * excess1
            b = mu * r1**3 * excess2
            by_g = field(fields, 3 * axis + 2, j) + 2.0 * g * (damping * dq - 2.0 * kappa * turned)
            force_by_r1 = 3.0 * r1 * r1 * (spin * (1.0 - mu) * r2**3 * d1 + mu * excess2 * q)
            force_by_r2 = 3.0 * r2 * r2 * ((1.0 - mu) * excess1 * d1 + spin * mu * r1**3 * q)
            out[j, axis, BY_VALUE] = -kappa * kappa * (a + b)
            out[j, axis, BY_SLOPE] = damping * g * g - (dr1 * r2 + r1 * dr2)
            out[j, axis, BY_CURVATURE] = g
            out[j, axis, BY_OTHER_SLOPE] = -2.0 * handedness * kappa * g * g
            out[j, axis, BY_RHO] = by_g * r2 - dr2 * dq - kappa * kappa * force_by_r1
            out[j, axis, BY_DRHO] = -r2 * dq
            out[j, axis, BY_R2] = by_g * r1 - dr1 * dq - kappa * kappa * force_by_r2
            out[j, axis, BY_DR2] = -r1 * dq
            out[j, axis, BY_DAMPING] = g * g * dq
            out[j, axis, BY_KAPPA] = -2.0 * (g * g * turned + kappa * (a * d1 + b * q))
    return out


@helper
def offset(fields: Array, body: int, axis: int, node: int) -> float:
    """A component of d₁ or d₂, for body 0 or 1. The equation r² = |d|² has the derivatives 2r and −2d."""
    return field(fields, 3 * axis, node) + (1.0 if body == 0 and axis == OF_X else 0.0)


@helper
def distance(fields: Array, body: int, node: int) -> float:
    """r₁ or r₂."""
    return field(fields, R2, node) if body else 1.0 + field(fields, RHO, node)


@subroutine
def linearised(fields: Array, partial: Array, d_kappa: float, d_damping: float, changes: Array, out: Array) -> None:
    """out (nodes, WIDTH) becomes the change in the equations, for changes in κ, λ and the fields."""
    for j in range(len(out)):
        store(out, j, spread(0.0))
        for axis in range(3):
            total = partial[j, axis, BY_KAPPA] * d_kappa + partial[j, axis, BY_DAMPING] * d_damping
            total += partial[j, axis, BY_OTHER_SLOPE] * field(changes, DY if axis == OF_X else DX, j)
            for order in range(3):
                total += partial[j, axis, BY_VALUE + order] * field(changes, 3 * axis + order, j)
            for i in range(4):
                total += partial[j, axis, BY_RHO + i] * field(changes, RHO + i, j)
            out[j, axis] = total
        for body in range(2):
            total = distance(fields, body, j) * field(changes, RHO + 2 * body, j)
            for axis in range(3):
                total -= offset(fields, body, axis, j) * field(changes, 3 * axis, j)
            out[j, OF_RHO + body] = 2.0 * total
