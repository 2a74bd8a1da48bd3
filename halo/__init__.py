"""Periodic orbits of the circular restricted three-body problem, by reconstruction harmonic balance.

Names load on first use, so importing the package is instant and has no side effects.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from halo.errors import ConvergenceError, HaloError, ImpactError, InputError
from halo.version import __version__

if TYPE_CHECKING:
    pass

_HOMES = {
    "orbits.system": ("System", "get_system"),
    "orbits.orbit": ("Orbit",),
    "orbits.family": ("Family",),
    "orbits.bifurcation": ("Bifurcation",),
    "orbits.solvers": ("continue_family", "correct_orbit", "find_orbit", "switch_branch"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"halo.{module}"), name)
    if name == "balance":
        return import_module("halo.balance")
    raise AttributeError(f"module 'halo' has no attribute {name!r}")
