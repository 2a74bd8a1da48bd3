"""Measure halo's speed and memory on one thread, and print Markdown tables. It needs the extra `bench`."""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import argparse

from benchmarks import families, tasks, timing, tori

PARTS = {
    "heyoka": families.against_heyoka,
    "dc": families.against_our_shooting,
    "scipy": families.against_scipy,
    "harmonics": tasks.harmonics,
    "hiten": families.against_hiten,
    "tori": tori.against_gmos,
    "calls": tasks.calls,
    "transfers": tasks.transfers,
    "missions": tasks.missions,
    "growth": tasks.growth,
    "commands": tasks.commands,
    "reading": tasks.reading,
    "flights": tasks.flights,
    "catalog": tasks.catalog,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part; may be repeated")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    print(f"{timing.machine()}\nShort times are medians of {options.repeats} runs or more.")
    for part in options.only or PARTS:
        PARTS[part](options.repeats)
