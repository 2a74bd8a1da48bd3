"""What `tolerance_m` does: which samples an export holds, and what its user is told of their interpolation."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from halo import checks
from halo.errors import InputError
from halo.flight_data.path import Path, rounded
from halo.flight_data.unmarked import Cut
from halo.formats.trajectories import sampling
from halo.formats.trajectories.interpolators import Format
from halo.formats.trajectories.sampling import Cause, Miss
from halo.frames.samples import MOST_SAMPLES, SAME_INSTANT, Model, Samples, changes
from halo.trajectories.trajectory import Trajectory, path_of, samples_of

TOOL_TOLERANCE_M = 1.0  # about how closely other tools repeat our propagation
WARNING_M = 10.0  # of a file for which no tolerance was asked
_LEAST_TOLERANCE_M = 1e-3  # at 1 km/s, the way covered in the microsecond to which dates are written
_OPTION = "tolerance_m (--tolerance-m)"
_ADVICE = {
    Cause.SPARSE: f"Give {_OPTION} to add samples.",
    Cause.UNKNOWN_PATH: f"The data show the path no better there; {_OPTION} adds samples along the likeliest one.",
    Cause.ROUNDING: f"The rounding of the file's epochs allows no better; raise {_OPTION}.",
    Cause.JUMP: f"The trajectory is not smooth there, so more samples do not help; raise {_OPTION}.",
    Cause.TOO_MANY: f"A file holds at most {MOST_SAMPLES:,} samples; write it in parts, or raise {_OPTION}.",
}


class Export(NamedTuple):
    """The samples to write, and any warning that is due once they are written."""

    samples: Samples
    warning: str | None


def checked_tolerance(tolerance_m: float | None) -> float | None:
    """A user's tolerance, if there is one."""
    if tolerance_m is None:
        return None
    tolerance_m = checks.positive("tolerance_m", tolerance_m)
    if tolerance_m < _LEAST_TOLERANCE_M:
        raise InputError(
            f"tolerance_m must be at least {_LEAST_TOLERANCE_M:g}, not {tolerance_m:g}, because a file rounds its "
            "epochs. It is in metres."
        )
    return tolerance_m


def _length(km: float) -> str:
    """Such as '32 km' or '0.013 m'."""
    return f"{rounded(km)} km" if km >= 1 else f"{rounded(1e3 * km)} m"


def _told(miss: Miss | None, samples: Samples, file_name: str) -> str | None:
    if miss is None:
        return None
    return (
        f"A program that interpolates {file_name} may err by {_length(miss.error_km)}, near "
        f"{samples.instants.at(miss.seconds).text()}. {_ADVICE[miss.cause]}"
    )


def _in_scale(samples: Samples, scale: str) -> Samples:
    return replace(samples, instants=replace(samples.instants, scale=scale))


def _split_at(cuts: list[Cut], data: Samples) -> Samples:
    """With a new segment at each jump that the data do not mark, and so two rows there: before it and after it."""
    if not cuts:
        return data
    seconds = data.instants.seconds
    places = np.searchsorted(seconds, [cut.begin for cut in cuts], "right").repeat(2)
    times = np.insert(seconds, places, np.repeat([cut.time for cut in cuts], 2))
    states = np.insert(data.states, places, np.vstack([cut.states for cut in cuts])[:, : data.states.shape[1]], axis=0)
    is_start = np.insert(np.isin(np.arange(len(seconds)), data.breaks), places, [False, True] * len(cuts))

    # A jump at one of the data's own rows needs only the state on its other side.
    kept = is_start | (np.diff(times, prepend=-np.inf) > SAME_INSTANT)
    breaks = changes(is_start.cumsum()[kept])
    return replace(data, instants=data.instants.at(times[kept]), states=states[kept], breaks=breaks)


def unchanged(trajectory: Trajectory, form: Format, scale: str, file_name: str) -> Export:
    """The trajectory's own samples, with a warning if a program would interpolate them poorly."""
    samples, path = _in_scale(samples_of(trajectory), scale).split_at_burns(), path_of(trajectory)
    if path is None:
        miss = sampling.worst_miss(samples, form, WARNING_M / 1e3, cast(Model, samples.model))
    else:
        miss = sampling.worst_miss_in_data(samples, form, WARNING_M / 1e3, path)
    return Export(samples, _told(miss, samples, file_name))


def within(trajectory: Trajectory, form: Format, scale: str, file_name: str, sought_m: float, limit_m: float) -> Export:
    """With samples added until interpolation errs by at most `sought_m`, and a warning if it exceeds `limit_m`."""
    samples, path = _in_scale(samples_of(trajectory), scale).split_at_burns(), path_of(trajectory)
    if path is not None:
        return _along(path, samples, form, file_name, sought_m)
    samples, miss = sampling.refined(samples, form, sought_m / 1e3, cast(Model, samples.model))
    return Export(samples, _told(miss if miss and 1e3 * miss.error_km > limit_m else None, samples, file_name))


def _along(path: Path, data: Samples, form: Format, file_name: str, tolerance_m: float) -> Export:
    """For data, the added samples lie on their path, and can be no better than it is."""
    # Samples that were made up where the path is lost would pass for data.
    if len(path.gaps):
        return Export(
            data, f"No samples were added to {file_name}, which cannot meet {_OPTION}: {path.doubt(path.gaps)}"
        )
    cuts = path.cuts_near(path.middles)
    samples, miss = sampling.refined(_split_at(cuts, data), form, tolerance_m / 1e3, path)

    # Tell of the greater error: the file's against the path, or the path's own. The latter is a cautious estimate,
    # which reaches some metres even in good data.
    times = np.append(path.middles, [cut.time for cut in cuts])
    if path.errors_km(times).max(initial=0.0) > max(WARNING_M / 1e3, miss.error_km if miss else tolerance_m / 1e3):
        doubt = f"The data do not show the path as closely as {_OPTION} asks of {file_name}: {path.doubt(times)}"
        return Export(samples, doubt)
    return Export(samples, _told(miss, samples, file_name))
