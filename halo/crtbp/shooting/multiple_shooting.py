"""Differential correction, the baseline method, as a curve to continue.

The unknowns are the states at a few joints, equally spaced in time along the orbit's repeating arc, then
an unfolding λ if the orbit is not reversible, then the period. The first joint is propagated back to the
arc's start, and every joint on to the next or to the arc's end. With one joint this is single shooting.
"""

import numpy as np

from halo.crtbp import equations, propagation, resolution
from halo.crtbp.fourier import TURN
from halo.crtbp.series import Series, from_samples
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array

_CLOSE_PASS = 0.01  # an end whose passage takes less than this share of the period is found by its crossing


class Shooting:
    """The conditions for a periodic orbit through `joints` states. Its series is fitted afterwards."""

    method = "dc"

    def __init__(self, reference: Series, harmonics: int, joints: int) -> None:
        self.mu = reference.mu
        self.symmetry = reference.symmetry
        self.harmonics = harmonics
        self.joints = joints
        self._parts = np.array([0, 1, 3, 4]) if self.symmetry.planar else np.arange(6)
        self._count = joints * len(self._parts)
        self._copies = self.symmetry.copies if self.symmetry.reversible else 1
        self._origins = np.array([0, *range(joints)])  # of each leg
        self._shares = np.array([-0.5, *[1.0] * (joints - 1), 0.5]) / (joints * self._copies)
        self.size = self._count + (1 if self.symmetry.reversible else 2)
        if self.symmetry.reversible:
            self._odd = [[i for i in self._parts.tolist() if mirror[i] < 0] for mirror in self.symmetry.reflections()]
            self._sections = self._choose_sections(reference)
        else:
            self._sections = []
            self._anchor = self._states(self.encode(reference))[0]
            self._heading = _unit(equations.flow(self.mu, self._anchor))
            self._push = _unit(reference.start() * [0, 0, 0, 1, 1, 1])

    def _choose_sections(self, series: Series) -> list[tuple[int, int]]:
        """(leg, axis) for each end that is a close pass. At a fixed time such an end is far from linear."""
        ends = series.at_angles(np.array([0.0, TURN / self._copies]))[0]
        passages = np.minimum(*equations.distances(ends)) / np.linalg.norm(ends[:, 3:], axis=1)
        return [
            (leg, max((i for i in odd if i < 3), key=lambda i: abs(end[3 + i])))
            for leg, end, odd, passage in zip((0, -1), ends, self._odd, passages, strict=True)
            if passage < _CLOSE_PASS * series.period
        ]

    def _states(self, u: Array) -> Array:
        states = np.zeros((*u.shape[:-1], self.joints, 6))
        states[..., self._parts] = u[..., : self._count].reshape(*u.shape[:-1], self.joints, -1)
        return states

    def _legs(self, u: Array) -> tuple[Array, Array]:
        """For a stack of unknowns, each leg's first state and duration. Close passes end on their section."""
        starts = self._states(u)[:, self._origins]
        durations = u[:, -1:] * self._shares
        for leg, axis in self._sections:
            arcs = propagation.record(self.mu, starts[:, leg], 1.1 * durations[:, leg])
            times = np.nan_to_num(arcs.crossings(propagation.plane(np.eye(3)[axis], 0.0)), nan=np.inf)
            durations[:, leg] = times[np.arange(len(u)), np.abs(times - durations[:, leg, None]).argmin(axis=1)]
        if not np.isfinite(durations).all():
            raise ConvergenceError("The trajectory misses its plane of symmetry.")
        return starts, durations

    def _conditions(self, ends: Array, joints: Array) -> Array:
        """The mismatches, from the legs' ends (m, legs, 6) and the joints (m, joints, 6). Linear in both."""
        inner = (ends[:, 1:-1] - joints[:, 1:])[..., self._parts].reshape(len(ends), -1)
        if self.symmetry.reversible:
            return np.hstack([inner, ends[:, 0, self._odd[0]], ends[:, -1, self._odd[1]]])
        closure = (ends[:, -1] - ends[:, 0])[:, self._parts]
        return np.hstack([inner, closure, (joints[:, 0] @ self._heading)[:, None]])

    def residual(self, u: Array) -> Array:
        """See `Curve`."""
        starts, durations = self._legs(u)
        ends = propagation.propagate(self.mu, starts.reshape(-1, 6), durations.ravel()).reshape(starts.shape)
        for leg, axis in self._sections:
            late = ends[:, leg, axis] / ends[:, leg, 3 + axis]  # by the rounding of the time
            ends[:, leg] -= late[:, None] * equations.flow(self.mu, ends[:, leg])
            ends[:, leg, axis] = durations[:, leg] - u[:, -1] * self._shares[leg]
        if not self.symmetry.reversible:
            ends[:, -1] += u[:, -2:-1] * self._push
        out = np.empty(u.shape)
        out[:, :-1] = self._conditions(ends, starts[:, 1:])
        if not self.symmetry.reversible:
            out[:, -2] -= self._anchor @ self._heading
        return out

    def jacobian(self, u: Array) -> Array:
        """See `Curve`."""
        starts, durations = self._legs(u[None])
        ends, stms = propagation.transition(self.mu, starts[0], durations[0])
        rates = equations.flow(self.mu, ends)
        by_period = rates * self._shares[:, None]
        for leg, axis in self._sections:
            delay = -stms[leg, axis] / rates[leg, axis]
            stms[leg] += np.outer(rates[leg], delay)
            stms[leg, axis] = delay
            by_period[leg] = -self._shares[leg] * np.eye(6)[axis]
        joints = self._states(np.eye(self.size))
        moved = np.einsum("lij,ulj->uli", stms, joints[:, self._origins])
        moved[-1] = by_period
        if not self.symmetry.reversible:
            moved[-2, -1] = self._push
        transposed = np.empty((self.size, self.size))
        transposed[:, :-1] = self._conditions(moved, joints)
        return transposed.T

    def encode(self, series: Series) -> Array:
        """The unknowns of one orbit."""
        times = (np.arange(self.joints) + 0.5) * series.period / (self.joints * self._copies)
        u = np.zeros(self.size)
        u[: self._count] = series.at_times(times)[:, self._parts].ravel()
        u[-1] = series.period
        return u

    def decode(self, u: Array) -> Series:
        """The orbit, or stack of orbits, sampled evenly in regularised time and turned into series."""
        if u.ndim == 1:
            return self.decode(u[None])[0]
        starts, durations = self._legs(u)
        arcs = propagation.record(self.mu, starts.reshape(-1, 6), durations.ravel())
        lengths = np.abs(arcs.at(durations.reshape(-1, 1))[:, 0, 6]).reshape(durations.shape)
        finishes = lengths.cumsum(axis=1)
        count = 4 * (self.harmonics // 2 + 2) // self._copies
        taus = finishes[:, -1:] * (np.arange(count + 1) / count)
        legs = (taus[:, None, :] > finishes[:, :-1, None]).sum(axis=1)
        origins = np.hstack([finishes[:, :1], finishes[:, :-1]])
        mine = legs[:, None, :] == np.arange(self.joints + 1)[:, None]
        targets = np.where(mine, taus[:, None, :] - origins[..., None], np.nan)
        positions = arcs.at(targets.reshape(-1, count + 1), regularised=True)[..., :3]
        positions = positions.reshape(*targets.shape, 3).sum(axis=1)
        if self.symmetry.reversible:
            for mirror in self.symmetry.reflections()[::-1][: self._copies // 2]:
                positions = np.hstack([positions, positions[:, -2::-1] * mirror[:3]])
        kappa = self._copies * finishes[:, -1] / TURN
        return from_samples(self.mu, positions[:, :-1], kappa, self.harmonics, self.symmetry)

    def extent(self, u: Array) -> float:
        """About how far the orbit keeps from the smaller body."""
        return float(np.linalg.norm(self._states(u)[:, :3])) / self.joints**0.5

    def height(self, u: Array) -> float:
        """About how far it leaves the plane."""
        return float(np.linalg.norm(self._states(u)[:, 2::3]))

    def weights(self, u: Array) -> Array:
        """See `Curve`."""
        states = self._states(u)
        length = 1.5 * np.linalg.norm(states[:, :3])
        speed = 2 * max(np.linalg.norm(states[:, 3:]), length * TURN / u[-1])
        weights = np.ones(self.size)
        weights[: self._count] = np.tile(np.where(self._parts < 3, 1 / length, 1 / speed), self.joints)
        weights[-1] = 0.5 / abs(u[-1])
        return weights

    def suited(self, u: Array, error: float) -> tuple["Shooting", bool]:
        """See `Curve`."""
        series = self.decode(u)
        harmonics, resolved = resolution.review(series, 10 * max(error, resolution.TAIL))
        if self.symmetry.reversible:
            fits = self._sections == self._choose_sections(series)
        else:
            fits = float(self._heading @ _unit(equations.flow(self.mu, self._states(u)[0]))) > 0.8
        return self if fits and harmonics == self.harmonics else Shooting(series, harmonics, self.joints), resolved

    def varied(self, u: Array) -> "Shooting":
        """See `Curve`."""
        return self

    def adopt(self, other: object, u: Array) -> Array:
        """See `Curve`."""
        return u


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
