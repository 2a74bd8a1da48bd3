"""Turn users' arguments into plain values, or say what is wrong with them."""

import functools
import inspect
import itertools
import math
import numbers
import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from halo.errors import InputError
from halo.progress import Bar

Kind = TypeVar("Kind")
Arguments = ParamSpec("Arguments")
PathLike = str | os.PathLike[str]
Progress = Callable[[str], None]  # receives a line of text now and then, mostly a `progress.Step`


_LONGEST_QUOTE = 70  # characters of a value in a message
_LONGEST_TEXT = 200  # of a name; an OEM line holds little more
_LONGEST_PATH = 4000  # just under the limit of Linux
_SHORTEST_MISSPELT = 4  # letters; shorter names, such as dro and dpo, are one slip from quite other things
_LONG_WORD = 8  # letters; such a word is still known after two slips


def shown(value: object) -> str:
    """A value as an error message quotes it: never more than a line."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def number(name: str, value: Any) -> float:
    """A finite real number."""
    try:
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{name} must be a finite number, not {shown(value)}.")


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be greater than zero, not {value}.")
    return float(value)


def within(name: str, value: Any, least: float, most: float) -> float:
    """A number within limits."""
    if not least <= number(name, value) <= most:
        raise InputError(f"{name} must lie from {least:g} to {most:g}, not {value:g}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """A whole number within limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {shown(value)}.")
    return int(value)


def array(name: str, values: Any) -> NDArray[np.float64]:
    """An array of finite real numbers."""
    try:
        result = np.asarray(values)
        if result.dtype.kind not in "fiuO" or getattr(values, "unit", None) is not None or np.ma.is_masked(values):
            raise TypeError
        result = result.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold plain real numbers, not {shown(values)}.") from None
    if not np.isfinite(result).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers.")
    return result


def text(name: str, value: Any) -> str:
    """A short text that is not blank."""
    if not isinstance(value, str) or not value.strip() or len(value) > _LONGEST_TEXT:
        raise InputError(f"{name} must be a text of 1 to {_LONGEST_TEXT} characters, not {shown(value)}.")
    return value.encode(errors="replace").decode()


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {shown(value)}.")
    return bool(value)


def progress(value: Any) -> Progress | None:
    """A function for progress reports, or None. True asks for a bar."""
    if isinstance(value, bool):
        return Bar() if value else None
    if value is not None and not callable(value):
        raise InputError(
            f"progress must be True, for a bar, or a function that takes a line of text, not {shown(value)}."
        )
    return value


def executor(value: Any) -> Any:
    """Something that runs jobs as a `concurrent.futures.Executor` does, or None."""
    if isinstance(value, type) or not (value is None or hasattr(value, "submit")):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {shown(value)}.")
    if hasattr(value, "get_executor"):  # a Dask Client, which would otherwise hash each job to reuse results
        return value.get_executor(pure=False)
    return value


def not_negative(name: str, value: Any, most: float) -> float:
    """A number from zero to a limit."""
    if number(name, value) < 0:
        raise InputError(f"{name} must not be negative, and it is {value}.")
    if value > most:
        raise InputError(f"{name} may be at most {most:,g}, not {value:g}; check its unit.")
    return float(value)


def path(name: str, value: Any) -> Path:
    """The name of a file."""
    if (
        not isinstance(value, str | os.PathLike)
        or not str(value)
        or "\0" in str(value)
        or len(str(value)) > _LONGEST_PATH
    ):
        raise InputError(f"{name} must be the path of a file, not {shown(value)}.")
    return Path(os.path.expanduser(value))


def _edits(typed: str, meant: str) -> int:
    """The fewest insertions, deletions, substitutions and swaps of neighbours that turn one word into another."""
    table = [[i + j if 0 in (i, j) else 0 for j in range(len(meant) + 1)] for i in range(len(typed) + 1)]
    for i, j in itertools.product(range(1, len(typed) + 1), range(1, len(meant) + 1)):
        substitution = table[i - 1][j - 1] + (typed[i - 1] != meant[j - 1])
        table[i][j] = min(table[i - 1][j] + 1, table[i][j - 1] + 1, substitution)
        if i > 1 and j > 1 and typed[i - 2 : i] == meant[j - 2 : j][::-1]:
            table[i][j] = min(table[i][j], table[i - 2][j - 2] + 1)
    return table[-1][-1]


def _misspells(typed: str, meant: str) -> bool:
    """Whether a word differs from another only by a slip of the keys. Names that merely look alike do not."""
    typed_words, meant_words = (re.split(r"[-_ ]", text) for text in (typed, meant))
    if "".join(typed_words) == "".join(meant_words):
        return True
    if len(typed_words) != len(meant_words):
        return False
    for word, other in zip(typed_words, meant_words, strict=True):
        allowed = 0 if len(other) < _SHORTEST_MISSPELT else 1 if len(other) < _LONG_WORD else 2
        if word[:1] != other[:1] or _edits(word, other) > allowed:
            return False
    return True


def suggestion(typed: str, options: Collection[str]) -> str | None:
    """The one option that a word misspells, if there is just one."""
    meant = [option for option in options if _misspells(typed[:_LONGEST_QUOTE], option)]
    return meant[0] if len(meant) == 1 else None


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of the options, in any letter case."""
    if isinstance(value, str) and value in options:
        return value
    known = {option.lower(): option for option in options}
    key = value.strip().lower() if isinstance(value, str) else ""
    if key in known:
        return known[key]
    meant = suggestion(key, known)
    hint = f" Did you mean {known[meant]!r}?" if meant else ""
    raise InputError(f"Unknown {name} {shown(value)}.{hint} Choose from: {', '.join(known.values())}.")


def keywords(noun: str, options: Collection[str]) -> Callable[[Callable[Arguments, Kind]], Callable[Arguments, Kind]]:
    """A decorator that takes these keyword arguments in any letter case, and answers a misspelt one with a hint."""

    def decorate(function: Callable[Arguments, Kind]) -> Callable[Arguments, Kind]:
        parameters = inspect.signature(function).parameters

        @functools.wraps(function)
        def call(*positional: Any, **given: Any) -> Kind:
            for name in given.keys() - parameters:
                value = given.pop(name)
                if value is not None:
                    given[choice(noun, name, options)] = value
            return function(*positional, **given)

        return call

    return decorate


def instance(name: str, value: Any, kind: type[Kind], source: str) -> Kind:
    """An object of the given class; `source` names a function that makes one."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of type {kind.__name__}, as {source} gives, not {shown(value)}.")
    return value
