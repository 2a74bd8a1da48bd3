"""A solved orbit solved again with the number of harmonics, or in the form, that a user prescribes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import newton as secant

from halo.crtbp import discretisations
from halo.crtbp.rhb import plain_time
from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.series.fourier import RATE, TURN
from halo.crtbp.series.periodic import Series, resized, synthesise
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import correct_generally

Held = Callable[[Series], Array]

_SAME_ORBIT = 0.05  # the share of its extent by which a short series may miss the orbit
# A very short series lies far from the truncated one, so its corrector is damped and patient.
_STEP_BOUND = 0.1
_MOST_JACOBIANS = 30
# The secant method along the family: its first step, its last, and the relative miss that shows
# the target to be met where rounding keeps the steps from falling so low.
_FIRST_STEP = 1e-6
_LAST_STEP = 1e-13
_HELD_TOLERANCE = 1e-11
_SAMPLING_MARGIN = 1.5  # the greatest error may lie between the points at which it is measured


def _balanced(series: Series, harmonics: int, held: Held | None) -> Series:
    """The solution of the regularised balance at this order that shares the held quantity."""
    own = Collocation(series, series.harmonics)
    curve = Collocation(series, harmonics)
    along = curve.rediscretise(own, discretisations.tangent(own, own.encode(series)))
    u = curve.encode(series)
    border = curve.weights(u) ** 2 * along

    def at(s: float) -> Series:
        root = correct_generally(
            curve, u + s * along, border, damped=True, max_step=_STEP_BOUND, max_jacobians=_MOST_JACOBIANS
        )
        return curve.decode(root.u)

    if held is None:
        return at(0.0)
    wanted = float(held(series))

    def excess(s: float) -> float:
        return float(held(at(s))) - wanted

    s, result = secant(excess, 0.0, x1=_FIRST_STEP, tol=_LAST_STEP, full_output=True, disp=False)
    if not result.converged and not abs(excess(s)) < _HELD_TOLERANCE * max(1.0, abs(wanted)):
        raise ConvergenceError("No orbit of this order meets the target.")
    return at(s)


def solve(series: Series, method: str, harmonics: int | None, held: Held | None) -> tuple[Series, float]:
    """The new series, and its measured distance from the given one in position, first state and period."""

    try:
        if method == "rhb-time":
            reduced = plain_time.solve(series, harmonics)
        elif method == "rhb":
            reduced = _balanced(series, harmonics or series.harmonics, held)
        else:
            reduced = replace(series, coefficients=resized(series.coefficients, harmonics or series.harmonics))
        if synthesise(reduced.coefficients[RATE], 16 * reduced.harmonics).min() <= 0:
            raise ConvergenceError("Time runs backwards along the series.")
        states, times = series.at_angles(np.linspace(0, TURN, 4 * series.harmonics))
        errors = np.abs(reduced.at_times(times) - states)
        if not errors[:, :3].max() < _SAME_ORBIT * np.ptp(states[:, :3], axis=0).max():
            raise ConvergenceError("The solution is far from the true orbit.")
    except ConvergenceError as error:
        advice = "Use method 'rhb'" if method == "rhb-time" else f"It needs {series.harmonics}; leave out harmonics"
        raise ConvergenceError(f"This orbit cannot be solved with that series. {error} {advice}.") from None
    worst = max(errors[:, :3].max(), errors[0].max(), abs(reduced.period - series.period))
    return reduced, _SAMPLING_MARGIN * float(worst)
