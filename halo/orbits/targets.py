"""The quantities by which users pick a member of a family."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from halo import checks
from halo.crtbp.series import Series
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.orbits.branch import Path, Solved
from halo.orbits.names import split_ratio
from halo.orbits.orbit import Identity, lengths
from halo.orbits.system import System

_LENGTHS = ("ax", "ay", "az", "periapsis")
TARGETS = ("period", "period_days", "jacobi", *(f"{name}_km" for name in _LENGTHS), "resonance", *_LENGTHS)
_TOUCH = 2e-12  # a target this near a family's extreme, relative to its size, is met by that extreme


@dataclass(frozen=True)
class Target:
    """A non-dimensional `quantity` that should have a `value`. The user's own words are `name` in `unit`."""

    quantity: str
    value: float
    name: str
    unit: float

    def of(self, series: Series) -> Array:
        """The quantity, for one orbit or a stack."""
        if self.quantity == "period":
            return series.period
        return series.jacobi() if self.quantity == "jacobi" else lengths(series)[self.quantity]

    def _measure(self, series: Series) -> tuple[Array, Array]:
        excess = self.of(series)[:, None] - self.value
        return excess, np.full_like(excess, _TOUCH * abs(self.value))

    def places(self, path: Path, samples: Iterable[Solved | None]) -> Iterator[float]:
        """Each s at which a path meets the target."""
        return (s for _, s in path.roots(self._measure, samples, ends=True))

    def missed(self, identity: Identity, path: Path, samples: Iterable[Solved | None]) -> InputError:
        """The error for a target that no member meets, with the range that the family does cover."""
        stacks = [stack for stack in samples if stack is not None]
        places = np.concatenate([stack.s for stack in stacks])
        values = np.concatenate([self.of(stack.series) for stack in stacks])
        bounds = []
        for sign in (1.0, -1.0):
            i = int(np.argmin(sign * values))
            bounds.append(values[i])
            if 0 < i < len(values) - 1:
                bounds[-1] = self.value + sign * path.lowest(self._measure, 0, sign, *places[[i - 1, i + 1]])[1]
        low, high = (bound * self.unit for bound in bounds)
        advice = "; this value falls in a gap of the family" if bounds[0] < self.value < bounds[1] else ""
        return InputError(
            f"No member of the {identity.title('family')}, has {self.name} = {self.value * self.unit:.10g}. "
            f"Its range of {self.name} is {low:.10g} to {high:.10g}{advice}. Choose a value that it covers."
        )


def parse(system: System, options: dict[str, Any]) -> Target:
    """The one target among keyword arguments."""
    given = {checks.choice("target", name, TARGETS): value for name, value in options.items() if value is not None}
    if len(given) != 1:
        got = f"got {' and '.join(given)}" if given else "got none"
        raise InputError(f"Give exactly one target ({got}). Choose from: {', '.join(TARGETS)}.")
    ((name, value),) = given.items()
    if name == "resonance":
        revolutions, months = split_ratio(name, value)
        if system.synodic_month_days is None:
            raise InputError(
                "resonance counts revolutions per synodic month, and this system has none. "
                "Give a period instead, or a System with synodic_month_days."
            )
        name = "period_days"
        value = system.synodic_month_days * months / revolutions
    value = checks.number(name, value) if name == "jacobi" else checks.positive(name, value)
    unit = system._km(name) if name.endswith("_km") else system._days(name) if name.endswith("_days") else 1.0
    return Target(name.split("_")[0], value / unit, name, unit)
