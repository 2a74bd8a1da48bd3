"""Periodic orbits of the circular restricted three-body problem (CRTBP, CR3BP), by reconstruction harmonic balance.

Names load on first use, so importing the package is instant and has no side effects. The examples in docstrings
assume `import halo` and `import numpy as np`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from halo.errors import ConvergenceError, HaloError, HaloWarning, ImpactError, InputError
from halo.version import __version__

if TYPE_CHECKING:
    from halo import balance, plot
    from halo.catalog.build import FamilyReport, build_catalog
    from halo.catalog.query import Selection, query_catalog
    from halo.ephemeris.force_settings import Forces
    from halo.formats.orbits.reading import OrbitRow, read_orbits
    from halo.formats.orbits.tori import read_tori, write_tori
    from halo.formats.orbits.writing import write_orbits
    from halo.formats.trajectories.reading import read_trajectory
    from halo.formats.trajectories.writing import write_trajectory
    from halo.frames.burns import Burn
    from halo.mission.events.apsides import apsides
    from halo.mission.events.body_trajectory import body_trajectory
    from halo.mission.events.eclipses import Eclipse, eclipses
    from halo.mission.events.sun_angle import sun_earth_vehicle_angle
    from halo.mission.events.visibility import elevation, visibility
    from halo.mission.fitting.ballistic import fit_ballistic
    from halo.mission.fitting.burns import fit_burns
    from halo.mission.fitting.comparison import compare
    from halo.mission.fitting.residuals import Comparison
    from halo.mission.fitting.torus_fit import fit_torus
    from halo.mission.station_keeping.result import StationKeeping
    from halo.mission.station_keeping.study import station_keeping
    from halo.mission.transfers.connections import find_connections
    from halo.mission.transfers.search import find_transfers
    from halo.mission.transition.ephemeris_model import to_ephemeris_model
    from halo.orbits.arcs.manifolds import Manifold, manifold
    from halo.orbits.arcs.propagation import Arc, poincare_map, propagate_crtbp
    from halo.orbits.arcs.stops import Section
    from halo.orbits.families.bifurcation import Bifurcation
    from halo.orbits.families.solvers import continue_family, find_orbit, switch_branch
    from halo.orbits.family import Family
    from halo.orbits.orbit import Orbit
    from halo.orbits.published.conventions import convert_state
    from halo.orbits.published.correction import correct_orbit
    from halo.orbits.system import System, get_system
    from halo.orbits.third_order import ThirdOrderHalo, richardson_halo
    from halo.orbits.tori.solvers import continue_tori, find_lissajous, find_torus
    from halo.orbits.tori.torus import Torus, TorusFamily
    from halo.orbits.transfer import ParkingOrbit, Transfer
    from halo.trajectories.j2000 import Rotating, from_j2000, to_j2000
    from halo.trajectories.poliastro import to_poliastro
    from halo.trajectories.propagation import propagate, transition_matrix
    from halo.trajectories.trajectory import Trajectory
    from halo.values import Listing


# Where each of those names is defined.
_HOMES = {
    "orbits.system": ("System", "get_system"),
    "orbits.orbit": ("Orbit",),
    "orbits.family": ("Family",),
    "orbits.families.bifurcation": ("Bifurcation",),
    "orbits.families.solvers": ("continue_family", "find_orbit", "switch_branch"),
    "orbits.published.conventions": ("convert_state",),
    "orbits.published.correction": ("correct_orbit",),
    "orbits.third_order": ("ThirdOrderHalo", "richardson_halo"),
    "orbits.arcs.manifolds": ("Manifold", "manifold"),
    "trajectories.trajectory": ("Trajectory",),
    "trajectories.j2000": ("Rotating", "from_j2000", "to_j2000"),
    "trajectories.poliastro": ("to_poliastro",),
    "trajectories.propagation": ("propagate", "transition_matrix"),
    "mission.transition.ephemeris_model": ("to_ephemeris_model",),
    "mission.fitting.residuals": ("Comparison",),
    "mission.fitting.comparison": ("compare",),
    "mission.fitting.ballistic": ("fit_ballistic",),
    "mission.fitting.burns": ("fit_burns",),
    "mission.events.eclipses": ("Eclipse", "eclipses"),
    "formats.trajectories.reading": ("read_trajectory",),
    "formats.trajectories.writing": ("write_trajectory",),
    "formats.orbits.reading": ("OrbitRow", "read_orbits"),
    "formats.orbits.writing": ("write_orbits",),
    "catalog.build": ("FamilyReport", "build_catalog"),
    "catalog.query": ("Selection", "query_catalog"),
    "orbits.tori.torus": ("Torus", "TorusFamily"),
    "orbits.tori.solvers": ("continue_tori", "find_lissajous", "find_torus"),
    "mission.fitting.torus_fit": ("fit_torus",),
    "formats.orbits.tori": ("read_tori", "write_tori"),
    "ephemeris.force_settings": ("Forces",),
    "frames.burns": ("Burn",),
    "values": ("Listing",),
    "mission.events.apsides": ("apsides",),
    "mission.events.body_trajectory": ("body_trajectory",),
    "mission.events.sun_angle": ("sun_earth_vehicle_angle",),
    "mission.events.visibility": ("elevation", "visibility"),
    "mission.station_keeping.study": ("station_keeping",),
    "mission.station_keeping.result": ("StationKeeping",),
    "orbits.arcs.stops": ("Section",),
    "orbits.arcs.propagation": ("Arc", "poincare_map", "propagate_crtbp"),
    "orbits.transfer": ("ParkingOrbit", "Transfer"),
    "mission.transfers.connections": ("find_connections",),
    "mission.transfers.search": ("find_transfers",),
}
__all__ = [
    "Arc",
    "Bifurcation",
    "Burn",
    "Comparison",
    "ConvergenceError",
    "Eclipse",
    "Family",
    "FamilyReport",
    "Forces",
    "HaloError",
    "HaloWarning",
    "ImpactError",
    "InputError",
    "Listing",
    "Manifold",
    "Orbit",
    "OrbitRow",
    "ParkingOrbit",
    "Rotating",
    "Section",
    "Selection",
    "StationKeeping",
    "System",
    "ThirdOrderHalo",
    "Torus",
    "TorusFamily",
    "Trajectory",
    "Transfer",
    "__version__",
    "apsides",
    "balance",
    "body_trajectory",
    "build_catalog",
    "compare",
    "continue_family",
    "continue_tori",
    "convert_state",
    "correct_orbit",
    "eclipses",
    "elevation",
    "find_connections",
    "find_lissajous",
    "find_orbit",
    "find_torus",
    "find_transfers",
    "fit_ballistic",
    "fit_burns",
    "fit_torus",
    "from_j2000",
    "get_system",
    "manifold",
    "plot",
    "poincare_map",
    "propagate",
    "propagate_crtbp",
    "query_catalog",
    "read_orbits",
    "read_tori",
    "read_trajectory",
    "richardson_halo",
    "station_keeping",
    "sun_earth_vehicle_angle",
    "switch_branch",
    "to_ephemeris_model",
    "to_j2000",
    "to_poliastro",
    "transition_matrix",
    "visibility",
    "write_orbits",
    "write_tori",
    "write_trajectory",
]


def __getattr__(name: str) -> Any:
    if name in ("balance", "plot"):
        return import_module(f"halo.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"halo.{module}"), name)
    raise AttributeError(f"module 'halo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
