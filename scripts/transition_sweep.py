"""Carry random transfers, arcs and tori to random dates, check each with SciPy, and print the counts as Markdown."""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

import halo
from sweeps import random_paths, scipy_checks

SYSTEMS = ("earth-moon", "sun-earth")
KINDS = ("transfer", "transfer", "arc", "torus")  # in these shares
OUTCOMES = ("right", "right, with a warning", "differs, with a warning", "refused", "silently wrong")
_SUCCESS = 0.95  # the least share that must be right
_DATES_FOR_A_TRADE = 3  # a search costs far more than a transition


def cases(count: int, seed: int) -> Iterator[tuple[str, str, Any, str]]:
    """The kind, the system, the path and the date of each. A request for which there is no path is drawn again."""
    trades: dict[str, list[halo.Transfer]] = {system: [] for system in SYSTEMS}
    for number in range(count):
        random = np.random.default_rng([seed, number])
        kind, system = KINDS[number // 2 % len(KINDS)], SYSTEMS[number % 2]
        path = None
        while path is None:
            try:
                if kind == "transfer" and not trades[system]:
                    trade = random_paths.transfers(random, system)
                    trades[system] = [trade[row] for row in random.integers(len(trade), size=_DATES_FOR_A_TRADE)]
                path = trades[system].pop() if kind == "transfer" else getattr(random_paths, kind)(random, system)
            except halo.HaloError as error:
                print(f"{number}: drawn again: {error}", file=sys.stderr)
        yield kind, system, path, str(np.datetime64("2000-01-01T00") + random.integers(45 * 365 * 24)) + ":00"


def outcome(path: Any, date: str) -> tuple[str, str]:
    """One of the outcomes, and any message."""
    revolutions = 3 if isinstance(path, halo.Torus) else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", halo.HaloWarning)
        try:
            trajectory = halo.to_ephemeris_model(path, date, revolutions, step_s=0.1 * path.system.time_s)
        except halo.HaloError as error:
            return "refused", str(error)
    said = " ".join(str(item.message) for item in caught if item.category is halo.HaloWarning)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ERFA function")  # of leap seconds that are yet to be announced
        try:
            if isinstance(path, halo.Torus):
                scipy_checks.check_torus(trajectory, path, revolutions)
            elif isinstance(path, halo.Arc):
                scipy_checks.check_arc(trajectory, path)
            else:
                scipy_checks.check_transfer(trajectory, path)
        except scipy_checks.WrongError as error:
            told = isinstance(error, scipy_checks.FarError) and said  # no warning excuses any other fault
            return "differs, with a warning" if told else "silently wrong", f"{error}. {said}"
    return "right, with a warning" if said else "right", said


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    counts: dict[tuple[str, str], Counter[str]] = {}
    for number, (kind, system, path, date) in enumerate(cases(options.count, options.seed)):
        result, message = outcome(path, date)
        counts.setdefault((kind, system), Counter())[result] += 1
        if result != "right":
            print(f"{number}: {path!r} on {date}: {result}: {message}", file=sys.stderr)
    print("| path | system | " + " | ".join(OUTCOMES) + " |\n" + "| --- " * (2 + len(OUTCOMES)) + "|")
    for (kind, system), row in counts.items():
        print(f"| {kind} | {system} | " + " | ".join(str(row[name]) for name in OUTCOMES) + " |")
    total = sum(counts.values(), Counter())
    sys.exit(bool(total["silently wrong"]) or total[OUTCOMES[0]] + total[OUTCOMES[1]] < _SUCCESS * options.count)
