"""A body's own path as a trajectory, so that events can be sought along it too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from halo import checks
from halo.bodies import ALL_BODIES
from halo.frames.epochs import Epoch
from halo.frames.jpl_ephemeris import BARYCENTER, SOLAR_BARYCENTER, Center, Ephemeris, center_name, ephemeris_path
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.trajectories.trajectory import Trajectory, repeats, rising_instants, wrap


@dataclass(frozen=True, eq=False)
class _BodyMotion:
    """The model behind a body's trajectory."""

    ephemeris: Ephemeris
    body: str
    center: str

    def __call__(self, seconds: Array) -> Array:
        return self.ephemeris.states(self.body, self.center, seconds)


def body_trajectory(
    body: str, epochs: Epoch | Sequence[Epoch], *, center: Center = "earth", ephemeris: checks.PathLike | None = None
) -> Trajectory:
    """A body's own trajectory, from the JPL ephemeris. Events work on it too, as for the Sun's elevation at a site.

    Parameters
    ----------
    body : str
        "sun", "earth", "moon", a planet from "mercury" to "neptune", or a barycentre.
    epochs : str, datetime or astropy.time.Time, or a sequence of them
        In rising order, but for pairs as at a burn. `at` gives any date between them exactly.
    center : str, default "earth"
        The origin: "earth", "moon", "sun", a barycentre, or "venus", "mars" or "jupiter".
    ephemeris : path, optional
        The SPK file that places the bodies, if not DE421.

    Returns
    -------
    Trajectory

    Raises
    ------
    InputError
        If the body is unknown, or the dates lie outside the ephemeris.

    Examples
    --------
    >>> round(float(np.linalg.norm(halo.body_trajectory("sun", "2027-01-03").positions_km)), -5)
    147100000.0
    """
    name = checks.choice("body", body, (*ALL_BODIES, BARYCENTER, SOLAR_BARYCENTER))
    times = rising_instants(epochs)
    path = ephemeris_path(ephemeris)
    model = _BodyMotion(Ephemeris(path, times), name, center_name(center))
    return wrap(Samples(times, model(times.seconds), model.center, name.title(), path, repeats(times), model))
