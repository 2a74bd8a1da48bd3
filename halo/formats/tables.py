"""Delimited tables as people save them: any separator, title rows, blank rows, comments."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

from halo.formats import numbers
from halo.formats.disk import Text
from halo.numerics.arrays import Array

# From a heading, in lower case and split into words: the column's name and the rest, or None if it is not needed.
Recogniser = Callable[[list[str]], tuple[str, list[str]] | None]
Splitter = Callable[[str], list[str]]
FORMAT_VERSION = 1  # of the tables that halo writes, in their column halo_format

_MOST_TITLE_LINES = 500
_COMMENTS = ("#", "%", "//", "!", "COMMENT", "```")
_CELL_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|#*\"?[,;\t] *\"?[-+.\d])")  # a spreadsheet's
_PHRASES = re.compile(
    r"\b(?:(jacobi|stability|mass|body|date|calendar|julian) (constant|index|ratio|radius|date|time(?= *[(\[])))", re.I
)


def words(heading: str) -> list[str]:
    """['vx', 'km', 's'] for 'VX (km/s)'."""
    return re.findall(r"(?:utc|gmt) ?[-+] ?\d[\d:]*|\+\d\d:\d\d|[^\W_]+", heading.lower().replace("$", ""))


def _delimited(separator: str) -> Splitter:
    def split(line: str) -> list[str]:
        if '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(separator)
        return [cell.strip() for cell in cells]

    return split


def _spaced(line: str) -> list[str]:
    """Split at spaces, except inside quotes and before a unit in brackets."""
    if not re.search(r'["(\[]', line):
        return line.split()
    return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]{0,40}[)\]])?|\S+', line)]


def _aligned(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]


_SPLITTERS = (*map(_delimited, "\t;,|"), _spaced, _aligned)


@dataclass
class Table:
    """The rows under a header. `columns` gives each known column's place, and `notes` the rest of its heading."""

    text: Text
    titles: list[str]
    header_line: int
    columns: dict[str, int]
    notes: dict[str, list[str]]
    rows: list[list[str]]
    lines: list[int]

    def cells(self, name: str) -> list[str]:
        """One column."""
        place = self.columns[name]
        return [row[place] for row in self.rows]

    def numbers(self, *names: str) -> Array:
        """Some columns, as an array (rows, names)."""
        places = [self.columns[name] for name in names]
        if len(self.rows[-1]) - 1 in places:
            numbers.check_last_is_whole(self.text, [row[-1] for row in self.rows[-20:]], self.lines[-1])
        return numbers.parse(self.text, [[row[place] for place in places] for row in self.rows], self.lines, names)

    def constant(self, name: str) -> str | None:
        """The one value that a column holds, if there is such a column."""
        cells = self.cells(name) if name in self.columns else []
        first = next(filter(None, cells), None)
        for cell, line in zip(cells, self.lines, strict=False):
            if cell and first and cell.lower() != first.lower():
                raise self.text.error(line, f"{name} changes from {first!r} to {cell!r}; split the file there.")
        return first

    def check_version(self) -> None:
        """Refuse a table from a later release."""
        if "halo_format" in self.columns:
            for version, line in zip(self.cells("halo_format"), self.lines, strict=True):
                if version and not re.fullmatch(rf"[1-{FORMAT_VERSION}](?:[.,]0*)?(?:[eE]\+?0+)?", version):
                    raise self.text.error(
                        line, f"the format version is {version!r}, newer than this halo reads; upgrade halo."
                    )


def _joined(lines: list[str]) -> list[str]:
    """With each quoted cell that spans a few lines moved onto its first, and the lines' numbers kept."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"[^"]*$', line) and not _is_comment(line):
            for last in range(first + 1, min(first + 20, len(lines))):
                if lines[last].count('"') % 2:
                    lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
                    break
                if lines[last].count(",") + lines[last].count(";") > 5:  # another row, so the quote is a stray
                    break
    return lines


def _identify(text: Text, line: int, headings: list[str], recognise: Recogniser) -> dict[str, tuple[int, list[str]]]:
    found: dict[str, tuple[int, list[str]]] = {}
    repeated = []
    for place, heading in enumerate(headings):
        known = ("halo_format", []) if words(heading) == ["halo", "format"] else recognise(words(heading))
        if known and known[0] in found:
            repeated.append(known[0])
        elif known:
            found[known[0]] = place, known[1]
    if {"x", "y", "z"} <= set(found) and (twice := [name for name in repeated if name[-1] in "xyz" and len(name) < 3]):
        raise text.error(line, f"two columns are headed {twice[0]}; remove or rename one.")
    return found


def _headers(lines: list[str]) -> Iterator[tuple[int, Splitter, list[str]]]:
    """Every way to read one of the first lines as a header. Plain lines come before commented ones."""
    first = list(enumerate(lines[:_MOST_TITLE_LINES]))
    plain = [(i, line) for i, line in first if not line.lstrip().startswith(_COMMENTS)]
    commented = [(i, line.lstrip("#%/! ")) for i, line in first[::-1] if line.lstrip().startswith(_COMMENTS)]
    for index, line in chain(plain, commented):
        for split in _SPLITTERS:
            yield index, split, split(_PHRASES.sub(r"\1_\2", line) if split is _spaced else line)


def _is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(_COMMENTS) and not _CELL_ERROR.match(line)


def _is_data(line: str) -> bool:
    return len(re.findall(r"\d+", line)) >= 4 and not _is_comment(line)


def _headless(lines: list[str], layouts: Mapping[int, tuple[str, ...]]) -> tuple[int, Splitter, list[str]] | None:
    """For a table with no header: its first row, and the layout that has as many numbers after a date."""
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for split in _SPLITTERS if _is_data(line) and line.lstrip('" \t')[0].isdigit() else ():
            cells = split(line)
            tail = next(
                (i for i, cell in enumerate(cells[::-1]) if not re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", cell)), 0
            )
            if tail in layouts:
                return index, split, list(layouts[tail])
    return None


def read(
    text: Text,
    recognise: Recogniser,
    is_header: Callable[[set[str]], bool],
    wanted: str,
    stretchy: tuple[str, ...] = (),
    layouts: Mapping[int, tuple[str, ...]] | None = None,
) -> Table:
    """Find the header, and cut the rows under it into cells.

    `wanted` describes a good header, for the error. The first of the `stretchy` columns that is present may
    hold the separator, as a date does its spaces; if none is, a first column with an unknown heading is taken for
    it. `layouts` names the columns of a table with no header.
    """
    lines = _joined(text.lines()) if '"' in text.content else text.lines()
    for index, split, headings in _headers(lines):  # noqa: B007
        found = _identify(text, index + 1, headings, recognise) if len(headings) > 2 else {}
        if found and stretchy and not found.keys() & stretchy and min(place for place, _ in found.values()):
            found[stretchy[0]] = 0, words(headings[0])
        if is_header(set(found)):
            start = index + 1
            break
    else:
        if not (guess := layouts and _headless(lines, layouts)):
            raise text.error(None, f"no header row was found in the first {_MOST_TITLE_LINES} lines. {wanted}")
        start, split, headings = guess
        index = start
        found = _identify(text, start + 1, headings, recognise)
    while not headings[-1]:
        headings.pop()
    columns = {name: pair[0] for name, pair in found.items()}
    notes = {name: pair[1] for name, pair in found.items()}
    table = Table(text, lines[:index], index + 1, columns, notes, [], [])
    _fill(table, lines, start, split, len(headings), next((columns[name] for name in stretchy if name in found), None))
    if not table.rows:
        raise text.error(index + 1, "there are no rows under the header. Check that the file is whole.")
    table.check_version()
    return table


def _fill(table: Table, lines: list[str], start: int, split: Splitter, width: int, stretchy: int | None) -> None:
    header = lines[start - 1] if start == table.header_line else None
    for number, line in enumerate(lines[start:], start + 1):
        if line == header or _is_comment(line) or not line.strip(' \t,;|"-:=+'):
            continue
        cells = split(line)
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if not table.rows and not re.search(r"\d", line.replace("^2", "").replace("U2", "")):  # a row of units
            for name, place in table.columns.items():
                if 0 <= (place := place - (width - len(cells)) * (split is _spaced)) < len(cells):
                    table.notes[name] = list(dict.fromkeys(table.notes[name] + words(cells[place])))
            continue
        if len(cells) > width and stretchy is not None:
            end = stretchy + len(cells) - width + 1
            cells[stretchy:end] = [" ".join(cells[stretchy:end])]
        if len(cells) != width:
            if table.rows and _is_footer(line, lines[number:]):
                break
            last = not any(rest.strip() for rest in lines[number:])
            advice = "the file looks truncated. Get it again" if last and len(cells) < width else "correct it"
            raise table.text.error(
                number, f"this row has {len(cells)} cells, and the header {width}; {advice} or remove the row."
            )
        if table.rows and cells[0][:1].isalpha() and not any(cells[2:]) and _is_footer(line, lines[number:]):
            break
        table.rows.append(cells)
        table.lines.append(number)


def _is_footer(line: str, rest: list[str]) -> bool:
    """Whether a line opens a few closing words, such as a source or a count."""
    return bool(re.match(r"\W*[^\W\d]{3}", line)) and not any(
        len(re.findall(r"\d+", other)) > 6 for other in (line, *rest)
    )
