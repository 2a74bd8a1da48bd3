"""The records by which a file lists its burns: a comment for each, or in a table further cells of the burn's row.

The states alone cannot show every burn. A fitted one's two coasts miss each other, one at the very start has no state
before it, and positions have no jump at all. So a record rules, once it has been held against the states.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from halo.disk import Text
from halo.errors import InputError, warn
from halo.formats.tables import numbers
from halo.formats.tables.delimited import Page
from halo.formats.trajectories import headers
from halo.formats.trajectories.headers import Options
from halo.frames import epochs
from halo.frames.burns import Burn, Measured, burn_times, instant_of, measured_burn, measured_of
from halo.frames.samples import SAME_INSTANT, Samples
from halo.numerics.arrays import Array

# A record's numbers. The mismatch is how far the vector lay from the jump in the velocities when it was written, so an
# edit to either shows. It is there only if two segments met at the burn.
_FIELDS = ("dvx_m_s", "dvy_m_s", "dvz_m_s", "mismatch_m_s", *Measured._fields)
COLUMNS = tuple(f"burn_{name}" for name in (*_FIELDS, "before_row_s"))  # the last is for a burn between two rows
_KEY = "HALO_BURN"
_COMMENT = re.compile(rf"{_KEY}[ \t]*=([^\n<]*)")
_ABSENT = "-"  # in a comment, for an empty cell
_MISMATCH_DECIMALS = 6
_ROUNDING_M_S = 0.02  # what a jump may change by when a spreadsheet keeps five decimals of km/s

Values = Sequence[float | None]  # of `_FIELDS`


class Record(NamedTuple):
    """What a file says of one burn."""

    burn: Burn
    mismatch_m_s: float | None


def _rows_at(samples: Samples, times: Array) -> Array:
    """The row that has the state after each burn: the last at its time, or else the next."""
    seconds = samples.instants.seconds
    last = (np.searchsorted(seconds, times + SAME_INSTANT) - 1).clip(0)
    return np.where(seconds[last] > times - SAME_INSTANT, last, last + 1).clip(max=len(seconds) - 1)


def _mismatch_m_s(samples: Samples, row: int, burn: Burn) -> float | None:
    """How far a burn lies from the jump in velocity, if its row and the one before are both at its epoch."""
    time = instant_of(burn).since(samples.instants.origin)[0]
    if samples.states.shape[1] < 6 or not row or abs(time - samples.instants.seconds[row - 1]) > SAME_INSTANT:
        return None
    return float(np.linalg.norm(1e3 * (samples.states[row] - samples.states[row - 1])[3:] - burn.vector_m_s))


def _values(samples: Samples, row: int, burn: Burn) -> Values:
    # An SPK cannot hold a segment of one state, so nothing may be expected of the jump onto the last row.
    mismatch = _mismatch_m_s(samples, row, burn) if row < len(samples.states) - 1 else None
    measured = [None if (value := getattr(burn, name)) is None else float(value) for name in Measured._fields]
    return [*burn.vector_m_s.tolist(), mismatch and round(mismatch, _MISMATCH_DECIMALS), *measured]


def comments(samples: Samples) -> list[str]:
    """A legend, and a line for each burn that fits within one of OEM."""
    burns = samples.all_burns()
    if not burns:
        return []
    times = burn_times(burns, samples.instants.origin)
    lines = [f"Each {_KEY} is an impulse in J2000: epoch, {', '.join(_FIELDS)}"]
    for burn, date, row in zip(burns, samples.instants.at(times).iso(), _rows_at(samples, times), strict=True):
        cells = ", ".join(_ABSENT if value is None else repr(value) for value in _values(samples, row, burn))
        lines.append(f"{_KEY} = {date} {samples.instants.scale.upper()}, {cells}")
    return lines


def table_cells(samples: Samples) -> tuple[list[str], dict[int, list[Values]]]:
    """The headings of those `COLUMNS` that the burns need, and for each row that has burns the cells of each."""
    burns = samples.all_burns()
    times = burn_times(burns, samples.instants.origin)
    rows = _rows_at(samples, times).tolist()
    early = samples.instants.seconds[rows] - times
    records = [
        [*_values(samples, row, burn), float(before) if abs(before) > SAME_INSTANT else None]
        for burn, row, before in zip(burns, rows, early, strict=True)
    ]
    needed = [place for place in range(len(COLUMNS)) if any(record[place] is not None for record in records)]
    by_row: dict[int, list[Values]] = {}
    for row, record in zip(rows, records, strict=True):
        by_row.setdefault(row, []).append([record[place] for place in needed])
    return [COLUMNS[place] for place in needed], by_row


def _record(epoch: epochs.Instants, values: Array, rotation: Array) -> Record:
    """From numbers in the order of `_FIELDS`, with NaN for those that are absent. Raises if they cannot be a burn's."""
    mismatch, uncertainty, epoch_uncertainty, duration = (
        None if np.isnan(value) else value for value in values[3:].tolist()
    )
    measured = None
    if uncertainty is not None and epoch_uncertainty is not None:
        measured = Measured(uncertainty, epoch_uncertainty, duration_s=duration)
    if (measured is None and not np.isnan(values[4:]).all()) or (values[3:] < 0).any() or np.isinf(values[:4]).any():
        raise InputError("These are not the numbers of a burn.")
    return Record(measured_burn(epoch, rotation @ values[:3], measured), mismatch)


def _warn_of_damage(text: Text, first_line: int, count: int) -> None:
    others = f", as are {count - 1:,} more" if count > 1 else ""
    advice = "That burn is left out unless the states show it. Correct the record, or get the file again."
    warn(str(text.error(first_line, f"the record of a burn is damaged{others}. {advice}")))


def _epochs(text: Text, cells: list[str], options: Options) -> list[epochs.Instants | None]:
    """Each date, or None if it is damaged. They are read together, and halved only to find those."""
    try:
        found = headers.read_dates(text, cells, [0] * len(cells), options, None)[0]
        return [found[index] for index in range(len(cells))]
    except InputError:
        half = len(cells) // 2
        return _epochs(text, cells[:half], options) + _epochs(text, cells[half:], options) if half else [None]


def from_comments(text: Text, options: Options) -> list[Record]:
    """The records anywhere in a text. A damaged one is left out, with a warning."""
    matches = list(_COMMENT.finditer(text.content))
    split = [[cell.strip() for cell in match[1].split(",")] for match in matches]
    found = _epochs(text, [cells[0] for cells in split], options) if split else []
    records = []
    damaged = []
    for match, (date, *cells), epoch in zip(matches, split, found, strict=True):
        with suppress(ValueError):
            if epoch is not None and date[-1].isalpha() and len(cells) == len(_FIELDS):  # the date ends in its scale
                values = np.array([np.nan if cell == _ABSENT else float(cell) for cell in cells])
                records.append(_record(epoch, values, np.eye(3)))
                continue
        damaged.append(match.start())
    if damaged:
        _warn_of_damage(text, text.content.count("\n", 0, damaged[0]) + 1, len(damaged))
    return records


class TableRecords:
    """Gathers the records of a table, a page at a time."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._count = 0
        self._found: list[tuple[int, int, list[str]]] = []  # each one's row, line and cells

    def add(self, page: Page) -> None:
        """Take in a page's records."""
        if page.header.places.keys() & COLUMNS:
            columns = [page.cells(name) if name in page.header.places else [""] * len(page.lines) for name in COLUMNS]
            for index, cells in enumerate(zip(*columns, strict=True)):
                if any(cells):
                    self._found.append((self._count + index, page.lines[index], list(map(_emptied, cells))))
        self._count += len(page.lines)

    def records(self, instants: epochs.Instants, rotation: Array) -> list[Record]:
        """Given the times of all the rows, and the matrix that turns the table's axes into J2000's."""
        records = []
        damaged = []
        for row, line, cells in self._found:
            filled = [cell for cell in cells if cell]
            values = np.full(len(COLUMNS), np.nan)
            try:
                if filled:
                    values[[bool(cell) for cell in cells]] = _numbers(self._text, filled, line)
                    epoch = instants.at(instants.seconds[row] - np.nan_to_num(values[-1]))
                    records.append(_record(epoch, values[:-1], rotation))
            except InputError:
                damaged.append(line)
        if damaged:
            _warn_of_damage(self._text, damaged[0], len(damaged))
        return records


def _emptied(cell: str) -> str:
    """Other programs put words such as NaN into the empty cells of a table that they save again."""
    return "" if cell.lower() in ("nan", "na", "n/a", "null", "none", "-", "--") else cell


def _numbers(text: Text, cells: list[str], line: int) -> Array:
    """A record is too short to settle what a comma means, but halo never groups thousands."""
    return numbers.parse(text, [[cell.replace(",", ".") for cell in cells]], [line], cells)[0]


def _fits(samples: Samples, breaks: set[int], row: int, record: Record) -> bool:
    """Whether the states about a burn's row are as they were when it was recorded."""
    mismatch = _mismatch_m_s(samples, row, record.burn)
    if mismatch is None:  # rows were cut, or there never was a jump
        return record.mismatch_m_s is None or not row or bool(breaks & {row, row + 1})
    if record.mismatch_m_s is None and measured_of(record.burn):
        return True
    return abs(mismatch - (record.mismatch_m_s or 0.0)) <= _ROUNDING_M_S


def with_burns(text: Text, samples: Samples, records: Sequence[Record]) -> Samples:
    """With the recorded burns within its span, and any others that its states show. Each starts a segment."""
    if not records:
        return samples
    seconds = samples.instants.seconds
    times = burn_times([record.burn for record in records], samples.instants.origin)
    rows = _rows_at(samples, times)
    at_row = np.abs(seconds[rows] - times) <= SAME_INSTANT
    times = np.where(at_row, seconds[rows], times)
    breaks = set(samples.breaks)

    # A record outside the span, or at the last row when its jump is gone, belongs to a part that was cut off.
    burns: dict[float, Burn] = {}
    contradicted = set()
    for record, time, row in zip(records, times.tolist(), rows.tolist(), strict=True):
        cut_off = time == seconds[-1] and record.mismatch_m_s is not None and row not in breaks
        if cut_off or not seconds[0] <= time <= seconds[-1]:
            continue
        if _fits(samples, breaks, row, record):
            burns[time] = measured_burn(samples.instants.at(time), record.burn.vector_m_s, measured_of(record.burn))
        else:
            contradicted.add(time)
    if lost := sorted(contradicted - burns.keys()):
        others = f", nor {len(lost) - 1:,} more" if len(lost) > 1 else ""
        warn(
            f"{text.name}: the states do not agree with the burn that is recorded at "
            f"{samples.instants.at(lost).text()}{others}, so the states alone count there. If they were edited or "
            "replaced, find the burns again with fit_burns."
        )

    # Nothing may be interpolated across a burn, even if the file has no segments there. But a burn's own row, if it
    # closes a segment, may be the state before it.
    unmarked = np.isin(times, list(burns)) & (rows > 0) & ~(at_row & np.isin(rows + 1, [*breaks, len(seconds)]))
    shown = {instant_of(burn).seconds[0]: burn for burn in samples.all_burns()}
    listed = tuple(burn for _, burn in sorted((shown | burns).items()))
    return replace(samples, burns=listed, breaks=tuple(sorted(breaks.union(rows[unmarked].tolist()))))
