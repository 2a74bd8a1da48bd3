"""The paper's example systems. Their equations are objects, not closures, so that solutions can be pickled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from halo import checks
from halo.balance.equations import Model
from halo.balance.nodes import MOST_DEGREE
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array

# An air bubble in water, in SI units: Dai et al. (2022), Supplementary Table 4.
_VISCOSITY = 1.002e-3
_DENSITY = 998.2
_SURFACE_TENSION = 7.28e-2
_REST_RADIUS = 4.5e-6
_AIR_PRESSURE = 2.3267e5
_VAPOUR_PRESSURE = 2338.8
_AMBIENT_PRESSURE = 1.01325e5

_TYPICAL_WALL_SPEED = 10.0  # m/s
_SETTLING_PERIODS = 4  # of integration, after which the start-up transient is too small to spoil a first guess


@dataclass(frozen=True)
class _Duffing:
    powers: dict[int, float]
    damping: float
    stiffness: float
    force: float

    def __call__(self, t: Array, x: Array, dx: Array, ddx: Array, omega: float) -> Array:
        nonlinear = sum(coefficient * x**power for power, coefficient in self.powers.items())
        return ddx + self.damping * dx + self.stiffness * x + nonlinear - self.force * np.sin(omega * t)


def duffing(
    nonlinear: Mapping[int, float] | None = None,
    *,
    damping: float = 0.2,
    stiffness: float = 1.0,
    force: float = 1.25,
    omega: float = 2.0,
) -> Model:
    """Duffing's oscillator, ẍ + damping ẋ + stiffness x + Σ nonlinear[p] xᵖ = force sin ωt.

    Parameters
    ----------
    nonlinear : mapping, optional
        The coefficient of each power from 2 up. The default is cubic, {3: 1}. The paper's quintic is {5: 1}, and
        its mixed one {2: 1, 3: 1}.
    damping : float, default 0.2
        The coefficient of ẋ, non-dimensional.
    stiffness : float, default 1.0
        The coefficient of x, non-dimensional.
    force : float, default 1.25
        The forcing's amplitude, non-dimensional.
    omega : float, default 2.0
        The forcing's angular frequency.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If a coefficient is no finite number, or `omega` is not positive.

    Examples
    --------
    >>> halo.balance.duffing({5: 1}).degree
    5
    """
    if not isinstance(nonlinear, Mapping | None):
        raise InputError("nonlinear must map each power to its coefficient, such as {3: 1.0}.")
    given = {3: 1.0} if nonlinear is None else nonlinear
    powers = {checks.whole("a power", p, 2, MOST_DEGREE): checks.number("a coefficient", c) for p, c in given.items()}
    equation = _Duffing(
        powers, checks.number("damping", damping), checks.number("stiffness", stiffness), checks.number("force", force)
    )
    return Model(equation, max(powers, default=1), period=2 * np.pi / checks.positive("omega", omega))


@dataclass(frozen=True)
class _Bubble:
    """The Rayleigh-Plesset equation, for sound of one amplitude and frequency."""

    amplitude_pa: float
    omega: float

    def acceleration(self, speed: Any, inverse_radius: Any, drive: Any) -> Any:
        """R̈, from Ṙ, 1/R and cos ωt."""
        inside = _AIR_PRESSURE * (_REST_RADIUS * inverse_radius) ** 3 + _VAPOUR_PRESSURE
        outside = _AMBIENT_PRESSURE + self.amplitude_pa * drive
        wall = (4 * _VISCOSITY * speed + 2 * _SURFACE_TENSION) * inverse_radius
        return inverse_radius * ((inside - outside - wall) / _DENSITY - 1.5 * speed**2)

    def recast(self, t: Array, x: Array, dx: Array, omega: float) -> list[Array]:
        """The equation as a polynomial in [R, Ṙ, 1/R]."""
        radius, speed, inverse_radius = x
        acceleration = self.acceleration(speed, inverse_radius, np.cos(omega * t))
        return [dx[0] - speed, dx[1] - acceleration, radius * inverse_radius - 1]

    def original(self, t: Array, x: Array, dx: Array, ddx: Array, omega: float) -> Array:
        """The equation in R alone."""
        return x * (ddx - self.acceleration(dx, 1 / x, np.cos(omega * t)))

    def recast_guess(self, t: Array) -> Array:
        """[R, Ṙ, 1/R] over the last integrated period."""
        period = 2 * np.pi / self.omega
        radius, speed = _integrated(self)((_SETTLING_PERIODS - 1) * period + t % period)
        return np.array([radius, speed, 1 / radius])

    def original_guess(self, t: Array) -> Array:
        """The same for R alone."""
        return self.recast_guess(t)[:1]


@lru_cache(maxsize=8)
def _integrated(bubble: _Bubble) -> Any:
    """[R, Ṙ] as a function of time, from rest. The tolerances are loose, since it is only a guess."""
    from scipy.integrate import solve_ivp

    def rates(t: float, y: Array) -> list[float]:
        return [y[1], bubble.acceleration(float(y[1]), 1 / float(y[0]), math.cos(bubble.omega * t))]

    span = (0, _SETTLING_PERIODS * 2 * np.pi / bubble.omega)
    result = solve_ivp(rates, span, [_REST_RADIUS, 0.0], "DOP853", rtol=1e-7, atol=[1e-14, 1e-8], dense_output=True)
    if not result.success:
        raise ConvergenceError("The bubble collapses too violently to be integrated; lower amplitude_pa.")
    return result.sol


def rayleigh_plesset(*, recast: bool = True, amplitude_pa: float = 1.01325e5, omega: float = 1.0472e5) -> Model:
    """A cavitation bubble driven by sound, in SI units, with an integrated period as its default guess.

    Parameters
    ----------
    recast : bool, default True
        If true, it is a polynomial of degree 4 in [R, Ṙ, 1/R]. Otherwise it is the original equation in R alone.
    amplitude_pa : float, default 101325.0
        The sound's pressure amplitude, in Pa.
    omega : float, default 104720.0
        Its angular frequency, in rad/s.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> bubble = halo.balance.rayleigh_plesset()
    >>> bubble.unknowns, round(1e6 * bubble.period)
    (3, 60)
    """
    bubble = _Bubble(checks.number("amplitude_pa", amplitude_pa), checks.positive("omega", omega))
    period = 2 * np.pi / bubble.omega
    if checks.flag("recast", recast):
        scales = (_REST_RADIUS, _TYPICAL_WALL_SPEED, 1 / _REST_RADIUS)
        return Model(bubble.recast, 4, unknowns=3, period=period, scales=scales, guess=bubble.recast_guess)
    return Model(bubble.original, None, period=period, scales=(_REST_RADIUS,), guess=bubble.original_guess)
