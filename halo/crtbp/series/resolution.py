"""How many harmonics an orbit needs, and how accurate it is with them, both read from its spectrum."""

import math

import numpy as np

from halo.crtbp.series.fourier import RATE
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import COS
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.compiling import kernel

TAIL = 1e-15  # the last harmonics kept are below this share of the orbit's size
FEWEST_HARMONICS = 8  # fewer leave too short a tail to judge
MOST_HARMONICS = 6000  # a Newton step then takes about a tenth of a second


_TAIL_LENGTH = 3  # harmonics; one alone may vanish by chance or by symmetry
_SPARE_HARMONICS = 4  # beyond those that are needed, so that the tail itself is below the floor
_SHORTEST_RUNG = 4  # of the ladder of lengths

# Adapting N along a family. The margins keep it from changing at every step.
_NOISE_SHARE = 0.1  # of Newton's noise, which is summed over all terms, that may fall on one harmonic
_FLAT_TAIL = 0.03  # a tail that has fallen less than this over its last third is noise, not signal
_HIGHEST_FLOOR = 10 * TAIL  # for a tail that still falls
_AMPLE = 0.2  # of the floor: a tail below this will serve the next orbit too
_TRIMMED_TAIL = 0.02  # of the floor: where a series is shortened, its tail is left this low
_WORTH_TRIMMING = 0.85  # of N; a smaller saving does not pay for the new Jacobian
_GROWTH_MARGIN = 100  # where a series is lengthened, its tail is aimed this far below the floor
_MOST_GROWTH = 0.6  # of N in one go, since the decay of an unresolved spectrum is unreliable
_SLOWEST_DECAY = 1e-9  # stands in for none
# A series this long, with a tail still this high, has a decay that can be trusted to show that it is hopeless.
_JUDGED_HARMONICS = 300
_JUDGED_TAIL = 1e-8

# The error estimate. The margins were set so that it covers the errors measured against extended precision.
_NOISE_MARGIN = 4
_TAIL_MARGIN = 10
_SUMMATION_ROUNDING = 2e-15
_VELOCITY_MARGIN = 4


class ResolutionError(ConvergenceError):
    """An orbit needs more harmonics than the limit."""


def _rounded(harmonics: float) -> int:
    """The next count up on a ladder of eight rungs to the octave, so that neighbouring orbits share their tables."""
    rung = max(_SHORTEST_RUNG, 2 ** (int(harmonics).bit_length() - 4))
    return min(max(FEWEST_HARMONICS, math.ceil(harmonics / rung) * rung), MOST_HARMONICS)


@kernel
def _envelope(coefficients: Array) -> Array:
    """For each k, the largest position coefficient from k up, relative to the orbit's size."""
    out = np.empty(coefficients.shape[2])
    largest = square = 0.0
    for k in range(len(out) - 1, -1, -1):
        for axis in range(3):
            for kind in range(2):
                term = coefficients[axis, kind, k]
                largest = max(largest, abs(term))
                square += term * term
        out[k] = largest
    for k in range(len(out)):
        out[k] /= math.sqrt(square)
    return out


def _tail_length(envelope: list[float]) -> int:
    """How many harmonics make the tail. An orbit of k like loops has little but every k-th, and the k-th is largest."""
    return max(_TAIL_LENGTH, envelope[1:].count(envelope[1]))


def _count(series: Series, floor: float) -> int:
    """The harmonics above the floor, and any more that a long tail takes."""
    envelope = _envelope(np.ascontiguousarray(series.coefficients))
    return int(np.count_nonzero(envelope > floor)) + _tail_length(envelope.tolist()) - _TAIL_LENGTH


def needed(series: Series, floor: float = TAIL) -> int:
    """Enough harmonics to hold all of one orbit's terms that are above the floor."""
    return _rounded(_count(series, floor) + _SPARE_HARMONICS)


def review(series: Series, noise: float) -> tuple[int, bool]:
    """The harmonics for this orbit's neighbours, and whether it has enough itself.

    A tail that has stopped falling, below the rounding `noise` of the solution, says nothing and is not chased.
    """
    envelope = _envelope(np.ascontiguousarray(series.coefficients)).tolist()
    harmonics = series.harmonics
    length = _tail_length(envelope)
    tail = envelope[-length]
    at_two_thirds = envelope[max(0, 2 * harmonics // 3 + 2 - length)]
    floor = _NOISE_SHARE * noise
    if tail <= _FLAT_TAIL * at_two_thirds:
        floor = min(floor, _HIGHEST_FLOOR)
    floor = max(floor, TAIL)

    if tail <= _AMPLE * floor:
        fewer = needed(series, min(_TRIMMED_TAIL * floor, max(_TRIMMED_TAIL * TAIL, 2 * tail)))
        return fewer if fewer < _WORTH_TRIMMING * harmonics else harmonics, True

    decay = math.log(at_two_thirds / tail) / (harmonics / 3 - 1)  # e-foldings for each harmonic
    lacking = math.log(_GROWTH_MARGIN * tail / floor) / max(decay, _SLOWEST_DECAY)
    more = _rounded(harmonics + min(lacking, _MOST_GROWTH * harmonics))
    judged = harmonics > _JUDGED_HARMONICS and tail > _JUDGED_TAIL
    hopeless = judged and decay * (2 * MOST_HARMONICS - harmonics) < math.log(tail / floor)
    if hopeless or (more == harmonics and tail > floor):
        raise ResolutionError(f"The orbit needs more than {MOST_HARMONICS:,} harmonics.")
    return more, tail <= floor


def error_estimate(series: Series, noise: Array | float) -> Array:
    """The likely worst error in the period, in any position and in the state at θ = 0.

    It adds the neglected tail to the rounding `noise` that Newton's method saw. Velocity is a derivative
    in θ divided by dt/dθ, so it loses more, and most where the orbit starts close to a body.
    """
    tail = np.abs(series.coefficients[..., :3, :, -_TAIL_LENGTH:]).max(axis=(-3, -2, -1))
    in_position = series.size * (_NOISE_MARGIN * noise + _SUMMATION_ROUNDING) + _TAIL_MARGIN * tail
    rates = series.coefficients[..., RATE, COS, :]
    rate_at_start = rates.sum(axis=-1)
    slowing = np.maximum(rates[..., 0] / rate_at_start, 1.0)
    velocity_factor = _VELOCITY_MARGIN * np.sqrt(slowing) / rate_at_start
    period_factor = series.period / series.size
    return in_position * np.maximum(velocity_factor, np.maximum(period_factor, 1.0))
