"""A user's equations: calling them, and differentiating them exactly by complex steps."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from halo import checks
from halo.balance.nodes import MOST_DEGREE, derivatives, projected
from halo.errors import InputError, warn
from halo.numerics.arrays import Array, generic_vector

COMPLEX_STEP = 1e-40  # imaginary, so that nothing is subtracted and no digit is lost
_MOST_UNKNOWNS = 2000  # more would pass the limit on a matrix at a handful of harmonics

# A user's equations are examined on a generic series near the guess. Each tolerance is relative.
_PERTURBATION = 1e-2  # small enough to stay in the equations' domain
_REPEAT_TOLERANCE = 1e-7  # allows for a period that was typed with eight digits
_AUTONOMY_TOLERANCE = 1e-13  # equations with no t in them give the same values at any time, to rounding
_GENERIC_DELAY = 0.381966  # of the period: the golden section, which no harmonic shares
_ALIASING_TOLERANCE = 1e-10  # well above the rounding of an FFT
_DIFFERENCE_STEP = 1e-6
_DIFFERENCE_TOLERANCE = 1e-4  # of the derivative, for the difference's truncation
_DIFFERENCE_ROUNDING = 1e-7  # of the values, for its rounding


@dataclass(frozen=True, eq=False)
class Model:
    """Differential and algebraic equations whose periodic solutions are wanted.

    Parameters
    ----------
    equations : callable
        A NumPy function `f(t, x, dx)` or `f(t, x, dx, ddx)` that should vanish, with one row for each unknown. `t`
        holds M times, and `x` and its time derivatives are (unknowns, M). A row with no derivative is an algebraic
        constraint. A parameter named `omega` receives 2π/period, so that a forcing can be swept.
    degree : int or None
        The degree of the polynomial, in which a factor cos kωt counts for k. None means that it is no polynomial.
    unknowns : int, default 1
        The number of unknown functions.
    period : float, optional
        In the equations' own unit of time. A forced system needs it. An autonomous one may have it prescribed, or
        else it is found.
    scales : array_like, optional
        The unknowns' typical sizes; by default, those of the guess.
    guess : callable or array_like, optional
        The default guess for `solve`.

    Raises
    ------
    InputError
        If an argument is out of range, or `equations` has another signature.

    Examples
    --------
    >>> van_der_pol = halo.balance.Model(lambda t, x, dx, ddx: ddx - (1 - x**2) * dx + x, degree=3)
    >>> van_der_pol.unknowns
    1
    """

    equations: Callable[..., Any]
    degree: int | None
    _: KW_ONLY
    unknowns: int = 1
    period: float | None = None
    scales: Any = None
    guess: Any = None

    def __post_init__(self) -> None:
        checks.whole("unknowns", self.unknowns, 1, _MOST_UNKNOWNS)
        if self.degree is not None:
            checks.whole("degree", self.degree, 1, MOST_DEGREE)
        if self.period is not None:
            checks.positive("period", self.period)
        if self.scales is not None:
            scales = checks.array("scales", self.scales).ravel()
            if len(scales) != self.unknowns or scales.min() <= 0:
                raise InputError(f"scales must be {self.unknowns} positive numbers, one for each unknown.")
        if self._form.order not in (1, 2):
            raise InputError("equations must be a function f(t, x, dx) or f(t, x, dx, ddx), perhaps with omega too.")

    @cached_property
    def _form(self) -> Form:
        return Form(self)


def checked_model(model: Any) -> Model:
    """A user's argument, if it is a model."""
    return checks.instance("model", model, Model, "balance.Model(equations, degree)")


def form_of(model: Model) -> Form:
    """How to call a model's equations."""
    return model._form  # noqa: SLF001


class Form:
    """How to call a model's equations. `jets` (order + 1, unknowns, M) holds x and its derivatives."""

    def __init__(self, model: Model) -> None:
        self._function = model.equations
        self._unknowns = model.unknowns
        self._degree = model.degree
        try:
            parameters = inspect.signature(model.equations).parameters
        except (TypeError, ValueError):
            parameters = {}  # type: ignore[assignment]
        self.takes_omega = "omega" in parameters
        needed = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
        self.order = len([p for p in needed if p.name != "omega"]) - 2
        self.examined: dict[tuple[int, float], bool] = {}

    def __call__(self, t: Any, jets: Any, omega: Any) -> Any:
        """The equations' values (unknowns, M)."""
        rows = self._function(t, *jets, **({"omega": omega} if self.takes_omega else {}))
        try:
            values = np.asarray(rows)
        except ValueError:
            raise InputError(
                "The equations return rows of different shapes; each must hold one value for each time."
            ) from None
        if values.shape != jets.shape[1:] and (values.size != jets[0].size or values.shape[-1:] != jets.shape[-1:]):
            raise InputError(
                f"The equations must return shape {jets.shape[1:]}, a row for each of unknowns={self._unknowns} "
                f"and a column for each time, not {values.shape}."
            )
        return values.reshape(jets.shape[1:])

    def partials(self, t: Array, jets: Array, omega: float, scales: Array) -> Array:
        """The derivative of each equation by each jet: (order + 1, equations, unknowns, M)."""
        out = np.empty((len(jets), self._unknowns, *jets.shape[1:]))
        for d, j in np.ndindex(jets.shape[:2]):
            moved = jets.astype(complex)
            step = COMPLEX_STEP * scales[j] * omega**d
            moved[d, j] += 1j * step
            out[d, :, j] = self(t, moved, omega).imag / step
        return out

    def examine(self, coefficients: Array, omega: float, scales: Array) -> bool:
        """Check the equations on a generic series near the given one, and say whether they are autonomous."""
        harmonics = coefficients.shape[1] // 2
        if (harmonics, omega) not in self.examined:
            self.examined = {(harmonics, omega): self._examine(coefficients, harmonics, omega, scales)}
        return self.examined[harmonics, omega]

    def _examine(self, coefficients: Array, harmonics: int, omega: float, scales: Array) -> bool:
        generic = generic_vector(coefficients.size, first=1).reshape(coefficients.shape) * scales[:, None]

        def sample(series: Array, nodes: int, delay: float = 0.0) -> tuple[Array, Array, Array]:
            t = (np.arange(nodes) / nodes + delay) * (2 * np.pi / omega)
            jets = derivatives(series, omega, self.order, nodes)
            try:
                return t, jets, self(t, jets.copy(), omega)
            except (IndexError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                raise InputError(
                    f"The equations fail on x of shape {jets.shape[1:]} ({error}); check unknowns=."
                ) from error

        near = coefficients + _PERTURBATION * generic / harmonics
        nodes = 4 * harmonics + 3
        t, jets, values = sample(near, nodes)
        if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
            raise InputError(
                "The equations give NaN, infinity or no real numbers at the guess; check them and the guess."
            )
        sizes = np.abs(values).max(axis=1, keepdims=True)
        if (np.abs(sample(near, nodes, 1.0)[2] - values) > _REPEAT_TOLERANCE * sizes).any():
            raise InputError(
                f"The equations do not repeat after {2 * np.pi / omega:.10g}; give the forcing's period as period=."
            )
        self._check_analytic(t, jets, omega, derivatives(generic / harmonics, omega, self.order, nodes))
        if self._degree is not None:
            least = (self._degree + 1) * harmonics + 1
            wide = coefficients + generic / harmonics**0.5
            coarse, fine = (projected(sample(wide, count)[2], harmonics) for count in (least, 2 * least + 1))
            if not (np.abs(coarse - fine) <= _ALIASING_TOLERANCE * np.abs(fine).max(axis=1, keepdims=True)).all():
                warn(
                    f"degree={self._degree} is too low for these equations, so the balance is aliased. Raise the "
                    "degree, or recast terms that are not polynomial."
                )
        return bool((np.abs(sample(near, nodes, _GENERIC_DELAY)[2] - values) <= _AUTONOMY_TOLERANCE * sizes).all())

    def _check_analytic(self, t: Array, jets: Array, omega: float, direction: Array) -> None:
        """Complex steps are silently wrong through abs, sign or real, so they are held against differences."""
        ahead, behind = (self(t, jets + step * direction, omega) for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP))
        try:
            exact = self(t, jets + 1j * COMPLEX_STEP * direction, omega).imag / COMPLEX_STEP
        except TypeError:
            exact = np.full_like(ahead, np.nan)
        allowed = _DIFFERENCE_TOLERANCE * np.abs(exact).max(axis=1) + _DIFFERENCE_ROUNDING * np.abs(ahead).max(axis=1)
        if not (np.abs((ahead - behind) / (2 * _DIFFERENCE_STEP) - exact).max(axis=1) <= allowed).all():
            raise InputError(
                "The equations are differentiated with complex numbers, and they do not carry them through. Avoid "
                "abs, float and arrays made with a real dtype: write |v| as np.sqrt(v**2), and return a list of rows."
            )
