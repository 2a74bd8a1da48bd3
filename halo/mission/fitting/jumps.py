"""Finding where flight data is not ballistic, from how each step differs from a propagated one.

With velocities, each state is propagated to the next epoch. With positions alone, neighbours are joined by ballistic
arcs, and the velocities of two arcs are compared where they meet. A step is a jump if it errs by far more than its
neighbours, and by more than any force that the model may lack.
"""

from typing import NamedTuple

import numpy as np

from halo.bodies import EARTH, MOON
from halo.engine.lambert import joining_arcs
from halo.ephemeris.dynamics import EphemerisModel
from halo.frames.samples import Samples
from halo.mission.fitting import coasts
from halo.numerics.arrays import Array

_OUTLIER = 8.0  # times the median error; normal noise gets there less than once in 10¹⁰ steps
_UNMODELLED_KM_S2 = 1e-9  # several times the solar pressure on a usual spacecraft
_OBLATENESS = {EARTH: 5e-3, MOON: 1.5e-3}  # at the surface, a bound on a field's share of the point mass's attraction
_LEAST_JUMP_KM = 0.02  # a smaller jump in position is no navigation update worth a new arc
_FEWEST_STEPS = 3  # of which the median means something
_THINNING = 4  # noisy positions are searched again with steps this many times as long, which show smaller burns
_FEWEST_THINNED = 12

# The two coasts of a burn meet within this much of its Δv, or a share of the time that it may have lasted. Those of
# a navigation update stay farther apart.
_MEETING_S = 300.0
_MEETING_SHARE = 0.25
_MEETING_ITERATIONS = 4


class Jump(NamedTuple):
    """The last row before a jump and the first after it, and the states there."""

    before: int
    after: int
    state_before: Array
    state_after: Array


class Meeting(NamedTuple):
    """Where two coasts come nearest: the time, the later one's state, and by how much it differs from the earlier's."""

    time: float
    state: Array
    change: Array
    is_burn: bool

    @property
    def delta_v_m_s(self) -> float:
        """The size of the change in velocity."""
        return 1e3 * float(np.linalg.norm(self.change[3:]))


def _unmodelled_km_s2(data: Samples, dynamics: EphemerisModel) -> Array:
    """For each step, a bound on the acceleration that point masses leave out: solar pressure and oblateness."""
    distances = coasts.distances_km(data, dynamics)
    fields = (
        share * body.gm_km3_s2 * body.radius_km**2 / distances[body.name] ** 4 for body, share in _OBLATENESS.items()
    )
    at_rows = _UNMODELLED_KM_S2 + sum(fields, np.zeros(len(data.states)))
    return np.maximum(at_rows[1:], at_rows[:-1])


def _runs(flags: Array) -> list[tuple[int, int]]:
    """The first and the last index of each run of flags."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]])))
    return [(int(first), int(stop) - 1) for first, stop in edges.reshape(-1, 2)]


def _median(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) >= _FEWEST_STEPS else 0.0


class Steps:
    """How data about the origin of some dynamics differs from them, step by step."""

    def __init__(self, data: Samples, dynamics: EphemerisModel) -> None:
        self._data = data
        self._dynamics = dynamics
        seconds = data.instants.seconds
        spans = np.diff(seconds)
        unmodelled = _unmodelled_km_s2(data, dynamics) * spans
        self._has_velocities = data.states.shape[1] == 6
        if self._has_velocities:
            self._starts = data.states[:-1]
            self._ends = dynamics.propagate(seconds[:-1], self._starts, np.arange(len(spans)), seconds[1:]).states
            self._errors = data.states[1:] - self._ends
        else:
            self._starts, self._ends = joining_arcs(dynamics, seconds, coasts.with_velocities(data, dynamics))
            self._errors = self._starts[1:] - self._ends[:-1]  # at the inner rows
            spans = (spans[1:] + spans[:-1]) / 2
            unmodelled = np.maximum(unmodelled[1:], unmodelled[:-1])
        self._spans = spans
        self._unmodelled = unmodelled
        self._speeds = np.linalg.norm(self._errors[:, 3:], axis=1)
        self.usual_km_s = _median(self._speeds)

    def jumps(self, least_km_s: float) -> list[Jump]:
        """Those of at least some size, in order."""
        # A step is a jump if it is above the size, the forces that may be lacking, and the noise, which may be alike in
        # all steps or grow with their length.
        noise = np.maximum(self.usual_km_s, _median(self._speeds / self._spans.clip(1.0)) * self._spans)
        limits = np.maximum(np.maximum(least_km_s, self._unmodelled), _OUTLIER * noise)
        flags = self._speeds > limits
        if self._has_velocities:  # a navigation update may move the position alone
            distances = np.linalg.norm(self._errors[:, :3], axis=1)
            flags |= distances > np.maximum(limits * self._spans, max(_LEAST_JUMP_KM, _OUTLIER * _median(distances)))
            states = self._data.states
            return [Jump(first, last + 1, states[first], states[last + 1]) for first, last in _runs(flags)]
        noisy = _OUTLIER * self.usual_km_s > least_km_s
        if noisy:  # a burn shows at the rows on both its sides, and noise may hide much of it at one of them
            flags = np.convolve(flags, np.ones(3))[1:-1] > 0
        found = [Jump(first + 1, last + 1, self._ends[first], self._starts[last + 1]) for first, last in _runs(flags)]
        if noisy:
            found = sorted(found + self._hidden_by_noise(found, least_km_s), key=lambda jump: jump.before)
        return found

    def _hidden_by_noise(self, found: list[Jump], least_km_s: float) -> list[Jump]:
        """Further jumps within the coasts between some, from longer steps, over which the noise matters less."""
        hidden = []
        firsts = [0, *(jump.after for jump in found)]
        lasts = [*(jump.before for jump in found), len(self._data.states) - 1]
        for first, last in zip(firsts, lasts, strict=True):
            rows = np.arange(first, last + 1, _THINNING)
            if len(rows) >= _FEWEST_THINNED:
                for jump in Steps(self._data.rows(rows), self._dynamics).jumps(least_km_s):
                    hidden.append(jump._replace(before=int(rows[jump.before]), after=int(rows[jump.after])))
        return hidden


def meeting(dynamics: EphemerisModel, earlier: coasts.Coast, later: coasts.Coast, window: Array) -> Meeting:
    """The closest approach of two coasts within a window of time."""
    time = float(window.mean())
    for left in range(_MEETING_ITERATIONS, -1, -1):
        # Near their meeting the coasts part in a straight line, so step to that line's nearest point.
        state, earlier_state = (coast.legs.at(dynamics, np.array([time]))[0] for coast in (later, earlier))
        change = state - earlier_state
        speed = float(np.linalg.norm(change[3:]))
        if left and speed:
            time = float(np.clip(time - change[:3] @ change[3:] / speed**2, *window))

    # The verdict rests on the miss that is measured at the last time, and not on whether those steps have settled.
    allowed_s = max(_MEETING_S, _MEETING_SHARE * float(np.ptp(window)))
    return Meeting(time, state, change, bool(np.linalg.norm(change[:3]) < allowed_s * speed))


def window_of(jump: Jump, data: Samples) -> Array:
    """The times between which a jump lies. With positions alone, a little of it may lie one step farther out."""
    margin = 0 if data.states.shape[1] == 6 else 1
    return data.instants.seconds[[jump.before - margin, jump.after + margin]]


def local_meeting(dynamics: EphemerisModel, jump: Jump, data: Samples) -> Meeting:
    """The meeting of the two arcs through a jump's own states."""
    seconds = data.instants.seconds
    earlier = coasts.through(seconds[jump.before], jump.state_before)
    return meeting(dynamics, earlier, coasts.through(seconds[jump.after], jump.state_after), window_of(jump, data))
