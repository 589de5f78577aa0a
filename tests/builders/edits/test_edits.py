import math

import numpy as np
import pytest
from quick import make, sir

import compartments as cm
from compartments import builders, library

MOKATI, RAI = library.load("mokati"), library.load("rai")


def r0(model):
    return cm.next_generation(model).r0


def last_note(model):
    return model.description.splitlines()[-1]


def vital(total="N", deaths=("mu*S", "(mu + alpha)*I", "mu*R"), **more):
    """An SIR with births and deaths, whose total is written as given."""
    leaving = [(name, None, rate) for name, rate in zip("SIR", deaths, strict=True)]
    births = (None, "S", f"mu*{total}")
    return sir(births, *leaving, incidence=f"beta*S*I/{total}", mu=0.02, **{"alpha": 0} | more)


def test_add_and_remove_are_inverse():
    wider = builders.add_flow(MOKATI, "E", "R", cm.Linear("k"), "clearance", parameters={"k": 1})
    assert r0(wider) == pytest.approx(r0(MOKATI) * 1.075 / 2.075)
    back = builders.remove_flow(wider, "clearance")
    assert (back.flows, back.parameters) == (MOKATI.flows, MOKATI.parameters)
    assert back.name == MOKATI.name + " (variant)"


def test_removing_a_flow_drops_its_parameters_from_scenarios():
    model = builders.remove_flow(MOKATI, "waning")
    assert "delta" not in model.with_scenario("case1").parameters
    assert "dropped: delta" in last_note(model)


def test_a_new_parameter_never_overwrites_an_old_one():
    with pytest.raises(cm.ModelError, match="already has a parameter 'p'"):
        builders.scale_flow(RAI, "recovery", "p", parameters={"p": 0.3})


def test_replace_and_scale():
    model = builders.replace_flow(MOKATI, "infection", cm.StandardIncidence("beta", "I", "N"))
    assert r0(model) == pytest.approx(r0(MOKATI) * 0.15 / 500)
    assert r0(builders.scale_flow(MOKATI, "infection", 0.5)) == pytest.approx(r0(MOKATI) / 2)


def test_marking_shedding_as_a_generation():
    model = builders.mark(RAI, "shedding", infection=True)
    direct, water = 1.46032, 0.34507
    assert r0(model) == pytest.approx((direct + math.sqrt(direct**2 + 4 * water)) / 2, rel=1e-5)


def test_marking_a_class_that_relapses_in_every_stratum():
    relapsing = builders.stratify(builders.add_flow(vital(), "R", "I", "0.03*R"), "age", 2)
    model = builders.mark(relapsing, "R", infected=True)
    assert r0(model) == pytest.approx(0.3 / (0.12 - 0.1 * 0.03 / 0.05))
    assert model.base.infected == ("I", "R")


def test_a_transit_allows_for_deaths():
    model = builders.delay_flow(vital(), "infection", transit=5)
    assert r0(model) == pytest.approx(0.3 / 0.12 * math.exp(-0.1))
    assert "in no total" in last_note(model)


def test_a_lag_reads_the_past():
    model = builders.delay_flow(MOKATI, "infection", lag="tau", of="I", parameters={"tau": 1})
    assert str(model.rate("infection")) == "beta*S*I(t - tau)"


def test_redirect_gives_mondals_other_reading():
    model = builders.redirect_flow(library.load("mondal"), "awareness", target="C")
    assert model.equations == library.load("mondal_aware").equations


def test_redirect_keeps_what_a_law_read():
    ghosh = library.load("ghosh")
    assert builders.redirect_flow(ghosh, "growth", target="R").rate("growth") == ghosh.rate(
        "growth"
    )
    moved = builders.redirect_flow(sir(sizes={"V": 1}), "infection", source="V")
    assert str(moved.rate("infection")) == "beta*V*I/N"


@pytest.mark.parametrize("total", ["N", "(S + I + R)", "(R + U)"])
def test_a_latent_stage_joins_totals_and_deaths(total):
    base = vital(total, define={"N": "S + I + R", "U": "S + I"})
    model = builders.insert_compartment(base, "infection", "E", 0.2)
    assert r0(model) == pytest.approx(0.2 / 0.22 * 0.3 / 0.12)
    run = cm.simulate(model, [0, 100])
    assert run.total()[-1] == pytest.approx(1000)
    assert run["N"][-1] == pytest.approx(1000)
    assert "E has deaths at the rate mu" in last_note(model)


@pytest.mark.parametrize(
    "births",
    [
        ["mu*S + mu*I + mu*R"],
        ["mu*S", "mu*I", "mu*R"],
        ["mu*(S(t - 1) + I(t - 1) + R(t - 1))"],
        [cm.Linear("mu", of="S") + cm.Linear("mu", of="I") + cm.Linear("mu", of="R")],
    ],
)
def test_births_count_the_newcomer_however_they_are_written(births):
    flows = [(None, "S", rate) for rate in births] + [(x, None, f"mu*{x}") for x in "SIR"]
    model = builders.insert_compartment(sir(*flows, mu=0.1), "infection", "E", 0.05)
    assert cm.simulate(model, [0, 50]).total()[-1] == pytest.approx(1000, rel=1e-5)


def test_a_delayed_total_delays_the_newcomer_too():
    law = cm.Delayed(cm.Constant("0.1*(S + I + R)"), 2, of=["S", "I", "R"])
    model = builders.add_compartment(sir((None, "S", law, {"name": "births"})), "V")
    assert "V(t - 2)" in str(model.rate("births"))


def test_partial_sums_and_uneven_deaths_are_reported():
    base = vital(deaths=("mu*S", "alpha*I", "mu*R"), define={"N": "S + I + R", "ever": "I + R"})
    with pytest.warns(cm.CompartmentsWarning, match="E has no deaths.*deaths="):
        model = builders.insert_compartment(base, "infection", "E", 0.2)
    assert model.definitions["ever"] == base.definitions["ever"]
    assert "leave E out, in ever" in last_note(model)
    assert "E has no deaths" in last_note(model)


def test_a_tally_does_not_hide_common_deaths():
    base = builders.add_compartment(vital(), "D", counted=False, deaths=False)
    base = builders.add_flow(base, "I", "D", "0.01*I")
    model = builders.insert_compartment(base, "infection", "E", 0.2)
    assert str(model.rate("death_E")) == "mu*E"
    assert "D" not in model.reads("N")


def test_the_unburied_are_not_counted():
    model = builders.insert_compartment(MOKATI, "disease_death", "F", 0.5)
    assert model.definitions == MOKATI.definitions
    assert model.flows["out_of_F"].death


def test_a_share_for_the_outside_dies():
    model = builders.split_flow(vital(), "recovery", {None: 0.6})
    assert "F" not in builders.insert_compartment(model, "recovery_out", "F", 0.5).reads("N")


def test_hosts_and_vectors_keep_their_own_totals():
    base = builders.add_vectors(vital(), 5000, 0.3, 0.5, 0.4, 0.1, direct=False)
    model = builders.insert_compartment(base, "vector_infection", "E_v", 0.1)
    assert r0(model) ** 2 == pytest.approx(r0(base) ** 2 / 2)
    assert ("E_v" in model.reads("N_v"), "E_v" in model.reads("N")) == (True, False)
    with pytest.raises(cm.ModelError, match="beside="):
        builders.add_compartment(base, "V")


def test_removing_a_stage_undoes_its_insertion():
    staged = builders.insert_compartment(RAI, ["direct_infection", "water_infection"], "E", 0.2)
    assert r0(staged) == pytest.approx(r0(RAI) * 0.2 / 0.21)
    assert builders.remove_compartment(staged, "E", into="I").equations == RAI.equations
    with pytest.raises(cm.ModelError, match="into="):
        builders.remove_compartment(staged, "E")


def test_rai_without_a_budget_has_the_papers_r0():
    assert r0(builders.remove_compartment(RAI, "M")) == pytest.approx(4.42328, rel=1e-5)


@pytest.mark.parametrize("incidence", ["beta*S*I/N", "beta*S*I/(S + I + R)", "force*S", "cases"])
def test_asymptomatic_cases(incidence):
    define = {"N": "S + I + R", "force": "beta*I/N", "cases": "force*S"}
    model = builders.copy_compartment(
        sir(incidence=incidence, define=define), "I", "A", infectiousness=0.5, values={"gamma": 0.2}
    )
    model = builders.split_flow(model, "infection", {"A": "p"}, parameters={"p": 0.4})
    assert r0(model) == pytest.approx(0.6 * 3 + 0.4 * 0.5 * 1.5)


@pytest.mark.parametrize("paper", ["rai", "mokati", "ghosh"])
def test_an_exact_copy_changes_nothing_it_transmits(paper):
    base = library.load(paper).with_parameters({"theta": 0} if paper == "rai" else {})
    entering = [name for name, flow in base.flows.items() if flow.target == "I"]
    model = builders.split_flow(builders.copy_compartment(base, "I", "A"), entering, {"A": 0.3})
    one, other = (cm.simulate(x, np.linspace(0, 3, 4)) for x in (base, model))
    np.testing.assert_allclose(other["I + A"], one["I"], rtol=1e-5)
    np.testing.assert_allclose(other["N"], one["N"], rtol=1e-5)


@pytest.mark.parametrize("shares", [{"R": 1.2}, {"R": 0.3, "I": 0.6}, {"R": -0.1}])
def test_shares_must_make_a_whole(shares):
    with pytest.raises(cm.ModelError, match="add up to 1"):
        builders.split_flow(MOKATI, "onset", shares)


def test_renaming_reaches_everything():
    def more(b):
        b.pulse("S", "R", "q", "T").reset({"I": "I + q"}, 3).scenario(
            "x", {"q": 0.5}, initial={"I": "T"}
        )
        b.parameters(beta=cm.Seasonal("q", 0.5, "T"))

    base = sir(("I", "S", cm.Delayed(cm.Linear("q"), "T", of="I")), q=0.2, T=2, then=more)
    names = {"S": "R", "R": "S", "I": "Y", "q": "T", "T": "q", "N": "P", "infection": "catching"}
    model = builders.rename(base, names)
    one, other = (cm.simulate(x.with_scenario("x"), [0, 2.5, 4]) for x in (base, model))
    np.testing.assert_allclose(one.y, other.y)
    assert builders.rename(model, {new: old for old, new in names.items()}) == base


def test_renaming_onto_a_taken_name_is_refused():
    with pytest.raises(cm.ModelError, match="names something else"):
        builders.rename(RAI, beta="eta")


def test_an_edit_by_base_name_reaches_the_strata_and_the_base():
    by_age = builders.stratify(MOKATI, "age", 2)
    model = builders.scale_flow(by_age, "infection", "u", parameters={"u": 0.5})
    model = builders.remove_flow(model, "direct_return")
    assert r0(model) == pytest.approx(r0(model.base))
    assert r0(model) == pytest.approx(r0(MOKATI) / 2 * 2.298 / 2.278)


def test_an_edit_of_one_stratum_gives_up_the_base():
    model = builders.scale_flow(builders.stratify(sir(), "age", 2), "infection_age1", 0)
    assert model.base is None
    assert r0(model) == pytest.approx(1.5)
    run = cm.simulate(model, [0, 1])
    assert (run["R"][0], run.by("age", "I")["2"][0]) == (0, 5)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: builders.remove_flow(RAI, "recovry"), "Did you mean 'recovery'"),
        (lambda: builders.add_flow(RAI, "S", "I", 1, "recovery"), "already"),
        (lambda: builders.add_flow(RAI, "S", "I", "z*S"), "give it a value"),
        (lambda: builders.mark(RAI, "I", infected=True, death=True), "either"),
        (lambda: builders.remove_flow(RAI, None), "not a name"),
        (lambda: builders.add_compartment(RAI, "K"), "already"),
        (lambda: builders.delay_flow(RAI, "recovery"), "either"),
        (lambda: builders.split_flow(RAI, "recovery", {"A": 0.5}), "copy_compartment"),
        (lambda: builders.insert_compartment(RAI, "recovery", "R", "0.1*R"), "per head"),
        (lambda: builders.add_flow(builders.stratify(sir(), "a", 2), "S", "R", "S*I"), "before"),
        (lambda: builders.copy_compartment(RAI, "I", "A", values={"beta": 0}), "outflows"),
        (
            lambda: builders.copy_compartment(make({"X": 1}, ("X", None, "min(X, 1)")), "X", "Y"),
            "per head",
        ),
    ],
)
def test_refusals(edit, message):
    with pytest.raises(cm.ModelError, match=message):
        edit()
