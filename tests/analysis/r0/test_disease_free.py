import math

import pytest
import sympy
from quick import make, sir

import compartments as cm


def hosts(growth, size=50, **values):
    return make(
        {"S": size, "I": 1},
        (None, "S", growth),
        ("S", "I", "beta*S*I"),
        ("I", None, "I"),
        infected="I",
        beta=0.01,
        **values,
    )


@pytest.mark.parametrize("capacity", [1e-6, 1, 1e10])
@pytest.mark.parametrize("start", [0, 1e-3, 1e7])
def test_the_stable_state_is_found_from_any_start_at_any_scale(capacity, start):
    result = cm.next_generation(hosts("r*S*(1 - S/K)", start, r=0.01, K=capacity))
    assert result.disease_free["S"] == pytest.approx(capacity, rel=1e-12)
    assert "stable while infection is absent" in result.notes[0]


def test_two_stable_states_are_listed_and_one_can_be_chosen():
    allee = hosts("S*(S/A - 1)*(1 - S/K)", A=20, K=1000 / 3)
    with pytest.raises(cm.DiseaseFreeStateError, match=r"2 disease-free.*at=") as caught:
        cm.next_generation(allee)
    assert sorted(x["S"] for x in caught.value.candidates) == pytest.approx([0, 1000 / 3])
    chosen = cm.next_generation(allee, at={"S": 333.33})
    assert chosen.r0 == pytest.approx(10 / 3, rel=1e-12)
    assert str(chosen.symbolic.formula) == "K*beta"


def test_a_state_that_is_not_steady_is_refused():
    with pytest.raises(cm.DiseaseFreeStateError, match="S would change"):
        cm.next_generation(hosts("5 - 0.1*S"), at={"S": 40})


@pytest.mark.parametrize("growth", ["0.1*S", "3", "1 + 0.1*S"])
def test_unbounded_growth_is_refused(growth):
    with pytest.raises(cm.DiseaseFreeStateError, match=r"without bound|does not settle"):
        cm.next_generation(hosts(growth))


@pytest.mark.parametrize("at", [{"R": 400}, {"S": 600}, {"S": 600, "R": 400, "I": 0}])
def test_at_shares_out_a_conserved_total(at):
    result = cm.next_generation(sir(), at=at)
    assert result.disease_free == pytest.approx({"S": 600, "I": 0, "R": 400})
    assert result.r0 == pytest.approx(1.8)


@pytest.mark.parametrize("at", [{"Q": 1}, {"S": -1}, {"I": 3}, {"S": math.nan}, {"S": "x"}, 3])
def test_bad_choices(at):
    with pytest.raises(cm.ModelError):
        cm.next_generation(sir(), at=at)


def test_a_closed_population_is_never_given_zero_for_want_of_susceptibles():
    with pytest.raises(cm.DiseaseFreeStateError, match="Give initial sizes"):
        cm.next_generation(sir(sizes={"S": 0, "I": 0}))
    with pytest.raises(cm.DiseaseFreeStateError, match="through 'S_to_R'"):
        cm.next_generation(sir(("S", "R", "0.01*S")))


def test_a_population_that_dies_out_is_not_taken_for_one_that_never_settles():
    with pytest.raises(cm.DiseaseFreeStateError, match="S would empty"):
        cm.next_generation(sir(then=lambda b: b.deaths(0.02)))


def test_those_in_a_shared_dead_end_return_to_both_populations():
    model = make(
        {"S": 30, "I": 10, "U": 10, "W": 0, "R": 8},
        *(("S", "I", "S*I"), ("U", "W", "U*I"), ("I", "R", "I"), ("W", "R", "W")),
        infected="I W",
    )
    state = cm.next_generation(model).disease_free
    assert state == pytest.approx({"S": 46, "I": 0, "U": 12, "W": 0, "R": 0})


def test_people_in_transit_at_the_start_are_counted_as_a_run_counts_them():
    model = sir(("R", "S", "R", {"transit": 5}), sizes={"R": 10}, beta=0.01)
    result = cm.next_generation(model)
    assert result.disease_free["S"] == pytest.approx(1060)
    assert result.disease_free["S"] == pytest.approx(cm.simulate(model, [0, 400])["S"][-1])
    assert any("include 50 in transit" in note for note in result.notes)


def test_people_still_in_transit_without_infection_are_in_no_compartment():
    model = sir(
        ("S", "R", "nu*S", {"transit": "tau"}),
        ("R", "S", "w*R"),
        incidence="beta*S*I",
        **{"beta": 1e-5, "nu": 0.2, "w": 0.1, "tau": 3},
    )
    beta, gamma, nu, w, tau = sympy.symbols("beta gamma nu w tau")
    by_hand = beta * (1000 + 990 * nu * tau) / (1 + nu / w + nu * tau) / gamma
    values, result = dict(model.constants), cm.next_generation(model)
    assert result.disease_free["S"] == pytest.approx(cm.simulate(model, [0, 400])["S"][-1])
    assert result.r0 == pytest.approx(float(by_hand.subs(values)))
    assert sympy.simplify(result.symbolic.r0 - by_hand) == 0
    slopes = {x.name: float((x * by_hand.diff(x) / by_hand).subs(values)) for x in (nu, w, tau)}
    assert {name: cm.elasticities(model)[name] for name in slopes} == pytest.approx(slopes)


def test_at_does_not_lose_people():
    model = sir((None, "S", "1e-4*N"), then=lambda b: b.deaths(1e-4))
    with pytest.raises(cm.DiseaseFreeStateError, match=r"conserved total of S, R.*with_initial"):
        cm.next_generation(model, at={"S": 750})
    whole = cm.next_generation(model, at={"S": 750, "R": 0})
    assert any("is 750, although the initial state has 1000" in note for note in whole.notes)
    assert cm.next_generation(model, at={"S": 999.99}).disease_free["S"] == pytest.approx(
        1000, 1e-12
    )
    with pytest.warns(cm.CompartmentsWarning, match="conserved total"):
        assert math.isnan(cm.r0_grid(model, {"beta": [0.3]}, at={"S": 750})[0])


def test_full_cover_at_birth_is_a_true_zero():
    model = sir((None, "R", 5), then=lambda b: b.deaths(0.02))
    assert cm.next_generation(model).r0 == 0


def test_fast_exchange_does_not_hide_slow_turnover():
    model = sir(
        (None, "S", 1e-3),
        ("S", "R", "1e3*S"),
        ("R", "S", "1e3*R"),
        then=lambda b: b.deaths(1e-7),
    )
    assert cm.next_generation(model).disease_free["S"] == pytest.approx(5000, rel=1e-5)


def test_a_passing_campaign_moves_nobody():
    model = sir(
        ("S", "A", "0.5*S*M"),
        ("A", "I", "0.1*beta*A*I/N"),
        ("M", None, "0.01*M"),
        sizes={"A": 0, "M": 10},
        define={"N": "S + I + R + A"},
    )
    assert cm.next_generation(model).r0 == pytest.approx(3)


def test_a_state_with_no_closed_form_keeps_a_symbol():
    result = cm.next_generation(hosts("b*S*exp(-S/K) - d*S", b=2, d=0.5, K=100))
    assert result.disease_free["S"] == pytest.approx(100 * math.log(4))
    assert str(result.symbolic.formula) == "S_0*beta"
    assert "S_0 = 138.6294" in result.symbolic.notes[0]


def test_a_delay_among_the_uninfected_is_pointed_out():
    result = cm.next_generation(hosts("S*(1 - S(t - 2)/100)"))
    assert "a long lag may undo it" in result.notes[-1]


@pytest.mark.parametrize("start", [0, 5])
def test_a_large_nonlinear_model_leaves_an_unstable_start(start):
    each = range(70)
    model = make(
        {**{f"S{n}": start for n in each}, "I": 1},
        *((None, f"S{n}", f"S{n}*(1 - S{n}/{n + 1})") for n in each),
        *((f"S{n}", "I", f"S{n}*I") for n in each),
        ("I", None, "I"),
        infected="I",
    )
    assert cm.next_generation(model).r0 == pytest.approx(70 * 71 / 2)
