"""Results are values: they cannot be changed, they compare by content, and copies and pickles equal them."""

import dataclasses
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np


def _fingerprint(item: Any) -> Hashable:
    """Something hashable that two items share exactly if their contents are equal."""
    if isinstance(item, np.ndarray):
        return item.shape, (item + 0).tobytes()  # adding zero turns −0.0 into 0.0
    if isinstance(item, tuple | list):
        return tuple(map(_fingerprint, item))
    if isinstance(item, Mapping):
        return tuple((key, _fingerprint(value)) for key, value in item.items())
    if dataclasses.is_dataclass(item) and not isinstance(item, Value):
        return _fingerprint(_compared_fields(item))
    return item


def _compared_fields(item: Any) -> tuple[Any, ...]:
    return tuple(getattr(item, field.name) for field in dataclasses.fields(item) if field.compare)


class Value:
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
        return other is self or _fingerprint(self._content()) == _fingerprint(other._content())

    def __hash__(self) -> int:
        return hash(_fingerprint(self._content()))

    def __getstate__(self) -> dict[str, Any]:
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: item for name, item in vars(self).items() if name not in cached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Value.__post_init__(self)
