"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from halo import checks
from halo.disk import Text
from halo.numerics import decimals
from halo.numerics.arrays import Array

WRITTEN_ROWS = 20_000  # rows that are written at once
ROWS_FOR_SHAPE = 20  # a file's last number is held against those of this many rows
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} ']\d\d\d)+(?!\d)") for mark in ",."}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_TIDY = str.maketrans({"−": "-", "–": "-", "’": "'", "d": "e", "D": "e", "E": "e"})


def _read(cell: str, decimal: str) -> float | None:
    """A cell's value if `decimal` is the decimal mark, or None."""
    other = "," if decimal == "." else "."
    if grouped := _GROUPED[other].match(cell):
        cell = re.sub(r"[,. ']", "", grouped[0]) + cell[grouped.end() :]
    plain = cell.replace(decimal, ".")
    return float(plain) if other not in cell and _NUMBER.fullmatch(plain) else None


def _tidy(cell: str) -> str:
    cell = cell.strip().removeprefix("=").strip("'\" ").translate(_TIDY)[:400]
    return f"-{cell[1:-1]}" if cell[:1] + cell[-1:] == "()" else cell


def parse(text: Text, rows: Sequence[Sequence[str]], lines: Sequence[int], names: Sequence[str]) -> Array:
    """Rows of cells as finite numbers. The whole table decides between decimal points and decimal commas."""
    try:
        values: Array = np.array(rows, dtype=float).reshape(len(rows), len(names))
        if np.isfinite(values).all() and not any("_" in "".join(row) for row in rows):
            return values
    except ValueError:
        pass
    cells = [[_tidy(cell) for cell in row] for row in rows]
    points, commas = (np.array([[_read(cell, mark) for cell in row] for row in cells], dtype=float) for mark in ".,")
    values = min(points, commas, key=lambda table: np.count_nonzero(~np.isfinite(table)))
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        cell = rows[row][column]
        found = f"is {checks.shown(cell)}, which is not a number like the others" if cell.strip() else "is empty"
        raise text.row_error(lines[row], f"{names[column]} {found}. Correct it or remove the row.")
    for row, column in np.argwhere(points != commas)[:1] if np.isfinite([points, commas]).all() else ():
        raise text.error(
            lines[row],
            f"{rows[row][column]!r} is ambiguous: the comma may mark decimals or thousands. "
            "Save the numbers with a decimal point and no separators.",
        )
    return values


def parse_columns(text: Text, columns: Sequence[Sequence[str]], lines: Sequence[int], names: Sequence[str]) -> Array:
    """The same from columns of cells, which is the faster way for a long table."""
    with suppress(ValueError):
        values = np.column_stack([decimals.floats(column) for column in columns])
        if np.isfinite(values).all() and not any("_" in "".join(column) for column in columns):
            return values
    return parse(text, list(zip(*columns, strict=True)), lines, names)


def check_last_is_whole(text: Text, cells: Sequence[str], line: int) -> None:
    """Refuse a file that stops inside its last number. `cells` is the end of that number's column."""
    if not text.content.endswith(cells[-1]):
        return
    *earlier, last = (re.sub(r"\d", "0", cell.strip().lower()).replace("+", "-").lstrip("-0") for cell in cells)
    if len(earlier) > 1 and all(len(shape) > len(last) + (len(set(earlier)) > 1) * 4 for shape in earlier):
        raise text.row_error(
            line,
            f"the file ends in {cells[-1]!r}, which is shorter than the numbers above, so it looks truncated. "
            "Get it again, or end it with a line break if it is whole.",
        )
