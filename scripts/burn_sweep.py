"""Fit the burns of random flights, hold them against the true ones, and print the counts as Markdown."""

import argparse
import sys
import warnings
from collections import Counter
from itertools import combinations

import numpy as np

import halo
from sweeps.manoeuvring_flights import Case, Manoeuvre, case
from sweeps.thinned_flights import REGIMES

COLUMNS = ("flights", "refused", "burns", "clear", "clear and found", "others found", "wrong", "invented")
_ALLOWED = 3.0  # times a stated uncertainty
_SUCCESS = 0.95  # the least share of the clear burns that must be found
_SAME_S = 1e-3


def drawn(seed: int, number: int) -> tuple[str, Case]:
    """A case of the sweep, and its regime."""
    regime = REGIMES[number % len(REGIMES)]
    return regime, case(np.random.default_rng([seed, number]), regime)


def _is_right(burn: halo.Burn, time: float, group: tuple[Manoeuvre, ...]) -> bool:
    """Whether a fitted burn is within its uncertainties of a true one, or of the sum of some that no data part."""
    error = np.linalg.norm(burn.vector_m_s - sum(true.vector_m_s for true in group))
    allowed_s = _ALLOWED * burn.epoch_uncertainty_s + _SAME_S
    return error <= _ALLOWED * burn.uncertainty_m_s and group[0].time - allowed_s <= time <= group[-1].time + allowed_s


def outcome(flight: Case) -> tuple[Counter[str], list[str]]:
    """The counts for one flight, and a line for each fault."""
    counts = Counter(flights=1, burns=len(flight.burns), clear=sum(true.clear for true in flight.burns))
    faults = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", halo.HaloWarning)  # no warning excuses a wrong burn
        try:
            fitted = halo.fit_burns(flight.data).trajectory.burns
        except halo.HaloError as error:
            fitted, counts["refused"] = [], 1
            faults.append(f"refused: {error}")

    step_s = 86_400 * flight.data.elapsed_days[1]
    left = dict(enumerate(flight.burns))
    for burn in fitted:
        time = (burn.epoch - flight.data.epochs[0]).sec
        reach_s = 2 * step_s + _ALLOWED * burn.epoch_uncertainty_s
        near = [index for index, true in left.items() if abs(true.time - time) < reach_s + true.duration_s]
        unclear = [index for index in near if not left[index].clear]
        groups = [(index,) for index in near] + [group for size in (2, 3) for group in combinations(unclear, size)]
        match = next((group for group in groups if _is_right(burn, time, tuple(map(left.get, group)))), ())
        for index in match:
            counts["clear and found" if left.pop(index).clear else "others found"] += 1
        if not match:
            counts["wrong" if near else "invented"] += 1
            faults.append(f"{'wrong' if near else 'invented'}: {burn} at step {time / step_s:.2f}")
    faults += [
        f"missed: {np.linalg.norm(true.vector_m_s):.3f} m/s at step {true.time / step_s:.2f}"
        for true in left.values()
        if true.clear
    ]
    return counts, faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    table = {regime: Counter[str]() for regime in REGIMES}
    for number in range(options.count):
        regime, flight = drawn(options.seed, number)
        counts, faults = outcome(flight)
        table[regime] += counts
        if faults:
            print(f"{number}: {flight.label}", *faults, sep="\n    ", file=sys.stderr)
    print("| regime | " + " | ".join(COLUMNS) + " |\n" + "| --- " * (1 + len(COLUMNS)) + "|")
    for regime, row in table.items():
        print(f"| {regime} | " + " | ".join(str(row[name]) for name in COLUMNS) + " |")
    total = sum(table.values(), Counter())
    sys.exit(bool(total["wrong"] or total["invented"] or total["clear and found"] < _SUCCESS * total["clear"]))
