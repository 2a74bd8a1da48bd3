"""Writing SPICE's SPK kernels, of type 13: Hermite interpolation at unequal steps."""

import errno
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from jplephem.daf import DAF

from halo.disk import as_ascii
from halo.errors import HaloError, InputError
from halo.formats.trajectories import interpolators, labels
from halo.frames.jpl_ephemeris import NAIF_IDS
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.numerics.interpolation import HERMITE_POINTS

FORMAT = interpolators.Format(interpolators.HERMITE, (), interpolators.to_doubles)
TOLERANCE_M = 0.1  # to which a kernel follows a computed trajectory: a tenth of the metre that the manual promises
_LONGEST_NAME = 40  # of a segment
_SPICE_LOCK = threading.Lock()  # SPICE keeps its open files and its error state in globals


@contextmanager
def spice_toolkit(purpose: str) -> Iterator[Any]:
    """The module spiceypy, for one thread at a time."""
    try:
        import spiceypy
    except ImportError:
        raise HaloError(f"{purpose} needs spiceypy; install halo with its extra: pip install '.[spice]'.") from None
    with _SPICE_LOCK:
        yield spiceypy


def _is_whole(path: Path, pieces: list[tuple[Array, Array]]) -> bool:
    """Whether a file holds all the pieces. SPICE takes no notice of a write that fails, as on a full disk."""
    try:
        with path.open("rb") as file:
            daf = DAF(file)
            stored = [daf.read_array(*summary[-2:]) for _, summary in daf.summaries()]
        pairs = zip(stored, pieces, strict=True)
        return all(
            np.array_equal(a[: states.size], states.ravel()) and a[-1] == len(states) for a, (_, states) in pairs
        )
    except (ValueError, TypeError, struct.error):
        return False


def write(samples: Samples, path: Path, naif_id: int) -> None:
    """One segment for each smooth piece, with the labels in the comment area."""
    coasts = (rows for rows in samples.segments() if rows.stop - rows.start > 1)
    pieces = [(samples.instants.seconds[rows], samples.states[rows]) for rows in coasts]
    if not pieces or naif_id == NAIF_IDS[samples.center]:
        raise InputError("An SPK needs two samples or more, and a naif_id other than its centre's.")
    name = as_ascii(samples.name)[:_LONGEST_NAME]
    center = NAIF_IDS[samples.center]
    comments = labels.comments(samples)
    with spice_toolkit("Writing SPK") as spice:
        try:
            handle = spice.spkopn(str(path), "halo", sum(map(len, comments)) + len(comments))
            try:
                spice.dafac(handle, comments)
                for times, states in pieces:
                    seconds = samples.instants.origin + times
                    degree = 2 * min(HERMITE_POINTS, len(times)) - 1
                    span = seconds[0], seconds[-1]
                    spice.spkw13(
                        handle, naif_id, center, "J2000", *span, name, degree, len(times), states.copy(), seconds
                    )
            finally:
                spice.dafcls(handle)
        except spice.utils.exceptions.SpiceyError as error:
            raise OSError(f"SPICE reports {error.short}") from None
    if not _is_whole(path, pieces):
        raise OSError(errno.ENOSPC, "SPICE wrote only part of it")
