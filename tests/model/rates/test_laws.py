import attrs
import pytest
import sympy
from quick import make

import compartments as cm


@attrs.frozen
class Hill(cm.RateLaw):
    rate: str
    by: str
    n: float = 2
    formula = "rate*X*by^n/(1 + by^n)"


def model(law, source="X", target="Y"):
    sizes, flow = {"X": 2, "Y": 3, "Z": 5}, (source, target, law, {"name": "f"})
    return make(sizes, flow, define={"N": "X + Y + Z"}, k=7, tau=1)


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        (cm.Constant("k"), 7),
        (cm.Linear("k + 1"), 16),
        (cm.Linear("k", of="Z"), 35),
        (cm.MassAction("k", "Y + 0.2*Z"), 56),
        (cm.StandardIncidence("k", "Z", "N"), 7),
        (cm.Saturating("k", "Z", half=9), 5),
        (cm.Saturating("k", "Z", inhibition=1.8), 7),
        (cm.BeddingtonDeAngelis("k", "Z", 2, 3), 3.5),
        (cm.Logistic("k", 12), 15.75),
        (Hill("k", "Y"), 12.6),
        (cm.Linear("k") + cm.Constant(1) + "Z", 20),
        ("1 - 0.5" * cm.Linear("k") - 2 * cm.Linear(1) / 4, 6),
        (sum([cm.Linear(1), cm.Linear(2)]), 6),
    ],
    ids=repr,
)
def test_rates(law, rate):
    assert cm.compile_model(model(law)).rhs(0, [2, 3, 5]) == pytest.approx([-rate, rate, 0])
    assert model(law).flows["f"].rate == law


def test_the_target_stands_in_on_an_inflow():
    assert str(model(cm.MassAction("k", "Z"), None).rate("f")) == "k*Y*Z"
    with pytest.raises(cm.ModelError, match=r"'f'.*of="):
        model(cm.Linear("k"), None)
    with pytest.raises(cm.ModelError, match="target"):
        model(cm.Logistic("k", 1), target=None)


@pytest.mark.parametrize(
    ("of", "rate"),
    [
        (None, "k*X(t - tau)*Z(t - tau)/N(t - tau)"),
        ("Z", "k*X*Z(t - tau)/N"),
        (["Z", "N"], "k*X*Z(t - tau)/N(t - tau)"),
    ],
)
def test_what_is_delayed(of, rate):
    assert (
        str(model(cm.Delayed(cm.StandardIncidence("k", "Z", "N"), "tau", of=of)).rate("f")) == rate
    )


def test_lags_add_up_and_reach_into_named_quantities():
    equation = cm.compile_model(model(cm.Delayed("N(t - 2)", "tau"))).equations["Y"]
    assert equation == sum(sympy.Function(x)(sympy.sympify("t - tau - 2")) for x in "XYZ")


def test_bad_laws():
    with pytest.raises(cm.ModelError, match="exactly one"):
        cm.Saturating("k", "Z")
    with pytest.raises(cm.ExpressionError, match="MassAction, argument 'by'"):
        cm.MassAction("k", None)
    with pytest.raises(cm.ModelError, match="does not read it"):
        model(cm.Delayed(cm.Linear("k"), 1, of="Z"))
    with pytest.raises(cm.ModelError, match="has no rate"):
        model(type("Empty", (cm.RateLaw,), {})())
