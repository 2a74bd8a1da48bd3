"""Moving between an orbit's unknown coefficients and values at equally spaced nodes, by FFT.

The nodes start a quarter of their spacing from θ = 0. With their mirror images they are then twice as many, still
equally spaced, so a reversible orbit needs only half the nodes that another does.

Values are rows of WIDTH lanes, a row for each node. The thirteen fields take two blocks of such rows; see `field`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from halo.crtbp.rhb.basis import CACHED_BASES, Basis, basis
from halo.crtbp.rhb.recast import DEGREE, FIELD_COUNT, FIRST_FIELD
from halo.crtbp.series.symmetry import SIN, Symmetry
from halo.numerics import fft
from halo.numerics.arrays import Array
from halo.numerics.compiling import kernel, subroutine
from halo.numerics.lanes import WIDTH, load, spread, store


class Spectrum(NamedTuple):
    """A sparse matrix from the unknowns to the input of the FFT: unknown sources[i] goes to four targets[i]."""

    sources: Array
    targets: Array
    factors: Array


class Grid(NamedTuple):
    """The nodes of one basis."""

    nodes: int
    twiddles: Array
    of_fields: Spectrum  # each variable and its derivatives
    of_values: Spectrum  # the variables alone


def spectrum(terms: Basis, nodes: int, derivatives: bool = False) -> Spectrum:
    """Two neighbouring real nodes are taken as one complex element, which halves the length of the FFT."""
    variable, kind, k = terms.terms.T
    counts = np.array(FIELD_COUNT)[variable] if derivatives else np.ones_like(variable)
    sources, order = np.nonzero(np.arange(3) < counts[:, None])
    rows = (np.array(FIRST_FIELD)[variable] if derivatives else variable)[sources] + order
    block, lane = np.divmod(rows, WIDTH)
    k = k[sources]
    amplitude = np.where(kind[sources] == SIN, -0.5j, 0.5) * np.choose(order, [1, 1j * k, -k * k])
    at_first, at_second = (amplitude * fft.roots_of_unity(j * np.arange(k.max() + 1), 4 * nodes)[k] for j in (1, 5))
    targets = []
    factors = []
    for frequency, element in ((k, at_first + 1j * at_second), (-k, at_first.conj() + 1j * at_second.conj())):
        real_place = (block * nodes + 2 * (frequency % (nodes // 2))) * WIDTH + lane
        targets += [real_place, real_place + WIDTH]
        factors += [element.real, element.imag]
    return Spectrum(sources.astype(np.uint32), np.column_stack(targets).astype(np.uint32), np.column_stack(factors))


def make_grid(terms: Basis, least_per_turn: int) -> Grid:
    """A grid with at least so many nodes to a turn, counting their mirror images."""
    per_element = 4 if terms.symmetry.reversible else 2
    nodes = 2 * fft.fast_length(-(-least_per_turn // per_element))
    return Grid(nodes, fft.twiddles(nodes // 2), spectrum(terms, nodes, derivatives=True), spectrum(terms, nodes))


@lru_cache(maxsize=CACHED_BASES)
def collocation_grid(symmetry: Symmetry, harmonics: int) -> Grid:
    """The grid with over 8N nodes to a turn, on which equations of degree 7 suffer no aliasing."""
    return make_grid(basis(symmetry, harmonics), (DEGREE + 1) * harmonics + 1)


@subroutine
def synthesise(spectrum: Spectrum, twiddles: Array, u: Array, out: Array, scratch: Array) -> None:
    """out (blocks, nodes, WIDTH) becomes the values of some unknowns."""
    flat = out.reshape(out.size)
    flat[:] = 0.0
    for i in range(len(spectrum.sources)):
        coefficient = u[spectrum.sources[i]]
        for j in range(4):
            flat[spectrum.targets[i, j]] += spectrum.factors[i, j] * coefficient
    for block in range(len(out)):
        # The means are the largest terms, so they are added last, and rounded once.
        values = out[block]
        at_even_nodes = load(values, 0)
        at_odd_nodes = load(values, 1)
        store(values, 0, spread(0.0))
        store(values, 1, spread(0.0))
        fft.transform(values, scratch, twiddles, 1.0)
        for node in range(0, len(values), 2):
            store(values, node, load(values, node) + at_even_nodes)
            store(values, node + 1, load(values, node + 1) + at_odd_nodes)


@subroutine
def project(spectrum: Spectrum, twiddles: Array, values: Array, out: Array, scratch: Array) -> None:
    """`out` becomes the sum of each equation's values (nodes, WIDTH), which are lost, against its own terms."""
    fft.transform(values, scratch, twiddles, -1.0)
    flat = values.reshape(values.size)
    out[:] = 0.0
    for i in range(len(spectrum.sources)):
        total = 0.0
        for j in range(4):
            total += spectrum.factors[i, j] * flat[spectrum.targets[i, j]]
        out[spectrum.sources[i]] = total


@kernel
def fields_of(grid: Grid, u: Array) -> Array:
    """Each variable and its derivatives at the nodes (2, nodes, WIDTH)."""
    out = np.empty((2, grid.nodes, WIDTH))
    synthesise(grid.of_fields, grid.twiddles, u, out, np.empty((grid.nodes, WIDTH)))
    return out
