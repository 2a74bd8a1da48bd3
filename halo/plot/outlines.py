"""The curves by which each kind of result is drawn in a rotating frame."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from halo import checks
from halo.crtbp import equations
from halo.engine.events import GRID_ANGLE
from halo.errors import InputError, warn
from halo.flight_data.path import Path
from halo.flight_data.segment_gaps import rows_after, segment_gaps
from halo.frames.samples import Samples
from halo.mission.events import search
from halo.numerics.arrays import Array, evenly_chosen
from halo.orbits.arcs.propagation import Arc
from halo.orbits.identity import identity_of
from halo.orbits.motion import motion_of
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.system import System
from halo.orbits.tori.torus import Torus, torus_series_of
from halo.orbits.transfer import Transfer
from halo.plot.canvas import displayed
from halo.trajectories.j2000 import from_j2000
from halo.trajectories.trajectory import Trajectory, path_of, samples_of, wrap

Drawable = Orbit | Torus | Arc | Transfer | Trajectory

_TORUS_TURNS = (40, 120)  # the fewest and the most that are drawn; between them, one turn of the second angle
_MOST_POINTS = 60_000  # more could not be told apart on the page
_FIRST_POINTS = 400
_LONGEST_BEND = 0.15  # radians between neighbouring chords
_REFINEMENTS = 10
_SEEN_SHARE = 0.01  # of the distance from the nearest body: a smaller error is within the width of a line


def listed(items: Any, name: str) -> Sequence[Any]:
    """One thing or several, as a sequence that is not empty."""
    is_one = hasattr(items, "stop_reasons") or not isinstance(items, Iterable)  # a manifold can be indexed too
    found = [items] if is_one else items if isinstance(items, Sequence) else list(items)
    if not len(found):
        raise InputError(f"There are no {name} to draw; widen the selection.")
    return found


def checked_drawable(item: Any) -> Drawable:
    """A user's argument, if it can be drawn in a rotating frame."""
    if not isinstance(item, Drawable):
        raise InputError(
            f"Each must be an Orbit, a Torus, an Arc, a Transfer or a Trajectory, not {checks.shown(item)}."
        )
    return item


def name_of(item: Drawable) -> str:
    """For a title or a legend."""
    if isinstance(item, Orbit | Torus):
        return displayed(identity_of(item).name("orbit"))
    if isinstance(item, Trajectory):
        return item.name if item.system is None else displayed(item.name)
    return displayed(motion_of(item).name)


def _smooth(path: Arc | Transfer) -> Array:
    """States at times that are closer together wherever the path bends."""
    times = np.linspace(0, path.duration, min(_FIRST_POINTS * (1 + int(abs(path.duration) / 10)), _MOST_POINTS))
    for _ in range(_REFINEMENTS):
        chords = np.diff(path(times)[:, :3], axis=0)
        chords /= np.linalg.norm(chords, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        bent = np.linalg.norm(np.diff(chords, axis=0), axis=1) > _LONGEST_BEND
        split = np.flatnonzero(np.append(bent, False) | np.append(False, bent))
        if not len(split) or len(times) + len(split) > _MOST_POINTS:
            break
        times = np.insert(times, split + 1, (times[split] + times[split + 1]) / 2)
    return path(times)


def _shows_its_shape(path: Path) -> bool:
    """Whether data are so dense that the lines between their samples will do."""
    data = path.data
    seconds = data.instants.seconds
    rates = path.environment.at(seconds, data.states).rates
    return bool((np.diff(seconds) * np.maximum(rates[1:], rates[:-1]) < GRID_ANGLE).all())


def followed(trajectory: Trajectory) -> Samples:
    """A trajectory with a model, at times that show its shape: its own samples, and more where it turns.

    Its segments are the lines to draw, so it is broken only at gaps. It warns if the path between the samples of data
    is so uncertain that this could be seen.
    """
    samples, path = samples_of(trajectory), path_of(trajectory)
    gaps = segment_gaps(samples)
    if len(samples.states) > _MOST_POINTS or not search.coasts(samples) or (path and _shows_its_shape(path)):
        line = replace(samples, model=samples.model or path).thinned(_MOST_POINTS)
        return replace(line, breaks=rows_after(gaps, line.instants.seconds))
    whole = path.followed if path else samples.split_at_burns()
    seconds = np.unique(np.concatenate([whole.instants.seconds, *map(search.grid, search.coasts(whole))]))
    seconds = seconds[evenly_chosen(len(seconds), _MOST_POINTS)]
    states = whole.evaluate(seconds)
    if path and len(seen := path.middles[path.beyond(path.middles, _SEEN_SHARE)]):
        warn(f"The line that is drawn is uncertain in {len(seen):,} of its steps: {path.doubt(seen)}")
    breaks = rows_after(gaps, seconds)
    return replace(samples, instants=samples.instants.at(seconds), states=states, breaks=breaks, model=whole.model)


def outlines(item: Drawable, system: System) -> list[Array]:
    """The lines that show a result, as barycentric states. Only a trajectory with gaps has more than one."""
    if not isinstance(item, Trajectory):
        return [outline(item, system)]
    line = followed(item)
    return np.split(from_j2000(wrap(line), system=system).states, line.breaks)


def outline(item: Orbit | Torus | Arc | Transfer, system: System) -> Array:
    """Barycentric states along a result, close together at a close pass.

    On a torus they follow one trajectory, for long enough to show its shape.
    """
    if isinstance(item, Arc | Transfer):
        return _smooth(item)
    if isinstance(item, Torus):
        series = torus_series_of(item)
        turns = int(np.clip(1 / abs(item.rotation_number), *_TORUS_TURNS))
        angles = np.linspace(0, 2 * np.pi * turns, turns * (100 + 4 * np.abs(series.harmonics[:, 0]).max()))
        return equations.barycentric(system.mu, series.at_angles(angles, item.rotation_number * angles))
    states = series_of(item).at_angles(np.linspace(0, 2 * np.pi, 200 + 4 * item.harmonics))[0]
    return equations.barycentric(system.mu, states)
