"""The continuous trajectory of least misfit, by sparse Gauss-Newton steps.

We minimise misfit² + defects²/ε by Levenberg and Marquardt's method, for an ever greater penalty weight 1/ε, and then
close the continuity defects by Newton's. While ε is large the arcs are nearly independent, so neither instability nor
a poor first guess can throw the trajectory far off. Each step solves one sparse system, at a cost linear in the number
of arcs. Bounds hold throughout. A latest time is left to the optimiser; closing keeps it if it has been reached.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from halo.checks import Progress
from halo.engine.dynamics import Gaps
from halo.engine.problem import Problem, Trial
from halo.errors import ConvergenceError, SingularError
from halo.numerics.arrays import Array
from halo.progress import Step

_FIRST_EPSILON = 0.1  # defects then count ten times as much as the misfit
_EPSILON_RATIO = 0.03  # from each stage to the next, so that the defects fall about thirtyfold
_CLOSING_EPSILON = 1e-18  # as good as zero, and it keeps the system regular
_REDUNDANT_EPSILON = 1e-12  # where defects outnumber unknowns: the multipliers' rounding then stays out of the step

# Marquardt's damping, in scaled units. It is all but off until a step fails.
_LEAST_DAMPING = 1e-9
_DAMPING_AFTER_FAILURE = 0.02
_DAMPING_GROWTH = 8
_DAMPING_DECAY = 5
_SECOND_ORDER_CORRECTIONS = 2
_DEFECT_ROUNDING = 1e-24  # the sum of squares of scaled defects that is only rounding
_MOST_CLOSING_STEPS = 12
_AT_LIMIT = 1e-5  # a margin this small is held at zero while the defects are closed


class Tolerances(NamedTuple):
    """Closing goes on to the `aimed` gaps, or while it gains. It succeeds within the `allowed`, far above rounding.

    While a gap in position is above `rough`, the errors of rough propagation do not matter.
    """

    aimed: Gaps
    allowed: Gaps
    rough: float = np.inf


class Effort(NamedTuple):
    """How hard to try. We try to close the defects after each of `closing_stages`.

    A stage ends after so many `steps`, or when one gains less than the share `tolerance` of the merit.
    """

    closing_stages: range
    tolerance: float
    steps: int = 40
    first_stage: int = 1


class Solution(NamedTuple):
    """A continuous trial. It is `settled` at a minimum, or else is the best that the iterations allowed for."""

    trial: Trial
    settled: bool


class _Step:
    """The Gauss-Newton step from a trial, with the defects' Lagrange multipliers as extra unknowns.

    With `closing` it does not descend, but is the step that removes the defects and changes the misfit least.
    """

    def __init__(self, problem: Problem, trial: Trial, epsilon: float, damping: float, closing: bool = False) -> None:
        x = trial.x
        defects, defects_by = trial.defects, trial.defects_by.sparse()
        hessian = sparse.identity(len(x), format="csr") * (problem.stiffness + damping)
        gradient = problem.stiffness * x
        if len(trial.misses):
            misses_by = trial.misses_by.sparse()
            hessian += misses_by.T @ misses_by
            gradient += misses_by.T @ trial.misses
        if closing:
            gradient[:] = 0.0
            margins, margins_by = problem.margins(x)
            if (reached := margins < _AT_LIMIT).any():
                defects = np.append(defects, margins[reached])
                defects_by = sparse.vstack([defects_by, sparse.csr_matrix(margins_by[reached])], "csr")

        # An unknown that would cross a bound is moved just to it, and the step is found again without that one.
        self._free = problem.low < problem.high
        self.move = np.zeros(len(x))
        while True:
            free = self._free
            by_free, curvature = (defects_by, hessian) if free.all() else (defects_by[:, free], hessian[free][:, free])
            if len(defects):
                penalty = -max(epsilon, _REDUNDANT_EPSILON * (len(defects) > free.sum())) * sparse.identity(
                    len(defects)
                )
                curvature = sparse.bmat([[curvature, by_free.T], [by_free, penalty]])
            try:
                self._factors = splu(curvature.tocsc())
            except RuntimeError:
                raise SingularError("Its conditions are not independent of each other there.") from None
            self.move[free] = 0.0
            right = np.append((gradient + hessian @ self.move)[free], defects + defects_by @ self.move)
            self.move[free], self.multipliers = np.split(self._factors.solve(-right), [free.sum()])
            beyond = free & ((x + self.move < problem.low) | (x + self.move > problem.high))
            if not beyond.any():
                break
            self.move[beyond] = ((x + self.move).clip(problem.low, problem.high) - x)[beyond]
            self._free = free & ~beyond

    def correction(self, defects: Array) -> Array:
        """The least further move that removes some defects, by the same derivatives."""
        move = np.zeros(len(self._free))
        count = self._free.sum()
        move[self._free] = self._factors.solve(-np.append(np.zeros(count), defects))[:count]
        return move


def _moved(problem: Problem, trial: Trial, move: Array, rough: bool = False) -> Trial:
    return problem.trial((trial.x + move).clip(problem.low, problem.high), rough)


def _merit(problem: Problem, trial: Trial, epsilon: float) -> float:
    misfit = problem.stiffness * trial.x @ trial.x + trial.misses @ trial.misses
    return np.inf if trial.failed else float(misfit + trial.defects @ trial.defects / epsilon)


def _descended(problem: Problem, trial: Trial, epsilon: float, effort: Effort, aimed: Gaps, rough: bool) -> Solution:
    """The least merit at one penalty weight."""
    damping = _LEAST_DAMPING
    for _ in range(effort.steps):
        merit = _merit(problem, trial, epsilon)
        step = _Step(problem, trial, epsilon, damping)
        moved = _moved(problem, trial, step.move, rough)

        # The arcs' curvature opens defects that were not foreseen. Remove those before the step is judged.
        for _ in range(_SECOND_ORDER_CORRECTIONS):
            if merit < _merit(problem, moved, epsilon) < np.inf:
                moved = _moved(problem, moved, step.correction(moved.defects - epsilon * step.multipliers), rough)

        # A small gain shows a minimum only if damping has not made the step small. Defects within the aimed gaps are
        # the integrator's own errors, and what they change is no gain.
        gain = merit - _merit(problem, moved, epsilon)
        noise = sum(each.defects @ each.defects for each in (trial, moved) if each.gaps.within(aimed))
        if abs(gain) <= effort.tolerance * merit + (_DEFECT_ROUNDING + noise) / epsilon and damping < 1:
            return Solution(moved if gain > 0 else trial, settled=True)
        if gain > 0:
            trial = moved
            damping = max(damping / _DAMPING_DECAY, _LEAST_DAMPING)
        else:
            damping = max(_DAMPING_GROWTH * damping, _DAMPING_AFTER_FAILURE)
    return Solution(trial, settled=False)


def closed(problem: Problem, trial: Trial, tolerances: Tolerances) -> Trial:
    """The continuous trial that Newton's method reaches from one that is nearly so."""
    best = trial
    for count in range(_MOST_CLOSING_STEPS):  # along a resonance, a good step may first widen the defects
        if trial.failed or (best.gaps.within(tolerances.aimed) and (count or (problem.margins(best.x)[0] >= 0).all())):
            break
        trial = _moved(problem, trial, _Step(problem, trial, _CLOSING_EPSILON, _LEAST_DAMPING, closing=True).move)
        if trial.defects @ trial.defects < best.defects @ best.defects or trial.gaps.within(tolerances.aimed):
            best = trial
        elif best.gaps.within(tolerances.allowed):
            break
    if not best.gaps.within(tolerances.allowed):
        raise OpenGapsError(best.gaps)
    return best


class OpenGapsError(ConvergenceError):
    """The continuity defects did not close. The message takes them to be in km and km/s."""

    def __init__(self, gaps: Gaps) -> None:
        super().__init__(gaps)

    def __str__(self) -> str:
        km, km_s = self.args[0]
        return f"The continuity defects, or gaps at the patch points, stay as large as {km:.3g} km and {km_s:.3g} km/s."


def least_misfit(
    problem: Problem, effort: Effort, tolerances: Tolerances, progress: Progress | None = None, x: Array | None = None
) -> Solution:
    """The continuous trajectory of least misfit near the plan, or near some values of the unknowns."""
    rough = True
    trial = problem.trial(problem.start if x is None else x, rough)
    if trial.failed:
        raise ConvergenceError("The first guess passes through the centre of a body.")
    stages = range(effort.first_stage, effort.closing_stages.stop)
    for done, stage in enumerate(stages, 1):
        # Propagate roughly for as long as the defects hide that, and descend at this stage's penalty.
        if rough != (trial.gaps.position > tolerances.rough):
            rough = not rough
            trial = problem.trial(trial.x, rough)
        epsilon = _FIRST_EPSILON * _EPSILON_RATIO ** (stage - 1)
        trial, settled = _descended(problem, trial, epsilon, effort, tolerances.aimed, rough)
        if progress:
            line = f"joining the arcs: pass {done} of at most {len(stages)}"
            progress(Step.of("made", done, len(stages), "passes to join the arcs", line))

        # Once the defects are small, Newton's method may finish; if it fails, a later stage starts it nearer.
        if stage in effort.closing_stages:
            trial, rough = problem.trial(trial.x) if rough else trial, False
            try:
                return Solution(closed(problem, trial, tolerances), settled)
            except OpenGapsError:
                if stage == stages[-1]:
                    raise
    raise AssertionError("an effort has a closing stage")
