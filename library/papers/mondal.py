"""Mondal's printed results and figures."""

from __future__ import annotations

import functools
import itertools

from matplotlib.figure import Figure

import compartments as cm
from compartments import Claim
from compartments.library import mondal
from compartments.library.papers import drawing, results
from compartments.library.papers.drawing import Plate, panels, portrait, run

_ANY_LAMBDA = "lambda", 1e-5, 100


def _hopf_with_any_tabled_values(model: cm.Model) -> list[float]:
    tabled = itertools.product((0.1, 0.9, 1), (0.03, 0.04, 0.05))
    models = (model.with_parameters(sigma=sigma, beta=beta) for sigma, beta in tabled)
    return [value for each in models for value in results.hopf_values(*_ANY_LAMBDA)(each)]


def _disease_free_eigenvalues(model: cm.Model) -> object:
    return next(x for x in cm.equilibria(model) if x.disease_free).eigenvalues


def _with_the_aware_entering_c(model: cm.Model) -> object:
    variant = mondal.build_aware().with_parameters(model.constants)
    return results.endemic_state("C", "R")(variant)


CLAIMS = (
    Claim("S at the disease-free state", ["8.04189e6"], results.disease_free("S")),
    Claim(
        "Eigenvalues at the disease-free state",
        ["1608.13", "-0.931", "-0.5", "-0.018", "-0.018"],
        _disease_free_eigenvalues,
        ordered=False,
    ),
    Claim(
        "E* = (S, I, C, R, M)",
        ["1220", "5872.91", "189.245", "40784.5", "587.291"],
        results.endemic_state(*"SICRM"),
    ),
    Claim(
        "The formula for R0",
        "Lambda*alpha/(mu*(mu + delta + beta + b))",
        results.r0,
        cause="σ, the death rate of I, belongs where δ stands.",
    ),
    Claim(
        "The closed form for I*, given the right R0",
        "mu*theta*(Lambda*alpha/(mu*(mu + sigma + beta + b)) - 1)/(lambda*kappa*xi + theta)",
        results.endemic_state("I"),
        cause="The denominator is λκξ + αθ.",
    ),
    Claim(
        "Eigenvalues at E*",
        ["-118.659", "-0.246097+1.07159i", "-0.246097-1.07159i", "-0.931", "-0.018"],
        results.endemic_eigenvalues,
        ordered=False,
        cause="The printed values appear if the Jacobian's entry κξ is taken as ξ.",
    ),
    Claim("E* is stable", True, lambda model: results.endemic(model).stable),
    Claim(
        "Hopf point in λ (Figs. 4 to 15), searched from 1e-5 to 100 with each tabled σ and β",
        ["0.0296"],
        _hopf_with_any_tabled_values,
        cause="E* is stable for every λ.",
    ),
    Claim(
        "Sustained oscillation at λ = 0.035 (Figs. 11, 12 and 15)",
        True,
        results.cycles(500),
        parameters={"lambda": 0.035},
        cause="The run settles at E*.",
    ),
    *(
        Claim(
            f"A limit cycle at β = 5 (Fig. 3), with σ = {sigma}",
            True,
            results.cycles(2500),
            parameters={"beta": 5, "sigma": sigma},
            cause="Table 1 lists three values of σ, and the figure needs one of the other two.",
            evidence={"Hopf point at λ": results.hopf_values("lambda", 0.01, 0.3)},
        )
        for sigma in (0.1, 0.9, 1)
    ),
    Claim(
        "C* and R*, if λSM enters C as in section 4",
        ["189.245", "40784.5"],
        _with_the_aware_entering_c,
        cause="The printed E* fits equation 2, where λSM leaves the model. "
        "The other reading is the library's mondal_aware.",
    ),
)


def _susceptibles(model: cm.Model) -> Figure:
    runs = drawing.varied(model, "alpha", (0.02, 0.002, 0.0002), 20)
    return panels(drawing.overlaid(runs, "S", log=True))


def _limit_cycle(model: cm.Model) -> Figure:
    cycling = model.with_scenario("fig3")
    damped = cycling.with_parameters(sigma=0.1)
    return panels(
        drawing.onto_cycle([run(cycling, 120, 10)], run(cycling, 1500, 1490), "I", "M"),
        portrait([run(damped, 120, 10)], "I", "M", mark=results.endemic(damped).state),
        titles=(r"$\sigma = 1$", r"$\sigma = 0.1$"),
    )


def _bifurcation(name: str, model: cm.Model) -> Figure:
    tabled = results.continuation(model, "lambda", 0.005, 0.06)
    cycling = results.continuation(model.with_scenario("fig3"), "lambda", 0.1, 0.25)
    both = (drawing.branches(result, name, interior=True) for result in (tabled, cycling))
    return drawing.with_one_legend(panels(*both, titles=("Table 1", r"$\beta = 5$, $\sigma = 1$")))


def _disturbed(model: cm.Model, awareness: float) -> cm.Model:
    """The model with this lambda, started a little way from its endemic state."""
    model = model.with_parameters({"lambda": awareness})
    state = results.endemic(model).state
    return model.with_initial(state | {"I": 1.5 * state["I"], "M": 0.5 * state["M"]})


def _series(awareness: float, names: str, model: cm.Model) -> Figure:
    trajectory = run(_disturbed(model, awareness), 300 if "R" in names else 40)
    return drawing.each_series(trajectory, *names, columns=3)


def _from_many_starts(model: cm.Model) -> Figure:
    starts = itertools.product((50, 700, 1300), (20, 450))
    runs = [run(model.with_initial(M=media, C=carriers), 40) for media, carriers in starts]
    return panels(portrait(runs, "M", "C", mark=results.endemic(model).state))


def _portraits(awareness: float, model: cm.Model) -> Figure:
    model = _disturbed(model, awareness)
    runs, state = [run(model, 300)], results.endemic(model).state
    spaces = ("SIC", "SIR", "ICR", "CRM")
    return panels(*(portrait(runs, *names, mark=state) for names in spaces), solid=range(4))


_NO_HOPF = (
    "The printed diagram has a Hopf point at λ = 0.0296. Table 1 gives none, so (b) adds the one "
    "that Fig. 3's values give."
)
_SETTLES = "The printed figure oscillates for ever. The equations settle at E*."

PLATES = (
    Plate(1, "The transfer diagram.", drawing.diagram),
    Plate(2, "The susceptibles, for three values of α.", _susceptibles),
    Plate(
        3,
        "The I–M plane at β = 5, from day 10.",
        _limit_cycle,
        "The limit cycle needs σ = 0.9 or 1. With Table 1's first value the run spirals in.",
    ),
    *(
        Plate(n, f"{name} against λ.", functools.partial(_bifurcation, name), _NO_HOPF)
        for n, name in enumerate("SICRM", start=4)
    ),
    Plate(9, "S, I and C at λ = 0.02.", functools.partial(_series, 0.02, "SIC")),
    Plate(10, "R and M at λ = 0.02.", functools.partial(_series, 0.02, "RM")),
    Plate(11, "S, I and C at λ = 0.035.", functools.partial(_series, 0.035, "SIC"), _SETTLES),
    Plate(12, "R and M at λ = 0.035.", functools.partial(_series, 0.035, "RM"), _SETTLES),
    Plate(13, "The M–C plane from several starts.", _from_many_starts),
    Plate(14, "Phase portraits at λ = 0.02.", functools.partial(_portraits, 0.02)),
    Plate(15, "Phase portraits at λ = 0.035.", functools.partial(_portraits, 0.035), _SETTLES),
)
