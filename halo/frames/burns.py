"""Impulsive burns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks, units
from halo.errors import InputError
from halo.frames.epochs import Epoch, Instants, instant
from halo.numerics.arrays import Array, frozen
from halo.values import Listing, Value

if TYPE_CHECKING:
    from astropy.time import Time

_FASTEST_M_S = 1e6  # beyond this, a burn is surely not in m/s


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Burn(Value):
    """An impulsive change of velocity.

    Parameters
    ----------
    epoch : str, datetime or astropy.time.Time
        With no zone or scale, it is UTC.
    vector_m_s : array_like, shape (3,)
        In J2000, in m/s.

    Raises
    ------
    InputError
        If the epoch is no date, or the vector is not three finite numbers.

    Examples
    --------
    >>> halo.Burn("2026-01-02", [3, 4, 0])
    <Burn of 5.000 m/s at 2026-01-02T00:00:00 UTC>
    """

    _instant: Instants
    vector_m_s: Array

    @units.quantities
    def __init__(self, epoch: Epoch | Instants, vector_m_s: ArrayLike) -> None:
        vector = checks.array("vector_m_s", vector_m_s)
        if vector.shape != (3,) or np.abs(vector).max() > _FASTEST_M_S:
            raise InputError(f"vector_m_s must be [vx, vy, vz] in m/s, not {checks.shown(vector_m_s)}.")
        object.__setattr__(self, "_instant", instant("epoch", epoch))
        object.__setattr__(self, "vector_m_s", frozen(vector))

    @property
    def epoch(self) -> Time:
        """When it is made."""
        return self._instant.time()[0]

    @property
    def delta_v_m_s(self) -> float:
        """Its magnitude, in m/s."""
        return float(np.linalg.norm(self.vector_m_s))

    def __repr__(self) -> str:
        return f"<Burn of {self.delta_v_m_s:,.3f} m/s at {self._instant.text()}>"


def instant_of(burn: Burn) -> Instants:
    """When a burn is made."""
    return burn._instant  # noqa: SLF001


def burn_times(burns: Any, origin: float) -> Array:
    """Some burns' seconds from an origin."""
    return np.array([instant_of(burn).since(origin)[0] for burn in burns])


def listed(burns: Any) -> Listing[Burn]:
    """Burns as a user gets them."""
    return Listing(burns, ("epoch", "delta_v_m_s", "vector_m_s"))
