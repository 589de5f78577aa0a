"""Typhoid with media awareness: equation 2 of Mondal's paper."""

from __future__ import annotations

from compartments import Constant, Linear, MassAction, Model
from compartments.builders import ModelBuilder

CITATION = (
    "J. Mondal, Influence of awareness programs by media in the typhoid fever: a study based on "
    "mathematical modeling. doi:10.22124/jmm.2018.2760"
)


def build() -> Model:
    """Equation 2, in which people who become aware leave the model."""
    return _typhoid("Mondal: typhoid with media awareness", aware_go_to=None)


def build_aware() -> Model:
    """The reading of the paper's section 4, in which people who become aware enter C."""
    return _typhoid("Mondal: typhoid with media awareness, the aware entering C", aware_go_to="C")


def _typhoid(name: str, aware_go_to: str | None) -> Model:
    b = ModelBuilder(
        name,
        description="C does not transmit. The paper prints no initial state: this one is ours.",
        citation=CITATION,
        time_unit="day",
        end=365,
    )
    b.compartment("S", 10000, description="susceptible")
    b.compartment("I", 100, infected=True, description="infectious")
    b.compartment("C", 10, description="carriers")
    b.compartment("R", 10, description="recovered")
    b.compartment("M", 10, pool=True, description="density of awareness programmes")
    b.define("N", "S + I + C + R", "total population")

    b.flow(None, "S", Constant("Lambda"), "recruitment")
    b.flow("S", "I", MassAction("alpha", "I"), "infection")
    b.flow("S", aware_go_to, MassAction("lambda", "M"), "awareness")
    b.flow("I", "C", Linear("beta"), "carriage")
    b.flow("I", "R", Linear("b"), "recovery")
    b.flow("C", "R", Linear("gamma"), "carrier_recovery")
    b.deaths("mu", "S", "I", "C", "R")
    b.flow("I", None, Linear("sigma"), "typhoid_death", death=True)
    b.flow("C", None, Linear("delta"), "carrier_death", death=True)
    b.flow(None, "M", Linear("kappa*xi", of="I"), "campaigns")
    b.flow("M", None, Linear("theta"), "fading")

    b.parameter("Lambda", 144754, "recruitment")
    b.parameter("mu", 0.018, "natural death rate")
    b.parameter("beta", 0.03, "rate of becoming a carrier")
    b.parameter("alpha", 0.0002, "transmission coefficient")
    b.parameter("b", 0.096, "recovery rate of the infectious")
    b.parameter("delta", 0.013, "extra death rate of carriers")
    b.parameter("lambda", 0.2, "rate at which awareness spreads")
    b.parameter("gamma", 0.9, "recovery rate of carriers")
    b.parameter("sigma", 0.1, "death rate from typhoid")
    b.parameter("xi", 0.5, "response of programmes to disease deaths")
    b.parameter("kappa", 0.1, "share of that response which is carried out")
    b.parameter("theta", 0.5, "rate at which programmes fade")

    b.scenario("table1", description="Table 1, taking the first value where it lists several")
    b.scenario("fig3", {"beta": 5, "sigma": 1}, description="Figure 3, with the tabled sigma = 1")
    return b.build()
