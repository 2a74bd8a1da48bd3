"""Hold halo against rows of the NASA/JPL Three-Body Periodic Orbits catalog: python scripts/jpl_table.py FOLDER.

FOLDER holds CSV files named <system>_<family>[_L<n>][_<branch or ratio>].csv. Each family is grown from the
mass ratio alone and searched at each row's Jacobi constant; each row is also corrected by both methods. The
table gives the worst differences, and the exit status is 1 if a row is missed.
"""

import argparse
import math
import re
import time
from pathlib import Path
from typing import Any

import loky

import halo

ON_FAMILY = 1e-7
CORRECTED = 1e-8


def request(path: Path) -> dict[str, Any]:
    """The arguments of `continue_family` that a file's name stands for."""
    system, family, *rest = path.stem.split("_")
    found = {"system": "earth-moon-jpl" if system == "earth-moon" else system, "family": family}
    for word in rest:
        key = "point" if re.fullmatch(r"L\d", word) else "ratio" if word.isdigit() else "branch"
        found[key] = ":".join(word) if key == "ratio" else word
    return found


def family_error(family: halo.Family, row: Any, jacobi: float) -> float:
    """How far in period the nearest member with a Jacobi constant is from a row."""
    try:
        return min(abs(orbit.period - row.period) for orbit in family.find(jacobi=jacobi))
    except halo.InputError:
        return float("inf")


def jacobi_of_state(row: Any) -> float:
    """A row's constant to all its digits. JPL prints 15, too few to fix the period at an extreme of it."""
    x, y, z, *velocity = row.state.tolist()
    mu = row.system.mu
    pulls = 2 * (1 - mu) / math.hypot(x + mu, y, z), 2 * mu / math.hypot(x - 1 + mu, y, z)
    return math.fsum([x * x, y * y, *pulls, *(-v * v for v in velocity)])


def correction_errors(row: Any, method: str) -> tuple[float, float]:
    """The difference in period or Jacobi constant, and the relative one in stability index."""
    orbit = halo.correct_orbit(row.state, row.period, system=row.system, method=method)
    absolute = max(abs(orbit.period - row.period), abs(orbit.jacobi - row.jacobi))
    return absolute, abs(orbit.stability_index / row.stability_index - 1)


def check(path: Path) -> tuple[str, bool]:
    """A file's line of the table, and whether it passes."""
    wanted = request(path)
    start = time.perf_counter()
    family = halo.continue_family(**wanted, members=1)
    seconds = time.perf_counter() - start
    rows = halo.read_orbits(path, system=wanted["system"])
    errors = [family_error(family, row, row.jacobi) for row in rows]
    on_family = max(errors)
    note = ""
    if missed := [row for row, error in zip(rows, errors, strict=True) if not error < ON_FAMILY]:
        on_family = max(family_error(family, row, jacobi_of_state(row)) for row in missed)
        note = f" ({len(missed)} over; {on_family:.0e} by its state's constant)"
    rhb, dc = ([correction_errors(row, method) for row in rows] for method in ("rhb", "dc"))
    worst = [max(errors), max(rhb)[0], max(dc)[0], max(stability for _, stability in rhb + dc)]
    cells = [
        *path.stem.replace("_", " ").split(" ", 1),
        len(rows),
        *(f"{value:.0e}" for value in worst),
        f"{seconds:.1f}",
    ]
    cells[3] = f"{cells[3]}{note}"
    return "| " + " | ".join(map(str, cells)) + " |", on_family < ON_FAMILY and max(worst[1:3]) < CORRECTED


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pattern", default="*.csv")
    options = parser.parse_args()
    if not (paths := sorted(options.folder.glob(options.pattern))):
        parser.error(f"{options.folder} holds no file like {options.pattern}")
    print("| system | family | rows | on the family | corrected, RHB | corrected, DC | stability | seconds |")
    print("| --- " * 8 + "|")
    passed = True
    for line, good in loky.get_reusable_executor().map(check, paths):
        print(line if good else f"{line} MISSED", flush=True)
        passed &= good
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
