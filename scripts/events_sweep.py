"""Thin random flights, hold the events and positions of the data against the flights' own, and print the counts.

The stated error of a result is 1 km, or the larger one that a warning gives. An event is right if it is that of some
path within the stated error of the flight. The data can show an event unless it lasts or rises too little to stand out
from their noise, or they are positions alone and half a revolution apart somewhere within two steps of it.
"""

import argparse
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

import halo
from halo.frames.samples import Samples
from halo.mission.events import search
from halo.numerics.arrays import angles_between
from halo.trajectories.trajectory import path_of, samples_of, wrap
from sweeps import thinned_flights
from sweeps.thinned_flights import Case

EVENT_COUNTS = ("true", "can be shown", "found", "wrong", "invented", "false within the error")
CALL_COUNTS = ("calls", "warned", "needlessly", "refused")
LEAST_FOUND = 0.95  # of the events that the data can show
_TOLERANCE_KM = 1.0
_TOLERANCE_S = 1.0
_EPOCHS = 25  # at which positions are asked for
_NOISE_SIGMAS = 5.0
_ROUNDING = 1.05  # a warning gives two digits

Counts = Counter[str]
Judge = Callable[[Any, float], Counts]  # of a result, and its stated error in km
Windows = Callable[[halo.Trajectory], np.ndarray]  # the start and end in seconds of each, and a number for its kind


def _seconds(flight: halo.Trajectory, epochs: Any) -> np.ndarray:
    return (epochs - flight.epochs[0]).sec if len(epochs) else np.empty(0)


def _shifted(flight: halo.Trajectory, size_km: float) -> Iterator[halo.Trajectory]:
    """The flight moved each way along each axis. A dense table stands in for its model, which is slow."""
    samples = samples_of(flight)
    coasts = search.coasts(samples)
    grids = [search.grid(coast) for coast in coasts]
    states = np.vstack([coast.evaluate(grid) for coast, grid in zip(coasts, grids, strict=True)])
    breaks = tuple(np.cumsum([len(grid) for grid in grids[:-1]], dtype=int).tolist())
    table = Samples(samples.instants.at(np.concatenate(grids)), states, samples.center, breaks=breaks)
    for shift in size_km * np.kron(np.eye(6)[:3], [[1], [-1]]):
        moved = replace(table, states=states + shift)
        yield wrap(replace(moved, model=moved.evaluate))


def _resolved(case: Case, seconds: np.ndarray) -> np.ndarray:
    """Whether the samples about each of some times fix the path."""
    if case.data.velocities_km_s is not None:
        return np.ones(len(seconds), dtype=bool)
    rows, own = (_seconds(case.flight, each.epochs) for each in (case.data, case.flight))
    offsets = case.flight.with_center("moon").positions_km
    turns = angles_between(offsets[1:], offsets[:-1])
    sparse = np.diff(np.interp(rows, own, np.append(0, np.cumsum(turns)))) > np.pi
    near = np.searchsorted(rows, seconds)[:, None] + np.arange(-3, 2)
    return ~sparse[near.clip(0, len(sparse) - 1)].any(axis=1)


def _pairs(costs: np.ndarray) -> list[tuple[int, int]]:
    """Each row with a column of its own, the cheapest first, as far as their costs are finite."""
    pairs: list[tuple[int, int]] = []
    costs = costs.copy()
    while np.isfinite(costs).any():
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        pairs.append((int(row), int(column)))
        costs[row] = costs[:, column] = np.inf
    return pairs


def _tally(visible: np.ndarray, pairs: list[tuple[int, int]], wrong: int, false: list[bool]) -> Counts:
    """From the pairs of a true and a reported event, and whether the error explains each other that is reported."""
    found = sum(visible[true] for true, _ in pairs)
    counts = (len(visible), visible.sum(), found, wrong, false.count(False), false.count(True))
    return Counter(dict(zip(EVENT_COUNTS, map(int, counts), strict=True)))


def judged_positions(case: Case, found: halo.Trajectory | None, stated_km: float) -> Counts:
    """A position is wrong if it is farther from the flight than was stated."""
    if found is None:
        return Counter()
    errors = np.linalg.norm(found.positions_km - case.flight.at(found.epochs).positions_km, axis=1)
    return Counter(positions=len(errors), wrong=int((errors > stated_km).sum()))


def judged_apsides(case: Case, body: str, found: Any, stated_km: float) -> Counts:
    """An apsis must have a true one's distance, at a time when the flight has that distance too."""
    flight = case.flight.with_center(body)
    true = halo.apsides(flight, body)
    found = true[:0] if found is None else found
    ends = np.linalg.norm(flight.positions_km[[0, -1]], axis=1)
    true_s, found_s = (_seconds(flight, table["epoch"]) for table in (true, found))

    def depths_km(table: Any) -> np.ndarray:
        swings = np.abs(np.diff([ends[0], *table["radius_km"], ends[1]]))
        return np.minimum(swings[1:], swings[:-1])

    # Twins are of one kind, and no other true apsis lies between them.
    places = np.searchsorted(true_s, found_s) - np.arange(len(true))[:, None]
    alike = (np.array(true["kind"])[:, None] == np.array(found["kind"])) & (places >= 0) & (places <= 1)
    pairs = _pairs(np.where(alike, np.abs(true_s[:, None] - found_s), np.inf))
    there = np.linalg.norm(flight.at(found["epoch"]).positions_km, axis=1) if len(found) else np.empty(0)
    off = np.abs(there - found["radius_km"])
    wrong = sum(max(off[j], abs(true["radius_km"][i] - found["radius_km"][j])) > stated_km for i, j in pairs)
    shallow = (depths_km(found) < 2 * stated_km) & (off < stated_km)
    false = np.delete(shallow, [j for _, j in pairs]).tolist()
    visible = _resolved(case, true_s) & (depths_km(true) > 2 * _NOISE_SIGMAS * case.noise_km)
    counts = _tally(visible, pairs, wrong, false)
    counts["missing"] = int(np.delete(depths_km(true) > 2 * _TOLERANCE_KM, [i for i, _ in pairs]).sum())
    return counts


def _twins(true: np.ndarray, found: np.ndarray) -> list[tuple[int, int]]:
    """Windows of one kind that overlap, the longest overlaps first."""
    overlaps = np.minimum(true[:, 1:2], found[:, 1]) - np.maximum(true[:, :1], found[:, 0])
    return _pairs(np.where((overlaps > 0) & (true[:, 2:] == found[:, 2]), -overlaps, np.inf))


def judged_windows(case: Case, windows: Windows, found: np.ndarray | None, stated_km: float) -> Counts:
    """Each edge must be as near a true one as a shift of the flight by the stated error could leave it."""
    true = windows(case.flight)
    found = true[:0] if found is None else found
    pairs = _twins(true, found)

    @cache
    def shifted(size_km: float) -> list[np.ndarray]:
        return [windows(flight) for flight in _shifted(case.flight, size_km)]

    def reach_s(index: int, size_km: float) -> np.ndarray:
        """How far a shift can move a true window's edges: without limit, if one makes it vanish."""
        moves = np.full((6, 2), np.inf)
        for move, other in zip(moves, shifted(size_km), strict=True):
            for _, twin in _twins(true[[index]], other):
                move[:] = np.abs(other[twin] - true[index])[:2]
        return np.linalg.norm(moves.reshape(3, 2, 2).max(axis=1), axis=0)

    # Where a step is left out, a window that runs on into it is cut at its end, as the warning says.
    rows, path = _seconds(case.flight, case.data.epochs), path_of(case.data)
    left_out = np.flatnonzero(path.lost(path.middles)) if path else np.arange(0)

    def expected(index: int, reported: np.ndarray) -> np.ndarray:
        start, end = true[index, :2]
        starts, ends = (rows[steps][(start < rows[steps]) & (rows[steps] < end)] for steps in (left_out + 1, left_out))
        middle = reported[:2].mean()
        return np.array([starts[starts < middle].max(initial=start), ends[ends > middle].min(initial=end)])

    # The shifted flights cost time, so they are searched only for a window that is not plainly right.
    wrong = 0
    for i, j in pairs:
        off = np.abs(found[j, :2] - expected(i, found[j])) - _TOLERANCE_S
        wrong += bool((off > 0).any() and (off > reach_s(i, stated_km)).any())
    extra = np.delete(found, [j for _, j in pairs], axis=0)
    false = [any(_twins(window[None], other) for other in shifted(stated_km)) for window in extra]
    visible = _resolved(case, true[:, 0]) & _resolved(case, true[:, 1])
    missed = np.setdiff1d(np.arange(len(true)), [i for i, _ in pairs])
    for index in missed[visible[missed]] if case.noise_km else ():
        visible[index] = np.isfinite(reach_s(index, _NOISE_SIGMAS * case.noise_km)).all()
    counts = _tally(visible, pairs, wrong, false)
    counts["missing"] = sum(bool(np.isfinite(reach_s(index, _TOLERANCE_KM)).all()) for index in missed)
    return counts


def _edges(trajectory: halo.Trajectory, table: Any, kinds: list[int]) -> np.ndarray:
    return np.column_stack([*(_seconds(trajectory, table[edge]) for edge in ("start", "end")), kinds])


def _eclipses(source: str, trajectory: halo.Trajectory) -> np.ndarray:
    found = halo.eclipses(trajectory, source=source)
    return _edges(trajectory, found.table(), [(one.kind == "umbra") + 2 * (one.body == "moon") for one in found])


def _passes(site: dict[str, Any], trajectory: halo.Trajectory) -> np.ndarray:
    table = halo.visibility(trajectory, **site)
    return _edges(trajectory, table, [0] * len(table))


def outcome(ask: Callable[[], Any], judge: Judge) -> tuple[Counts, str]:
    """The counts of one call, and what it said. An event that is missing with no word counts as wrong."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", halo.HaloWarning)
        try:
            found = ask()
        except halo.InputError as error:
            return judge(None, np.inf) + Counter(calls=1, refused=1), str(error)
    said = [str(item.message) for item in caught if item.category is halo.HaloWarning]

    # The error of a step that is left out excuses nothing in the others.
    sizes = re.findall(r"off by ([\d,.]+) km", " ".join(text for text in said if "are left out in" not in text))
    counts = judge(found, max([_TOLERANCE_KM, *(_ROUNDING * float(size.replace(",", "")) for size in sizes)]))
    if said:
        strict = judge(found, _TOLERANCE_KM) if sizes else counts
        counts.update(warned=1, needlessly=not (strict["wrong"] or strict["invented"] or strict["missing"]))
    else:
        counts["wrong"] += counts["missing"]
    return counts + Counter(calls=1), " ".join(said)


def outcomes(number: int, seed: int) -> Iterator[tuple[str, Counts, str]]:
    """For each question that is put to one flight: the flight's regime, the counts and a description."""
    random = np.random.default_rng([seed, number])
    regime = thinned_flights.REGIMES[number % len(thinned_flights.REGIMES)]
    case = thinned_flights.case(random, regime)
    data, body = case.data, "earth" if regime == "Sun-Earth" else "moon"
    epochs = data.epochs[0] + np.sort(random.uniform(size=_EPOCHS)) * (data.epochs[-1] - data.epochs[0])
    site = {"body": body, "latitude_deg": random.uniform(-90, 90), "longitude_deg": random.uniform(0, 360)}
    eclipses, passes = partial(_eclipses, str(random.choice(["sun", "earth"]))), partial(_passes, site)
    questions = {
        "positions": (partial(data.at, epochs), partial(judged_positions, case)),
        "apsides": (partial(halo.apsides, data, body), partial(judged_apsides, case, body)),
        "eclipses": (partial(eclipses, data), partial(judged_windows, case, eclipses)),
        "passes": (partial(passes, data), partial(judged_windows, case, passes)),
    }
    for question, (ask, judge) in questions.items():
        counts, said = outcome(ask, judge)
        yield regime, counts, f"{question} of {case.label}: {said}"


def passed(total: Counts) -> bool:
    """Whether nothing is wrong or invented, and enough is found."""
    return not (total["wrong"] or total["invented"]) and total["found"] >= LEAST_FOUND * total["can be shown"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rows: dict[str, Counts] = {regime: Counter() for regime in thinned_flights.REGIMES}
    for number in range(options.count):
        for regime, counts, description in outcomes(number, options.seed):
            rows[regime] += counts
            if not passed(counts) or counts["false within the error"]:
                print(f"{number}: {dict(counts)}: {description}", file=sys.stderr, flush=True)
    rows["all"] = sum(rows.values(), Counter())
    columns = (*EVENT_COUNTS, "positions", *CALL_COUNTS)
    print("| flights | " + " | ".join(columns) + " |\n" + "| --- " * (1 + len(columns)) + "|")
    for regime, row in rows.items():
        print(f"| {regime} | " + " | ".join(f"{row[name]:,}" for name in columns) + " |")
    sys.exit(not passed(rows["all"]))
