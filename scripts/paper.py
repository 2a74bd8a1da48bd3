"""Redraw Figures 2 to 6 and the Queqiao figure of Dai et al. (2022), and rerun its tables.

The tables go to standard output as Markdown. It needs the extra `bench`.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
from pathlib import Path

from benchmarks import timing
from experiments import bubble, duffing, three_body

FIGURES = {
    "2": duffing.aliasing,
    "3": duffing.speed,
    "4": bubble.accuracy,
    "5": three_body.station_keeping,
    "6": three_body.families,
    "queqiao": three_body.queqiao,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("figures"))
    parser.add_argument("--only", choices=FIGURES, action="append", help="just this figure; may be repeated")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    print(timing.machine())
    for name in options.only or FIGURES:
        print(f"\n## Figure {name}", flush=True)
        FIGURES[name]().savefig(options.folder / f"figure-{name}.png", dpi=110)
