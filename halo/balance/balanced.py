"""A model's balanced equations at N harmonics and M nodes, and their exact Jacobian."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from halo.balance.equations import COMPLEX_STEP, Model, form_of
from halo.balance.nodes import check_size, derivatives, projected
from halo.numerics.arrays import Array


class Balanced:
    """The unknowns are the `kept` coefficients (all, unless a symmetry rules some out), each over its scale."""

    def __init__(
        self, model: Model, harmonics: int, nodes: int, scales: Array, kept: NDArray[np.bool_] | None = None
    ) -> None:
        self.model = model
        self.harmonics = harmonics
        self.nodes = nodes
        self.scales = scales
        self.kept = np.ones((model.unknowns, 2 * harmonics + 1), dtype=bool) if kept is None else kept
        self._firsts = np.append(0, self.kept.sum(axis=1).cumsum())
        self.size = int(self._firsts[-1])
        check_size(self.size, self.size)
        self._angles = np.arange(nodes) * (2 * np.pi / nodes)
        self._rows = np.ones((model.unknowns, 1))

    def pack(self, coefficients: Array) -> Array:
        """The unknowns of coefficients (unknowns, 2N + 1)."""
        return (coefficients / self.scales[:, None])[self.kept]

    def unpack(self, u: Array) -> Array:
        """The inverse. Anything after the coefficients is passed over."""
        coefficients = np.zeros(self.kept.shape)
        coefficients[self.kept] = u[: self.size]
        return coefficients * self.scales[:, None]

    def _jets(self, u: Array, omega: float) -> Array:
        return derivatives(self.unpack(u), omega, form_of(self.model).order, self.nodes)

    def _partials(self, u: Array, omega: float) -> Array:
        """Of each equation by each scaled unknown's derivatives in θ."""
        partials = form_of(self.model).partials(self._angles / omega, self._jets(u, omega), omega, self.scales)
        return partials * self.scales[:, None] * omega ** np.arange(len(partials))[:, None, None, None]

    def equilibrate(self, u: Array, omega: float) -> None:
        """Scale each equation by its largest derivative here: with the scales, the paper's preconditioning."""
        sizes = np.abs(self._partials(u, omega)).mean(axis=3).max(axis=(0, 2))
        self._rows = 1 / np.where(sizes > 0, sizes, 1.0)[:, None]

    def _balance(self, values: Array) -> Array:
        return (projected(values, self.harmonics) * self._rows)[self.kept]

    def residual(self, u: Array, omega: float) -> Array:
        """The harmonics of the equations."""
        return self._balance(form_of(self.model)(self._angles / omega, self._jets(u, omega), omega))

    def by_omega(self, u: Array, omega: float) -> Array:
        """Their derivative by the logarithm of ω."""
        jets = self._jets(u, omega)
        stretch = 1 + 1j * COMPLEX_STEP
        moved = jets * stretch ** np.arange(len(jets))[:, None, None]
        return self._balance(
            form_of(self.model)(self._angles / (omega * stretch), moved, omega * stretch).imag / COMPLEX_STEP
        )

    def phase_direction(self, u: Array) -> Array:
        """The direction in which the unknowns move when the phase shifts."""
        return self.pack(projected(derivatives(self.unpack(u), 1.0, 1, 2 * self.harmonics + 1)[1], self.harmonics))

    def jacobian(self, u: Array, omega: float, spare: int = 0) -> Array:
        """Their derivatives, in a matrix with `spare` more rows and columns of zeros."""
        n = self.harmonics
        firsts = self._firsts
        partials = self._partials(u, omega) * self._rows[:, None]
        spectra = np.fft.fft(partials, norm="forward")[..., np.arange(-n, 2 * n + 1) % self.nodes]
        present = np.asarray(partials.any(axis=3))
        matrix = np.zeros((self.size + spare,) * 2, order="F")
        for i, j in np.argwhere(present.any(axis=0)).tolist():
            block = _block(spectra[:, i, j], np.flatnonzero(present[:, i, j]).tolist(), n)
            if self.size < self.kept.size:
                block = block[self.kept[j]][:, self.kept[i]]
            matrix[firsts[i] : firsts[i + 1], firsts[j] : firsts[j + 1]] = block.T
        return matrix


def _block(spectra: NDArray[np.complex128], orders: list[int], n: int) -> Array:
    """The transposed block for one equation and one unknown, from the partials' harmonics −N to 2N.

    A factor moves harmonic l to k by its own harmonics k − l and k + l: a Toeplitz and a Hankel matrix.
    Indices that wrap around the nodes are the aliasing, so this holds for any M.
    """
    toeplitz = hankel = np.zeros((1, 1), dtype=complex)
    for d in orders:
        rate = (1j * np.arange(n + 1)[:, None]) ** d
        terms = np.ascontiguousarray(spectra[d])[n:]
        toeplitz = toeplitz + rate * as_strided(terms, (n + 1, n + 1), (-terms.itemsize, terms.itemsize))
        hankel = hankel + rate.conj() * as_strided(terms, (n + 1, n + 1), (terms.itemsize, terms.itemsize))
    parts = np.empty((n + 1, 2, n + 1), dtype=complex)
    parts[:, 0] = (toeplitz + hankel).conj()
    parts[:, 1] = 1j * (toeplitz - hankel).conj()
    block = parts.view(float).reshape(2 * n + 2, 2 * n + 2)
    block[1] = block[0]  # the mean takes the place of the sine of harmonic zero
    block[:, 1] = block[:, 0] / 2
    return block[1:, 1:]
