"""Solving the balanced equations at a cost of N log N.

Residuals and Jacobian products are exact and alias-free, by FFT. Finite differences only precondition them, so the
answer is still that of harmonic balance. `rows` are the Jacobian's last ones: any phase condition, then the border.
"""

import math

import numpy as np

from halo.crtbp.rhb import preconditioner, recast
from halo.crtbp.rhb.grids import Grid, Spectrum, fields_of, project
from halo.crtbp.rhb.preconditioner import Mesh, Preconditioner
from halo.errors import SingularError
from halo.numerics import krylov
from halo.numerics.arrays import Array, last_unit_vector
from halo.numerics.compiling import helper, kernel
from halo.numerics.lanes import WIDTH
from halo.numerics.newton import ROUNDING, SLOW_CONTRACTION, TOLERANCE

# Of GMRES, relative to the step. An error in a Newton step is put right by the next. The tangent is held tighter, so
# that GMRES meets any eigenvalue that the preconditioner has on the wrong side of zero.
_STEP_TOLERANCE = 1e-3
_TANGENT_TOLERANCE = 1e-6

_RENEWAL_STEP = 1e-4  # after a step this long, a new preconditioner saves more iterations than it costs
_BORROWED_STEP = 1e-12  # a guess this good is finished by its neighbour's preconditioner
_MOST_ITERATIONS = 12


@kernel
def residual(mu: float, grid: Grid, projection: Spectrum, reversible: bool, u: Array, out: Array) -> None:
    """`out` becomes the equations' sums against the projection's terms, and zero in the places of `rows`."""
    values = np.empty((grid.nodes, WIDTH))
    fields = fields_of(grid, u)
    recast.equations(mu, u[-1], 0.0 if reversible else u[-2], fields, values)
    project(projection, grid.twiddles, values, out, fields[0])


@helper
def _weighted_norm(vector: Array, weights: Array) -> float:
    square = 0.0
    for i in range(len(vector)):
        square += (vector[i] * weights[i]) ** 2
    return math.sqrt(square)


@kernel
def correct(
    mu: float, grid: Grid, mesh: Mesh, rows: Array, weights: Array, max_step: float, stack: Array, errors: Array
) -> None:
    """Newton's method on the preconditioner alone, in place, for a stack of guesses that each keep to their plane.

    The preconditioner stands for the differential equations, not for their truncation, so it is also given the
    residual's harmonics just beyond N. Without them it would amplify the last terms beside a close pass. They move
    the solution by less than its neglected tail, so this serves resolved series only.

    `errors` receives the size of each one's last step. That is above ROUNDING where the iteration did not converge.
    """
    reversible = len(rows) == 1
    values = np.empty(len(mesh.wide_inlet.scales) + len(rows))
    step = np.empty(stack.shape[1])
    factors = preconditioner.factorise(mu, mesh, stack[0], rows)
    for m in range(len(stack)):
        u = stack[m]
        borrowed = m > 0
        last = np.inf
        for _ in range(_MOST_ITERATIONS):
            residual(mu, grid, mesh.wide_projection, reversible, u, values)
            if not reversible:
                values[-2] = krylov.dot(rows[0], u)
            preconditioner.estimate(mesh, mesh.wide_inlet, factors, values, step)
            size = _weighted_norm(step, weights)
            if (borrowed and not size < _BORROWED_STEP) or _RENEWAL_STEP < last < np.inf:
                factors = preconditioner.factorise(mu, mesh, u, rows)
                borrowed = False
                preconditioner.estimate(mesh, mesh.wide_inlet, factors, values, step)
                size = _weighted_norm(step, weights)
            errors[m] = size
            if not size < min(max_step, SLOW_CONTRACTION * last):
                break
            krylov.add_multiple(u, -1.0, step)
            if size < TOLERANCE or (size < ROUNDING and size * size < TOLERANCE * last < np.inf):
                errors[m] = min(size, TOLERANCE)  # the next step would be this small
                break
            last = size


@kernel
def tangent(mu: float, mesh: Mesh, u: Array, rows: Array) -> tuple[Array, int]:
    """The last column of the preconditioner's inverse, and the sign of its determinant."""
    factors = preconditioner.factorise(mu, mesh, u, rows)
    right = np.zeros(len(u))
    right[-1] = 1.0
    out = np.empty(len(u))
    preconditioner.estimate(mesh, mesh.inlet, factors, right, out)
    return out, factors.sign


@kernel
def _gmres(
    grid: Grid, mesh: Mesh, factors: Preconditioner, fields: Array, partials: Array, weights: Array, tolerance: float,
    right: Array, out: Array,
) -> int:  # fmt: skip
    """`out` becomes the solution. Gives the determinant's sign, or zero if GMRES does not converge.

    It is preconditioned from the left and in weighted unknowns, so that its residual measures the solution's error.
    """
    size = len(right)
    parameters = len(factors.rows)
    preconditioner.estimate(mesh, mesh.inlet, factors, right, out)
    wanted = tolerance * _weighted_norm(out, weights)
    if not wanted > 0:  # the right side is zero or NaN, and so is the solution
        return factors.sign
    for i in range(size):
        out[i] *= weights[i]
    space = krylov.start(out)
    product = np.empty(size)
    values = np.empty((grid.nodes, WIDTH))
    for k in range(krylov.MOST_ITERATIONS):
        for i in range(size):
            out[i] = space.basis[k, i] / weights[i]
        changes = fields_of(grid, out)
        recast.linearised(fields, partials, out[-1], out[-2] if parameters > 1 else 0.0, changes, values)
        project(grid.of_values, grid.twiddles, values, product, changes[0])
        for i in range(parameters):
            product[size - parameters + i] = krylov.dot(factors.rows[i], out)
        preconditioner.estimate(mesh, mesh.inlet, factors, product, out)
        for i in range(size):
            space.basis[k + 1, i] = out[i] * weights[i]
        if not krylov.extend(space, k) > wanted:
            sign = krylov.finish(space, k + 1, out)
            for i in range(size):
                out[i] /= weights[i]
            return sign * factors.sign
    return 0


class IterativeJacobian:
    """The Jacobian at one point, as a `LinearSolver` on GMRES."""

    iterative = True

    def __init__(self, mu: float, grid: Grid, mesh: Mesh, u: Array, rows: Array, weights: Array) -> None:
        fields = fields_of(grid, u)
        partials = recast.partials(mu, u[-1], u[-2] if len(rows) > 1 else 0.0, fields)
        self._arguments = (grid, mesh, preconditioner.factorise(mu, mesh, u, rows), fields, partials, weights)
        self._size = len(u)

    def _solve(self, right: Array, tolerance: float) -> tuple[Array, int]:
        solution = np.empty(self._size)
        sign = _gmres(*self._arguments, tolerance, right, solution)
        if not sign:
            raise SingularError("The Jacobian is too nearly singular for GMRES.")
        return solution, sign

    def solve(self, right: Array) -> Array:
        """See `LinearSolver`."""
        if right.ndim > 1:
            return np.array([self.solve(row) for row in right])
        return self._solve(right, _STEP_TOLERANCE)[0]

    def last_column(self) -> tuple[Array, int]:
        """See `LinearSolver`. The determinant is the preconditioner's, times that of what GMRES had left to do."""
        return self._solve(last_unit_vector(self._size), _TANGENT_TOLERANCE)
