"""What every exported trajectory says of itself in comments, and reads back: its name, its id and its model."""

import re
from dataclasses import replace

from halo.disk import as_ascii, from_ascii
from halo.frames.samples import MODELS, Samples

UNKNOWN = "unknown"
_LONGEST = 200  # characters of a label
_MODEL_WORDS = 100  # of another's name for a model, so that the comment fits a line of OEM


def model_comment(samples: Samples) -> str:
    """Such as 'MODEL = crtbp: a periodic orbit ...'."""
    name = samples.model_name or UNKNOWN
    return f"MODEL = {as_ascii(name)[:_MODEL_WORDS]}: {MODELS.get(name, 'halo did not compute these states')}"


def comments(samples: Samples) -> list[str]:
    """All the labels, for a format that has no fields for them."""
    identifier = [f"OBJECT_ID = {as_ascii(samples.object_id)}"] if samples.object_id else []
    return [f"OBJECT_NAME = {as_ascii(samples.name)}", *identifier, model_comment(samples)]


def known(label: str | None) -> str | None:
    """A label, unless it says nothing."""
    label = (label or "").strip()[:_LONGEST]
    return label if label and label.lower() != UNKNOWN else None


def from_comments(samples: Samples, written: str) -> Samples:
    """With whatever labels some comments hold."""
    found = {}
    for field, pattern in (
        ("name", "OBJECT_NAME = (.*)"),
        ("object_id", "OBJECT_ID = (.*)"),
        ("model_name", "MODEL = ([^:\n]*):"),
    ):
        match = re.search(rf"^(?:# |COMMENT )?{pattern}", written, re.M)
        if match and known(match[1]):
            found[field] = known(from_ascii(match[1]))
    return replace(samples, **found)  # type: ignore[arg-type]
