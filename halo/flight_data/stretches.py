"""The path over a stretch of rough data: cut at each jump, and bridged in each step where that errs less."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter, minimum_filter

from halo.flight_data.bridges import Bridges, Spans, misses_km
from halo.flight_data.environment import Environment
from halo.flight_data.force_choice import search_with_best_forces
from halo.flight_data.jumps import LEAST_BURN_KM_S, Jump, findings
from halo.flight_data.polynomials import CAUTION, EXACT_KM, NOISE_SIGMAS, polynomial_errors, with_noise
from halo.flight_data.search import Level, Search
from halo.flight_data.steps import Steps
from halo.flight_data.unmarked import Cut, cut_at, may_lie_beyond
from halo.frames.samples import Samples
from halo.numerics.arrays import Array, angles_between
from halo.numerics.interpolation import interpolate

# A bridge's error, as a share of the greatest distance between its arcs. A burn that goes unseen reaches the first.
# Over revolutions, an error in energy may make both arcs drift to one side, hence the second.
_SHARE_OF_SHORT = 0.25
_SHARE_OF_LONG = 0.6
_SHORT_AND_LONG = (2.0, 2 * np.pi)  # radians of orbital motion
_SHARE_WITHOUT_VELOCITIES = 1.0  # those that come from the positions hide three quarters of an unseen burn
_MOST_WINDING_DEFECT = 0.005  # of the orbital speed: arcs of the wrong revolutions or sense may join to a few percent
_SHARE_OF_MIRRORED = 0.02  # of the usual defect between arcs of the wrong sense, which may be far less by chance
_LEAST_MISS_KM = 1e-9  # so that an infinite share of it is infinite
_ACTING_ANGLE = 4.0  # an error δv moves an orbit of rate n by δv/n across its plane, and up to 4 δv/n along it
_BRIEF_S = 300.0  # in so short a step, a bridge is good to metres under either set of forces
_NEIGHBOURS = 5  # steps whose median miss counts for the middle one, since its own may be small by chance
_NOISE_NEIGHBOURS = 15  # steps, whose median is good to a fifth
_NOISE_REACH = 2.5  # times the median difference of two rows' noise: one row's is all but never larger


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


def _angles(steps: Steps) -> Array:
    """How far the orbital motion may turn in each step, in radians."""
    return np.diff(steps.seconds) * np.maximum(steps.around.rates[1:], steps.around.rates[:-1])


def _kinks_km_s(steps: Steps) -> Array:
    """The size of the defect at each row of some positions; NaN unless an arc lies on each side."""
    return np.pad(np.linalg.norm(steps.defects, axis=1), 1, constant_values=np.nan)


def _unambiguous(steps: Steps, jumps: list[Jump]) -> Array:
    """Whether each arc between two positions surely has the right sense and number of revolutions.

    Beyond half a revolution several arcs join them, and only a close fit to a neighbour shows which was flown.
    """
    around, dynamics = steps.around, steps.dynamics
    rates = np.minimum(around.rates[1:], around.rates[:-1])
    angles = rates * np.diff(steps.seconds)
    if (angles < np.pi).all():
        return angles < np.pi

    # Near whole revolutions the positions lie a small angle δ apart. After an orbital motion θ, arcs of the opposite
    # sense then join each other too, to about δ²/θ of the speed.
    places = [dynamics.ephemeris.positions(name, dynamics.origin, steps.seconds) for name in dynamics.body_names]
    offsets = steps.data.states - np.array(places)[around.rulers, np.arange(len(steps.seconds))]
    apart = angles_between(offsets[1:], offsets[:-1])
    most = np.minimum(_MOST_WINDING_DEFECT, _SHARE_OF_MIRRORED * apart**2 / angles) * rates * around.size_km[1:]
    kinks = _kinks_km_s(steps)
    sure = (angles < np.pi) | (np.fmin(kinks[1:], kinks[:-1]) < most)

    # The path across a jump rests on the coasts at its sides.
    beside = np.pad(sure, 1)
    for jump in jumps:
        within = slice(jump.before, jump.after)
        sure[within] = (angles[within] < np.pi) | (beside[jump.before] & beside[jump.after + 1])
    return sure


def _shares(steps: Steps, jumps: list[Jump]) -> Array:
    """For each step, its bridge's error over the distance between its arcs; infinite if that distance tells nothing."""
    if steps.has_velocities:
        return np.interp(_angles(steps), _SHORT_AND_LONG, [_SHARE_OF_SHORT, _SHARE_OF_LONG])

    # An arc joins its own two positions whatever happened between them, so only the arcs beside it can test it.
    followed = np.pad(steps.followed, 1).astype(int)
    beside = followed[2:] + followed[:-2]
    shares = _SHARE_WITHOUT_VELOCITIES * np.array([np.inf, 2.0, 1.0])[beside]
    return np.where(_unambiguous(steps, jumps), shares, np.inf)


def _noise_km(level: Level) -> Array:
    """For each step, how far the noise of its rows may move a bridge."""
    steps, angles = level.steps, _angles(level.steps)
    if steps.has_velocities:
        # Take from each defect in position what a steady force would explain.
        unexplained = steps.defects[:, :3] - steps.spans[:, None] / 2 * steps.defects[:, 3:]

        # The arc magnifies its first row's noise, by no more than its angle squared.
        by_start = steps.stms[:, :3, :3] - steps.spans[:, None, None] / 2 * steps.stms[:, 3:, :3]
        growth = np.fmin(np.sqrt((3 + (by_start**2).sum(axis=(1, 2))) / 6), 1 + angles**2)
        return _NOISE_REACH * _medians(np.linalg.norm(unexplained, axis=1) / growth, _NOISE_NEIGHBOURS)

    # Two positions fix an arc badly if they are near a multiple of half a revolution apart. The velocity that their
    # noise then gives it acts for a part of one.
    sigmas = np.sqrt(level.noise.row_covariances[:, 0, 0])
    by_end = np.linalg.norm(np.nan_to_num(steps.start_by_end), 2, axis=(1, 2))
    gains = by_end * np.diff(steps.seconds) / np.maximum(angles / _ACTING_ANGLE, 1.0)
    return NOISE_SIGMAS * np.maximum(sigmas[1:], sigmas[:-1]) * np.maximum(gains, 1.0)


def _untested_km(steps: Steps, jumps: list[Jump]) -> Array:
    """For each step between two positions with no coast beside it, the error if a jump next to it really lay in it."""
    out = np.zeros(len(steps.followed))
    if steps.has_velocities:
        return out
    coasting = np.pad(steps.followed, 1)  # entry k is the step that ends at row k
    for jump in jumps:
        coasting[jump.before + 1 : jump.after + 1] = False
    angles, durations = _angles(steps), np.diff(steps.seconds)
    for jump in jumps:
        distance, speed = np.linalg.norm(jump.change.reshape(2, 3), axis=1)
        for step, row in ((jump.before - 1, jump.before), (jump.after, jump.after)):
            alone = 0 <= step < len(out) and not (coasting[step] or coasting[step + 2])
            if alone and may_lie_beyond(jump, steps.seconds[row], angles[step]):
                out[step] = max(out[step], distance + speed * durations[step])
    return out


def _unexplained_km(found: Search, jumps: list[Jump]) -> Array:
    """For each flagged step between two positions, the error if what no jump accounts for is a burn after all.

    A polynomial hardly feels one that lies near an outer row, since that row alone is off the coast.
    """
    steps = found.finest.steps
    flagged = found.flagged & ~found.sparse & (not steps.has_velocities)
    if not flagged.any():
        return np.zeros(len(flagged))

    # A steady force, such as a lander's, bends the path at every row and spoils no polynomial.
    kinks = _kinks_km_s(steps)
    steady = minimum_filter(np.nan_to_num(kinks, nan=np.inf), _NEIGHBOURS, mode="mirror")
    kinks = np.nan_to_num(kinks - steady)
    for jump in jumps:
        kinks[jump.before : jump.after + 1] = 0.0

    # A burn at a share f of a step shows as (1 − f) Δv and f Δv at its rows, and lies f (1 − f) Δv T off the arc.
    shares = np.full(len(flagged), _SHARE_OF_SHORT)
    shares[[0, -1]] = 1.0  # one row is all that shows there
    return np.where(flagged, shares * (kinks[1:] + kinks[:-1]) * np.diff(steps.seconds), 0.0)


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
        every_jump = findings(found).jumps
        jumps = [jump for jump in every_jump if self._spoils(jump)]
        spans = Spans(np.column_stack([self._seconds[:-1], self._seconds[1:]]), _end_states(steps, data, jumps))
        if jumps:
            self._part_polynomials(jumps)
        untested = np.maximum(_untested_km(steps, jumps), _unexplained_km(found, every_jump))
        self.errors_km = np.maximum(with_noise(self.errors_km, data.states.shape[1]), untested)

        # The arcs' misses at the far ends, and the noise of the rows, tell which steps are worth a bridge.
        shares, noise = _shares(steps, jumps), _noise_km(found.finest)
        misses = np.where(steps.followed, misses_km(dynamics, spans), np.inf)
        usual = _medians(misses, _NEIGHBOURS)
        errors = np.max([shares * np.maximum(misses, usual).clip(_LEAST_MISS_KM), noise, untested], axis=0)
        wanted = (self.errors_km > EXACT_KM) & (errors <= self.errors_km)
        wanted[: self._own.start] = wanted[self._own.stop :] = False

        # A step with a jump has a bridge up to it and another from it, which rest on the coasts at its sides.
        angles = _angles(steps)
        parts, owners = [], []
        for jump in jumps:
            step = jump.before
            if jump.after == step + 1 and self._own.start <= step < self._own.stop:
                span = spans.chosen(np.array([step]))
                if cut := cut_at(jump, span, dynamics, angles[step]):
                    parts.append(_halves(cut, span))
                    owners += [step] * len(parts[-1].times)
                    wanted[step] = False
                    beside = untested[max(step - 1, 0) : step + 2].max()
                    errors[step] = cut.error_km + max(usual[step], noise[step], beside)
                    shift = dynamics.ephemeris.states(dynamics.origin, self._data.center, np.array([cut.time]))
                    self.cuts.append(cut._replace(states=cut.states + shift))
        every = Spans(*(np.concatenate(each) for each in zip(spans.chosen(wanted), *parts, strict=True)))

        # On the way the arcs may lie farther apart than at the ends.
        if len(every.times):
            order = np.argsort(every.times[:, 0])
            bridged = np.append(np.flatnonzero(wanted), owners).astype(int)[order]
            self._bridges = Bridges(dynamics, every.chosen(order), self._data.center)
            np.maximum.at(errors, bridged, shares[bridged] * self._bridges.apart_km.clip(_LEAST_MISS_KM))
            untestable = np.maximum(self.errors_km, 2 * steps.around.size_km[1:])  # it may be anywhere on the orbit
            self.errors_km[bridged] = np.where(np.isfinite(errors), errors, untestable)[bridged]
            self._bridged[bridged] = True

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
        return self.errors_km[self._steps_at(seconds)] + sum(cut.corner_km(seconds) for cut in self.cuts)


def _halves(cut: Cut, span: Spans) -> Spans:
    """The parts of a step on the two sides of a cut. One at a row leaves a single part."""
    (begin, end), (first, last) = span.times[0], span.states[0]
    halves = Spans(
        np.array([[begin, cut.time], [cut.time, end]]), np.array([[first, cut.states[0]], [cut.states[1], last]])
    )
    return halves.chosen(np.diff(halves.times)[:, 0] > 0)
