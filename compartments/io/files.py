"""``load`` and ``save``."""

from pathlib import Path

from compartments.io.sbml.document import read_document
from compartments.io.sbml.reader import read_model
from compartments.io.sbml.writer import write_model
from compartments.io.text import read_bytes, within
from compartments.model.files import write_atomically


def load(path, *, infected=None, ignore=()):
    with within(path):
        document = read_document(read_bytes(Path(path)))
        return read_model(document.getModel(), infected, ignore)


def save(model, path):
    return write_atomically(path, write_model(model, dict.fromkeys(model.flows, "")))
