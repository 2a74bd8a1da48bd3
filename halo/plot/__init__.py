"""Plots. Each function returns a Matplotlib figure, and writes it too if it is given a path.

Without a path the figure belongs to pyplot, so `plt.show()` and notebooks display it. With `ax`, it is drawn on axes of
your own.
"""

from halo.plot.costs import station_keeping, trade
from halo.plot.diagrams import amplitudes, bifurcations, stability
from halo.plot.sections import section
from halo.plot.shapes import manifold, orbits, zero_velocity
from halo.plot.timelines import timeline
from halo.plot.trajectories import comparison, trajectory

__all__ = [
    "amplitudes",
    "bifurcations",
    "comparison",
    "manifold",
    "orbits",
    "section",
    "stability",
    "station_keeping",
    "timeline",
    "trade",
    "trajectory",
    "zero_velocity",
]
