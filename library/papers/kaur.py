"""The printed results and figures of Kaur, Ghosh and Bhatia."""

from __future__ import annotations

from matplotlib.figure import Figure

import compartments as cm
from compartments import Claim
from compartments.library.papers import drawing, results
from compartments.library.papers.drawing import Plate, panels, portrait, run, series

_PEOPLE = "S", "I", "R", "S_m"


def _backward(model: cm.Model) -> bool:
    threshold = cm.threshold_bifurcation(model, "beta")
    return bool(threshold.a > 0 and threshold.direction == "backward" and threshold.fold)


CLAIMS = (
    Claim(
        "The formula for R0",
        "beta*(1 - delta_m)*(lambda*mu*alpha_m + d*mu_0)"
        "/((lambda*mu + d*mu_0)*(gamma + gamma_m + alpha + d))",
        results.r0,
    ),
    Claim("R0 in Fig. 3", "1.302437", results.r0),
    Claim("A stable endemic state in Fig. 3", True, results.has_stable_endemic_state),
    Claim(
        "R0 in Fig. 2, with the printed β = 0.5",
        "0.409260",
        results.r0,
        scenario="fig2_as_printed",
        cause="The printed value needs β = 0.05.",
    ),
    Claim("R0 in Fig. 2, with β = 0.05", "0.409260", results.r0, scenario="fig2"),
    Claim(
        "A stable endemic state in Fig. 4",
        True,
        results.has_stable_endemic_state,
        scenario="fig4",
        cause="The disease-free state is the only equilibrium.",
        evidence={"R0": results.r0},
    ),
    Claim(
        "A backward bifurcation where a > 0 (Theorem 5.1), in our scenario backward",
        True,
        _backward,
        scenario="backward",
        evidence={
            "threshold β": lambda model: cm.threshold_value(model, "beta"),
            "fold β": lambda model: getattr(
                cm.threshold_bifurcation(model, "beta").fold, "value", None
            ),
        },
    ),
    Claim(
        "For R0 < 1 the disease-free state is globally stable (Theorem 4.3)",
        True,
        lambda model: results.r0(model) >= 1 or not results.has_stable_endemic_state(model),
        scenario="backward",
        cause="Not always: our scenario backward has R0 below 1 and a stable endemic state.",
        evidence={"R0": results.r0},
    ),
)


def _dying_out(model: cm.Model) -> Figure:
    runs = [run(model.with_scenario(name), 400) for name in ("fig2", "fig2_as_printed")]
    titles = r"$\beta = 0.05$", r"$\beta = 0.5$, as printed"
    return panels(*(series(each, *_PEOPLE) for each in runs), titles=titles)


def _persisting(model: cm.Model) -> Figure:
    return panels(series(run(model, 500), *_PEOPLE, "M"))


def _portraits(model: cm.Model) -> Figure:
    model = model.with_scenario("fig4")
    state = cm.next_generation(model).disease_free
    starts = {"S": 1000}, {"S": 25000, "I": 600, "M": 1}, {"S": 9000, "I": 300, "R": 150, "M": 25}
    runs = [run(model.with_initial(start), 700) for start in starts]
    mark = state | {"N": sum(state[name] for name in _PEOPLE)}
    planes = ("S_m", "N"), ("M", "N"), ("N", "R"), ("R", "I")
    return panels(*(portrait(runs, *plane, mark=mark) for plane in planes))


PLATES = (
    Plate(1, "The transfer diagram.", drawing.diagram),
    Plate(
        2,
        "The disease-free state is stable.",
        _dying_out,
        "That holds for β = 0.05, which the printed R0 needs. With the printed β it is unstable.",
    ),
    Plate(3, "The endemic state is stable.", _persisting),
    Plate(
        4,
        "Phase portraits from three starts.",
        _portraits,
        "The printed figure converges to an endemic state. These values have none, and every run "
        "ends free of disease.",
    ),
)
