import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from known_dynamics import auto_ab, equations, groups, hutchinson, lorenz, open_sir, two_strains
from quick import make, sir

import compartments as cm
from compartments import library
from compartments.analysis.steady_states.equations import SteadyEquations
from compartments.analysis.steady_states.equilibria import find_equilibria
from compartments.analysis.steady_states.search import FaceSearch, steady_points

# Each equilibrium and its rightmost eigenvalue, computed with SciPy apart from this code.
PAPERS = {
    ("mondal", "table1"): [
        ([8041888.889, 0.0, 0.0, 0.0, 0.0], 1608.133778),
        ([1220.0, 5872.911865, 189.2452803, 40784.46063, 587.2911865], -0.018),
    ],
    ("mondal", "fig3"): [
        ([8041888.889, 0.0, 0.0, 0.0, 0.0], 1602.263778),
        (
            [30570.0, 233.5230294, 1254.151608, 63953.03656, 23.35230294],
            (0.008774859481 + 1.656876951j),
        ),
    ],
    ("rai", "table2"): [
        ([40000.0, 0.0, 0.0, 0.0], 0.6340763654),
        ([40000.0, 0.0, 0.0, 100.0], 0.4055354218),
        ([38763.74873, 412.0837566, 2472.178502, 512.0837566], -0.01049785203),
        ([22431.73811, 5856.087298, 488007.2748, 0.0], 0.2978043649),
    ],
    ("rai", "fig14"): [
        ([40000.0, 0.0, 0.0, 0.0], 0.6340763654),
        ([40000.0, 0.0, 0.0, 100.0], 0.5912955586),
        ([31261.93689, 2912.687705, 20155.61214, 3012.687705], -0.01857935504),
        ([22431.73811, 5856.087298, 488007.2748, 0.0], 0.2978043649),
    ],
    ("mokati", "case1"): [([333.3333333, 0.0, 0.0, 0.0], -0.236730868)],
    ("mokati", "case2"): [
        ([3333.333333, 0.0, 0.0, 0.0], 4.551736844),
        ([213.6518919, 491.2388377, 197.7353894, 449.3986123], -0.2335494473),
    ],
    ("kaur", "backward"): [
        ([454.5454545, 0.0, 0.0, 4545.454545, 10.0], -0.01790909091),
        ([570.5687504, 107.0318742, 92.62373728, 4219.072451, 10.03567729], 0.01143155853),
        ([912.1503655, 856.2610572, 740.9951457, 2404.967326, 10.28542035], -0.02007273424),
    ],
    ("kaur", "fig4"): [([18000.0, 0.0, 0.0, 7.202881152, 0.03333333333], -0.01666)],
    ("ghosh", "fig1"): [([0.0, 0.0, 0.0], -1.57)],
    ("ghosh", "fig5"): [
        ([0.0, 0.0, 0.0], 0.107734),
        ([4.474497598, 0.0, 0.0], 1.968796863),
        ([1.215494226, 0.04128906541, 0.0001794396584], (-0.0004819926783 + 0.3383233282j)),
    ],
    ("ghosh", "fig6"): [
        ([0.0, 0.0, 0.0], 6.402),
        ([73.56929442, 0.0, 0.0], 3.788393293),
        ([1.256582398, 3.423052323, 0.0148763682], (1.080145492 + 2.777817385j)),
    ],
}


def sizes(found):
    return np.array(sorted(list(each.state.values()) for each in found))


def searched(model):
    return find_equilibria(SteadyEquations(model, None), prove=False)


@pytest.mark.parametrize(("paper", "scenario"), PAPERS)
def test_papers(paper, scenario):
    found, expected = cm.equilibria(library.load(paper, scenario)), PAPERS[paper, scenario]
    assert found.complete
    assert len(found) == len(expected)
    for state, rightmost in expected:
        (match,) = (x for x in found if np.allclose(list(x.state.values()), state, 1e-8, 0))
        assert match.eigenvalues[0] == pytest.approx(rightmost, rel=1e-7)
        assert match.stable is match.routh_hurwitz.satisfied is (rightmost.real < 0)


@settings(max_examples=12)
@given(st.lists(st.integers(-4, 5), min_size=1, max_size=4, unique=True), st.integers(-3, 3))
def test_roots_of_any_size_are_found_by_algebra_and_by_search(powers, start):
    roots = sorted(10.0**k for k in powers)
    product = "*".join(f"({root} - x)" for root in roots)
    model = equations({"x": (10.0**start, product), "y": (1, "x - 2*y")})
    expected = np.array([[root, root / 2] for root in roots])
    assert sizes(searched(model)) == pytest.approx(expected, rel=1e-9)
    assert sizes(found := cm.equilibria(model)) == pytest.approx(expected, rel=1e-12)
    assert found.complete
    assert not searched(model).complete


def test_search_finds_a_threshold_state_beside_the_boundary():
    model = open_sir(incidence="beta*S*I^2", beta=100)
    small = min(x.state["I"] for x in searched(model) if x.kind == "endemic")
    assert small == pytest.approx(0.11 / (100 * 1000), rel=1e-6)


def test_a_double_root_is_listed_once_and_undecided():
    for rate in ("-(x - 2)^2", "-(x - 2)^2*exp(x/10)"):
        (only,) = cm.equilibria(equations({"x": (1, rate)}))
        assert only.state["x"] == pytest.approx(2, rel=1e-5)
        assert only.stable is None


@pytest.mark.parametrize("incidence", ["beta*S*I", "beta*S*I*exp(-I/100)"])
def test_r0_of_one_is_undecided(incidence):
    (only,) = cm.equilibria(open_sir(incidence=incidence, beta=0.00011))
    assert (only.kind, only.stability, only.routh_hurwitz.satisfied) == (
        "disease-free",
        "undecided",
        None,
    )


def test_a_barely_endemic_state_is_decided():
    free, endemic = cm.equilibria(open_sir(beta=0.00011 * (1 + 1e-7)))
    assert (free.stable, endemic.stable) == (False, True)
    assert endemic.state["I"] == pytest.approx(10 / 0.11 * 1e-7, rel=1e-5)


def test_rates_that_are_not_rational_claim_no_proof():
    found = cm.equilibria(auto_ab())
    assert [x.stable for x in found] == [True, False, False]
    assert not found.complete
    assert "not proven complete" in repr(found)
    for u, v in sizes(found):
        assert u == pytest.approx(0.1 * (1 - u) * math.exp(v), rel=1e-10)


def test_signed_variables():
    side = math.sqrt(8 / 3 * 27)
    found = cm.equilibria(lorenz())
    assert found.complete
    assert sizes(found) == pytest.approx(
        np.array([[-side, -side, 27], [0, 0, 0], [side, side, 27]])
    )


def test_no_equilibrium():
    found = cm.equilibria(equations({"x": (1, "1 + x")}))
    assert (list(found), found.complete) == ([], True)


@pytest.mark.parametrize("incidence", ["beta*S*I/N", "beta*S*I/1000"])
def test_closed_sir_has_a_continuum(incidence):
    found = cm.equilibria(sir(incidence=incidence))
    (only,) = found
    assert only.state == pytest.approx({"S": 1000, "I": 0, "R": 0})
    assert (only.isolated, only.stable, found.complete) == (False, False, False)
    assert "continuum" in repr(found)
    assert cm.equilibria(sir(incidence=incidence, beta=0.05))[0].stable is None


def test_closed_sirs_keeps_its_total_and_drops_the_zero_eigenvalue():
    free, endemic = cm.equilibria(sir(("R", "S", "0.01*R")))
    assert free.eigenvalues == pytest.approx([0.2, -0.01])
    assert list(endemic.state.values()) == pytest.approx([1000 / 3, 2000 / 33, 20000 / 33])
    assert endemic.stable
    assert len(endemic.characteristic_polynomial) == 3


def test_births_that_balance_deaths_conserve_the_total():
    model = sir((None, "S", "b*N"), *((x, None, f"mu*{x}") for x in "SIR"), b=0.01, mu=0.01)
    assert cm.equilibria(model)[1].state["S"] == pytest.approx(1000 * 0.11 / 0.3)


def test_those_in_transit_count_toward_a_conserved_total():
    model = sir(("R", "S", "0.2*R", {"transit": 5}), sizes={"R": 100})
    run = cm.simulate(model, [0, 1500])
    endemic = cm.equilibria(model)[1]
    assert endemic.state == pytest.approx({x: run[x][-1] for x in "SIR"}, rel=1e-5)
    assert sum(endemic.state.values()) + endemic.state["R"] == pytest.approx(1200)


def test_counters_are_left_out():
    found = cm.equilibria(open_sir(("I", "D", "0.01*I"), (None, "C", "beta*S*I"), extra="CD"))
    assert found[1].state == pytest.approx({"S": 120, "I": 220 / 3, "R": 2200 / 3})
    assert found[1].stable
    assert "C, D" in found.notes[0]


def test_an_empty_population_is_listed_without_a_verdict():
    deaths = ((x, None, f"0.01*{x}") for x in "SIR")
    empty, free, _ = cm.equilibria(sir((None, "S", "0.02*N*(1 - N/2000)"), *deaths))
    assert (sum(empty.state.values()), empty.stable) == (0, None)
    assert free.state["S"] == pytest.approx(1000)


@pytest.mark.parametrize(
    "model",
    [open_sir(("I", "R", "piecewise(1, I > 0, 0)")), open_sir(incidence="beta*S*sqrt(I)")],
    ids=["jump", "root"],
)
def test_no_verdict_where_a_rate_has_no_derivative(model):
    found = cm.equilibria(model)
    assert found[0].stable is None
    assert "no derivative" in found.notes[0]


def test_switches():
    assert cm.equilibria(open_sir(incidence="beta*S*max(0, I)"))[0].stable is False
    (kink,) = cm.equilibria(equations({"x": (1, "max(2 - x, x - 2)")}))
    assert kink.stable is None


def test_equal_strains_coexist_on_a_continuum():
    assert [x.isolated for x in cm.equilibria(two_strains())] == [True] * 3
    assert [x.isolated for x in cm.equilibria(two_strains(b2=0.001))] == [True, False]


@pytest.mark.parametrize("count", [12, 60])
def test_many_groups(count):
    free, endemic = cm.equilibria(groups(count))
    assert (free.stable, endemic.stable) == (False, True)
    assert list(endemic.state.values()) == pytest.approx([110, 8.9 / 0.11] * count)


def test_size_limit():
    with pytest.raises(cm.AnalysisError, match="up to 1,200"):
        cm.equilibria(groups(601))


def test_time_must_be_stated():
    model = open_sir(incidence="beta*(1 + t)*S*I")
    with pytest.raises(cm.AnalysisError, match="time=0"):
        cm.equilibria(model)
    assert cm.equilibria(model, time=1)[1].state["S"] == pytest.approx(55)
    with pytest.raises(cm.ModelError, match="finite"):
        cm.equilibria(model, time=math.nan)


def test_routh_hurwitz_against_the_eigenvalues():
    endemic = cm.equilibria(library.load("ghosh", "fig6"))[-1]
    result = endemic.routh_hurwitz
    _, a1, a2, a3 = np.poly(np.linalg.eigvals(endemic.jacobian))
    assert result.coefficients == pytest.approx([1, a1, a2, a3])
    assert result.conditions["a1*a2 - a3"] == pytest.approx(a1 * a2 - a3)
    assert result.determinants == pytest.approx([a1, a1 * a2 - a3, a3 * (a1 * a2 - a3)])
    with pytest.raises(cm.AnalysisError, match="not a polynomial"):
        _ = cm.equilibria(hutchinson())[1].routh_hurwitz


@pytest.mark.parametrize("paper", ["mokati", "mondal", "ghosh"])
def test_closed_forms_hold_at_other_values(paper):
    model = library.load(paper)
    formulas = cm.equilibria(model)[-1].symbolic.state
    other = {name: x * (1 + 0.01 * k) for k, (name, x) in enumerate(model.constants.items())}
    values = {sympy.Symbol(name): x for name, x in other.items()}
    expected = cm.equilibria(model.with_parameters(other))[-1].state
    assert {k: float(x.subs(values)) for k, x in formulas.items()} == pytest.approx(expected)


def test_closed_forms_keep_sums_of_rates_whole():
    formulas = cm.equilibria(library.load("mondal"))[1].symbolic.formulas
    assert str(formulas["S"]) == "(b + beta + mu + sigma)/alpha"
    assert "(alpha*theta + kappa*lambda*xi)" in str(formulas["I"])
    closed = cm.equilibria(sir(("R", "S", "w*R"), w=0.01))[1].symbolic.formulas
    assert str(closed["S"]) == "1000*gamma/beta"


def test_no_closed_form():
    for point in (cm.equilibria(auto_ab())[0], cm.equilibria(sir())[0]):
        with pytest.raises(cm.NoClosedFormError):
            _ = point.symbolic.state
        assert "No closed form" in repr(point.symbolic)


@pytest.mark.parametrize("model", [library.load("mokati"), sir(("R", "S", "0.01*R"))])
def test_symbolic_polynomial(model):
    for point in cm.equilibria(model):
        symbolic = point.symbolic
        values = {sympy.Symbol(name): x for name, x in symbolic.values.items()}
        polynomial = sympy.Poly(symbolic.characteristic_polynomial.subs(values), symbolic.variable)
        assert np.array(polynomial.all_coeffs(), float) == pytest.approx(np.poly(point.eigenvalues))
        assert all(x.subs(values) > 0 for x in symbolic.routh_hurwitz) is point.stable


def test_results_pickle():
    found = pickle.loads(pickle.dumps(cm.equilibria(make({"x": 1}, (None, "x", "2 - x")))))
    assert (found.complete, found[0].state, found[0].jacobian.tolist()) == (True, {"x": 2}, [[-1]])


def test_a_state_held_on_a_jump_is_not_passed_over_in_silence():
    found = cm.equilibria(equations({"x": (1, "piecewise(2, x < 1, 0) - x")}))
    assert (len(found), found.complete) == (0, False)
    assert "rest on the switch" in str(found)


def test_a_counter_that_its_history_makes_negative_is_noted():
    rates = {"S": (0.99, "I(t - 5) - 3*S*I"), "I": (0.01, "3*S*I - I"), "R": (0, "I - I(t - 5)")}
    assert "makes R negative" in str(cm.equilibria(equations(rates)))
    assert "negative:" not in str(cm.equilibria(equations(rates | {"R": (0.05, rates["R"][1])})))


def test_two_free_parameters():
    deaths = ((x, None, f"0.01*{x}") for x in "SIR")
    model = sir((None, "S", 10), *deaths, incidence="beta*S*I")
    ranges = {"beta": (5e-4, 1e-2), "gamma": (0, 0.3)}
    equations = SteadyEquations(model, None, ranges)
    starts = FaceSearch(equations).starts(30)
    found = steady_points(equations, starts.copy(), free=True)
    s, i, _, beta, gamma = equations.values(found[:, np.isfinite(found).all(axis=0)])
    assert len(s) > 5 and min(np.ptp(beta) / 1e-2, np.ptp(gamma) / 0.3) > 0.3
    assert all(
        low <= min(x) and max(x) <= high * (1 + 1e-12)
        for x, (low, high) in zip((beta, gamma), ranges.values(), strict=True)
    )
    mu, births = 0.01, 10
    assert s == pytest.approx((gamma + mu) / beta, rel=1e-9)
    assert i == pytest.approx(births / (gamma + mu) - mu / beta, rel=1e-8)
    # The derivatives of S', I' and R' by beta and by gamma.
    slopes = equations.jacobian(np.array([3.0, 5, 7, 2e-3, 0.2]))[:, 3:]
    assert slopes == pytest.approx(np.array([[-15, 0], [15, -5], [0, 5]]))
