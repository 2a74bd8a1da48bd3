"""When to burn, and by how much for each error in the state.

Every strategy gives a gain K for each burn, and the burn is −K times the estimated offset from the reference.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from halo.bodies import DAY_S
from halo.errors import InputError
from halo.frames.pulsating import Frame
from halo.mission.events import search
from halo.mission.station_keeping.reference import Reference
from halo.numerics.arrays import Array

MOST_BURNS = 20_000

# The regulator weighs an offset in position as a burn of that offset times this share of the usual orbital rate. A
# smaller share saves little more, and lets the offsets grow until the motion is no longer linear.
_POSITION_WEIGHT = 0.1
_FINAL_WEIGHT = 1.0  # likewise at the end, so that the last burns still hold the orbit
_USUAL_INTERVAL = 0.8  # radians of the local orbital motion between burns: about two days near the Moon
_SHIFTS = 0.5 * np.linspace(-1, 1, 11)[1:-1]  # of the interval: where a burn that falls in a close pass may go instead

# Crossing control aims this many crossings of the xz-plane ahead: at close passes, as planned for Gateway; or else at
# either crossing, as ARTEMIS did.
_CLOSE_PASSES_AHEAD = 7
_CROSSINGS_AHEAD = 3
_MOST_GROWTH = 1e6  # of an error by the aimed crossing; beyond, the two conditions cannot be told apart
_PHASE_WEIGHT = 0.05  # as _POSITION_WEIGHT, for the distance that is covered in the error of that crossing's time
_DIFFERENCE_S = 1.0


class Schedule(NamedTuple):
    """The burns' times and then the end, the transition matrix from each to the next, and each burn's gain (3, 6)."""

    seconds: Array
    transitions: Array
    gains: Array


def _spaced(reference: Reference, interval_days: float | None) -> Array:
    """Evenly spaced times, but none in a close pass, and then the end."""
    first, last = reference.span
    interval = _USUAL_INTERVAL / reference.usual_rate if interval_days is None else interval_days * DAY_S
    if (last - first) / interval > MOST_BURNS:
        raise InputError(
            f"That makes {(last - first) / interval:,.0f} burns in each trial, and the limit is {MOST_BURNS:,}. "
            "Lengthen interval_days, or shorten the reference."
        )
    seconds = first + interval * np.arange(max(1, round((last - first) / interval)))

    # Move each burn that falls in a close pass to the calmest time nearby, and drop it if that is still too close.
    close = np.flatnonzero(reference.in_close_pass(seconds))
    options = np.add.outer(seconds[close], interval * _SHIFTS).clip(first, last)
    calmest = reference.rates(options.ravel()).reshape(options.shape).argmin(axis=1)
    seconds[close] = options[np.arange(len(close)), calmest]
    kept = ~reference.in_close_pass(seconds) & (seconds < last)
    return np.unique(np.concatenate([[first], seconds[kept], [last]]))


def _gains(reference: Reference, transitions: Array, aims: Sequence[Array] = ()) -> Array:
    """By the Riccati recursion of the discrete linear-quadratic regulator, in units where velocity is a length.

    The first burns may have aims: the derivatives (2, 6) of a crossing's vx and time by the state after the burn. Such
    a burn must mend that vx, and only its two other components are free. An error in the time then has a cost too.
    """
    scales = np.repeat([1.0, 1 / reference.usual_rate], 3)
    matrices = transitions * scales[:, None] / scales
    position_cost = np.diag(np.repeat([_POSITION_WEIGHT**2, 0.0], 3))
    cost_to_go = _FINAL_WEIGHT**2 * np.eye(6)
    gains = np.empty((len(matrices), 3, 6))

    # Work back from the end. The cost to go is a quadratic form in the offset before a burn.
    for k in reversed(range(len(matrices))):
        after_burn = matrices[k].T @ cost_to_go @ matrices[k]

        # An aim fixes the burn along the gradient of vx, and leaves the plane across that free.
        needed = np.zeros((3, 6))
        free = np.eye(3)
        if k < len(aims):
            by_vx, by_time = aims[k] / scales
            needed = np.outer(by_vx[3:], by_vx) / (by_vx[3:] @ by_vx[3:])
            free = null_space(by_vx[None, 3:])
            along_track = _PHASE_WEIGHT * reference.size_km * reference.usual_rate * by_time
            after_burn += np.outer(along_track, along_track)

        # Choose the free part so that the squared burn and all later costs are least together.
        burn_cost = np.eye(3) + after_burn[3:, 3:]
        chosen = np.linalg.solve(free.T @ burn_cost @ free, free.T @ (after_burn[3:] - burn_cost @ needed))
        gains[k] = needed + free @ chosen

        # Carry the cost back across the burn. This form of the update, made symmetric, stays positive in rounding.
        burnt = np.eye(6) - np.vstack([np.zeros((3, 6)), gains[k]])
        cost_to_go = position_cost + gains[k].T @ gains[k] + burnt.T @ after_burn @ burnt
        cost_to_go = (cost_to_go + cost_to_go.T) / 2
    return gains * scales / scales[3:, None]


def _regulated(reference: Reference, seconds: Array, aims: Sequence[Array] = ()) -> Schedule:
    transitions = reference.transitions(seconds)
    return Schedule(seconds, transitions, _gains(reference, transitions, aims))


def lqr(reference: Reference, interval_days: float | None) -> Schedule:
    """The regulator, which serves any reference."""
    return _regulated(reference, _spaced(reference, interval_days))


def none(reference: Reference, interval_days: float | None) -> Schedule:
    """No control: the offsets are only looked at."""
    seconds = _spaced(reference, interval_days)
    return Schedule(seconds, reference.transitions(seconds), np.zeros((len(seconds) - 1, 3, 6)))


def _crossing_sensitivities(reference: Reference, frame: Frame, seconds: Array) -> Array:
    """At crossings of y = 0, the derivatives (n, 2, 6) of their rotating-frame vx and of their time by the state."""
    samples = reference.samples

    def rotating(times: Array, states: Array) -> Array:
        return frame.to_rotating(times, states, samples.center)

    # How the rotating state depends on the inertial one, at a fixed time.
    states = samples.evaluate(seconds)
    here = rotating(seconds, states)
    by_state = np.stack([rotating(seconds, states + unit) - here for unit in np.eye(6)], axis=2)  # the map is affine

    # How fast the rotating state changes along the reference, by central differences.
    times = [(seconds + step).clip(*reference.span) for step in (_DIFFERENCE_S, -_DIFFERENCE_S)]
    ahead, behind = (rotating(moved, samples.evaluate(moved)) for moved in times)
    rates = (ahead - behind) / (times[0] - times[1])[:, None]

    # An error δy delays the crossing by −δy/ẏ, and vx goes on changing for that long.
    delay = -by_state[:, 1] / rates[:, [1]]
    return np.stack([by_state[:, 3] + rates[:, [3]] * delay, delay], axis=1)


def crossing(reference: Reference, interval_days: float | None) -> Schedule:
    """x-axis crossing control, with phase control, linearised about the reference.

    With no interval there is a burn at each revolution's farther crossing or, with no close pass, at both. Burns too
    near the end to have a crossing to aim at are the regulator's.
    """
    samples = reference.samples
    if samples.system is None:
        raise InputError(
            "Crossing control needs a rotating frame. This reference names no system, and its path does not show "
            "which it belongs to. Make it with to_ephemeris_model, or use strategy='lqr'."
        )
    frame = Frame(samples.system, samples.instants, "uniform", samples.ephemeris_path)

    def y(seconds: Array, states: Array) -> Array:
        return frame.to_rotating(seconds, states[:, :3], samples.center)[:, 1]

    # Find the crossings of the xz-plane. Those in close passes are aimed at, and the others are times to burn.
    crossings = search.sign_changes(samples, y, reference.grid)[0]
    close = reference.in_close_pass(crossings)
    aims = crossings[close] if close.any() else crossings
    ahead = _CLOSE_PASSES_AHEAD if close.any() else _CROSSINGS_AHEAD
    if len(aims) < ahead:
        raise InputError(
            f"Crossing control aims {ahead} crossings of the xz-plane ahead, and this reference has {len(aims)}. "
            "Lengthen it, or use strategy='lqr'."
        )
    if interval_days is None:
        seconds = np.unique(np.concatenate([reference.span, crossings[~close]]))
    else:
        seconds = _spaced(reference, interval_days)

    # For each burn, chain the transition matrices to its aim, or to the last crossing before errors grow too much.
    every = np.union1d(seconds, aims)
    steps = reference.transitions(every)
    sensitivities = _crossing_sensitivities(reference, frame, aims)
    conditions = []
    for time in seconds[:-1]:
        first = int(np.searchsorted(aims, time, "right"))
        if first + ahead > len(aims):
            break
        matrix = np.eye(6)
        place = int(np.searchsorted(every, time))
        for aim in range(first, first + ahead):
            while every[place] < aims[aim]:
                matrix = steps[place] @ matrix
                place += 1
            if aim == first or np.abs(matrix[:3, :3]).max() < _MOST_GROWTH:
                condition = sensitivities[aim] @ matrix
        conditions.append(condition)
    return _regulated(reference, seconds, conditions)


STRATEGIES = {"lqr": lqr, "crossing": crossing, "none": none}
