"""Events along a trajectory, against the date."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from halo import checks
from halo.errors import InputError
from halo.plot.canvas import COLORS, finished, panels, plain
from halo.values import Listing

_BRIEF = 0.002  # of the whole span: about two pixels
_NAMES = {  # what a table is, by a column that only it has
    "max_elevation_deg": "visible",
    "min_angle_deg": "near the Sun",
    "delta_v_m_s": "burn",
    "jump_km": "navigation update",
}


def _tables(events: Any) -> list[tuple[str, Table]]:
    if isinstance(events, Table | Listing):
        events = [events]
    named = (
        list(events.items())
        if isinstance(events, Mapping)
        else [("", item) for item in events]
        if isinstance(events, list | tuple)
        else []
    )
    tables = [(str(name), item.table() if isinstance(item, Listing) else item) for name, item in named]
    if not tables or not all(
        isinstance(table, Table) and {"epoch", "start"} & set(table.colnames) for _, table in tables
    ):
        raise InputError("events must be what apsides, eclipses or visibility gives, or a list or a dict of those.")
    return tables


def _row_name(name: str, row: Any) -> str:
    kind = next((text for column, text in _NAMES.items() if column in row.colnames), "event")
    if "kind" in row.colnames:
        kind = f"{row['body'].title()} {row['kind']}" if "body" in row.colnames else row["kind"]
        return f"{name}: {kind}" if name else kind
    return name or kind


def timeline(events: Any, path: checks.PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """Events against the date: a row for each kind, with bars for those that last.

    Parameters
    ----------
    events : table, list of eclipses or burns, or a list or a dict of those
        As `apsides`, `eclipses`, `visibility` and `sun_earth_vehicle_angle` give them. A dict's keys name the rows.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    ax : matplotlib.axes.Axes, optional
        Draw on these.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If these are no events, or the file cannot be written.

    Examples
    --------
    >>> flight = halo.to_ephemeris_model(halo.find_orbit("nrho", resonance="9:2"), "2027-01-01", 3)
    >>> figure = halo.plot.timeline([halo.apsides(flight), halo.eclipses(flight)], "timeline.png")
    >>> "periapsis" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    True
    """
    rows: dict[str, list[tuple[float, float]]] = defaultdict(list)
    scale = "utc"
    for name, table in _tables(events):
        if len(table):
            starts, ends = (table[column if column in table.colnames else "epoch"] for column in ("start", "end"))
            scale = starts.scale
            for row, start, end in zip(table, date2num(starts.datetime64), date2num(ends.datetime64), strict=True):
                rows[_row_name(name, row)].append((start, end - start))
    figure, (axes,) = panels(ax, path, "Events" if rows else "No events", (11, 1.4 + 0.45 * max(len(rows), 1)))

    for place, bars in enumerate(rows.values()):
        span = np.ptp([time for row in rows.values() for start, length in row for time in (start, start + length)])
        edges = [1.2 if length <= _BRIEF * span else 0.0 for _, length in bars]  # or the briefest would not show
        axes.broken_barh(bars, (place - 0.3, 0.6), color=COLORS[place % len(COLORS)], linewidth=edges)
    axes.set_yticks(range(len(rows)), [plain(name) for name in rows])
    axes.invert_yaxis()
    axes.xaxis_date()
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlabel(f"date, {scale.upper()}")
    axes.grid(axis="x", alpha=0.3)
    return finished(figure, path)
