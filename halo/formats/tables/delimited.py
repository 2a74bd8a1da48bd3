"""Delimited tables as people save them: any separator, title rows, blank rows, comments."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from halo.disk import Text
from halo.formats.tables import cells, numbers, phrases, table_headers
from halo.formats.tables.table_headers import Header, Layout, Renamer
from halo.numerics.arrays import Array

FORMAT_VERSION = 1  # of the tables that halo writes, in their column halo_format
_NOTES = re.compile(r"note|comment|remark|event|label|descr|annot", re.I)  # headings of mostly empty columns
_ROWS_FOR_NOTES = 1000  # from which a column is told to hold notes
_NUMBERS_IN_FOOTER = 6  # a line with more is a row


@dataclass
class Page:
    """A run of rows under a header, held as columns, with the line of each row and the comments among them."""

    text: Text
    header: Header
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]
    comments: list[tuple[int, str]] = field(default_factory=list)

    def cells(self, name: str) -> Sequence[str]:
        """One column."""
        return self.columns[self.header.places[name]]

    def numbers(self, *names: str) -> Array:
        """Some columns, as an array (rows, names)."""
        if len(self.columns) - 1 in (self.header.places[name] for name in names):
            numbers.check_last_is_whole(self.text, self.columns[-1][-numbers.ROWS_FOR_SHAPE :], self.lines[-1])
        return numbers.parse_columns(self.text, [self.cells(name) for name in names], self.lines, names)

    def constant(self, name: str, first: str | None = None) -> str | None:
        """The one value that a column holds, if there is such a column. `first` is that of earlier pages."""
        for cell in filter(None, dict.fromkeys(self.cells(name) if name in self.header.places else ())):
            first = first or cell
            if cell.lower() != first.lower():
                line = self.lines[self.cells(name).index(cell)]
                raise self.text.error(line, f"{name} changes from {first!r} to {cell!r}; split the file there.")
        return first

    def check_version(self) -> None:
        """Refuse a table from a later release."""
        versions = self.cells("halo_format") if "halo_format" in self.header.places else ()
        for place, version in enumerate(filter(None, dict.fromkeys(versions))):
            if not re.fullmatch(rf"[1-{FORMAT_VERSION}](?:[.,]0*)?(?:[eE]\+?0+)?", version):
                message = f"the format version is {version!r}, newer than this halo reads; upgrade halo."
                if place:  # as in a row of totals
                    message = f"halo_format changes to {version!r}. Remove this row, or if it holds data, upgrade halo."
                raise self.text.error(self.lines[versions.index(version)], message)


def _is_footer(line: str, rest: list[str]) -> bool:
    """Whether a line opens a few closing words, such as a source or a count."""
    wordy = re.match(r"\W*[^\W\d]{3}", line)
    return bool(wordy) and not any(len(re.findall(r"\d+", other)) > _NUMBERS_IN_FOOTER for other in (line, *rest))


def _fewest_cells(header: Header, layout: Layout, opening: list[str], split: Callable[[str], list[str]]) -> int:
    """How many cells a row needs, since programs leave out empty notes at its end.

    A column holds notes if it has words and no numbers, or if it is headed like one and has no numbers. Numbers could
    slip into the place of a missing cell unseen.
    """
    fewest = len(header.headings)
    sparse = {header.places.get(name) for name in layout.sparse}
    rows = [split(line) for line in opening[header.start :][:_ROWS_FOR_NOTES] if cells.is_data(line)]
    for place, heading in list(enumerate(header.headings))[:0:-1]:
        filled = [row[place] for row in rows if len(row) > place and row[place]]
        wordy = (filled or _NOTES.search(heading)) and not any(map(cells.is_number, filled))
        if not (place in sparse or (wordy and place not in header.places.values())):
            break
        fewest = place
    return fewest


class _Rows:
    """Cuts the lines under a header into rows, a page at a time."""

    def __init__(self, text: Text, header: Header, layout: Layout, opening: list[str]) -> None:
        self._text = text
        self._header = header
        self._header_text = opening[header.start - 1] if header.start == header.line else None  # some tools repeat it
        self._stretchy = next((header.places[name] for name in layout.stretchy if name in header.places), None)
        self._width = len(header.headings)
        self._ends_in_number = any(header.places.get(name) == self._width - 1 for name in ("z", "vz"))
        self._has_phrases = False  # then the number of words in a row does not show that it is plain
        self._usual_words: int | None = None  # of a full row in which only the date holds spaces
        self._fewest = _fewest_cells(header, layout, opening, self._cells)
        self.started = False

    def _note_units(self, row: list[str]) -> None:
        shift = self._width - len(row) if self._header.split is cells.spaced else 0  # a date has no unit
        for name, place in self._header.places.items():
            if 0 <= place - shift < len(row):
                notes = self._header.notes
                notes[name] = list(dict.fromkeys(notes[name] + cells.words(row[place - shift])))

    def _has_remark(self, row: list[str]) -> bool:
        """Whether words follow a row's last number, in a cell with no heading."""
        beyond = next(filter(None, row[self._width :]), "")
        delimited = isinstance(self._header.split, cells.Delimited)
        return delimited and bool(re.match(r"\W*[^\W\d]{2}", beyond)) and cells.is_number(row[self._width - 1])

    def _cells(self, line: str) -> list[str]:
        """Those that a line has, with its date and its note each in one."""
        row = self._header.split(line)
        while len(row) > self._width and not row[-1]:
            row.pop()
        if self._ends_in_number and self._has_remark(row):
            return row[: self._width]
        if len(row) > self._width and self._header.split is cells.spaced and len(cells.aligned(line)) == self._width:
            return cells.aligned(line)
        unusual = self._header.split is cells.spaced and len(row) != self._usual_words
        if unusual and (joined := phrases.with_phrases_joined(row, self._header, self._stretchy)):
            self._has_phrases |= joined != row
            if len(joined) == self._width and " ".join(joined[:-1]) == " ".join(row[:-1]):
                self._usual_words = len(row)
            return joined
        if len(row) > self._width and self._stretchy is not None:
            end = self._stretchy + len(row) - self._width + 1
            row[self._stretchy : end] = [" ".join(row[self._stretchy : end])]
        return row

    def _split(self, line: str) -> list[str]:
        row = self._cells(line)
        if self._fewest <= len(row) < self._width and not self._text.content.endswith(line):
            return row + [""] * (self._width - len(row))
        return row

    def quickly(self, page: str, first_line: int) -> Page | None:
        """A page that is all plain rows, if this is one."""
        separator = self._header.split.separator if isinstance(self._header.split, cells.Delimited) else None
        columns = None if self._has_phrases else cells.regular_columns(page, separator, self._width)
        if columns is None:
            return None
        return Page(self._text, self._header, columns, range(first_line, first_line + len(columns[0])))

    def carefully(self, lines: list[str], first_line: int, skipped: Collection[int]) -> Page:
        """Any page."""
        rows = []
        places = []
        comments = []
        for index, line in enumerate(lines):
            number = first_line + index
            if line == self._header_text or number in skipped or not line.strip(' \t,;|"-:=+'):
                continue
            if cells.is_comment(line):
                comments.append((number, line))
                continue
            if not self.started and not re.search(r"\d", line.replace("^2", "").replace("U2", "")):
                self._note_units(self._header.split(line))
                continue
            row = self._split(line)
            misfit = len(row) != self._width
            remark = misfit or (row[0][:1].isalpha() and not any(row[2:]))
            if self.started and remark and _is_footer(line, lines[index + 1 :]):
                comments += enumerate(lines[index:], number)
                break
            if misfit:
                cut_short = len(row) < self._width and self._text.content.rstrip().endswith(line.rstrip())
                advice = "the file looks truncated. Get it again" if cut_short else "correct it"
                message = f"this row has {len(row)} cells, and the header {self._width}; {advice} or remove the row."
                if self._header.split is cells.spaced and not cut_short:
                    message += " Spaces separate the cells, so put names and notes in quotes."
                raise self._text.row_error(number, message)
            rows.append(row)
            places.append(number)
            self.started = True
        return Page(self._text, self._header, list(zip(*rows, strict=True)), places, comments)


def read(
    text: Text,
    layout: Layout,
    columns: Sequence[str] | None = None,
    rename: Renamer | None = None,
    skipped: Collection[int] = (),
) -> Iterator[Page]:
    """Find the header, and give the rows under it in pages, so that a long table never has all its cells in memory.

    The lines that are `skipped` are passed over.
    """

    def lines_of(page: str, first_line: int) -> list[str]:
        lines = text.split(page, first_line)
        return cells.with_quotes_joined(lines) if '"' in page else lines

    pages = text.pages()
    opening = lines_of(next(pages)[1], 1)
    header = table_headers.find(text, opening, layout, columns, rename)
    rows = _Rows(text, header, layout, opening)
    first = rows.carefully(opening[header.start :], header.start + 1, skipped)
    rest = (
        (None if skipped else rows.quickly(page, number)) or rows.carefully(lines_of(page, number), number, skipped)
        for number, page in pages
    )
    empty = True
    for page in chain([first], rest):
        if page.lines:
            page.check_version()
            empty = False
            yield page
    if empty:
        raise text.error(header.line, "there are no rows under the header. Check that the file is whole.")
