"""Edits that commute on paper commute here, with strata and stages too."""

import itertools
import math
import warnings

import numpy as np
import pytest
from meanings import EDITS, MODELS, SIR, N, assert_same_dynamics, r0, sketch

import compartments as cm
from compartments import builders as B
from compartments import library

C = [[2, 1], [0.5, 3]]
STRATA = {
    "plain": lambda m: B.stratify(m, "age", 2),
    "contacts": lambda m: B.stratify(
        m, "age", ["young", "old"], shares=[1, 3], contacts=C, values={"g": [0.1, 0.3]}
    ),
    "mixing": lambda m: B.stratify(m, "risk", 2, shares=[1, 2], mixing=C),
    "ageing": lambda m: B.stratify(m, "age", 3, ageing=[0.1, 0.05]),
    "two ways": lambda m: B.stratify(
        B.stratify(m, "age", ["young", "old"], contacts=C, ageing=0.1, shares=[1, 1]),
        "patch",
        ["town", "farm"],
        shares=[3, 1],
        contacts=C,
        migration=[[0, 0.1], [0.3, 0]],
    ),
}


def quietly(edit, model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return edit(model)


QUICK = {("sir", "contacts"), ("births", "two ways"), ("water", "mixing"), ("counts", "ageing")}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize(
    ("name", "strata"),
    [
        pytest.param(*pair, marks=() if pair in QUICK else pytest.mark.slow)
        for pair in itertools.product(["sir", "births", "water", "counts"], STRATA)
    ],
)
def test_an_edit_before_or_after_stratifying(name, strata, edit):
    model, split, change = MODELS[name](), STRATA[strata], EDITS[edit]
    if name == "births" and edit in ("demography", "recruitment"):
        for each in model, split(model):
            with pytest.raises(cm.ModelError, match="already dies"):
                change(each)
        return
    after = quietly(change, split(model))
    assert_same_dynamics(split(quietly(change, model)), after)
    assert_same_dynamics(after.base, quietly(change, model))


# The pairs in which neither edit reads what the other one changes.
INDEPENDENT = ["latent", "waning", "awareness", "scaled", "demography", "added"]
PAIRS = [
    *itertools.combinations(INDEPENDENT, 2),
    *itertools.product(
        ["quarantine", "release", "copy", "stages", "treatment", "split"], INDEPENDENT
    ),
    *itertools.product(
        ["vaccination", "transit", "reservoir"], ["waning", "demography", "recruitment", "stages"]
    ),
]


@pytest.mark.parametrize(("one", "other"), PAIRS)
@pytest.mark.parametrize("name", ["sir", "counts"])
def test_two_edits_in_either_order(name, one, other):
    model, first, second = MODELS[name](), EDITS[one], EDITS[other]
    assert_same_dynamics(
        quietly(first, quietly(second, model)), quietly(second, quietly(first, model))
    )


@pytest.mark.parametrize("edit", ["release", "treatment"])
def test_a_way_out_of_every_stage(edit):
    model, change = MODELS["births"](), EDITS[edit]
    later = B.add_stages(change(model), "I", 3, exits="recovery")
    assert_same_dynamics(change(B.add_stages(model, "I", 3)), later)


def test_quarantine_from_stages_by_hand():
    staged = B.add_stages(library.load("sir"), "I", 2)
    assert r0(B.add_quarantine(staged, 0.05, release=0.1)) == pytest.approx(0.3 * 1.8 / 0.25)
    # Those in quarantine go on through the stages, so with full infectiousness nothing changes.
    same = B.add_quarantine(staged, 0.05, infectiousness=1)
    assert [x for x in same.compartments if x[0] == "Q"] == ["Q_1", "Q_2"]
    runs = [cm.simulate(x, [0, 20, 60]) for x in (staged, same)]
    assert runs[1]["I + Q"] == pytest.approx(runs[0]["I"], rel=1e-6)
    with pytest.raises(cm.ModelError, match="2 stages already"):
        B.add_stages(staged, "I", 3)


def test_stages_then_strata_then_blocks():
    def blocks(model):
        return B.add_treatment(
            B.add_quarantine(model, 0.1, infectiousness=0.3), 0.2, 0.1, source="I"
        )

    staged, split = B.add_stages(MODELS["births"](), "I", 2), STRATA["two ways"]
    assert_same_dynamics(blocks(split(staged)), split(blocks(staged)))


def test_deaths_added_later_reach_those_in_transit():
    late = B.delay_flow(library.load("sir"), "infection", transit=4)
    assert r0(B.add_demography(late, 0.05, recruitment=10)) == pytest.approx(2 * math.exp(-0.2))
    mortal = B.add_demography(library.load("sir"), 0.05, recruitment=10)
    for pair, keep in (((mortal, late), "second"), ((late, mortal), "first")):
        assert r0(B.merge(*pair, keep=keep)) == pytest.approx(2 * math.exp(-0.2))
    with pytest.warns(cm.CompartmentsWarning, match="death rate varies"):
        B.add_demography(late, cm.Seasonal(0.05, 0.1, 365))


def test_names_of_the_base_keep_their_meaning():
    model = B.add_vaccination(
        B.add_quarantine(STRATA["plain"](MODELS["sir"]()), 0.1, infectiousness=1), 0.1
    )
    run = cm.simulate(model, [0, 30])
    for name in "SVIQ":
        assert run[name] == pytest.approx(run[f"{name}_age1 + {name}_age2"])
    assert run["N"] == pytest.approx(1000)


def test_a_block_in_one_stratum():
    model = B.add_vaccination(STRATA["plain"](MODELS["sir"]()), 0.1, source="S_age2", waning=0.1)
    assert model.base is None and "V_age1" not in model.compartments
    assert r0(model) == pytest.approx(0.75 * r0(MODELS["sir"]()))
    assert cm.simulate(model, [0, 9])["V"][-1] > 0


def test_a_saved_stratified_model_takes_blocks(tmp_path):
    split = STRATA["contacts"](MODELS["births"]())
    path = cm.save(split, tmp_path / "a.toml")
    assert path.read_text("utf-8").startswith("format = 1")
    assert_same_dynamics(EDITS["quarantine"](cm.load(path)), EDITS["quarantine"](split))


@pytest.mark.parametrize("strata", STRATA)
def test_merging_stratified_models(strata):
    model, split = MODELS["births"](), STRATA[strata]
    one, other = B.add_vaccination(model, 0.1), B.add_quarantine(model, 0.2)
    merged = B.merge(split(one), split(other))
    assert_same_dynamics(merged, split(B.merge(one, other)))
    assert_same_dynamics(merged.base, B.merge(one, other))


@pytest.mark.parametrize("strata", ["plain", "ageing"])
def test_merging_a_stratified_model_with_a_plain_one(strata):
    model, split = MODELS["sir"](), STRATA[strata]
    other = B.add_reservoir(B.add_quarantine(model, 0.2), 1, 0.5, 0.01)
    for pair in itertools.permutations([split(model), other]):
        assert_same_dynamics(B.merge(*pair), split(B.merge(model, other)))


def test_a_plain_model_that_mixes_otherwise_is_a_conflict():
    model, split = MODELS["sir"](), STRATA["mixing"]
    with pytest.raises(cm.ModelError, match="disagree"):
        B.merge(split(model), B.add_waning(model, 0.1))
    merged = B.merge(split(model), B.add_waning(model, 0.1), keep={"infection": "first"})
    assert_same_dynamics(merged, split(B.add_waning(model, 0.1)))


@pytest.mark.parametrize("direct", ["0", "b*I/N"])
@pytest.mark.parametrize("named", [False, True])
def test_shared_vectors_bite_in_proportion(direct, named):
    force = f"c*Y/N + {direct}"
    flows = f"S>I: {'f' if named else f'({force})'}*S; I>S: g*I; U>Y: c*U*I/N; Y>U: m*Y"
    base = sketch("S=990 I*=10 U=2000 Y*", flows, {"N": "S + I", "f": force}, c=0.3)
    uneven = {"shared": ["U", "Y"], "migration": [[0, 0.03], [0.001, 0]]}
    runs = [cm.simulate(x, [0, 20, 2000]) for x in (base, B.stratify(base, "p", 2, **uneven))]
    assert runs[1]["I"] == pytest.approx(runs[0]["I"], rel=1e-6)
    # With a matrix for people, a bite is still no likelier in the stratum that has emptied.
    if direct != "0":
        model = B.stratify(base, "p", 2, contacts=np.eye(2), **uneven).with_parameters(b=0)
        sizes = dict.fromkeys(model.compartments, 0) | {"S_p1": 10, "S_p2": 990, "Y": 100}
        run = cm.simulate(model.with_initial(sizes), [0, 1e-6])
        assert run.flow("S_to_I", p=1)[0] == pytest.approx(0.3 * 10 * 100 / 1000)


def test_vectors_added_to_strata_are_shared():
    def vectors(model):
        return B.add_vectors(model, 2000, 0.3, 0.3, 0.5, 0.1, incubation=0.1)

    model = sketch("S=990 I*=10 R", SIR, N)
    first = B.stratify(vectors(model), "age", 2, shares=[1, 3], shared=["S_v", "E_v", "I_v"])
    assert_same_dynamics(vectors(B.stratify(model, "age", 2, shares=[1, 3])), first)


def test_merging_with_a_compartment_that_has_stages():
    model = MODELS["births"]()
    staged, waning = B.add_stages(model, "I", 3), B.add_waning(model, 0.1)
    for pair in itertools.permutations([staged, waning]):
        assert_same_dynamics(B.merge(*pair), B.add_waning(staged, 0.1))


def test_a_lag_after_a_matrix():
    def lag(model):
        return B.delay_flow(model, "infection", lag=2, of="I")

    model, split = MODELS["sir"](), STRATA["mixing"]
    assert_same_dynamics(lag(split(model)), split(lag(model)))
