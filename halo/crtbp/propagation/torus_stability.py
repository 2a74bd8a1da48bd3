"""The accuracy of a torus's series, and the torus's normal behaviour, from propagating points of it."""

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.crtbp.propagation.stability import SYMPLECTIC_FORM
from halo.crtbp.series.torus import TorusSeries
from halo.errors import warn
from halo.numerics.arrays import Array, generic_vector

GOLDEN = (5**0.5 - 1) / 2  # phases this far apart cover a circle most evenly

_CHECKED_POINTS = 64
_CHECKED_TIME = 1.0
_SAMPLING_MARGIN = 3.0  # by which the worst point may exceed the worst of those
_ROUNDING = 2e-15  # of a barycentric state

_AVERAGED_TURNS = 1500  # a smoothly weighted mean then converges to about eight digits, unless ν is nearly rational
_PHASE_STEP = 1e-5  # for the tangent in the second angle, by central differences
_LEAST_EXPONENT = 1e-4  # in a turn; slower growth is not told from the mean's own error
_SETTLING = 32.0  # e-foldings, after which any vector lies along the unstable direction to rounding
_MOST_SETTLING_TURNS = 4000
_UNSETTLED = 1e-6  # the error in a direction that matters: about that of a linear offset from the torus


def spread_phases(count: int) -> Array:
    """Pairs of phases (count, 2) that cover a torus evenly."""
    return np.column_stack([np.arange(count) / count, np.arange(count) * GOLDEN % 1])


def errors(series: TorusSeries) -> tuple[float, float]:
    """Two measures of a series's error.

    The first is the likely worst gap in position between the series and a trajectory that starts on it, after one unit
    of time. The second is the least error in a state that explains those gaps, which close passes do not inflate.
    """
    first, second = spread_phases(_CHECKED_POINTS).T
    durations = np.full(_CHECKED_POINTS, _CHECKED_TIME)
    ends, matrices = propagator.transition(series.mu, series.at_times(0 * durations, first, second), durations)
    gaps = np.abs(ends - series.at_times(durations, first, second))[:, :3].max(axis=1)
    least = gaps / np.abs(matrices[:, :3]).max(axis=(1, 2))
    return float(_SAMPLING_MARGIN * gaps.max() + _ROUNDING), float(least.max())


def multiplier(series: TorusSeries) -> float:
    """The mean factor by which the distance from the torus grows in a period: 1 for a stable torus.

    Errors along the torus, or towards a neighbouring one, only shear. So they are projected out, which leaves a map of
    two dimensions. Its growth is averaged with the smooth weights of Das and Yorke (2018), Nonlinearity 31, 491-501.
    """
    times = series.period * np.arange(_AVERAGED_TURNS + 1)
    states, ahead, behind = (
        series.at_times(times, series.far_phase, shift) for shift in (0, _PHASE_STEP, -_PHASE_STEP)
    )
    tangents = np.stack([equations.flow(series.mu, states), ahead - behind], axis=2)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    normals = np.linalg.svd(np.concatenate([tangents, SYMPLECTIC_FORM @ tangents], axis=2))[0][..., 4:]
    matrices = propagator.transition(series.mu, states[:-1], np.diff(times))[1]
    maps = normals[1:].swapaxes(1, 2) @ matrices @ normals[:-1]

    vector = generic_vector(2)
    growths = np.empty(_AVERAGED_TURNS)
    for turn, matrix in enumerate(maps):
        vector = matrix @ vector
        growths[turn] = np.hypot(*vector)
        vector /= growths[turn]
    shares = (np.arange(_AVERAGED_TURNS) + 0.5) / _AVERAGED_TURNS
    exponent = np.average(np.log(growths), weights=np.exp(-1 / (shares * (1 - shares))))
    return float(np.exp(exponent)) if exponent > _LEAST_EXPONENT else 1.0


def _carried(series: TorusSeries, vectors: Array, seconds: Array, durations: Array) -> Array:
    """Vectors at the far phase and some second phases, carried for some durations and scaled to a unit position."""
    states = series.at_times(np.zeros(1), series.far_phase, seconds)
    carried = np.einsum("nij,nj->ni", propagator.transition(series.mu, states, durations)[1], vectors)
    return carried / np.linalg.norm(carried[:, :3], axis=1, keepdims=True)


def eigendirection(series: TorusSeries, multiplier: float, phases: Array) -> Array:
    """The unstable directions (n, 6) at pairs of phases, or for a multiplier below 1 the stable ones.

    Each is what any vector becomes when it is carried along the torus for long enough. All start from one such
    direction, so that their signs agree.
    """
    sense = 1.0 if multiplier > 1 else -1.0
    turns = min(2 * int(np.ceil(_SETTLING / abs(np.log(multiplier)) / 2)), _MOST_SETTLING_TURNS)
    if (error := np.exp(-turns * abs(np.log(multiplier)))) > _UNSETTLED:
        warn(
            f"This torus is so weakly unstable that the direction of its manifold errs by {error:.0e} or more, after "
            f"{turns:,} turns of settling. Choose one with a larger multiplier."
        )

    def settled(vectors: Array, seconds: Array) -> Array:
        durations = np.full(len(seconds), sense * series.period)
        for left in range(turns, 0, -1):
            vectors = _carried(series, vectors, seconds - sense * left * series.rotation_number, durations)
        return vectors

    shares = sense * ((sense * (phases[:, 0] - series.far_phase)) % 1)  # of a period, since the far phase
    seconds = phases[:, 1] - shares * series.rotation_number
    seed = settled(generic_vector(6)[None], np.zeros(1))
    return _carried(series, settled(seed.repeat(len(phases), axis=0), seconds), seconds, shares * series.period)
