"""What it costs to reach an orbit, and to hold it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halo import checks
from halo.errors import InputError
from halo.frames.epochs import instants
from halo.mission.station_keeping.result import StationKeeping
from halo.orbits.transfer import Transfer
from halo.plot.canvas import BLUE, COLORS, VERMILION, finished, panels
from halo.plot.outlines import listed, name_of

_MOST_DRAWN = 100  # trials whose offsets are drawn


def station_keeping(result: StationKeeping, path: checks.PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """The trials' annual costs as a histogram, and their offsets from the reference over time.

    Parameters
    ----------
    result : StationKeeping
        As `halo.station_keeping` gives it.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    ax : matplotlib.axes.Axes, optional
        Draw the histogram alone on these.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If no trial was flown, or the file cannot be written.

    Examples
    --------
    >>> reference = halo.to_ephemeris_model(halo.find_orbit("halo", point="L2", az_km=13_000), "2027-01-01", 2)
    >>> halo.plot.station_keeping(halo.station_keeping(reference, trials=9), "cost.png").axes[0].get_xlabel()
    'cost, m/s a year'
    """
    result = checks.instance("result", result, StationKeeping, "station_keeping")
    if not len(result.annual_m_s):
        raise InputError("The linear estimate has no trials to draw; use method='monte-carlo'.")
    count = len(result.annual_m_s)
    title = f"{name_of(result.reference)}, held by {result.strategy}: {result.lost:,} of {count:,} trials lost"
    figure, (costs, *others) = panels(ax, path, title, (11, 4.2), 2, width_ratios=(1, 1.6))
    lost = np.isnan(result.annual_m_s)
    costs.hist(result.annual_m_s[~lost], bins="sqrt", color=BLUE, label="trials that were held")
    costs.axvline(result.linear_m_s, color="black", linestyle="--", label="linear estimate")
    costs.set(xlabel="cost, m/s a year", ylabel="trials")
    costs.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    epochs = result.epochs
    days = (epochs - epochs[0]).jd
    for offsets in others:
        for rows, color in ((~lost, BLUE), (lost, VERMILION)):
            offsets.plot(days, result.offsets_km[rows][:_MOST_DRAWN].T, color=color, linewidth=0.5, alpha=0.5)
        offsets.set(
            xlabel=f"days from {instants('epochs', epochs).text()[:10]}", ylabel="offset from the reference, km"
        )
        offsets.set_yscale("log" if np.nanmin(result.offsets_km) > 0 else "linear")
    return finished(figure, path)


def trade(transfers: Iterable[Transfer], path: checks.PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """The cost of some transfers against their time of flight.

    Parameters
    ----------
    transfers : list of Transfer
        As `find_transfers` gives them.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    ax : matplotlib.axes.Axes, optional
        Draw on these, over whatever they hold.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there are no transfers, or the file cannot be written.

    Examples
    --------
    >>> low, high = halo.ParkingOrbit("earth", 200), halo.ParkingOrbit("earth", 900)
    >>> transfers = halo.find_transfers(low, high, max_days=0.04, steps=2)
    >>> halo.plot.trade(transfers, "trade.png").axes[0].get_xlabel()
    'time of flight, days'
    """
    items = [checks.instance("each", item, Transfer, "find_transfers") for item in listed(transfers, "transfers")]
    items.sort(key=lambda item: item.duration)
    has_units = all(item.system.length_km and item.system.time_s for item in items)
    points = [(item.duration_days, item.delta_v_m_s) if has_units else (item.duration, item.delta_v) for item in items]
    figure, (axes,) = panels(ax, path, name_of(items[0]), (7.5, 4.5))
    axes.plot(*np.transpose(points), "o-", color=COLORS[len(axes.lines) % len(COLORS)], label=name_of(items[0]))
    axes.set(xlabel="time of flight" + ", days" * has_units, ylabel="Δv" + ", m/s" * has_units)
    axes.grid(alpha=0.3)
    return finished(figure, path)
