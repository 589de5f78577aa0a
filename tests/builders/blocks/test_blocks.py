import math

import numpy as np
import pytest
from quick import make, sir
from scipy import stats

import compartments as cm
from compartments import builders, library, viz

VITAL = builders.add_demography(sir(), 0.02)
BLOCKS = {
    "vaccination": lambda m: builders.add_vaccination(m, 0.1, 0.7, waning=0.1, source="S"),
    "quarantine": lambda m: builders.add_quarantine(m, 0.1, infectiousness=0.1),
    "treatment": lambda m: builders.add_treatment(m, 0.1, 0.01, target="S"),
    "stages": lambda m: builders.add_stages(m, "I", 3),
    "reservoir": lambda m: builders.add_reservoir(m, 1, 0.5, 0.01, half=100, source="S"),
    "awareness": lambda m: builders.add_awareness(m, 0.1, 0.1, 0.5, 10, name="P"),
    "vectors": lambda m: builders.add_vectors(m, 500, 0.3, 0.5, 0.5, 0.1, source="S"),
}


def r0(model):
    return cm.next_generation(model).r0


@pytest.mark.parametrize("block", BLOCKS.values(), ids=BLOCKS)
@pytest.mark.parametrize("paper", ["mondal", "rai", "mokati", "kaur", "ghosh"])
def test_every_block_fits_every_paper(paper, block):
    base = library.load(paper)
    model = block(base)
    people = [k for k, x in model.compartments.items() if not x.pool and not k.endswith("_v")]
    run = cm.simulate(model, [0, 0.5])
    assert run["N"] == pytest.approx(run.total(*people))
    assert r0(model) > 0
    assert len(cm.check(model).findings) <= len(cm.check(base).findings)


def test_demography_keeps_the_population():
    assert r0(VITAL) == pytest.approx(0.3 / 0.12)
    assert cm.simulate(VITAL, [0, 100])["N"][-1] == pytest.approx(1000)
    recruited = builders.add_demography(sir(), 0.02, recruitment=5)
    assert cm.next_generation(recruited).disease_free["S"] == pytest.approx(250)
    with pytest.raises(cm.ModelError, match="already dies"):
        builders.add_demography(VITAL, 0.02)


def test_waning_gives_the_endemic_state_of_sirs():
    run = cm.simulate(builders.add_waning(sir(), 0.05), [0, 2000])
    assert run["I"][-1] == pytest.approx(1000 * (1 - 1 / 3) / (1 + 0.1 / 0.05), rel=1e-5)


def test_leaky_and_all_or_nothing_vaccines():
    leaky = builders.add_vaccination(VITAL, 0.1, 0.8, waning=0.03)
    assert r0(leaky) == pytest.approx(2.5 * (0.05 + 0.2 * 0.1) / 0.15)
    taking = builders.add_vaccination(VITAL, 0.1, 0.8, waning=0.03, protection="all_or_nothing")
    assert r0(taking) == pytest.approx(2.5 * 0.05 / (0.05 + 0.08))
    assert r0(leaky.with_parameters(nu=0)) == pytest.approx(2.5)


@pytest.mark.parametrize("paper", ["rai", "mokati", "ghosh"])
def test_a_useless_vaccine_changes_nothing(paper):
    base = library.load(paper)
    model = builders.add_vaccination(base, 0.5, 0)
    assert r0(model) == pytest.approx(r0(base))
    np.testing.assert_allclose(*(cm.simulate(x, [0, 2])["I"] for x in (base, model)), rtol=1e-5)


def test_a_number_never_takes_a_name_that_is_in_use():
    model = builders.add_vaccination(library.load("rai"), 0.05)
    assert (model.constants["nu"], model.constants["nu_2"]) == (0.6, 0.05)
    assert "nu_2 = 0.05" in model.description


def test_quarantine():
    model = builders.add_quarantine(VITAL, 0.2, infectiousness=0.1)
    assert r0(model) == pytest.approx(0.3 / 0.32 * (1 + 0.1 * 0.2 / 0.12))
    model = builders.add_quarantine(VITAL, 0.2, release=0.5, counted=False)
    assert str(model.equations["Q"]) == "delta*I - mu*Q - rho*Q"
    assert "Q" not in model.reads("N")


def test_treatment_saturates():
    model = builders.add_treatment(VITAL, 0.2, 0.5)
    assert r0(model) == pytest.approx(0.3 / 0.32)
    assert model.rate("treatment").evaluate({**model.constants, "I": 1e9}) == pytest.approx(0.4)


def test_stages_give_an_erlang_stay():
    base = make({"X": 1, "Y": 0}, ("X", "Y", "k*X"), ("X", None, "0.1*X"), k=0.5)
    times = np.linspace(0, 8, 9)
    run = cm.simulate(builders.add_stages(base, "X", 4), times)
    expected = stats.gamma(4, scale=0.5).sf(times) * np.exp(-0.1 * times)
    np.testing.assert_allclose(run["X"], expected, atol=1e-6)


def test_stages_with_deaths_have_the_known_r0():
    assert r0(builders.add_stages(VITAL, "I", 3)) == pytest.approx(15 * (1 - (0.3 / 0.32) ** 3))


def test_stages_carry_events_and_scenarios():
    def more(b):
        b.pulse("I", "R", 0.5, 1).reset({"I": "I + 4"}, 2).scenario("x", initial={"I": 20})

    model = builders.add_stages(sir(beta=0, gamma=0, then=more), "I", 2).with_scenario("x")
    assert cm.simulate(model, [0, 3])["I"][-1] == pytest.approx(14)


def test_a_reservoir_adds_a_route():
    model = builders.add_reservoir(VITAL, 2, 0.5, 0.001, half=100)
    assert r0(model) == pytest.approx((0.3 + 0.001 * 1000 / 100 * 2 / 0.5) / 0.12)


def test_only_routine_coverage_lowers_r0():
    assert r0(builders.add_awareness(VITAL, 1, 0.1, 0.6, 20)) == pytest.approx(2.5)
    model = builders.add_awareness(VITAL, 1, 0.1, 0.6, 20, baseline=2)
    assert r0(model) == pytest.approx(2.5 * 0.7)


def test_vectors_give_ross_and_macdonald():
    model = builders.add_vectors(sir(), 5000, 0.3, 0.5, 0.4, 0.1, incubation=0.2, direct=False)
    assert r0(model) == pytest.approx(math.sqrt(0.09 * 0.5 * 0.4 * 5 / 0.01 * 0.2 / 0.3))


def test_blocks_stack_and_the_result_is_an_ordinary_model(tmp_path):
    model = builders.insert_compartment(VITAL, "infection", "E", 0.2)
    model = builders.add_vaccination(builders.add_stages(model, "E", 2), 0.01, 0.9)
    model = builders.stratify(builders.add_waning(model, 0.01), "age", 2, ageing=0.1)
    assert r0(model) == pytest.approx(2.5 * (0.4 / 0.42) ** 2 * (0.02 + 0.001) / 0.03)
    cm.save(model, tmp_path / "m.toml")
    assert cm.load(tmp_path / "m.toml") == model
    assert list(viz.diagram(model).cells) == ["S", "V", "E_1", "E_2", "I", "R"]


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (lambda: builders.add_vaccination(library.load("kaur"), 1), "S, S_m. Name one in source="),
        (lambda: builders.add_vaccination(VITAL, 1, 80), "from 0 to 1"),
        (lambda: builders.add_vaccination(VITAL, 1, protection="leeky"), "Did you mean"),
        (lambda: builders.add_waning(library.load("rai"), 1), "has none"),
        (lambda: builders.add_waning(VITAL, -1), "0 or more"),
        (lambda: builders.add_stages(VITAL, "S", 2), "exits="),
        (lambda: builders.add_stages(VITAL, "I", 2.5), "whole number"),
        (lambda: builders.add_quarantine(VITAL, 1, source="S"), "release="),
    ],
)
def test_refusals(block, message):
    with pytest.raises(cm.ModelError, match=message):
        block()


@pytest.mark.parametrize("deaths", [0, 0.02])
def test_stages_that_end_outside(deaths):
    text = "S' = -b*S*I; I' = b*S*I - de*I"
    model = builders.from_equations(text, {"b": 1, "de": 0.5}, infected="I", initial={"S": 1})
    model = builders.add_demography(model, deaths, recruitment=deaths) if deaths else model
    stay = (1 - (1.5 / (1.5 + deaths)) ** 3) / deaths if deaths else 2
    assert r0(builders.add_stages(model, "I", 3)) == pytest.approx(stay)


def test_those_who_are_infected_again_are_not_taken_for_infectious():
    text = "S' = g*I - b*S*I; E' = b*S*I - k*E - q*b*E*I; I' = k*E + q*b*E*I - g*I"
    values = {"b": 3, "g": 1, "k": 0.1, "q": 0.4}
    model = builders.from_equations(text, values, infected="E, I", initial={"S": 1})
    assert r0(builders.add_quarantine(model, 0.5)) == pytest.approx(2)


def test_deaths_that_are_netted_against_births_reach_newcomers():
    text = "S' = mu*(I + R) - b*S*I; I' = b*S*I - (g + mu)*I; R' = g*I - mu*R"
    values = {"b": 0.3, "g": 0.1, "mu": 0.02}
    model = builders.from_equations(text, values, infected="I", initial={"S": 1})
    assert r0(builders.insert_compartment(model, "infection", "E", 0.2)) == pytest.approx(2.5 / 1.1)
    assert r0(builders.add_vaccination(model, 0.03)) == pytest.approx(1)
    with pytest.warns(cm.CompartmentsWarning, match="keeps their age"):
        builders.stratify(model, "age", 2, ageing=0.1)


def test_the_dead_neither_age_nor_give_birth():
    text = "S' = -b*S*I; I' = b*S*I - (g + d)*I; R' = g*I; D' = d*I"
    model = builders.from_equations(text, dict.fromkeys("bgd", 1), infected="I")
    for edit in (
        lambda m: builders.add_demography(m, 0.1),
        lambda m: builders.stratify(m, "age", 2, ageing=0.1),
    ):
        with pytest.warns(cm.CompartmentsWarning, match="If it holds the dead"):
            edit(model)
        sources = {
            x.source for x in edit(builders.mark(model, "I_to_D", death=True)).flows.values()
        }
        assert sources.isdisjoint({"D", "D_age1"})
        assert not sources.isdisjoint({"R", "R_age1"})
