"""The printed results and figures of Ghosh and Sarkar."""

from __future__ import annotations

import functools
from typing import Any

from matplotlib.figure import Figure

import compartments as cm
from compartments import Claim
from compartments.library.papers import drawing, results
from compartments.library.papers.drawing import Plate, branches, panels, portrait, run

_GROWTH, _ALPHA, _BETA = ("r", 0.5, 10), ("alpha", 0, 4), ("beta", 0, 1)


def _hopf(model: cm.Model) -> Any:
    found = results.points("hopf", model, *_GROWTH)
    if len(found) != 1:
        raise cm.AnalysisError(f"There are {len(found)} Hopf points in r, where the paper has one.")
    return found[0]


def _exchange_at_the_origin(model: cm.Model) -> float | None:
    found = results.points("transcritical", model, "r", 0.5 * model.constants["d"], 10)
    return next((x.value for x in found if not any(x.state.values())), None)


_UNKNOWN = "The cause is not known."

CLAIMS = (
    Claim(
        "For r < d the origin is the only equilibrium, and is stable (Fig. 1)",
        True,
        lambda m: [(any(x.state.values()), x.stable) for x in cm.equilibria(m)] == [(False, True)],
        scenario="fig1",
    ),
    Claim("S0 in Fig. 2", ["73.6541"], results.disease_free("S"), scenario="fig2"),
    Claim("R0 in Fig. 2", "0.1252", results.r0, scenario="fig2"),
    Claim("R0 in Fig. 3", "27.6746", results.r0),
    Claim("R01 in Fig. 3", "1.0047", results.endemic_state("p*S/((1 + alpha*S)*(d + mu))")),
    Claim(
        "The endemic state in Fig. 3", ["0.7837", "0.4752", "0.0021"], results.endemic_state(*"SIR")
    ),
    Claim(
        "The formula for R0",
        "p*k*(1 - d/r)/((d + mu)*(1 + k*(1 - d/r))*alpha)",
        results.r0,
        cause="α belongs inside the bracket, beside k. The printed numbers have it there.",
    ),
    Claim(
        "A transcritical point in r at the origin", "d", _exchange_at_the_origin, scenario="fig5"
    ),
    Claim(
        "The Hopf bifurcation in r is supercritical",
        True,
        lambda model: _hopf(model).criticality == "supercritical",
        scenario="fig5",
        evidence={"first Lyapunov coefficient": lambda model: _hopf(model).lyapunov},
    ),
    Claim(
        "The r of the Hopf point",
        "2.407734",
        lambda m: _hopf(m).value,
        scenario="fig5",
        cause=_UNKNOWN,
    ),
    Claim(
        "The frequency at the Hopf point",
        "0.3435",
        lambda m: _hopf(m).frequency,
        scenario="fig5",
        cause=_UNKNOWN,
    ),
    Claim(
        "The state at the Hopf point",
        ["1.1605", "0.0400", "0.0001"],
        lambda model: list(_hopf(model).state.values()),
        scenario="fig5",
        cause="The printed state is not an equilibrium at the printed r either.",
    ),
    Claim(
        "The ends of the range of α with cycles (Fig. 6)",
        ["0.47998", "1.28"],
        results.hopf_values(*_ALPHA),
        scenario="fig6",
        cause="0.47998 is the α of Fig. 5, and 1.28 is close to where R0 = 1.",
        evidence={"R0 = 1 at α": lambda model: cm.threshold_value(model, "alpha")},
    ),
    Claim(
        "The β up to which there are cycles (Fig. 7)",
        ["0.31"],
        results.hopf_values(*_BETA),
        scenario="fig6",
        cause=_UNKNOWN,
    ),
)


def _settling(
    scenario: str, starts: list[tuple[float, ...]], end: float, model: cm.Model
) -> Figure:
    model = model.with_scenario(scenario)
    runs = [run(model.with_initial(dict(zip("SIR", x, strict=True))), end) for x in starts]
    mark = next(x for x in cm.equilibria(model) if x.stable).state
    figure = panels(drawing.series(runs[0], *"SIR"), portrait(runs, *"SIR", mark=mark), solid=[1])
    if end > 100:  # a hundred turns would run together
        for line in (line for ax in figure.axes for line in ax.lines):
            line.set_linewidth(0.4)
    return figure


def _either_side(model: cm.Model) -> Figure:
    below, above = (model.with_scenario("fig5").with_parameters(r=r) for r in (2.36, 2.42))

    def beside(each: cm.Model) -> cm.Model:
        state = results.endemic(each).state
        return each.with_initial(state).with_initial(S=1.1 * state["S"])

    cycle = run(beside(above), 15000, 14900)
    return panels(
        portrait([run(beside(below), 350)], "S", "I", mark=results.endemic(below).state),
        drawing.onto_cycle([run(beside(above).with_initial(S=1.8), 900)], cycle, "S", "I"),
        titles=("$r = 2.36$", "$r = 2.42$"),
    )


def _against(scenario: str, span: tuple[str, float, float], model: cm.Model) -> Figure:
    result = results.continuation(model.with_scenario(scenario), *span)
    return drawing.with_one_legend(panels(*(branches(result, name) for name in "SIR"), columns=3))


def _against_beta(model: cm.Model) -> Figure:
    model = model.with_scenario("fig6")
    found = results.continuation(model, "beta", 0, 10), results.continuation(model, *_BETA)
    return drawing.with_one_legend(
        panels(*(branches(result, name) for result in found for name in "SIR"), columns=3)
    )


_STARTS: list[tuple[float, ...]] = [(5, 1, 0.1), (20, 8, 1), (90, 3, 4), (40, 10, 5)]
_NEAR: list[tuple[float, ...]] = [(1.2, 0.6, 0.002)]

PLATES = (
    Plate(
        1, "For r < d the population dies out.", functools.partial(_settling, "fig1", _STARTS, 5)
    ),
    Plate(2, "For R0 < 1 the disease dies out.", functools.partial(_settling, "fig2", _STARTS, 5)),
    Plate(3, "The endemic state is stable.", functools.partial(_settling, "fig3", _NEAR, 350)),
    Plate(4, "Either side of the Hopf point in r.", _either_side),
    Plate(
        5,
        "Equilibria and cycles against r.",
        functools.partial(_against, "fig5", _GROWTH),
        "The Hopf point lies a little above the printed value.",
    ),
    Plate(
        6,
        "Equilibria and cycles against α.",
        functools.partial(_against, "fig6", _ALPHA),
        "The cycles begin at a far smaller α than the printed 0.47998.",
    ),
    Plate(
        7,
        "Equilibria and cycles against β, up to 10 and up to 1.",
        _against_beta,
        "The cycles end a little below the printed 0.31.",
    ),
)
