import math
import pickle

import numpy as np
import pytest
from known_dynamics import (
    auto_ab,
    brusselator,
    equations,
    groups,
    hutchinson,
    lorenz,
    open_sir,
    two_strains,
)
from quick import make, sir

import compartments as cm
from compartments import library


def assert_points(result, *expected, rel=1e-7):
    assert [x.kind for x in result.points] == [kind for kind, _ in expected]
    assert [x.value for x in result.points] == pytest.approx([x for _, x in expected], rel=rel)


# value, frequency and l1, computed with SciPy and SymPy apart from this code
@pytest.mark.parametrize(
    ("paper", "scenario", "parameter", "within", "expected"),
    [
        ("mondal", "table1", "lambda", (1e-5, 100), []),
        ("mondal", "fig3", "lambda", (1e-5, 100), [(0.1470714076, 1.659675056, -7.228811506e-11)]),
        ("ghosh", "fig5", "r", (2.35, 10), [(2.410536822, 0.3442374363, -0.02067811103)]),
        ("ghosh", "fig6", "beta", (0, 1), [(0.2943479281, 1.446867233, -0.0003818303711)]),
        (
            "ghosh",
            "fig6",
            "alpha",
            (0, 50),
            [
                (0.02431304996, 3.74842472, -1.456056768e-4),
                (1.261142654, 0.4891513051, -0.0030797419),
            ],
        ),
    ],
)
def test_hopf_points_of_the_papers(paper, scenario, parameter, within, expected):
    points = cm.continuation(library.load(paper, scenario), parameter, within).points
    hopf = [x for x in points if x.kind == "hopf"]
    assert len(hopf) == len(expected)
    for point, figures in zip(hopf, expected, strict=True):
        assert (point.value, point.frequency, point.lyapunov) == pytest.approx(figures, 1e-7, 0)
        assert point.criticality == "supercritical"


def test_a_backward_branch_is_followed_round_its_fold():
    model = library.load("kaur", "backward")
    result = cm.continuation(model, "beta", (1, 3))
    assert_points(result, ("fold", 1.775527102), ("transcritical", 1.922962963))
    assert result.points[0].state["I"] == pytest.approx(448.532233)
    free, endemic = result.branches
    assert free.disease_free
    assert (endemic.stable == (endemic["I"] > 448.5323)).all()
    assert endemic["N"] == pytest.approx((100 - 0.002 * endemic["I"]) / 0.02)
    assert endemic["I"].min() == 0


@pytest.mark.parametrize(("A", "c1"), [(1, -1 / 2), (2, -1 / 3)])
def test_brusselator(A, c1):
    (point,) = cm.continuation(brusselator(A), "B", (0, 8)).points
    assert (point.value, point.frequency, point.lyapunov * A) == pytest.approx((1 + A**2, A, c1))


def test_ab_has_two_folds_and_a_hopf_point_but_no_neutral_saddle():
    result = cm.continuation(auto_ab(), "p", (0, 0.2))
    assert_points(result, ("fold", 0.0889318), ("fold", 0.1057390), ("hopf", 0.130900), rel=1e-6)


def test_lorenz():
    result = cm.continuation(lorenz(), "r", (0, 30))
    assert_points(result, ("pitchfork", 1), ("hopf", 470 / 19), ("hopf", 470 / 19))
    assert result.points[1].criticality == "subcritical"


def test_a_crossing_inside_the_orthant_is_listed_once():
    result = cm.continuation(equations({"x": (1, "(x - 2)*(a^2 - x)")}, a=1), "a", (1, 2))
    assert_points(result, ("transcritical", math.sqrt(2)), rel=1e-6)
    assert len(result.branches) == 2


def test_a_small_isola():
    model = equations({"x": (1, "1e-4 - (x - 2)^2 - (a - 5)^2")}, a=1)
    result = cm.continuation(model, "a", (0, 10))
    assert_points(result, ("fold", 4.99), ("fold", 5.01))
    assert len(result.branches) == 1


def test_two_hopf_points_within_one_step():
    growth = "(1e-8 - (a - 0.377)^2 - x^2 - y^2)"
    rates = {"x": (1, f"x*{growth} - y"), "y": (1, f"y*{growth} + x"), "z": (1, "-0.001*z")}
    result = cm.continuation(equations(rates, signed=True, a=0), "a", (0, 1))
    assert_points(result, ("hopf", 0.3769), ("hopf", 0.3771))


def test_two_folds_near_a_cusp():
    model = equations({"x": (1, "a + 3e-4*(x - 2) - (x - 2)^3 - 1")}, a=1)
    result = cm.continuation(model, "a", (0, 3))
    assert [x.value - 1 for x in result.points] == pytest.approx([-2e-6, 2e-6], rel=1e-6)


def test_a_linear_centre_is_neither_super_nor_subcritical():
    rates = {"x": (1, "a*x - y"), "y": (1, "x + a*y")}
    (point,) = cm.continuation(equations(rates, signed=True, a=0), "a", (-1, 2)).points
    assert (point.kind, point.value, point.criticality) == ("hopf", 0, "undecided")


def test_a_double_hopf_point_has_no_lyapunov_coefficient():
    rates = {x: (1, f"{x}*(1 - {x}(t - tau))") for x in "xy"}
    points = cm.continuation(equations(rates, tau=1), "tau", (1, 2)).points
    (double,) = (point for point in points if all(point.state.values()))
    assert (double.criticality, math.isnan(double.lyapunov)) == ("undecided", True)


def test_a_branch_that_leaves_the_orthant():
    result = cm.continuation(open_sir(("S", "R", "h"), h=1), "h", (0, 20))
    assert_points(result, ("transcritical", 8.9))
    assert result.branches[0].values.max() == pytest.approx(10)
    assert "a size reaches 0" in result.notes[0]


def test_a_branch_that_goes_to_infinity():
    result = cm.continuation(equations({"x": (1, "1 + (a - 1)*x")}, a=0), "a", (0, 2))
    assert result.notes == ("A branch goes to infinity at a = 1.",)


def test_a_trace_of_importation_leaves_no_bifurcation():
    result = cm.continuation(open_sir(("S", "I", "1e-9*S")), "beta", (0, 1e-3))
    assert (result.points, len(result.branches)) == ([], 1)


def test_treatment_with_a_capacity_folds_at_its_corner():
    result = cm.continuation(open_sir(("I", "R", "0.5*min(I, 5)")), "beta", (1e-4, 1e-3))
    expected = ("fold", 4.4e-4), ("transcritical", 6.1e-4), ("hopf", 8e-4), ("fold", 0.61 / 695)
    assert_points(result, *expected, rel=1e-6)


def test_a_jump_in_a_rate_parts_the_branch():
    model = open_sir(incidence="piecewise(beta/2, I > 30, beta)*S*I")
    _, *parts = cm.continuation(model, "beta", (1e-4, 1e-3)).branches
    ends = sorted(x for part in parts for x in part.values[[0, -1]])
    assert ends == pytest.approx([1.1e-4, 0.11 / 670, 0.22 / 670, 1e-3], rel=1e-5)


def test_strains_exchange_stability():
    result = cm.continuation(two_strains(), "b2", (0, 0.002))
    assert_points(result, *(("transcritical", x) for x in (1e-4, 1e-3, 1e-3)))


def test_a_conserved_total_follows_the_parameter_that_sets_it():
    flows = ("S", "I", "0.001*S*I"), ("I", "S", "0.1*I")
    model = make({"S": "n - 1", "I": 1}, *flows, infected="I", n=1000)
    result = cm.continuation(model, "n", (10, 500))
    assert_points(result, ("transcritical", 100))
    assert result.branches[1]["I"] == pytest.approx(result.branches[1].values - 100, abs=1e-6)


def test_a_continuum_is_named_and_not_followed():
    result = cm.continuation(sir(), "beta", (0, 1))
    assert_points(result, ("transcritical", 0.1))
    assert "continuum" in result.notes[0]


def test_lags_are_accounted_for():
    assert_points(cm.continuation(hutchinson(tau=2), "r", (0.1, 2)), ("hopf", math.pi / 4))
    (point,) = cm.continuation(hutchinson(), "tau", (0, 3)).points
    # The classical normal form of Wright's equation
    assert point.lyapunov == pytest.approx((2 - 3 * math.pi) / (10 + 2.5 * math.pi**2))


def test_a_fast_exchange_is_followed_or_refused():
    flows = ("S", "V", "k*S"), ("V", "S", "k*V"), ("V", None, "mu*V")
    result = cm.continuation(open_sir(*flows, extra="V", k=1e6), "beta", (0, 0.001))
    assert_points(result, ("transcritical", 2.2e-4), rel=1e-6)
    with pytest.raises(cm.ConvergenceError, match="ill-conditioned"):
        cm.continuation(open_sir(*flows, extra="V", k=1e10), "beta", (0, 0.001))


def test_many_groups():
    assert_points(cm.continuation(groups(10), "beta", (0, 0.001)), ("transcritical", 1.1e-4))
    with pytest.raises(cm.AnalysisError, match="up to 100"):
        cm.continuation(groups(51), "beta", (0, 0.001))


@pytest.mark.parametrize(
    ("parameter", "within", "message"),
    [
        ("bet", (0, 1), "Did you mean 'beta'"),
        ("S", (0, 1), "is a compartment"),
        ("beta", (1, 1), "not a range"),
        ("beta", 3, "not a range"),
        ("beta", "01", "not a range"),
        ("beta", (0, math.inf), "not a range"),
        ("beta", (0, 1, 2), "not a range"),
    ],
)
def test_bad_input(parameter, within, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.continuation(open_sir(), parameter, within)


def test_refusals():
    with pytest.raises(cm.ModelError, match="lag"):
        cm.continuation(hutchinson(), "tau", (-1, 1))
    with pytest.raises(cm.AnalysisError, match="No branch"):
        cm.continuation(equations({"x": (1, "a + x")}, a=1), "a", (1, 2))


def test_results_pickle():
    result = pickle.loads(pickle.dumps(cm.continuation(brusselator(), "B", (3, 1))))
    assert np.allclose(result.branches[0]["y"], result.branches[0].values)


def test_nicholsons_blowflies_have_no_hopf_points_at_extinction():
    rates = {"N": (100, "P*N(t - tau)*exp(-N(t - tau)/500) - d*N")}
    result = cm.continuation(equations(rates, P=8, d=0.175, tau=1), "tau", (0, 15))
    slope = 1 - math.log(8 / 0.175)
    lag = math.acos(1 / slope) / (0.175 * math.sqrt(slope**2 - 1))
    assert [(x.kind, x.value) for x in result.points] == [("hopf", pytest.approx(lag, rel=1e-8))]


@pytest.mark.parametrize("read", ["z", "z(t - 0.1)"])
def test_a_pair_that_would_swing_empty_stages_below_zero_is_no_hopf_point(read):
    # Without the lag (s + 1)^6 = b, so a pair crosses at b = 64.
    rates = {"u": (1, f"b*{read}/(1 + z) - u")}
    rates |= {new: (1, f"{old} - {new}") for old, new in zip("uvwxy", "vwxyz", strict=True)}
    result = cm.continuation(equations(rates, b=2), "b", (50, 80))
    assert not result.points
    assert "negative sizes" in str(result)


def test_a_lag_does_not_stop_a_branch_whose_invasion_rate_has_no_bound():
    rates = {"S": (1, "1 - S*I(t - 3) - mu*S"), "I": (1, "S*I(t - 3) - (1 + mu)*I")}
    result = cm.continuation(equations(rates, mu=0.1), "mu", (1e-4, 1))
    assert_points(result, ("transcritical", (math.sqrt(5) - 1) / 2))


def test_cookes_model_is_stable_at_every_lag():
    # On the way, Newton's method lands exactly on roots of this scalar equation.
    model = equations({"y": (0.1, "2*y(t - tau)*(1 - y) - y")}, tau=1)
    result = cm.continuation(model, "tau", (0, 20))
    assert not result.points
    assert {x.summary() for x in result.branches} == {
        "stable from 0 to 20",
        "unstable from 0 to 20",
    }


def test_a_continuum_at_an_end_of_the_range_is_no_branch():
    rates = {"S": (990, "0.11*I - S*I/(S + I)"), "I": (10, "S*I/(S + I) - (0.11 + a)*I")}
    with pytest.raises(cm.AnalysisError, match="continuum at every value"):
        cm.continuation(equations(rates, a=0), "a", (0, 0.02))
