"""Tables that are not plain text, rendered as text for the table readers: workbooks, arrays and astropy's tables.

A rendering is tab-separated, with whatever the container says of its data as title lines.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from halo import checks, disk
from halo.disk import LARGEST_FILE, Text
from halo.errors import HaloError, InputError
from halo.formats.tables import mat

_MOST_CELLS = 20_000_000  # a rendering of more would pass the limit on a text file
_MOST_COLUMNS = 200  # an array with more has an orbit or an epoch to each column, or is no table


def _cell(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else re.sub(r"[\s\"\0]+", " ", str(value))


def _check_cells(name: str, count: int) -> None:
    if count > _MOST_CELLS:
        raise InputError(f"{name} has over {_MOST_CELLS:,} cells, which is the limit; split or thin it.")


def _rendered(name: str, rows: Iterable[Iterable[Any]]) -> str:
    lines = []
    cells = 0
    for row in rows:
        lines.append("\t".join(map(_cell, row)))
        cells += lines[-1].count("\t") + 1
        _check_cells(name, cells)

    # A workbook's row ends with its last filled cell, so the empty ones after it are put back.
    tabs = min(max((line.rstrip("\t").count("\t") for line in lines), default=0), _MOST_COLUMNS)
    return "".join(line + "\t" * (tabs - line.count("\t")) + "\n" for line in lines)


@contextmanager
def _parsing(name: str, kind: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything at a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            yield
    except HaloError:
        raise
    except Exception as error:
        raise InputError(f"{name} cannot be read as {kind} ({str(error)[:120]}). Save it again, or as CSV.") from None


def _workbook(name: str, data: bytes, sheet: str | None, width: int | None) -> str:
    """The sheet that is named, or else the only one that holds numbers. Formulas give their saved values."""
    import openpyxl

    with _parsing(name, "an .xlsx workbook"):
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_FILE:
            raise InputError(f"{name} unpacks to over {LARGEST_FILE >> 20} MB, which is the limit; split or thin it.")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        renderings = {}
        for title in pages if sheet is None else [checks.choice("sheet", sheet, pages)]:
            pages[title].reset_dimensions()  # some writers state them wrongly, and rows would be lost
            renderings[title] = _rendered(name, pages[title].iter_rows(values_only=True))
    filled = [title for title, content in renderings.items() if re.search(r"\d\t+-?\d", content)]
    if len(filled) > 1:
        raise InputError(f"{name} has several sheets of numbers: {', '.join(filled)}. Choose one with sheet (--sheet).")
    return renderings[filled[0]] if filled else max(renderings.values(), key=len, default="")


def _matrix(name: str, array: Any, width: int | None) -> list[Sequence[Any]]:
    """The rows of an array. It is turned if only its other side fits the columns that the user names."""
    _check_cells(name, array.size)
    if array.dtype.names:
        return [array.dtype.names, *array.ravel().tolist()]
    if array.ndim > 2 or array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds an array of {array.dtype} with shape {array.shape}; save a table of numbers.")
    array = np.atleast_2d(array)
    rows, columns = array.shape
    return (array.T if columns != width and (rows == width or columns > _MOST_COLUMNS) else array).tolist()


def _npy(name: str, data: bytes, sheet: str | None, width: int | None) -> str:
    with _parsing(name, "a NumPy array without pickles"):
        return _rendered(name, _matrix(name, np.load(io.BytesIO(data), allow_pickle=False), width))


def _mat(name: str, data: bytes, sheet: str | None, width: int | None) -> str:
    """One matrix, or vectors as columns under their names. Single numbers, such as mu, become titles."""
    with _parsing(name, "a MAT-file of version 7 or earlier"):
        arrays = mat.variables(data)
        _check_cells(name, sum(array.size for array in arrays.values()))
        titles = [[f"# {key} = {array.item()!r}"] for key, array in arrays.items() if array.size == 1]
        tables = {key: array for key, array in arrays.items() if array.size > 1}
        if sheet is not None or len(tables) == 1:
            chosen = checks.choice("sheet", sheet or next(iter(tables)), tables)
            return _rendered(name, [*titles, *_matrix(name, tables[chosen], width)])
        if len({array.size for array in tables.values()}) == 1 and all(1 in array.shape for array in tables.values()):
            columns = (array.ravel().tolist() for array in tables.values())
            return _rendered(name, [*titles, list(tables), *zip(*columns, strict=True)])
    raise InputError(f"{name} holds the arrays {', '.join(tables) or 'none'}. Choose one with sheet (--sheet).")


def _astropy_table(name: str, table: Any) -> str:
    """Units and time scales go into the headings, and the metadata into titles."""
    headings = []
    columns = []
    for key in table.colnames:
        column = table[key]
        if hasattr(column, "jd1"):
            dates = column.copy(format="isot")
            dates.precision = 9
            headings.append(f"{key} ({column.scale})")
            columns.append(dates.value.tolist())
        else:
            unit = getattr(column, "unit", None)
            headings.append(f"{key} ({unit})" if unit is not None and str(unit).strip("-") else key)
            columns.append(getattr(column, "value", column).tolist())
    titles = [[f"# {key}: {value}"] for key, value in table.meta.items()]
    return _rendered(name, [*titles, headings, *zip(*columns, strict=True)])


def _ecsv(text: Text) -> str:
    from astropy.table import Table

    with _parsing(text.name, "astropy's ECSV"):
        return _astropy_table(text.name, Table.read(text.lines(), format="ascii.ecsv"))


_BINARY_READERS: dict[bytes, Callable[[str, bytes, str | None, int | None], str]] = {
    b"PK\x03\x04": _workbook,
    b"\x93NUMPY": _npy,
    b"MATLAB 5.0 MAT": _mat,
    b"MATLAB 7.3 MAT": _mat,
}


def load(source: Any, sheet: Any = None, width: int | None = None) -> Text:
    """The text of a file, or of an astropy table. `width` is the number of columns that the user names."""
    sheet = None if sheet is None else checks.text("sheet", sheet)
    if hasattr(source, "colnames"):
        with _parsing("The table", "columns of numbers and dates"):
            return disk.plain_text("the table", _astropy_table("The table", source))
    path = checks.path("path", source)
    name = str(path)
    data = disk.read_bytes(path)
    for start, render in _BINARY_READERS.items():
        if data.startswith(start):
            return disk.plain_text(name, render(name, data, sheet, width))
    if sheet is not None:
        raise InputError(f"{name} is no workbook or MAT-file; leave out sheet (--sheet).")
    content = disk.decoded(name, data)
    del data  # a large file would otherwise be in memory three times over
    text = disk.plain_text(name, content)
    return disk.plain_text(name, _ecsv(text)) if text.opening().startswith("# %ECSV") else text
