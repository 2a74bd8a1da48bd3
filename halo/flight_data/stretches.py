"""The path over a stretch of rough data: cut at each jump, and bridged in each step where that errs less."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.bridges import Bridges, Spans, misses_km
from halo.flight_data.environment import Environment
from halo.flight_data.force_choice import search_with_best_forces
from halo.flight_data.jumps import LEAST_BURN_KM_S, Jump, findings
from halo.flight_data.polynomials import CAUTION, EXACT_KM, polynomial_errors
from halo.flight_data.steps import Steps
from halo.flight_data.unmarked import Cut, cut_at
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.numerics.interpolation import interpolate

# A bridge's error, as a share of the greatest distance between its arcs. A burn that goes unseen reaches the first.
# Velocities that come from the positions hide three quarters of such a burn, hence the second.
_SHARE_WITH_VELOCITIES = 0.25
_SHARE_WITHOUT = 1.0
_BRIEF_S = 300.0  # in so short a step, a bridge is good to metres under either set of forces
_NEIGHBOURS = 5  # steps whose median miss counts for the middle one, since its own may be small by chance
_NOISE_NEIGHBOURS = 15  # steps, whose median is good to a fifth
_NOISE_REACH = 2.0  # times the median difference of two rows' noise: one row's is larger once in 10,000 times


def _end_states(steps: Steps, data: Samples, jumps: list[Jump]) -> Array:
    """The states (n − 1, 2, 6) at both ends of each step. Missing velocities come from the arcs on a row's sides."""
    if data.states.shape[1] == 6:
        return np.stack([data.states[:-1], data.states[1:]], axis=1)

    # The shorter arc counts for more, in the ratio that is exact if the model lacks a steady force.
    weights = np.where(steps.followed, 1 / np.diff(data.instants.seconds), 0.0)[:, None]
    arriving, leaving = (weights * np.nan_to_num(states[:, 3:]) for states in (steps.ends, steps.starts))
    before, after = ((1, 0), (0, 0)), ((0, 1), (0, 0))
    totals = np.pad(weights, before) + np.pad(weights, after)
    velocities = (np.pad(arriving, before) + np.pad(leaving, after)) / np.where(totals > 0, totals, np.nan)
    rows = np.hstack([data.states, velocities])
    states = np.stack([rows[:-1], rows[1:]], axis=1)

    # A row beside a jump has the velocity of its own coast alone.
    for jump in jumps:
        for row, state in ((jump.before, jump.state_before), (jump.after, jump.state_after)):
            states[row : row + 1, 0, 3:] = states[row - 1 : row, 1, 3:] = state[3:]
    return states


def _medians(values: Array, count: int) -> Array:
    """Of so many values about each, of which any that is unknown counts as zero."""
    return median_filter(np.where(np.isfinite(values), values, 0.0), count, mode="mirror")


def _noise_km(steps: Steps) -> Array:
    """For each step, how far noise may have moved its rows. Without velocities, the misses of the arcs tell that."""
    if not steps.has_velocities:
        return np.zeros(len(steps.followed))

    # Take from each defect in position what a steady force would explain. Over a long arc, errors grow as its square.
    unexplained = steps.defects[:, :3] - steps.spans[:, None] / 2 * steps.defects[:, 3:]
    angles = steps.spans * np.maximum(steps.around.rates[1:], steps.around.rates[:-1])
    return _NOISE_REACH * _medians(np.linalg.norm(unexplained, axis=1) / (1 + angles**2), _NOISE_NEIGHBOURS)


class Stretch:
    """The path over the `own` steps of some rows of one segment. The other rows are a margin, which only informs it.

    For each step, `errors_km` is a cautious estimate of the error. `cuts` are the jumps that the rows do not mark.
    """

    def __init__(self, data: Samples, own: slice, environment: Environment) -> None:
        self._data = data
        self._environment = environment
        self._seconds = data.instants.seconds
        self._own = own
        count = len(self._seconds)
        self.errors_km = polynomial_errors(data, environment)
        self.cuts: list[Cut] = []
        self._runs = np.tile([0, count], (count - 1, 1))  # the rows that each step's polynomial may use
        self._bridged = np.zeros(count - 1, dtype=bool)
        self._bridges: Bridges | None = None
        self._follow_dynamics()

    def _follow_dynamics(self) -> None:
        # Search for jumps under the forces that suit the rows. A jump counts only if it spoils the polynomial: data
        # that are smooth there merely obey other forces.
        models = self._environment.models
        data = self._data.about(models[0].origin)
        choosing = bool(np.median(np.diff(self._seconds)) > _BRIEF_S)
        found, _ = search_with_best_forces(data, models if choosing else models[:1], choosing, LEAST_BURN_KM_S)
        steps = found.finest.steps
        dynamics = steps.dynamics
        jumps = [jump for jump in findings(found).jumps if self._spoils(jump)]
        spans = Spans(np.column_stack([self._seconds[:-1], self._seconds[1:]]), _end_states(steps, data, jumps))
        if jumps:
            self._part_polynomials(jumps)

        # The arcs' misses at the far ends tell which steps are worth a bridge.
        share = _SHARE_WITH_VELOCITIES if steps.has_velocities else _SHARE_WITHOUT
        misses = np.where(steps.followed, misses_km(dynamics, spans), np.inf)
        usual = _medians(misses, _NEIGHBOURS)
        errors = share * np.maximum(misses, usual)
        wanted = (self.errors_km > EXACT_KM) & (errors < self.errors_km)
        wanted[: self._own.start] = wanted[self._own.stop :] = False

        # A step with a jump has a bridge up to it and another from it, which rest on the coasts at its sides.
        halves = []
        for jump in jumps:
            step = jump.before
            if jump.after == step + 1 and self._own.start <= step < self._own.stop:
                span = spans.chosen(np.array([step]))
                cut = cut_at(jump, span, dynamics)
                if cut is not None:
                    wanted[step] = False
                    halves.append(_halves(cut, span))
                    self._add(cut, step, dynamics, usual[step])
        whole = spans.chosen(wanted)
        every = Spans(*(np.concatenate(parts) for parts in zip(whole, *halves, strict=True)))

        # On the way the arcs may lie farther apart than at the ends.
        if len(every.times):
            order = np.argsort(every.times[:, 0])
            self._bridges = Bridges(dynamics, every.chosen(order), self._data.center)
            apart_km = self._bridges.apart_km[np.argsort(order)][: len(whole.times)]
            self.errors_km[wanted] = np.maximum(errors[wanted], share * apart_km)
            self._bridged |= wanted

        # A bridge passes through its rows, noise and all.
        self.errors_km[self._bridged] = np.maximum(self.errors_km, _noise_km(steps))[self._bridged]

    def _spoils(self, jump: Jump) -> bool:
        """Whether the polynomials show a fair part of the error that a jump would give them."""
        steps = slice(max(jump.before - 1, 0), jump.after + 1)
        distance, speed = np.linalg.norm(jump.change.reshape(2, 3), axis=1)
        expected_km = (distance + speed * np.diff(self._seconds)[steps].min() / 8) / CAUTION
        return bool(self.errors_km[steps].max() > max(expected_km, EXACT_KM))

    def _part_polynomials(self, jumps: list[Jump]) -> None:
        """Keep each polynomial to its own coast, or to the rows of its own long burn."""
        within = {(jump.before, jump.after) for jump in jumps}
        for first, last in pairwise(sorted({0, len(self._seconds) - 1}.union(*within))):
            self._runs[first:last] = first, last + 1
            errors = polynomial_errors(self._data.rows(slice(first, last + 1)), self._environment)
            self.errors_km[first:last] = (
                np.maximum(errors, self.errors_km[first:last]) if (first, last) in within else errors
            )

    def _add(self, cut: Cut, step: int, dynamics: EphemerisModel, usual_miss_km: float) -> None:
        shift = dynamics.ephemeris.states(dynamics.origin, self._data.center, np.array([cut.time]))
        self.cuts.append(cut._replace(states=cut.states + shift))
        self.errors_km[step] = cut.error_km + usual_miss_km
        self._bridged[step] = True

    def _steps_at(self, seconds: Array) -> Array:
        """The step that holds each time."""
        return (np.searchsorted(self._seconds, seconds, "right") - 1).clip(self._own.start, self._own.stop - 1)

    def __call__(self, seconds: Array) -> Array:
        """The states at times within its own steps. At a cut, that is the state after it."""
        steps = self._steps_at(seconds)
        bridged = self._bridged[steps]
        out = np.empty((len(seconds), 6))
        out[~bridged] = interpolate(self._seconds, self._data.states, seconds[~bridged], self._runs[steps[~bridged]])
        if self._bridges is not None:
            out[bridged] = self._bridges(seconds[bridged])
        return out

    def errors_at(self, seconds: Array) -> Array:
        """The errors at those times, in km."""
        return self.errors_km[self._steps_at(seconds)] + sum(cut.rounding_km(seconds) for cut in self.cuts)


def _halves(cut: Cut, span: Spans) -> Spans:
    """The parts of a step on the two sides of a cut. One at a row leaves a single part."""
    (begin, end), (first, last) = span.times[0], span.states[0]
    halves = Spans(
        np.array([[begin, cut.time], [cut.time, end]]), np.array([[first, cut.states[0]], [cut.states[1], last]])
    )
    return halves.chosen(np.diff(halves.times)[:, 0] > 0)
