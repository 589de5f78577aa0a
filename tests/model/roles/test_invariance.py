"""Names, order and spelling change no role, R0, edit or arrow."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meanings import (
    EDITS,
    MODELS,
    assert_same_dynamics,
    in_other_words,
    new_names,
    r0,
    reordered,
    sketch,
)

import compartments as cm
from compartments import builders as B
from compartments.model.roles.arrival import with_infections
from compartments.model.roles.infected import find_infected
from compartments.viz.transfer.schematic import read_model

every_model = pytest.mark.parametrize("name", MODELS)
seeds = given(st.integers(0, 2**32))
STRATA = {
    "contacts": lambda m, n: B.stratify(m, "age", 2, shares=[1, 3], contacts=[[2, 1], [0.5, 3]]),
    "ageing": lambda m, n: B.stratify(m, "age", 2, ageing=0.1),
}


def disguised(model, seed):
    """The same model in other words, order and names, with the functions to and from its names."""
    random = np.random.default_rng(seed)
    names = new_names(model, random)
    other = B.rename(reordered(in_other_words(model, random), random), names)
    back = {new: old for old, new in names.items()}
    return other, names.get, lambda name: back.get(name, name)


def roles(model, old=str):
    found = model.roles
    kinds = found.totals, found.counters, found.pools, found.dead, found.infectious
    return {frozenset(map(old, x)) for x in found.populations}, [set(map(old, x)) for x in kinds]


def arrows(model, old=str):
    schematic = read_model(model, {}, True, True)
    links = (
        (x.kind, x.source and old(x.source), x.target and old(x.target), x.infection, x.delayed,
         frozenset((old(name), late) for name, late in x.drivers))
        for x in schematic.links
    )  # fmt: skip
    return set(links), {old(name) for name, node in schematic.nodes.items() if node.pool}


@every_model
@settings(max_examples=12)
@seeds
def test_roles_r0_arrows_and_findings(name, seed):
    model = MODELS[name]()
    other, _, old = disguised(model, seed)
    assert roles(other, old) == roles(model)
    assert arrows(other, old) == arrows(model)
    assert r0(other) == pytest.approx(r0(model), rel=1e-8)
    assert sorted(x.kind for x in cm.check(other)) == sorted(x.kind for x in cm.check(model))
    unmarked = B.mark(other, list(other.infected), infected=False)
    assert set(map(old, find_infected(unmarked)[0])) == set(model.infected)


def outcome(edit, model, names=str):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return edit(model, names)
        except cm.ModelError:
            return None


@pytest.mark.slow
@every_model
@settings(max_examples=12)
@seeds
def test_edits(name, seed):
    assert_edited_alike(name, seed)


@pytest.mark.parametrize(("name", "seed"), [("crowded", 2), ("counts", 5), ("two shedders", 1)])
def test_edits_of_a_total_that_is_multiplied_out(name, seed):
    assert_edited_alike(name, seed)


def assert_edited_alike(name, seed):
    model = MODELS[name]()
    other, new, old = disguised(model, seed)
    for label, edit in (EDITS | STRATA).items():
        first, second = outcome(edit, model), outcome(edit, other, new)
        assert (first is None) == (second is None), label
        if first is not None:
            # A stage or stratum is named by an ending, which stays.
            stems = sorted(other.compartments, key=len, reverse=True)
            names = {
                x: old(stem) + x[len(stem) :]
                for x in second.compartments
                if (stem := next((k for k in stems if f"{x}_".startswith(f"{k}_")), None))
            }
            clashing = {x: f"was_{x}" for x in names.values() if x in second.meaning.kinds}
            assert_same_dynamics(first, B.rename(second.replace(base=None), clashing | names))


@pytest.mark.parametrize(
    ("sizes", "template", "spellings", "edit"),
    [
        (
            "S=99 I*=1 R",
            ">S: L; S>I: b*S*I; I>R: g*I; {}",
            ["!S>: 2*m*S", "!S>: m*S + m*S", "!S>: m*S; !S>: m*S"],
            "vaccination",
        ),
        (
            "I*=1 R",
            "I>R: g*I; >I: {}",
            ["2*b*I*(K - I - R)", "b*I*(K - I - R) + b*I*(K - I - R)"],
            "quarantine",
        ),
        (
            "S=99 I*=1 A* R",
            "S>I: b*S*Y; I>A: g*I; A>: g*A; S>R: q*S*{}",
            ["Y", "(I + A)"],
            "quarantine",
        ),
        (
            "S=99 I*=1 R",
            "S>I: b*S*I; I>R: g*I; {}",
            ["I>: z*I*(S + I + R)", "I>: z*I*S; I>: z*I^2; I>: z*I*R"],
            "copy",
        ),
        ("S=99 I*=1 R", "S>I: b*S*I; {}", ["I>: q*I*S; I>: a*I", "I>: a*I; I>: q*I*S"], "stages"),
    ],
)
def test_spellings_that_once_were_edited_apart(sizes, template, spellings, edit):
    define = {"Y": "I + A"} if "A*" in sizes else None
    models = [with_infections(sketch(sizes, template.format(x), define)) for x in spellings]
    first, *others = (outcome(EDITS[edit], x) for x in models)
    for other in others:
        assert_same_dynamics(first, other)


def test_a_pasted_total_in_deaths_takes_in_a_newcomer():
    n = "(S + I + R)"
    text = f"S' = a*{n} - b*S*I - z*{n}*S; I' = b*S*I - (g + z*{n})*I; R' = g*I - z*{n}*R"
    values = {"a": 0.05, "b": 5e-4, "z": 5e-5, "g": 0.1}
    model = B.from_equations(text, values, infected="I", initial={"S": 990, "I": 10})
    assert cm.simulate(EDITS["latent"](model), [0, 2000]).total()[-1] == pytest.approx(1000)


@pytest.mark.parametrize("force", ["f", "b*I"])
def test_boosting_follows_the_force_of_infection(force):
    flows = f"S>I: f*S; I>R: g*I; R>W: w*R; boosting W>R: v*{force}*W"
    model = EDITS["copy"](sketch("S=99 I*=1 R W", flows, {"f": "b*I"}))
    assert "J" in model.reads(model.rate("boosting"))
