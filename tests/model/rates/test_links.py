"""Counters and fixed stays follow their flows, against closed forms."""

import math
import pickle
import warnings

import numpy as np
import pytest
from meanings import EDITS, MODELS, assert_same_dynamics, r0
from sbml_samples import reference_run

import compartments as cm
from compartments import builders as B
from compartments import viz

FURTHER = {
    "contacts": lambda m: B.stratify(m, "a", 2, contacts=[[2, 1], [0, 1]], values={"b": [1, 0.2]}),
    "ageing": lambda m: B.stratify(m, "a", 2, ageing=0.1),
    "shared": lambda m: B.stratify(m, "a", 2, shared="C"),
    "strata, then a vaccine": lambda m: EDITS["vaccination"](B.stratify(m, "a", 2)),
    "replaced": lambda m: B.replace_flow(m, "infection", "b*S*I/(100 + I)"),
    "lagged": lambda m: B.delay_flow(m, "infection", lag=2, of="I"),
    "renamed": lambda m: B.rename(m, infection="infection_new", b="beta", S="X"),
    "merged": lambda m: B.merge(
        B.rename(B.scale_flow(MODELS["sir"](), "infection", 2), infection="infection_2"),
        m,
        keep="first",
    ),
}


def counted(flows="infection"):
    b = B.ModelBuilder.from_model(MODELS["sir"]())
    return b.counter("C", flows, share="p").parameters(p=0.4).build()


@pytest.mark.parametrize("edit", EDITS | FURTHER)
def test_a_counter_counts_through_every_edit(edit):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "C counted every infection")
        model = (EDITS | FURTHER)[edit](counted())
    run = cm.simulate(model, [0, 30])
    cases = sum(run.cumulative(x)[-1] for x in model.flows if x.startswith("infection"))
    assert cases > 1 and run["C"][-1] == pytest.approx(0.4 * cases, rel=1e-6)
    assert all(x.startswith("C") for x in model.roles.counters) and model.roles.counters


def test_a_counter_of_several_flows_that_rates_may_read():
    b = B.ModelBuilder.from_model(counted(["infection", "recovery"]))
    model = B.scale_flow(b.deaths(0.0).build(), "infection", "exp(-C/500)")
    run = cm.simulate(model, [0, 30])
    assert run["C"] == pytest.approx(0.4 * (990 - run["S"] + run["R"]))
    assert model.roles.counters == ("C",) and "death_C" not in model.flows


def test_a_counter_follows_an_edited_graph_and_outlives_its_flow():
    graph = counted().graph.copy()
    graph.edges["S", "I", "infection"]["rate"] = "b*S"
    assert str(cm.Model.from_graph(graph).equations["C"]) == "p*b*S"
    assert "no flow left to count" in B.remove_flow(counted(), "infection").description
    assert str(B.replace_flow(counted(), "into_C", "p*I").equations["C"]) == "p*I"


def staying(deaths=0.01, tau=14, **more):
    b = B.ModelBuilder().compartment("S", 990).compartment("I", 10, infected=True).compartment("R")
    b.define("N", "S + I + R").flow("S", "I", "b*S*I/N", "infection").stay(
        "I", "R", "tau", "recovery"
    )
    model = b.parameters(b=0.3, tau=tau, **more).build()
    return B.add_demography(model, deaths) if deaths is not None else model


@pytest.mark.parametrize(
    ("deaths", "expected"), [(0.01, 30 * (1 - math.exp(-0.14))), (0, 4.2), (None, 4.2)]
)
def test_r0_of_a_stay(deaths, expected):
    model = staying(deaths)
    result = cm.next_generation(model)
    formula = result.symbolic.r0.subs(dict(model.constants))
    assert [result.r0, float(formula)] == pytest.approx([expected] * 2)
    assert cm.r0_grid(model, {"b": [0.3, 0.6]}) == pytest.approx([expected, 2 * expected])
    assert r0(B.stratify(model, "a", 2, shares=[1, 3])) == pytest.approx(expected)
    assert cm.check(model).ok and "R" in str(cm.explain(model))


@pytest.mark.parametrize("backend", ["scipy", "compiled"])
@pytest.mark.parametrize("start", [0, 5])
def test_those_there_at_the_start_leave_within_one_stay(backend, start):
    times = np.array([0, 3, 7, 14, 30])
    run = cm.simulate(staying(0.1).with_parameters(b=0), start + times, backend=backend)
    left = (np.exp(-0.1 * times) - math.exp(-1.4)).clip(0) / (1 - math.exp(-1.4))
    assert run["I"] == pytest.approx(10 * left, abs=1e-6)
    assert pickle.loads(pickle.dumps(run)).flow("recovery") == pytest.approx(run.flow("recovery"))


def test_an_epidemic_with_fixed_stays_has_the_final_size_and_leaves_nobody_behind():
    b = B.ModelBuilder().compartment("S", 990).compartment("E", 4, infected=True)
    b.compartment("I", 6, infected=True).compartment("R").flow("S", "E", "b*S*I", "infection")
    model = b.stay("E", "I", 3).stay("I", "R", 5).parameters(b=4e-4).build()
    run = cm.simulate(model, [0, 400])
    s, e, i, _ = run.y[:, -1]
    assert (e, i) == pytest.approx((0, 0), abs=1e-4)
    # Those infectious at the start have half of their stay left.
    assert math.log(990 / s) == pytest.approx(4e-4 * 5 * (990 - s + 4 + 6 / 2), rel=1e-6)
    swept = cm.sweep(model, {"I": [6, 20]}, [0, 400])
    assert swept["I"][:, -1] == pytest.approx([0, 0], abs=1e-4)


def test_the_endemic_state_of_a_stay_is_where_a_run_ends():
    model = staying(0.05, tau=10)
    free, endemic = cm.equilibria(model)
    assert endemic.state["S"] == pytest.approx(1000 / r0(model))
    assert cm.simulate(model, [0, 3000]).final == pytest.approx(endemic.state, rel=1e-5)
    assert (free.stable, endemic.stable) == (False, True)
    assert float(endemic.symbolic.state["I"].subs(dict(model.constants))) == pytest.approx(
        endemic["I"]
    )
    below = model.with_parameters(b=0.1)
    assert r0(below) < 1 and [x.stable for x in cm.equilibria(below)] == [True]


def test_edits_change_who_survives_a_stay():
    def stay(early):
        return (1 - math.exp(-14 * early)) / early

    assert r0(B.add_quarantine(staying(), 0.05, release=0.1)) == pytest.approx(0.3 * stay(0.06))
    assert r0(B.insert_compartment(staying(), "infection", "E", 0.2)) == pytest.approx(
        0.3 * stay(0.01) * 0.2 / 0.21
    )
    both = B.split_flow(
        B.copy_compartment(staying(), "I", "A", infectiousness=0.5, values={"tau": 7}),
        "infection",
        {"A": 0.4},
    )
    assert r0(both) == pytest.approx(0.18 * stay(0.01) + 0.06 * (1 - math.exp(-0.07)) / 0.01)
    run = cm.simulate(B.split_flow(staying(None), "recovery", {None: 0.25}), [0, 900])
    assert run["R"][-1] == pytest.approx(0.75 * (1000 - run["S"][-1]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: B.add_treatment(staying(), 1, 1), "constant rate per head"),
        (lambda: B.add_quarantine(staying(), 1), "release="),
        (lambda: B.add_stages(staying(), "I", 2, exits="death_I"), "fixed stay"),
        (lambda: B.scale_flow(staying(), "recovery", 0.5), "all who are due"),
        (lambda: B.stratify(staying(), "a", 2, ageing=0.1), "start anew"),
        (lambda: staying().with_parameters(tau=0), "positive length"),
        (lambda: cm.simulate(staying(), 5, history={"I": 0}), "Leave I out"),
        (lambda: B.ModelBuilder.from_model(staying()).pulse("I", "R", 0.5, 3).build(), "event"),
        (lambda: B.ModelBuilder.from_model(staying()).stay("I", "S", 2).build(), "another length"),
        (lambda: counted("infektion"), "Did you mean 'infection'"),
        (lambda: counted("into_C"), "circle"),
        (lambda: counted([]), "counts no flow"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(cm.ModelError, match=message):
        make()


@pytest.mark.parametrize("suffix", ["toml", "xml"])
def test_links_are_saved(suffix, tmp_path):
    model = B.ModelBuilder.from_model(staying()).counter("C", "recovery", 0.5).build()
    loaded = cm.load(cm.save(model, tmp_path / f"a.{suffix}"))
    assert loaded == model == pickle.loads(pickle.dumps(model))
    assert_same_dynamics(*(B.scale_flow(x, "infection", 2) for x in (loaded, model)))


def test_an_exported_counter_runs_elsewhere(tmp_path):
    model, times = counted(), np.array([0.0, 20])
    run = cm.simulate(model, times)
    assert reference_run(
        cm.save(model, tmp_path / "a.xml"), times, list(run.states)
    ) == pytest.approx(run.y, rel=1e-5)


def test_pasted_counters_and_stays_are_tied_on_the_way_in():
    late = "exp(-m*tau)*b*S(t - tau)*I(t - tau)"
    text = f"S' = m - b*S*I - m*S; I' = b*S*I - {late} - m*I; R' = {late} - m*R; C' = p*b*S*I"
    model = B.from_equations(
        text, {"b": 0.3, "m": 0.01, "tau": 14, "p": 0.4}, infected="auto", initial={"S": 1}
    )
    assert "Tied to the flows that they repeat: into_C, I_to_R" in model.description
    assert r0(B.scale_flow(model, "infection", 0.5)) == pytest.approx(15 * (1 - math.exp(-0.14)))
    # The run is that of the equations as they were printed.
    plain = model.replace(
        flows=[cm.Flow(k, x.source, x.target, model.rate(k)) for k, x in model.flows.items()]
    )
    runs = [cm.simulate(x.with_initial(I=0.01), 30, negative="ignore").y for x in (model, plain)]
    assert runs[0] == pytest.approx(runs[1])


def test_a_stay_is_drawn_by_its_length():
    (arrow,) = (x for x in viz.diagram(staying()).geometry.arrows if x.flows == ("recovery",))
    assert arrow.bars and arrow.label.text.source == r"\mathrm{after}\ \tau"
