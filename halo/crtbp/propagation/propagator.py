"""Propagation of many states at once, to the rounding of a double."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation import dense_output, taylor
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.threads import interruptibly

MOST_STEPS = 20_000  # thousands of turns; an arc that needs more is spiralling into a body's centre
_FIRST_LOG_STEPS = 40  # room for one turn of most orbits; it is enlarged until it suffices
_STEPS_PER_TIME = 5  # besides those, for the long-period orbits, which last thousands of turns at small μ
_LONG = 1e4  # time, over all states, that takes long enough for Ctrl-C to matter
_NO_CARRY = np.empty((0, 7))
_NO_STMS = np.empty((0, 6, 6))
_NO_LOG = np.empty((0, 0, 7, taylor.TERMS))
_NO_SPANS = np.empty((0, 0))


def propagate(mu: float, states: Array, durations: Array) -> Array:
    """The states (n, 6) after their durations (n,); NaN for one that runs into a body's centre."""
    return _advance(mu, states, durations, taylor.ORDER, _NO_STMS, MOST_STEPS)


def transition(
    mu: float, states: Array, durations: Array, order: int = taylor.ORDER, most_steps: int = MOST_STEPS
) -> tuple[Array, Array]:
    """The same, with the state transition matrices (STMs) (n, 6, 6). Each order less costs a factor e² in error."""
    stms = np.tile(np.eye(6), (len(states), 1, 1))
    return _advance(mu, states, durations, order, stms, most_steps), stms


def _advance(mu: float, states: Array, durations: Array, order: int, stms: Array, most_steps: int) -> Array:
    states = np.array(states, dtype=float, order="C")
    left = np.array(durations, dtype=float)
    lengths = np.abs(left)
    steps = most_steps + int(_STEPS_PER_TIME * lengths.max(initial=0.0))
    advance = partial(taylor.advance, mu, states, left, _NO_CARRY, order, steps, stms, _NO_LOG, _NO_SPANS)
    if lengths.sum() > _LONG:
        interruptibly(advance)
    else:
        advance()
    states[left != 0] = np.nan
    if len(stms):
        stms[left != 0] = np.nan
    return states


def plane(normal: Array, offset: float) -> Array:
    """The surface normal·q = offset."""
    return np.array([0.0, 0.0, 0.0, 0.0, *normal, offset])


def sphere(centre: Array, radius: float) -> Array:
    """The surface |q − centre| = radius."""
    return np.array([1.0, *centre, 0.0, 0.0, 0.0, radius**2])


@dataclass(frozen=True)
class Arcs:
    """Propagated arcs that can be read at any point. Times count from each arc's start, with its sign."""

    log: Array
    spans: Array

    def at(self, targets: Array, regularised: bool = False) -> Array:
        """[state, τ, t] (n, m, 8) at targets (n, m) in t or in regularised time τ; zeros for a NaN target."""
        out = np.zeros((*targets.shape, 8))
        dense_output.evaluate(self.log, self.spans, np.ascontiguousarray(targets), regularised, out)
        return out

    def crossings(self, surface: Array, start_margin: float = 0.0, inward: bool = False) -> Array:
        """Each arc's times of crossing a `plane` or `sphere`, in order, padded with NaN.

        An arc that starts within a distance `start_margin` of the surface is on it, and must leave it before it can
        cross. With `inward`, only entries into a sphere count.
        """
        slope = 2 * surface[-1] ** 0.5 if surface[0] else 1.0  # of the function that vanishes on the surface
        out = np.full((len(self.log), 2 * self.spans.shape[1]), np.nan)
        dense_output.crossings(self.log, self.spans, surface, float(start_margin * slope), inward, out)
        return out

    def closest(self) -> Array:
        """Each arc's closest approaches (n, 2) to the larger and the smaller body."""
        spheres = (sphere(centre, 0.0) for centre in (equations.PRIMARY, np.zeros(3)))
        return np.sqrt(np.column_stack([dense_output.least_levels(self.log, self.spans, item) for item in spheres]))


def record_steps(
    mu: float, states: Array, left: Array, steps: int, order: int = taylor.ORDER, carry: Array = _NO_CARRY
) -> Arcs:
    """Advance states and count down their times, both in place, by up to `steps` steps."""
    log = np.empty((len(states), steps, 7, taylor.TERMS))
    spans = np.zeros((len(states), steps))
    taylor.advance(mu, states, left, carry, order, steps, _NO_STMS, log, spans)
    return Arcs(log, spans)


@dataclass
class Front:
    """How far some arcs have come, for going on a few steps at a time.

    It keeps what rounding took from every sum. So an arc is the same to the last bit wherever it is paused, and even a
    chaotic one can be propagated again.
    """

    mu: float
    durations: Array
    states: Array
    left: Array
    carry: Array

    @classmethod
    def at_start(cls, mu: float, states: Array, durations: Array) -> "Front":
        """Of arcs from states (n, 6), over durations (n,)."""
        times = np.array(durations, dtype=float)
        return cls(mu, times, np.array(states, dtype=float, order="C"), times.copy(), np.zeros((len(times), 7)))

    def __getitem__(self, rows: Array) -> "Front":
        """A copy of the arcs that a mask or an array of indices chooses."""
        return Front(self.mu, self.durations[rows], self.states[rows], self.left[rows], self.carry[rows])

    @property
    def elapsed(self) -> Array:
        """Each arc's time since its start."""
        return (self.durations - self.left) - self.carry[:, taylor.CARRIED_TIME]

    def advance(self, steps: int, stms: Array = _NO_STMS) -> None:
        """Go on by up to so many steps, and with that the transition matrices (n, 6, 6), if given."""
        taylor.advance(self.mu, self.states, self.left, self.carry, taylor.ORDER, steps, stms, _NO_LOG, _NO_SPANS)

    def record(self, steps: int) -> Arcs:
        """Go on by up to so many steps, and give their dense output."""
        return record_steps(self.mu, self.states, self.left, steps, carry=self.carry)


def record(mu: float, states: Array, durations: Array, most_steps: float = MOST_STEPS) -> Arcs:
    """The whole arcs of states (n, 6) over their durations (n,)."""
    steps = _FIRST_LOG_STEPS
    while steps < most_steps:
        ends = np.array(states, dtype=float, order="C")
        left = np.array(durations, dtype=float)
        arcs = record_steps(mu, ends, left, steps)
        if not np.isfinite(ends).all():
            raise ConvergenceError("The trajectory runs into the centre of a body.")
        if not left.any():
            return arcs
        steps *= 4
    raise ConvergenceError("The trajectory makes too many turns to be followed.")
