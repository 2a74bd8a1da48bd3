"""Holding one trajectory against another, with nothing fitted."""

from dataclasses import replace

import numpy as np

from halo.errors import InputError, warn
from halo.frames.epochs import Instants
from halo.frames.samples import Samples
from halo.mission.fitting.residuals import Comparison
from halo.mission.fitting.verdicts import judged_unfitted
from halo.trajectories.trajectory import path_of, states_at, wrap


def of_trajectories(model: Samples, data: Samples) -> Comparison:
    """One trajectory at those epochs of another that it covers."""
    seconds = data.instants.since(model.instants.origin)
    covered = model.split_at_burns().covers(seconds)
    if not covered.any():
        raise InputError(
            f"The trajectories share no epoch: one runs from {model.span()}, the other from {data.span()}."
        )
    if not covered.all():
        warn(
            f"{np.count_nonzero(~covered):,} of the {len(covered):,} epochs lie outside the model, which runs "
            f"from {model.span()}; they are left out."
        )

    # A model that is itself data may have steps in which its path is not known.
    trajectory = wrap(model)
    if path := path_of(trajectory):
        lost = covered & path.between_rows(seconds)
        lost[lost] = path.lost(seconds[lost])
        if lost.any() and (covered & ~lost).any():
            warn(f"{lost.sum():,} epochs are left out, as the model's path is not known: {path.doubt(seconds[lost])}")
            covered &= ~lost
    data = data.rows(covered)
    times = Instants(model.instants.origin, seconds[covered], data.instants.scale)
    states = states_at(trajectory, times.seconds)
    at_data = replace(model, instants=times, states=states, breaks=data.breaks).with_own_burns()
    return judged_unfitted(Comparison(wrap(data), wrap(at_data.about(data.center))))
