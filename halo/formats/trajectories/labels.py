"""What every exported trajectory says of itself in comments, and reads back: its name, id, model, system and burns."""

import re
from contextlib import suppress
from dataclasses import replace

from halo.disk import Text, as_ascii, from_ascii
from halo.errors import InputError
from halo.formats.trajectories import burn_records
from halo.formats.trajectories.headers import Options
from halo.frames.pulsating import primaries_of
from halo.frames.samples import MODELS, Samples
from halo.orbits.system import System, as_system

UNKNOWN = "unknown"
_LONGEST = 200  # characters of a label
_LABELLED_LENGTH = 20_000  # characters, within which a file gives its labels
_COMMENT_START = r"^[ \t]*(?:# |COMMENT |<COMMENT>)?"
_LONGEST_COMMENT = 240  # a line of OEM holds 254
_MODEL_WORDS = 100  # of another's name for a model, so that the comment fits a line of OEM


def model_comment(samples: Samples) -> str:
    """Such as 'MODEL = crtbp: a periodic orbit ...'."""
    name = samples.model_name or UNKNOWN
    meaning = MODELS.get(name, "halo did not compute these states")
    if samples.physics:
        meaning = (
            f"{'coasts between impulsive burns' if samples.burns else 'a ballistic trajectory'} under {samples.physics}"
        )
    return f"MODEL = {as_ascii(name)[:_MODEL_WORDS]}: {as_ascii(meaning)}"[:_LONGEST_COMMENT]


def system_name(samples: Samples) -> str | None:
    """The preset that stands for a trajectory's system."""
    return primaries_of(samples.system).mean_system.name if samples.system else None


def system_comments(samples: Samples) -> list[str]:
    """Such as ['SYSTEM = sun-earth'], if it has one."""
    return [f"SYSTEM = {system_name(samples)}"] if samples.system else []


def named_system(label: str | None) -> System | None:
    """The system that a label names, if it is one with a place in J2000."""
    with suppress(InputError):
        return primaries_of(as_system((label or "").strip())).mean_system
    return None


def descriptions(samples: Samples) -> list[str]:
    """The labels for which no format has a field."""
    return [model_comment(samples), *system_comments(samples), *burn_records.comments(samples)]


def comments(samples: Samples) -> list[str]:
    """All the labels, for a format that has no fields for them."""
    identifier = [f"OBJECT_ID = {as_ascii(samples.object_id)}"] if samples.object_id else []
    return [f"OBJECT_NAME = {as_ascii(samples.name)}", *identifier, *descriptions(samples)]


def known(label: str | None) -> str | None:
    """A label, unless it says nothing."""
    label = (label or "").strip()[:_LONGEST]
    return label if label and label.lower() != UNKNOWN else None


def from_comments(samples: Samples, text: Text, options: Options) -> Samples:
    """With whatever labels a text's first comments hold, and the burns that any of them record."""
    written = text.content[:_LABELLED_LENGTH]
    found = {}
    for field, pattern in (
        ("name", "OBJECT_NAME = (.*)"),
        ("object_id", "OBJECT_ID = (.*)"),
        ("model_name", "MODEL = ([^:\n]*):"),
    ):
        match = re.search(_COMMENT_START + pattern, written, re.M)
        if match and known(match[1]):
            found[field] = known(from_ascii(match[1]))
    system = re.search(_COMMENT_START + r"SYSTEM = ([^<\n]*)", written, re.M)
    labelled = replace(samples, system=named_system(system and system[1]), **found)  # type: ignore[arg-type]
    return burn_records.with_burns(text, labelled, burn_records.from_comments(text, options))
