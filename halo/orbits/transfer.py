"""A transfer in the three-body problem, and the circular orbits at which one may start or end."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks, units
from halo.bodies import DAY_S, titled
from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.crtbp.propagation.dynamics import ThreeBody
from halo.engine.dynamics import Legs
from halo.errors import InputError
from halo.numerics.arrays import Array, frozen
from halo.orbits.arcs.propagation import times_within
from halo.orbits.identity import identity_of
from halo.orbits.orbit import Orbit
from halo.orbits.system import System, length_unit_km, scaled_radii, time_unit_days
from halo.values import Listing, Value

_HIGHEST_KM = 1e10
_USUAL_ALTITUDE_KM = 100.0  # the least, unless the user says otherwise
_USUAL_ALTITUDE_SHARE = 0.1  # of the radius, for a body so small that this is less


@units.built_from_quantities
@dataclass(frozen=True)
class ParkingOrbit:
    """A circular two-body orbit about one of the primaries. A transfer chooses its node, and the place of its burn.

    Parameters
    ----------
    body : str
        The body's name in the system, such as "earth" or "moon"; or "primary" or "secondary".
    altitude_km : float
        Above the body's radius.
    inclination_deg : float, optional
        To the plane in which the primaries move, from 0 to 180. The default is whichever is cheapest.

    Raises
    ------
    InputError
        If the altitude or the inclination is out of range.

    Examples
    --------
    >>> halo.ParkingOrbit("moon", altitude_km=100, inclination_deg=90)
    ParkingOrbit(body='moon', altitude_km=100.0, inclination_deg=90.0)
    """

    body: str
    altitude_km: float
    inclination_deg: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "body", checks.text("body", self.body).strip().lower())
        object.__setattr__(self, "altitude_km", checks.not_negative("altitude_km", self.altitude_km, _HIGHEST_KM))
        if self.inclination_deg is not None:
            object.__setattr__(
                self, "inclination_deg", checks.not_negative("inclination_deg", self.inclination_deg, 180)
            )


End = Orbit | ParkingOrbit


def body_number(parking: ParkingOrbit, system: System) -> int:
    """0 for the larger body, and 1 for the smaller."""
    numbers = {name: number for names in (system.bodies, ("primary", "secondary")) for number, name in enumerate(names)}
    return numbers[checks.choice("body", parking.body, numbers)]


def end_name(end: End) -> str:
    """Such as '185 km orbit of the Earth'."""
    if isinstance(end, ParkingOrbit):
        return f"{end.altitude_km:,g} km orbit of {titled(end.body)}"
    return identity_of(end).name("orbit")


def speed_unit_m_s(system: System, purpose: str) -> float:
    """The unit of speed, or an error saying that the purpose needs it."""
    return 1e3 * length_unit_km(system, purpose) / (DAY_S * time_unit_days(system, purpose))


@dataclass(frozen=True, eq=False, repr=False)
class Transfer(Value):
    """A path from one orbit to another, from `find_transfers` or `find_connections`. Call it for states.

    Attributes
    ----------
    system : System
        That of both orbits.
    departure : Orbit or ParkingOrbit
        The orbit that it leaves.
    arrival : Orbit or ParkingOrbit
        The orbit that it meets.
    departure_phase : float or None
        For a periodic orbit, the share of its period at which the transfer leaves it.
    arrival_phase : float or None
        Likewise where it meets one.
    burn_times : ndarray, shape (n,)
        Non-dimensional, from 0 to `duration`. A connection has none.
    burn_vectors : ndarray, shape (n, 3)
        Each change of velocity, non-dimensional, in the rotating frame's axes.
    gap : float
        The largest continuity defect between its pieces, in position or velocity, non-dimensional.

    Examples
    --------
    >>> low, high = halo.ParkingOrbit("earth", 200), halo.ParkingOrbit("earth", 35_786)
    >>> halo.find_transfers(low, high, max_days=0.25, steps=1)[-1].burns_m_s.round(-1)
    array([2450., 1480.])
    """

    system: System
    departure: End
    arrival: End
    departure_phase: float | None
    arrival_phase: float | None
    burn_times: Array
    burn_vectors: Array
    gap: float
    _legs: Legs
    _least: Array = field(compare=False)  # how near each body's centre it was allowed

    @cached_property
    def _steps(self) -> propagator.Arcs:
        return ThreeBody(self.system.mu).record(self._legs)

    def __call__(self, t: ArrayLike) -> Array:
        """The states at any times. At a burn it is the state after it; but at the very end, the one before.

        Parameters
        ----------
        t : array_like
            Non-dimensional times from 0 to `duration`.

        Returns
        -------
        ndarray, shape (*t.shape, 6)
            [x, y, z, vx, vy, vz], non-dimensional, in the barycentric rotating frame.

        Raises
        ------
        InputError
            If a time lies outside the transfer.

        Examples
        --------
        >>> low, high = halo.ParkingOrbit("earth", 200), halo.ParkingOrbit("earth", 35_786)
        >>> transfer = halo.find_transfers(low, high, max_days=0.25, steps=1)[-1]
        >>> transfer(transfer.burn_times).shape
        (2, 6)
        """
        return equations.barycentric(self.system.mu, transfer_states(self, times_within(t, self.duration, "transfer")))

    @property
    def duration(self) -> float:
        """The time of flight, non-dimensional."""
        return float(self._legs.bounds[-1])

    @property
    def duration_days(self) -> float:
        """The time of flight in days."""
        return self.duration * time_unit_days(self.system, "duration_days")

    @property
    def delta_v(self) -> float:
        """The sum of the burns' magnitudes, non-dimensional."""
        return float(np.linalg.norm(self.burn_vectors, axis=1).sum())

    @property
    def burns_m_s(self) -> Array:
        """Each burn's magnitude, in m/s."""
        unit = speed_unit_m_s(self.system, "burns_m_s") if len(self.burn_times) else 0.0
        return frozen(unit * np.linalg.norm(self.burn_vectors, axis=1))

    @property
    def delta_v_m_s(self) -> float:
        """Their sum."""
        return float(self.burns_m_s.sum())

    @cached_property
    def _closest(self) -> Array:
        return self._steps.closest().min(axis=0)

    @property
    def min_altitude_km(self) -> float:
        """The least height above either body, in km."""
        return float((self._closest - scaled_radii(self.system)).min()) * length_unit_km(self.system, "min_altitude_km")

    def __repr__(self) -> str:
        has_units = self.system.length_km and self.system.time_s
        cost = f"{self.delta_v_m_s:,.1f} m/s" if has_units else f"delta_v {self.delta_v:.6g}"
        time = f"{self.duration_days:.3f} days" if has_units else f"{self.duration:.6g}"
        return f"<Transfer from the {end_name(self.departure)} to the {end_name(self.arrival)}: {cost} in {time}>"


def transfer_states(transfer: Transfer, times: Array) -> Array:
    """A transfer's states about the smaller body."""
    legs = transfer._legs  # noqa: SLF001
    steps = transfer._steps  # noqa: SLF001
    flat = np.ravel(times)
    pieces = legs.owners(flat)
    states = np.empty((len(flat), 6))
    for piece in np.unique(pieces):
        rows = pieces == piece
        one = propagator.Arcs(steps.log[piece : piece + 1], steps.spans[piece : piece + 1])
        states[rows] = one.at(flat[None, rows] - legs.anchors[piece])[0, :, :6]
    return states.reshape(*np.shape(times), 6)


def transfer_closest(transfer: Transfer) -> Array:
    """Its closest approaches to the larger and the smaller body."""
    return transfer._closest  # noqa: SLF001


def transfer_limits(transfer: Transfer) -> Array:
    """How near the larger and the smaller body's centre it was allowed."""
    return transfer._least  # noqa: SLF001


def listed(transfers: Any, system: System) -> Listing[Transfer]:
    """Transfers as a user gets them."""
    with_units = ("duration_days", "delta_v_m_s", "min_altitude_km") if system.length_km and system.time_s else ()
    return Listing(transfers, (*with_units, "duration", "delta_v", "departure_phase", "arrival_phase"))


def least_distances(system: System, min_altitude_km: Any, radii: Array) -> Array:
    """How near each body's centre a transfer may pass. `radii` serve for a system that has none."""
    if min_altitude_km is None:
        return (
            radii
            if system.radii_km is None
            else scaled_radii(system)
            + np.minimum(_USUAL_ALTITUDE_KM / length_unit_km(system), _USUAL_ALTITUDE_SHARE * scaled_radii(system))
        )
    altitude = checks.not_negative("min_altitude_km", min_altitude_km, _HIGHEST_KM)
    return np.maximum(radii, scaled_radii(system) + altitude / length_unit_km(system, "min_altitude_km"))


def same_system(ends: tuple[End, End], system: System | None) -> System | None:
    """That of some orbits, which must agree with each other and with any that is named."""
    systems = {end.system for end in ends if isinstance(end, Orbit)} | ({system} if system else set())
    if len(systems) > 1:
        raise InputError("The departure and the arrival must be in one system; find both orbits with the same system=.")
    return systems.pop() if systems else None
