"""Differential correction, the baseline method, as a curve to continue.

The unknowns are the states at a few patch points, equally spaced in time along the part of the orbit that its
symmetry repeats, then an unfolding λ if the orbit is not reversible, then the period. The first patch point is
propagated back to that part's start, and every patch point on to the next or to the part's end. With one patch point
this is single shooting.
"""

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.crtbp.propagation.taylor import TAU
from halo.crtbp.series import resolution
from halo.crtbp.series.fourier import TURN
from halo.crtbp.series.periodic import Series, from_samples
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import Curve, dense_factors
from halo.numerics.linear import Factors

_UNFOLDING, _PERIOD = -2, -1  # their places among the unknowns
_FIRST_ARC, _LAST_ARC = 0, -1
_IN_PLANE = np.array([0, 1, 3, 4])

_CLOSE_PASS = 0.01  # an end whose passage takes less than this share of the period is found by its crossing
_CROSSING_SEARCH = 1.1  # of an arc's nominal duration, within which that crossing is sought
_PHASE_ALIGNMENT = 0.8  # the least cosine between the flow and the phase plane's normal, before the plane is renewed
_PROPAGATION_NOISE = 10  # a fitted series has this many times the rounding of the patch points
# These scale positions and velocities so that a step along a family is about as long as in harmonic balance.
_POSITION_SCALE = 1.5
_VELOCITY_SCALE = 2.0


class Shooting(Curve):
    """The conditions for a periodic orbit through some patch points. Its series is fitted afterwards."""

    method = "dc"

    def __init__(self, reference: Series, harmonics: int, patch_points: int) -> None:
        self.mu = reference.mu
        self.symmetry = reference.symmetry
        self.harmonics = harmonics
        self.patch_points = patch_points
        self._components = _IN_PLANE if self.symmetry.planar else np.arange(6)
        self._count = patch_points * len(self._components)
        self._copies = self.symmetry.copies if self.symmetry.reversible else 1
        self._origins = np.array([0, *range(patch_points)])  # the patch point at which each arc starts
        self._shares = np.array([-0.5, *[1.0] * (patch_points - 1), 0.5]) / (patch_points * self._copies)
        self.size = self._count + (1 if self.symmetry.reversible else 2)
        if self.symmetry.reversible:
            # For each end, the components that vanish at a perpendicular crossing.
            self._odd = [
                [i for i in self._components.tolist() if mirror[i] < 0] for mirror in self.symmetry.reflections()
            ]
            self._sections = self._choose_sections(reference)
        else:
            # The first patch point keeps to the plane through the reference's that is normal to the flow there.
            self._sections = []
            self._phase_origin = self._states(self.encode(reference))[0]
            self._phase_normal = _unit(equations.flow(self.mu, self._phase_origin))
            self._unfolding_direction = _unit(reference.start() * [0, 0, 0, 1, 1, 1])

    def _choose_sections(self, series: Series) -> list[tuple[int, int]]:
        """(arc, axis) of a Poincaré section for each end that is a close pass, and so far from linear in time."""
        ends = series.at_angles(np.array([0.0, TURN / self._copies]))[0]
        passages = np.minimum(*equations.distances(ends)) / np.linalg.norm(ends[:, 3:], axis=1)
        return [
            (arc, max((i for i in odd if i < 3), key=lambda i: abs(end[3 + i])))
            for arc, end, odd, passage in zip((_FIRST_ARC, _LAST_ARC), ends, self._odd, passages, strict=True)
            if passage < _CLOSE_PASS * series.period
        ]

    def _states(self, u: Array) -> Array:
        states = np.zeros((*u.shape[:-1], self.patch_points, 6))
        states[..., self._components] = u[..., : self._count].reshape(*u.shape[:-1], self.patch_points, -1)
        return states

    def _arcs(self, u: Array) -> tuple[Array, Array]:
        """For a stack of unknowns, each arc's first state and duration. Close passes end on their section."""
        starts = self._states(u)[:, self._origins]
        durations = u[:, _PERIOD, None] * self._shares
        for arc, axis in self._sections:
            recorded = propagator.record(self.mu, starts[:, arc], _CROSSING_SEARCH * durations[:, arc])
            times = np.nan_to_num(recorded.crossings(propagator.plane(np.eye(3)[axis], 0.0)), nan=np.inf)
            nearest = np.abs(times - durations[:, arc, None]).argmin(axis=1)
            durations[:, arc] = times[np.arange(len(u)), nearest]
        if not np.isfinite(durations).all():
            raise ConvergenceError("The trajectory misses its plane of symmetry.")
        return starts, durations

    def _conditions(self, ends: Array, patch_states: Array) -> Array:
        """Continuity defects, then symmetry or closure and phase. Linear in the arcs' ends and the patch states."""
        defects = (ends[:, 1:-1] - patch_states[:, 1:])[..., self._components].reshape(len(ends), -1)
        if self.symmetry.reversible:
            return np.hstack([defects, ends[:, _FIRST_ARC, self._odd[0]], ends[:, _LAST_ARC, self._odd[1]]])
        closure = (ends[:, _LAST_ARC] - ends[:, _FIRST_ARC])[:, self._components]
        phase = patch_states[:, 0] @ self._phase_normal
        return np.hstack([defects, closure, phase[:, None]])

    def residual(self, u: Array) -> Array:
        """See `Curve`."""
        starts, durations = self._arcs(u)
        ends = propagator.propagate(self.mu, starts.reshape(-1, 6), durations.ravel()).reshape(starts.shape)
        for arc, axis in self._sections:
            late = ends[:, arc, axis] / ends[:, arc, 3 + axis]  # by the rounding of the time
            ends[:, arc] -= late[:, None] * equations.flow(self.mu, ends[:, arc])
            # That coordinate is now zero, so its condition becomes one on the time of the crossing.
            ends[:, arc, axis] = durations[:, arc] - u[:, _PERIOD] * self._shares[arc]
        if not self.symmetry.reversible:
            ends[:, _LAST_ARC] += u[:, _UNFOLDING, None] * self._unfolding_direction
        out = np.empty(u.shape)
        out[:, :-1] = self._conditions(ends, starts[:, 1:])
        if not self.symmetry.reversible:
            out[:, -2] -= self._phase_origin @ self._phase_normal
        return out

    def linearise(self, u: Array, border: Array) -> Factors:
        """See `Curve`."""
        return dense_factors(self.jacobian(u), border)

    def jacobian(self, u: Array) -> Array:
        """The Jacobian, with a spare last row."""
        starts, durations = self._arcs(u[None])
        ends, stms = propagator.transition(self.mu, starts[0], durations[0])
        rates = equations.flow(self.mu, ends)
        by_period = rates * self._shares[:, None]
        for arc, axis in self._sections:
            delay = -stms[arc, axis] / rates[arc, axis]
            stms[arc] += np.outer(rates[arc], delay)
            stms[arc, axis] = delay
            by_period[arc] = -self._shares[arc] * np.eye(6)[axis]
        patch_variations = self._states(np.eye(self.size))
        end_variations = np.einsum("lij,ulj->uli", stms, patch_variations[:, self._origins])
        end_variations[_PERIOD] = by_period
        if not self.symmetry.reversible:
            end_variations[_UNFOLDING, _LAST_ARC] = self._unfolding_direction
        transposed = np.empty((self.size, self.size))
        transposed[:, :-1] = self._conditions(end_variations, patch_variations)
        return transposed.T

    def encode(self, series: Series) -> Array:
        """The unknowns of one orbit."""
        times = (np.arange(self.patch_points) + 0.5) * series.period / (self.patch_points * self._copies)
        u = np.zeros(self.size)
        u[: self._count] = series.at_times(times)[:, self._components].ravel()
        u[_PERIOD] = series.period
        return u

    def decode(self, u: Array) -> Series:
        """The orbit, or stack of orbits, sampled evenly in regularised time τ and turned into series."""
        if u.ndim == 1:
            return self.decode(u[None])[0]
        starts, durations = self._arcs(u)
        arcs = propagator.record(self.mu, starts.reshape(-1, 6), durations.ravel())
        lengths = np.abs(arcs.at(durations.reshape(-1, 1))[:, 0, TAU]).reshape(durations.shape)
        arc_ends = lengths.cumsum(axis=1)
        arc_origins = np.hstack([arc_ends[:, :1], arc_ends[:, :-1]])  # the first arc runs backwards

        count = 4 * (self.harmonics // 2 + 2) // self._copies  # over 2N in all, and a whole number for each copy
        taus = arc_ends[:, -1:] * (np.arange(count + 1) / count)
        owners = (taus[:, None, :] > arc_ends[:, :-1, None]).sum(axis=1)
        owned = owners[:, None, :] == np.arange(self.patch_points + 1)[:, None]
        targets = np.where(owned, taus[:, None, :] - arc_origins[..., None], np.nan)
        positions = arcs.at(targets.reshape(-1, count + 1), regularised=True)[..., :3]
        positions = positions.reshape(*targets.shape, 3).sum(axis=1)  # all but the owner give zero

        if self.symmetry.reversible:
            for mirror in self.symmetry.reflections()[::-1][: self._copies // 2]:
                positions = np.hstack([positions, positions[:, -2::-1] * mirror[:3]])
        kappa = self._copies * arc_ends[:, -1] / TURN
        return from_samples(self.mu, positions[:, :-1], kappa, self.harmonics, self.symmetry)

    def extent(self, u: Array) -> float:
        """About how far the orbit keeps from the smaller body."""
        return float(np.linalg.norm(self._states(u)[:, :3])) / self.patch_points**0.5

    def height(self, u: Array) -> float:
        """About how far it leaves the plane."""
        return float(np.linalg.norm(self._states(u)[:, 2::3]))

    def weights(self, u: Array) -> Array:
        """See `Curve`."""
        states = self._states(u)
        length = _POSITION_SCALE * np.linalg.norm(states[:, :3])
        speed = _VELOCITY_SCALE * max(np.linalg.norm(states[:, 3:]), length * TURN / u[_PERIOD])
        weights = np.ones(self.size)
        weights[: self._count] = np.tile(np.where(self._components < 3, 1 / length, 1 / speed), self.patch_points)
        weights[_PERIOD] = 0.5 / abs(u[_PERIOD])
        return weights

    def adapt(self, u: Array, error: float) -> tuple["Shooting", bool]:
        """See `Curve`."""
        series = self.decode(u)
        harmonics, resolved = resolution.review(series, _PROPAGATION_NOISE * max(error, resolution.TAIL))
        if self.symmetry.reversible:
            fits = self._sections == self._choose_sections(series)
        else:
            fits = float(self._phase_normal @ _unit(equations.flow(self.mu, self._states(u)[0]))) > _PHASE_ALIGNMENT
        if fits and harmonics == self.harmonics:
            return self, resolved
        return Shooting(series, harmonics, self.patch_points), resolved


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
