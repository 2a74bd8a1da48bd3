"""An orbit's unknown coefficients: which terms its symmetry allows, and in what order."""

from functools import lru_cache

import numpy as np

from halo.crtbp.rhb.recast import OF_RHO, OF_Z
from halo.crtbp.series.symmetry import Symmetry
from halo.numerics.arrays import Array

CACHED_BASES = 128  # those of several families; few of them are long
VARIABLE, KIND, HARMONIC = range(3)  # the columns of `Basis.terms`; a kind is COS or SIN


class Basis:
    """The terms of x, y, z, ρ and r₂ that a symmetry allows, up to N harmonics."""

    def __init__(self, symmetry: Symmetry, harmonics: int) -> None:
        self.symmetry = symmetry
        self.harmonics = harmonics
        allowed = symmetry.mask(harmonics)[[0, 1, 2, 3, 3]]  # both distances follow one rule
        self.terms = np.ascontiguousarray(np.argwhere(allowed))
        self.places = np.flatnonzero(allowed)
        self.size = len(self.terms)
        variable, kind, _ = self.terms.T
        self.z_terms = slice(*np.searchsorted(variable, [OF_Z, OF_RHO]).tolist())
        self.runs = np.append(np.flatnonzero(np.diff(2 * variable + kind, prepend=-1)), self.size)  # of one kind each

    def unpack(self, u: Array) -> Array:
        """The coefficients (..., 5, 2, N + 1), with zeros for the terms that are not allowed."""
        full = np.zeros((*u.shape[:-1], 10 * (self.harmonics + 1)))
        full[..., self.places] = u[..., : self.size]
        return full.reshape(*u.shape[:-1], 5, 2, -1)


@lru_cache(maxsize=CACHED_BASES)
def basis(symmetry: Symmetry, harmonics: int) -> Basis:
    """The basis, shared by all orbits that have it."""
    return Basis(symmetry, harmonics)
