"""Noticing flight data whose epochs are in local time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from halo.errors import HaloError, warn
from halo.frames.dates import MOST_ZONE_HOURS
from halo.frames.samples import Samples
from halo.mission.fitting.residuals import Comparison
from halo.trajectories.trajectory import samples_of

_SEVERALFOLD = 3.0  # a shift must cut the error by this much; chance alone does not
_THINNING_MARGIN = 2.0  # the thinned data's error may be this many times the whole's
_EPOCHS = 40  # enough to rank the shifts, each of which costs a fit
_GOOD_FIT_KM = 1.0  # an hour's shift would be thousands of km
_SEARCH_STEPS = (4, 2, 1)  # hours: the error is smooth in the shift, so a coarse scan is refined by halves


def with_time_zone_hint(result: Comparison, rms_of: Callable[[Samples], float]) -> Comparison:
    """Warn if another time zone would cut the error severalfold. The epochs are never moved."""
    few = samples_of(result.data).thinned(_EPOCHS)
    if len(few.states) < 3 or result.rms_km < _GOOD_FIT_KM:
        return result

    @cache
    def rms_at(hours: int) -> float:
        shifted = few.instants.at(few.instants.seconds - 3600 * hours)
        try:
            return rms_of(replace(few, instants=shifted, model=None))
        except HaloError:
            return np.inf

    # Scan the zones that exist, coarsely and then about the best. Speak only if that one is far better.
    shifts = range(-2 * MOST_ZONE_HOURS, 2 * MOST_ZONE_HOURS + 1)
    allowed = [hours for hours in shifts if abs(few.utc_offset_hours + hours) <= MOST_ZONE_HOURS]
    coarse, *finer = _SEARCH_STEPS
    best = min([*allowed[::coarse], 0], key=rms_at)
    for step in finer:
        best = min((hours for hours in (best, best - step, best + step) if hours in allowed), key=rms_at)
    if not _SEVERALFOLD * rms_at(best) < min(rms_at(0), _THINNING_MARGIN * result.rms_km):
        return result
    offset = few.utc_offset_hours + best
    hint = (
        f"Read as UTC{offset:+g}, the epochs would give an rms error of about {rms_at(best):,.0f} km instead of "
        f"{result.rms_km:,.0f} km. If that is their time zone, pass --utc-offset-hours {offset:g}, or "
        f"utc_offset_hours={offset:g} to read_trajectory."
    )
    warn(hint)
    return replace(result, suggested_utc_offset_hours=offset, hint=hint)
