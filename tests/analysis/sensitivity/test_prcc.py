import numpy as np
import pytest
from matplotlib import colors
from matplotlib.figure import Figure
from quick import sir
from scipy import stats

import compartments as cm
from compartments import Summary, viz

SAMPLE = cm.latin_hypercube({"a": (0, 1), "b": (0, 1), "idle": (0, 1), "fixed": (2, 2)}, 120)
NOISE = np.random.default_rng(3).normal(0, 0.3, 120)
OUTCOME = np.exp(2 * SAMPLE["a"] - SAMPLE["b"] + NOISE)


def test_it_is_the_correlation_of_the_residuals_of_ranks():
    found = cm.prcc(SAMPLE, OUTCOME)
    ranks, outcome = stats.rankdata(SAMPLE.table[:, :3], axis=0), stats.rankdata(OUTCOME)
    assert list(found.coefficients) == ["a", "b", "idle"]
    for n, name in enumerate(found.coefficients):
        others = np.column_stack([np.ones(120), np.delete(ranks, n, axis=1)])
        x, y = (v - others @ np.linalg.lstsq(others, v)[0] for v in (ranks[:, n], outcome))
        assert found.coefficients[name] == pytest.approx(stats.pearsonr(x, y).statistic)


def test_with_one_name_it_is_spearmans():
    found, expected = cm.prcc({"b": SAMPLE["b"]}, OUTCOME), stats.spearmanr(SAMPLE["b"], OUTCOME)
    assert (found.coefficients["b"], found.p_values["b"]) == pytest.approx(tuple(expected))


def test_an_idle_name_is_significant_as_often_as_chance_allows():
    random, hits, misses = np.random.default_rng(0), 0, 0
    for _ in range(200):
        found = cm.prcc(SAMPLE, SAMPLE["a"] + random.normal(0, 1, 120), level=0.8)
        hits += found.p_values["idle"] < 0.2
        misses += np.prod(found.intervals["idle"]) > 0
    assert 25 < hits < 55
    assert abs(hits - misses) <= 2


def test_one_name_that_explains_all_leaves_nothing_to_the_others():
    found = cm.prcc(SAMPLE, -(SAMPLE["b"] ** 3)).coefficients
    assert found == pytest.approx({"a": 0, "b": -1, "idle": 0}, abs=1e-4)


def test_an_outcome_that_turns_is_pointed_out():
    with pytest.warns(cm.CompartmentsWarning, match="both rises and falls with a\\."):
        cm.prcc(SAMPLE, 9 * (SAMPLE["a"] - 0.5) ** 2 + SAMPLE["b"])


def test_failed_members_are_left_out_and_counted():
    with pytest.warns(cm.CompartmentsWarning, match="12 of 120 samples have no outcome"):
        assert cm.prcc(SAMPLE, np.where(SAMPLE["idle"] < 0.1, np.nan, OUTCOME)).count == 108


@pytest.fixture(scope="module")
def runs():
    sample = cm.latin_hypercube({"beta": (0.25, 0.5), "gamma": (0.05, 0.15)}, 100)
    keep = {"I": "I", "size, in $": Summary.cumulative("infection"), "range": Summary.range("I")}
    return cm.sweep(sir(), sample, np.arange(100.0), keep=keep)


def test_of_a_summary_and_of_a_series(runs):
    size, series = cm.prcc(runs, "size, in $"), cm.prcc(runs, "I")
    assert size.coefficients["beta"] > 0.9 > -0.9 > size.coefficients["gamma"]
    beta = series.coefficients["beta"]
    assert np.isnan(beta[0])
    assert beta[5] > 0.9 > -0.8 > beta[70]  # a faster epidemic is also over sooner
    assert beta[70] == pytest.approx(cm.prcc(runs, runs["I"][:, 70]).coefficients["beta"])
    assert "at t = 99, from 100 samples" in repr(series)


def test_plots(runs):
    found = cm.prcc(SAMPLE, OUTCOME, name="R0")
    bars = viz.plot_prcc(found, ax=Figure().add_subplot())
    assert [x.get_width() for x in bars.patches] == list(found.coefficients.values())
    assert colors.same_color(bars.patches[-1].get_facecolor(), viz.style.GREY)
    assert bars.get_xlabel().startswith("PRCC of $R_")
    for key, curves in ("I", 3), ("size, in $", 1):
        ax = viz.plot_prcc(cm.prcc(runs, key), ax=Figure().add_subplot())
        ax.figure.draw_without_rendering()
        assert len(ax.lines) == curves


@pytest.mark.parametrize(
    ("samples", "outcome", "message"),
    [
        ({"a": [1, 2, 3], "b": [3, 1, 2]}, [1, 2, 3], "Draw more"),
        ({"a": np.arange(9), "b": np.arange(9) ** 2}, np.arange(9), "in step"),
        (SAMPLE, np.ones(120), "the same in every sample"),
        (SAMPLE, 1 + 1e-9 * SAMPLE["a"], "the same in every sample"),
        (SAMPLE, np.ones(7), "each of the 120 samples"),
        (SAMPLE, "I", "each of the 120 samples"),
    ],
)
def test_questions_with_no_answer(samples, outcome, message):
    with pytest.raises(cm.CompartmentsError, match=message):
        cm.prcc(samples, outcome)


def test_a_range_is_two_outcomes(runs):
    with pytest.raises(cm.ModelError, match="one of its two columns"):
        cm.prcc(runs, "range")
