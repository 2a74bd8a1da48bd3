"""How long a burn lasted, from the samples within it."""

import numpy as np

from halo.numerics.arrays import Array

_TRIED = 400  # durations, evenly up to the longest; so each is good to a quarter of a percent of that
_EXPLAINED = 0.85  # the share of the rows' χ² that steady thrust must explain
_PLAIN_SQUARES = 100.0  # some row must be off by ten standard errors, since those of real data have long tails


def fitted_duration(
    since_s: Array, residuals: Array, sigmas: Array, burn_km_s: Array, longest_s: float
) -> float | None:
    """That of steady thrust about an impulse, or None if that does not explain the rows.

    The rows lie `since_s` after the impulse, and have `residuals` (m, 3 or 6) from the impulsive path, with `sigmas`.
    """
    if not ((residuals / sigmas) ** 2).sum(axis=1).max() > _PLAIN_SQUARES:
        return None

    # At a time u from its nearer end, a burn of duration T has left the impulsive path by Δv u² / 2T, at a rate that
    # changes its sign at the impulse.
    durations = np.linspace(0, longest_s, _TRIED + 1)[1:, None]
    within = (durations / 2 - np.abs(since_s)).clip(0)
    parts = np.stack([within**2 / 2, np.where(since_s < 0, within, -within)], axis=2) / durations[..., None]
    expected = (parts[..., None] * burn_km_s).reshape(_TRIED, len(since_s), 6)[..., : residuals.shape[1]]
    squares = (((residuals - expected) / sigmas) ** 2).sum(axis=(1, 2)) - residuals.size
    impulsive = ((residuals / sigmas) ** 2).sum() - residuals.size
    return float(durations[squares.argmin(), 0]) if squares.min() < (1 - _EXPLAINED) * impulsive else None
