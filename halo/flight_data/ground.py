"""The rows of a flight that belong to its launch, its entry or its landing, which no coast can follow."""

import numpy as np

from halo.engine.dynamics import body_states
from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.search import unlike_the_rest
from halo.flight_data.steps import Steps
from halo.flight_data.surroundings import Surroundings
from halo.frames.samples import Samples
from halo.numerics.arrays import Array, runs

PHASES = LAUNCH, ENTRY, LANDING = ("launch", "entry", "landing")
_ENTRY_INTERFACES_KM = {"earth": 122.0, "venus": 175.0, "mars": 125.0}  # the usual altitudes; drag rules below them
_RELIEF_KM = 25.0  # the Moon's surface lies within 11 km of its sphere, and a powered descent starts at about 15
_GROUNDED = 0.5  # of the circular speed: so near the surface, a slower spacecraft is not in orbit
_LONGEST_PAUSE = 2  # steps of coasting within an ascent or a descent, as at staging
_FEWEST_ROWS = 4


def _altitudes_km(data: Samples, dynamics: EphemerisModel) -> Array:
    """Above each body, (bodies, n)."""
    radii = np.array([body.radius_km for body in dynamics.bodies])
    return Surroundings(dynamics, data.instants.seconds, data.states).distances_km - radii[:, None]


def _speeds(data: Samples, dynamics: EphemerisModel, body: int) -> Array:
    """About a body. For positions alone, that along the slower of the two chords at each row."""
    seconds = data.instants.seconds
    offsets = data.states - body_states(dynamics, body, seconds)[:, : data.states.shape[1]]
    if offsets.shape[1] == 6:
        return np.linalg.norm(offsets[:, 3:], axis=1)
    chords = np.linalg.norm(np.diff(offsets, axis=0), axis=1) / np.diff(seconds)
    return np.minimum(np.append(chords, np.inf), np.append(np.inf, chords))


def aloft(data: Samples, dynamics: EphemerisModel) -> Array:
    """For each row, whether it is clear of the air, the ground and the thrust that leads to or from them."""
    down = np.zeros(len(data.states), dtype=bool)
    for index, (body, altitudes) in enumerate(zip(dynamics.bodies, _altitudes_km(data, dynamics), strict=True)):
        down |= altitudes < _ENTRY_INTERFACES_KM.get(body.name, -_RELIEF_KM)
        if (low := altitudes < _RELIEF_KM).any():
            down |= low & (_speeds(data, dynamics, index) < _GROUNDED * np.sqrt(body.gm_km3_s2 / body.radius_km))

    # Next to such rows, take off the steps that are not ballistic. They may be so many as to pass for each other's
    # noise, so they are judged by the whole stretch.
    for first, stop in runs(~down):
        if (first == 0 and stop == len(down)) or stop - first < _FEWEST_ROWS:
            continue
        powered = unlike_the_rest(Steps(data.rows(slice(first, stop)), dynamics))
        if first > 0:
            down[first : first + _leading(powered)] = True
        if stop < len(down):
            down[stop - _leading(powered[::-1]) : stop] = True
    return ~down


def _leading(powered: Array) -> int:
    """How many steps pass before a coast that is more than a pause."""
    coasts = [first for first, stop in runs(~powered) if stop - first > _LONGEST_PAUSE]
    return coasts[0] if coasts else 0


def buried(data: Samples, dynamics: EphemerisModel) -> bool:
    """Whether some rows all lie deeper in a body than any flight could end, as rows of zeros do."""
    radii = np.array([[body.radius_km] for body in dynamics.bodies])
    return bool((_altitudes_km(data, dynamics) < -radii / 2).any(axis=0).all())


def phase_of_flight(data: Samples, dynamics: EphemerisModel, first: int, stop: int) -> str | None:
    """What some rows that no coast follows are, if they come near a surface."""
    altitudes = _altitudes_km(data.rows(slice(first, stop)), dynamics)
    body = dynamics.body_names[int(altitudes.min(axis=1).argmin())]
    if altitudes.min() > _ENTRY_INTERFACES_KM.get(body, _RELIEF_KM):
        return None
    if first == 0:
        return LAUNCH
    return ENTRY if body in _ENTRY_INTERFACES_KM else LANDING
