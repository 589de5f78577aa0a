"""The printed results and figures of Rai, Misra and Takeuchi."""

from __future__ import annotations

import functools
from typing import Any

from matplotlib.figure import Figure

import compartments as cm
from compartments import Claim, viz
from compartments.library.papers import drawing, results
from compartments.library.papers.drawing import Plate, overlaid, panels, portrait, run, varied
from compartments.viz.plots import style

_OUTSIDE, _INSIDE = (1000, 7300, 700), (350, 2400, 400)
_DIRECT = "(beta - beta_1*k_1*K/(p + k_1*K))*Lambda/(d*(nu + alpha + d))"
_WATER = "eta*phi_1*Lambda/(d*L*(nu + alpha + d)*(phi_0 - phi + Phi*(1 - k_1)*K/(q + (1 - k_1)*K)))"


def _route(name: str) -> results.Result:
    def compute(model: cm.Model) -> float:
        symbolic = cm.next_generation(model).symbolic
        return float(symbolic.routes[name].subs(symbolic.values))

    return compute


def _crossings(direction: str, up_to: float) -> results.Result:
    def compute(model: cm.Model) -> list[float]:
        found = cm.delay_stability(model, "tau", up_to).crossings
        return [x.delay for x in found if x.direction == direction]

    return compute


def _damped(model: cm.Model) -> bool:
    point = results.endemic(model)
    return bool(point.stable and point.eigenvalues[0].imag != 0)


CLAIMS = (
    Claim("R0, with no budget (M = 0)", "4.42", lambda m: cm.next_generation(m, at={"M": 0}).r0),
    Claim("R1, with the budget (M = K)", "1.81", results.r0),
    Claim("R1's direct term", _DIRECT, _route("I")),
    Claim("R1's term for the environment", _WATER, _route("B")),
    Claim("The number of equilibria", 4, lambda model: len(cm.equilibria(model))),
    Claim(
        "E* = (I, N, B, M)",
        ["412", "39176", "2472", "512"],
        results.endemic_state("I", "S + I", "B", "M"),
    ),
    Claim(
        "Eigenvalues at E*",
        ["-0.0105", "-0.84344", "-0.02765+0.06194i", "-0.02765-0.06194i"],
        results.endemic_eigenvalues,
        ordered=False,
    ),
    Claim("The k₁ with least R1 (Fig. 3)", "0.53", lambda m: cm.minimise(m, "k_1", (0, 1)).value),
    Claim(
        "The k₁ with least I* (Fig. 7)",
        "0.4367",
        lambda model: cm.minimise(model, "k_1", (0, 1), of="I").value,
        scenario="fig7",
    ),
    Claim("The delay at which E* loses stability", ["17.37"], _crossings("destabilising", 100)),
    Claim("Damped oscillation at τ = 15 (Figs. 9, 10)", True, _damped, parameters={"tau": 15}),
    Claim(
        "A limit cycle at τ = 19 (Figs. 11, 12)", True, results.cycles(8000), parameters={"tau": 19}
    ),
    Claim(
        "Destabilising delays (Fig. 14)",
        ["42", "156", "270", "384"],
        _crossings("destabilising", 400),
        scenario="fig14",
    ),
    Claim(
        "Stabilising delays (Fig. 14)",
        ["119", "357", "595", "833"],
        _crossings("stabilising", 900),
        scenario="fig14",
    ),
    Claim(
        "The delays at which E* is stable (Fig. 14), searched up to 400",
        [["0", "42"], ["119", "156"]],
        lambda model: cm.delay_stability(model, "tau", 400).stable_intervals,
        scenario="fig14",
    ),
)


def _contours(parameter: str, high: float, model: cm.Model) -> Figure:
    axes = {"K": (20, 1500), parameter: (0, high)}

    def draw(ax: Any) -> None:
        viz.plot_r0_contours(model, axes, ax=ax)

    return panels(draw)


def _budget_split(model: cm.Model) -> Figure:
    def draw(ax: Any) -> None:
        best = cm.minimise(model, "k_1", (0, 1))
        viz.plot_r0(model, "k_1", (0, 1), ax=ax)
        ax.plot(
            best.value, best.minimum, "o", color=style.VERMILION, label=f"least at {best.value:.4f}"
        )
        style.legend(ax)

    return panels(draw)


def _with_and_without(model: cm.Model) -> Figure:
    runs = {"no budget": run(model.with_initial(M=0), 500), "with the budget": run(model, 500)}
    return panels(overlaid(runs, "I"))


def _budget_parameters(model: cm.Model) -> Figure:
    values = {
        "theta": (3e-5, 5e-5, 8e-5),
        "K": (70, 100, 150),
        "p": (40, 60, 80),
        "q": (20, 120, 1200),
    }
    return panels(*(overlaid(varied(model, *each, 500, 50), "I") for each in values.items()))


def _efficacies(model: cm.Model) -> Figure:
    values = {"beta_1": (1.8e-5, 2e-5, 2.2e-5), "Phi": (0.2, 1, 3)}
    runs = [varied(model, *each, 500, 50) for each in values.items()]
    return panels(*(overlaid(each, name) for each in runs for name in "IM"))


def _either_side_of_the_best_split(model: cm.Model) -> Figure:
    model = model.with_scenario("fig7")
    sides = (0.1, 0.2, 0.4367), (0.4367, 0.6, 0.8)
    return panels(*(overlaid(varied(model, "k_1", side, 500, 150), "I") for side in sides))


def _convergence(model: cm.Model) -> Figure:
    model = model.with_scenario("fig8")
    state = results.endemic(model).state
    factors = (0.5, 0.5, 0.5), (1.5, 0.6, 1.4), (0.5, 1.5, 1.5), (1.4, 1.5, 0.5)
    starts = ({x: f * state[x] for x, f in zip("IBM", each, strict=True)} for each in factors)
    runs = [run(model.with_initial(state).with_initial(start), 150) for start in starts]
    return panels(portrait(runs, *"IBM", mark=state), solid=[0])


def _started_at(start: tuple[float, ...], tau: float, model: cm.Model) -> cm.Model:
    """The paper prints I, B and M of its starts. S starts at its equilibrium."""
    model = model.with_initial(results.endemic(model).state | dict(zip("IBM", start, strict=True)))
    return model.with_parameters(tau=tau)


def _delayed_series(tau: float, model: cm.Model) -> Figure:
    return drawing.each_series(run(_started_at(_OUTSIDE, tau, model), 2500), *"INBM")


def _spiral(model: cm.Model) -> Figure:
    runs = [run(_started_at(_OUTSIDE, 15, model), 2500)]
    return panels(portrait(runs, *"IBM", mark=results.endemic(model).state), solid=[0])


def _limit_cycle(model: cm.Model) -> Figure:
    starts = [_started_at(start, 19, model) for start in (_OUTSIDE, _INSIDE)]
    cycle = run(starts[0], 8000, 7850)
    return panels(drawing.onto_cycle([run(x, 1200) for x in starts], cycle, *"IBM"), solid=[0])


def _against_delay(scenario: str, longest: float, model: cm.Model) -> Figure:
    result = results.continuation(model.with_scenario(scenario), "tau", 0, longest)
    return drawing.with_one_legend(
        panels(*(drawing.branches(result, name, interior=True) for name in "INBM"))
    )


_R1 = "The paper calls this number R1."

PLATES = (
    Plate(1, f"R0 over K and β₁. {_R1}", functools.partial(_contours, "beta_1", 2.8e-5)),
    Plate(2, f"R0 over K and Φ. {_R1}", functools.partial(_contours, "Phi", 2)),
    Plate(3, f"R0 against the share of the budget for awareness. {_R1}", _budget_split),
    Plate(4, "The infected, with and without a budget.", _with_and_without),
    Plate(5, "The infected from day 50, for several θ, K, p and q.", _budget_parameters),
    Plate(6, "The infected and the budget from day 50, for several β₁ and Φ.", _efficacies),
    Plate(
        7,
        "The infected from day 150, with k₁ below and above its best.",
        _either_side_of_the_best_split,
    ),
    Plate(8, "Runs from several starts converge to E*.", _convergence),
    Plate(9, "Damped oscillation at τ = 15.", functools.partial(_delayed_series, 15)),
    Plate(10, "The phase portrait at τ = 15.", _spiral),
    Plate(11, "Sustained oscillation at τ = 19.", functools.partial(_delayed_series, 19)),
    Plate(12, "The limit cycle at τ = 19, from the two printed starts.", _limit_cycle),
    Plate(13, "E* and the cycles against τ.", functools.partial(_against_delay, "table2", 25)),
    Plate(14, "Stability switches as τ grows.", functools.partial(_against_delay, "fig14", 220)),
)
