"""What an operation did on the user's behalf, kept in the new model's description."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable

from compartments.model.errors import CompartmentsWarning, ModelError, listing, shorten
from compartments.model.expressions.names import spell

Names = str | Iterable[str]


def described(description: str, notes: Iterable[str]) -> str:
    """A description with one more line."""
    return "\n".join(filter(None, (description, " ".join(dict.fromkeys(notes)))))


def said(opening: str, names: Iterable[str], most: int = 12) -> list[str]:
    """A sentence that lists some names, or none if there are none."""
    names = list(dict.fromkeys(names))
    return [f"{opening} {listing(names, most)}."] if names else []


def listed(names: Names) -> list[str]:
    """One name or several, as a list."""
    if not isinstance(names, Iterable):
        raise ModelError(f"{shorten(repr(names))} is not a name. Give a name, or a list of names.")
    return [names] if isinstance(names, str) else [str(name) for name in names]


def spelt(names: Names) -> list[str]:
    """Names of compartments, which may also stand in one text: ``"E, I"``."""
    return [spell(name) for each in listed(names) for name in re.findall(r"[^\s,;]+", each)]


def warn(doubts: Iterable[str], depth: int) -> None:
    """Warn the caller of an operation, which is ``depth`` calls above this one's."""
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, CompartmentsWarning, stacklevel=depth + 2)


def copy_name(flow: str, old: str, new: str) -> str:
    """``death_A`` for ``death_I``, and ``recovery_A`` for ``recovery``."""
    words = f"_{flow}_"
    return (
        words.replace(f"_{old}_", f"_{new}_", 1)[1:-1] if f"_{old}_" in words else f"{flow}_{new}"
    )


def unused_name(stem: str, *taken: Iterable[str]) -> str:
    """The stem, numbered if it is taken."""
    name, count = stem, 1
    while any(name in each for each in taken):
        count += 1
        name = f"{stem}_{count}"
    return name
