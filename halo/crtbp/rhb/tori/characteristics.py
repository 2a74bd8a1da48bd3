"""An approximate inverse of a torus's Jacobian, which steers Newton's method.

The linearised equations differentiate only along the flow, so on each trajectory, or characteristic, they are ordinary
differential equations. We integrate them over one turn on 2N₂ + 1 characteristics, and require that the ends, turned
back by 2πν, meet the starts. That leaves one dense system of six unknowns for each characteristic, however many terms
the series has. The residuals stay exact and alias-free, so the answer is still the harmonic-balance solution.
"""

import numpy as np

from halo.crtbp.rhb import recast
from halo.crtbp.rhb.recast import BY_CURVATURE, BY_OTHER_SLOPE, BY_RHO, BY_SLOPE, BY_VALUE, OF_RHO, OF_Z, field
from halo.crtbp.rhb.tori.grid import Grid, derivative_factors, linearised, rotation_factors
from halo.crtbp.rhb.tori.terms import VARIABLES, Terms
from halo.crtbp.series import fourier
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel
from halo.numerics.linear import Factors

_FEWEST_STEPS = 48  # of Runge and Kutta's classical rule in one turn; the multipliers are then good to about 1e-4


@kernel
def _coefficients(fields: Array, partial: Array, lines: int) -> Array:
    """The matrices [angle, 3, 6, line] that give δq″ from δq and δq′, with δr = d·δq/r put in."""
    angles = len(partial) // lines
    out = np.zeros((angles, 3, 6, lines))
    for line in range(lines):
        for m in range(angles):
            node = line * angles + m
            for axis in range(3):
                scale = -1.0 / partial[node, axis, BY_CURVATURE]
                out[m, axis, axis, line] = scale * partial[node, axis, BY_VALUE]
                out[m, axis, 3 + axis, line] = scale * partial[node, axis, BY_SLOPE]
                if axis != OF_Z:
                    out[m, axis, 4 - axis, line] = scale * partial[node, axis, BY_OTHER_SLOPE]
                for body in range(2):
                    inverse = 1.0 / recast.distance(fields, body, node)
                    by_distance = scale * partial[node, axis, BY_RHO + 2 * body]
                    by_rate = scale * partial[node, axis, BY_RHO + 2 * body + 1]
                    distance_rate = field(fields, recast.DRHO + 2 * body, node)
                    for other in range(3):
                        direction = inverse * recast.offset(fields, body, other, node)
                        turning = inverse * (field(fields, 3 * other + 1, node) - direction * distance_rate)
                        out[m, axis, other, line] += by_distance * direction + by_rate * turning
                        out[m, axis, 3 + other, line] += by_rate * direction
    return out


@kernel
def _forcing(fields: Array, partial: Array, right: Array, lines: int) -> Array:
    """What a right side adds to δq″, as [angle, 3, line].

    `right` (nodes, 7 or more) holds the five equations, and then the derivatives of the two for the distances.
    """
    angles = len(partial) // lines
    out = np.empty((angles, 3, lines))
    for line in range(lines):
        for m in range(angles):
            node = line * angles + m
            for axis in range(3):
                out[m, axis, line] = right[node, axis]
            for body in range(2):
                inverse = 1.0 / recast.distance(fields, body, node)
                change = 0.5 * inverse * right[node, OF_RHO + body]
                distance_rate = field(fields, recast.DRHO + 2 * body, node)
                rate = inverse * (0.5 * right[node, VARIABLES + body] - change * distance_rate)
                for axis in range(3):
                    by = partial[node, axis]
                    out[m, axis, line] -= by[BY_RHO + 2 * body] * change + by[BY_RHO + 2 * body + 1] * rate
            for axis in range(3):
                out[m, axis, line] /= partial[node, axis, BY_CURVATURE]
    return out


@kernel
def _right_side(mu: float, kappa: float, fields: Array) -> Array:
    """The equations at every node, as `_forcing` takes them."""
    out = np.empty(fields.shape[1:])
    recast.equations(mu, kappa, 0.0, fields, out)
    for node in range(len(out)):
        for body in range(2):
            total = recast.distance(fields, body, node) * field(fields, recast.DRHO + 2 * body, node)
            for axis in range(3):
                total -= recast.offset(fields, body, axis, node) * field(fields, 3 * axis + 1, node)
            out[node, VARIABLES + body] = 2.0 * total
    return out


@helper
def _rates(matrix: Array, forcing: Array, state: Array, out: Array) -> None:
    for axis in range(3):
        for line in range(state.shape[1]):
            total = forcing[axis, line]
            for column in range(6):
                total += matrix[axis, column, line] * state[column, line]
            out[3 + axis, line] = total
        for line in range(state.shape[1]):
            out[axis, line] = state[3 + axis, line]


@kernel
def _integrate(matrices: Array, forcing: Array, start: Array) -> Array:
    """δq and δq′ [step, 6, line] over one turn. The matrices and the forcing are given at every half step."""
    steps = len(matrices) // 2
    h = fourier.TURN / steps
    out = np.empty((steps + 1, *start.shape))
    trial = start.copy()
    rates = np.empty_like(start)
    flat_trial = trial.reshape(-1)
    flat_rates = rates.reshape(-1)
    flat = out.reshape(steps + 1, -1)
    for i in range(len(flat_trial)):
        flat[0, i] = flat_trial[i]
    for step in range(steps):
        before = flat[step]
        after = flat[step + 1]
        for i in range(len(before)):
            after[i] = flat_trial[i] = before[i]
        for half_steps, weight, ahead in ((0, 1 / 6, 0.5), (1, 1 / 3, 0.5), (1, 1 / 3, 1.0), (2, 1 / 6, 0.0)):
            _rates(matrices[2 * step + half_steps], forcing[2 * step + half_steps], trial, rates)
            for i in range(len(before)):
                after[i] += h * weight * flat_rates[i]
            for i in range(len(before)):
                flat_trial[i] = before[i] + h * ahead * flat_rates[i]
    return out


@kernel
def _variables(fields: Array, right: Array, changes: Array) -> Array:
    """The changes [line, step, 5] in all five variables, from those [step, 3 or more, line] in the position."""
    steps, _, lines = changes.shape
    out = np.empty((lines, steps, VARIABLES))
    for line in range(lines):
        for step in range(steps):
            node = line * (2 * steps + 1) + 2 * step
            for body in range(2):
                total = 0.5 * right[node, OF_RHO + body]
                for axis in range(3):
                    out[line, step, axis] = changes[step, axis, line]
                    total += recast.offset(fields, body, axis, node) * changes[step, axis, line]
                out[line, step, OF_RHO + body] = total / recast.distance(fields, body, node)
    return out


def rotation(count: int, angle: float) -> Array:
    """The matrix that takes a function at an odd count of equally spaced angles to its values `angle` farther on."""
    kernel = np.fft.irfft(np.exp(1j * angle * np.arange(count // 2 + 1)), count)
    return kernel[np.subtract.outer(np.arange(count), np.arange(count))]


class Characteristics:
    """The linearised equations at one torus, with κ and ν held.

    They are singular, since a shift in either angle gives the same torus. So the changes are kept normal to both
    shifts, and two dampings, which are zero at a solution, take up what is then left of the right side. The integration
    takes `fineness` times the fewest steps.
    """

    def __init__(
        self, mu: float, terms: Terms, box: Array, kappa: float, rotation_number: float, fineness: int
    ) -> None:
        self._mu = mu
        self._terms = terms
        self._lines = lines = 2 * terms.second + 1
        steps = fineness * max(2 * terms.first + 2, _FEWEST_STEPS)
        half_steps = np.linspace(0, fourier.TURN, 2 * steps + 1)
        self._grid = Grid(terms, half_steps, np.zeros_like(half_steps), lines, rotation_number)
        self._step_grid = Grid(terms, half_steps[:-1:2], np.full(steps, 1 / steps), lines, rotation_number)
        self._factors = derivative_factors(terms, rotation_number)
        self._fields = self._grid.fields(box, self._factors)
        self._partials = recast.partials(mu, kappa, 0.0, self._fields)
        self._matrices = _coefficients(self._fields, self._partials, lines)

        unforced = np.zeros((len(half_steps), 3, lines))
        starts = np.eye(6)[:, :, None].repeat(lines, axis=2)
        self._fundamental = np.array([_integrate(self._matrices, unforced, start) for start in starts])

        shifts = self._shifts(box)
        damped = np.array([self._forced(np.ascontiguousarray(shift[:, :3])) for shift in shifts])
        self._damped = damped
        size = 6 * lines
        matrix = np.zeros((size + 2, size + 2), order="F")
        turned = rotation(lines, fourier.TURN * rotation_number)
        each = np.arange(lines)
        for row in range(6):
            matrix[row * lines : (row + 1) * lines, row * lines : (row + 1) * lines] = turned
        rows = np.arange(6)[:, None] * lines + each
        matrix[rows, rows[:, None]] -= self._fundamental[:, -1]
        matrix[:size, size:] = -damped[:, -1].reshape(2, size).T
        matrix[size:, :size] = shifts[:, 0].reshape(2, size)
        self._meeting = Factors(matrix)

    def _shifts(self, box: Array) -> Array:
        """The derivatives [2, angle, 6, line] of q and q′ along the flow and in θ₂, each scaled to a size of one."""
        states = np.concatenate([box[..., :3], self._factors[1][..., None] * box[..., :3]], axis=2)
        shifts = []
        for factor in (self._factors[1], 1j * self._terms.k2):
            values = self._grid.values(factor[..., None] * states).reshape(*self._grid.shape, 6)
            shifts.append(values.transpose(1, 2, 0) / np.abs(values).max())
        return np.array(shifts)

    def _forced(self, forcing: Array) -> Array:
        return _integrate(self._matrices, forcing, np.zeros((6, self._lines)))

    def _solve_at_nodes(self, right: Array) -> Array:
        forced = self._forced(_forcing(self._fields, self._partials, right, self._lines))
        solved = self._meeting.solve(np.append(forced[-1], [0.0, 0.0]))
        changes = forced[:-1, :3] + np.einsum("csal,cl->sal", self._fundamental[:, :-1, :3], solved[:-2].reshape(6, -1))
        for damping, response in zip(solved[-2:], self._damped, strict=True):
            changes += damping * response[:-1, :3]
        return self._terms.vector(self._step_grid.box(_variables(self._fields, right, np.ascontiguousarray(changes))))

    def solve(self, right: Array) -> Array:
        """The change in the coefficients that changes the balanced equations by `right`."""
        box = self._terms.box(right)
        rates = self._factors[1][..., None] * box[..., OF_RHO:]
        return self._solve_at_nodes(self._grid.values(np.concatenate([box, rates], axis=2)))

    def newton_step(self, box: Array, kappa: float, rotation_number: float) -> Array:
        """The same for the equations of a nearby torus, taken at the characteristics' own nodes and not balanced.

        It is a few times cheaper than balancing them, and differs only by what the series leaves out.
        """
        fields = self._grid.fields(box, derivative_factors(self._terms, rotation_number))
        return self._solve_at_nodes(_right_side(self._mu, kappa, fields))

    def parameter_columns(self, box: Array) -> Array:
        """The same for the equations' derivatives by κ and by ν."""
        right = np.zeros(self._fields.shape[1:])
        right[:, :3] = self._partials[..., recast.BY_KAPPA]
        by_kappa = self._solve_at_nodes(right)

        changes = self._grid.fields(box, rotation_factors(self._terms, self._factors))
        right[:, :3] = linearised(self._fields, self._partials, 0.0, changes)[:, :3]
        return np.array([by_kappa, self._solve_at_nodes(right)])
