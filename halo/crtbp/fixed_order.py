"""A solved orbit solved again with the number of harmonics, or in the form, that a user prescribes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import newton as secant

from halo.crtbp import discretisations, resolution
from halo.crtbp.rhb import plain_time
from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.series import Series, resized, synthesise
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array
from halo.numerics.continuation import correct

Held = Callable[[Series], Array]
_SAME_ORBIT = 0.05  # the share of its extent by which a short series may miss the orbit


def _balanced(series: Series, harmonics: int, held: Held | None) -> Series:
    """The solution of the regularised balance at this order that shares the held quantity."""
    own = Collocation(series, series.harmonics)
    scheme = Collocation(series, harmonics)
    along = scheme.adopt(own, discretisations.tangent(own, own.encode(series)))
    u = scheme.encode(series)
    border = scheme.weights(u) ** 2 * along

    def at(s: float) -> Series:
        return scheme.decode(correct(scheme, u + s * along, border, damped=True, reach=0.1, limit=30).u)

    if held is None:
        return at(0.0)
    wanted = float(held(series))
    s, result = secant(lambda s: float(held(at(s))) - wanted, 0.0, x1=1e-6, tol=1e-13, full_output=True, disp=False)
    if not result.converged and abs(held(at(s)) - wanted) > 1e-12:
        raise ConvergenceError("No orbit of this order meets the target.")
    return at(s)


def solve(series: Series, method: str, harmonics: int | None, held: Held | None) -> tuple[Series, float]:
    """The new series, and its measured distance from the given one in position, first state and period."""
    if method == "rhb" and harmonics and harmonics > (most := resolution.most_harmonics(series.symmetry)):
        raise InputError(f"harmonics may be at most {most} for this orbit; it needs only {series.harmonics}.")
    try:
        if method == "rhb-time":
            reduced = plain_time.solve(series, harmonics)
        elif method == "rhb":
            reduced = _balanced(series, harmonics or series.harmonics, held)
        else:
            reduced = replace(series, coefficients=resized(series.coefficients, harmonics or series.harmonics))
        if synthesise(reduced.coefficients[3], 16 * reduced.harmonics).min() <= 0:
            raise ConvergenceError("Time runs backwards along the series.")
        states, times = series.at_angles(np.linspace(0, 2 * np.pi, 4 * series.harmonics))
        gaps = np.abs(reduced.at_times(times) - states)
        if not gaps[:, :3].max() < _SAME_ORBIT * np.ptp(states[:, :3], axis=0).max():
            raise ConvergenceError("The solution is far from the true orbit.")
    except ConvergenceError as error:
        advice = "Use method 'rhb'" if method == "rhb-time" else f"It needs {series.harmonics}; leave out harmonics"
        raise ConvergenceError(f"This orbit cannot be solved with that series. {error} {advice}.") from None
    return reduced, 1.5 * float(max(gaps[:, :3].max(), gaps[0].max(), abs(reduced.period - series.period)))
