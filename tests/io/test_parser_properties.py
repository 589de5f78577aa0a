import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import compartments as cm
from compartments.model.expressions.expression import Name, Past

LEAVES = st.sampled_from(["a", "t", "0", "1", "2.5", "1e308", "1e-400", "exp", "β₁", "x²", "pi()"])
FORMS = ["({0})", "-{0}", "not {0}", "exp({0})", "X(t - {0})", "X(t + {0})", "delay({0}, {1})"]
FORMS += [f"{{0}} {op} {{1}}" for op in ("+", "-", "*", "/", "^", "<", "==", "and", "or")]
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=12,
)
PIECES = st.lists(st.sampled_from([*"()[],.+-*/^<=!_e1at'\"²−×\0 ", "not ", "min", "delay"])).map(
    "".join
)


@settings(max_examples=1500, derandomize=True, deadline=None)
@given(FORMULAS | PIECES | st.text())
def test_any_text_is_refused_or_prints_back_to_the_same_tree(text):
    try:
        tree = cm.parse(text)
    except cm.ExpressionError:
        return
    assert cm.parse(str(tree)) == tree


@pytest.mark.parametrize("name", ["exp", "ln", "min", "pi", "delay"])
def test_the_past_of_a_name_that_is_also_a_function(name):
    past = Past(name, Name("tau"))
    assert cm.parse(str(past)) == past


@pytest.mark.parametrize(
    ("opening", "closing"), [("a^", ""), ("exp(", ")"), ("a/", ""), ("not ", ""), ("X(t - ", ")")]
)
def test_nesting_up_to_the_limit_prints_back(opening, closing):
    tree = cm.parse(opening * 50 + "a" + closing * 50)
    assert cm.parse(str(tree)) == tree
    with pytest.raises(cm.ExpressionError, match="50 deep"):
        cm.parse(opening * 5000 + "a" + closing * 5000)


@pytest.mark.parametrize(
    "text",
    ["9^9^9", "a" + "\u0301\u0316" * 100_000, "a+" * 300_000],
    ids=["tower", "accents", "long"],
)
def test_costly_text_is_refused(text):
    with pytest.raises(cm.ExpressionError):
        cm.parse(text)
