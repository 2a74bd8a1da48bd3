"""Handing a trajectory to poliastro, or to its fork hapsira."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any

from halo.errors import HaloError
from halo.trajectories.trajectory import Trajectory, samples_of, wrap


def to_poliastro(trajectory: Trajectory) -> Any:
    """A trajectory for poliastro, or for its fork hapsira.

    Parameters
    ----------
    trajectory : Trajectory
        If it has only positions, its velocities are interpolated.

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
        states = samples.evaluate(samples.instants.seconds)
        trajectory = wrap(replace(samples, states=states))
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
