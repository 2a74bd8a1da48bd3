"""Rows whose cells are separated by spaces, though a date and a closing note hold spaces of their own."""

import re

from halo.formats.tables.cells import is_number
from halo.formats.tables.table_headers import Header

_MOST_DATE_WORDS = 6  # as in 'Fri 1 Jan 2027 12:00:00 UTC'
_PUNCTUATED = re.compile(r"\d[-/:]\w")
_COUNT = re.compile(r"(?!\d{1,4}$)[-+\d.]+(?:[eE][-+]?\d+)?")  # a Julian date or an elapsed time, and no day or year


def with_phrases_joined(row: list[str], header: Header, date_place: int | None) -> list[str] | None:
    """The cells of a row of words, or None if it is not plain where its date ends.

    The date ends where the components begin. Words beyond the last heading belong to its note, or are a remark. A note
    never opens with a number, since that may be a stray one that has shifted the others: such a row stays too long.
    """
    components = [place for name, place in header.places.items() if re.fullmatch("v?[xyz]", name)]
    if date_place is not None:
        for end in range(date_place + 1, min(date_place + _MOST_DATE_WORDS, len(row)) + 1):
            date = " ".join(row[date_place:end])
            joined = [*row[:date_place], date, *row[end:]]
            whole = _COUNT.fullmatch(date) or (_PUNCTUATED.search(date) and not is_number(row[end - 1]))
            if whole and all(place < len(joined) and is_number(joined[place]) for place in components):
                row = joined
                break
        else:
            return None
    last = len(header.headings) - 1
    if len(row) > last + 1 and last not in header.places.values() and not is_number(row[last]):
        return [*row[:last], " ".join(row[last:])]
    if len(row) > last + 1 and last in components and re.match(r"[#%!]|\W*[^\W\d]", row[last + 1]):
        return row[: last + 1]
    return row
