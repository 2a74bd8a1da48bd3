"""The gaps between a trajectory's segments, where it has no path: those of a file, or rows that a fit left out."""

import numpy as np

from halo.frames.samples import SAME_INSTANT, Samples
from halo.numerics.arrays import Array

BRIEF_GAP_S = 1.0 + SAME_INSTANT  # segments this near count as meeting, since many a tool will not repeat an epoch


def segment_gaps(samples: Samples) -> Array:
    """The first and last seconds (n, 2) of each that is more than brief. A jump that the model spans makes none."""
    whole = samples.split_at_burns()
    starts = np.array(whole.breaks, dtype=int)
    gaps = whole.instants.seconds[np.column_stack([starts - 1, starts])]
    return gaps[gaps[:, 1] - gaps[:, 0] > BRIEF_GAP_S]


def rows_after(gaps: Array, seconds: Array) -> tuple[int, ...]:
    """The places at which some gaps part some rising times."""
    rows = np.unique(np.searchsorted(seconds, gaps.mean(axis=1)))
    return tuple(rows[(rows > 0) & (rows < len(seconds))].tolist())
