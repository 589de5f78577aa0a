import math

import pytest
from quick import make

import compartments as cm

VALUES = {"a": 2, "b": 3, "c": 5, "beta": 7, "beta_1": 11, "lambda": 13, "Lambda": 17, "I": 19}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a + b*c", 17),
        ("a - b - c", -6),
        ("a/b/c", 2 / 15),
        ("a/b*c", 10 / 3),
        ("-a^2", -4),
        ("a^b^a", 512),
        ("a**-1", 0.5),
        ("a*-b", -6),
        ("β₁ − β", 4),
        ("Λ/λ", 17 / 13),
        ("a² × 10⁻¹", 0.4),
        ("1e-2*I", 0.19),
        ("I(t - a)", 19),
        ("a < b <= b", 1),
        ("a > b or not c < a and b == 3", 1),
        ("piecewise(a, b > c, b, c > b, 0)", 3),
        ("ln(exp(a)) + max(a, c, b) + mod(-1, b)", 9),
    ],
)
def test_values(text, value):
    assert cm.parse(text).evaluate(VALUES) == pytest.approx(value)
    assert cm.parse(str(cm.parse(text))) == cm.parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "a +",
        "(a",
        "a b",
        "2a",
        "a(1 - b)",
        "exp(a, b)",
        "a.b",
        "'a'",
        "__import__('os')",
        "1/0",
        "9^9^9",
        "1e999",
        "a(t + ",
        "(" * 5000 + "a" + ")" * 5000,
        "a" + "/a" * 5000,
        "a+" * 10**6,
    ],
    ids=lambda text: text[:20],
)
def test_refused(text):
    with pytest.raises(cm.ExpressionError) as caught:
        cm.parse(text)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("beta_1*S*I/N", r"\frac{\beta_{1} S I}{N}"),
        ("R0*(a - b)^2", r"R_{0} (a - b)^{2}"),
        ("2.8e-5*a*2", r"2.8 \times 10^{-5} a \cdot 2"),
        ("rate*I(t - tau)", r"\mathrm{rate}\,I(t - \tau)"),
        ("a - (b + c)", "a - (b + c)"),
    ],
)
def test_latex(text, latex):
    assert cm.parse(text).latex() == latex


def test_an_undeclared_pi_is_the_circle_constant_in_an_angle_only():
    wave = cm.compile_model(make({"X": 0}, (None, "X", "sin(pi*t)")))
    assert wave.rhs(0.25, [0]) == pytest.approx([math.sqrt(0.5)])
    with pytest.raises(cm.UnknownNameError, match=r"write pi\(\)"):
        make({"X": 0}, (None, "X", "pi"))
