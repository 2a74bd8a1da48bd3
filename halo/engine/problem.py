"""The trajectory problem: control points joined by coasts, with analytic derivatives.

Each coast is propagated from both its ends to a match point, where the halves must meet; what they miss by is its
continuity defect. A close pass is best made a control point and propagated away from, since an arc that ends in one is
far from linear.

Solvers see only `x`: how far each unknown is from its planned value, in units of its scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from halo.engine.control_points import ControlPoints, FreeTimes, PointStates
from halo.engine.dynamics import Dynamics, Gaps, Legs
from halo.numerics.arrays import Array


class Observations(NamedTuple):
    """What a trajectory should come near: the first w components of its state, at some times between control points.

    `weights` (m or 1, r, w) turn each miss into r numbers whose squares add to the misfit.
    """

    times: Array
    targets: Array
    weights: Array


class Jacobian(NamedTuple):
    """A matrix of blocks (k, r, w), one below the other, and the columns (k, w) of each. Column `width` is padding."""

    blocks: Array
    columns: Array
    width: int

    def _entries(self) -> tuple[Array, Array, Array, int]:
        count, height, breadth = self.blocks.shape
        rows = np.arange(count * height).repeat(breadth)
        return self.blocks.ravel(), rows, self.columns.repeat(height, axis=0).ravel(), count * height

    def dense(self) -> Array:
        """As an array."""
        values, rows, columns, height = self._entries()
        padded = self.width + 1
        return np.bincount(rows * padded + columns, values, height * padded).reshape(height, padded)[:, :-1]

    def sparse(self) -> sparse.csr_matrix:
        """As a sparse matrix."""
        values, rows, columns, height = self._entries()
        kept = values != 0  # padding is zero too
        return sparse.csr_matrix((values[kept], (rows[kept], columns[kept])), (height, self.width))


@dataclass(frozen=True, eq=False)
class Trial:
    """What some values of the unknowns give. Defects and misses are scaled, and NaN where an arc failed."""

    x: Array
    times: Array
    points: PointStates
    gaps: Gaps
    defects: Array
    defects_by: Jacobian
    misses: Array
    misses_by: Jacobian

    @property
    def failed(self) -> bool:
        """Whether an arc could not be propagated."""
        return not np.isfinite(self.defects.sum() + self.misses.sum())

    @property
    def burns(self) -> Array:
        """The change of velocity at each control point."""
        return (self.points.after - self.points.before)[:, 3:6]


class Problem:
    """Control points at some planned times, under some dynamics.

    `defect_scales`, (n,) or one row for each coast, make the defects unitless. `match` says for each coast, as a share
    of it, where its halves meet: at 1 it is propagated only forwards, and at 0 only backwards. The misfit is the sum of
    the squares of the observations' misses, plus `stiffness` times that of `x`, which keeps the points near the plan.
    """

    def __init__(
        self, dynamics: Dynamics, points: Sequence[ControlPoints], times: Array, defect_scales: Array, *,
        match: Array | float = 1.0, free_times: FreeTimes | None = None, observations: Observations | None = None,
        stiffness: float = 1.0,
    ) -> None:  # fmt: skip
        self.dynamics = dynamics
        self.stiffness = stiffness
        self._points = points
        self._times = times
        self._free_times = free = free_times or FreeTimes(np.zeros((len(times), 0)))
        self._match = np.broadcast_to(match, len(times) - 1)
        self._defect_scales = np.broadcast_to(defect_scales, (len(times) - 1, defect_scales.shape[-1]))
        self._observations = observations or Observations(np.empty(0), np.empty((0, 0)), np.empty((1, 0, 0)))
        self._observed = np.searchsorted(times[1:], self._observations.times, "right")  # the point before each

        # The unknowns are the parameters of each point in turn, and then the changes of time.
        shapes = [*(run.planned.shape for run in points), free.moves.shape[1:]]

        def joined(name: str) -> Array:
            parts = zip([*points, free], shapes, strict=True)
            return np.concatenate([np.broadcast_to(getattr(part, name, 0.0), shape).ravel() for part, shape in parts])

        self._planned = joined("planned")
        self._scales = joined("scales")
        self.low, self.high = ((joined(name) - self._planned) / self._scales for name in ("low", "high"))
        edges = np.cumsum([0, *map(np.prod, shapes)])
        *self._unknowns, self._time_unknowns = map(slice, edges[:-1], edges[1:])
        firsts = np.cumsum([0, *(len(run.planned) for run in points)])
        self._rows = list(map(slice, firsts[:-1], firsts[1:]))

        # A point depends on few unknowns: its parameters, and the changes that move its time. List their columns.
        size = len(self._planned)
        self._most = max(run.planned.shape[1] for run in points)
        own = np.full((len(times), self._most), size)
        for run, rows, unknowns in zip(points, self._rows, self._unknowns, strict=True):
            own[rows, : run.planned.shape[1]] = np.arange(unknowns.start, unknowns.stop).reshape(run.planned.shape)
        moving = np.argsort(free.moves == 0, axis=1, kind="stable")[:, : np.count_nonzero(free.moves, axis=1).max()]
        self._columns = np.hstack([own, self._time_unknowns.start + moving])
        self._column_scales = np.append(self._scales, 0.0)[self._columns][:, None]
        shares = np.hstack([np.zeros(own.shape), np.take_along_axis(free.moves, moving, axis=1)])
        self._time_by = shares[:, None] * self._column_scales

    @property
    def start(self) -> Array:
        """The plan, within the bounds."""
        return np.zeros(len(self._planned)).clip(self.low, self.high)

    def parameters(self, x: Array) -> list[Array]:
        """Those of each run of points, (points, p)."""
        values = self._planned + self._scales * x
        return [values[part].reshape(run.planned.shape) for run, part in zip(self._points, self._unknowns, strict=True)]

    def _times_at(self, x: Array) -> Array:
        return self._times + self._free_times.moves @ (self._scales * x)[self._time_unknowns]

    def _point_states(self, x: Array, times: Array) -> PointStates:
        """Those of all points, with their derivatives by the unknowns in each point's columns."""
        states = np.empty((2, len(times), self._defect_scales.shape[1]))
        by = np.zeros((*states.shape, self._columns.shape[1]))
        by_time = np.empty((*states.shape, 1))
        for run, rows, parameters in zip(self._points, self._rows, self.parameters(x), strict=True):
            states[0, rows], states[1, rows], *sides = run.at(parameters, times[rows])
            for side, derivatives in enumerate(sides):
                by[side, rows, :, : parameters.shape[1]] = derivatives[..., :-1]
                by_time[side, rows] = derivatives[..., -1:]
        return PointStates(*states, *(by * self._column_scales + by_time * self._time_by))

    def _match_times(self, times: Array) -> Array:
        return (1 - self._match) * times[:-1] + self._match * times[1:]

    def trial(self, x: Array, rough: bool = False) -> Trial:
        """Propagate every coast."""
        times = self._times_at(x)
        points = self._point_states(x, times)
        count = len(times)
        observations = self._observations

        # One propagation serves the forward halves, the backward halves and the observations. Arc k starts just after
        # point k, and arc count + k just before it.
        coasts = np.arange(count - 1)
        ahead, behind, seen = slice(count - 1), slice(count - 1, 2 * count - 2), slice(2 * count - 2, None)
        arcs = np.concatenate([coasts, count + coasts + 1, self._observed])
        begins = np.tile(times, 2)
        starts = np.vstack([points.after, points.before])
        stops = np.concatenate([np.tile(self._match_times(times), 2), observations.times])
        flown = self.dynamics.propagate(begins, starts, arcs, stops, stm=True, rough=rough)
        starts_by = np.concatenate([points.after_by, points.before_by])
        arrived = np.isfinite(flown.states).all() and np.isfinite(flown.stms).all()
        timed = arrived and self._free_times.moves.size > 0

        # A start that comes later, with the same state, is as if that state lay farther back along its motion.
        if timed:
            rates = self.dynamics.rates(np.append(begins, stops), np.vstack([starts, flown.states]))[..., None]
            starts_by -= rates[: 2 * count] * np.tile(self._time_by, (2, 1, 1))
        ends_by = flown.stms @ starts_by[arcs] if arrived else starts_by[arcs]
        defects = (flown.states[ahead] - flown.states[behind]) * (1.0 if arrived else np.nan)
        by_first, by_last = ends_by[ahead], -ends_by[behind]

        # The match point moves with both ends' times, and there the halves may be drawing apart.
        if timed:
            parting = rates[2 * count :][ahead] - rates[2 * count :][behind]
            by_first += (1 - self._match)[:, None, None] * parting * self._time_by[:-1]
            by_last += self._match[:, None, None] * parting * self._time_by[1:]
        defects_by = np.concatenate([by_first, by_last], axis=2) / self._defect_scales[..., None]

        observed = observations.targets.shape[1]
        misses = observations.weights @ (flown.states[seen, :observed] - observations.targets)[..., None]
        return Trial(
            x, times, points, Gaps.largest(defects), (defects / self._defect_scales).ravel(),
            Jacobian(defects_by, np.hstack([self._columns[:-1], self._columns[1:]]), len(x)), misses.ravel(),
            Jacobian(observations.weights @ ends_by[seen, :observed], self._columns[self._observed], len(x)),
        )  # fmt: skip

    def burns_by(self, trial: Trial) -> Jacobian:
        """The derivatives of a trial's burns."""
        return Jacobian((trial.points.after_by - trial.points.before_by)[:, 3:6], self._columns, len(trial.x))

    def margins(self, x: Array) -> tuple[Array, Array]:
        """What must not be negative, and the derivatives (m, unknowns): any share of the time that is to spare."""
        latest = self._free_times.latest
        if latest is None:
            return np.empty(0), np.empty((0, len(x)))
        by = np.zeros((1, len(x)))
        by[:, self._time_unknowns] = -self._free_times.moves[-1] * self._scales[self._time_unknowns]
        return (latest - self._times_at(x)[-1:]) / (latest - self._times[0]), by / (latest - self._times[0])

    def legs(self, trial: Trial, end: float | None = None) -> Legs:
        """A trial's trajectory, as it was propagated; and with `end`, on from the last point until then."""
        times, points = trial.times, trial.points
        begins = np.column_stack([times[:-1], self._match_times(times)]).ravel()
        states = np.stack([points.after[:-1], points.before[1:]], axis=1).reshape(len(begins), points.after.shape[1])
        flown = np.column_stack([self._match > 0, self._match < 1]).ravel()  # the halves that last some time
        bounds, anchors, states = np.append(begins[flown], times[-1]), times.repeat(2)[1:-1][flown], states[flown]
        if end is None:
            return Legs(bounds, anchors, states)
        return Legs(np.append(bounds, end), np.append(anchors, times[-1]), np.vstack([states, points.after[-1]]))
