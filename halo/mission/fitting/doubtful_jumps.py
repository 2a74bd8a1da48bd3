"""Warnings that a fit's list of burns may be wrong or incomplete."""

import numpy as np

from halo.errors import warn
from halo.flight_data.jumps import Jump
from halo.flight_data.search import LEAST_JUMP_KM, LEAST_STEADY_KM_S2
from halo.flight_data.surroundings import Surroundings
from halo.flight_data.survey import Survey
from halo.numerics.arrays import Array

# Two coasts may miss each other at a burn by so many times the rms error, and by what its Δv covers in this time or in
# a tenth of its duration.
_LARGE_JUMP = 10.0
_DATING_S = 10.0
_LARGE_UPDATE = 0.01  # of the orbital speed: no navigation is so far off
_ABOVE_NOISE = 5.0  # times the scatter of a coast's rows, which their defects give to within a factor of two
_BOW = 1 / (
    12 * np.sqrt(5)
)  # a steady acceleration a leaves an arc of duration T this times a T² rms from its best fit


def warn_of_doubtful_jumps(found: Survey, burns: list[Jump], updates: list[Jump], rms_km: float) -> None:
    """Of burns whose coasts do not quite meet, and of updates too large to be any."""
    for jump in [*burns, *updates]:
        when = found.data.instants.at(jump.time).text()
        jump_km = np.linalg.norm(jump.change[:3])
        if jump.measured:
            lasting_s = _DATING_S + (jump.measured.duration_s or 0.0) / _LARGE_JUMP
            if not jump.exact and jump_km > _LARGE_JUMP * rms_km + lasting_s * 1e-3 * jump.delta_v_m_s:
                warn(
                    f"The fit jumps by {jump_km:,.1f} km at the burn of {when}, so no one impulse explains the data "
                    "there. That burn may be long, or have a navigation update beside it."
                )
            continue
        around = Surroundings(found.dynamics, found.data.instants.seconds[[jump.before]], jump.state_before[None])
        if 1e-3 * jump.delta_v_m_s > _LARGE_UPDATE * around.rates[0] * around.size_km[0]:
            warn(
                f"The jump of {jump.delta_v_m_s:,.1f} m/s near {when} is listed as a navigation update, since no one "
                "burn explains it; but it is too large for one. It may be several burns: give denser data there."
            )


def warn_of_hidden_jumps(found: Survey, coasts: list[Array], seconds: Array, errors_km: Array) -> None:
    """Of the worst coast whose errors, given at some times, neither noise nor any lacking force can explain."""
    poor = []
    for rows in coasts:
        times = found.data.instants.seconds[rows]
        rms_km = np.sqrt(np.mean(np.interp(times[1:-1], seconds, errors_km) ** 2)) if len(rows) > 2 else 0.0
        scatter_km = np.sqrt(np.mean(found.scatter_km[rows] ** 2))
        bow_km = _BOW * max(LEAST_STEADY_KM_S2, found.fields_km_s2[rows].max()) * np.ptp(times) ** 2
        if rms_km > max(_ABOVE_NOISE * scatter_km, bow_km, LEAST_JUMP_KM):
            poor.append((rms_km, scatter_km, times[0], times[-1]))
    if poor:
        rms_km, scatter_km, *ends = max(poor)
        dates = found.data.instants.at(ends)
        warn(
            f"The coast from {dates.text(0)} to {dates.text(1)} lies {rms_km:,.3f} km rms from data that scatter by "
            f"{scatter_km:,.3f} km{f', the worst of {len(poor)} such' if len(poor) > 1 else ''}. It may hold thrust, "
            "or jumps too close together to tell apart, so the list of burns may lack some. Give denser data there."
        )
