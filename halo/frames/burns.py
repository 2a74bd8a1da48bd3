"""Impulsive burns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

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
_MEASURED_COLUMNS = ("uncertainty_m_s", "epoch_uncertainty_s", "start", "duration_s")


class Measured(NamedTuple):
    """What flight data show of a burn besides its impulse."""

    uncertainty_m_s: float
    epoch_uncertainty_s: float
    duration_s: float | None = None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Burn(Value):
    """An impulsive change of velocity.

    One from `fit_burns` also has its uncertainties and, where the data show them, its start and duration.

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
    _measured: Measured | None = field(default=None, compare=False)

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

    @property
    def uncertainty_m_s(self) -> float | None:
        """For a fitted burn, the root mean square error to expect of its vector, in m/s. Allow three times this."""
        return self._measured and self._measured.uncertainty_m_s

    @property
    def epoch_uncertainty_s(self) -> float | None:
        """For a fitted burn, the standard error of its epoch, in s."""
        return self._measured and self._measured.epoch_uncertainty_s

    @property
    def start(self) -> Time | None:
        """When a fitted burn began, if the data show it. Its `epoch` is then its middle."""
        if self.duration_s is None:
            return None
        return self._instant.at(self._instant.seconds - self.duration_s / 2).time()[0]

    @property
    def duration_s(self) -> float | None:
        """How long a fitted burn lasted, in s, if the data show it."""
        return self._measured and self._measured.duration_s

    def __repr__(self) -> str:
        doubt = "" if self.uncertainty_m_s is None else f" ± {self.uncertainty_m_s:.2g}"
        lasting = "" if self.duration_s is None else f", lasting {self.duration_s:,.0f} s"
        return f"<Burn of {self.delta_v_m_s:,.3f}{doubt} m/s at {self._instant.text()}{lasting}>"


def measured_burn(epoch: Instants, vector_m_s: Array, measured: Measured | None) -> Burn:
    """A burn with what flight data show of it."""
    burn = Burn(epoch, vector_m_s)
    object.__setattr__(burn, "_measured", measured)
    return burn


def measured_of(burn: Burn) -> Measured | None:
    """What flight data show of a burn, if it was fitted."""
    return burn._measured  # noqa: SLF001


def instant_of(burn: Burn) -> Instants:
    """When a burn is made."""
    return burn._instant  # noqa: SLF001


def burn_times(burns: Any, origin: float) -> Array:
    """Some burns' seconds from an origin."""
    return np.array([instant_of(burn).since(origin)[0] for burn in burns])


def listed(burns: Any) -> Listing[Burn]:
    """Burns as a user gets them."""
    fitted = any(measured_of(burn) for burn in burns)
    return Listing(burns, ("epoch", "delta_v_m_s", "vector_m_s", *(_MEASURED_COLUMNS if fitted else ())))
