"""What each run of flagged steps in flight data is: a burn, a navigation update, or only some stray rows."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from halo.flight_data.durations import fitted_duration
from halo.flight_data.edges import edge
from halo.flight_data.meetings import LEAST_THRUST_KM_S2, Coasts, Meeting, meeting
from halo.flight_data.noise import squared_sigmas
from halo.flight_data.search import JUMP_SIGMAS, LEAST_JUMP_KM, LEAST_STEADY_KM_S2, Search
from halo.frames.burns import Measured
from halo.numerics.arrays import Array, runs

LEAST_BURN_KM_S = 1e-5  # smaller jumps are not sought unless that is asked for
_REAL_SQUARES = 30.0  # two estimates of one coast differ by a larger χ² once in 25,000 times
_SPLICE_ANGLE = 1.0  # radians of the orbit by which a burn's middle may lie from a splice; few burns last two
_MUCH_BETTER = 0.25  # of a miss; chance does so well once in sixteen times
_SAME_DIRECTION = 0.9  # the cosine between the parts of one burn in neighbouring steps
_WIDEST_PARTED = 5  # steps: two burns with one between them, and one more on each side


class Jump(NamedTuple):
    """Where one coast gives way to the next.

    `before` is the earlier coast's last row and `after` the later one's first, and the states are the coasts' there.
    Any rows between belong to neither. `change` is the later coast's state less the earlier's at `time`. A burn is
    `measured`; in data that were spliced at its start or end, its time lies outside those rows.
    """

    before: int
    after: int
    state_before: Array
    state_after: Array
    time: float
    change: Array
    measured: Measured | None = None
    exact: bool = False  # whether a burn's coasts meet within their errors

    @property
    def is_burn(self) -> bool:
        """Or else it is a navigation update."""
        return self.measured is not None

    @property
    def delta_v_m_s(self) -> float:
        """The size of the change in velocity."""
        return 1e3 * float(np.linalg.norm(self.change[3:]))


class Findings(NamedTuple):
    """The jumps in order, and for each row whether it is a `stray`: on no coast, and not within a burn."""

    jumps: list[Jump]
    strays: Array


class _Gap:
    """A run of flagged steps, from the last row of one coast to the first of the next, and those coasts' far rows."""

    def __init__(self, found: Search, first: int, before: int, after: int, last: int) -> None:
        self._steps = steps = found.finest.steps
        self._noise = noise = found.finest.noise
        self._rows = np.arange(before, after + 1)
        self._seconds = steps.seconds[self._rows]
        self._shortest = np.array([before - first, last - after]) <= 1

        # Gravity that the model lacks acts between the two edges too. With positions alone it shows at the rows.
        fields = noise.field_variances[max(before - (not steps.has_velocities), 0) : after].sum(axis=0)
        if not steps.has_velocities:
            fields = np.append(fields * np.ptp(self._seconds) ** 2 / 4, fields)
        sides = (before, first), (after, last)
        earlier, later = (edge(steps, noise.row_covariances, *rows, found.doubt_km_s2) for rows in sides)
        self._coasts = Coasts(steps.dynamics, earlier, later, fields, float(np.diff(self._seconds).max()))

        # How each row of the gap lies to each coast.
        width = steps.data.states.shape[1]
        both = (side.at(steps.dynamics, self._seconds) for side in (earlier, later))
        self._states, covariances = map(np.array, zip(*both, strict=True))
        self._residuals = steps.data.states[self._rows] - self._states[..., :width]
        self._covariances = covariances[..., :width, :width] + noise.row_covariances[self._rows]
        self._squares = np.nan_to_num([*map(squared_sigmas, self._residuals, self._covariances)], nan=np.inf)
        self._squares[0, 0] = self._squares[1, -1] = 0.0

    def is_real(self, least_km_s: float) -> bool:
        """Whether the two coasts differ by more than their errors, and by enough to matter."""
        seconds = np.array([self._seconds[0], self._seconds[[0, -1]].mean(), self._seconds[-1]])
        _, changes, covariances = self._coasts.apart(seconds)
        km, km_s = np.linalg.norm(changes.reshape(3, 2, 3), axis=2).T
        small = km_s.max() < least_km_s and km.min() < LEAST_JUMP_KM + least_km_s * np.ptp(seconds)
        differ = squared_sigmas(changes, covariances)[1] > _REAL_SQUARES
        return not small and (differ or (len(self._rows) == 2 and not self._shortest.any()))  # no stray explains that

    def strays(self) -> Array:
        """The rows that lie on neither coast."""
        return self._rows[self._squares.min(axis=0) > _REAL_SQUARES]

    def exact_burn(self) -> Jump | None:
        """As a burn, if the coasts meet within the gap and within their errors. That vouches for the shortest coast."""
        # Any two positions make a coast. If its nearer one lies on the other coast too, their meeting proves nothing.
        if not self._steps.has_velocities and (self._shortest & (self._squares[[1, 0], [0, -1]] < _REAL_SQUARES)).any():
            return None
        met = meeting(self._coasts, *self._seconds[[0, -1]]) if self.is_real(0.0) else None
        if not (met and met.exact):
            return None
        if self._steps.has_velocities or not self._shortest.any():
            return self.burn(met)

        # That position may also lie within the burn. If steady thrust for a time T gives it the offset that the impulse
        # would in a time t, it is off its coast by what the Δv covers in (√(T/2) − √t)². Half of that is the error.
        speed = float(np.linalg.norm(met.change[3:]))
        step_s = np.diff(self._seconds).min()
        longest_s = min(speed / LEAST_THRUST_KM_S2, 2 * np.ptp(self._seconds), met.longest_s)
        apart_s = np.abs(self._seconds[[0, -1]] - met.time)[self._shortest].min()
        off_s = max(math.sqrt(longest_s / 2) - math.sqrt(apart_s), 0.0) ** 2 / 2
        errors = {
            "error_km_s": np.hypot(met.error_km_s, speed * off_s / step_s),
            "time_error_s": np.hypot(met.time_error_s, off_s),
        }
        return self.burn(met._replace(**errors))

    def meeting(self) -> Meeting | None:
        """Within the gap; or else near enough for the data to have been spliced at the start or the end of a burn."""
        first, last = self._seconds[[0, -1]]
        within = meeting(self._coasts, first, last)
        if within and (within.exact or first < within.time < last):
            return within
        speed = float(np.linalg.norm(np.nan_to_num(self._states[1, -1, 3:] - self._states[0, -1, 3:])))
        reach = min(speed / LEAST_THRUST_KM_S2 / 2, _SPLICE_ANGLE / self._steps.around.rates[self._rows].min())
        start, stop = self._steps.seconds[[0, -1]]
        beyond = meeting(self._coasts, max(first - reach, start), min(last + reach, stop))

        # Coasts that come nearest at an edge of the gap may meet much better beyond it.
        if within and beyond:
            misses_km = np.linalg.norm([within.change[:3], beyond.change[:3]], axis=1)
            return beyond if misses_km[1] < _MUCH_BETTER * misses_km[0] else within
        return within or beyond

    def _jump(self, split: int, time: float, change: Array) -> Jump:
        """Rows before the `split` belong to the earlier coast, and the rest to the later, as far as they lie on it."""
        on = self._squares < _REAL_SQUARES
        before, after = np.flatnonzero(on[0, :split])[-1], split + np.flatnonzero(on[1, split:])[0]
        rows = int(self._rows[before]), int(self._rows[after])
        return Jump(*rows, self._states[0, before], self._states[1, after], time, change)

    def update(self) -> Jump:
        """As a navigation update, in the middle of the step that best parts the rows of the two coasts."""
        costs = np.log1p(self._squares.clip(0, np.finfo(float).max) / _REAL_SQUARES)  # so that no outlier decides
        split = 1 + int(np.cumsum(costs[0] - costs[1])[:-1].argmin())
        time = self._seconds[split - 1 : split + 1].mean(keepdims=True)
        return self._jump(split, float(time[0]), self._coasts.apart(time)[1][0])

    def burn(self, met: Meeting) -> Jump:
        """As a burn, with its duration if rows lie within it or a splice shows its end."""
        since = self._seconds - met.time
        split = int(np.searchsorted(since, 0).clip(1, len(since) - 1))
        duration = None
        spliced = max(since[0], -since[-1]) > 3 * met.time_error_s
        if spliced:
            duration = float(2 * np.abs(since[[0, -1]].mean()))
        elif len(self.strays()):
            sides, rows = (np.arange(len(since)) >= split).astype(int), np.arange(len(since))
            sigmas = np.sqrt(np.einsum("mii->mi", self._covariances[sides, rows]))
            sigmas[:, :3] = np.hypot(sigmas[:, :3], np.linalg.norm(met.change[:3]))  # no row is known better
            longest = min(2 * np.abs(since).max(), np.linalg.norm(met.change[3:]) / LEAST_STEADY_KM_S2)
            duration = fitted_duration(since, self._residuals[sides, rows], sigmas, met.change[3:], longest)

        # The sum of a long burn's thrust differs from its impulse by the gravity loss, and its middle lies a little
        # off. Those count as errors too, for the longest duration that the data allow if they show none.
        lasting_s = 2 * np.abs(since).max() if spliced else duration or min(met.longest_s, np.ptp(since))
        angle = met.rate * lasting_s
        error_m_s = 1e3 * math.hypot(met.error_km_s, np.linalg.norm(met.change[3:]) * angle**2 / 24)
        unseen = met.error_km_s / np.linalg.norm(met.change[3:])  # a share, which may lie at one end of the thrust
        time_error_s = math.hypot(met.time_error_s, lasting_s * angle**3 / 320, lasting_s * unseen / 2)
        measured = Measured(error_m_s, time_error_s, duration)
        return self._jump(split, met.time, met.change)._replace(measured=measured, exact=met.exact)


def _without_fringes(found: Search, burns: list[Jump]) -> list[Jump]:
    """Less any that was flagged only for lying beside a plain one, and would not have been by itself."""
    reach = not found.finest.steps.has_velocities  # positions show a jump at the rows on both sides of its step
    sigmas = found.finest.noise.sigmas
    plain = [burn for burn in burns if (sigmas[max(burn.before - reach, 0) : burn.after] > JUMP_SIGMAS).any()]
    return plain or burns


def _separate_burns(found: Search, first: int, before: int, after: int, last: int) -> list[Jump]:
    """A gap as exact burns in steps near each other, with coasts between them of the fewest rows; or else nothing."""
    steps = found.finest.steps
    if not steps.followed[before:after].all():
        return []

    # With velocities, a row parts two burns if the defects turn there. With positions alone, any inner step may.
    if steps.has_velocities:
        kicks = steps.defects[before:after, 3:]
        sizes = np.linalg.norm(kicks, axis=1)
        turns = np.flatnonzero((kicks[1:] * kicks[:-1]).sum(axis=1) < _SAME_DIRECTION * sizes[1:] * sizes[:-1])
        trials = [[(row, row) for row in (before + 1 + turns).tolist()]] if len(turns) else []
    else:
        trials = [[(row, row + 1)] for row in range(before + 1, after - 1) if after - before <= _WIDEST_PARTED]
    for between in trials:
        coasts = [(first, before), *between, (after, last)]
        burns = [_Gap(found, *earlier, *later).exact_burn() for earlier, later in pairwise(coasts)]
        if all(burn and burn.measured and not burn.measured.duration_s for burn in burns):  # a long one may span a row
            return _without_fringes(found, [burn for burn in burns if burn])
    return []


def _end_burn(found: Search, coast: tuple[int, int], sense: int) -> tuple[Jump, int] | None:
    """A burn beyond the first or the last coast, from the fewest rows that fix a state; and the farthest of those."""
    steps = found.finest.steps
    followed = np.concatenate([[False], ~found.sparse, [False]])  # entry k is the step that ends at row k
    edge_row = farthest = coast[sense > 0]
    while followed[farthest + (sense > 0)]:
        farthest += sense
    if abs(farthest - edge_row) > _WIDEST_PARTED:
        return None

    # The outermost rows may lie beyond yet another jump, so move inwards until a coast meets the known one.
    extra = sense * (not steps.has_velocities)
    for far in range(farthest, edge_row + extra, -sense):
        gap = _Gap(found, *coast, far - extra, far) if sense > 0 else _Gap(found, far, far - extra, *coast)
        if burn := gap.exact_burn():
            return burn, far
    return None


def findings(found: Search, least_km_s: float = LEAST_BURN_KM_S) -> Findings:
    """What a search's flagged steps are."""
    coasts = runs(~found.flagged)
    strays = np.ones(len(found.flagged) + 1, dtype=bool)
    if not coasts:
        return Findings([], strays)

    # The rows beyond the outer coasts are strays, unless a burn leads to them.
    leading, trailing = _end_burn(found, coasts[0], -1), _end_burn(found, coasts[-1], 1)
    strays[leading[1] if leading else coasts[0][0] : 1 + (trailing[1] if trailing else coasts[-1][1])] = False
    jumps = [leading[0]] if leading else []

    # Between two coasts lies nothing but stray rows, or one burn, or several, or else a navigation update.
    for earlier, later in pairwise(coasts):
        gap = _Gap(found, *earlier, *later)
        if not gap.is_real(least_km_s):
            strays[gap.strays()] = True
            continue
        met = gap.meeting()
        if not (met and met.exact) and (burns := _separate_burns(found, *earlier, *later)):
            jumps += burns
        elif met:
            jumps.append(gap.burn(met))
        else:
            jumps.append(gap.update())
            strays[jumps[-1].before + 1 : jumps[-1].after] = True
    return Findings(jumps + ([trailing[0]] if trailing else []), strays)
