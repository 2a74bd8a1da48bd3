"""Series and their values at M equally spaced nodes.

Coefficients run [mean, cos θ, sin θ, cos 2θ, sin 2θ, ...] along the last axis, as in the paper.
"""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from halo import checks
from halo.errors import InputError
from halo.numerics.arrays import Array

NodeRule = Literal["rhb", "hdhb", "aft"]

# These limits stop a mistyped size before it exhausts the memory.
MOST_HARMONICS = 100_000
MOST_NODES = 2_000_000
MOST_DEGREE = 100
MOST_ENTRIES = 2**28  # in any one matrix: 2 GB


def node_count(nodes: NodeRule | int, harmonics: int, degree: int | None = None) -> int:
    """The number of collocation nodes, M.

    Parameters
    ----------
    nodes : {"rhb", "hdhb", "aft"} or int
        "rhb" gives (φ + 1)N + 1, the fewest with no aliasing; "hdhb" gives 2N + 1; "aft" gives 2φN + 1. A number is
        checked and returned.
    harmonics : int
        N.
    degree : int, optional
        The polynomial's degree φ, which "rhb" and "aft" need.

    Returns
    -------
    int

    Raises
    ------
    InputError
        If there would be fewer than 2N + 1 nodes or more than two million, or the degree is missing.

    Examples
    --------
    >>> halo.balance.node_count("rhb", harmonics=3, degree=3)
    13
    """
    n = checks.whole("harmonics", harmonics, 1, MOST_HARMONICS)
    if not isinstance(nodes, str):
        return checks.whole("nodes", nodes, 2 * n + 1, MOST_NODES)
    if (scheme := checks.choice("nodes", nodes, get_args(NodeRule))) == "hdhb":
        return 2 * n + 1
    if degree is None:
        raise InputError(
            f"nodes={scheme!r} follows from a polynomial's degree, and there is none; give a number of nodes."
        )
    degree = checks.whole("degree", degree, 1, MOST_DEGREE)
    return node_count((degree + 1 if scheme == "rhb" else 2 * degree) * n + 1, n)


def check_size(rows: int, columns: int) -> None:
    """Refuse a matrix that is too large, before it is allocated."""
    if rows * columns > MOST_ENTRIES:
        raise InputError(
            f"That needs a matrix of {rows:,} × {columns:,}, or {rows * columns / 2**27:,.1f} GB of memory, and the "
            f"limit is {MOST_ENTRIES >> 27} GB. Use fewer harmonics."
        )


def waves(angles: Array, harmonics: int) -> Array:
    """Every basis function (..., 2N + 1) at some angles."""
    turns = np.exp(1j * np.multiply.outer(angles, np.arange(1, harmonics + 1)))
    return np.concatenate([np.ones((*angles.shape, 1)), turns.view(float)], axis=-1)


def collocation_matrix(harmonics: int, nodes: int) -> Array:
    """The paper's matrix E, which turns coefficients into values at the nodes.

    Parameters
    ----------
    harmonics : int
        N, the length of the series.
    nodes : int
        M, the number of collocation nodes.

    Returns
    -------
    ndarray, shape (M, 2N + 1)

    Raises
    ------
    InputError
        If M is under 2N + 1, or the matrix would pass 2 GB.

    Examples
    --------
    >>> halo.balance.collocation_matrix(1, 4)[0]
    array([1., 1., 0.])
    """
    return _matrix(harmonics, node_count(nodes, harmonics))


def _matrix(harmonics: int, nodes: int) -> Array:
    check_size(nodes, 2 * harmonics + 1)
    return waves(np.arange(nodes) * (2 * np.pi / nodes), harmonics)


def pseudo_inverse(harmonics: int, nodes: int) -> Array:
    """E⁺, which turns values at the nodes into coefficients. E's columns are orthogonal, so it is a scaled transpose.

    Parameters
    ----------
    harmonics : int
        N, the length of the series.
    nodes : int
        M, the number of collocation nodes.

    Returns
    -------
    ndarray, shape (2N + 1, M)

    Raises
    ------
    InputError
        As for `collocation_matrix`.

    Examples
    --------
    >>> np.allclose(halo.balance.pseudo_inverse(2, 9) @ halo.balance.collocation_matrix(2, 9), np.eye(5))
    True
    """
    transposed = collocation_matrix(harmonics, nodes).T
    transposed[1:] *= 2
    return transposed / transposed.shape[1]


def aliasing_matrix(harmonics: int, nodes: int, degree: int) -> Array:
    """E⁺E₁: how much of each harmonic from N + 1 to φN is taken for each of the first N.

    Parameters
    ----------
    harmonics : int
        N, the length of the series.
    nodes : int
        M, the number of collocation nodes.
    degree : int
        φ, the polynomial's degree.

    Returns
    -------
    ndarray, shape (2N + 1, 2(φ − 1)N)

    Raises
    ------
    InputError
        As for `collocation_matrix`.

    Examples
    --------
    >>> np.allclose(halo.balance.aliasing_matrix(3, nodes=13, degree=3), 0)
    True
    """
    inverse = pseudo_inverse(harmonics, nodes)
    degree = checks.whole("degree", degree, 1, MOST_DEGREE)
    return inverse @ _matrix(degree * harmonics, inverse.shape[1])[:, 2 * harmonics + 1 :]


def spectrum(coefficients: Array) -> NDArray[np.complex128]:
    """The complex amplitudes c (..., N + 1) for which the series is Re Σ c exp(ikθ)."""
    padded = np.empty((*coefficients.shape[:-1], coefficients.shape[-1] + 1))
    padded[..., 0] = coefficients[..., 0]
    padded[..., 1] = 0.0  # the sine of harmonic zero
    padded[..., 2:] = coefficients[..., 1:]
    return padded.view(complex).conj()


def derivatives(coefficients: Array, omega: float, order: int, nodes: int) -> Array:
    """The values and time derivatives (order + 1, unknowns, M) at the nodes: E x, by FFT."""
    terms = spectrum(coefficients)
    rates = (1j * omega * np.arange(terms.shape[-1])) ** np.arange(order + 1)[:, None, None]
    terms[..., 1:] /= 2
    return np.fft.irfft(terms * rates, nodes, norm="forward")


def projected(values: Array, harmonics: int) -> Array:
    """The coefficients (..., 2N + 1) of values at the nodes: E⁺ f, by FFT."""
    parts = 2 * np.ascontiguousarray(np.fft.rfft(values, norm="forward")[..., : harmonics + 1].conj()).view(float)
    parts[..., 1] = parts[..., 0] / 2
    return parts[..., 1:]
