"""The symmetries that an orbit can have, as rules on which Fourier terms it may hold."""

from enum import Enum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

COS = 0
SIN = 1
XZ_MIRROR = np.array([1.0, -1.0, 1.0, -1.0, 1.0, -1.0])  # with time reversed, these map orbits to orbits
X_AXIS_TURN = np.array([1.0, -1.0, -1.0, -1.0, 1.0, 1.0])


class Symmetry(Enum):
    """Each value is (reversible, the kinds of term in z, half-wave).

    Reversible: θ = 0 is a perpendicular crossing, so x is a cosine series and y a sine series.
    Half-wave: half a period on, the orbit is its own mirror image in z, so z holds odd harmonics and
    everything else even ones. The names are stored in catalogs.
    """

    DOUBLE = (True, (SIN,), True)
    PLANAR = (True, (), False)
    PLANE = (True, (COS,), False)
    AXIS = (True, (SIN,), False)
    HALF_WAVE = (False, (COS, SIN), True)
    FLAT = (False, (), False)
    NONE = (False, (COS, SIN), False)

    def __init__(self, reversible: bool, z_terms: tuple[int, ...], half_wave: bool) -> None:
        self.reversible = reversible
        self.z_terms = z_terms
        self.half_wave = half_wave
        self.planar = not z_terms
        self.copies = (1 + reversible) * (1 + half_wave)  # how often one arc repeats around the orbit

    def mask(self, harmonics: int) -> NDArray[np.bool_]:
        """The allowed terms, indexed [x, y, z or a distance; cosine or sine; harmonic]."""
        return _mask(self, harmonics)

    def reflections(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For a reversible orbit, the reflections that fix the two ends of its repeating arc."""
        first = X_AXIS_TURN if SIN in self.z_terms else XZ_MIRROR
        return first, XZ_MIRROR if self.half_wave else first


@lru_cache(maxsize=256)
def _mask(symmetry: Symmetry, harmonics: int) -> NDArray[np.bool_]:
    allowed = np.ones((4, 2, harmonics + 1), dtype=bool)
    allowed[:, SIN, 0] = False
    if symmetry.reversible:
        allowed[0, SIN] = allowed[1, COS] = allowed[3, SIN] = False
    for kind in {COS, SIN} - set(symmetry.z_terms):
        allowed[2, kind] = False
    if symmetry.half_wave:
        allowed[[0, 1, 3], :, 1::2] = allowed[2, :, ::2] = False
    allowed.flags.writeable = False
    return allowed
