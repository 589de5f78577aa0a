import numpy as np
import pytest
import sympy
from paper_figures import DELAYED_RAI, SCENARIOS

import compartments as cm
from compartments import library

# Typed from the papers' numbered equations. J is I(t - tau).
EQUATIONS = {
    "mondal": [
        "Lambda - alpha*S*I - mu*S - lam*S*M",
        "alpha*S*I - mu*I - sigma*I - beta*I - b*I",
        "beta*I - mu*C - delta*C - gamma*C",
        "b*I + gamma*C - mu*R",
        "kappa*xi*I - theta*M",
    ],
    "rai": [
        "Lambda - (beta - beta_1*k_1*M/(p + k_1*M))*S*I - eta*B/(L + B)*S + nu*I - d*S",
        "(beta - beta_1*k_1*M/(p + k_1*M))*S*I + eta*B/(L + B)*S - (nu + alpha + d)*I",
        "phi_1*I + phi*B - phi_0*B - Phi*(1 - k_1)*M/(q + (1 - k_1)*M)*B",
        "r*(1 - M/K)*M + theta*J*M",
    ],
    "mokati": [
        "Lambda + delta*R + eta*I - mu*S - beta*S*I",
        "beta*S*I - (mu + Omega)*E",
        "Omega*E - (mu + alpha + eta + gamma)*I",
        "gamma*I - (delta + mu)*R",
    ],
    "kaur": [
        "A - beta*S*(1 - delta_m)*I/(S + I + R + S_m) - lam*S*M - d*S + nu*R",
        "beta*(S + alpha_m*S_m)*(1 - delta_m)*I/(S + I + R + S_m)"
        " - (gamma + gamma_m + alpha + d)*I",
        "(gamma + gamma_m)*I - (nu + d)*R",
        "lam*S*M - beta*alpha_m*S_m*(1 - delta_m)*I/(S + I + R + S_m) - d*S_m",
        "mu + mu_1*I - mu_0*M",
    ],
    "ghosh": [
        "r*S*(1 - S/k) - p*S*I/(1 + alpha*S + beta*I) - d*S + gamma*R",
        "p*S*I/(1 + alpha*S + beta*I) - (d + mu)*I",
        "mu*I - (d + gamma)*R",
    ],
}
R0 = {
    "mondal": "Lambda*alpha/(mu*(mu + sigma + beta + b))",
    "rai": "(beta - beta_1*k_1*K/(p + k_1*K))*Lambda/(d*(nu + alpha + d)) + eta*phi_1*Lambda/"
    "(d*L*(nu + alpha + d)*(phi_0 - phi + Phi*(1 - k_1)*K/(q + (1 - k_1)*K)))",
    "mokati": "Omega*beta*Lambda/(mu*(mu + Omega)*(alpha + mu + gamma + eta))",
    "kaur": "beta*(1 - delta_m)*(lam*mu*alpha_m + d*mu_0)/"
    "((lam*mu + d*mu_0)*(gamma + gamma_m + alpha + d))",
    "ghosh": "p*k*(1 - d/r)/((d + mu)*(1 + alpha*k*(1 - d/r)))",
}


def typed(text, values):
    return eval(text, {"lam": values.get("lambda"), **values})


def symbols(model):
    return {name: sympy.Symbol(name) for name in (*model.parameters, *model.compartments)}


@pytest.mark.parametrize("name", EQUATIONS)
def test_rhs_is_the_papers(name):
    random, model = np.random.default_rng(1), library.load(name)
    for _ in range(5):
        values = {k: random.uniform(0.1, 0.9) * (k != "tau") for k in model.parameters}
        state = {k: random.uniform(0.5, 5) for k in model.compartments}
        expected = [typed(x, values | state | {"J": state["I"]}) for x in EQUATIONS[name]]
        system = cm.compile_model(model.with_parameters(values))
        assert system.rhs(0, list(state.values())) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", EQUATIONS)
def test_symbolic_equations_are_the_papers(name):
    model = library.load(name)
    past = sympy.Function("I")(sympy.Symbol("t") - sympy.Symbol("tau"))
    equations = cm.compile_model(model).equations.values()
    for ours, text in zip(equations, EQUATIONS[name], strict=True):
        assert sympy.cancel(ours - typed(text, symbols(model) | {"J": past})) == 0


@pytest.mark.parametrize("case", [x for x in SCENARIOS if SCENARIOS[x][0]], ids="-".join)
def test_r0(case):
    assert cm.next_generation(library.load(*case)).r0 == pytest.approx(SCENARIOS[case][0], rel=1e-9)


def test_a_population_that_dies_out_has_no_r0():
    with pytest.raises(cm.DiseaseFreeStateError, match="S would empty"):
        cm.next_generation(library.load("ghosh", "fig1"))


@pytest.mark.parametrize("name", R0)
def test_r0_formula_is_the_papers_and_as_short(name):
    model = library.load(name)
    ours, theirs = cm.next_generation(model).symbolic.r0, typed(R0[name], symbols(model))
    assert sympy.fraction(sympy.together(ours - theirs))[0].expand() == 0
    assert ours.count_ops() <= theirs.count_ops()


def test_rai_has_a_direct_term_and_a_water_term():
    symbolic = cm.next_generation(library.load("rai")).symbolic
    terms = {name: float(term.subs(symbolic.values)) for name, term in symbolic.routes.items()}
    assert terms == pytest.approx({"I": 1.46032, "B": 0.34507}, abs=1e-5)
    assert len(symbolic.r0.args) == 2


def test_rai_without_a_budget():
    result = cm.next_generation(library.load("rai"), at={"M": 0})
    assert result.r0 == pytest.approx(4.42328, abs=1e-5)
    assert "unstable" in result.notes[0]


@pytest.mark.parametrize("case", SCENARIOS, ids="-".join)
def test_runs(case):
    model, expected = library.load(*case), SCENARIOS[case][1]
    # Below 1e-12 the independent figures are themselves only their solver's tolerance.
    assert cm.simulate(model, rtol=1e-11).final == pytest.approx(expected, rel=1e-6, abs=1e-12)
    assert cm.simulate(model).final == pytest.approx(expected, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("tau", DELAYED_RAI)
def test_delayed_runs(tau):
    run = cm.simulate(library.load("rai").with_parameters(tau=tau))
    assert run.final == pytest.approx(DELAYED_RAI[tau], rel=1e-6)


def test_mondal_with_the_aware_entering_c():
    final = cm.simulate(library.load("mondal_aware"), [0, 2000]).final
    assert (final["C"], final["R"]) == pytest.approx((154108.7, 7736759), rel=1e-6)


def test_a_scenario_inherits_nothing_from_the_one_before():
    assert library.load("rai", "fig8").with_scenario("fig14") == library.load("rai", "fig14")


def test_unknown_names_get_a_suggestion():
    with pytest.raises(cm.UnknownNameError, match="Did you mean 'mondal'"):
        library.load("mondel")
    with pytest.raises(cm.UnknownNameError, match="Did you mean 'fig14'"):
        library.load("rai", "fig_14")
