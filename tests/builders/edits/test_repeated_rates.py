"""Counters, predators' gains and other rates that repeat a flow's, through edits and strata."""

import numpy as np
import pytest
from quick import make, sir

import compartments as cm
from compartments import builders as B

STATE = {"S": 700, "V": 150, "E": 20, "I": 60, "R": 70, "Q": 9, "M": 4, "P": 5, "C": 0}


def counted(counter="b*S*I/N", *, pool=False, **more):
    b = B.ModelBuilder()
    b.compartment("S", 990).compartment("I", 10, infected=True).compartment("R")
    b.compartment("C", pool=pool).define("N", "S + I + R")
    for name, text in more.items():
        b.define(name, text)
    b.flow("S", "I", "b*S*I/N", "infection").flow("I", "R", "g*I", "recovery")
    b.flow(None, "C", counter, "cases")
    return b.parameters(b=0.3, g=0.1, rho=0.4).build()


def value(model, expression):
    values = {**model.constants, **STATE}
    for name, body in model.meaning.quantities.items():
        values[name] = body.evaluate(values)
    return cm.parse(str(expression)).evaluate(values)


EDITS = {
    "scale": lambda m: B.scale_flow(m, "infection", 0.5),
    "scale both": lambda m: B.scale_flow(m, ["infection", "cases"], 0.5),
    "replace": lambda m: B.replace_flow(m, "infection", "b*S*I/(100 + I)"),
    "lag": lambda m: B.delay_flow(m, "infection", lag=2, of="I"),
    "awareness": lambda m: B.add_awareness(m, 1, 0.1, 0.6, 20),
    "vaccination": lambda m: B.add_vaccination(m, 0.05, 0.9),
    "all or nothing": lambda m: B.add_vaccination(m, 0.05, 0.9, protection="all_or_nothing"),
    "quarantine": lambda m: B.add_quarantine(m, 0.1, infectiousness=0.3),
    "stages": lambda m: B.add_stages(m, "I", 2),
    "contacts": lambda m: B.stratify(m, "a", 2, contacts=[[2, 1], [0, 1]], values={"b": [1, 0.2]}),
    "ageing": lambda m: B.stratify(m, "a", 2, ageing=0.1),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
@pytest.mark.parametrize(
    ("counter", "share", "options"),
    [
        ("b*S*I/N", 1, {"pool": True}),
        ("rho*I*S*b/N", 0.4, {}),
        ("(1 - rho)*force*S", 0.6, {"force": "b*I/N"}),
    ],
)
def test_a_counter_counts_those_who_were_infected(edit, counter, share, options):
    run = cm.simulate(edit(counted(counter, **options)), [0, 30])
    ever = sum(run[x][-1] for x in "IRQ" if x in (run.model.base or run.model).meaning.kinds)
    assert run["C"][-1] == pytest.approx(share * (ever - 10), rel=1e-5)


def test_cases_under_a_leaky_vaccine():
    model = B.add_vaccination(counted(incidence="b*S*I/N"), 0.05, 0.9)
    assert cm.simulate(model, [0, 1000])["C"][-1] == pytest.approx(202.9, abs=0.1)
    assert value(model, "incidence") == pytest.approx(0.3 * (700 + 15) * 60 / 980)


@pytest.mark.parametrize("edit", ["stages", "quarantine", "ageing"])
def test_a_counter_of_recoveries(edit):
    run = cm.simulate(EDITS[edit](counted("g*I")), [0, 30])
    assert run["C"][-1] == pytest.approx(run["R"][-1])


def test_a_counter_of_a_flow_that_was_split():
    model = B.split_flow(counted(), "infection", {"R": "rho"})
    run = cm.simulate(B.scale_flow(model, "infection", 0.5), [0, 30])
    assert run["C"][-1] == pytest.approx(990 - run["S"][-1])


def test_a_counter_that_is_scaled_alone_stays_so():
    assert str(B.scale_flow(counted(), "cases", 0.5).rate("cases")) == "0.5*(b*S*I/N)"


def prey(death):
    b = B.ModelBuilder()
    b.compartment("S", 50).compartment("I", 5, infected=True).compartment("P", 5)
    b.flow(None, "S", "r*S*(1 - (S + I)/K)").flow("S", "I", "b*S*I").flow("I", None, "c*I*P")
    b.flow("S", None, "a*S*P/(h + S)", "eaten", death=death).flow("P", None, "d*P")
    b.flow(None, "P", "e*a*S*P/(h + S) + e*c*I*P", "fed")
    return b.parameters(r=1, K=100, b=0.02, a=1, h=60, c=0.02, e=0.5, d=0.2).build()


@pytest.mark.parametrize("death", [True, False])
def test_vaccinated_prey_are_eaten(death):
    model = B.add_vaccination(prey(death), 0.1)
    assert value(model, model.equations["V"]) == pytest.approx(70 - 150 * 5 / 910)
    assert value(model, model.rate("fed")) == pytest.approx(0.5 * (850 * 5 / 910 + 0.02 * 300))


def test_a_fixed_latency_under_vaccination():
    late = "b*S(t - 2)*I(t - 2)"
    flows = ("S", "E", "b*S*I"), ("E", "I", late), ("I", None, "g*I")
    base = B.mark(make({"S": 1, "E": 1, "I": 1}, *flows, b=1, g=1), "E, I", infected=True)
    model = B.add_vaccination(base, 0.1, 0.9)
    assert "V(t - 2)" in str(model.rate("E_to_I"))
    assert model.rate("E_to_I").evaluate({**model.constants, **STATE}) == pytest.approx(715 * 60)
    with pytest.warns(cm.CompartmentsWarning, match="'E_to_I' repeats the rate of S_to_E"):
        B.scale_flow(base, "S_to_E", 0.5)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: B.scale_flow(prey(True), "eaten", 2), "'fed' repeats the rate of eaten"),
        (lambda: B.add_reservoir(counted(), 1, 1, 1), "does not count 'environmental_infection'"),
        (lambda: B.merge(counted(), sir(incidence="S*I"), keep="second"), "'cases' repeats"),
        (lambda: B.scale_flow(B.add_vaccination(sir(), 1, 0.5), "infection", 2), "name both"),
        (lambda: B.add_flow(counted(), "S", "I", "rho*S"), "C counted every infection"),
        (lambda: B.add_vaccination(counted(Re="b*S/(g*N)"), 1, 0.5), "'Re' now reads S \\+ V"),
    ],
)
def test_what_cannot_be_told_is_a_warning(edit, message):
    with pytest.warns(cm.CompartmentsWarning, match=message):
        edit()


def test_counts_do_not_migrate():
    model = B.stratify(counted(), "p", 2, contacts=np.eye(2), migration=[[0, 1], [0, 0]])
    assert not [x for x in model.flows.values() if (x.source or "").startswith("C")]


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: B.scale_flow(m, "infection", 0.5),
        lambda m: B.add_quarantine(m, 1, infectiousness=0.5),
    ],
)
def test_an_infection_that_arrives_late_is_tied_to_its_loss(edit):
    text = "S' = -b*S*I; I' = b*exp(-g)*S(t - 1)*I(t - 1) - g*I"
    with pytest.warns(cm.CompartmentsWarning, match="'out_of_S' repeats the rate of infection"):
        edit(B.from_equations(text, {"b": 1, "g": 1}, infected="I"))
