"""Handing a trajectory to poliastro, or to its fork hapsira."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any

from halo.errors import HaloError
from halo.numerics.arrays import Array
from halo.trajectories.trajectory import Trajectory, path_of, samples_of, wrap


def _with_velocities(trajectory: Trajectory) -> Array:
    """The states of a trajectory that holds only positions."""
    samples, path = samples_of(trajectory), path_of(trajectory)
    if path is None:
        return samples.evaluate(samples.instants.seconds)
    path.check(samples.instants.seconds)
    return path.row_states()


def to_poliastro(trajectory: Trajectory) -> Any:
    """A trajectory for poliastro, or for its fork hapsira.

    Parameters
    ----------
    trajectory : Trajectory
        If it has only positions, its velocities are those of the path that `Trajectory.at` follows, with its warnings.

    Returns
    -------
    poliastro.ephem.Ephem
        In km and km/s, about the trajectory's own centre, on the Earth's equator.

    Raises
    ------
    HaloError
        If neither package imports. The extra `poliastro` installs one on Python 3.10 and 3.11.

    Examples
    --------
    >>> placed = halo.to_j2000(halo.find_orbit("dro", period_days=14), "2026-01-01 TDB", 1)
    >>> position, velocity = halo.to_poliastro(placed).rv()
    >>> position.shape
    (145, 3)
    """
    samples = samples_of(trajectory)
    if trajectory.velocities_km_s is None:
        trajectory = wrap(replace(samples, states=_with_velocities(trajectory)))
    failures = []
    for package in ("poliastro", "hapsira"):
        try:
            ephem = import_module(f"{package}.ephem")
            frames = import_module(f"{package}.frames")
        except ImportError as error:
            failures.append(str(error))
            continue
        epochs = replace(samples.instants, scale="tdb").time()
        return ephem.Ephem(trajectory.coordinates(), epochs, frames.Planes.EARTH_EQUATOR)
    raise HaloError(
        f"Neither poliastro nor hapsira imports ({'; '.join(failures)}). "
        "On Python 3.10 or 3.11, install halo with its extra: pip install '.[poliastro]'."
    )
