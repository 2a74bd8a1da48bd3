"""Classical harmonic balance, by trigonometric identities in exact arithmetic: a reference that has no nodes."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from halo import checks
from halo.balance.equations import Model, checked_model, form_of
from halo.errors import HaloError, InputError

COS = 0
SIN = 1
_MOST_HARMONICS = 12  # the polynomials' terms grow as N to the power of the degree
_WHOLE = 1e-9  # a forcing's frequency this near a harmonic is that harmonic


class _Series:
    """Σ terms[kind, k] × (cos or sin) kθ + slope × θ, with SymPy polynomials as the coefficients."""

    def __init__(self, ring: Any, terms: dict[tuple[int, int], Any], slope: float = 0.0) -> None:
        self.ring = ring
        self.terms = {key: term for key, term in terms.items() if term}
        self.slope = slope

    def _lifted(self, other: Any) -> _Series:
        return other if isinstance(other, _Series) else _Series(self.ring, {(COS, 0): self.ring(_exact(other))})

    def __add__(self, other: Any) -> _Series:
        other = self._lifted(other)
        terms = defaultdict(lambda: self.ring.zero, self.terms)
        for key, term in other.terms.items():
            terms[key] = terms[key] + term
        return _Series(self.ring, terms, self.slope + other.slope)

    def __mul__(self, other: Any) -> _Series:
        if not isinstance(other, _Series):
            return _Series(
                self.ring, {key: term * _exact(other) for key, term in self.terms.items()}, self.slope * other
            )
        if self.slope or other.slope:
            raise TypeError("t stands outside a sine or cosine")
        terms = defaultdict[tuple[int, int], Any](lambda: self.ring.zero)
        half = _exact(0.5)
        for (first, m), a in self.terms.items():
            for (second, n), b in other.terms.items():
                kind = first ^ second
                product = a * b * half
                terms[kind, m + n] += -product if first and second else product
                if m != n or kind == COS:
                    terms[kind, abs(m - n)] += -product if kind == SIN and (m > n) == (second == SIN) else product
        return _Series(self.ring, terms)

    def __pow__(self, exponent: Any) -> _Series:
        if exponent != int(exponent) or exponent < 0:
            raise TypeError("a power is not a whole number")
        return reduce(mul, [self] * int(exponent), self._lifted(1))

    def __neg__(self) -> _Series:
        return self * -1

    def __sub__(self, other: Any) -> _Series:
        return self + -other

    def __rsub__(self, other: Any) -> _Series:
        return -self + other

    def __truediv__(self, other: float) -> _Series:
        return self * (1 / other)

    __radd__ = __add__
    __rmul__ = __mul__

    def cos(self, lagging: bool = False) -> _Series:
        """NumPy calls this for np.cos. The argument must be a whole multiple of θ plus a number."""
        constant = self.terms.get((COS, 0), self.ring(0))
        k = round(self.slope)
        if set(self.terms) - {(COS, 0)} or not constant.is_ground or abs(self.slope - k) > _WHOLE:
            raise TypeError("a sine or cosine is not a harmonic of the period")
        turn = np.exp(1j * float(constant.LC)) * (-1j if lagging else 1)
        terms = {(COS, abs(k)): turn.real, (SIN, abs(k)): -turn.imag * np.sign(k)}
        return _Series(self.ring, {key: self.ring(_exact(value)) for key, value in terms.items()})

    def sin(self) -> _Series:
        """Likewise."""
        return self.cos(lagging=True)


def _exact(number: Any) -> Any:
    from sympy import QQ

    return QQ(*Fraction(float(number)).as_integer_ratio())


def symbolic_residual(model: Model, harmonics: int) -> tuple[Any, Any]:
    """The balanced equations by classical harmonic balance, in exact arithmetic and with no nodes.

    It needs the extra `symbolic`, and its cost grows very fast with N and with the degree.

    Parameters
    ----------
    model : Model
        Polynomial equations with a period, forced only by sines and cosines of its harmonics.
    harmonics : int
        N, at most 12.

    Returns
    -------
    polynomials : sympy.Matrix, shape (unknowns, 2N + 1)
        What `residual` computes.
    symbols : sympy.Matrix, shape (unknowns, 2N + 1)
        The coefficients' symbols.

    Raises
    ------
    InputError
        If the model has no period or is no polynomial.
    HaloError
        If SymPy is not installed.

    Examples
    --------
    >>> polynomials, symbols = halo.balance.symbolic_residual(halo.balance.duffing(), 1)
    >>> symbols
    Matrix([[x0_0, x0_1, x0_2]])
    """
    try:
        import sympy
    except ImportError:
        raise HaloError(
            "Symbolic balance needs SymPy; install halo with its extra: pip install '.[symbolic]'."
        ) from None
    if (period := checked_model(model).period) is None:
        raise InputError("The residual depends on the period, so the Model needs period=.")
    keys = [(COS, 0)] + [
        (kind, k) for k in range(1, checks.whole("harmonics", harmonics, 1, _MOST_HARMONICS) + 1) for kind in (COS, SIN)
    ]
    symbols = sympy.Matrix(model.unknowns, len(keys), lambda j, i: sympy.Symbol(f"x{j}_{i}"))
    ring, *generators = sympy.ring(list(symbols), sympy.QQ)
    omega = 2 * np.pi / period
    jets = np.empty((form_of(model).order + 1, model.unknowns, 1), dtype=object)
    for j in range(model.unknowns):
        terms = dict(zip(keys, generators[j * len(keys) :], strict=False))
        for jet in jets:
            jet[j, 0] = _Series(ring, terms)
            terms = {
                (1 - kind, k): term * (_exact(omega) * (k if kind == SIN else -k)) for (kind, k), term in terms.items()
            }
    try:
        rows = form_of(model)(np.array([_Series(ring, {}, 1 / omega)]), jets, omega)[:, 0]
        if any(row.slope for row in rows):
            raise TypeError("t stands outside a sine or cosine")
    except (TypeError, AttributeError) as error:
        raise InputError(
            f"Symbolic balance needs polynomials in x, forced by sines and cosines ({error}); recast the equations."
        ) from None
    return sympy.Matrix([[row.terms.get(key, ring(0)).as_expr() for key in keys] for row in rows]), symbols
