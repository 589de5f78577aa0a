"""Every error that the package raises on purpose, under one root."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class CompartmentsError(Exception):
    """The root of all errors. The message names the cause and the remedy."""


class CompartmentsWarning(UserWarning):
    """A result was returned, and there is a reason to doubt it."""


class ModelError(CompartmentsError, ValueError):
    """A model, or an argument that refers to one, is not well formed."""


class ExpressionError(ModelError):
    """Text is not an expression of the grammar, or is past its limits."""


class UnknownNameError(ModelError, KeyError):
    """A name refers to nothing."""

    __str__ = Exception.__str__  # KeyError would print the message in quotes


class FileError(CompartmentsError):
    """A file cannot be read or written."""


class MissingExtraError(CompartmentsError, ImportError):
    """An optional dependency is not installed."""


class SimulationError(CompartmentsError):
    """A run could not be finished."""

    def __init__(
        self, message: str, time: float | None = None, compartment: str | None = None
    ) -> None:
        super().__init__(message)
        self.time = time
        self.compartment = compartment


class AnalysisError(CompartmentsError):
    """A question has no answer for this model, or none that can be trusted."""


class ConvergenceError(AnalysisError):
    """A numerical method did not converge."""


class NextGenerationError(AnalysisError):
    """The next-generation method does not apply to the model as it stands."""


class DiseaseFreeStateError(NextGenerationError):
    """There is no disease-free state to use, or there are several."""

    def __init__(self, message: str, candidates: Iterable[dict[str, float]] = ()) -> None:
        super().__init__(message)
        self.candidates = tuple(candidates)


class NoClosedFormError(AnalysisError):
    """Symbolic work gave up. The numbers are still available."""


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names joined by commas, cut short where there are many."""
    names = list(names)
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def shorten(text: str, most: int = 70) -> str:
    """Text on one line, cut to fit in a message."""
    text = " ".join(text[: 4 * most].split())
    return text if len(text) <= most else text[: most - 3] + "..."


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists the known names."""
    known, name = list(known), shorten(str(name))
    close = [other for other in known if other.lower() == name.lower()]
    close = close or difflib.get_close_matches(name, known, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Known names: {listing(known)}." if known else "There are none."


def unknown(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """The error for a failed look-up, such as ``unknown("flow", "recovry", model.flows)``."""
    return UnknownNameError(f"There is no {kind} {shorten(str(name))!r}. {suggestion(name, known)}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs the {extra!r} extra ({module} is missing). "
            f'In the project\'s folder, run: pip install ".[{extra}]"'
        ) from error
