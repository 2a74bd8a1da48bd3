"""Draw the manual's pictures: python scripts/pictures.py docs/images."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import halo

FOLDER = Path(sys.argv[1])


def tori() -> None:
    """Three kinds of torus, as seen along the x axis."""
    shown = {
        "Earth-Moon L2 quasi-halo": halo.find_torus(
            halo.find_orbit("halo", point="L2", branch="south", az_km=30_000), width_km=8000
        ),
        "Sun-Earth L2 Lissajous": halo.find_lissajous(point="L2", system="sun-earth", ay_km=350_000, az_km=180_000),
        "Earth-Moon quasi-DRO": halo.find_torus(halo.find_orbit("dro", period_days=14), az_km=20_000),
    }
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    for axes, (title, torus) in zip(figure.subplots(1, 3), shown.items(), strict=True):
        path = torus(np.linspace(0, 32 * torus.period, 10_000)) * torus.system.length_km / 1000
        axes.plot(path[:, 1], path[:, 2], linewidth=0.5)
        axes.set(title=title, xlabel="y, 1,000 km", ylabel="z, 1,000 km")
        axes.set_aspect("equal", "datalim")
    figure.savefig(FOLDER / "tori.png", dpi=80)


tori()
