"""The search for the steps of flight data that are not ballistic, at every scale that its noise calls for.

A step is flagged if its defect stands far above those near it. The rows between flagged steps are then merged into
normal points of two rows, four, eight and so on, and the same test is made on the steps between those. Each level shows
jumps about a third the size, until the errors of the model outweigh the noise or too few points are left.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from halo.flight_data import normal_points
from halo.flight_data.noise import NEIGHBOURS, Noise, field_effects, squared_sigmas
from halo.flight_data.steps import Steps
from halo.numerics.arrays import Array, runs

# In standard errors. Normal noise would allow less, but the errors of real data have long tails.
JUMP_SIGMAS = 8.0
_FRINGE_SIGMAS = 3.5  # a step beside a flagged one is taken for a part of the same jump from here on
LEAST_JUMP_KM = 0.02  # a smaller jump in position is no navigation update worth a new arc
_SHARE_IN_ONE_DEFECT = 0.25  # of a jump: what at least one of the defects that it is spread over will show
_FAINT = 0.01  # of the largest defect in a run

# A long burn would pass for its own neighbours' noise, so it is told by its steady thrust and its sharp ends.
_STEADY = 0.5  # the most that thrust changes from step to step, as a share of itself
_FEWEST_STEADY = 3  # links between steps; a shorter burn does not move the medians
LEAST_STEADY_KM_S2 = 1e-8  # a hundred times the solar pressure on a usual spacecraft, which has sharp ends too
_CONTRAST = 4.0  # thrust is so many times the acceleration beside it, and that of the gravity fields
_PARTIAL_STEPS = 2  # at each end, which the burn fills only in part
_STEPS_BESIDE = 3

_FEWEST_POINTS = 7  # steps between normal points, so that their median means something
_MODEL_ERROR_SQUARES = 10.0  # once three quarters of the χ² are so many times what noise gives, merging gains no more
# A step is too sparse if it turns by over a radian, and its usual defect is this share of the orbital speed.
_LOST = 0.05


class Level(NamedTuple):
    """The steps of one scale, what their noise is, and which of their defects are sound."""

    steps: Steps
    noise: Noise
    sound: Array


class Search(NamedTuple):
    """For each step of the data, whether it is `flagged`, and whether that is because it is too `sparse` to follow.

    `doubt_km_s2` is the standard error of any solar pressure that was fitted, or left out as too faint.
    """

    flagged: Array
    sparse: Array
    finest: Level
    coarsest: Level
    doubt_km_s2: float = 0.0


def _steady_thrust(steps: Steps, fields: Array) -> Array:
    """The defects within long burns."""
    spans = np.where(steps.spans > 0, steps.spans, np.nan)
    thrust = steps.defects[:, -3:] / spans[:, None]
    sizes = np.linalg.norm(thrust, axis=1)
    strong = sizes > np.maximum(LEAST_STEADY_KM_S2, _CONTRAST * np.linalg.norm(fields[:, -3:], axis=1) / spans)
    alike = np.linalg.norm(np.diff(thrust, axis=0), axis=1) < _STEADY * np.minimum(sizes[1:], sizes[:-1])
    burning = np.zeros(len(sizes), dtype=bool)
    for first, stop in runs(alike & strong[1:] & strong[:-1]):
        # A run that reaches an end of the data has only its other end to show.
        sides = (
            (sizes[first], sizes[: max(first - _PARTIAL_STEPS, 0)][-_STEPS_BESIDE:]),
            (sizes[stop], sizes[stop + 1 + _PARTIAL_STEPS :][:_STEPS_BESIDE]),
        )
        sharp = [end > _CONTRAST * np.median(np.nan_to_num(beside)) for end, beside in sides if len(beside)]
        burning[first : stop + 1] = stop - first >= _FEWEST_STEADY and any(sharp) and all(sharp)
    return burning


def _with_fringes(flags: Array, fringes: Array) -> Array:
    """Each run of flags and fringes that holds a flag."""
    out = np.zeros(len(flags), dtype=bool)
    for first, stop in runs(flags | fringes):
        out[first:stop] = flags[first:stop].any()
    return out


def _faint_ends(flags: Array, km_s: Array) -> Array:
    """Flags at an end of the data that are slight beside a jump in their run. They must serve as that jump's coast."""
    faint = np.zeros(len(flags), dtype=bool)
    for first, stop in runs(flags):
        slight = km_s[first:stop] < _FAINT * np.nan_to_num(km_s[first:stop]).max()
        if first == 0:
            faint[first:stop] |= np.logical_and.accumulate(slight)
        if stop == len(flags):
            faint[first:stop] |= np.logical_and.accumulate(slight[::-1])[::-1]
    return faint


def _judged(
    steps: Steps, known: Array, least_km_s: float, covariances: Array | None = None, neighbours: int = NEIGHBOURS
) -> tuple[Level, Array]:
    """One level, and which of its defects are jumps. Those that are `known` to span one take no part."""
    fields = field_effects(steps)
    sizes = np.linalg.norm(steps.defects.reshape(len(known), -1, 3), axis=2)
    least = np.column_stack([LEAST_JUMP_KM + least_km_s * steps.spans, np.full(len(known), least_km_s)])
    large = (sizes > _SHARE_IN_ONE_DEFECT * least[:, -sizes.shape[1] :]).any(axis=1)
    usable = ~known & np.isfinite(sizes[:, 0])
    thrust = _steady_thrust(steps, fields) & usable

    # Judge twice: the second time, the noise is measured without the jumps that the first has shown.
    flags = thrust
    for _ in range(2):
        noise = Noise(steps, usable & ~flags, fields, covariances, neighbours)
        sigmas = np.where(usable, noise.sigmas, 0.0)
        flags, earlier = _with_fringes(thrust | (large & (sigmas > JUMP_SIGMAS)), sigmas > _FRINGE_SIGMAS), flags
        if (flags == earlier).all():
            break
    return Level(steps, noise, usable & ~flags), flags & ~_faint_ends(flags, sizes[:, -1])


def _as_steps(flags: Array, steps: Steps) -> Array:
    """The steps that some flagged defects point to."""
    if steps.has_velocities:
        return flags

    # A jump shows at the rows on both sides of its step. If it shows at one row only, it may lie on either side.
    out = np.zeros(len(flags) + 1, dtype=bool)
    for first, stop in runs(flags):
        alone = stop - first == 1
        out[first + (not alone) : stop + alone] = True

    # Nothing vouches for a step at an end of the data, or between two jumps, if its rows are flagged.
    vouched = ~flags & np.isfinite(steps.defects[:, 0])
    return out | ~(np.append(vouched, False) | np.append(False, vouched))


def _too_sparse(level: Level) -> Array:
    """The steps that no arc follows, or whose arcs are so far from joining that they may have other revolutions."""
    steps, around = level.steps, level.steps.around
    ends = slice(1, 1 + len(steps.spans))
    usual_km_s = np.sqrt(np.einsum("mii->m", level.noise.covariances[:, -3:, -3:]))
    rates = around.rates[ends]
    lost = (steps.spans * rates > 1) & (usual_km_s > _LOST * rates * around.size_km[ends])
    if not steps.has_velocities:
        lost = np.append(lost, False) | np.append(False, lost)
    return lost | ~steps.followed


def unlike_the_rest(steps: Steps) -> Array:
    """The steps that are not ballistic by the noise of the data as a whole, however many lie together."""
    none = np.zeros(len(steps.defects), dtype=bool)
    return _as_steps(_judged(steps, none, 0.0, neighbours=len(none))[1], steps) | ~steps.followed


def search(steps: Steps, least_km_s: float) -> Search:
    """The steps that hold jumps. Those below a size in velocity, and `LEAST_JUMP_KM` in position, are let pass."""
    finest, flags = _judged(steps, np.zeros(len(steps.defects), dtype=bool), least_km_s)
    sparse = _too_sparse(finest)
    flagged = _as_steps(flags, steps) | sparse
    coarsest = finest

    def joinable(points: normal_points.NormalPoints) -> Array:
        """Whether each point and the next lie on one coast."""
        counts = np.append(0, np.cumsum(flagged))
        return counts[points.firsts[:-1]] == counts[points.lasts[1:]]

    points = normal_points.smallest(steps, finest.noise.row_covariances, ~flagged)
    while True:
        # Merge the points in pairs, and judge the steps between the new ones.
        points = normal_points.merged(points, steps.dynamics, joinable(points))
        if joinable(points).sum() < _FEWEST_POINTS:
            break
        data = replace(steps.data, instants=steps.data.instants.at(points.seconds), states=points.states, breaks=())
        coarsest, flags = _judged(Steps(data, steps.dynamics), ~joinable(points), least_km_s, points.covariances)

        # A jump lies between the middles of the blocks about it. Those blocks are spoilt, and are dropped.
        middles = (points.firsts + points.lasts) / 2
        for first, stop in runs(flags):
            flagged[int(middles[first]) : int(np.ceil(middles[stop]))] = True
        points = points.chosen(~(np.append(flags, False) | np.append(False, flags)))

        squares = squared_sigmas(coarsest.steps.defects, coarsest.noise.from_rows)[coarsest.sound]
        if not len(squares) or np.quantile(squares, 0.25) > 6 * _MODEL_ERROR_SQUARES:
            break
    return Search(flagged, sparse, finest, coarsest)
