"""Logistic SIRS with Beddington-DeAngelis incidence: equation 1 of Ghosh and Sarkar."""

from __future__ import annotations

from compartments import BeddingtonDeAngelis, Linear, Logistic, Model
from compartments.builders import ModelBuilder

CITATION = (
    "U. Ghosh and S. Sarkar, Global stability analysis of logistically grown SIR model with loss "
    "of immunity, inhibitory effect, crowding effect and its protection measure. 2018"
)


def build() -> Model:
    b = ModelBuilder(
        "Ghosh: logistic SIRS with Beddington-DeAngelis incidence",
        description="The paper prints no initial state: this one is ours.",
        citation=CITATION,
        end=20,
    )
    b.compartment("S", 5, description="susceptible")
    b.compartment("I", 1, infected=True, description="infected")
    b.compartment("R", 0.1, description="recovered")
    b.define("N", "S + I + R", "total population")

    b.flow(None, "S", Logistic("r", "k"), "growth")
    b.flow("S", "I", BeddingtonDeAngelis("p", "I", "alpha", "beta"), "infection")
    b.flow("I", "R", Linear("mu"), "recovery")
    b.flow("R", "S", Linear("gamma"), "waning")
    b.deaths("d", "S", "I", "R")

    b.parameter("k", 100, "carrying capacity")
    b.parameter("p", 3.01, "transmission coefficient")
    b.parameter("beta", 0.01, "inhibition by the infected: crowding and protection")
    b.parameter("d", 2.3, "natural death rate")
    b.parameter("gamma", 0.001, "rate at which immunity is lost")
    b.parameter("mu", 0.01, "recovery rate")
    b.parameter("alpha", 0.021, "inhibition by the susceptible")
    b.parameter("r", 3.73, "intrinsic growth rate")

    b.scenario("fig3", description="Figure 3: a stable endemic state")
    b.scenario("fig1", {"p": 0.01, "r": 0.73}, description="Figure 1: the population dies out")
    b.scenario("fig2", {"p": 0.01, "r": 8.73}, description="Figure 2: the disease dies out")
    b.scenario("fig5", {"alpha": 0.47998, "r": 2.407734}, description="Figure 5: near a Hopf point")
    b.scenario("fig6", {"alpha": 0.47998, "r": 8.702}, description="Figures 6 and 7: cycles")
    return b.build()
