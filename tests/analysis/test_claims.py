import numpy as np
import pytest
from quick import sir

import compartments as cm


def verdict(printed, computed, **options):
    return cm.check_claims(sir(), [cm.Claim("x", printed, lambda _: computed, **options)])[
        0
    ].verdict


def r0(model):
    return cm.next_generation(model).r0


@pytest.mark.parametrize(
    ("printed", "computed", "agrees"),
    [
        ("1.81", 1.8054, True),
        ("1.80", 1.8054, True),
        ("1.79", 1.8054, False),
        ("1.82", 1.8054, False),
        ("1.800", 1.8054, False),
        ("3", 3.9, False),
        (4, 4, True),
        ("−0.843", -0.8439, True),
        ("-0.843", 0.843, False),
        ("2.8e-5", 2.84e-5, True),
        ("2.8e-5", 2.9e-5, False),
        (0.1 + 0.2, 0.3, True),
        ("-0.25+1.07i", -0.251 + 1.068j, True),
        ("-0.25", -0.25 + 1j, False),
        (["1", "2"], [1, 2, 3], False),
        (["1", "2"], np.array([2.0, 1.0]), False),
        ([], [], True),
        ({"S": "12"}, {"S": 12.2, "I": 0}, True),
        ("1", None, False),
        ("1", float("nan"), False),
        (True, np.True_, True),
        (True, None, False),
    ],
)
def test_printed_digits_set_the_tolerance(printed, computed, agrees):
    assert verdict(printed, computed) == ("agrees" if agrees else "differs")


def test_any_order_still_needs_a_partner_for_each():
    assert verdict(["1", "2"], [2, 1], ordered=False) == "agrees"
    assert verdict(["1", "1"], [2, 1], ordered=False) == "differs"


def test_a_stated_tolerance():
    assert [verdict("100", 104, rtol=x) for x in (0.05, 0.01)] == ["agrees", "differs"]


def test_equal_parameters_cannot_hide_a_slip_in_a_formula():
    claims = [cm.Claim("R0", text, r0) for text in ("beta/gamma", "beta/delta")]
    right, wrong = cm.check_claims(sir(delta=0.1), claims)
    assert (right.verdict, wrong.verdict) == ("agrees", "differs")
    assert "at these values only" in wrong.remark


def test_a_refused_analysis_is_undecided():
    verdicts = cm.check_claims(sir(), [cm.Claim("<b>", "3", r0, parameters={"gamma": 0})])
    assert (verdicts[0].verdict, verdicts.all_agree) == ("undecided", False)
    assert "V is singular" in verdicts[0].remark
    assert "<b>" not in verdicts._repr_html_()


@pytest.mark.parametrize("claim", ["R0", cm.Claim("x", "betta/gamma", r0), cm.Claim("x", True, r0)])
def test_bad_claims(claim):
    with pytest.raises(cm.ModelError):
        cm.check_claims(sir(), [claim])
