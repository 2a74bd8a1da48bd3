"""Reasons to doubt a fit in the ephemeris model: jumps that it does not explain, and forces that it lacks."""

import numpy as np

from halo.bodies import EARTH, PLANETS
from halo.flight_data.jumps import Jump
from halo.flight_data.search import JUMP_SIGMAS, LEAST_JUMP_KM, LEAST_STEADY_KM_S2
from halo.flight_data.surroundings import Surroundings
from halo.flight_data.survey import Survey
from halo.frames.neighbourhood import from_body_km, from_planets_km
from halo.mission.fitting.residuals import Comparison, distance_text
from halo.numerics.arrays import Array
from halo.trajectories.trajectory import samples_of

# Two coasts may miss each other at a burn by so many times the rms error, and by what its Δv covers in this time or in
# a tenth of its duration.
_LARGE_JUMP = 10.0
_DATING_S = 10.0

# No navigation is off by a hundredth of the orbital speed. Nor is it likely to be off by metres a second in velocity
# while its error in position is less than that covers in one step; but that is just what burns do.
_LARGE_UPDATE = 0.01
_LARGE_UPDATE_KM_S = 3e-3

_BOW = 1 / (12 * np.sqrt(5))  # a steady acceleration a leaves an arc of duration T this times a T² rms from its fit
_KINK = 0.2  # a kick δv within an arc leaves it 0.07 δv T rms from its fit, and thrice that along an orbit
_DRAG_ALTITUDE_KM = 600.0  # above this, drag is weaker than solar pressure
_NOTABLE_KM = 1.0  # a fit that is nearer than this lacks no force worth naming
_PLANET_RADII = 100  # beyond these, a planet's field and moons change its pull by under 1e-5


def doubts_of_jumps(found: Survey, jumps: list[Jump], rms_km: float) -> list[str]:
    """For burns whose coasts do not quite meet, and for updates too large to be any."""
    seconds = found.data.instants.seconds
    doubts = []
    for jump in jumps:
        when = found.data.instants.at(jump.time).text()
        jump_km, speed = np.linalg.norm(jump.change.reshape(2, 3), axis=1)
        if jump.measured:
            lasting_s = _DATING_S + (jump.measured.duration_s or 0.0) / _LARGE_JUMP
            if not jump.exact and jump_km > max(_LARGE_JUMP * rms_km + lasting_s * speed, LEAST_JUMP_KM):
                doubts.append(
                    f"The fit jumps by {distance_text(jump_km)} at the burn of {when}, so no one impulse explains the "
                    "data there. That burn may be long, or have a navigation update beside it."
                )
            continue
        around = Surroundings(found.dynamics, seconds[[jump.before]], jump.state_before[None])
        as_by_burns = speed > _LARGE_UPDATE_KM_S and jump_km < speed * (seconds[jump.after] - seconds[jump.before])
        if as_by_burns or speed > _LARGE_UPDATE * around.rates[0] * around.size_km[0]:
            doubts.append(
                f"The jump of {jump.delta_v_m_s:,.1f} m/s near {when} is listed as a navigation update, since no one "
                "burn explains it; but it is too large for one. It may be several burns: give denser data there."
            )
    return doubts


def _lacking_force(found: Survey, rows: Array) -> str | None:
    """A clause on any that the model is known to lack along some rows."""
    data = found.data.rows(rows)
    for name, distances in from_planets_km(data).items():
        if distances.min() < _PLANET_RADII * PLANETS[name].radius_km:
            kept = "its flattening" if found.dynamics.physics.planet_field else "its mass (try forces='full')"
            return f"It comes within {distances.min():,.0f} km of the centre of {name.title()}, which has only {kept}"
    altitude_km = from_body_km(data, EARTH.name).min() - EARTH.radius_km
    if altitude_km < _DRAG_ALTITUDE_KM:
        return f"It comes within {altitude_km:,.0f} km of the Earth, and the model has no drag"
    return None


def doubts_of_coasts(found: Survey, coasts: list[Array], result: Comparison) -> list[str]:
    """For the worst of the coasts, given by their rows, whose errors neither noise nor the usual forces can explain."""
    seconds = samples_of(result.data).instants.seconds
    poor = []
    for rows in (rows for rows in coasts if len(rows) > 2):
        # The outer rows are passed over, since another may share their epoch across a jump.
        times = found.data.instants.seconds[rows]
        rms_km = np.sqrt(np.mean(np.interp(times[1:-1], seconds, result.errors_km) ** 2))
        scatter_km = np.median(found.scatter_km[rows])
        if not rms_km > max(JUMP_SIGMAS * scatter_km, LEAST_JUMP_KM, result.rms_km / 2):
            continue  # it is within its noise, or no worse than the rest of the fit

        # Far from the air and the planets, no force is lacking but a faint one and the rest of the gravity fields.
        span_s = np.ptp(times)
        bow_km = _BOW * LEAST_STEADY_KM_S2 * span_s**2 + _KINK * np.linalg.norm(found.kicks_km_s[rows[1:]]) * span_s
        if rms_km > _NOTABLE_KM and (lacking := _lacking_force(found, rows)):
            cause = f"{lacking}. That may be the cause, or be taken for burns. Fit a shorter span, or a higher part."
        elif rms_km > bow_km:
            fields = "" if found.dynamics.physics.forces.earth_degree else "try forces='full', "
            cause = (
                "It may hold thrust, or jumps that these data cannot tell apart. Check their frame, centre and time "
                f"zone, {fields}or give denser data there."
            )
        else:
            continue
        poor.append((rms_km, scatter_km, times[0], times[-1], cause))
    if not poor:
        return []
    rms_km, scatter_km, first, last, cause = max(poor)
    dates = found.data.instants.at([first, last])
    among = f", the worst of {len(poor)} such" if len(poor) > 1 else ""
    return [
        f"The coast from {dates.text(0)} to {dates.text(1)} lies {rms_km:,.3f} km rms from data that scatter by "
        f"{scatter_km:,.3f} km{among}. {cause}"
    ]
