"""Which terms a torus's series holds, and how they are chosen from its spectrum."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from halo.crtbp.rhb.recast import OF_Y, OF_Z
from halo.crtbp.series.symmetry import COS, SIN, Symmetry
from halo.numerics.arrays import Array

Mask = NDArray[np.bool_]
VARIABLES = 5  # x, y, z, ρ and r₂

# The outermost terms tell whether a series is resolved. A symmetry can empty every other row or column, so the edge
# is two deep.
_EDGE = 2
_HEADROOM = 0.01  # terms are chosen for this share of the tolerance, so that they serve the next torus too
_NOISE_MARGIN = 3.0  # a resolved series's edge may be mere rounding, which calls for no terms
_MOST_GROWTH = 2.6  # in each angle at once; the decay is not to be trusted farther
_LEAST_GROWTH = 1.15  # or a slow decay would take many rounds


def resized(box: Array, first: int, second: int) -> Array:
    """A box cut or padded to N₁ = `first` and N₂ = `second`."""
    old_first = box.shape[1] // 2
    shared = min(first, old_first)
    rows = min(second + 1, len(box))
    out = np.zeros((second + 1, 2 * first + 1, *box.shape[2:]), dtype=box.dtype)
    out[:rows, first - shared : first + shared + 1] = box[:rows, old_first - shared : old_first + shared + 1]
    return out


def _whole_plane(half: Mask) -> Mask:
    """With the rows of negative k₂, where each term's conjugate lies."""
    plane = np.vstack([half[:0:-1, ::-1], half])
    return plane | plane[::-1, ::-1]


def _filled(mask: Mask) -> Mask:
    """With the holes closed, along each row and then each column."""
    for axis in (1, 0):
        from_start = np.logical_or.accumulate(mask, axis)
        from_end = np.flip(np.logical_or.accumulate(np.flip(mask, axis), axis), axis)
        mask = from_start & from_end
    return mask


class Terms:
    """A set of terms, and the place of their coefficients in a vector of unknowns.

    With a reversing symmetry, x is a series of cosines and y of sines, which fixes the origins of both angles.
    """

    def __init__(self, mask: Mask, symmetry: Symmetry) -> None:
        rows, columns = np.nonzero(mask)
        self.first = max(1, int(np.abs(columns - mask.shape[1] // 2).max()))  # N₁
        self.second = max(1, int(rows.max()))  # N₂
        self.symmetry = symmetry
        self.mask = resized(mask, self.first, self.second)
        self.mask[0, : self.first] = False  # these are the conjugates of the rest of that row
        self.k1 = np.arange(-self.first, self.first + 1)
        self.k2 = np.arange(self.second + 1)[:, None]

        parts = np.ones((VARIABLES, 2), dtype=bool)  # a cosine is a real part, and a sine an imaginary one
        if symmetry.reversible:
            parts[:, SIN] = False
            parts[OF_Y] = (False, True)
        parts[OF_Z] = (COS in symmetry.z_terms, SIN in symmetry.z_terms)
        allowed = self.mask[:, :, None, None] & parts
        allowed[0, self.first, :, SIN] = False
        self._places = np.flatnonzero(allowed)
        self.unknowns = len(self._places)

    def __len__(self) -> int:
        return int(self.mask.sum())

    def harmonics(self) -> NDArray[np.int64]:
        """k₁ and k₂ (terms, 2), in the order of `box[mask]`. The constant term is the first."""
        rows, columns = np.nonzero(self.mask)
        return np.column_stack([columns - self.first, rows]).astype(np.int64)

    def box(self, u: Array) -> Array:
        """The box of the coefficients among the unknowns."""
        box = np.zeros((*self.mask.shape, VARIABLES), dtype=complex)
        box.view(float).ravel()[self._places] = u[: self.unknowns]
        return box

    def vector(self, box: Array) -> Array:
        """The inverse, for a box of this size with five series or more."""
        return np.ascontiguousarray(box[..., :VARIABLES]).view(float).ravel()[self._places]

    def edge(self, sizes: Array) -> float:
        """The largest of the outermost terms, given the size of each in the box."""
        inner = ndimage.minimum_filter(_whole_plane(self.mask), 2 * _EDGE + 1, mode="constant")[self.second :]
        return float(sizes[self.mask & ~inner].max())

    def chosen(self, sizes: Array, tolerance: float) -> "Terms":
        """The terms that should hold all those above a tolerance, with an edge around them.

        Sizes fall exponentially in every direction. So where the edge is above the tolerance, the region that lies
        above the edge is enlarged in the ratio of the two logarithms.
        """
        edge = self.edge(sizes)
        aim = _HEADROOM * tolerance
        level = edge if edge > tolerance else float(np.clip(_NOISE_MARGIN * edge, aim, tolerance))
        above = _filled(_whole_plane(self.mask & (sizes >= level)))
        growth = 1.0
        if edge > tolerance:
            growth = float(np.clip(np.log(aim) / np.log(min(edge, 0.5)), _LEAST_GROWTH, _MOST_GROWTH))
        first = int(growth * (self.first + 0.5)) + _EDGE
        second = int(growth * (self.second + 0.5)) + _EDGE
        rows = np.rint(np.arange(-second, second + 1) / growth).astype(int) + self.second
        columns = np.rint(np.arange(-first, first + 1) / growth).astype(int) + self.first
        enlarged = np.pad(above, _EDGE + 1)[np.ix_(rows + _EDGE + 1, columns + _EDGE + 1)]
        enlarged |= _whole_plane(resized(above[self.second :], first, second))
        mask = ndimage.maximum_filter(_filled(enlarged), 2 * _EDGE + 1, mode="constant")[second:]
        if edge > tolerance:  # or two sets might each call for the other
            mask |= resized(self.mask, first, second)
        return Terms(mask, self.symmetry)
