"""SIRS with mass media: equation 2.1 of Kaur, Ghosh and Bhatia."""

from __future__ import annotations

from compartments import Constant, Linear, MassAction, Model, StandardIncidence
from compartments.builders import ModelBuilder

CITATION = (
    "N. Kaur, M. Ghosh and S. S. Bhatia, Mathematical analysis to study the role of mass-media in "
    "the transmission dynamics of infectious diseases"
)


def build() -> Model:
    b = ModelBuilder(
        "Kaur: SIRS with mass media",
        description="The paper prints no initial state: this one is ours.",
        citation=CITATION,
        end=100,
    )
    b.compartment("S", 1000, description="susceptible")
    b.compartment("I", 100, infected=True, description="infective")
    b.compartment("R", 10, description="recovered")
    b.compartment("S_m", 100, description="susceptible and aware")
    b.compartment("M", 10, pool=True, description="density of awareness programmes")
    b.define("N", "S + I + R + S_m", "total population")

    b.flow(None, "S", Constant("A"), "recruitment")
    b.flow("S", "I", StandardIncidence("beta*(1 - delta_m)", "I", "N"), "infection")
    b.flow("S_m", "I", StandardIncidence("beta*alpha_m*(1 - delta_m)", "I", "N"), "aware_infection")
    b.flow("S", "S_m", MassAction("lambda", "M"), "awareness")
    b.flow("I", "R", Linear("gamma + gamma_m"), "recovery")
    b.flow("R", "S", Linear("nu"), "waning")
    b.deaths("d", "S", "I", "R", "S_m")
    b.flow("I", None, Linear("alpha"), "disease_death", death=True)
    b.flow(None, "M", Constant("mu"), "routine_campaigns")
    b.flow(None, "M", Linear("mu_1", of="I"), "campaigns")
    b.flow("M", None, Linear("mu_0"), "fading")

    b.parameter("A", 100, "recruitment")
    b.parameter("d", 0.023, "natural death rate")
    b.parameter("lambda", 0.1, "rate at which awareness spreads")
    b.parameter("nu", 0.01, "rate at which immunity is lost")
    b.parameter("mu_0", 0.01, "rate at which programmes fade")
    b.parameter("mu_1", 0.02, "programmes started per infective")
    b.parameter("beta", 1.2, "transmission rate")
    b.parameter("alpha", 0.04, "death rate from the disease")
    b.parameter("alpha_m", 0.102, "share of the aware who still meet infectives")
    b.parameter("delta_m", 0.03, "share of infectives who are isolated")
    b.parameter("mu", 1, "programmes started regardless of the disease")
    b.parameter("gamma_m", 0.01, "extra recovery rate owed to the media")
    b.parameter("gamma", 0.02, "recovery rate")

    fig2 = {"alpha": 0.001, "alpha_m": 0.202, "delta_m": 0.001, "mu": 0.5}
    fig2 |= {"gamma_m": 0.0001, "gamma": 0.001}
    fig4 = {"A": 300, "d": 0.01666, "lambda": 0.0002, "nu": 0.03, "mu_0": 0.03, "mu_1": 0.001}
    fig4 |= {"beta": 7e-6, "alpha": 0.0002, "alpha_m": 0.002, "delta_m": 0.2, "mu": 0.001}
    backward = {"d": 0.02, "lambda": 0.02, "nu": 0.5, "mu_0": 0.3, "mu_1": 0.0001, "beta": 1.85}
    backward |= {"alpha": 0.002, "alpha_m": 0.2, "delta_m": 0.1, "mu": 3, "gamma": 0.44}
    b.scenario("fig3", description="Figure 3")
    b.scenario("fig2", fig2 | {"beta": 0.05}, description="Figure 2, with the beta its R0 needs")
    b.scenario("fig2_as_printed", fig2 | {"beta": 0.5}, description="Figure 2, with printed beta")
    b.scenario("fig4", fig4 | {"gamma": 0.002}, description="Figure 4")
    b.scenario("backward", backward, description="Our values: an endemic state although R0 < 1")
    return b.build()
