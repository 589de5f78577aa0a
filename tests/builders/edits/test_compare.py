import pytest
from quick import make, sir

from compartments import builders, library, viz


def test_an_insertion():
    rai = library.load("rai")
    routes = ["direct_infection", "water_infection"]
    staged = builders.insert_compartment(rai, routes, "E", "s", parameters={"s": 0.09})
    change = builders.compare(rai, builders.remove_flow(staged, "bacterial_death"))
    assert change.compartments.added == ("E",)
    assert (change.flows.added, change.flows.changed) == (("E_to_I", "death_E"), tuple(routes))
    assert change.flows.removed == ("bacterial_death",)
    assert (change.parameters.added, change.parameters.removed) == (("s",), ("phi_0",))
    assert change.definitions.changed == ("N",)
    assert not change.same_equations
    assert builders.compare(rai, staged).r0 == pytest.approx((1.80538, 1.80538 * 0.9), rel=1e-5)


def test_spelling_and_names_are_no_change():
    other = builders.rename(sir(incidence="I/N*S*beta"), recovery="healing")
    assert "do not differ" in repr(builders.compare(sir(), other))


def test_the_same_equations_drawn_otherwise():
    one = make({"X": 1}, ("X", None, "(a + b)*X"), a=1, b=2)
    change = builders.compare(one, make({"X": 1}, ("X", None, "a*X"), ("X", None, "b*X"), a=1, b=2))
    assert change.flows
    assert change.same_equations
    assert change.r0 == (None, None)
    assert "no R0" in repr(change)


def test_a_new_value_marks_the_flows_that_read_it():
    change = builders.compare(sir(), sir().with_parameters(gamma=0.2))
    assert (change.parameters.changed, change.highlights.changed) == (("gamma",), ("recovery",))


def test_the_diagram_keeps_the_first_layout():
    first = sir()
    change = builders.compare(
        first, builders.remove_flow(builders.add_quarantine(first, 0.1), "recovery")
    )
    drawn = viz.diagram_changes(change)
    assert viz.diagram(first).cells.items() <= drawn.cells.items()
    assert drawn.svg() != viz.diagram(change.second, like=viz.diagram(first)).svg()


def test_stratified_models_are_drawn_as_their_bases():
    change = builders.compare(sir(), builders.stratify(builders.add_waning(sir(), 0.1), "age", 2))
    assert change.highlights.added == ("waning",)
    assert change._repr_html_().startswith("<svg")


def test_names_stay_text():
    change = builders.compare(sir(), builders.add_flow(sir(), "R", "S", "R", "<script>"))
    assert "<script>" not in change._repr_html_()
