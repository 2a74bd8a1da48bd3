"""The free flight that keeps closest to some targets, by multiple shooting.

The unknowns are the states at joints fixed in time. We minimise misfit² + gaps²/ε by Levenberg and
Marquardt's method, for ever smaller ε, and then close the gaps by Newton's. While ε is large the legs are
nearly independent, so neither instability nor a poor first guess can throw the flight far off. Each step
solves one sparse system, at a cost linear in the number of legs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from halo import checks
from halo.checks import Progress
from halo.ephemeris.propagation import Dynamics
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array

_ENOUGH = np.array([1e-6, 1e-10])  # km and km/s: a millimetre, at which rounding takes over
_PROMISED = np.array([1e-4, 1e-7])


@dataclass(frozen=True)
class _Trial:
    starts: Array
    gaps: Array  # scaled, (legs, 6)
    misfit: float
    gradient: Array
    hessians: Array
    transitions: Array

    def merit(self, slack: float) -> float:
        value = self.misfit + (self.gaps**2).sum() / slack
        return float(value) if np.isfinite(value) else np.inf


class Shooting:
    """`targets` are states (m, 6) or positions (m, 3) at rising times. `scales` (6,) makes states unitless."""

    def __init__(self, dynamics: Dynamics, joints: Array, times: Array, targets: Array, scales: Array) -> None:
        self._dynamics = dynamics
        self._joints = joints
        self._targets = targets
        self._scales = scales
        self._owners = np.maximum(np.searchsorted(joints, times, "right") - 1, 0)
        legs = np.append(self._owners, np.arange(len(joints) - 1))
        stops = np.append(times, joints[1:])
        order = np.lexsort((stops, legs))
        self._legs = legs[order]
        self._stops = stops[order]
        self._back = np.argsort(order)

    def _try(self, starts: Array) -> _Trial:
        count = len(self._targets)
        width = self._targets.shape[1]
        scales = self._scales
        values = self._dynamics.fly(self._joints, starts, self._legs, self._stops, stm=True).values[self._back]
        matrices = values[:, 6:].reshape(-1, 6, 6).swapaxes(1, 2) * (scales / scales[:, None])
        misses = (values[:count, :width] - self._targets) / scales[:width]
        seen = matrices[:count, :width]
        gradient = np.zeros((len(starts), 6))
        hessians = np.zeros((len(starts), 6, 6))
        weight = len(starts) / count
        np.add.at(gradient, self._owners, weight * np.einsum("mij,mi->mj", seen, misses))
        np.add.at(hessians, self._owners, weight * seen.swapaxes(1, 2) @ seen)
        gaps = (values[count:, :6] - starts[1:]) / scales
        return _Trial(starts, gaps, weight * (misses**2).sum(), gradient, hessians, matrices[count:])

    def _factors(self, trial: _Trial, slack: float, damping: float) -> sparse.linalg.SuperLU:
        """Of the conditions for the least merit, with the gaps' multipliers as extra unknowns."""
        n = len(trial.starts)
        legs = np.arange(len(trial.gaps))
        matrix = sparse.bsr_matrix((trial.hessians + damping * np.eye(6), np.arange(n), np.arange(n + 1)))
        if n > 1:
            links = sparse.bsr_matrix((trial.transitions, legs, np.arange(n)), shape=(6 * n - 6, 6 * n))
            links = links - sparse.eye(6 * n - 6, 6 * n, k=6)
            matrix = sparse.bmat([[matrix, links.T], [links, -slack * sparse.eye(6 * n - 6)]])
        return splu(matrix.tocsc())

    def _moved(
        self, trial: _Trial, factors: sparse.linalg.SuperLU, gradient: Array, gaps: Array
    ) -> tuple[_Trial, Array]:
        """The trial after a step, and the multipliers of that step."""
        solution = factors.solve(-np.append(gradient, gaps)).reshape(-1, 6)
        return self._try(trial.starts + solution[: len(gradient)] * self._scales), solution[len(gradient) :]

    def _descend(self, trial: _Trial, slack: float, patience: float) -> _Trial:
        damping = 1e-9
        for _ in range(40):
            factors = self._factors(trial, slack, damping)
            moved, multipliers = self._moved(trial, factors, trial.gradient, trial.gaps)
            for _ in range(2):  # the legs' curvature opens gaps that the step did not foresee: close those
                if trial.merit(slack) < moved.merit(slack) < np.inf:
                    moved = self._moved(moved, factors, 0 * trial.gradient, moved.gaps - slack * multipliers)[0]
            gain = trial.merit(slack) - moved.merit(slack)
            if abs(gain) <= patience * trial.merit(slack) + 1e-24 / slack and damping < 1:
                return moved if gain > 0 else trial
            trial, damping = (moved, max(damping / 5, 1e-9)) if gain > 0 else (trial, max(8 * damping, 0.02))
        return trial

    def _gaps(self, trial: _Trial) -> Array:
        """The largest gap in km and in km/s."""
        return np.linalg.norm((trial.gaps * self._scales).reshape(-1, 2, 3), axis=2).max(axis=0, initial=0.0)

    def _close(self, trial: _Trial) -> _Trial:
        """The trial with the least gaps that Newton's method reaches."""
        moved = trial
        for _ in range(12):  # along a resonance, a good step may first widen the gaps
            if (self._gaps(trial) < _ENOUGH).all() or moved.merit(1.0) == np.inf:
                break
            moved = self._moved(moved, self._factors(moved, 1e-18, 1e-9), 0 * moved.gradient, moved.gaps)[0]
            if (moved.gaps**2).sum() < (trial.gaps**2).sum():
                trial = moved
            elif (self._gaps(trial) < _PROMISED).all():
                break
        return trial

    def solve(self, starts: Array, stages: range, patience: float, progress: Progress | None) -> tuple[Array, Array]:
        """The states at the joints, and the gaps left.

        A stage ends when the merit gains less than `patience`. We try to close the gaps after each of `stages`.
        """
        progress = checks.progress(progress)
        trial = self._try(starts)
        if trial.merit(1.0) == np.inf:
            raise ConvergenceError("The first guess flies through the centre of a body.")
        for stage in range(1, stages.stop):
            trial = self._descend(trial, 0.1 * 0.03 ** (stage - 1), patience)
            if progress:
                progress(f"shooting, stage {stage}: gaps up to {self._gaps(trial)[0]:.2g} km")
            if stage in stages:
                closed = self._close(trial)
                if ((gaps := self._gaps(closed)) < _PROMISED).all():
                    return closed.starts, gaps
        raise ConvergenceError(f"The gaps at the joints stay as large as {gaps[0]:.3g} km and {gaps[1]:.3g} km/s.")
