"""SEIRS typhoid with direct return to S: equation 1 of Mokati, Badshah and Gupta."""

from __future__ import annotations

from compartments import Constant, Linear, MassAction, Model
from compartments.builders import ModelBuilder

CITATION = (
    "D. Mokati, V. H. Badshah and N. Gupta, Mathematical analysis for a SEIS typhoid epidemic model"
)


def build() -> Model:
    b = ModelBuilder(
        "Mokati: SEIRS typhoid with direct return to S",
        description="The initial state is the paper's.",
        citation=CITATION,
        time_unit="year",
        end=5,
    )
    b.compartment("S", 200, description="susceptible")
    b.compartment("E", 100, infected=True, description="exposed")
    b.compartment("I", 130, infected=True, description="infectious")
    b.compartment("R", 70, description="recovered")
    b.define("N", "S + E + I + R", "total population")

    b.flow(None, "S", Constant("Lambda"), "recruitment")
    b.flow("S", "E", MassAction("beta", "I"), "infection")
    b.flow("E", "I", Linear("Omega"), "onset")
    b.flow("I", "R", Linear("gamma"), "recovery")
    b.flow("I", "S", Linear("eta"), "direct_return")
    b.flow("R", "S", Linear("delta"), "waning")
    b.deaths("mu", "S", "E", "I", "R")
    b.flow("I", None, Linear("alpha"), "disease_death", death=True)

    b.parameter("Lambda", 500, "recruitment")
    b.parameter("delta", 0.125, "rate at which immunity is lost")
    b.parameter("eta", 0.02, "rate of recovery without immunity")
    b.parameter("beta", 0.0125, "transmission coefficient")
    b.parameter("mu", 0.15, "natural death rate")
    b.parameter("Omega", 0.925, "rate at which symptoms appear")
    b.parameter("alpha", 1.503, "death rate from the disease")
    b.parameter("gamma", 0.625, "rate of recovery with immunity")

    b.scenario("case2", description="Case II: the disease persists")
    b.scenario(
        "case1",
        {"delta": 0.0125, "eta": 0.2, "beta": 1.25, "mu": 1.5, "Omega": 0.00925, "gamma": 0.0625},
        description="Case I: the disease dies out",
    )
    return b.build()
