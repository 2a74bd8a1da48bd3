"""The quantities by which users pick a member of a family."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from halo import checks
from halo.crtbp import equations
from halo.crtbp.series.periodic import Series
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.orbits.families import search
from halo.orbits.families.branch import Branch, Solved
from halo.orbits.identity import Identity
from halo.orbits.names import split_ratio
from halo.orbits.orbit import lengths
from halo.orbits.system import System, length_unit_km, time_unit_days

_LENGTHS = ("ax", "ay", "az", "periapsis", "apoapsis")
_SIGNED = ("jacobi", "x0")
TARGETS = ("period", "period_days", "jacobi", *(f"{name}_km" for name in _LENGTHS), "resonance", *_LENGTHS, "x0")
_TOUCH = 2e-12  # a target this near a family's extreme, relative to its size, is met by that extreme


@dataclass(frozen=True)
class Target:
    """A non-dimensional `quantity` that should have a `value`. The user's own words are `name` in `unit`."""

    quantity: str
    value: float
    name: str
    unit: float

    @property
    def given(self) -> float:
        """The value in the user's unit."""
        return self.value * self.unit

    def of(self, series: Series) -> Array:
        """The quantity, for one orbit or a stack."""
        if self.quantity == "period":
            return series.period
        if self.quantity == "x0":
            return equations.barycentric(series.mu, series.start())[..., 0]
        return series.jacobi() if self.quantity == "jacobi" else lengths(series)[self.quantity]

    def _tests(self, series: Series) -> tuple[Array, Array]:
        excess = self.of(series)[:, None] - self.value
        return excess, np.full_like(excess, _TOUCH * abs(self.value))

    def places(self, branch: Branch, samples: Iterable[Solved | None]) -> Iterator[float]:
        """Each arclength at which a branch meets the target."""
        return (s for _, s in search.roots(branch, self._tests, samples, ends=True))

    def missed(self, identity: Identity, branch: Branch, samples: Iterable[Solved | None]) -> InputError:
        """The error for a target that no member meets, with the range that the family does cover."""
        stacks = [stack for stack in samples if stack is not None]
        places = np.concatenate([stack.s for stack in stacks])
        values = np.concatenate([self.of(stack.series) for stack in stacks])

        def extreme(sign: float) -> float:
            i = int(np.argmin(sign * values))
            if i in (0, len(values) - 1):
                return values[i]
            _, least = search.lowest(search.along(branch, self._tests), sign, places[i - 1], places[i + 1])
            return self.value + sign * least

        low = extreme(1.0)
        high = extreme(-1.0)
        advice = "; this value falls in a gap of the family" if low < self.value < high else ""
        cut_offs = "".join(f" The family was cut off where {text}." for text in branch.termination.cut_offs())
        return InputError(
            f"No member of the {identity.title('family')}, has {self.name} = {self.given:.10g}. Its range "
            f"of {self.name} is {low * self.unit:.10g} to {high * self.unit:.10g}{advice}.{cut_offs} "
            "Choose a value that it covers."
        )


def among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's arguments that are targets, and were given."""
    return {name: arguments[name] for name in TARGETS if arguments.get(name) is not None}


def parse(system: System, given: Mapping[str, Any], choices: tuple[str, ...] = TARGETS) -> Target:
    """The target, if exactly one is given."""
    if len(given) != 1:
        got = " and ".join(given) or "none"
        raise InputError(f"Give exactly one target (got {got}). Choose from: {', '.join(choices)}.")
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
    value = checks.number(name, value) if name in _SIGNED else checks.positive(name, value)
    quantity = name.removesuffix("_km").removesuffix("_days")
    unit = 1.0
    if quantity != name:
        unit = length_unit_km(system, name) if name.endswith("_km") else time_unit_days(system, name)
    return Target(quantity, value / unit, name, unit)
