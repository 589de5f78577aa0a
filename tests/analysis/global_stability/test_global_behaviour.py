import numpy as np
import pytest
import sympy
from known_dynamics import brusselator, equations, open_sir, ross_macdonald
from quick import make, sir

import compartments as cm
from compartments import library

DEATHS = [(x, None, f"mu*{x}") for x in "SIR"]
BOUNDED = {
    "Lambda/mu": library.load("mondal"),
    "Lambda/d": library.load("rai"),
    "A/d": library.load("kaur"),
    "k*r/(4*d)": library.load("ghosh"),
    "A/mu": open_sir(("I", "D", "0.01*I"), (None, "C", "beta*S*I"), extra="CD"),
    "K*(b - mu)/b": sir((None, "S", "b*N*(1 - N/K)"), *DEATHS, b=0.02, mu=0.01, K=2000),
    "A/m": make(
        {"X": 1, "Y": 1},
        (None, "X", "A"),
        ("X", "Y", "X"),
        ("X", None, "2*X"),
        ("Y", None, "m*Y"),
        A=3,
        m=0.5,
    ),
}


@pytest.mark.parametrize("formula", BOUNDED)
def test_bounds(formula):
    model = BOUNDED[formula]
    result = cm.population_bound(model)
    assert result.kind == "bounded"
    assert result.value == pytest.approx(cm.parse(formula).evaluate(model.constants))
    system, random = cm.compile_model(model), np.random.default_rng(0)
    members = np.isin(system.states, result.compartments)
    for _ in range(10):
        y = result.value * 10 ** random.uniform(-3, 0.5, len(members))
        values = {**model.constants, **dict(zip(system.states, y, strict=True))}
        values = {sympy.Symbol(k): x for k, x in values.items()} | {result.symbol: y[members].sum()}
        rate = system.rhs(0, y)[members].sum()
        assert float(result.equation.xreplace(values)) == pytest.approx(rate, rel=1e-6)
        assert rate <= float(result.comparison.xreplace(values)) + 1e-9 * abs(rate)


def test_the_equation_reads_as_in_a_paper():
    assert "dN/dt = Lambda - I*alpha - N*mu" in repr(cm.population_bound(library.load("mokati")))


def test_totals_that_cannot_grow():
    assert (cm.population_bound(sir()).kind, cm.population_bound(sir()).value) == (
        "conserved",
        1000,
    )
    assert cm.population_bound(sir(("I", None, "0.1*I"))).kind == "non-increasing"
    assert cm.population_bound(ross_macdonald(), ["U", "V"]).value == 5000


@pytest.mark.parametrize(
    "model",
    [
        sir((None, "S", "b*N"), *DEATHS, b=0.02, mu=0.01),
        sir((None, "S", "5")),
        sir(("R", "S", "R", {"transit": 3})),
        equations({"x": (1, "1 - x - x*sin(x)*2")}),
        equations({"x": (1, "1 - x")}, signed=True),
        brusselator(),
    ],
)
def test_no_bound_is_claimed_without_grounds(model):
    result = cm.population_bound(model, list(model.compartments))
    assert (result.kind, result.value) == ("unknown", None)


def test_convergence_is_evidence_and_no_proof():
    result = cm.convergence(library.load("mokati"), 6)
    assert (result.verdict, result.equilibrium.kind) == ("evidence", "endemic")
    assert "not a proof" in repr(result)


def test_a_second_attractor_is_a_counter_example():
    model = library.load("kaur", "backward")
    result = cm.convergence(model, 4)
    assert (result.verdict, result.equilibrium.kind) == ("counter-example", "disease-free")
    run = cm.simulate(model.with_initial(result.counter_example), [0, 5000])
    assert run["I"][-1] == pytest.approx(856.2610572)


def test_a_cycle_is_a_counter_example():
    result = cm.convergence(brusselator().with_parameters(B=3), 3)
    assert (result.verdict, set(result.outcomes)) == ("counter-example", {"kept oscillating"})


def test_short_runs_decide_nothing():
    assert cm.convergence(library.load("mokati"), 4, end=0.5).verdict == "inconclusive"
    damped = brusselator().with_parameters(B=1.98)
    assert cm.convergence(damped, 4, end=200).verdict == "inconclusive"


def test_starts_keep_conserved_totals():
    result = cm.convergence(ross_macdonald(), 5)
    assert result.verdict == "evidence"
    for start in result.starts:
        assert (start["S"] + start["I"], start["U"] + start["V"]) == pytest.approx((1000, 5000))


def test_refusals():
    with pytest.raises(cm.AnalysisError, match="continuum"):
        cm.convergence(sir())
    for options in ({"starts": 0}, {"starts": 10**6}, {"end": -1}, {"seed": "x"}):
        with pytest.raises(cm.ModelError):
            cm.convergence(open_sir(), **options)
    with pytest.raises(cm.UnknownNameError):
        cm.population_bound(sir(), ["Q"])


def test_hosts_and_vectors_are_said_to_be_added_up():
    flows = [(None, "S", "10"), ("S", "I", "S*Y"), (None, "X", "99"), ("X", "Y", "X*I")]
    model = make(dict.fromkeys("SIXY", 1), *flows, *((x, None, x) for x in "SIXY"))
    assert "of=['S', 'I']" in str(cm.population_bound(model))
    hosts = cm.population_bound(model, ["S", "I"])
    assert (hosts.value, hosts.notes) == (10, ())


def test_runs_round_a_centre_are_a_counter_example():
    model = equations({"x": (1, "x*(1 - y)"), "y": (1, "y*(x - 1)")})
    result = cm.convergence(model, 1, at={"x": 1})
    assert result.verdict == "counter-example"
    assert result.end < 200 * 2 * np.pi
