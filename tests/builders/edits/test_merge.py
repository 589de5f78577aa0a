import pytest
from quick import make, sir

import compartments as cm
from compartments import builders, library

VITAL = builders.add_demography(sir(), 0.02)


def r0(model):
    return cm.next_generation(model).r0


def test_a_model_merged_with_itself_is_itself():
    rai = library.load("rai")
    assert builders.merge(rai, rai).equations == rai.equations


@pytest.mark.parametrize("order", [1, -1])
def test_two_strains_share_their_total_and_their_deaths(order):
    names = {"I": "J", "beta": "b", "gamma": "g", "infection": "second"}
    other = builders.rename(sir(beta=0.5), names)
    model = builders.merge(*[VITAL, other][::order])
    assert r0(model) == pytest.approx(0.5 / 0.12)
    run = cm.simulate(model, [0, 200])
    assert run["N"][-1] == pytest.approx(1010)
    assert run.total()[-1] == pytest.approx(1010)


def test_two_variants_of_one_model_combine():
    vaccinated = builders.add_vaccination(VITAL, 0.03)
    model = builders.merge(vaccinated, builders.add_quarantine(VITAL, 0.2))
    assert r0(model) == pytest.approx(0.3 / 0.32 * 0.02 / 0.05)
    assert model.reads("N") >= {"V", "Q"}


def test_every_conflict_is_named():
    with pytest.raises(cm.ModelError) as caught:
        builders.merge(library.load("rai"), library.load("kaur"))
    for conflict in ("compartment S:", "parameter nu: 0.6 (recovery rate)", "flows from S to I"):
        assert conflict in str(caught.value)


def test_deaths_under_two_names_are_not_doubled():
    other = builders.rename(VITAL, mu="d").with_parameters(d=0.05)
    with pytest.raises(cm.ModelError, match="flows from I to outside"):
        builders.merge(VITAL, other)
    assert r0(builders.merge(VITAL, other, keep="second")) == pytest.approx(2)


def test_conflicts_are_settled_by_name():
    other = sir(incidence="k*S*I", k=1e-4, gamma=0.2)
    model = builders.merge(sir(), other, keep={"infection": "both", "*": "second"})
    assert r0(model) == pytest.approx((0.3 + 0.1) / 0.2)
    with pytest.raises(cm.ModelError, match="Did you mean 'gamma'"):
        builders.merge(sir(), other, keep={"gama": "first"})


def test_what_cannot_be_settled():
    with pytest.raises(cm.ModelError, match="beta is a parameter in the first and a compartment"):
        builders.merge(sir(), make({"beta": 1}), keep="first")
    with pytest.raises(cm.ModelError, match="by the day"):
        builders.merge(library.load("rai"), library.load("mokati"), keep="first")


SIR = library.load("sir")
ROUTES = {
    "latent": builders.insert_compartment(SIR, "infection", "E", 0.2),
    "renamed": builders.rename(
        builders.insert_compartment(SIR, "infection", "E", 1), infection="x"
    ),
    "hospital": builders.insert_compartment(SIR, "recovery", "H", 0.2),
    "split": builders.split_flow(SIR, "recovery", {"S": 0.5}),
}


@pytest.mark.parametrize("other", ROUTES.values(), ids=ROUTES)
def test_one_process_by_two_routes_is_a_conflict(other):
    with pytest.raises(cm.ModelError, match="one job by different routes"):
        builders.merge(SIR, other)
    for keep in ("first", "second"):
        assert r0(builders.merge(SIR, other, keep=keep)) == pytest.approx(3)
