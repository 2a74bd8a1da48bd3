"""Whether a fit means anything: its errors against the scales of the data and the model, and what else to try."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from halo.errors import warn
from halo.frames.neighbourhood import system_flown
from halo.frames.pulsating import mean_units, primaries_of
from halo.mission.fitting.residuals import Comparison, from_nearest_km
from halo.orbits.system import label
from halo.trajectories.trajectory import samples_of

# A flight lies about a tenth of its size from its own three-body orbit, and half of it from that one's mirror image.
_MOST_OF_SIZE = 1 / 3
_MOST_OF_DISTANCE = 0.5  # from the nearest body: with such errors, that body's own position does as well as the orbit
_MOST_IN_EPHEMERIS = 0.01  # of that distance; forces that the model lacks stay well below this


def _of_orbit(result: Comparison, spread_km: float) -> str | None:
    """The fault of an orbit's fit. The data spread by some rms about their mean place in its rotating frame."""
    orbit = result.orbit
    assert orbit is not None
    own_km = mean_units(orbit.system)[0] * float(np.linalg.norm([orbit.ax, orbit.ay, orbit.az])) / np.sqrt(2)
    size_km = max(spread_km, own_km)
    distances_km = from_nearest_km(result)
    if not result.rms_km < _MOST_OF_SIZE * size_km:
        scale = f"and neither spreads over more than {size_km:,.0f} km rms"
    elif not np.median(result.errors_km / distances_km) < _MOST_OF_DISTANCE:
        scale = f"which lie {np.median(distances_km):,.0f} km from the nearest body"
    else:
        return None
    fault = f"The orbit is {result.rms_km:,.0f} km rms from the data, {scale}, so it explains nothing."
    flown = system_flown(samples_of(result.data))
    if flown is not None and primaries_of(flown) != primaries_of(orbit.system):
        return f"{fault} The data fly in {label(flown)}: take an orbit of that system."
    return (
        f"{fault} Check its family, point and branch, and the data's centre and unit. Leave out any transfer (--start "
        "and --stop, or trajectory.between); or try fit_torus (--fit-torus), or fit_burns (--fit-burns)."
    )


def _of_ephemeris_fit(result: Comparison) -> str | None:
    """The fault of a fit in the ephemeris model."""
    distances_km = from_nearest_km(result)
    share = float(np.sqrt(np.mean((result.errors_km / distances_km) ** 2)))
    if share < _MOST_IN_EPHEMERIS:
        return None
    physics = samples_of(result.trajectory).physics
    tries = ["a shorter span (--start and --stop, or trajectory.between)"]
    tries += ["fit_burns (--fit-burns)"] * (result.navigation_updates is None)
    tries += ["forces='full'"] * bool(physics and not physics.forces.moon_degree)
    return (
        f"The fit is {result.rms_km:,.0f} km rms from the data, or {share:.1%} of their distance from the nearest "
        "body. No fit to a real coast is so far off, so it explains nothing. Check the data's centre, unit, frame and "
        f"dates, or try {', or '.join(tries)}."
    )


def _in_doubt(result: Comparison, doubts: Sequence[str]) -> Comparison:
    for each in doubts:
        warn(each)
    return replace(result, _doubt=" ".join(doubts) or None)


def judged_unfitted(result: Comparison) -> Comparison:
    """A comparison of two trajectories, with a doubt and a warning if they are unrelated."""
    distances_km = from_nearest_km(result)
    if np.median(result.errors_km / distances_km) < _MOST_OF_DISTANCE:
        return result
    doubt = (
        f"The trajectories are {result.rms_km:,.0f} km rms apart, while the data lie {np.median(distances_km):,.0f} km "
        "from the nearest body, so the one explains nothing of the other. Check the centre, unit and dates of each. "
        "Nothing is fitted here: to fit a phase, compare the data with an orbit."
    )
    return _in_doubt(result, [doubt])


def judged(result: Comparison, settled: bool, spread_km: float = 0.0, others: Sequence[str] = ()) -> Comparison:
    """With a doubt if it is meaningless or was not `settled`, and with some `others`; each is a warning too.

    A wrong time zone would explain them all, so a result with that hint gets none.
    """
    if result.hint:
        return result
    doubt = _of_orbit(result, spread_km) if result.orbit else _of_ephemeris_fit(result)
    if not (doubt or settled):
        doubt = (
            f"The fit stopped at {result.rms_km:,.3f} km rms before it had settled, so a better one may exist. Fit a "
            "shorter span, or check the data for burns and outliers."
        )
    return _in_doubt(result, [doubt, *others] if doubt else others)
