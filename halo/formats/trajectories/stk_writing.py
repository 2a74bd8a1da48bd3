"""Writing STK's ephemeris files (.e)."""

import re
from dataclasses import replace
from typing import TextIO

import numpy as np

from halo.errors import InputError
from halo.formats.tables import numbers
from halo.formats.trajectories import headers, interpolators, labels
from halo.frames import epochs
from halo.frames.samples import Samples
from halo.numerics.arrays import chunks
from halo.numerics.interpolation import LAGRANGE_POINTS
from halo.version import __version__

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_INSTANT_S = 1e-3  # a briefer segment, such as the one state after a last burn, has nothing to interpolate


def _degree(samples: Samples) -> int:
    """One degree serves the whole file, and Orekit cannot read a segment with too few samples for it."""
    times = samples.instants.seconds
    counts = [rows.stop - rows.start for rows in samples.segments() if np.ptp(times[rows]) > _INSTANT_S]
    return min([LAGRANGE_POINTS, *(counts or [2])]) - 1


FORMAT = interpolators.Format(interpolators.LAGRANGE, (interpolators.OREKIT,), interpolators.unrounded, _degree)


def write(samples: Samples, file: TextIO) -> None:
    """In J2000 and km, with the times of any burns as segment boundaries."""
    if samples.center not in headers.BODY_CENTERS:
        raise InputError(
            "An STK ephemeris is about a body, not a barycentre such as halo's Jupiter; change the center."
        )
    utc = replace(samples.instants, scale="utc")
    written = utc[0].iso()[0]
    year, month, day, clock = re.split("[-T]", written)
    start = epochs.instant("epoch", written)  # as it will be read, to the microsecond
    times = (utc.elapsed() + utc.since(start.origin)[0] - start.seconds[0]).round(9) + 0.0
    pieces = samples.segments()
    keywords = {
        "NumberOfEphemerisPoints": len(times),
        "ScenarioEpoch": f"{day} {_MONTHS[int(month) - 1]} {year} {clock}",  # Orekit needs two digits in the day
        "InterpolationMethod": "Lagrange",
        "InterpolationSamplesM1": _degree(samples),
        "CentralBody": samples.center.title(),
        "CoordinateSystem": "J2000",
        "DistanceUnit": "Kilometers",
    }
    file.write(f"stk.v.11.0\n# Written by halo {__version__}\n")
    file.writelines(f"# {comment}\n" for comment in labels.comments(samples))
    file.write("\nBEGIN Ephemeris\n" + "".join(f"{key} {value}\n" for key, value in keywords.items()))
    if len(pieces) > 1:
        boundaries = np.unique([times[rows][[0, -1]] for rows in pieces])
        listed = "".join(f"{time:.9f}\n" for time in boundaries)
        file.write(f"BEGIN SegmentBoundaryTimes\n{listed}END SegmentBoundaryTimes\n")
    file.write("\nEphemerisTimePosVel\n\n" if samples.states.shape[1] == 6 else "\nEphemerisTimePos\n\n")
    form = "%.9f" + " % .15e" * samples.states.shape[1] + "\n"
    for part in chunks(len(times), numbers.WRITTEN_ROWS):
        file.writelines(form % tuple(row) for row in np.column_stack([times[part], samples.states[part]]).tolist())
    file.write("\nEND Ephemeris\n")
