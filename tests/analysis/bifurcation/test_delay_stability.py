import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from known_dynamics import equations, hutchinson, open_sir
from quick import sir
from scipy.optimize import brentq
from scipy.special import lambertw

import compartments as cm
from compartments import library


def delays(result):
    return [crossing.delay for crossing in result.crossings]


def test_rai_fig14_counts_roots():
    result = cm.delay_stability(library.load("rai", "fig14"), "tau", up_to=400)
    out = [42.08424912, 156.1639947, 270.2437402, 384.3234857]
    back = [118.5307261, 356.7165334]
    assert delays(result) == pytest.approx(sorted(out + back), rel=1e-8)
    assert [x.unstable for x in result.crossings] == [2, 0, 2, 4, 2, 4]
    assert {(x.direction, round(x.frequency, 9)) for x in result.crossings} == {
        ("destabilising", 0.055077133),
        ("stabilising", 0.026379344),
    }
    assert np.ravel(result.stable_intervals) == pytest.approx([0, out[0], back[0], out[1]])


@pytest.mark.parametrize(
    ("tau", "stable"), [(15, True), (17.36, True), (17.38, False), (19, False)]
)
def test_equilibria_account_for_the_lag(tau, stable):
    assert cm.equilibria(library.load("rai").with_parameters(tau=tau))[-1].stable is stable


def test_hutchinson():
    result = cm.delay_stability(hutchinson(r=2), "tau", 200)
    assert delays(result) == pytest.approx(math.pi / 4 + math.pi * np.arange(64))
    assert result.stable_intervals == [(0, pytest.approx(math.pi / 4))]
    assert cm.equilibria(hutchinson(tau=math.pi / 2))[1].stable is None


@settings(max_examples=15)
@given(st.floats(-3, 1), st.floats(0.1, 4), st.sampled_from([-1, 1]), st.floats(0.01, 12))
def test_roots_against_lamberts_function(a, size, sign, tau):
    b = size * sign
    assume(abs(a + b) > 1e-3 and abs(b * tau * math.exp(1 - a * tau) + 1) > 1e-3)  # simple roots
    model = equations({"x": (1, "a*x + b*x(t - tau)")}, signed=True, a=a, b=b, tau=tau)
    roots = cm.equilibria(model)[0].roots(10)
    exact = a + lambertw(b * tau * math.exp(-a * tau), np.arange(-30, 31)) / tau
    assert roots.real == pytest.approx(np.sort(exact.real)[::-1][: len(roots)], abs=1e-7)
    assert len(roots) >= 10
    assert np.abs(roots[:, None] - exact).min(axis=1).max() < 1e-7


def test_a_fast_compartment_does_not_hide_the_roots():
    model = equations({"x": (1, "1 - y(t - tau)"), "y": (1, "1e7*(x - y)")}, tau=1.5)
    assert cm.equilibria(model)[0].eigenvalues[0] == pytest.approx(lambertw(-1.5) / 1.5, rel=1e-5)


def test_two_lags_by_frequency_and_by_following_the_roots():
    model = equations({"x": (1, "1 - x(t - tau) - 0.5*x(t - other)")}, tau=1, other=2)
    result = cm.delay_stability(model, "tau", 12)
    followed = [point.value for point in cm.continuation(model, "tau", (0, 12)).points]
    assert len(followed) == 3
    assert delays(result) == pytest.approx(followed, rel=1e-8)
    for crossing in result.crossings:
        s = 1j * crossing.frequency
        assert abs(s + np.exp(-s * crossing.delay) + 0.5 * np.exp(-2 * s)) < 1e-9


def test_a_lag_and_its_double():
    model = equations({"x": (1, "1 - x(t - tau) - x(t - 2*tau)")}, tau=1)
    (first,) = cm.delay_stability(model, "tau", 1).crossings
    assert (first.delay, first.frequency) == pytest.approx((math.pi / 27**0.5, 3**0.5))


def test_coefficients_that_depend_on_the_lag():
    """Nicholson's blowflies with deaths before maturity: s + 1 + (x - 1) exp(-s tau) = 0."""
    model = equations({"x": (1, "30*exp(-tau/5)*x(t - tau)*exp(-x(t - tau)) - x")}, tau=1)

    def mismatch(tau):
        gain = math.log(30) - tau / 5 - 1
        return tau * math.sqrt(gain**2 - 1) - math.acos(-1 / gain)

    out, back, end = brentq(mismatch, 0.1, 3), brentq(mismatch, 3, 7), 5 * math.log(30)
    result = cm.delay_stability(model, "tau", 30)
    assert [x.direction for x in result.crossings] == ["destabilising", "stabilising"]
    assert np.ravel(result.stable_intervals) == pytest.approx([0, out, back, end], rel=1e-7)
    assert result.within == pytest.approx((0, end))


def test_a_latent_period_stabilises_the_disease_free_state():
    model = open_sir(options={"transit": "tau", "survival": "exp(-mu*tau)"}, tau=5, beta=2e-4)
    result = cm.delay_stability(model, "tau", 100, at={"I": 0})
    assert result.stable_intervals == [(pytest.approx(100 * math.log(2 / 1.1)), 100)]
    assert (result.unstable, result.crossings[-1].frequency) == (1, 0)


def test_a_closed_population():
    model = sir(("I", "S", "0.1*I"), ("R", "S", "0.5*R(t - tau)"), tau=0)
    (first,) = cm.delay_stability(model, "tau", 6).crossings
    for factor, stable in ((0.99, True), (1.01, False)):
        endemic = cm.equilibria(model.with_parameters(tau=factor * first.delay))[-1]
        assert endemic.stable is stable


def test_a_zero_root_at_every_lag_gives_no_stable_interval():
    model = sir(incidence="beta*S*I(t - tau)/N", beta=0.05, tau=1)
    result = cm.delay_stability(model, "tau", 10)
    assert result.stable_intervals == []
    assert "undecided" in repr(result)


def test_a_lag_too_long_to_resolve_is_undecided():
    found = cm.equilibria(hutchinson(tau=5000))
    assert found[1].stable is None
    assert "1,500" in found.notes[0]


@pytest.mark.parametrize(
    ("parameter", "up_to", "message"),
    [
        ("r", 1, "Choose from: tau"),
        ("tau", 0, "positive"),
        ("tau", "long", "positive"),
        ("tau", 1e6, "Lower up_to"),
    ],
)
def test_bad_input(parameter, up_to, message):
    with pytest.raises(cm.CompartmentsError, match=message):
        cm.delay_stability(hutchinson(), parameter, up_to)
