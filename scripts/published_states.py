"""Give `correct_orbit` JPL's rows as papers and forums give states: python scripts/published_states.py FOLDER.

FOLDER is as for jpl_table.py. Each row is given in six forms, and each answer is judged against the row. The exit
status is 1 if any answer is silently wrong.
"""

import argparse
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import loky
import numpy as np

import halo
from jpl_table import request

DECIMALS = 4
SAME_ORBIT = 1e-7  # in period and Jacobi constant, from a row's full digits
AGREEING = 2e-4  # from rounded values: rounding, and as much again for the choice of phase
OUTCOMES = ("right", "right cause", "refused", "warned", "silently wrong")

# For each form: the state and period that it makes of a row, and the words that a warning or an error must hold.
FORMS = {
    "four decimals": (lambda row: (row.state.round(DECIMALS), round(row.period, DECIMALS)), None),
    "half the period": (lambda row: (row.state, row.period / 2), "half"),
    "twice the period": (lambda row: (row.state, row.period * 2), "2 laps"),
    "period in days": (lambda row: (row.state, row.period * row.system.time_s / 86_400), "in days"),
    "mirrored": (lambda row: (row.state * [-1, -1, 1, -1, -1, 1], row.period), "correct --mirrored."),
    "from the smaller body": (
        lambda row: (row.state - [1 - row.system.mu, 0, 0, 0, 0, 0], row.period),
        "correct --origin {smaller}.",
    ),
}


def passes_through(orbit: halo.Orbit, state: Any) -> bool:
    """Whether an orbit passes through a rounded state."""
    times = np.linspace(0, orbit.period, 20_001)
    for _ in range(5):
        distances = np.abs(orbit(times) - state).max(axis=1)
        step = times[1] - times[0]
        times = times[np.argmin(distances)] + np.linspace(-step, step, 201)
    return bool(distances.min() < AGREEING)


def outcome(row: Any, form: str, method: str = "rhb") -> tuple[str, float]:
    """How `correct_orbit` answers one form of a row, and in how many seconds."""
    make, words = FORMS[form]
    state, period = make(row)
    words = words and words.format(smaller=row.system.bodies[1])
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            orbit = halo.correct_orbit(state, period, system=row.system, method=method)
        except halo.HaloError as error:
            return "right cause" if words and words in str(error) else "refused", time.perf_counter() - start
    seconds = time.perf_counter() - start
    said = " ".join(str(warning.message) for warning in caught)
    if words is None:
        right = abs(orbit.period - period) < AGREEING and passes_through(orbit, state) and not said
    else:
        right = max(abs(orbit.period - row.period), abs(orbit.jacobi - row.jacobi)) < SAME_ORBIT and words in said
    return "right" if right else "warned" if said else "silently wrong", seconds


def check(path: Path) -> list[tuple[str, str, float, str]]:
    """(form, outcome, seconds, where) for each form of each row of a file."""
    halo.find_orbit("halo", point="L2", period=1.5, harmonics=100)  # so that compiling the kernels is not timed
    halo.correct_orbit([1.0213, 0, -0.1816, 0, -0.1017, 0], method="dc")
    rows = halo.read_orbits(path, system=request(path)["system"])
    return [(form, *outcome(row, form), f"{path.stem}:{i}") for i, row in enumerate(rows) for form in FORMS]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pattern", default="*.csv")
    options = parser.parse_args()
    paths = sorted(options.folder.glob(options.pattern))
    if not paths:
        parser.error(f"{options.folder} holds no file like {options.pattern}")
    results = [result for results in loky.get_reusable_executor().map(check, paths) for result in results]
    print("| given | " + " | ".join(OUTCOMES) + " | median, ms | longest, s |")
    print("| --- " * (len(OUTCOMES) + 3) + "|")
    for form in FORMS:
        counts = Counter(result[1] for result in results if result[0] == form)
        seconds = [result[2] for result in results if result[0] == form]
        cells = [form, *(counts[name] for name in OUTCOMES), f"{1e3 * np.median(seconds):.0f}", f"{max(seconds):.1f}"]
        print("| " + " | ".join(map(str, cells)) + " |")
    for form, name, took, where in results:
        if not name.startswith("right") or took > 3:
            print(f"{where}, {form}: {name}, {took:.1f} s")
    return int(any(result[1] == "silently wrong" for result in results))


if __name__ == "__main__":
    raise SystemExit(main())
