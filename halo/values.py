"""Results are values: they cannot be changed, they compare by content, and copies and pickles equal them."""

import dataclasses
import html
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from halo.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

Item = TypeVar("Item")
Several = slice | Sequence[int] | np.ndarray  # an index that chooses several members


def fingerprint(item: Any) -> Hashable:
    """Something hashable that two items share exactly if their contents are equal."""
    if isinstance(item, np.ndarray):
        return item.shape, (item + 0).tobytes()  # adding zero turns −0.0 into 0.0
    if isinstance(item, tuple | list):
        return tuple(map(fingerprint, item))
    if isinstance(item, Mapping):
        return tuple((key, fingerprint(value)) for key, value in item.items())
    if dataclasses.is_dataclass(item) and not isinstance(item, Value):
        return fingerprint(_compared_fields(item))
    return item


def _compared_fields(item: Any) -> tuple[Any, ...]:
    return tuple(getattr(item, field.name) for field in dataclasses.fields(item) if field.compare)


def chosen_places(index: Any, length: int) -> int | list[int]:
    """The place that an index chooses in a sequence; or the places that a slice, a mask or a list of indices does."""
    places = range(length)
    if isinstance(index, slice):
        return list(places[index])
    if not hasattr(index, "__len__") or isinstance(index, str | tuple) or np.ndim(index) == 0:
        return places[index]
    chosen = np.asarray(index)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "biu"):
        raise InputError("Index with a whole number, a slice, a list of whole numbers or a mask of True and False.")
    if chosen.dtype.kind != "b":
        return [places[place] for place in chosen.tolist()]
    if len(chosen) != length:
        raise InputError(f"The mask has {len(chosen):,} entries for {length:,} members; take it from their table().")
    return np.flatnonzero(chosen).tolist()


class Tabular:
    """Shows a result in Jupyter as its `table()`, if it has one. All but plain collections get a caption."""

    def _repr_html_(self) -> str | None:
        if not hasattr(self, "table"):
            return None
        caption = "" if isinstance(self, list | tuple) else f"<pre>{html.escape(str(self))}</pre>"
        return f"{caption}{self.table()._repr_html_()}"


class Listing(Tabular, list[Item]):
    """A list of results, such as eclipses or burns, that can also be had as a table. It takes masks and index lists.

    Examples
    --------
    >>> burn = halo.Burn("2026-01-02", [3, 4, 0])
    >>> halo.propagate([42_164, 0, 0, 0, 3.07, 0], "2026-01-01", 2, burns=[burn]).burns == [burn]
    True
    """

    def __init__(self, items: Iterable[Item] = (), columns: Sequence[str] = ()) -> None:
        super().__init__(items)
        self._columns = tuple(columns)

    def __getitem__(self, index: Any) -> Any:
        places = chosen_places(index, len(self))
        if isinstance(places, int):
            return super().__getitem__(places)
        return type(self)([list.__getitem__(self, place) for place in places], self._columns)

    def table(self) -> "Table":
        """The results as a table.

        Returns
        -------
        astropy.table.Table
            A row for each result. The columns are named as its attributes.

        Examples
        --------
        >>> burn = halo.Burn("2026-01-02", [3, 4, 0])
        >>> halo.propagate([42_164, 0, 0, 0, 3.07, 0], "2026-01-01", 2, burns=[burn]).burns.table().colnames
        ['epoch', 'delta_v_m_s', 'vector_m_s']
        """
        return table_of(self, self._columns)


def table_of(items: Sequence[Any], columns: Sequence[str]) -> "Table":
    """Some attributes of some results, as an astropy table. The column of "orbit.period" is named "period"."""
    from astropy.table import Table

    table = Table()
    for name in columns:
        cells = [attrgetter(name)(item) for item in items]
        table[name.rpartition(".")[2]] = _column(cells)
    return table


def _column(cells: list[Any]) -> Any:
    """Dates or numbers, masked where some are None."""
    from astropy.time import Time

    lacking = np.array([cell is None for cell in cells], dtype=bool)
    first = next((cell for cell in cells if cell is not None), None)
    if not isinstance(first, Time | float):
        return cells
    filled = [first if cell is None else cell for cell in cells]
    if not lacking.any():
        return Time(cells) if isinstance(first, Time) else cells
    column = Time(filled) if isinstance(first, Time) else np.ma.array(filled)
    column[lacking] = np.ma.masked
    return column


class Value(Tabular):
    """The base of results, each of which is a frozen dataclass with `eq=False`.

    Its arrays are made read-only, also after unpickling. A field declared with `compare=False` takes no part in
    equality.
    """

    def __post_init__(self) -> None:
        for item in vars(self).values():
            if isinstance(item, np.ndarray):
                item.flags.writeable = False

    def _content(self) -> tuple[Any, ...]:
        """What decides equality."""
        return _compared_fields(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return other is self or fingerprint(self._content()) == fingerprint(other._content())

    def __hash__(self) -> int:
        return hash(fingerprint(self._content()))

    def __getstate__(self) -> dict[str, Any]:
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: item for name, item in vars(self).items() if name not in cached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Value.__post_init__(self)
