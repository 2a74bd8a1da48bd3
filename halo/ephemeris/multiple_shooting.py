"""The ballistic trajectory that keeps closest to some targets, by multiple shooting.

The unknowns are the states at patch points fixed in time. We minimise misfit² + defects²/ε by Levenberg and
Marquardt's method, for an ever greater penalty weight 1/ε, and then close the continuity defects by Newton's. While ε
is large the arcs are nearly independent, so neither instability nor a poor first guess can throw the trajectory far
off. Each step solves one sparse system, at a cost linear in the number of arcs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from halo import checks
from halo.checks import Progress
from halo.ephemeris.dynamics import Dynamics, owning_arcs, stms_of
from halo.errors import ConvergenceError
from halo.frames.samples import Defects
from halo.numerics.arrays import Array
from halo.progress import Step

_AIMED_DEFECTS = Defects(1e-6, 1e-10)  # a millimetre, at which rounding takes over
_ALLOWED_DEFECTS = Defects(1e-4, 1e-7)  # what the manual promises

_FIRST_EPSILON = 0.1  # defects then count ten times as much as the misfit
_EPSILON_RATIO = 0.03  # from each stage to the next, so that the defects fall about thirtyfold
_CLOSING_EPSILON = 1e-18  # as good as zero, and it keeps the system regular

# Marquardt's damping, in scaled units. It is all but off until a step fails.
_LEAST_DAMPING = 1e-9
_DAMPING_AFTER_FAILURE = 0.02
_DAMPING_GROWTH = 8
_DAMPING_DECAY = 5
_ROUGH_DEFECT_KM = 1.0  # while the defects are greater, rough propagation's errors do not matter
_SECOND_ORDER_CORRECTIONS = 2
_DEFECT_ROUNDING = 1e-24  # the sum of squares of scaled defects that is only rounding
_MOST_CLOSING_STEPS = 12


class Effort(NamedTuple):
    """How hard to try. We try to close the defects after each of `closing_stages`.

    A stage ends after so many `steps`, or when one gains less than the share `tolerance` of the merit.
    """

    closing_stages: range
    tolerance: float
    steps: int = 40
    first_stage: int = 1


@dataclass(frozen=True)
class _Trial:
    """States at the patch points, and what propagating them shows. All but those states are scaled."""

    patch_states: Array
    defects: Array  # (arcs, 6)
    stms: Array  # (arcs, 6, 6)
    misfit: float
    gradient: Array  # of half the misfit, by each patch point
    hessians: Array  # in Gauss and Newton's approximation

    def merit(self, epsilon: float) -> float:
        value = self.misfit + (self.defects**2).sum() / epsilon
        return float(value) if np.isfinite(value) else np.inf

    @property
    def failed(self) -> bool:
        """Whether an arc could not be propagated."""
        return self.merit(1.0) == np.inf


class Shooting:
    """`targets` are states (m, 6) or positions (m, 3) at some times. `scales` (6,) makes states unitless.

    Any `weights` are matrices, one for each target, that multiply its miss. `burns` marks the patch points at which the
    velocity may jump.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        patch_times: Array,
        times: Array,
        targets: Array,
        scales: Array,
        weights: Array | None = None,
        burns: Array | None = None,
    ) -> None:
        self._weights = weights
        self._joined = np.ones((len(patch_times) - 1, 6))  # the components that must be continuous
        if burns is not None:
            self._joined[burns[1:], 3:] = 0.0
        self._dynamics = dynamics
        self._patch_times = patch_times
        self._targets = targets
        self._scales = scales
        self._rough = False  # whether arcs are propagated roughly, as they may be while the defects are large
        self._target_arcs = owning_arcs(patch_times, times)
        # One propagation serves the targets and then the arcs' ends, sorted into the order of travel.
        arcs = np.append(self._target_arcs, np.arange(len(patch_times) - 1))
        stops = np.append(times, patch_times[1:])
        order = np.lexsort((stops, arcs))
        self._arcs = arcs[order]
        self._stops = stops[order]
        self._unsort = np.argsort(order)

    def _try(self, patch_states: Array) -> _Trial:
        count, width = self._targets.shape
        scales = self._scales
        result = self._dynamics.propagate(
            self._patch_times, patch_states, self._arcs, self._stops, stm=True, rough=self._rough
        )
        values = result.values[self._unsort]
        stms = stms_of(values) * (scales / scales[:, None])
        misses = (values[:count, :width] - self._targets) / scales[:width]
        sensitivities = stms[:count, :width]
        if self._weights is not None:
            misses = np.einsum("mij,mj->mi", self._weights, misses)
            sensitivities = self._weights @ sensitivities
        weight = len(patch_states) / count  # so that the balance with the defects does not depend on the data's density
        gradient = np.zeros((len(patch_states), 6))
        hessians = np.zeros((len(patch_states), 6, 6))
        np.add.at(gradient, self._target_arcs, weight * np.einsum("mij,mi->mj", sensitivities, misses))
        np.add.at(hessians, self._target_arcs, weight * sensitivities.swapaxes(1, 2) @ sensitivities)
        defects = self._joined * (values[count:, :6] - patch_states[1:]) / scales
        return _Trial(patch_states, defects, stms[count:], weight * (misses**2).sum(), gradient, hessians)

    def _factors(self, trial: _Trial, epsilon: float, damping: float) -> SuperLU:
        """Of the conditions for the least merit, with the defects' Lagrange multipliers as extra unknowns."""
        n = len(trial.patch_states)
        matrix = sparse.bsr_matrix((trial.hessians + damping * np.eye(6), np.arange(n), np.arange(n + 1)))
        if n > 1:
            shape = (6 * (n - 1), 6 * n)
            continuity = sparse.bsr_matrix((trial.stms, np.arange(n - 1), np.arange(n)), shape) - sparse.eye(
                *shape, k=6
            )
            continuity = sparse.diags(self._joined.ravel()) @ continuity
            matrix = sparse.bmat([[matrix, continuity.T], [continuity, -epsilon * sparse.eye(shape[0])]])
        return splu(matrix.tocsc())

    def _step(self, trial: _Trial, factors: SuperLU, gradient: Array, defects: Array) -> tuple[_Trial, Array]:
        """The trial after a step, and the multipliers of that step."""
        step, multipliers = np.split(factors.solve(-np.append(gradient, defects)).reshape(-1, 6), [len(gradient)])
        return self._try(trial.patch_states + step * self._scales), multipliers

    def _closing_step(self, trial: _Trial, factors: SuperLU, defects: Array) -> _Trial:
        """The trial after the least step that removes some defects."""
        return self._step(trial, factors, np.zeros_like(trial.gradient), defects)[0]

    def _descend(self, trial: _Trial, epsilon: float, effort: Effort) -> _Trial:
        damping = _LEAST_DAMPING
        for _ in range(effort.steps):
            merit = trial.merit(epsilon)
            factors = self._factors(trial, epsilon, damping)
            moved, multipliers = self._step(trial, factors, trial.gradient, trial.defects)
            for _ in range(_SECOND_ORDER_CORRECTIONS):  # the arcs' curvature opens defects that were not foreseen
                if merit < moved.merit(epsilon) < np.inf:
                    moved = self._closing_step(moved, factors, moved.defects - epsilon * multipliers)
            gain = merit - moved.merit(epsilon)
            if abs(gain) <= effort.tolerance * merit + _DEFECT_ROUNDING / epsilon and damping < 1:
                return moved if gain > 0 else trial
            if gain > 0:
                trial = moved
                damping = max(damping / _DAMPING_DECAY, _LEAST_DAMPING)
            else:
                damping = max(_DAMPING_GROWTH * damping, _DAMPING_AFTER_FAILURE)
        return trial

    def _largest_defects(self, trial: _Trial) -> Defects:
        sizes = np.linalg.norm((trial.defects * self._scales).reshape(-1, 2, 3), axis=2)
        return Defects(*sizes.max(axis=0, initial=0.0).tolist())

    def _within(self, trial: _Trial, limit: Defects) -> bool:
        defects = self._largest_defects(trial)
        return defects.km < limit.km and defects.km_s < limit.km_s

    def _close(self, trial: _Trial) -> _Trial:
        """The trial with the least defects that Newton's method reaches."""
        best = trial
        for _ in range(_MOST_CLOSING_STEPS):  # along a resonance, a good step may first widen the defects
            if self._within(best, _AIMED_DEFECTS) or trial.failed:
                break
            trial = self._closing_step(trial, self._factors(trial, _CLOSING_EPSILON, _LEAST_DAMPING), trial.defects)
            if (trial.defects**2).sum() < (best.defects**2).sum():
                best = trial
            elif self._within(best, _ALLOWED_DEFECTS):
                break
        return best

    def _retried(self, trial: _Trial, rough: bool) -> _Trial:
        """The same trial, with its arcs propagated roughly or not from here on."""
        if rough == self._rough:
            return trial
        self._rough = rough
        return self._try(trial.patch_states)

    def solve(self, guess: Array, effort: Effort, progress: Progress | None) -> tuple[Array, Defects]:
        """The states at the patch points, and the defects left."""
        progress = checks.progress(progress)
        self._rough = True
        trial = self._try(guess)
        if trial.failed:
            raise ConvergenceError("The first guess passes through the centre of a body.")
        for stage in range(effort.first_stage, effort.closing_stages.stop):
            trial = self._retried(trial, rough=self._largest_defects(trial).km > _ROUGH_DEFECT_KM)
            trial = self._descend(trial, _FIRST_EPSILON * _EPSILON_RATIO ** (stage - 1), effort)
            if progress:
                most = effort.closing_stages.stop - effort.first_stage
                done = stage - effort.first_stage + 1
                line = f"joining the arcs: pass {done} of at most {most}"
                progress(Step.of("made", done, most, "passes to join the arcs", line))
            if stage in effort.closing_stages:
                trial = self._retried(trial, rough=False)
                closed = self._close(trial)
                if self._within(closed, _ALLOWED_DEFECTS):
                    return closed.patch_states, self._largest_defects(closed)
        left = self._largest_defects(closed)
        raise ConvergenceError(
            f"The continuity defects, or gaps at the patch points, stay as large as {left.km:.3g} km and "
            f"{left.km_s:.3g} km/s."
        )
