"""The paper's example systems."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from halo import checks
from halo.balance.equations import Model
from halo.balance.nodes import MOST_DEGREE
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array

# Water and air, in SI units: Dai et al. (2022), Supplementary Table 4.
_VISCOSITY = 1.002e-3
_DENSITY = 998.2
_TENSION = 7.28e-2
_RADIUS = 4.5e-6
_AIR = 2.3267e5
_VAPOUR = 2338.8
_AMBIENT = 1.01325e5
_SETTLING = 4  # periods of integration before the bubble's first guess is taken


def duffing(
    nonlinear: Mapping[int, float] | None = None,
    *,
    damping: float = 0.2,
    stiffness: float = 1.0,
    force: float = 1.25,
    omega: float = 2.0,
) -> Model:
    """ẍ + damping ẋ + stiffness x + Σ nonlinear[p] xᵖ = force sin ωt.

    The default is cubic, {3: 1}. The paper's quintic is {5: 1}, and its mixed one {2: 1, 3: 1}.
    """
    if not isinstance(nonlinear, Mapping | None):
        raise InputError("nonlinear must map each power to its coefficient, such as {3: 1.0}.")
    given = {3: 1.0} if nonlinear is None else nonlinear
    powers = {checks.whole("a power", p, 2, MOST_DEGREE): checks.number("a coefficient", c) for p, c in given.items()}
    for name, value in (("damping", damping), ("stiffness", stiffness), ("force", force)):
        checks.number(name, value)

    def equation(t: Array, x: Array, dx: Array, ddx: Array, omega: float) -> Array:
        return ddx + damping * dx + stiffness * x + sum(c * x**p for p, c in powers.items()) - force * np.sin(omega * t)

    return Model(equation, max(powers, default=1), period=2 * np.pi / checks.positive("omega", omega))


def rayleigh_plesset(*, recast: bool = True, amplitude_pa: float = 1.01325e5, omega: float = 1.0472e5) -> Model:
    """A cavitation bubble driven by sound, in SI units, with an integrated period as its default guess.

    Recast, it is a polynomial of degree 4 in [R, Ṙ, 1/R]. Otherwise it is the original equation in R alone.
    """
    a = 4 * _VISCOSITY / _DENSITY
    b = 2 * _TENSION / _DENSITY
    c = _AIR * _RADIUS**3 / _DENSITY
    d = (_VAPOUR - _AMBIENT) / _DENSITY
    e = checks.number("amplitude_pa", amplitude_pa) / _DENSITY
    period = 2 * np.pi / checks.positive("omega", omega)

    def acceleration(speed: Any, inverse: Any, drive: Any) -> Any:
        return inverse * (-1.5 * speed**2 - (a * speed + b) * inverse + c * inverse**3 + d - e * drive)

    def polynomial(t: Array, x: Array, dx: Array, omega: float) -> list[Array]:
        radius, speed, inverse = x
        return [dx[0] - speed, dx[1] - acceleration(speed, inverse, np.cos(omega * t)), radius * inverse - 1]

    def original(t: Array, x: Array, dx: Array, ddx: Array, omega: float) -> Array:
        return x * (ddx - acceleration(dx, 1 / x, np.cos(omega * t)))

    @cache
    def settled() -> Any:
        from scipy.integrate import solve_ivp

        def rates(t: float, y: Array) -> list[float]:
            return [y[1], acceleration(float(y[1]), 1 / float(y[0]), math.cos(omega * t))]

        span = (0, _SETTLING * period)
        flight = solve_ivp(rates, span, [_RADIUS, 0.0], "DOP853", rtol=1e-7, atol=[1e-14, 1e-8], dense_output=True)
        if not flight.success:
            raise ConvergenceError("The bubble collapses too violently to be integrated; lower amplitude_pa.")
        return flight.sol

    def guess(t: Array) -> Array:
        radius, speed = settled()((_SETTLING - 1) * period + t % period)
        return np.array([radius, speed, 1 / radius] if recast else [radius])

    if checks.flag("recast", recast):
        return Model(polynomial, 4, unknowns=3, period=period, scales=(_RADIUS, 10.0, 1 / _RADIUS), guess=guess)
    return Model(original, None, period=period, scales=(_RADIUS,), guess=guess)
