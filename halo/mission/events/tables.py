"""Events as astropy tables, with their dates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from halo.engine.events import Windows
from halo.frames.epochs import Instants
from halo.frames.samples import Samples
from halo.numerics.arrays import Array

if TYPE_CHECKING:
    from astropy.table import Table


def event_table(times: Instants, **columns: Any) -> Table:
    """A table in which the columns named for dates hold seconds."""
    from astropy.table import Table

    dates = ("epoch", "start", "end")
    return Table({name: times.at(cells).time() if name in dates else cells for name, cells in columns.items()})


def window_table(samples: Samples, found: Windows, **peaks: Array) -> Table:
    """A row for each window: its start, end and duration, and any further columns."""
    return event_table(
        samples.instants, start=found.starts, end=found.ends, duration_s=found.ends - found.starts, **peaks
    )
