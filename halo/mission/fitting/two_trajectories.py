"""Holding one trajectory against another, with nothing fitted."""

from dataclasses import replace

import numpy as np

from halo.errors import InputError, warn
from halo.frames.epochs import Instants
from halo.frames.samples import SAME_INSTANT, Samples
from halo.mission.fitting.residuals import Comparison
from halo.trajectories.trajectory import wrap


def of_trajectories(model: Samples, data: Samples) -> Comparison:
    """One trajectory at those epochs of another that it covers."""
    model = model.split_at_burns()
    seconds = data.instants.since(model.instants.origin)
    covered = np.zeros(len(seconds), dtype=bool)
    for rows in model.segments():
        first, last = model.instants.seconds[rows][[0, -1]]
        covered |= (first - SAME_INSTANT <= seconds) & (seconds <= last + SAME_INSTANT)
    if not covered.any():
        raise InputError(
            f"The trajectories share no epoch: one runs from {model.span()}, the other from {data.span()}."
        )
    if not covered.all():
        warn(
            f"{np.count_nonzero(~covered):,} of the {len(covered):,} epochs lie outside the model, which runs "
            f"from {model.span()}; they are left out."
        )
    data = data.rows(covered)
    times = Instants(model.instants.origin, seconds[covered], data.instants.scale)
    states = model.evaluate(times.seconds)[:, : model.states.shape[1]]
    at_data = replace(model, instants=times, states=states, breaks=data.breaks).with_own_burns()
    return Comparison(wrap(data), wrap(at_data.about(data.center)))
