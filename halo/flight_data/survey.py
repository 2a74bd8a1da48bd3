"""A whole flight in parts: its coasts, the jumps between them, and the rows that are left out, each with its reason."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halo.bodies import titled
from halo.ephemeris.dynamics import EphemerisModel
from halo.errors import InputError
from halo.flight_data import ground
from halo.flight_data.force_choice import search_with_best_forces
from halo.flight_data.jumps import Jump, findings
from halo.flight_data.noise import Noise
from halo.flight_data.search import search
from halo.flight_data.steps import Steps, distinct
from halo.flight_data.surroundings import Surroundings
from halo.frames.samples import SAME_INSTANT, Samples
from halo.numerics.arrays import Array, runs

TOO_SPARSE = "too sparse"
SPLICE = "splice"
OUTLIER = "outlier"
NOT_BALLISTIC = "not ballistic"
_MOST_SEARCHED = 200_000  # rows; more would add time and little accuracy
_BESIDE_S = 5 * SAME_INSTANT  # a time so far from a row is not that row's
_FEWEST_ROWS = 3  # of a stretch: six unknowns, and something to check them by


class LeftOut(NamedTuple):
    """The times of the first and the last of some rows, and why no coast holds them; or the inside of a step."""

    first: float
    last: float
    reason: str


class Survey(NamedTuple):
    """The rows that were searched, about the origin of the `dynamics` that suit them, and what they show.

    `states` has one for each row, with a guess at any velocity that is lacking. `on_coasts` says which rows are
    ballistic. Each of the `jumps` ends a coast, and so does each of the `ends`, which are rows beyond which the flight
    cannot be followed. For each row, `scatter_km` is the rms noise of its position, and `kicks_km_s` is what the
    lacking part of the gravity fields may have done to its velocity since the row before.
    """

    data: Samples
    dynamics: EphemerisModel
    states: Array
    on_coasts: Array
    jumps: list[Jump]
    ends: list[int]
    left_out: list[LeftOut]
    scatter_km: Array
    kicks_km_s: Array


def _check_aloft(data: Samples, dynamics: EphemerisModel, stretches: list[tuple[int, int]]) -> None:
    if not stretches:
        nearest = Surroundings(dynamics, data.instants.seconds, data.states).distances_km.min(axis=1).argmin()
        raise InputError(
            f"These positions lie inside {titled(dynamics.body_names[nearest])}, on it or in its atmosphere, so there "
            "is no coast to fit. Check the data's unit and centre."
        )


def _check_sense(steps: Steps, jumps: list[Jump]) -> None:
    """Positions that lie over half a revolution apart may also be joined by arcs that run the other way round."""
    if steps.has_velocities:
        return
    step_s = np.median(np.diff(steps.seconds))
    for jump in jumps:
        rate, size_km = steps.around.rates[jump.before], steps.around.size_km[jump.before]
        if rate * step_s > np.pi and 1e-3 * jump.delta_v_m_s > rate * size_km:
            raise InputError(
                f"Near {steps.data.instants.at(jump.time).text()} these positions lie {step_s:,.0f} s apart, which is "
                "too sparse to show which way round the orbit runs. Give several in each revolution, or their "
                "velocities too."
            )


def _row_errors(noise: Noise) -> tuple[Array, Array]:
    """For each row, the rms noise of its position, and the rms change in its velocity by lacking gravity."""
    scatter_km = np.sqrt(np.einsum("mii->m", noise.row_covariances[:, :3, :3]))
    kicks = np.sqrt(3 * noise.field_variances[:, -1])
    return scatter_km, np.pad(kicks, (1, len(scatter_km) - len(kicks) - 1))


def survey(samples: Samples, models: Sequence[EphemerisModel], fit_pressure: bool, least_km_s: float) -> Survey:
    """Under the better of one or two models. Jumps below a size in velocity are not sought."""
    if len(distinct(samples).states) < _FEWEST_ROWS:
        raise InputError("A ballistic trajectory has six unknowns, so a fit takes positions at three epochs or more.")
    data = samples if samples.states.shape[1] == 6 else distinct(samples)
    data = data.thinned(_MOST_SEARCHED).about(models[0].origin)
    seconds = data.instants.seconds

    # Set aside launch, entry and landing. The longest of the stretches between them chooses the forces.
    aloft = ground.aloft(data, models[0])
    stretches = [pair for pair in runs(aloft) if pair[1] - pair[0] >= _FEWEST_ROWS]
    _check_aloft(data, models[0], stretches)
    longest = max(stretches, key=lambda pair: pair[1] - pair[0])
    main, dynamics = search_with_best_forces(data.rows(slice(*longest)), models, fit_pressure, least_km_s)

    # Find each stretch's jumps, and why its other rows lie on no coast.
    states = np.zeros((len(seconds), 6))
    on_coasts = np.zeros(len(seconds), dtype=bool)
    reasons = np.full(len(seconds), NOT_BALLISTIC, dtype=object)
    scatter_km, kicks_km_s = np.zeros((2, len(seconds)))
    jumps, ends, left_out = [], [], []
    for first, stop in stretches:
        rows = slice(first, stop)
        found = main if (first, stop) == longest else search(Steps(data.rows(rows), dynamics), least_km_s)
        own = findings(found, least_km_s)
        _check_sense(found.finest.steps, own.jumps)
        states[rows], on_coasts[rows] = found.finest.steps.states, ~own.strays
        scatter_km[rows], kicks_km_s[rows] = _row_errors(found.finest.noise)
        reasons[rows] = ""
        for begin, end in runs(own.strays):
            at_end = begin == 0 or end == stop - first
            sparse = found.sparse[max(begin - 1, 0) : end].any() or (at_end and data.states.shape[1] == 3)
            reasons[first + begin : first + end] = TOO_SPARSE if sparse else NOT_BALLISTIC if at_end else OUTLIER
        for jump in own.jumps:
            placed = jump._replace(before=first + jump.before, after=first + jump.after)
            on_coasts[placed.before + 1 : placed.after] = False
            if not jump.is_burn and found.sparse[jump.before : jump.after].any():
                ends.append(placed.before)
                if placed.after == placed.before + 1:  # no row is left out to tell of it
                    begin_s, end_s = seconds[[placed.before, placed.after]].tolist()
                    left_out.append(LeftOut(begin_s + _BESIDE_S, end_s - _BESIDE_S, TOO_SPARSE))
                continue
            jumps.append(placed)

            # Between a splice and the middle of its burn, the data follow a coast that the spacecraft had left.
            earlier = np.arange(len(seconds)) <= placed.before
            spliced = on_coasts & np.where(earlier, seconds > jump.time, seconds < jump.time)
            on_coasts[spliced], reasons[spliced] = False, SPLICE
        ends.append(stop - 1)

    for first, stop in runs(reasons != ""):
        # A stray row in a low orbit is no landing: that takes rows that are down, or else the end of the data.
        powered = not aloft[first:stop].all() or (stop - first >= _FEWEST_ROWS and (first == 0 or stop == len(seconds)))
        reason = (powered and ground.phase_of_flight(data, dynamics, first, stop)) or reasons[first]
        if stop - first < _FEWEST_ROWS and ground.buried(data.rows(slice(first, stop)), dynamics):
            reason = OUTLIER
        left_out.append(LeftOut(float(seconds[first]), float(seconds[stop - 1]), reason))
    return Survey(data, dynamics, states, on_coasts, jumps, ends, sorted(left_out), scatter_km, kicks_km_s)
