"""How many harmonics an orbit needs, and how accurate it is with them, both read from its spectrum."""

import math

import numpy as np

from halo.crtbp.series import Series
from halo.crtbp.symmetry import Symmetry
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.compiling import kernel

TAIL = 1e-15  # the last harmonics kept are below this share of the orbit's size
FEWEST_HARMONICS = 8
MOST_HARMONICS = 1200
_MOST_UNKNOWNS = 6500


def most_harmonics(symmetry: Symmetry, unknowns: int = _MOST_UNKNOWNS) -> int:
    """The longest series with so many unknowns. By default, its Jacobian is still factorised in seconds."""
    return min(MOST_HARMONICS, unknowns * symmetry.copies // (8 if symmetry.planar else 10))


def _rounded(harmonics: float, symmetry: Symmetry) -> int:
    """The next count up on a coarse ladder, so that neighbouring orbits share their tables."""
    rung = max(4, 2 ** (int(harmonics).bit_length() - 4))
    return min(max(FEWEST_HARMONICS, int(-(-harmonics // rung)) * rung), most_harmonics(symmetry))


@kernel
def _envelope(coefficients: Array) -> Array:
    """For each k, the largest position coefficient from k up, relative to the orbit's size."""
    out = np.empty(coefficients.shape[2])
    largest = 0.0
    square = 0.0
    for k in range(len(out) - 1, -1, -1):
        for axis in range(3):
            for kind in range(2):
                term = coefficients[axis, kind, k]
                largest = max(largest, abs(term))
                square = square + term * term
        out[k] = largest
    for k in range(len(out)):
        out[k] /= math.sqrt(square)
    return out


def _window(envelope: list[float]) -> int:
    """How many harmonics make the tail. An orbit of k like loops has little but every k-th, and the k-th is largest."""
    return max(3, envelope[1:].count(envelope[1]))


def _count(series: Series, floor: float) -> int:
    """The harmonics above the floor, and any more that a wide tail takes."""
    envelope = _envelope(np.ascontiguousarray(series.coefficients))
    return int(np.count_nonzero(envelope > floor)) + _window(envelope.tolist()) - 3


def needed(series: Series, floor: float = TAIL) -> int:
    """Enough harmonics to hold all of one orbit's terms that are above the floor."""
    return _rounded(_count(series, floor) + 4, series.symmetry)


def foreseen(guess: Series, floor: float) -> int:
    """The harmonics that an orbit will need, if its spectrum falls on as a guess's does down to a floor."""
    return 2 * math.ceil(((_count(guess, floor) - 0.5) * math.log(TAIL) / math.log(floor) + 3) / 2)


def review(series: Series, noise: float) -> tuple[int, bool]:
    """The harmonics for this orbit's neighbours, and whether it has enough itself.

    A tail that has stopped falling, below the rounding `noise` of the solution, says nothing and is not chased.
    """
    tail = _envelope(np.ascontiguousarray(series.coefficients)).tolist()
    harmonics = series.harmonics
    window = _window(tail)
    last = tail[-window]
    middle = tail[max(0, 2 * harmonics // 3 + 2 - window)]
    floor = max(TAIL, 0.1 * noise if last > 0.03 * middle else min(0.1 * noise, 10 * TAIL))
    if last <= 0.2 * floor:
        fewer = needed(series, min(0.02 * floor, max(0.02 * TAIL, 2 * last)))
        return fewer if fewer < 0.85 * harmonics else harmonics, True
    decay = math.log(middle / last) / (harmonics / 3 - 1)
    more = _rounded(harmonics + min(math.log(100 * last / floor) / max(decay, 1e-9), 0.6 * harmonics), series.symmetry)
    hopeless = harmonics > 300 and last > 1e-8 and decay * (2 * MOST_HARMONICS - harmonics) < math.log(last / floor)
    if hopeless or (more == harmonics and last > floor):
        raise ConvergenceError(f"The orbit needs more than {most_harmonics(series.symmetry)} harmonics.")
    return more, last <= floor


def error_estimate(series: Series, noise: Array | float) -> Array:
    """The likely worst error in the period, in any position and in the state at θ = 0.

    It adds the neglected tail to the rounding `noise` that Newton's method saw. Velocity is a derivative
    in θ divided by dt/dθ, so it loses more, and most where the orbit starts close to a body.
    """
    tail = np.abs(series.coefficients[..., :3, :, -3:]).max(axis=(-3, -2, -1))
    position = series.size * (4 * noise + 2e-15) + 10 * tail
    rate = series.coefficients[..., 3, 0, :].sum(axis=-1)
    slowing = np.maximum(series.coefficients[..., 3, 0, 0] / rate, 1.0)
    return position * np.maximum(4 * np.sqrt(slowing) / rate, np.maximum(series.period / series.size, 1.0))
