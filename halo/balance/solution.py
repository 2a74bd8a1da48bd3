"""A periodic solution of a model."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import expm

from halo import checks
from halo.balance.equations import Model, form_of
from halo.balance.nodes import derivatives, spectrum, waves
from halo.errors import InputError
from halo.numerics.arrays import Array, frozen
from halo.values import Value

_VALUES_AT_ONCE = 1_000_000  # times × harmonics in one table of waves, which bounds the memory
_SINGULAR_CONDITION = 1e13  # beyond this condition number, a solve would keep under three digits
# The Magnus rule takes this many steps for each harmonic, and no fewer than the second, for eight digits or more.
_STEPS_PER_HARMONIC = 16
_FEWEST_STEPS = 256
_STABLE = 1 + 1e-6  # a multiplier on the unit circle may be computed this far outside it


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Value):
    """A periodic solution as a Fourier series, from `solve`, `sweep` or `response_curve`.

    Attributes
    ----------
    model : Model
        The equations that it solves.
    coefficients : ndarray, shape (unknowns, 2N + 1)
        As [mean, cos ωt, sin ωt, cos 2ωt, ...], in the model's own units.
    omega : float
        The fundamental angular frequency.
    nodes : int
        The number of collocation nodes.
    history : ndarray
        The size of the scaled residual at each Jacobian that the solver made, and then at the solution.

    Examples
    --------
    >>> solution = halo.balance.solve(halo.balance.duffing(), 3)
    >>> solution.harmonics, solution.nodes, solution.stable
    (3, 13, True)
    """

    model: Model = field(compare=False)
    coefficients: Array
    omega: float
    nodes: int
    history: Array

    def __call__(self, t: ArrayLike, derivative: int = 0) -> Array:
        """The unknowns at any times, or one of their time derivatives.

        Parameters
        ----------
        t : array_like
            Times, in the model's own unit.
        derivative : int, default 0
            The order of the derivative, from 0 to 10.

        Returns
        -------
        ndarray, shape (unknowns, *t.shape)

        Raises
        ------
        InputError
            If a time is not finite.

        Examples
        --------
        >>> halo.balance.solve(halo.balance.duffing(), 3)([0.0, 1.0], derivative=1).shape
        (1, 2)
        """
        times = checks.array("t", t)
        order = checks.whole("derivative", derivative, 0, 10)
        terms = spectrum(self.coefficients) * (1j * self.omega * np.arange(self.harmonics + 1)) ** order
        series = np.delete(terms.conj().view(float), 1, axis=1)
        angles = self.omega * (times.ravel() % self.period)
        parts = np.array_split(angles, 1 + angles.size * self.harmonics // _VALUES_AT_ONCE)
        return np.hstack([series @ waves(part, self.harmonics).T for part in parts]).reshape(len(series), *times.shape)

    @property
    def period(self) -> float:
        """2π/ω."""
        return 2 * np.pi / self.omega

    @property
    def harmonics(self) -> int:
        """N."""
        return self.coefficients.shape[1] // 2

    @property
    def spectrum(self) -> Array:
        """The amplitude (unknowns, N + 1) of each harmonic, from the mean up."""
        return frozen(np.abs(spectrum(self.coefficients)))

    def _linearised(self, count: int) -> Array:
        """A(t) (count, n, n) of the first-order system for small disturbances, with the constraints eliminated."""
        form = form_of(self.model)
        unknowns = np.arange(self.model.unknowns)
        jets = derivatives(self.coefficients, self.omega, form.order, count)
        scales = self.spectrum.sum(axis=1)
        scales = np.where(scales > 0, scales, 1.0)
        partials = form.partials(np.arange(count) * (self.period / count), jets, self.omega, scales)
        partials = np.moveaxis(
            partials * scales[:, None] * self.omega ** np.arange(len(jets))[:, None, None, None], 3, 0
        )
        highest = (partials.any(axis=(0, 2)) * np.arange(len(jets))[:, None]).max(axis=0)
        state = [(d, j) for j in unknowns.tolist() for d in range(highest[j])]
        leading = partials[:, highest, :, unknowns].transpose(1, 2, 0)
        rows = np.abs(leading).max(axis=2, keepdims=True)
        if not state or not rows.all() or np.linalg.cond(leading / rows).max() > _SINGULAR_CONDITION:
            raise InputError(
                "Multipliers need differential equations that can be solved for each unknown's highest derivative, "
                "and these cannot. Differentiate the constraint that holds none of those."
            )
        solved = -np.linalg.solve(leading / rows, np.stack([partials[:, d, :, j] for d, j in state], axis=2) / rows)
        matrices = np.zeros((count, len(state), len(state)))
        for row, (d, j) in enumerate(state):
            matrices[:, row] = solved[:, j] if d + 1 == highest[j] else np.eye(len(state))[row + 1]
        return matrices

    @cached_property
    def multipliers(self) -> NDArray[np.complex128]:
        """The Floquet multipliers, largest first, by a fourth-order Magnus rule and Richardson's extrapolation."""
        count = 2 * max(_FEWEST_STEPS, _STEPS_PER_HARMONIC * self.harmonics)  # each step's start and middle
        matrices = self._linearised(count)
        products = []
        for stride in (1, 2):
            starts = matrices[:: 2 * stride]
            middles = matrices[stride :: 2 * stride]
            h = 4 * np.pi * stride / count
            ends = np.roll(starts, -1, axis=0)
            factors = expm(
                h / 6 * (starts + 4 * middles + ends)
                - h * h / 12 * (middles @ (ends - starts) - (ends - starts) @ middles)
            )
            while len(factors) > 1:
                factors = np.concatenate([factors[1::2] @ factors[:-1:2], factors[len(factors) // 2 * 2 :]])
            products.append(factors[0])
        values = np.linalg.eigvals((16 * products[0] - products[1]) / 15).astype(complex)
        values = values[np.argsort(-np.abs(values), kind="stable")]
        values.flags.writeable = False
        return values

    @property
    def stable(self) -> bool:
        """Whether no multiplier lies outside the unit circle, but for an autonomous system's one at 1."""
        values = self.multipliers
        scales = self.spectrum.sum(axis=1) + np.finfo(float).tiny
        if form_of(self.model).examine(self.coefficients, self.omega, scales):
            trivial = 1 if self.model.period is None else 2  # a conserved quantity brings a second
            values = values[np.argsort(np.abs(values - 1))[trivial:]]
        return bool((np.abs(values) < _STABLE).all())

    def __repr__(self) -> str:
        return f"<Solution: period {self.period:.11g}, {self.harmonics} harmonics, {self.nodes} nodes>"
