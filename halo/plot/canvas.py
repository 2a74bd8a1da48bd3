"""What all plots share: figures, colours, and the wording of titles."""

import re
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halo import checks, disk
from halo.bodies import RADII_KM
from halo.errors import InputError

# The palette of Okabe and Ito (2008), whose colours the colour-blind can tell apart.
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY = COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
SCALE = "viridis"  # for a quantity; it is as clear to them, and in grey
SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
_PROPER_NAMES = re.compile(rf"\b(?:{'|'.join(RADII_KM)}|lyapunov)\b")


def plain(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def displayed(text: str) -> str:
    """halo's lower-case names as a report would print them: 'DRO, Mars-Phobos' for 'dro orbit, mars-phobos'."""
    text = re.sub(r"\b(dro|dpo|lpo)(?: orbit(s?))?\b", lambda match: match[1].upper() + (match[2] or ""), text)
    text = _PROPER_NAMES.sub(lambda match: match[0].title(), text).replace("-jpl", " (JPL)").replace("-mean", "")
    return text[:1].upper() + text[1:]


def new_figure(
    path: checks.PathLike | None, title: str, size: tuple[float, float], suffixes: tuple[str, ...] = SUFFIXES
) -> Figure:
    """A figure that touches pyplot's state only if it is not for a file."""
    if path is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained")
    else:
        disk.output_path(path, suffixes)
        figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(plain(title), wrap=True)
    return figure


def checked_axes(ax: Any) -> Any:
    """A user's axes."""
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be Matplotlib axes, as plt.subplots() gives, not {checks.shown(ax)}.")
    return ax


def panels(
    ax: Any, path: checks.PathLike | None, title: str, size: tuple[float, float], count: int = 1, **options: Any
) -> tuple[Figure, list[Any]]:
    """A new figure with a row of panels; or else the user's axes, which take the first panel alone."""
    if ax is None:
        figure = new_figure(path, title, size)
        return figure, list(figure.subplots(1, count, squeeze=False, **options)[0])
    if checked_axes(ax).name == "3d":
        raise InputError("This plot is flat; give it axes with no 3D projection.")
    return ax.figure.figure, [ax]


def finished(figure: Figure, path: checks.PathLike | None) -> Figure:
    """Write the figure, if there is a path."""
    if path is not None:
        with disk.replacing(disk.output_path(path, SUFFIXES)) as temporary:
            figure.savefig(temporary, dpi=110)
    return figure
