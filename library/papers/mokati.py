"""The printed results and figures of Mokati, Badshah and Gupta."""

from __future__ import annotations

import functools

from matplotlib.figure import Figure

import compartments as cm
from compartments import Claim
from compartments.library.papers import drawing, results
from compartments.library.papers.drawing import Plate

_LEAVING = "(Omega + mu)*(mu + alpha + gamma + eta)"

CLAIMS = (
    Claim("R0 in case I", "0.78", results.r0, scenario="case1"),
    Claim("R0 in case II", "15.6", results.r0, scenario="case2"),
    Claim("The formula for R0", f"Omega*beta*Lambda/(mu*{_LEAVING})", results.r0),
    Claim("The closed form for S*", f"{_LEAVING}/(Omega*beta)", results.endemic_state("S")),
    Claim(
        "The closed form for I*",
        f"(delta + mu)*(Omega*beta*Lambda - mu*{_LEAVING})"
        f"/(beta*((delta + mu)*{_LEAVING} - (eta*(delta + mu) + delta*gamma)*Omega))",
        results.endemic_state("I"),
    ),
    Claim(
        "The disease persists in case I", False, results.has_stable_endemic_state, scenario="case1"
    ),
    Claim(
        "The disease persists in case II", True, results.has_stable_endemic_state, scenario="case2"
    ),
)


def _case(scenario: str, model: cm.Model) -> Figure:
    return drawing.panels(drawing.series(drawing.run(model.with_scenario(scenario), 15), *"SEIR"))


PLATES = (
    Plate(1, "The transfer diagram.", drawing.diagram),
    Plate(2, "Case I: the disease dies out.", functools.partial(_case, "case1")),
    Plate(3, "Case II: the disease persists.", functools.partial(_case, "case2")),
)
