"""Hold halo against Orekit and GMAT, as `.ci/peers` installs them, and print the differences in metres."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import header, row
from peer_tools import trials

TOOLS = {"orekit": "Orekit", "gmat": "GMAT"}


def shown(size: float) -> str:
    """To two digits, with no exponent."""
    return np.format_float_positional(size, 2, unique=False, fractional=False, trim="-")


def table(title: str, results: dict[str, dict[tuple[str, str], float]]) -> None:
    """A row for each trajectory, and a column for each tool's formats or forces."""
    cells = {(name, f"{TOOLS[tool]}, {kind}"): size for tool in results for (name, kind), size in results[tool].items()}
    names, columns = (dict.fromkeys(keys) for keys in zip(*cells, strict=True))
    header(title, *columns)
    for name in names:
        row([name, *(shown(cells[name, column]) for column in columns)])


if __name__ == "__main__":
    for tool in list(TOOLS):
        if reason := trials.why_absent(tool):
            print(f"{TOOLS.pop(tool)} is left out: {reason}", file=sys.stderr)
    if not TOOLS:
        sys.exit(1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        table("interpolated", {tool: trials.reading(tool, folder) for tool in TOOLS})
        header("the transfer with no tolerance", "error", "our warning")
        for tool, name in TOOLS.items():
            error, warning = trials.reading_unrefined(tool, folder)
            row([name, f"{error:,.0f}", warning])
        table("propagated", {tool: trials.propagation(tool, folder) for tool in TOOLS})
        header("written by", "our error", "burns that we find, m/s")
        for tool, name in TOOLS.items():
            for kind, (error, burns) in trials.writing(tool, folder).items():
                row([f"{name}, {kind}", shown(error), ", ".join(f"{size:.3f}" for size in burns)])
        header("from the ICRF to EME2000, at the Moon", "least", "greatest")
        for tool, name in TOOLS.items():
            shifts = 1e3 * np.linalg.norm(np.subtract(*trials.frame_bias(tool, folder)), axis=1)
            row([name, f"{shifts.min():.0f}", f"{shifts.max():.0f}"])
