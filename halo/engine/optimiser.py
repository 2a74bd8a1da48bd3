"""The continuous trajectory of least Δv, by SciPy's sequential quadratic programming with analytic derivatives."""

import warnings
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from halo.engine.least_squares import Solution, Tolerances, closed
from halo.engine.problem import Problem, Trial
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array

_SMOOTHING = 3e-4  # of the speed scale: rounds off the corner of |Δv| at zero
_MOST_ITERATIONS = 150
_TOLERANCE = 1e-8  # on the cost, in the speed scale
_FAILED = 1e6  # stands in for the scaled defects of a trial that cannot be propagated, so that the step is cut
_ROUGHLY_CLOSED = 1e-2  # scaled defects that Newton's method may close after the optimiser has stopped


def least_delta_v(problem: Problem, speed: float, tolerances: Tolerances) -> Solution:
    """The cheapest trajectory near the plan, within its bounds and its time. `speed` is a Δv that matters."""

    @lru_cache(maxsize=1)  # SLSQP asks for the cost, the defects and their derivatives in turn, at one place
    def remembered(place: bytes) -> Trial:
        return problem.trial(np.frombuffer(place), rough=True)

    def cost(x: Array) -> tuple[float, Array]:
        trial = remembered(x.tobytes())
        burns = trial.burns / speed
        sizes = np.sqrt((burns**2).sum(axis=1, keepdims=True) + _SMOOTHING**2)
        return float(sizes.sum()), (burns / sizes).ravel() @ problem.burns_by(trial).dense() / speed

    def defects(x: Array) -> Array:
        trial = remembered(x.tobytes())
        return np.full(len(trial.defects), _FAILED) if trial.failed else trial.defects

    constraints = [
        {"type": "eq", "fun": defects, "jac": lambda x: remembered(x.tobytes()).defects_by.dense()},
        {"type": "ineq", "fun": lambda x: problem.margins(x)[0], "jac": lambda x: problem.margins(x)[1]},
    ]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Optimise on rough propagation.
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = minimize(
            cost, problem.start, jac=True, method="SLSQP", bounds=list(zip(problem.low, problem.high, strict=True)),
            constraints=constraints, options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE},
        )  # fmt: skip
        if not np.abs(defects(result.x)).max() < _ROUGHLY_CLOSED:
            raise ConvergenceError("The optimiser found no continuous trajectory.")

        # It meets the constraints only to its tolerance, so close what is left at full accuracy.
        trial = closed(problem, problem.trial(result.x.clip(problem.low, problem.high)), tolerances)
    return Solution(trial, settled=bool(result.success))
