"""Plots. Each function returns a Matplotlib figure, and writes it too if it is given a path.

Without a path the figure belongs to pyplot, so `plt.show()` and notebooks display it.
"""

from halo.plot.costs import station_keeping
from halo.plot.diagrams import amplitudes, bifurcations, stability
from halo.plot.shapes import manifold, orbits, section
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
    "trajectory",
]
