"""Whether the velocities of data are the rates of their positions, as those of any flight or design are.

No dynamics are assumed, so thrust and three-body designs pass. Gravity only says which steps are too long to judge by.
"""

from dataclasses import replace

import numpy as np

from halo.bodies import DAY_S
from halo.flight_data.environment import Environment
from halo.flight_data.polynomials import DENSE_S, polynomial_errors, with_noise
from halo.frames.samples import Samples
from halo.numerics.arrays import Array, angles_between
from halo.numerics.interpolation import interpolate

_FEWEST_ROWS = 5
_THINNING = 8  # noise that hides the rates of dense positions does not hide those of every eighth
_LONGEST_STEP_S = 5 * DAY_S  # a longer one may hide the monthly motion of the Earth or the Moon, if that is the centre
_LONGEST_ANGLE = 1.0  # radians of orbital motion in a step
_JUDGED_SHARE = 0.2  # of the speed: a rate that is less sure than this tells nothing
_LEAST_SHARE = 5e-4  # of the speed; light time makes a fifth of this
_LEAST_KM_S = 1e-3  # the last digit of many a table
_STEADY = 0.7  # of a difference: a wrong unit or frame changes it by less from row to row, and noise by more
_FASTEST_KM_S = 250.0  # no spacecraft has reached 200
_STILL_KM = 1.0  # positions that stay within this may be at rest
_SAME_RATIO = 0.02

_REMEDY = "or leave the velocities out, since positions alone will do."


def contradicted_velocities(samples: Samples) -> str | None:
    """A sentence on how the velocities of some segment contradict its positions, and what to do; or None.

    Noise, rounding, burns and steps that are too long to show the velocities are no contradiction.
    """
    if samples.states.shape[1] < 6:
        return None
    environment = Environment(samples)
    for rows in samples.segments():
        part = samples.smooth_part(rows)
        if found := _at_any_step(part) or _by_rates(part, environment):
            return f"The velocities contradict the positions: {found}, {_REMEDY}"
    return None


def _at_any_step(data: Samples) -> str | None:
    """The contradictions that show however sparse the rows of a segment are."""
    if len(data.states) < 2:
        return None
    speeds = np.linalg.norm(data.states[:, 3:], axis=1)
    chords_km = np.linalg.norm(np.diff(data.states[:, :3], axis=0), axis=1)
    if not speeds.any() and chords_km.sum() > _STILL_KM:
        return "they are all zero, while the positions move. Give the true ones"
    usual = np.median(speeds)
    if usual > _FASTEST_KM_S and usual > 10 * np.median(chords_km / np.diff(data.instants.seconds)):
        return f"at about {usual:,.0f} km/s they are far too fast, as if they were in m/s. Correct their unit"
    return None


def _by_rates(data: Samples, environment: Environment) -> str | None:
    """The contradiction, if most velocities of a segment differ steadily from the rates that its positions show."""
    last_km, last_km_s = _last_digit(data.states[:, :3]), _last_digit(data.states[:, 3:])
    while len(data.states) >= _FEWEST_ROWS:
        given = data.states[:, 3:]
        rates, errors = _rates(replace(data, states=data.states[:, :3]), environment, last_km)
        speeds = np.maximum(np.linalg.norm(given, axis=1), np.linalg.norm(rates, axis=1))
        judged = errors < _JUDGED_SHARE * speeds

        # A difference counts if it is beyond the errors of both, and is much the same at the next row.
        differences = given - rates
        sizes = np.linalg.norm(differences, axis=1)
        changes = np.linalg.norm(np.diff(differences, axis=0), axis=1)
        wrong = judged & (sizes > errors + np.maximum(_LEAST_SHARE * speeds, max(_LEAST_KM_S, last_km_s)))
        wrong &= np.append(changes, changes[-1]) < _STEADY * sizes
        if wrong.sum() >= max(_FEWEST_ROWS, judged.sum() / 2):
            return _named(given[wrong], rates[wrong])
        data = data.rows(slice(None, None, _THINNING))
    return None


def _last_digit(values: Array) -> float:
    """What some values were rounded to, or 0 if they have over three decimals."""
    return next((10.0**-places for places in range(4) if (values.round(places) == values).all()), 0.0)


def _rates(positions: Samples, environment: Environment, last_km: float) -> tuple[Array, Array]:
    """The slopes (n, 3) of the polynomials through some positions, and a cautious estimate (n,) of their errors."""
    seconds = positions.instants.seconds
    spans = np.diff(seconds)
    errors = (with_noise(polynomial_errors(positions, environment), 3) + 2 * last_km) / spans

    # A long step may hide a turn. Where gravity sets no time scale, as on the ground, only dense steps surely do not.
    rates = environment.at(seconds, positions.states).rates
    errors[spans * np.maximum(rates[1:], rates[:-1]) > _LONGEST_ANGLE] = np.inf
    errors[spans > np.where(np.minimum(rates[1:], rates[:-1]) > 0, _LONGEST_STEP_S, DENSE_S)] = np.inf
    beside = np.pad(errors, 1, mode="edge")
    return interpolate(seconds, positions.states, seconds)[:, 3:], np.maximum(beside[1:], beside[:-1])


def _named(given: Array, rates: Array) -> str:
    """How some velocities differ from the positions' rates, and the likely remedy."""
    speeds, true_speeds = np.linalg.norm(given, axis=1), np.linalg.norm(rates, axis=1)
    differences = np.linalg.norm(given - rates, axis=1)
    if true_speeds.all():
        ratio = float(np.median(speeds / true_speeds))
        unscaled = np.linalg.norm(given - ratio * rates, axis=1)
        if ratio and np.median(unscaled / differences) < _JUDGED_SHARE * min(ratio, 1.0):
            as_if = ", as if they were in m/s" if abs(ratio / 1e3 - 1) < _SAME_RATIO else ""
            shown = f"{ratio:,.0f}" if ratio > 1 / _SAME_RATIO else f"{ratio:.4g}"
            return f"they are {shown} times the positions' rate of change{as_if}. Correct the unit of either"
        if np.median(np.abs(speeds - true_speeds) / differences) < _SAME_RATIO:
            angles = angles_between(given, rates)
            return (
                f"they point up to {np.degrees(angles.max()):.3g}° away from the positions' motion, as if they were in "
                "another frame. Give both in one frame"
            )
    return (
        f"they differ from the positions' rate of change by about {1e3 * np.median(differences):,.0f} m/s. "
        "Check that both have the same frame, centre and epochs, and that the columns are in order"
    )
