"""Finding a table's header, and what each of its columns holds."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from halo import checks
from halo.disk import Text
from halo.errors import InputError
from halo.formats.tables import cells
from halo.formats.tables.cells import COMMENTS, SPLITTERS, Splitter, words

# From a heading's words: the column's name and the rest of the words, or None if the column is not needed.
Recogniser = Callable[[list[str]], tuple[str, list[str]] | None]

Renamer = Callable[[list[str]], list[str]]  # from a tool's own headings to ours
COLUMNS = "columns (--columns)"

_MOST_TITLE_LINES = 500
_FEWEST_COLUMNS = 3
_LEAD_IN = re.compile(  # the words before a list of headings
    r".{0,500}?\b(?:columns?|cols|fields|format|layout|header|each (?:row|line))\b[\w ]{0,30}?"
    r"(?:[:=]| are | is | holds | has )(?![^(]*\))(?=.*\w)",
    re.I,
)
_COLON = re.compile(r".{0,500}?: (?![^(]*\))")  # in a comment, any words before one may lead to such a list
_SENTENCE_END = re.compile(r"\. +(?=[A-Z]\w\w)")
_CLOSING_REMARK = re.compile(r"([^;]*[)\]]); ([^;]*)")  # after a list that has no semicolons of its own
_PHRASES = re.compile(
    r"\b(?:(jacobi|stability|mass|body|date|calendar|julian) (constant|index|ratio|radius|date|time(?= *[(\[]))"
    r"|(initial|half) (\w+))",
    re.I,
)


@dataclass(frozen=True)
class Layout:
    """What one kind of table must hold.

    `lacking` gives the needed columns that a set of names lacks. The first of the `stretchy` columns that is present
    may hold the separator, as a date does its spaces; if none is, a first column with an unknown heading is taken for
    it. `headless` names the columns of a table with no header, by how many numbers follow its date. The `sparse`
    columns are empty in most rows, so a row may end before them.
    """

    recognisers: tuple[Recogniser, ...]  # each is tried on the whole header, in turn
    lacking: Callable[[set[str]], list[str]]
    advice: str
    stretchy: tuple[str, ...] = ()
    headless: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    sparse: tuple[str, ...] = ()


@dataclass(frozen=True)
class Header:
    """`places` gives each known column's place, and `notes` the rest of its heading. `start` indexes the first row."""

    titles: list[str]
    line: int
    start: int
    split: Splitter
    headings: list[str]
    places: dict[str, int]
    notes: dict[str, list[str]]
    guessed: bool = False  # whether the columns were taken to be in the usual order


def checked_columns(columns: Any) -> tuple[str, ...] | None:
    """A user's names for all columns in order, or their pairs 'ours=theirs'."""
    if columns is None:
        return None
    if isinstance(columns, Mapping):
        columns = [f"{ours}={theirs}" for ours, theirs in columns.items()]
    listed = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(listed, list | tuple) or not listed or not all(isinstance(name, str) for name in listed):
        raise InputError(f"columns must be names such as 'x,z,vy,period', not {checks.shown(columns)}.")
    if len({"=" in name for name in listed}) > 1:
        raise InputError("columns must either name every column in order, or pair ours with the file's, as x=Px.")
    return tuple(name.strip() for name in listed)


def width_of(columns: Sequence[str] | None) -> int | None:
    """How many columns the user says that the table has, if they do."""
    return len(columns) if columns and "=" not in columns[0] else None


def _identified(text: Text, header: Header, recognise: Recogniser, stretchy: tuple[str, ...]) -> Header:
    places: dict[str, int] = {}
    notes = {}
    repeated = []
    for place, heading in enumerate(header.headings):
        known = ("halo_format", []) if words(heading) == ["halo", "format"] else recognise(words(heading))
        if known and known[0] in places:
            repeated.append(known[0])
        elif known:
            places[known[0]] = place
            notes[known[0]] = known[1]
    twice = [name for name in repeated if re.fullmatch("v?[xyz]", name)]
    if twice and (places.keys() >= set("xyz") or places.keys() >= {"x", "vy"}):
        raise text.error(header.line, f"two columns are headed {twice[0]}; remove or rename one.")
    if places and stretchy and not places.keys() & stretchy and min(places.values()):
        places[stretchy[0]] = 0
        notes[stretchy[0]] = words(header.headings[0])
    return replace(header, places=places, notes=notes)


def _headings(line: str) -> Iterator[tuple[Splitter, list[str]]]:
    """Every way to split a line into enough headings for a table."""
    for split in SPLITTERS:
        joined = _PHRASES.sub(lambda match: match[0].replace(" ", "_"), line) if split is cells.spaced else line
        headings = split(joined)
        while headings and not headings[-1]:
            headings.pop()
        if len(headings) >= _FEWEST_COLUMNS:
            yield split, headings


def _row_from(lines: list[str], start: int) -> str:
    return next(filter(cells.is_data, lines[start : start + _MOST_TITLE_LINES]), "")


def _with_rows_splitter(header: Header, lines: list[str]) -> Header | None:
    """A header's separator need not be its rows', as in a comment. None if no separator makes the rows fit it."""
    row = _row_from(lines, header.start)
    own = header.split(row)
    if not row or (len(own) >= _FEWEST_COLUMNS and not own[-2].endswith((",", ";"))):
        return header
    return next((replace(header, split=split) for split in SPLITTERS if len(split(row)) == len(header.headings)), None)


def _listed_in_prose(lines: list[str], index: int, line: str, lead: re.Match[str]) -> Iterator[Header]:
    """The headings after some words such as 'Columns:'. The rest of their line becomes a title."""
    listed, *after = _SENTENCE_END.split(line[lead.end() :], maxsplit=1)
    if remark := _CLOSING_REMARK.fullmatch(listed):
        listed, after = remark[1], [remark[2], *after]
    listed = re.sub(r",? and (?=v?z\b)", ", ", listed, flags=re.I).replace(", in ", " in ")
    listed = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", lambda match: re.sub("[,;]", " ", match[0]), listed)
    row = _row_from(lines, index + 1)
    for own, headings in _headings(listed):
        # The list's commas need not be the rows'. Words beyond the rows' last column are a remark, and no heading.
        fitting = (split for split in (own, *SPLITTERS) if len(split(row)) >= len(headings))
        split = next(fitting, None) or max(SPLITTERS, key=lambda split: len(split(row)))
        width = len(split(row))
        if not all(re.match(r"[^\W\d_]{3}", heading) for heading in headings[width:]):
            width = len(headings)
        title = "; ".join([lead[0], *headings[width:], *after])
        yield Header([*lines[:index], title], index + 1, index + 1, split, headings[:width], {}, {})


def _written(lines: list[str]) -> Iterator[Header]:
    """Every way to read one of the first lines as a header. Plain lines come before commented ones."""
    first = list(enumerate(lines[:_MOST_TITLE_LINES]))
    plain = [(i, line) for i, line in first if not line.lstrip().startswith(COMMENTS)]
    commented = [(i, line.lstrip("#%/! ")) for i, line in first[::-1] if line.lstrip().startswith(COMMENTS)]
    for index, line in chain(plain, commented):
        lead = _LEAD_IN.match(line) or (_COLON.match(line) if line != lines[index] else None)
        if lead:
            yield from _listed_in_prose(lines, index, line, lead)
        for split, headings in _headings(line):
            yield Header(lines[:index], index + 1, index + 1, split, headings, {}, {})


def _first_rows(lines: list[str]) -> Iterator[tuple[int, Splitter, list[str]]]:
    """Every way to split one of the first lines of data."""
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if cells.is_data(line):
            yield from ((index, split, split(line)) for split in SPLITTERS)


def _named_by_user(lines: list[str], names: Sequence[str], stretchy: bool) -> Iterator[Header]:
    for index, split, row in _first_rows(lines):
        while row and not row[-1]:
            row.pop()
        date_has_spaces = stretchy and split is cells.spaced and len(row) > len(names) and ":" in lines[index]
        if len(row) == len(names) or date_has_spaces:
            yield Header(lines[:index], index + 1, index, split, list(names), {}, {})
            return


def _in_usual_order(lines: list[str], layout: Layout) -> Iterator[Header]:
    """For a table with no header that we know. Any that it has must not contradict the order x, y, z."""
    for index, split, row in _first_rows(lines):
        count = next((i for i, cell in enumerate(row[::-1]) if not cells.is_number(cell)), 0)
        if count in layout.headless:
            above = split(next((line for line in lines[:index][::-1] if re.search(r"\w", line)), ""))
            axes = zip(above[-count:], ("x1i", "y2j", "z3k") * 2, strict=False)
            contrary = any(cell.isascii() and not set(cell.lower()) & set(signs) for cell, signs in axes)
            if not (len(above) == count + 1 and contrary):
                yield Header(lines[:index], index + 1, index, split, list(layout.headless[count]), {}, {}, True)
            return


def _paired(header: Header, pairs: Sequence[str]) -> Header:
    """With the file's headings replaced by the user's.

    What else a heading says, such as its unit, is kept. The words that are replaced may say something too, so they
    become a title.
    """
    renamed = list(header.headings)
    replaced = []
    for ours, _, theirs in (pair.partition("=") for pair in pairs):
        wanted = words(theirs)
        for place, heading in enumerate(header.headings):
            if wanted and words(heading)[: len(wanted)] == wanted:
                renamed[place] = " ".join([ours, *words(heading)[len(wanted) :]])
                replaced.append(theirs)
            elif words(heading)[:1] == words(ours)[:1]:
                renamed[place] = "_"
    return replace(header, headings=renamed, titles=[*header.titles, " ".join(["Columns", *replaced])])


def _refusal(text: Text, layout: Layout, best: Header | None, columns: Sequence[str] | None) -> InputError:
    if best is not None and best.places:
        lacking = ", ".join(layout.lacking(set(best.places)))
        return text.error(
            best.line,
            f"the columns are {checks.shown(', '.join(best.headings))}. Found: {', '.join(best.places)}. Lacking: "
            f"{lacking}. Rename them, or name them with {COLUMNS}. {layout.advice}",
        )
    if width_of(columns):
        return text.error(None, f"no row has the {width_of(columns)} cells that {COLUMNS} names; name every column.")
    return text.error(
        None,
        f"no header row was found in the first {_MOST_TITLE_LINES} lines, so {', '.join(layout.lacking(set()))} are "
        f"lacking. Add one, or name every column with {COLUMNS}. {layout.advice}",
    )


def find(text: Text, lines: list[str], layout: Layout, columns: Sequence[str] | None, rename: Renamer | None) -> Header:
    """The header among a file's first lines, or the one that the user's `columns` stand for."""
    if columns and width_of(columns):
        candidates = list(_named_by_user(lines, columns, bool(layout.stretchy)))
    else:
        candidates = [header for header in _written(lines) if not cells.is_data(lines[header.line - 1])]
        if columns:
            candidates = [_paired(header, columns) for header in candidates]
        elif rename:
            candidates = [replace(header, headings=rename(header.headings)) for header in candidates]
        else:
            candidates += _in_usual_order(lines, layout)
    best = misfit = None
    attempts = [(header, recognise) for recognise in layout.recognisers for header in candidates]
    for candidate, recognise in sorted(attempts, key=lambda attempt: attempt[0].guessed):
        if misfit and candidate.guessed:
            break
        header = _identified(text, candidate, recognise, layout.stretchy)
        if not layout.lacking(set(header.places)):
            if fitting := _with_rows_splitter(header, lines):
                return fitting
            misfit = misfit or header
        if best is None or len(header.places) > len(best.places):
            best = header
    if misfit:
        return misfit  # its rows are then refused, each with its line
    raise _refusal(text, layout, best, columns)
