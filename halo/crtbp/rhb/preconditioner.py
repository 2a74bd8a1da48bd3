"""The linearised equations in finite differences: a banded matrix that is close to the balanced equations' Jacobian.

The differences are of order 8, on a little over 2N nodes to a turn. ρ and r₂ are algebraic, so they are eliminated node
by node, and only the position is left. Only the arc that the orbit's symmetry repeats has unknowns. Where that arc
closes on itself, its points are taken alternately from both ends, which makes a cyclic band an ordinary one.

κ, and λ if there is one, are borders of the band. If the orbit is not reversible its phase is free, and the band alone
is singular. So its first point is tied down by a spring on each axis, whose forces are further borders.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from halo.crtbp.rhb import recast
from halo.crtbp.rhb.basis import CACHED_BASES, HARMONIC, VARIABLE, Basis, basis
from halo.crtbp.rhb.grids import Grid, Spectrum, collocation_grid, fields_of, make_grid, project, spectrum, synthesise
from halo.crtbp.rhb.recast import BY_CURVATURE, BY_OTHER_SLOPE, BY_RHO, BY_SLOPE, BY_VALUE, OF_RHO, OF_Z, PARTIALS
from halo.crtbp.series.fourier import TURN
from halo.crtbp.series.symmetry import Symmetry
from halo.numerics import banded
from halo.numerics.arrays import Array
from halo.numerics.compiling import kernel, subroutine
from halo.numerics.krylov import add_multiple, dot
from halo.numerics.lanes import WIDTH

# Central differences of order 8 (Fornberg, 1988), for a unit step.
_REACH = 4
_POINTS = 2 * _REACH + 1
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_FIRST_DERIVATIVE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_SECOND_DERIVATIVE = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])


# The harmonics beyond N into which the equations spread an error in the last terms: a share of N, and a least number.
_SPILL = 0.1
_LEAST_SPILL = 3


class Inlet(NamedTuple):
    """The way onto the mesh for a right side, which comes as sums over the collocation grid."""

    spectrum: Spectrum
    scales: Array


class Mesh(NamedTuple):
    """The points of the repeating arc, in the order of their unknowns, and the grid whose nodes stand for them."""

    grid: Grid
    axes: int
    width: int  # of the band, on each side
    step: float
    parity: int  # the sign by which the determinant differs from the balanced equations'
    nodes: Array  # for each point, the node at which its equations are taken
    neighbours: Array  # (points, _POINTS): the points that its differences reach
    neighbour_signs: Array  # (points, _POINTS, 3): of the position's components there
    points: Array  # for each node, the point that it stands for
    node_signs: Array  # (nodes, 3)
    solution_scales: Array  # turn sums over the grid into the coefficients of a solution
    inlet: Inlet  # for the balanced equations
    wide_inlet: Inlet  # for those and the harmonics just beyond them
    wide_projection: Spectrum  # which gives such a right side, from the collocation grid


class Preconditioner(NamedTuple):
    """The factorised matrix at one orbit."""

    fields: Array
    partials: Array
    band: Array
    pivots: Array
    rows: Array  # the Jacobian's last ones: any phase condition, and then the border
    responses: Array  # minus the change in all the unknowns, for a unit of λ, of κ and of each spring's force
    complement: Array  # the factors of those borders' Schur complement
    complement_pivots: Array
    sign: int  # of the determinant


def _folded(symmetry: Symmetry, places: Array, arc: int) -> tuple[Array, Array]:
    """For equally spaced places around the orbit, the point that each repeats, and its components' signs."""
    laps, along = np.divmod(places, arc)
    if symmetry.reversible:
        at_start, at_end = (mirror[:3] for mirror in symmetry.reflections())
        signs = np.array([np.ones(3), at_end, at_start * at_end, at_start])
        return np.where(laps % 2, arc - 1 - along, along), signs[laps % 4]
    signs = np.array([[1.0, 1.0, 1.0], [1.0, 1.0, -1.0 if symmetry.half_wave else 1.0]])
    return np.where(2 * along < arc, 2 * along, 2 * (arc - along) - 1), signs[laps % 2]


def _inlet(terms: Basis, nodes: int, step: float, collocation_nodes: int) -> Inlet:
    k = terms.terms[:, HARMONIC]
    # A difference underrates the second derivative of a high harmonic, so its right side is cut by the same share.
    angles = np.maximum(np.arange(terms.harmonics + 1), 1) * step
    seen = (1 - np.cos(np.outer(angles, _OFFSETS))) @ _SECOND_DERIVATIVE / angles**2
    shares = np.where(terms.terms[:, VARIABLE] <= OF_Z, seen[k], 1.0)
    return Inlet(spectrum(terms, nodes), np.where(k, 2.0, 1.0) * shares / collocation_nodes)


@lru_cache(maxsize=CACHED_BASES)
def mesh(symmetry: Symmetry, harmonics: int) -> Mesh:
    """The mesh of one basis."""
    terms = basis(symmetry, harmonics)
    wide = Basis(symmetry, harmonics + max(_LEAST_SPILL, int(_SPILL * harmonics)))
    grid = make_grid(terms, 2 * wide.harmonics + 2)
    axes = 2 if symmetry.planar else 3
    arc = grid.nodes // (2 if symmetry.half_wave else 1)
    step = TURN / (arc * symmetry.copies)
    places = np.arange(grid.nodes) * (2 if symmetry.reversible else 1)  # mirror images lie between the nodes
    points, signs = _folded(symmetry, places, arc)
    _, nodes = np.unique(points, return_index=True)
    neighbours, neighbour_signs = _folded(symmetry, places[nodes, None] + _OFFSETS, arc)
    # Each harmonic that the mesh has beyond the series adds a negative eigenvalue, and each parameter's border a sign.
    negatives = axes * arc - np.count_nonzero(terms.terms[:, VARIABLE] <= OF_Z) + (1 if symmetry.reversible else 2)
    collocation_nodes = collocation_grid(symmetry, harmonics).nodes
    return Mesh(
        grid=grid,
        axes=axes,
        width=axes * (int(np.abs(neighbours - np.arange(arc)[:, None]).max()) + 1) - 1,
        step=step,
        parity=(-1) ** int(negatives),
        nodes=nodes,
        neighbours=neighbours,
        neighbour_signs=neighbour_signs * signs[nodes][neighbours],
        points=points,
        node_signs=signs * signs[nodes][points],
        solution_scales=np.where(terms.terms[:, HARMONIC], 2.0, 1.0) / grid.nodes,
        inlet=_inlet(terms, grid.nodes, step, collocation_nodes),
        wide_inlet=_inlet(wide, grid.nodes, step, collocation_nodes),
        wide_projection=spectrum(wide, collocation_nodes),
    )


@subroutine
def _band(mesh: Mesh, fields: Array, partials: Array) -> Array:
    axes = mesh.axes
    band = np.zeros((axes * len(mesh.nodes), 3 * mesh.width + 1))
    directions = np.empty((len(mesh.nodes), 2, 3))  # the derivatives of r₁ and r₂ by the position
    for point in range(len(mesh.nodes)):
        for body in range(2):
            inverse = 1.0 / recast.distance(fields, body, mesh.nodes[point])
            for axis in range(3):
                directions[point, body, axis] = recast.offset(fields, body, axis, mesh.nodes[point]) * inverse
    for point in range(len(mesh.nodes)):
        for i in range(axes):
            by = partials[mesh.nodes[point], i]
            row = axes * point + i
            for offset in range(_POINTS):
                other = mesh.neighbours[point, offset]
                value = 1.0 if offset == _REACH else 0.0
                slope = _FIRST_DERIVATIVE[offset] / mesh.step
                curvature = _SECOND_DERIVATIVE[offset] / mesh.step**2
                by_r1 = value * by[BY_RHO] + slope * by[BY_RHO + 1]
                by_r2 = value * by[BY_RHO + 2] + slope * by[BY_RHO + 3]
                first = mesh.width + axes * other - row
                for j in range(axes):
                    band[row, first + j] += by_r1 * directions[other, 0, j] + by_r2 * directions[other, 1, j]
                own = value * by[BY_VALUE] + slope * by[BY_SLOPE] + curvature * by[BY_CURVATURE]
                band[row, first + i] += own * mesh.neighbour_signs[point, offset, i]
                if i != OF_Z:
                    band[row, first + 1 - i] += slope * by[BY_OTHER_SLOPE] * mesh.neighbour_signs[point, offset, 1 - i]
    return band


@subroutine
def _solve(mesh: Mesh, fields: Array, partials: Array, band: Array, pivots: Array, values: Array, out: Array) -> Array:
    """`out` becomes the coefficients that solve for right sides (nodes, WIDTH). Gives the points' positions."""
    axes = mesh.axes
    for node in range(len(values)):
        for body in range(2):
            values[node, OF_RHO + body] /= 2.0 * recast.distance(fields, body, node)
    positions = np.empty(len(band))
    for point in range(len(mesh.nodes)):
        node = mesh.nodes[point]
        slope1 = slope2 = 0.0
        for offset in range(_POINTS):
            other = mesh.nodes[mesh.neighbours[point, offset]]
            slope1 += _FIRST_DERIVATIVE[offset] * values[other, OF_RHO]
            slope2 += _FIRST_DERIVATIVE[offset] * values[other, OF_RHO + 1]
        for i in range(axes):
            of_values = partials[node, i, BY_RHO] * values[node, OF_RHO]
            of_values += partials[node, i, BY_RHO + 2] * values[node, OF_RHO + 1]
            of_slopes = partials[node, i, BY_RHO + 1] * slope1 + partials[node, i, BY_RHO + 3] * slope2
            positions[axes * point + i] = values[node, i] - of_values - of_slopes / mesh.step
    banded.solve(band, pivots, positions)
    for node in range(len(values)):
        for i in range(axes):
            values[node, i] = positions[axes * mesh.points[node] + i] * mesh.node_signs[node, i]
        for body in range(2):
            along = 0.0
            for i in range(axes):
                along += recast.offset(fields, body, i, node) * values[node, i]
            values[node, OF_RHO + body] += along / recast.distance(fields, body, node)
    project(mesh.grid.of_values, mesh.grid.twiddles, values, out, np.empty_like(values))
    for i in range(len(mesh.solution_scales)):
        out[i] *= mesh.solution_scales[i]
    return positions


@kernel
def factorise(mu: float, mesh: Mesh, u: Array, rows: Array) -> Preconditioner:
    """The preconditioner at a point."""
    parameters = len(rows)
    springs = mesh.axes if parameters > 1 else 0
    fields = fields_of(mesh.grid, u)
    partials = recast.partials(mu, u[-1], u[-2] if springs else 0.0, fields)
    band = _band(mesh, fields, partials)
    stiffness = band[0, mesh.width]
    for spring in range(springs):
        band[spring, mesh.width] += stiffness
    pivots = np.empty(len(band), np.int64)
    sign = mesh.parity * banded.factorise(band, pivots)

    borders = parameters + springs
    responses = np.empty((borders, len(u)))
    complement = np.zeros((borders, 3 * borders + 1))  # as a band that is full
    for j in range(borders):
        loads = np.zeros((mesh.grid.nodes, WIDTH))
        if j < parameters:
            for node in range(len(loads)):
                for axis in range(mesh.axes):
                    loads[node, axis] = partials[node, axis, PARTIALS - parameters + j]
        else:
            loads[mesh.nodes[0], j - parameters] = -stiffness
        stretches = _solve(mesh, fields, partials, band, pivots, loads, responses[j])
        if j < parameters:
            responses[j, j - parameters] = -1.0
        else:
            stretches[j - parameters] += 1.0
        for i in range(borders):
            complement[i, borders + j - i] = dot(rows[i], responses[j]) if i < parameters else stretches[i - parameters]
    complement_pivots = np.empty(borders, np.int64)
    sign *= banded.factorise(complement, complement_pivots)
    return Preconditioner(fields, partials, band, pivots, rows, responses, complement, complement_pivots, sign)


@subroutine
def estimate(mesh: Mesh, inlet: Inlet, factors: Preconditioner, right: Array, out: Array) -> None:
    """`out` becomes the preconditioner's solution for a right side: the inlet's terms, and then the last rows."""
    terms = len(inlet.scales)
    coefficients = np.empty(terms)
    for i in range(terms):
        coefficients[i] = right[i] * inlet.scales[i]
    values = np.empty((1, mesh.grid.nodes, WIDTH))
    synthesise(inlet.spectrum, mesh.grid.twiddles, coefficients, values, np.empty((mesh.grid.nodes, WIDTH)))
    stretches = _solve(mesh, factors.fields, factors.partials, factors.band, factors.pivots, values[0], out)
    parameters = len(factors.rows)
    misses = np.empty(len(factors.responses))
    for i in range(len(misses)):
        misses[i] = dot(factors.rows[i], out) - right[terms + i] if i < parameters else stretches[i - parameters]
    banded.solve(factors.complement, factors.complement_pivots, misses)
    for i in range(len(misses)):
        add_multiple(out, -misses[i], factors.responses[i])
