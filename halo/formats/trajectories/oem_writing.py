"""Writing CCSDS Orbit Ephemeris Messages in their keyword form, of version 2.0 or 1.0."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TextIO

from halo.disk import as_ascii
from halo.errors import InputError
from halo.formats.tables import numbers
from halo.formats.trajectories import interpolators, labels
from halo.frames.jpl_ephemeris import BARYCENTER
from halo.frames.samples import Samples
from halo.numerics.arrays import chunks
from halo.numerics.interpolation import LAGRANGE_POINTS
from halo.version import __version__

FORMAT = interpolators.Format(interpolators.LAGRANGE, (interpolators.OREKIT,), interpolators.to_microseconds)
_LONGEST_VALUE = 230  # the standard allows lines of 254 characters


def _metadata(samples: Samples, for_gmat: bool) -> Iterator[tuple[str, str]]:
    barycenters = {BARYCENTER: "earth barycenter", "jupiter": "jupiter barycenter"}
    center = barycenters.get(samples.center, samples.center.replace("-", " "))
    start, stop = samples.instants[[0, -1]].iso()
    for key, label in (("OBJECT_NAME", samples.name), ("OBJECT_ID", samples.object_id or "UNKNOWN")):
        value = re.sub(r"\]$", r"\\u005d", as_ascii(label))  # Orekit takes brackets at a line's end for a unit
        if len(value) > _LONGEST_VALUE:
            raise InputError(f"The name is too long for a line of OEM; keep it to {_LONGEST_VALUE} ASCII characters.")
        yield key, value
    yield "CENTER_NAME", center.title() if for_gmat else center.upper()  # GMAT's names are case-sensitive
    yield "REF_FRAME", "EME2000"
    yield "TIME_SYSTEM", samples.instants.scale.upper()
    yield "START_TIME", start
    yield "STOP_TIME", stop
    if len(samples.states) > 1:
        yield "INTERPOLATION", "LAGRANGE"
        yield "INTERPOLATION_DEGREE", str(min(LAGRANGE_POINTS - 1, len(samples.states) - 1))


def write(samples: Samples, file: TextIO, for_gmat: bool = False) -> None:
    """One segment for each smooth piece. GMAT takes only version 1.0, and comments only straight after the version."""
    now = datetime.datetime.now(datetime.timezone.utc)
    file.write(f"CCSDS_OEM_VERS = {'1.0' if for_gmat else '2.0'}\n")
    comments = [f"Written by halo {__version__}", *labels.descriptions(samples)]
    file.writelines(f"COMMENT {comment}\n" for comment in comments)
    file.write(f"CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}\nORIGINATOR = halo\n")
    form = "%s" + " % .15e" * 6 + "\n"
    for rows in samples.segments():
        piece = replace(samples, instants=samples.instants[rows], states=samples.states[rows])
        meta = "".join(f"{key} = {value}\n" for key, value in _metadata(piece, for_gmat))
        file.write(f"\nMETA_START\n{meta}META_STOP\n\n")
        for part in chunks(len(piece.states), numbers.WRITTEN_ROWS):
            pairs = zip(piece.instants[part].iso(), piece.states[part].tolist(), strict=True)
            file.writelines(form % (date, *row) for date, row in pairs)
