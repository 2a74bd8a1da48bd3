"""Whether a file's samples are enough for the program that will interpolate them, and adding more until they are."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from halo.flight_data.path import TOLERANCE_KM, Path
from halo.formats.trajectories.interpolators import PROBES, Format, Interpolator, Table
from halo.frames.samples import MOST_SAMPLES, SAME_INSTANT, Model, Samples
from halo.numerics.arrays import Array, chunks, evenly_chosen
from halo.numerics.interpolation import LAGRANGE_POINTS

_PEAK = 1.3  # how far a step's error may rise between its probes, above the worst at them
_SMOOTH_S = 0.25  # a coast is a polynomial over so short a step, so what error is left there comes of a jump
_SHORTEST_S = 5 * SAME_INSTANT  # the halves of a shorter step might be read as one instant
_LONG_SHARE = 0.6  # of the longest step: well above the half that an earlier halving leaves
_ROUNDING_GAIN = 3  # how many times even steps amplify the rounding of samples, with room to spare
_MOST_SUSPECTS = 1000  # steps that a check measures, as the worst by estimate; and as many again, evenly chosen
_MOST_FOLLOWED = 4  # steps of data in which a check follows the dynamics, by each of two rankings
_CHUNK = 20_000  # steps at a time, to bound the memory of their weights


class Cause(Enum):
    """Why an error remains."""

    ROUNDING = auto()
    JUMP = auto()
    TOO_MANY = auto()
    SPARSE = auto()
    UNKNOWN_PATH = auto()


class Miss(NamedTuple):
    """The greatest error of a file's interpolation, and when it falls."""

    error_km: float
    seconds: float
    cause: Cause


def _measure(table: Table, steps: Array, truth: Model, interpolators: tuple[Interpolator, ...]) -> Array:
    """Some steps' errors against the truth, in km."""
    errors = np.empty(len(steps))
    for part in chunks(len(steps), _CHUNK):
        positions = truth(table.probes(steps[part]).ravel())[:, :3].reshape(-1, len(PROBES), 3)
        errors[part] = table.errors(steps[part], positions, interpolators)
    return errors


def _divisible(table: Table) -> Array:
    """Whether each step lies within a segment, and is long enough to have a middle."""
    return np.isfinite(table.lengths) & (table.lengths > _SHORTEST_S)


def _halved(table: Table, steps: Array, truth: Model) -> Table:
    """With a sample in the middle of some steps, at an epoch that the file does not round."""
    samples = table.samples
    middles = table.middles(steps)
    middles += table.format.rounding(samples.instants.at(middles))
    breaks = np.array(samples.breaks, dtype=int)
    denser = replace(
        samples,
        instants=samples.instants.at(np.insert(samples.instants.seconds, steps + 1, middles)),
        states=np.insert(samples.states, steps + 1, truth(middles)[:, : samples.states.shape[1]], axis=0),
        breaks=tuple((breaks + np.searchsorted(steps, breaks)).tolist()),
    )
    return Table(denser, table.format)


def _of_full_degree(table: Table, truth: Model) -> Table:
    """With enough samples in each segment for the stated polynomial, since some programs have one degree for a file."""
    while True:
        steps = np.flatnonzero(_divisible(table))
        starts, stops = table.segment_rows(steps)
        short = stops - starts < table.format.stated.points
        if not short.any():
            return table

        # Only a segment's longer steps are halved, so that all become about even.
        steps, starts = steps[short], starts[short]
        longest = np.zeros(len(table.lengths))
        np.maximum.at(longest, starts, table.lengths[steps])
        table = _halved(table, steps[table.lengths[steps] > _LONG_SHARE * longest[starts]], truth)


def refined(samples: Samples, form: Format, tolerance_km: float, truth: Model) -> tuple[Samples, Miss | None]:
    """The samples, and as many more as every program needs to follow the truth; and any error beyond the tolerance."""
    if len(samples.states) < 2:
        return samples, None
    table = _of_full_degree(Table(samples, form), truth)
    errors = np.zeros(len(table.lengths))
    stale = np.ones(len(errors), dtype=bool)
    while True:
        # Measure the steps whose windows have changed.
        steps = np.flatnonzero(stale & _divisible(table))
        errors[steps] = _PEAK * _measure(table, steps, truth, (form.stated, *form.others))

        # Halve those that err, unless that cannot help. A step beside a much shorter one errs by amplifying the
        # rounding, however short it is; halving it again and again grades the steps, and that cures it.
        rounded = errors <= _PEAK * _ROUNDING_GAIN * table.rounding_km
        curable = ~rounded & ((table.lengths > _SMOOTH_S) | table.uneven) & _divisible(table)
        halve = (errors > tolerance_km) & curable
        if not halve.any() or len(table.samples.states) + halve.sum() > MOST_SAMPLES:
            break
        table = _halved(table, np.flatnonzero(halve), truth)
        stale = maximum_filter1d(halve, 2 * LAGRANGE_POINTS + 1).repeat(1 + halve)
        errors = np.where(halve, 0.0, errors).repeat(1 + halve)

    worst = int(errors.argmax())
    if errors[worst] <= tolerance_km:
        return table.samples, None
    cause = Cause.TOO_MANY if halve.any() else Cause.ROUNDING if rounded[worst] else Cause.JUMP
    return table.samples, Miss(float(errors[worst]), float(table.samples.instants.seconds[worst]), cause)


def _greatest(sizes: Array, count: int, least: float = 0.0) -> Array:
    """The places of at most so many of the greatest sizes, of those above a least one."""
    places = np.flatnonzero(sizes > least)
    return np.sort(places[np.argsort(-sizes[places])[:count]])


def _beyond(limit_km: float, table: Table, steps: Array, errors: Array, cause: Cause) -> Miss | None:
    if errors.max(initial=0.0) <= limit_km:
        return None
    return Miss(float(errors.max()), float(table.samples.instants.seconds[steps[errors.argmax()]]), cause)


def worst_miss(samples: Samples, form: Format, limit_km: float, truth: Model) -> Miss | None:
    """The greatest error that a program makes between a model's samples as they are, if it is beyond a limit."""
    table = Table(samples, form)
    steps = np.flatnonzero(_divisible(table))
    if not len(steps):
        return None

    # Measuring every step of a long file would take longer than writing it, so estimates pick the suspects.
    suspects = _greatest(table.estimates()[steps], _MOST_SUSPECTS)
    steps = steps[np.union1d(suspects, evenly_chosen(len(steps), _MOST_SUSPECTS))]
    return _beyond(limit_km, table, steps, _measure(table, steps, truth, (form.stated, *form.others)), Cause.SPARSE)


def worst_miss_in_data(samples: Samples, form: Format, limit_km: float, path: Path) -> Miss | None:
    """The same for data, against their path. That is costly, so it is followed only in the most suspect steps."""
    table = Table(samples, form)
    steps = np.flatnonzero(_divisible(table))
    if not len(steps):
        return None

    # A step is suspect if the file's polynomial differs from halo's own there, or if halo's own is poor.
    rough = steps[_greatest(table.estimates()[steps], _MOST_SUSPECTS, limit_km / 100)]
    differing = rough[_greatest(_measure(table, rough, path.sketch, (form.stated,)), _MOST_FOLLOWED, limit_km / 2)]
    poor = steps[_greatest(path.bounds_km(table.middles(steps)), _MOST_FOLLOWED, limit_km)]
    steps = np.union1d(differing, poor)
    errors = _measure(table, steps, path, (form.stated,))

    # Where halo itself would warn of the path, to agree with it proves nothing.
    doubts = path.errors_km(table.middles(steps))
    unknown = _beyond(max(TOLERANCE_KM, errors.max(initial=0.0)), table, steps, doubts, Cause.UNKNOWN_PATH)
    return unknown or _beyond(limit_km, table, steps, errors, Cause.SPARSE)
