"""What `tolerance_m` does: which samples an export holds, and what its user is told of their interpolation."""

from dataclasses import replace
from typing import NamedTuple

from halo import checks
from halo.errors import InputError
from halo.formats.trajectories import sampling
from halo.formats.trajectories.interpolators import Format
from halo.formats.trajectories.sampling import Cause, Miss
from halo.frames.samples import MOST_SAMPLES, Samples
from halo.trajectories.trajectory import Trajectory, samples_of

TOOL_TOLERANCE_M = 1.0  # about how closely other tools repeat our propagation
WARNING_M = 10.0  # of a file for which no tolerance was asked
_LEAST_TOLERANCE_M = 1e-3  # at 1 km/s, the way covered in the microsecond to which dates are written
_OPTION = "tolerance_m (--tolerance-m)"
_ADVICE = {
    Cause.SPARSE: f"Give {_OPTION} to add samples.",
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
    size, unit = (km, "km") if km >= 1 else (1e3 * km, "m")
    return f"{float(f'{size:.2g}'):,.10g} {unit}"


def _told(miss: Miss | None, samples: Samples, file_name: str) -> str | None:
    if miss is None:
        return None
    return (
        f"A program that interpolates {file_name} may err by {_length(miss.error_km)}, near "
        f"{samples.instants.at(miss.seconds).text()}. {_ADVICE[miss.cause]}"
    )


def _in_scale(samples: Samples, scale: str) -> Samples:
    return replace(samples, instants=replace(samples.instants, scale=scale))


def unchanged(trajectory: Trajectory, form: Format, scale: str, file_name: str) -> Export:
    """The trajectory's own samples, with a warning if a program would interpolate them poorly."""
    samples = _in_scale(samples_of(trajectory), scale).split_at_burns()
    miss = sampling.worst_miss(samples, form, WARNING_M / 1e3, samples.model or samples.evaluate)
    return Export(samples, _told(miss, samples, file_name))


def within(trajectory: Trajectory, form: Format, scale: str, file_name: str, sought_m: float, limit_m: float) -> Export:
    """With samples added until interpolation errs by at most `sought_m`, and a warning if it exceeds `limit_m`."""
    samples = _in_scale(samples_of(trajectory), scale).split_at_burns()
    samples, miss = sampling.refined(samples, form, sought_m / 1e3, samples.model or samples.evaluate)
    return Export(samples, _told(miss if miss and 1e3 * miss.error_km > limit_m else None, samples, file_name))
