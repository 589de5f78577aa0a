import pytest
from known_dynamics import open_sir, ross_macdonald, two_strains
from quick import make, sir

import compartments as cm
from compartments import builders, library


# Computed with SymPy apart from this code
@pytest.mark.parametrize(
    ("scenario", "figures", "direction"),
    [
        ("fig3", (0.9213499916, -0.0001518172427, 0.1009388407), "forward"),
        ("fig2", (0.122171833, -4.722608557e-05, 0.2054483376), "forward"),
        ("backward", (1.922962963, 0.0004323079907, 0.2454545455), "backward"),
    ],
)
def test_kaur(scenario, figures, direction):
    result = cm.threshold_bifurcation(library.load("kaur", scenario), "beta")
    assert (result.value, result.a, result.b) == pytest.approx(figures, rel=1e-8)
    assert result.direction == direction
    if direction == "backward":
        assert result.fold.value == pytest.approx(1.775527102, rel=1e-8)
        assert result.fold_r0 == pytest.approx(1.775527102 / 1.922962963)
    else:
        assert result.fold is None


@pytest.mark.parametrize(
    ("model", "parameter"),
    [
        (library.load("mokati"), "mu"),
        (library.load("rai"), "Lambda"),
        (ross_macdonald(), "a"),
        (two_strains(b2=1e-5), "b1"),
    ],
)
def test_a_and_b_give_the_slope_of_the_endemic_branch(model, parameter):
    result = cm.threshold_bifurcation(model, parameter)
    step = 1e-6 * result.value * (1 if result.b > 0 else -1)
    beyond = cm.equilibria(model.with_parameters({parameter: result.value + step}))
    (endemic,) = (x for x in beyond if x.stable)
    assert result.w["I"] == 1
    assert endemic.state["I"] == pytest.approx(-2 * result.b / result.a * step, rel=1e-3)


@pytest.mark.parametrize(
    ("k", "direction"), [(0.01, "forward"), (0.011, "undecided"), (0.01101, "backward")]
)
def test_the_border_between_forward_and_backward(k, direction):
    result = cm.threshold_bifurcation(open_sir(incidence="beta*S*I*(1 + k*I)", k=k), "beta")
    assert result.direction == direction
    if direction == "backward":
        assert result.fold.state["I"] == pytest.approx((k - 0.011) / (2 * 0.011 * k), rel=1e-4)


def test_a_parameter_that_lowers_r0_gives_the_same_direction():
    result = cm.threshold_bifurcation(library.load("kaur", "backward"), "gamma")
    assert (result.direction, result.b) == ("backward", pytest.approx(-1))
    assert result.fold.value > result.value
    assert result.fold_r0 < 1


def test_threshold_values():
    assert cm.threshold_value(sir(), "beta") == pytest.approx(0.1)
    assert cm.threshold_value(open_sir(beta=1e3), "beta") == pytest.approx(1.1e-4)
    leaky = open_sir(incidence="beta*(1 - p)*S*I", p=0)
    assert cm.threshold_value(leaky, "p") == pytest.approx(0.89)


def test_several_thresholds():
    model = open_sir(incidence="beta*S*I*x*(2 - x)", beta=0.00011 / 0.75, x=1.2)
    assert cm.threshold_value(model, "x") == pytest.approx(1.5)
    assert cm.threshold_value(model, "x", (0, 1)) == pytest.approx(0.5)
    with pytest.raises(cm.AnalysisError, match=r"0\.5, 1\.5"):
        cm.threshold_value(model, "x", (0, 2))


def test_refusals():
    with pytest.raises(cm.AnalysisError, match=r"it is 3\. Choose"):
        cm.threshold_value(sir(("R", "S", "w*R"), w=0.1), "w")
    with pytest.raises(cm.AnalysisError, match="is not 1"):
        cm.threshold_value(sir(incidence="piecewise(0.3, x > 2, 0.01)*S*I/N", x=1), "x", (1, 3))
    with pytest.raises(cm.AnalysisError, match="continuum"):
        cm.threshold_bifurcation(sir(), "beta")
    with pytest.raises(cm.AnalysisError, match="simple zero"):
        cm.threshold_bifurcation(two_strains(b2=0.001), "g")


def test_a_forward_branch_that_turns_back_is_noted():
    def treated(capacity):
        flows = [(None, "S", "100"), ("S", None, "S"), ("S", "I", "beta*S*I")]
        flows.append(("I", None, f"3*I + 9*min(I, {capacity})"))
        model = make({"S": 100, "I": 1}, *flows, infected="I", beta=0.1)
        return cm.threshold_bifurcation(model, "beta")

    # Beyond the capacity c, at beta = 0.12: 0.36 I^2 + (1.08 c - 9) I + 9 c = 0.
    scarce, ample = treated(2), treated(20)
    assert (scarce.direction, ample.direction) == ("forward", "forward")
    assert "also exist where R0 < 1" in str(scarce)
    assert "also exist" not in str(ample)


def test_those_in_transit_at_the_start_make_no_endemic_state_below_the_threshold():
    model = sir(("R", "S", "5*R", {"transit": "tau"}), beta=0.3, gamma=0.2, tau=10)
    result = cm.threshold_bifurcation(model.with_initial(S=900, I=10, R=90), "beta")
    assert result.direction == "forward"
    assert "also exist" not in str(result)


@pytest.mark.parametrize("marked", [True, False])
def test_the_null_vector_is_one_in_people_whether_or_not_the_pool_is_marked(marked):
    b = builders.ModelBuilder().compartment("W", infected=True, pool=marked)
    b.compartment("S", 1).compartment("I", infected=True).flow(None, "S", 1).flow("S", None, "S")
    b.flow("S", "I", "beta*S*(I + W)").flow("I", None, "2*I")
    model = b.flow(None, "W", "3*I").flow("W", None, "W").parameters(beta=1).build()
    w = cm.threshold_bifurcation(model, "beta").w
    assert (w["I"], w["W"]) == pytest.approx((1, 3))  # W' = 3I - W is 0 along the null vector
