"""Where two coasts meet, if they do: the impulse that turns one into the other, and its uncertainty.

The coasts of a burn meet within their errors. Those of a navigation update, which is a new estimate of the same flight,
differ by about as much in position as their difference in velocity covers in a radian of the orbit, and do not meet.
"""

import math
from typing import NamedTuple

import numpy as np

from halo.engine.events import resolved_times
from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.edges import Edge
from halo.flight_data.noise import diagonals, solved, squared_sigmas
from halo.flight_data.surroundings import Surroundings
from halo.numerics.arrays import Array

LEAST_THRUST_KM_S2 = 1e-6  # that of the weakest chemical thrusters; it bounds how long a burn may have lasted
_MEETING_SIGMAS = 4.5  # a miss of two degrees of freedom is larger once in 25,000 times
# Beyond their errors, the coasts of a real burn may miss by what its Δv covers in a small part of a radian, but in no
# more than some minutes: estimates from tracking before it and after it never quite agree.
_SLACK_ANGLE = 0.02
_MOST_SLACK_S = 300.0
_LONGEST_ANGLE = 1.5  # radians of the orbit; a longer burn wastes so much that it is split
_VELOCITY_PER_MISS = 3.0  # times the orbital rate: estimates that differ in position differ so much in velocity
_TRACKING_S = 1e4  # far from any body, that ratio is rather set by the hours of tracking behind each estimate
_RIVAL_SQUARES = 9.0  # a time whose χ² is within this of the best is possible too, at three standard errors
_CLEAR_IF_EXACT = 3.0  # times its error, for an impulse to count
_CLEAR_IF_NOT = 4.0  # if its coasts miss each other, since that error is then only a guess
_CLEAR_IF_SPARSE = 6.0  # within so long a step, the coasts of a smaller update would often meet within their errors
_SPARSE_ANGLE = 0.5  # radians
_MOST_BLUR = 0.2  # radians: coasts whose meeting is placed no better than this would meet wherever they lay
_FEW_CROSSINGS = 3.0  # so many may be counted for one pass, since the rate is that of the meeting
_MOST_CHANCE = 0.1
_GRID = 9  # times in a window, at the least
_ITERATIONS = 5
_LEAST_ERROR = 1e-6  # of a burn: the last digit that is worth claiming


class Meeting(NamedTuple):
    """The time, the later coast's state less the earlier's, and the errors of the time and of the impulse."""

    time: float
    change: Array
    time_error_s: float
    error_km_s: float
    rate: float  # of the orbital motion there, in rad/s
    exact: bool  # whether the coasts meet within their errors alone
    longest_s: float  # the burn may have lasted so long


class Coasts(NamedTuple):
    """Two coasts under some dynamics, and the variances (2,) that lacking gravity between their edges adds.

    `step_s` is the longest step of the data there.
    """

    dynamics: EphemerisModel
    earlier: Edge
    later: Edge
    field_variances: Array
    step_s: float

    def apart(self, seconds: Array) -> tuple[Array, Array, Array]:
        """The earlier one's states at some times, how the later one's differ, and the covariances of that."""
        states, covariances = self.earlier.at(self.dynamics, seconds)
        later_states, later_covariances = self.later.at(self.dynamics, seconds)
        return states, later_states - states, covariances + later_covariances + diagonals(self.field_variances[None])


class _Approach(NamedTuple):
    """Two coasts at some times: the χ² of their miss, and the step in time to the least χ² along a straight line.

    The `costs` are −2 ln of each miss's likelihood. So a miss does not win by its wide allowance alone.
    """

    seconds: Array
    changes: Array
    covariances: Array
    rates: Array
    squares: Array
    costs: Array
    shifts: Array
    time_errors_s: Array


def _approach(coasts: Coasts, seconds: Array, longest_s: float) -> _Approach:
    """`longest_s` bounds the burn's duration."""
    states, changes, covariances = coasts.apart(seconds)
    flown = np.isfinite(covariances).all(axis=(1, 2))
    seconds, changes, covariances = seconds[flown], changes[flown], covariances[flown]
    rates = Surroundings(coasts.dynamics, seconds, states[flown]).rates
    speeds = np.linalg.norm(changes[:, 3:], axis=1)

    # Thrust that turns with the orbit by an angle θ over a time T leaves the coasts Δv T θ / 12 apart. We double it.
    durations = np.minimum(longest_s, speeds / LEAST_THRUST_KM_S2)
    slack_s = np.minimum(_SLACK_ANGLE / rates, _MOST_SLACK_S) + durations * np.minimum(rates * durations, 1) / 6
    allowed = covariances[:, :3, :3] + diagonals((speeds * slack_s / _MEETING_SIGMAS)[:, None] ** 2)
    pair = changes.reshape(-1, 2, 3)
    products = pair @ solved(allowed, pair.swapaxes(1, 2))
    with np.errstate(divide="ignore", invalid="ignore"):  # coasts of one velocity never draw nearer
        shifts = np.nan_to_num(-products[:, 0, 1] / products[:, 1, 1])
        measured = np.einsum("mi,mij,mj->m", changes[:, 3:], covariances[:, :3, :3], changes[:, 3:]) / speeds**4

    # A miss is likeliest under a slack of its own size. The time is free, which leaves it two dimensions.
    misses = changes[:, :3]
    likeliest = covariances[:, :3, :3] + diagonals((misses**2).sum(axis=1, keepdims=True) / 2)
    costs = squared_sigmas(misses, likeliest) + np.linalg.slogdet(likeliest)[1] * 2 / 3
    return _Approach(seconds, changes, covariances, rates, products[:, 0, 0], costs, shifts, np.sqrt(measured))


def meeting(coasts: Coasts, first: float, last: float) -> Meeting | None:
    """That of two coasts between two times, if they have one."""
    dynamics = coasts.dynamics

    # Scan the window on a grid that follows the orbit, since over many revolutions the coasts come near many times.
    def turn_rates(seconds: Array) -> Array:
        states = np.nan_to_num(coasts.earlier.at(dynamics, seconds)[0])
        return Surroundings(dynamics, seconds, states).rates

    scan = _approach(coasts, resolved_times(turn_rates, np.linspace(first, last, _GRID), 1.0), last - first)
    if not len(scan.seconds):
        return None

    # Near a meeting the coasts part in a straight line, so from each dip step to that line's nearest point.
    reach = np.diff(scan.seconds).max(initial=0.0)
    dips = np.flatnonzero(np.append(True, scan.shifts[:-1] > 0) & (np.append(scan.shifts[:-1], -1) <= 0))
    near = scan
    seconds = scan.seconds[np.union1d(dips, scan.squares.argmin())]
    for _ in range(_ITERATIONS):
        near = _approach(coasts, seconds, last - first)
        seconds = (near.seconds + near.shifts.clip(-reach, reach)).clip(first, last)
    if not len(near.seconds) or not near.squares.min() < _MEETING_SIGMAS**2:
        return None

    # The error has three parts: the coasts' own; what a miss beyond their errors means in velocity; and the distance
    # to the burn of any other time that the data allow.
    best = int(np.where(near.squares < _MEETING_SIGMAS**2, near.costs, np.inf).argmin())
    time, change, covariance, rate = near.seconds[best], near.changes[best], near.covariances[best], near.rates[best]
    speed, miss = np.linalg.norm(change[3:]), np.linalg.norm(change[:3])
    exact = bool(change[:3] @ solved(covariance[:3, :3], change[:3]) < _MEETING_SIGMAS**2)
    rivals = []
    for each in (scan, near):
        kept = (each.costs < near.costs[best] + _RIVAL_SQUARES) & (each.squares < near.squares[best] + _RIVAL_SQUARES)
        if exact:  # the slack is then no reason to doubt the time
            kept &= _own_squares(each) < _own_squares(near)[best] + _RIVAL_SQUARES
        rivals.append((each, kept))
    other_times = np.concatenate([each.seconds[kept] for each, kept in rivals])
    other_burns = np.concatenate([each.changes[kept, 3:] for each, kept in rivals])
    time_error = math.hypot(
        min(near.time_errors_s[best], last - first), miss / speed, np.abs(other_times - time).max() / 3
    )
    errors = [
        np.sqrt(np.trace(covariance[3:, 3:])),
        0.0 if exact else max(_VELOCITY_PER_MISS * rate, 1 / _TRACKING_S) * miss,
        np.linalg.norm(other_burns - change[3:], axis=1).max() / 3,
        _LEAST_ERROR * speed,
    ]
    error = float(np.linalg.norm(errors))
    sparse = rate * coasts.step_s > _SPARSE_ANGLE
    if not speed > (_CLEAR_IF_SPARSE if sparse else _CLEAR_IF_EXACT if exact else _CLEAR_IF_NOT) * error:
        return None
    if sparse and rate * math.hypot(near.time_errors_s[best], miss / speed) > _MOST_BLUR:
        return None

    # Coasts that wind about a body cross twice in each revolution, and may come near at one of those by chance.
    crossings = rate * (last - first) / np.pi
    if not exact and crossings > _FEW_CROSSINGS and crossings * rate * miss / speed > _MOST_CHANCE:
        return None

    # Steady thrust for a time T leaves the coasts about Δv ω³ T⁴ / 320 apart, so their miss bounds the duration.
    most_miss = miss + 3 * np.sqrt(np.trace(covariance[:3, :3]))
    longest_s = min(1.5 * (320 * most_miss / (speed * rate**3)) ** 0.25, _LONGEST_ANGLE / rate)
    return Meeting(float(time), change, float(time_error), error, float(rate), exact, float(longest_s))


def _own_squares(approach: _Approach) -> Array:
    """The χ² of the misses under the coasts' errors alone."""
    return squared_sigmas(approach.changes[:, :3], approach.covariances[:, :3, :3])
