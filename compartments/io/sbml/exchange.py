"""SBML text to a model and back, keeping in an annotation what SBML has no place for."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from typing import Any

from compartments.io.model_reader import read_model_text
from compartments.io.model_writer import model_text
from compartments.io.sbml.document import annotation, read_document
from compartments.io.sbml.reader import read_model
from compartments.io.sbml.writer import write_model
from compartments.io.text import warn
from compartments.model.errors import FileError, ModelError
from compartments.model.model import Model
from compartments.model.rates.links import with_started_stays
from compartments.model.roles.arrival import with_infections, with_links


def sbml_text(model: Model) -> str:
    return write_model(with_started_stays(model, 0), model_text(model))


def read_sbml(
    data: bytes, infected: Collection[str] | None, ignore: Collection[str], encoding: str | None
) -> Model:
    document = read_document(data, encoding)
    source = document.getModel()
    if (node := annotation(source, "model")) is not None and not ignore:
        text = "".join(node.getChild(n).getCharacters() for n in range(node.getNumChildren()))
        with contextlib.suppress(FileError, ModelError):
            if _still_describes(model := read_model_text(text), data, source):
                return model
        warn(
            "This SBML was changed after it was exported, so it is read as it now stands, "
            "without the scenarios, strata and pins of the original."
        )
    return with_links(with_infections(read_model(source, infected, ignore)))


def _still_describes(model: Model, data: bytes, source: Any) -> bool:
    """Another tool keeps our annotation when it edits the mathematics, which must then win."""
    fresh = sbml_text(model).encode()
    if fresh == data:
        return True
    document = read_document(fresh)
    return read_model(document.getModel(), None, ()) == read_model(source, None, ())
