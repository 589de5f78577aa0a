"""The models of a first course. The values are ours, chosen to show each model's behaviour."""

from __future__ import annotations

from compartments import Linear, MassAction, Model, StandardIncidence
from compartments.builders import ModelBuilder

PER_DAY = "1/day"


def _people(b: ModelBuilder, total: str = "N", /, **classes: tuple[float | str, str]) -> None:
    """Classes of people, each with its size and description, and their total."""
    for name, (size, description) in classes.items():
        b.compartment(name, size, infected=name[0] in "EI", description=description, units="person")
    b.define(total, " + ".join(classes), "total population", units="person")


def _demography(b: ModelBuilder, mu: float) -> None:
    b.flow(None, "S", Linear("mu", of="N"), "birth")
    b.deaths("mu")
    b.parameter("mu", mu, "birth rate and death rate", units=PER_DAY)


def _sir(name: str, description: str, end: float) -> ModelBuilder:
    b = ModelBuilder(name, description=description, time_unit="day", end=end)
    _people(b, S=(990, "susceptible"), I=(10, "infectious"), R=(0, "recovered"))
    b.flow("S", "I", StandardIncidence("beta", "I", "N"), "infection")
    b.flow("I", "R", Linear("gamma"), "recovery")
    b.parameter("beta", 0.3, "transmission rate", units=PER_DAY)
    b.parameter("gamma", 0.1, "recovery rate", units=PER_DAY)
    return b


def sir() -> Model:
    about = "One outbreak in a closed population, after Kermack and McKendrick (1927)."
    return _sir("SIR", about, end=160).build()


def sis() -> Model:
    about = "Recovery gives no immunity, so the infected settle at a share 1 - 1/R0."
    b = ModelBuilder("SIS", description=about, time_unit="day", end=100)
    _people(b, S=(990, "susceptible"), I=(10, "infectious"))
    b.flow("S", "I", StandardIncidence("beta", "I", "N"), "infection")
    b.flow("I", "S", Linear("gamma"), "recovery")
    b.parameter("beta", 0.3, "transmission rate", units=PER_DAY)
    b.parameter("gamma", 0.1, "recovery rate", units=PER_DAY)
    return b.build()


def sirs() -> Model:
    b = _sir("SIRS", "Immunity wanes, so damped waves lead to an endemic state.", end=500)
    b.flow("R", "S", Linear("omega"), "waning")
    b.parameter("omega", 0.01, "rate at which immunity is lost", units=PER_DAY)
    return b.build()


def seir() -> Model:
    about = "A latent stage before infectiousness, with births that balance deaths."
    b = ModelBuilder("SEIR", description=about, time_unit="day", end=250)
    _people(b, S=(990, "susceptible"), E=(0, "exposed"), I=(10, "infectious"), R=(0, "recovered"))
    b.flow("S", "E", StandardIncidence("beta", "I", "N"), "infection")
    b.flow("E", "I", Linear("sigma"), "onset")
    b.flow("I", "R", Linear("gamma"), "recovery")
    b.parameter("beta", 0.3, "transmission rate", units=PER_DAY)
    b.parameter("sigma", 0.2, "rate of becoming infectious", units=PER_DAY)
    b.parameter("gamma", 0.1, "recovery rate", units=PER_DAY)
    _demography(b, mu=4e-5)
    return b.build()


def ross_macdonald() -> Model:
    about = (
        "Malaria between people and mosquitoes, after Ross (1911) and Macdonald (1957). R0 counts "
        "each bite as a generation: Macdonald's number, from person to person, is its square."
    )
    b = ModelBuilder("Ross-Macdonald", description=about, time_unit="day", end=200)
    _people(b, "N_h", S_h=("H - 10", "susceptible people"), I_h=(10, "infectious people"))
    b.compartment("S_v", "m*H", description="susceptible mosquitoes", units="mosquito")
    b.compartment("I_v", 0, infected=True, description="infectious mosquitoes", units="mosquito")
    b.define("N_v", "S_v + I_v", "all mosquitoes", units="mosquito")

    b.flow("S_h", "I_h", StandardIncidence("a*b", "I_v", "N_h"), "host_infection")
    b.flow("I_h", "S_h", Linear("gamma"), "recovery")
    b.flow("S_v", "I_v", StandardIncidence("a*c", "I_h", "N_h"), "vector_infection")
    b.flow(None, "S_v", Linear("mu", of="N_v"), "emergence")
    b.deaths("mu", "S_v", "I_v")

    b.parameter("H", 1000, "number of people", units="person")
    b.parameter("m", 2, "mosquitoes for each person", units="mosquito/person")
    b.parameter("a", 0.3, "biting rate", units="bite/mosquito/day")
    b.parameter("b", 0.3, "chance that an infectious bite infects a person", units="person/bite")
    b.parameter("c", 0.5, "chance that biting a case infects a mosquito", units="mosquito/bite")
    b.parameter("gamma", 0.05, "recovery rate", units=PER_DAY)
    b.parameter("mu", 0.1, "birth rate and death rate of mosquitoes", units=PER_DAY)
    return b.build()


def siwr() -> Model:
    about = (
        "Infection by contact and through water, after Tien and Earn (2010). Shedding is counted "
        "in V, so R0 is a sum over the two routes."
    )
    b = ModelBuilder("SIWR", description=about, time_unit="day", end=200)
    _people(b, S=("H - 10", "susceptible"), I=(10, "infectious"), R=(0, "recovered"))
    b.compartment(
        "W", infected=True, pool=True, description="pathogen in the water", units="cell/mL"
    )

    b.flow("S", "I", MassAction("beta_I", "I"), "direct_infection")
    b.flow("S", "I", MassAction("beta_W", "W"), "water_infection")
    b.flow("I", "R", Linear("gamma"), "recovery")
    b.flow(None, "W", Linear("alpha", of="I"), "shedding")
    b.flow("W", None, Linear("xi"), "decay")

    b.parameter("H", 10000, "number of people", units="person")
    b.parameter("beta_I", 2.5e-5, "transmission by contact", units="1/(person day)")
    b.parameter("beta_W", 5e-7, "transmission through water", units="mL/(cell day)")
    b.parameter("gamma", 0.25, "recovery rate", units=PER_DAY)
    b.parameter("alpha", 10, "shedding rate", units="cell/(mL person day)")
    b.parameter("xi", 0.1, "decay rate of the pathogen", units=PER_DAY)
    _demography(b, mu=4e-5)
    return b.build()


def two_strains() -> Model:
    about = (
        "Two strains share the susceptibles and give full immunity to both. R0 is the larger of "
        "theirs, and that strain excludes the other, even if it spreads more slowly at first."
    )
    b = ModelBuilder("Two strains", description=about, time_unit="day", end=1000)
    _people(
        b,
        S=(990, "susceptible"),
        I_1=(5, "infectious with strain 1"),
        I_2=(5, "infectious with strain 2"),
        R=(0, "recovered"),
    )
    for n, beta, gamma in ((1, 0.5, 0.2), (2, 0.3, 0.08)):
        b.flow("S", f"I_{n}", StandardIncidence(f"beta_{n}", f"I_{n}", "N"), f"infection_{n}")
        b.flow(f"I_{n}", "R", Linear(f"gamma_{n}"), f"recovery_{n}")
        b.parameter(f"beta_{n}", beta, f"transmission rate of strain {n}", units=PER_DAY)
        b.parameter(f"gamma_{n}", gamma, f"recovery rate from strain {n}", units=PER_DAY)
    _demography(b, mu=0.01)
    return b.build()
