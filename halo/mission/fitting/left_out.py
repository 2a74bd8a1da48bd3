"""Taking out of flight data the stretches that no fit can follow, and telling the user so."""

import numpy as np

from halo.bodies import titled
from halo.errors import InputError, warn
from halo.flight_data.ground import ENTRY, LANDING, LAUNCH
from halo.flight_data.survey import NOT_BALLISTIC, OUTLIER, SPLICE, TOO_SPARSE, LeftOut, Survey
from halo.frames.neighbourhood import from_body_km
from halo.frames.samples import SAME_INSTANT, Samples
from halo.numerics.arrays import Array

_SHOWN = 5  # stretches that a warning lists
_MEANINGS = {
    LAUNCH: "the launch",
    ENTRY: "the entry into the atmosphere",
    LANDING: "the descent and landing",
    TOO_SPARSE: "too sparse to fit, or to show a jump there",
    NOT_BALLISTIC: "not ballistic, as within a burn that is under way",
    OUTLIER: "outliers, which lie on neither coast beside them",
    SPLICE: "a coast that was continued into a burn, as far as a splice",
}


def rows_within(samples: Samples, item: LeftOut) -> Array:
    """Whether each row lies in a stretch."""
    seconds = samples.instants.seconds
    return (item.first - SAME_INSTANT < seconds) & (seconds < item.last + SAME_INSTANT)


def without(samples: Samples, found: Survey, left_out: list[LeftOut]) -> Samples:
    """Less some stretches."""
    if not left_out:
        return samples
    kept = ~np.any([rows_within(samples, item) for item in left_out], axis=0)
    if not kept.any():
        _refuse(found)
    return samples.rows(kept)


def warn_of_left_out(samples: Samples, left_out: list[LeftOut]) -> None:
    """With the first few stretches, and why each is left out."""
    texts = []
    for item in left_out[:_SHOWN]:
        dates, count = samples.instants.at([item.first, item.last]), rows_within(samples, item).sum()
        span = f"from {dates.text(0)} to {dates.text(1)}"
        if not count:
            texts.append(f"the step {span} (it holds a burn or another jump, but is too long to show which)")
            continue
        rows = f"{count:,} {span}" if count > 1 else f"1 at {dates.text()}"
        texts.append(f"{rows} ({_MEANINGS[item.reason]})")
    more = f"; and {len(left_out) - _SHOWN:,} more stretches" if len(left_out) > _SHOWN else ""
    if texts:
        warn(f"Samples are left out of the fit: {'; '.join(texts)}{more}. The result's left_out lists them.")


def _refuse(found: Survey) -> None:
    """For data in which no coast was found."""
    step_s = float(np.median(np.diff(found.data.instants.seconds)))
    least_km, nearest = min((from_body_km(found.data, name).min(), name) for name in found.dynamics.body_names)
    raise InputError(
        f"No ballistic arc follows these samples, which lie {step_s:,.0f} s apart and come within "
        f"{least_km:,.0f} km of the centre of {titled(nearest)}. They may be too sparse: give several "
        "in each revolution, or their velocities too. Otherwise check their unit, centre, frame and dates."
    )
