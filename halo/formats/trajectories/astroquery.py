"""Tables of Horizons vectors as astroquery gives them: in au, au/day and TDB, with no word of their plane or centre."""

import re

import numpy as np

from halo.bodies import AU_KM
from halo.disk import Text
from halo.formats.tables.cells import words
from halo.formats.trajectories import headers, position_tables
from halo.formats.trajectories.headers import Options
from halo.formats.trajectories.prose import mentions
from halo.frames.samples import Samples
from halo.orbits.orbit import STATE

_NEAR_EARTH_KM = 0.05 * AU_KM  # farther out, the centre is likely astroquery's default, the Sun


def _header(text: Text) -> re.Match[str] | None:
    return re.search(r"^(?=.*\bdatetime[_ ](?:jd|str)\b).*\bx\b.*$", text.opening()[:100_000], re.M | re.I)


def recognises(text: Text) -> bool:
    """Whether a file has astroquery's headings."""
    return _header(text) is not None


def _ours(heading: str) -> str:
    name, *rest = words(heading) or ["_"]
    if name == "datetime":
        return "epoch tdb" if rest[:1] == ["str"] else "jd tdb"
    if name in STATE and not rest:
        return f"{name} au day" if name.startswith("v") else f"{name} au"
    return heading


def read(text: Text, options: Options) -> Samples:
    """The table, once its plane is known."""
    options.note("format", "an astroquery table")
    header = _header(text)
    if header and options.frame is None and "frame" not in mentions(text.opening()[: header.start()]):
        raise text.error(
            None,
            f"astroquery does not record the plane of its vectors. Give {headers.FRAME} as ecliptic, which is "
            "astroquery's default, or as J2000 if you asked for refplane='earth'.",
        )
    samples = position_tables.read(text, options, lambda headings: list(map(_ours, headings)))
    if "center" in options.assumed and np.abs(samples.states[:, :3]).max() > _NEAR_EARTH_KM:
        raise text.error(
            None, f"astroquery does not record the centre, and its default is the Sun. Give {headers.CENTER}."
        )
    return samples
