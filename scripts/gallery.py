"""Draw the gallery of families for the docs: python scripts/gallery.py docs/images/gallery.png."""

import sys
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import halo

# Each family, the two axes on which it is seen, and the share of it that is drawn.
SHOWN: list[tuple[dict[str, Any], str, float]] = [
    ({"family": "lyapunov", "point": "L1"}, "xy", 0.6),
    ({"family": "halo", "point": "L2", "branch": "south"}, "yz", 1.0),
    ({"family": "vertical", "point": "L1"}, "yz", 0.4),
    ({"family": "axial", "point": "L1"}, "yz", 1.0),
    ({"family": "dro"}, "xy", 0.9),
    ({"family": "dpo"}, "xy", 0.6),
    ({"family": "lpo", "branch": "east"}, "xy", 0.8),
    ({"family": "butterfly", "branch": "north"}, "xz", 0.15),
    ({"family": "dragonfly", "branch": "north"}, "yz", 0.5),
    ({"family": "short", "point": "L4"}, "xy", 0.6),
    ({"family": "long", "point": "L4"}, "xy", 0.15),
    ({"family": "resonant", "ratio": "3:1"}, "xy", 0.4),
]

figure = Figure(figsize=(12, 9), layout="constrained")
for axes, (wanted, plane, share) in zip(figure.subplots(3, 4).flat, SHOWN, strict=True):
    family = halo.continue_family(**wanted)
    seen = ["xyz".index(letter) for letter in plane]
    for step in np.linspace(0.02, 0.99, 9):
        orbit = family[int(step * share * len(family))]
        path = orbit(np.linspace(0, orbit.period, 8000))
        axes.plot(*path[:, seen].T, color=colormaps["viridis"](0.9 * step), linewidth=0.8)
    axes.set(title=" ".join(wanted.values()), xlabel=plane[0], ylabel=plane[1])
    axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=4)
    bodies = np.array([[-family.system.mu, 0, 0], [1 - family.system.mu, 0, 0]])
    axes.plot(*bodies[:, seen].T, "o", color="0.3", markersize=4, scalex=False, scaley=False)
    axes.ignore_existing_data_limits = True
    axes.update_datalim(np.vstack([line.get_xydata() for line in axes.lines[:-1]]))
figure.savefig(sys.argv[1], dpi=90)
