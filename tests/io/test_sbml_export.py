import re

import libsbml
import numpy as np
import pytest
from sbml_samples import reference_run
from seeded_models import random_model

import compartments as cm
from compartments import library

TIMES = np.linspace(0, 4.1, 8)


def run(model):
    return cm.simulate(model, TIMES, rtol=1e-10, negative="ignore").y


def without_whole_model(path):
    text = path.read_text("utf-8")
    path.write_text(re.sub(r"<cm:model .*</cm:model>", "", text, flags=re.DOTALL), "utf-8")
    return path


def assert_valid(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [x.getMessage() for x in errors if x.isError() or x.isFatal()] == []
    assert document.getLevel() == 3


@pytest.mark.parametrize("source", [*library.names(), *range(15)])
def test_exports_are_valid_and_run_to_our_numbers(tmp_path, source):
    model = library.load(source) if isinstance(source, str) else random_model(source, delays=False)
    path = cm.save(model, tmp_path / "a.xml")
    assert_valid(path)
    if not model.meaning.lags:  # libRoadRunner has no delays
        document = libsbml.readSBMLFromFile(str(path))
        ids = [x.getId() for x in document.getModel().getListOfSpecies()]
        assert reference_run(path, TIMES, ids) == pytest.approx(run(model), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_the_mathematics_alone_gives_the_same_run(tmp_path, seed):
    model = random_model(seed)
    path = without_whole_model(cm.save(model, tmp_path / "a.xml"))
    assert_valid(path)
    assert run(cm.load(path)) == pytest.approx(run(model), rel=1e-6, abs=1e-8)


def test_an_edit_in_another_tool_wins_and_keeps_marks_and_laws(tmp_path):
    model = library.load("ghosh")
    path = cm.save(model, tmp_path / "a.xml")
    document = libsbml.readSBMLFromFile(str(path))
    path.write_text(libsbml.writeSBMLToString(document).replace("\n  <", "\n<"), "utf-8")
    assert cm.load(path) == model
    document.getModel().getParameter("k").setValue(7)
    document.getModel().getReaction("waning").getKineticLaw().setFormula("gamma*R*R")
    libsbml.writeSBMLToFile(document, str(path))
    with pytest.warns(cm.CompartmentsWarning, match="changed after it was exported"):
        edited = cm.load(path)
    assert (edited.constants["k"], edited.infected) == (7, ("I",))
    assert edited.flows["infection"].rate == model.flows["infection"].rate
    assert str(edited.rate("waning")) == "gamma*R*R"
