"""Cutting a table's lines into cells, and its headings into words."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass

COMMENTS = ("#", "%", "//", "!", "COMMENT", "```")
_CELL_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|#*\"?[,;\t] *\"?[-+.\d])")  # a spreadsheet's
_MOST_QUOTED_LINES = 20  # of one cell
_SEPARATORS_IN_ROW = 5  # a line with more is a row, and not the rest of a quoted cell
_NUMBERS_IN_ROW = 4


def words(heading: str) -> list[str]:
    """['vx', 'km', 's'] for 'VX (km/s)'."""
    return re.findall(r"(?:utc|gmt) ?[-+] ?\d[\d:]*|\+\d\d:\d\d|[^\W_]+", heading.lower().replace("$", ""))


@dataclass(frozen=True)
class Delimited:
    """Splits at a separator, outside quotes."""

    separator: str

    def __call__(self, line: str) -> list[str]:
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]


def spaced(line: str) -> list[str]:
    """Split at spaces, except inside quotes and before a unit in brackets."""
    if not re.search(r'["(\[]', line):
        return line.split()
    return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]{0,40}[)\]])?|\S+', line)]


def aligned(line: str) -> list[str]:
    """Split at runs of spaces, so that a cell may hold single ones."""
    return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]


Splitter = Callable[[str], list[str]]
SPLITTERS: tuple[Splitter, ...] = (*map(Delimited, "\t;,|"), spaced, aligned)


def is_comment(line: str) -> bool:
    """Whether a line is a comment. A spreadsheet's #N/A at the start of a row is not."""
    line = line.lstrip(' \t"')
    return line.startswith(COMMENTS) and not _CELL_ERROR.match(line)


def is_data(line: str) -> bool:
    """Whether a line opens with a number, and has enough of them for a row."""
    return bool(re.match(r'["\s]*[-+.]?\d', line)) and len(re.findall(r"\d+", line)) >= _NUMBERS_IN_ROW


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return bool(re.fullmatch(r"[-+]?[\d.,]+([eEdD][-+]?\d+)?", cell))


def with_quotes_joined(lines: list[str]) -> list[str]:
    """With each quoted cell that spans a few lines moved onto its first, and the lines' numbers kept."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"[^"]*$', line) and not is_comment(line):
            for last in range(first + 1, min(first + _MOST_QUOTED_LINES, len(lines))):
                if lines[last].count('"') % 2:
                    lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
                    break
                if lines[last].count(",") + lines[last].count(";") > _SEPARATORS_IN_ROW:
                    break
    return lines


def regular_columns(page: str, separator: str | None, width: int) -> list[list[str]] | None:
    """The columns of a page whose every line is a row of bare cells that opens with a number; otherwise None.

    A separator of None stands for spaces. This is several times as fast as splitting line by line.
    """
    if '"' in page or not page.lstrip(" ")[:1].isdigit() or re.search(r"\n *[^\d ]", page):
        return None
    marked = page.replace("\n", f"{separator or ' '}\0{separator or ' '}")  # a text holds no NUL of its own
    cells = marked.split(separator)
    rows = page.count("\n") + 1
    if len(cells) != rows * (width + 1) - 1 or cells[width :: width + 1].count("\0") != rows - 1:
        return None
    columns = [cells[place :: width + 1] for place in range(width)]
    if separator and (f"{separator} " in marked or f" {separator}" in marked or page.strip(" ") != page):
        return [[cell.strip() for cell in column] for column in columns]
    return columns
