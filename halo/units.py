"""Astropy quantities as arguments. An argument's name ends in its unit, and a quantity is converted to that unit."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from halo.errors import InputError

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

# By the end of a name; of two that fit, the longer stands first.
_UNITS = {
    "_km_s": "km/s",
    "_m_s": "m/s",
    "_m2_kg": "m2/kg",
    "_km": "km",
    "_m": "m",
    "_days": "day",
    "_hours": "hour",
    "_s": "s",
    "_deg": "deg",
}


def unit_of(name: str) -> str | None:
    """The unit that an argument's name gives, as astropy spells it."""
    return next((unit for ending, unit in _UNITS.items() if name.lower().endswith(ending)), None)


def _has_unit(value: Any) -> bool:
    return hasattr(value, "to_value") or (hasattr(value, "quantity") and getattr(value, "unit", None) is not None)


def plain(name: str, value: Any, unit: str) -> Any:
    """A quantity, time difference or table column, or a list that holds some, as numbers. All else is unchanged."""
    if isinstance(value, list | tuple):
        items = [plain(name, item, unit) for item in value]
        return value if all(new is old for new, old in zip(items, value, strict=True)) else tuple(items)
    if not _has_unit(value):
        return value
    from astropy.units import Unit

    try:
        return (value if hasattr(value, "to_value") else value.quantity).to_value(Unit(unit))
    except (TypeError, ValueError):
        given = str(getattr(value, "unit", type(value).__name__)) or "a pure number"
        raise InputError(f"{name} is in {unit}, to which {given} cannot be converted; check its unit.") from None


def plain_state(state: Any) -> Any:
    """A state in km and km/s, from six quantities or from a position and a velocity. Plain numbers are unchanged."""
    if not isinstance(state, list | tuple) or not any(map(_has_unit, state)):
        return state
    half = len(state) // 2
    parts = (*plain("state's position", state[:half], "km"), *plain("state's velocity", state[half:], "km/s"))
    return [number for part in parts for number in (part if getattr(part, "ndim", 0) else [part])]


def quantities(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A decorator by which each argument with a unit in its name takes a quantity too."""
    names = list(inspect.signature(function).parameters)

    def converted(name: str, value: Any) -> Any:
        unit = unit_of(name)
        return value if unit is None else plain(name, value, unit)

    @functools.wraps(function)
    def call(*positional: Any, **given: Any) -> Result:
        leading = [converted(name, value) for name, value in zip(names, positional, strict=False)]
        named = {name: converted(name, value) for name, value in given.items()}
        return function(*leading, *positional[len(names) :], **named)

    return call


def built_from_quantities(kind: type[Result]) -> type[Result]:
    """The same for the constructor of a dataclass."""
    kind.__init__ = quantities(kind.__init__)  # type: ignore[method-assign]
    return kind
