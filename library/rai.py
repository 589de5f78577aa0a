"""Sanitation and awareness paid from one budget: equation 2.2 of Rai, Misra and Takeuchi."""

from __future__ import annotations

from compartments import Constant, Delayed, Linear, Logistic, MassAction, Model, Saturating
from compartments.builders import ModelBuilder

CITATION = (
    "R. K. Rai, A. K. Misra and Y. Takeuchi, Modeling the impact of sanitation and awareness on "
    "the spread of infectious diseases. AIMS Press, 2019"
)


def build() -> Model:
    b = ModelBuilder(
        "Rai: sanitation and awareness budget, with delay",
        description=(
            "R0 at the stable disease-free state, M = K, is the paper's R1; its R0 is the value at "
            "M = 0. The paper prints no full initial state: this one is ours."
        ),
        citation=CITATION,
        time_unit="day",
        end=1000,
    )
    b.compartment("S", 39000, description="susceptible")
    b.compartment("I", 100, infected=True, description="infected")
    b.compartment("B", 500, infected=True, pool=True, description="bacteria in the environment")
    b.compartment("M", 100, pool=True, description="budget")
    b.define("N", "S + I", "total population")

    contact = "beta - beta_1*k_1*M/(p + k_1*M)"
    b.flow(None, "S", Constant("Lambda"), "immigration")
    b.flow("S", "I", MassAction(contact, "I"), "direct_infection")
    b.flow("S", "I", Saturating("eta", "B", half="L"), "water_infection")
    b.flow("I", "S", Linear("nu"), "recovery")
    b.deaths("d", "S", "I")
    b.flow("I", None, Linear("alpha"), "disease_death", death=True)
    b.flow(None, "B", Linear("phi_1", of="I"), "shedding")
    b.flow(None, "B", Linear("phi", of="B"), "bacterial_growth")
    b.flow("B", None, Linear("phi_0"), "bacterial_death", death=True)
    b.flow("B", None, Saturating("Phi", "(1 - k_1)*M", half="q"), "sanitation")
    b.flow(None, "M", Logistic("r", "K"), "budget_growth")
    b.flow(None, "M", Delayed(MassAction("theta", "I"), "tau", of="I"), "budget_response")

    b.parameter("Lambda", 400, "immigration")
    b.parameter("beta", 2.8e-5, "contact rate with no budget")
    b.parameter("beta_1", 2e-5, "greatest cut in the contact rate that awareness gives")
    b.parameter("eta", 0.0005, "greatest rate of infection from the environment")
    b.parameter("nu", 0.6, "recovery rate")
    b.parameter("d", 0.01, "natural death rate")
    b.parameter("phi_1", 5, "bacteria shed by one infected person")
    b.parameter("Phi", 1, "greatest rate at which sanitation removes bacteria")
    b.parameter("r", 0.005, "intrinsic growth rate of the budget")
    b.parameter("K", 100, "carrying capacity of the budget")
    b.parameter("k_1", 0.2, "share of the budget spent on awareness")
    b.parameter("p", 60, "awareness spending that has half the greatest effect")
    b.parameter("L", 1000, "bacterial density that has half the greatest effect")
    b.parameter("alpha", 0.02, "death rate from the disease")
    b.parameter("phi_0", 0.08, "natural death rate of bacteria")
    b.parameter("phi", 0.02, "growth rate of bacteria")
    b.parameter("q", 120, "sanitation spending that has half the greatest effect")
    b.parameter("theta", 5e-5, "growth of the budget per reported case")
    b.parameter("tau", 0, "delay in reporting cases")

    fig7 = {"beta_1": 1.4e-5, "eta": 0.5, "phi_1": 1, "p": 600, "L": 5000, "q": 1200}
    fig8 = {"beta_1": 1.2e-6, "eta": 5e-5, "phi_1": 10, "Phi": 0.8, "p": 600, "q": 1200}
    fig14 = {"beta_1": 1.2e-5, "Phi": 0.8, "p": 300, "q": 500}
    b.scenario("table2", description="Table 2")
    b.scenario("fig7", fig7, description="Figure 7: the best split of the budget")
    b.scenario("fig8", fig8 | {"phi_0": 0.008, "phi": 0.002}, description="Figure 8: convergence")
    b.scenario("fig14", fig14, description="Figure 14: stability switches as the delay grows")
    return b.build()
