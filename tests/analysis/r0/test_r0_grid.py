import contextlib
import itertools
import warnings

import numpy as np
import pytest
from quick import sir

import compartments as cm
from compartments import builders, library, r0_grid
from compartments.analysis.r0.grid import evaluation as grid
from compartments.analysis.r0.grid import points as grid_points


def one_by_one(model, axes, **options):
    def r0(values):
        named = dict(zip(axes, values, strict=True))
        sizes = {name: named.pop(name) for name in axes if name in model.compartments}
        try:
            return cm.next_generation(
                model.with_initial(sizes).with_parameters(named), **options
            ).r0
        except cm.CompartmentsError:
            return np.nan

    found = list(map(r0, itertools.product(*axes.values())))
    return np.reshape(found, list(map(len, axes.values())))


def groups(count):
    b = builders.ModelBuilder("groups")
    for n in range(count):
        b.compartment(f"S{n}", 100 * (n + 1))
        b.compartment(f"I{n}", 1, infected=True)
        force = " + ".join(f"{'own' if m == n else 'cross'}*I{m}" for m in range(count))
        b.flow(f"S{n}", f"I{n}", f"S{n}*({force})")
        b.flow(f"I{n}", f"S{n}", f"gamma*I{n}")
        b.flow(f"I{n}", f"I{(n + 1) % count}", f"move*I{n}")
    b.parameters(own=1e-3, cross=1e-4, gamma=0.2, move=0.05)
    return b.build()


VITAL = (None, "S", "b*N"), ("S", None, "d*S"), ("I", None, "d*I"), ("R", None, "d*R")
VACCINE = ("S", "R", "nu*S"), ("R", "S", "omega*R")
ALLEE = (None, "S", "0.1*S*(S/100 - A)*(1 - S/1000)"), ("R", None, "R")
CASES = {
    "F turns negative": (
        lambda: library.load("rai"),
        {"beta_1": [0, 2e-5, 2e-4], "k_1": [0, 0.6, 1]},
    ),
    "V loses its inverse": (lambda: library.load("rai"), {"phi": [0.02, 0.08, 0.9], "Phi": [0, 1]}),
    "another state is stable": (lambda: library.load("rai"), {"r": [-0.1, 0, 0.1], "K": [50, 300]}),
    "no steady state": (lambda: library.load("rai"), {"Lambda": [-1, 0, 400], "d": [0, 0.01]}),
    "impossible values": (lambda: library.load("rai"), {"tau": [-1, 19], "S": [-1, 5]}),
    "the population dies": (lambda: library.load("ghosh"), {"r": [0.01, 0.1, 3], "d": [0.1, 1]}),
    "two susceptible classes": (
        lambda: library.load("kaur"),
        {"lambda": [0, 0.1], "mu": [0, 0.01]},
    ),
    "closed": (sir, {"beta": [0, 0.2, 0.4], "gamma": [-0.1, 0, 0.1]}),
    "size from the start": (lambda: sir(incidence="beta*S*I"), {"S": [0, 50], "R": [0, 7]}),
    "size from a parameter": (
        lambda: sir(incidence="beta*S*I", sizes={"S": "n - 10"}, n=50),
        {"n": [5, 10, 90]},
    ),
    "rates that were 0": (
        lambda: sir(*VACCINE, nu=0, omega=0),
        {"nu": [0, 0.1, 2], "omega": [0, 0.3]},
    ),
    "births equal deaths": (
        lambda: sir(*VITAL, b=0.1, d=0.1),
        {"b": [0.1, 0.3], "d": [0.1, 0.1 + 0.2]},
    ),
    "imported cases": (lambda: sir((None, "I", "m"), m=0), {"m": [0, 1, 2], "beta": [0.2, 0.4]}),
    "powers": (lambda: sir(incidence="beta*S*I^q/N", q=1), {"q": [0.5, 0.999, 1, 1.01, 2]}),
    "faint powers": (
        lambda: sir(incidence="beta*S*I^q", q=1),
        {"q": [0.5, 1, 1.01, 2], "beta": [1e-35, 1]},
    ),
    "faint jump": (lambda: sir(incidence="c*I + c*(I > 0)", c=0), {"c": [0, 1e-210]}),
    "in transit": (
        lambda: sir(("R", "S", "R", {"transit": "tau"}), incidence="S*I", tau=1),
        {"tau": [0, 2], "R": [0, 9]},
    ),
    "kink": (
        lambda: sir(incidence="beta*S*min(max(I, 0), c)/N", c=5),
        {"c": [0, 1], "beta": [1, 2]},
    ),
    "jump": (lambda: sir(incidence="beta*I + c*(I > 0)", c=0), {"c": [0, 1]}),
    "bistable, with no closed form": (
        lambda: sir(*ALLEE, A=-1),
        {"A": [-2, -1, 2], "beta": [1, 2]},
    ),
    "two groups": (lambda: groups(2), {"cross": [0, 1e-3], "move": [-0.05, 0, 0.3]}),
    "four groups": (lambda: groups(4), {"cross": [0, 1e-3], "move": [0, 0.3], "gamma": [0, 0.2]}),
}


@pytest.mark.parametrize("case", CASES)
def test_every_point_agrees_with_next_generation(case, monkeypatch):
    monkeypatch.setattr(grid, "_BAND", 4)
    make, axes = CASES[case]
    expected = one_by_one(make(), axes)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = r0_grid(make(), axes)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert np.isfinite(expected).any()
    assert len(said) == np.isnan(expected).any()
    assert all(f"NaN at {np.isnan(expected).sum()} of" in str(x.message) for x in said)


@pytest.mark.parametrize("beta", [1e-35, 1e-3])
def test_a_power_just_above_one_has_no_slope(beta):
    model = sir(incidence="beta*S*I^1.01", beta=beta)
    assert cm.next_generation(model).r0 == r0_grid(model, {"beta": [beta]})[0] == 0
    kinked = sir(incidence="beta*S*max(0, I)*(1 + I^0.01)/N", beta=beta)
    with contextlib.suppress(cm.NextGenerationError):  # its slow limit may be refused, but is not 0
        assert cm.next_generation(kinked).r0 == pytest.approx(10 * beta, abs=0)


@pytest.fixture
def no_single_points(monkeypatch):
    monkeypatch.setattr(grid_points, "MOST_ONE_BY_ONE", 0)


def test_rai_matches_the_papers_formula_on_whole_arrays(no_single_points):
    k, capacity = np.linspace(0, 1, 301), np.linspace(10, 500, 200)
    found = r0_grid(library.load("rai"), {"k_1": k, "K": capacity})
    aware, clean = np.outer(k, capacity), np.outer(1 - k, capacity)
    direct = (2.8e-5 - 2e-5 * aware / (60 + aware)) * 40000 / 0.63
    water = 0.0005 * 5 * 40000 / (1000 * 0.63 * (0.06 + clean / (120 + clean)))
    np.testing.assert_allclose(found, direct + water, rtol=1e-12)


def test_a_conserved_total_needs_no_single_points(no_single_points):
    nu, omega = np.linspace(0, 1, 50), np.linspace(0.1, 1, 40)
    found = r0_grid(sir(*VACCINE, nu=0, omega=0), {"nu": nu, "omega": omega})
    np.testing.assert_allclose(found, 3 * omega / (omega + nu[:, None]), rtol=1e-12)


def test_those_in_transit_at_the_start_need_no_single_points(no_single_points):
    tau, model = (
        np.linspace(0, 5, 30),
        sir(("R", "S", "R", {"transit": "tau"}), incidence="S*I", tau=1),
    )
    found = r0_grid(model.with_initial(R=10), {"tau": tau})
    np.testing.assert_allclose(found, (1010 + 10 * tau) / 0.1, rtol=1e-12)


def test_a_region_without_r0_needs_no_single_points(no_single_points):
    r, d = np.linspace(0.013, 3, 90), np.linspace(0.01, 2, 80)
    with pytest.warns(cm.CompartmentsWarning, match="nobody to infect"):
        found = r0_grid(library.load("ghosh"), {"r": r, "d": d})
    assert (np.isnan(found) == (r[:, None] < d)).all()


def test_a_large_grid_is_cut_into_slabs(monkeypatch):
    beta, gamma = np.linspace(0.1, 1, 7), np.linspace(0.1, 1, 9)
    monkeypatch.setattr(grid, "_WORKSPACE", 400)
    np.testing.assert_allclose(
        r0_grid(sir(), {"beta": beta, "gamma": gamma}), beta[:, None] / gamma
    )


def test_a_large_model_goes_point_by_point(monkeypatch):
    monkeypatch.setattr(grid, "MOST_INFECTED", 0)
    np.testing.assert_allclose(r0_grid(sir(), {"beta": [0.2, 0.4], "gamma": 0.2}), [1, 2])
    monkeypatch.setattr(grid_points, "MOST_ONE_BY_ONE", 1)
    with pytest.raises(cm.AnalysisError, match="coarser grid"):
        r0_grid(sir(), {"beta": [0.2, 0.4]})


def test_a_chosen_state_and_a_frozen_time():
    rai, axes = library.load("rai"), {"beta": [2e-5, 3e-5], "d": [0.01, 0.02]}
    np.testing.assert_allclose(r0_grid(rai, axes, at={"M": 0}), one_by_one(rai, axes, at={"M": 0}))
    with pytest.warns(cm.CompartmentsWarning, match="no disease-free steady state with M = 100"):
        assert np.isnan(r0_grid(rai, {"K": [100, 200]}, at={"M": 100})).tolist() == [False, True]
    seasonal = sir(beta=cm.Seasonal(0.3, "a", 10), a=0)
    np.testing.assert_allclose(r0_grid(seasonal, {"a": [0, 0.5]}, time=5), [3, 1.5])
    with pytest.raises(cm.NextGenerationError, match="State a time"):
        r0_grid(seasonal, {"a": [0, 0.5]})


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"bta": [1]}, "Did you mean 'beta'"),
        ({"N": [1]}, "named quantity"),
        ({"beta": [1, np.nan]}, "finite numbers"),
        ({"beta": []}, "finite numbers"),
        ({}, "Nothing varies"),
        ({"beta": np.ones(20000), "gamma": np.ones(20000)}, "at most"),
    ],
)
def test_bad_axes_are_refused(axes, message):
    with pytest.raises(cm.ModelError, match=message):
        r0_grid(sir(), axes)


def test_each_member_of_a_sample():
    sample = cm.latin_hypercube({"beta": (0.1, 1), "gamma": (0.1, 1)}, 50)
    np.testing.assert_allclose(r0_grid(sir(), sample), sample["beta"] / sample["gamma"])


def test_impossible_schedules_and_pulses_have_no_r0():
    model = sir(
        beta=cm.Steps(0.3, {"begin": 0.1, 9: 0.2}),
        gamma=cm.Seasonal(0.1, 0, "period"),
        then=lambda b: b.pulse("S", "R", share="share", times=[3]),
        begin=1,
        period=7,
        share=0.5,
    )
    with pytest.warns(cm.CompartmentsWarning, match="NaN at 7 of 8"):
        r0 = cm.r0_grid(model, {"begin": [1, 10], "period": [7, -7], "share": [0.5, 2]}, time=5)
    assert r0[0, 0, 0] == pytest.approx(1)
