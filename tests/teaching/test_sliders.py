"""Sliders, moved from Python as a browser would move them."""

import sys

import pytest

import compartments as cm
from compartments import builders, library, viz


def caption(panel):
    return panel.widget.children[0].children[-1].value


def picture(panel):
    return panel.widget.children[1]


def test_moving_a_slider_redraws_the_curves_and_r0():
    panel = viz.sliders(library.load("sir"))
    before = bytes(picture(panel).value)
    assert list(panel.controls) == ["beta", "gamma"]
    assert before.startswith(b"\x89PNG") and "= 3<" in caption(panel)
    panel.controls["beta"].value = 0.45
    assert panel.r0 == pytest.approx(4.5) and "= 4.5<" in caption(panel)
    assert panel.model.constants["beta"] == 0.45
    assert bytes(picture(panel).value) != before
    assert "application/vnd.jupyter.widget-view+json" in panel._repr_mimebundle_()


def test_a_value_without_an_answer_says_why_and_leaves_nothing_stale():
    panel = viz.sliders(library.load("sir"), {"γ": None, "I": (-5, 50)}, show="I")
    panel.controls["gamma"].value = 0
    assert panel.r0 is None and "nothing ever leaves I" in caption(panel)
    panel.controls["I"].value = -1
    assert picture(panel).layout.visibility == "hidden" and "No curves" in caption(panel)
    panel.controls["I"].value = 20
    assert picture(panel).layout.visibility == "visible" and panel.model.initial["I"] == 20


def test_default_ranges_suit_shares_and_lags():
    panel = viz.sliders(library.load("rai"), ["k_1", "tau", "beta"], show="I", times=10)
    ranges = [(x.min, x.max) for x in panel.controls.values()]
    assert ranges == [(0, 1), (0, 50), (0, pytest.approx(8.4e-5))]


def test_a_model_without_infection_has_curves_alone():
    b = builders.ModelBuilder().compartment("X", 1).flow("X", None, "k*X").parameters(k=1)
    panel = viz.sliders(b.build())
    assert panel.r0 is None and caption(panel) == "" and len(picture(panel).value) > 1000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": "betta"}, "Did you mean 'beta'"),
        ({"parameters": {"beta": (1, 0)}}, "least, greatest"),
        ({"parameters": {"beta": 3}}, "least, greatest"),
        ({"parameters": []}, "Name 1 to"),
        ({"show": "Q"}, "'Q'"),
        ({"at": {"Q": 1}}, "'Q'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(cm.ModelError, match=message):
        viz.sliders(library.load("sir"), **arguments)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(cm.MissingExtraError, match=r"\[widgets\]"):
        viz.sliders(library.load("sir"))
