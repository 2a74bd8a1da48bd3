"""Kernels that take one orbit's coefficients to the nodes and back, where matrix products would cost more to call.

`table[kind, k, j]` is cos kθ or sin kθ at node j; the other layouts are those of `recast`.
"""

from halo.crtbp.rhb.recast import Terms
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel


@kernel
def to_nodes(u: Array, terms: Terms, table: Array, nodal: Array) -> None:
    """nodal (5, 1, 3, nodes) becomes each variable and its two derivatives."""
    nodal[:] = 0.0
    for i in range(len(terms)):
        variable = terms[i, 0]
        kind = terms[i, 1]
        k = terms[i, 2]
        wave = table[kind, k]
        turned = table[1 - kind, k]
        out = nodal[variable, 0]
        value = u[i]
        slope = (2 * kind - 1) * k * u[i]
        bend = -k * k * u[i]
        for j in range(len(wave)):
            out[0, j] += value * wave[j]
            out[1, j] += slope * turned[j]
            out[2, j] += bend * wave[j]


@helper
def dot(a: Array, b: Array) -> float:
    """Of two rows of nodal values, whose length is a multiple of four. Four sums run side by side."""
    s0 = s1 = s2 = s3 = 0.0
    for i in range(len(a) // 4):
        s0 = s0 + a[4 * i] * b[4 * i]
        s1 = s1 + a[4 * i + 1] * b[4 * i + 1]
        s2 = s2 + a[4 * i + 2] * b[4 * i + 2]
        s3 = s3 + a[4 * i + 3] * b[4 * i + 3]
    return (s0 + s1) + (s2 + s3)


@kernel
def project(values: Array, terms: Terms, table: Array, out: Array) -> None:
    """Sum each equation's values (5, 1, nodes) against each of its own basis functions."""
    for i in range(len(terms)):
        out[i] = dot(values[terms[i, 0], 0], table[terms[i, 1], terms[i, 2]])
