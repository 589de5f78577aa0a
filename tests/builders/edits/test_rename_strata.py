"""Renaming by base name gives the model that renaming before ``stratify`` would."""

import numpy as np
import pytest

import compartments as cm
from compartments import builders, library

NEW = {"S": "X", "I": "R", "R": "I", "N": "P", "W": "B", "C": "K", "beta": "b"}
LABELS = {"infection": "catching", "campaign": "drive"}


def cholera():
    b = builders.ModelBuilder().compartment("S", 990).compartment("I", 10, infected=True)
    b.compartment("R").compartment("W", infected=True).define("N", "S + I + R")
    b.flow("S", "I", "beta*S*I/N", "infection").flow("S", "I", "beta_1*S*W", "drinking")
    b.flow("I", "R", "gamma*I", "recovery").flow(None, "W", "I").flow("W", None, "W")
    b.counter("C", "infection").pulse("S", "R", 0.2, 5, name="campaign")
    return b.parameters(beta=0.4, beta_1=1e-5, gamma=0.1).build()


def by_age(model, beta):
    values = {beta: [0.5, 0.2], "beta_1": [1e-5, 3e-5]}
    contacts = [[2, 1], [1, 1]]
    return builders.stratify(model, "age", ["young", "old"], contacts=contacts, values=values)


def by_age_and_town(model, beta):
    return builders.stratify(by_age(model, beta), "town", ["a", "z"], shares=[1, 3])


@pytest.mark.parametrize("split", [by_age, by_age_and_town])
def test_renaming_commutes_with_stratifying(split):
    first = split(builders.rename(cholera(), NEW | LABELS), "b")
    last = builders.rename(split(cholera(), "beta"), NEW | LABELS)
    assert last.compartments == first.compartments and last.base == first.base
    assert last.parameters == first.parameters and last.events == first.events
    assert {k: x.stratum for k, x in last.flows.items()} == {
        k: x.stratum for k, x in first.flows.items()
    }
    assert builders.compare(first, last).same_equations
    edited = [builders.scale_flow(x, "catching", "b") for x in (first, last)]
    assert builders.compare(*edited).same_equations
    before, after = cm.simulate(split(cholera(), "beta"), 30), cm.simulate(last, 30)
    for old in ("S", "I", "R", "N", "W", "C"):
        np.testing.assert_allclose(after[NEW[old]], before[old], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", ["rai", "kaur", "mokati", "mondal"])
def test_renaming_every_compartment_keeps_r0(name):
    model = builders.stratify(library.load(name), "group", ["a", "z"], shares=[1, 2])
    renamed = builders.rename(model, {x: f"X{n}" for n, x in enumerate(model.base.compartments)})
    assert all(x.startswith("X") for x in renamed.compartments)
    assert cm.next_generation(renamed).r0 == pytest.approx(cm.next_generation(model).r0)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"S_young": "X"}, "Rename 'S', and its copies follow"),
        ({"S": "I"}, "names something else"),
        ({"S": "I_old"}, "names something else"),
        ({"Q": "X"}, "Q"),
    ],
)
def test_refusals(names, message):
    with pytest.raises(cm.ModelError, match=message):
        builders.rename(by_age(cholera(), "beta"), names)


def test_a_copy_of_a_parameter_may_take_the_name_that_it_left_free():
    assert builders.rename(by_age(cholera(), "beta"), beta_old="beta").constants["beta"] == 0.2
