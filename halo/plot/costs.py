"""What station-keeping costs."""

import numpy as np
from matplotlib.figure import Figure

from halo import checks
from halo.errors import InputError
from halo.mission.keeping.result import StationKeeping
from halo.plot.canvas import finished, new_figure

_MOST_DRAWN = 100  # trials whose offsets are drawn


def station_keeping(result: StationKeeping, path: checks.PathLike | None = None) -> Figure:
    """The trials' annual costs as a histogram, and their offsets from the reference over time.

    Parameters
    ----------
    result : StationKeeping
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.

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
    title = f"{result.reference.name}, held by {result.strategy}: {result.lost:,} of {count:,} trials lost"
    figure = new_figure(path, title, (11, 4.2))
    costs, offsets = figure.subplots(1, 2, width_ratios=(1, 1.6))
    lost = np.isnan(result.annual_m_s)
    costs.hist(result.annual_m_s[~lost], bins="sqrt", color="C0", label="trials that were held")
    costs.axvline(result.linear_m_s, color="black", linestyle="--", label="linear estimate")
    costs.set(xlabel="cost, m/s a year", ylabel="trials")
    costs.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    epochs = result.epochs
    days = (epochs - epochs[0]).jd
    for rows, color in ((~lost, "C0"), (lost, "C1")):
        offsets.plot(days, result.offsets_km[rows][:_MOST_DRAWN].T, color=color, linewidth=0.5, alpha=0.5)
    offsets.set(xlabel=f"days from {epochs[0].isot[:10]}", ylabel="offset from the reference, km")
    offsets.set_yscale("log" if np.nanmin(result.offsets_km) > 0 else "linear")
    return finished(figure, path)
