"""The symmetries that an orbit can have, as rules on which Fourier terms it may hold."""

from enum import Enum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

COS, SIN = 0, 1
XZ_MIRROR = np.array([1.0, -1.0, 1.0, -1.0, 1.0, -1.0])  # with time reversed, these map orbits to orbits
X_AXIS_TURN = np.array([1.0, -1.0, -1.0, -1.0, 1.0, 1.0])


class Symmetry(Enum):
    """Each value is (reversible, the kinds of term in z, half-wave). The names are stored in catalogs.

    Reversible: θ = 0 is a perpendicular crossing, so x is a cosine series and y a sine series.
    Half-wave: half a period on, the orbit is its own mirror image in z, so z holds odd harmonics and
    everything else even ones.
    """

    DOUBLE = (True, (SIN,), True)  # doubly symmetric: vertical orbits at L1 to L3
    PLANAR = (True, (), False)  # planar, and symmetric about the x axis: Lyapunov orbits, DROs
    PLANE = (True, (COS,), False)  # symmetric about the xz-plane: halos, butterflies
    AXIS = (True, (SIN,), False)  # symmetric about the x axis: axial orbits at L1 to L3
    HALF_WAVE = (False, (COS, SIN), True)  # symmetric about the xy-plane: vertical orbits at L4 and L5
    FLAT = (False, (), False)  # planar and asymmetric: short- and long-period orbits
    NONE = (False, (COS, SIN), False)  # axial orbits at L4 and L5

    def __init__(self, reversible: bool, z_terms: tuple[int, ...], half_wave: bool) -> None:
        self.reversible = reversible
        self.z_terms = z_terms
        self.half_wave = half_wave
        self.planar = not z_terms
        self.copies = (2 if reversible else 1) * (2 if half_wave else 1)  # how often one arc repeats around the orbit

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
    x, y, z, distance = allowed
    if symmetry.reversible:
        x[SIN] = y[COS] = distance[SIN] = False
    for kind in {COS, SIN} - set(symmetry.z_terms):
        z[kind] = False
    if symmetry.half_wave:
        x[:, 1::2] = y[:, 1::2] = distance[:, 1::2] = False
        z[:, ::2] = False
    allowed.flags.writeable = False
    return allowed
