"""How large each step's defect may be with no jump, judged by the steps near it.

Four causes are allowed for: noise in the positions, noise in the velocities, a lacking force of steady size, and the
lacking part of a gravity field. Each has its own pattern over the steps, which follows from their lengths and their
transition matrices. We take each cause to be as large as the neighbouring defects allow, so that a perilune or a long
step is not mistaken for a jump on the evidence of quieter ones.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import Forces
from halo.flight_data.steps import Steps
from halo.numerics.arrays import Array

NEIGHBOURS = 13  # on each side: their median is good to a fifth, and unmoved by six jumps among them
_FEWEST_FOR_MEDIAN = 5  # one jump spoils two defects; of fewer than this, only the least is surely sound
_MEDIAN_SHARE = 0.6  # of a mean square: between that of a vector of three like components, 0.79, and of one, 0.45
_LEAST_NOISE = (1e-6, 1e-10)  # km and km/s: above the integrator's own errors, and a date's rounding
_MOST_FIELD_SHARE = 0.5  # of what the built-in fields do: the standard error of a pass that has no like to judge it by
_LONG_ANGLE = 0.5  # radians at the rate of the nearest row, and so more across a periapsis between two
_JITTER = 1e-12  # of a covariance's diagonal; it keeps that of many revolutions positive in spite of rounding


def local_medians(values: Array, sound: Array, neighbours: int = NEIGHBOURS) -> Array:
    """For each place, the greater of the medians of the sound values before it and after it.

    So where a noisy stretch meets a quiet one, neither is judged by the other.
    """
    sound = sound & np.isfinite(values)
    kept = values[sound]
    if len(kept) <= neighbours:
        usual = np.median(kept) if len(kept) >= _FEWEST_FOR_MEDIAN else kept.min(initial=np.inf)
        return np.full(len(values), usual)
    medians = np.median(sliding_window_view(kept, neighbours), axis=1)
    counts = np.cumsum(sound)
    return medians.take(np.array([counts - sound - neighbours, counts]), mode="clip").max(axis=0)


def squared_sigmas(differences: Array, covariances: Array) -> Array:
    """The χ² of some differences (m, w) under their covariances (m, w, w); NaN where either is unknown."""
    known = np.isfinite(differences).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
    out = np.full(len(differences), np.nan)
    out[known] = (differences[known] * solved(covariances[known], differences[known, :, None])[..., 0]).sum(axis=1)
    return out


def solved(covariances: Array, right: Array) -> Array:
    """The inverses of some covariances times some matrices."""
    return np.linalg.solve(covariances * (1 + _JITTER * np.eye(covariances.shape[-1])), right)


def diagonals(variances: Array) -> Array:
    """Covariances (m, 3k, 3k) from the variance (m, k) of each component of a position, and of any velocity."""
    return variances.repeat(3, axis=1)[:, :, None] * np.eye(3 * variances.shape[1])


def _squares(vectors: Array) -> Array:
    """The squared lengths (m, k) of the position and the velocity in some vectors (m, 3k)."""
    return (vectors**2).reshape(len(vectors), vectors.shape[1] // 3, 3).sum(axis=2)


@cache
def _with_and_without_fields() -> tuple[Forces, Forces]:
    return Forces(planets=False), Forces(planets=False, moon_degree=0, earth_degree=0)


def field_effects(steps: Steps) -> Array:
    """The defects that the built-in gravity fields would make, if the model lacked them. They show every close pass."""
    data, physics = steps.data, steps.dynamics.physics
    with_fields, without = (
        steps.ends_under(EphemerisModel(data.instants, replace(physics, forces=forces), data.ephemeris_path))
        for forces in _with_and_without_fields()
    )
    return np.nan_to_num(steps.defects_of(with_fields - without))


class Noise:
    """What the `sound` defects of some steps show. `fields` are their `field_effects`.

    `sigmas` says how many standard errors each defect is, and `covariances` are those by which it is judged.
    `row_covariances` are those of the rows: given, for normal points, or else the largest that the defects allow.
    `field_variances` (m, k) are of a component of each defect's position and velocity, from lacking gravity alone.
    """

    def __init__(
        self, steps: Steps, sound: Array, fields: Array, row_covariances: Array | None = None,
        neighbours: int = NEIGHBOURS,
    ) -> None:  # fmt: skip
        self._sound = sound
        self._neighbours = neighbours
        self._squares = _squares(steps.defects)
        count, parts = len(steps.seconds), self._squares.shape[1]

        # Noise in the rows. With positions alone, a defect's own row is one further on.
        kinds = [steps.covariances_of(diagonals(np.tile(kind, (count, 1)))) for kind in np.eye(parts)]
        if row_covariances is None:
            owners = (np.arange(count) - (not steps.has_velocities)).clip(0, len(sound) - 1)
            variances = np.column_stack([self._largest(kind)[owners] for kind in kinds])
            row_covariances = diagonals(variances + np.square(_LEAST_NOISE[:parts]))
        self.row_covariances = row_covariances
        self.from_rows = steps.covariances_of(row_covariances)

        # A lacking force acts as a kick at each end of the step, in proportion to the step's length.
        force = steps.spans[:, None, None] ** 2 * (kinds[1] if steps.has_velocities else np.eye(3))
        covariances = self.from_rows + self._largest(force)[:, None, None] * force

        # The fields have one share for each body, which only its close passes can show.
        self.field_variances = _squares(fields) / 3
        rulers = steps.around.rulers[1 : 1 + len(sound)]
        for body in np.unique(rulers):
            self.field_variances[rulers == body] *= self._field_share(rulers == body)

        # Over a long step their effect may cancel by chance, so such a step counts for as much as its neighbours.
        rates = maximum_filter1d(steps.around.rates, 3)[1 : 1 + len(sound)]
        long = steps.spans * rates > _LONG_ANGLE
        self.field_variances[long] = maximum_filter1d(self.field_variances, 3, axis=0)[long]
        covariances += diagonals(self.field_variances)

        # Whatever these patterns miss shows in the usual χ² of the neighbours.
        squares = squared_sigmas(steps.defects, covariances)
        excess = np.nan_to_num(local_medians(squares, sound, neighbours) / (3 * parts), posinf=1.0).clip(1.0)
        self.covariances = covariances * excess[:, None, None]
        self.sigmas = np.sqrt(squares.clip(0) / excess)

    def _largest(self, pattern: Array) -> Array:
        """The greatest variance of a cause that the defects near each allow, in position and in velocity."""
        expected = np.einsum("mii->mi", pattern).reshape(*self._squares.shape, 3).sum(axis=2)
        with np.errstate(divide="ignore", invalid="ignore"):  # a step of no length says nothing of a force
            ratios = self._squares / expected
        least = np.min([local_medians(part, self._sound, self._neighbours) for part in ratios.T], axis=0)
        return np.nan_to_num(least, posinf=0.0) / _MEDIAN_SHARE

    def _field_share(self, near: Array) -> float:
        """The square of the share of a body's field that the model lacks, from the steps quiet enough to tell."""
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (self._squares / (3 * self.field_variances))[near & self._sound, -1] / _MEDIAN_SHARE
        telling = shares < 1
        if telling.sum() < _FEWEST_FOR_MEDIAN:
            return _MOST_FIELD_SHARE**2

        # The closest passes say most: there noise counts least, and the higher degrees most. No few of them may decide.
        weights = np.sqrt(self.field_variances[near & self._sound, -1][telling])
        order = np.argsort(shares[telling])
        running = np.cumsum(weights.clip(max=np.sort(weights)[-_FEWEST_FOR_MEDIAN])[order])
        measured = float(shares[telling][order][np.searchsorted(running, running[-1] / 2)])
        return min(measured, _MOST_FIELD_SHARE**2)
