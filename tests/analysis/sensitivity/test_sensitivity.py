import math

import pytest
from known_dynamics import brusselator, groups, open_sir, ross_macdonald, two_strains
from quick import make, sir

import compartments as cm
from compartments import library


def by_differences(model, quantity, names):
    def at(name, factor):
        return math.log(quantity(model.with_parameters({name: model.constants[name] * factor})))

    return {x: (at(x, 1 + 1e-5) - at(x, 1 / (1 + 1e-5))) / (2 * math.log(1 + 1e-5)) for x in names}


@pytest.mark.parametrize("paper", ["mondal", "rai", "mokati", "kaur", "ghosh"])
def test_r0_against_its_formula(paper):
    model = library.load(paper)
    formula = cm.next_generation(model).symbolic.formula
    expected = by_differences(model, lambda m: formula.evaluate(m.constants), model.parameters)
    assert dict(cm.elasticities(model)) == pytest.approx(expected, abs=1e-7)


def test_square_roots_and_closed_populations():
    expected = {"a": 1, "b": 0.5, "c": 0.5, "g": -0.5, "m": -0.5}
    assert dict(cm.elasticities(ross_macdonald())) == pytest.approx(expected)
    assert dict(cm.elasticities(sir())) == pytest.approx({"beta": 1, "gamma": -1})
    assert cm.elasticities(groups(40))["beta"] == pytest.approx(1)


def test_a_parameter_that_sets_the_initial_size():
    flows = ("S", "I", "beta*S*I"), ("I", "S", "0.1*I")
    model = make(
        {"S": "most", "I": 100}, *flows, infected="I", define={"most": "n^2"}, n=30, beta=0.001
    )
    assert cm.elasticities(model)["n"] == pytest.approx(1.8)
    assert cm.elasticities(model, "I")["n"] == pytest.approx(2)


def test_the_chosen_disease_free_state_counts():
    indices = cm.elasticities(library.load("rai"), at={"M": 0})
    assert (indices["K"], indices["k_1"], indices["Lambda"]) == (0, 0, pytest.approx(1))


def test_no_derivative_is_nan_with_a_reason():
    balanced = sir((None, "S", "b*N"), *((x, None, f"mu*{x}") for x in "SIR"), b=0.01, mu=0.01)
    for indices in (cm.elasticities(balanced), cm.elasticities(balanced, "I")):
        assert [name for name, x in indices.items() if math.isnan(x)] == ["b", "mu"]
        assert "no derivative by b, mu" in indices.notes[-1]
    tied = cm.elasticities(two_strains(b2=0.001))
    assert math.isnan(tied["b1"])
    assert tied["g"] == pytest.approx(-1)


def test_one_rate_for_births_and_deaths_has_a_derivative():
    model = sir((None, "S", "mu*N"), *((x, None, f"mu*{x}") for x in "SIR"), mu=0.01)
    assert cm.elasticities(model)["mu"] == pytest.approx(-1 / 11)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (library.load("mondal"), ["lambda", "alpha", "mu"]),
        (library.load("rai"), ["beta", "k_1", "theta"]),
        (sir(("R", "S", "w*R", {"transit": "tau"}), w=0.1, tau=4, sizes={"R": 50}), ["w", "tau"]),
    ],
)
def test_equilibrium_against_differences(model, names):
    def prevalence(model):
        state = cm.equilibria(model)[-1].state
        return state["I"] / state["S"]

    indices = cm.elasticities(model, "I/S")
    expected = by_differences(model, prevalence, names)
    assert {name: indices[name] for name in names} == pytest.approx(expected, rel=1e-6)


def test_choosing_an_equilibrium():
    model = library.load("kaur", "backward")
    with pytest.raises(cm.AnalysisError, match=r"at=\{'I': 856\.26"):
        cm.elasticities(model, "I")
    assert cm.elasticities(model, "I", at={"I": 800})["beta"] > 0
    assert cm.elasticities(model, "I", at=cm.equilibria(model)[1])["beta"] < 0
    with pytest.raises(cm.AnalysisError, match="I is 0"):
        cm.elasticities(model, "I", at={"I": 0})
    with pytest.raises(cm.UnknownNameError):
        cm.elasticities(model, "I", at={"J": 0})
    assert dict(cm.elasticities(brusselator(), "y")) == pytest.approx({"A": -1, "B": 1})


def test_routes():
    rai = library.load("rai")
    for by, names in (("flow", ["direct_infection", "water_infection"]), ("compartment", "IB")):
        routes = cm.r0_routes(rai, by)
        assert [routes[name] for name in names] == pytest.approx([1.46032, 0.34507], abs=1e-5)
        assert routes.additive
    alone = cm.next_generation(rai.with_parameters(eta=0)).r0
    assert routes["I"] == pytest.approx(alone)


def test_routes_that_do_not_add_say_so():
    routes = cm.r0_routes(ross_macdonald())
    assert list(routes.values()) == pytest.approx([routes.r0 / 2] * 2)
    assert not routes.additive
    assert "not a sum" in repr(routes)


def test_rais_budget_split():
    assert cm.minimise(library.load("rai"), "k_1", (0, 1)).value == pytest.approx(8 / 15, abs=1e-6)
    best = cm.minimise(library.load("rai", "fig7"), "k_1", (0, 1), of="I")
    assert best.value == pytest.approx(0.43678, abs=1e-5)


def test_the_deeper_of_two_dips():
    model = open_sir(incidence="beta*S*I*(1 + (x - 1)^2*((x - 3)^2 + 0.1))", x=3)
    assert cm.minimise(model, "x", (0, 4)).value == pytest.approx(1, abs=1e-6)
    assert cm.minimise(model, "x", (0, 4), "I").value == pytest.approx(1, abs=1e-5)


def test_minima_at_an_end_and_on_a_plateau():
    assert cm.minimise(open_sir(), "g", (0.1, 0.5)).notes == ("This is an end of the range.",)
    best = cm.minimise(open_sir(), "g", (0.1, 2), "I")
    assert (best.value, best.minimum) == pytest.approx((0.99, 0), abs=1e-6)
    assert "as low" in best.notes[-1]


def test_only_stable_equilibria_count():
    best = cm.minimise(brusselator(), "B", (1, 4), "-y")
    assert best.value == pytest.approx(2)
    assert "No equilibrium is stable from 2 to 4" in best.notes[0]
    with pytest.raises(cm.AnalysisError, match="No equilibrium is stable"):
        cm.minimise(brusselator(), "B", (3, 4), "y")
