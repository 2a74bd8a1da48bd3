"""The other conventions in which states are published, and their conversion to ours."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.bodies import DAY_S
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system, length_unit_km, time_unit_days

_BARYCENTER = "barycenter"
_HALF_TURN = np.array([-1.0, -1.0, 1.0, -1.0, -1.0, 1.0])


class ConventionError(InputError, ConvergenceError):
    """No orbit lies near a state as it stands, because it is given in another convention."""


@dataclass(frozen=True)
class Convention:
    """How a state is written. `origin` is 0 for the larger body, 1 for the smaller and None for the barycentre."""

    km: bool = False
    origin: int | None = None
    mirrored: bool = False
    momenta: bool = False

    def departures(self, other: Convention) -> int:
        """In how many ways it differs from another."""
        return sum(mine != theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))

    def matrix(self, system: System) -> Array:
        """The linear part (6, 6) of the conversion to our state."""
        matrix = np.diag(_HALF_TURN if self.mirrored else np.ones(6))
        if self.km:
            length_km = length_unit_km(system, "A state in km")
            speed_km_s = length_km / (time_unit_days(system, "A state in km/s") * DAY_S)
            matrix /= np.repeat([length_km, speed_km_s], 3)
        if self.momenta:
            matrix[3] += matrix[1]  # vx = px + y
            matrix[4] -= matrix[0]  # vy = py − x
        return matrix

    def converted(self, system: System, states: Array) -> Array:
        """States (..., 6) in our convention."""
        ours = states @ self.matrix(system).T
        if self.origin is not None:
            ours[..., 0] += self.origin - system.mu
        return ours + 0.0  # adding zero turns −0.0 into 0.0

    def refusal(self, system: System) -> ConventionError:
        """The error for a state that closes in this convention, and not in the one that its user stated."""
        if self == OURS:
            return ConventionError(
                "This state does not close once it is converted, but does as it stands. Leave it so."
            )
        body = "" if self.origin is None else system.bodies[self.origin]
        ways = (
            (self.km, "in km and km/s", 'unit="km"', "--unit km"),
            (body, f"measured from the {body}", f'origin="{body}"', f"--origin {body}"),
            (self.mirrored, "in the mirrored frame, with the larger body at +mu", "mirrored=True", "--mirrored"),
            (self.momenta, "holding momenta in place of velocities", "momenta=True", "--momenta"),
        )
        words, arguments, flags = zip(*(way[1:] for way in ways if way[0]), strict=True)
        return ConventionError(
            f"This state does not close as given, but does if it is read as {' and '.join(words)}. Convert it with "
            f"halo.convert_state(state, system=..., {', '.join(arguments)}), or give halo correct {' '.join(flags)}."
        )


OURS = Convention()


def conventions(km: bool) -> list[Convention]:
    """Every convention in one unit."""
    return [Convention(km, *ways) for ways in product((None, 1, 0), (False, True), (False, True))]


def named_convention(
    system: System, unit: Any = None, origin: Any = _BARYCENTER, mirrored: Any = False, momenta: Any = False
) -> Convention:
    """The convention that the arguments of `convert_state` describe."""
    larger, smaller = system.bodies
    origins = {_BARYCENTER: None, larger: 0, smaller: 1, "primary": 0, "secondary": 1}
    spelled = _BARYCENTER if str(origin).strip().lower() == "barycentre" else origin
    return Convention(
        unit is not None and checks.choice("unit", unit, ("km",)) == "km",
        origins[checks.choice("origin", spelled, origins)],
        checks.flag("mirrored", mirrored),
        checks.flag("momenta", momenta),
    )


def convert_state(
    state: ArrayLike,
    *,
    system: System | SystemName = "earth-moon",
    unit: Literal["km"] | None = None,
    origin: str = _BARYCENTER,
    mirrored: bool = False,
    momenta: bool = False,
) -> Array:
    """A state of the rotating frame, from another convention into ours.

    Parameters
    ----------
    state : array_like, shape (..., 6)
        One state or many, as their source gives them.
    system : System or str, default "earth-moon"
        The three-body system.
    unit : {"km"}, optional
        The state is in km and km/s. By default it is non-dimensional.
    origin : str, default "barycenter"
        What positions are measured from: "barycenter", a body's name such as "moon", "primary" or "secondary".
    mirrored : bool, default False
        The larger body lies at x = +mu and the smaller at mu − 1, as in Szebehely's book: our frame, turned by 180°.
    momenta : bool, default False
        The last three components are px = vx − y, py = vy + x and pz = vz, with x and y measured from `origin`.

    Returns
    -------
    ndarray, shape (..., 6)
        [x, y, z, vx, vy, vz], non-dimensional, in the barycentric rotating frame with the larger body at x = −mu.

    Raises
    ------
    InputError
        If a state is not six numbers, the system has no such body, or it has no units for a state in km.

    Examples
    --------
    >>> halo.convert_state([-0.1, 0, 0, 0, 0.5, 0], origin="moon", mirrored=True).round(4)
    array([ 1.0878,  0.    ,  0.    ,  0.    , -0.5   ,  0.    ])
    """
    system = as_system(system)
    states = checks.array("state", state)
    if states.shape[-1:] != (6,):
        raise InputError(f"state must be six numbers, or rows of six, not an array of shape {states.shape}.")
    return named_convention(system, unit, origin, mirrored, momenta).converted(system, states)
