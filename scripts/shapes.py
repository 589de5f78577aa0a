"""Models of many shapes, with no hints for layout, for the gallery and the tests."""

import compartments as cm
from compartments import builders


def sketch(name, compartments, flows, deaths="", **quantities):
    """A model from its outline. A star marks the infected, and every parameter is 0.1."""
    b = builders.ModelBuilder(name)
    known = {"t", *quantities}
    for word in compartments.split():
        b.compartment(word.rstrip("*"), 10, infected=word.endswith("*"))
        known.add(word.rstrip("*"))
    rates = list(quantities.values())
    for quantity, expression in quantities.items():
        b.define(quantity, expression)
    for flow in flows.split(";"):
        ends, rate = flow.split(":")
        source, target = (end.strip() or None for end in ends.split(">"))
        b.flow(source, target, rate)
        rates.append(rate)
    if deaths:
        b.deaths("mu", deaths.split())
        rates.append("mu")
    used = [name for rate in rates for name in cm.parse(rate).names()]
    return b.parameters({name: 0.1 for name in used if name not in known}).build()


def sir():
    b = builders.ModelBuilder("SIR with births")
    b.compartment("S", initial=990)
    b.compartment("I", initial=10, infected=True)
    b.compartment("R")
    b.define("N", "S + I + R")
    b.flow("S", "I", cm.StandardIncidence("beta", "I", "N"), name="infection")
    b.flow("I", "R", cm.Linear("gamma"), name="recovery")
    b.flow(None, "S", "mu*N", name="birth")
    b.deaths("mu")
    b.parameters({"beta": 0.3, "gamma": 0.1, "mu": 1e-4})
    return b.build()


def quarantine():
    return sketch(
        "SEIR with quarantine and hospital",
        "S E* I* Q* H* R",
        """>S: Lambda; S>E: beta*S*(I + epsilon*H)/N; E>I: sigma*E; E>Q: q*E; Q>H: kappa*Q;
        I>H: h*I; I>R: gamma*I; H>R: gamma_H*H; I>: alpha*I; H>: alpha_H*H""",
        deaths="S E I Q H R",
        N="S + E + I + Q + H + R",
    )


def vector_host():
    return sketch(
        "Vector and host",
        "S_h E_h* I_h* R_h S_v E_v* I_v*",
        """>S_h: Lambda_h; S_h>E_h: a*b*S_h*I_v/N_h; E_h>I_h: sigma_h*E_h; I_h>R_h: gamma*I_h;
        R_h>S_h: omega*R_h; >S_v: Lambda_v; S_v>E_v: a*c*S_v*I_h/N_h; E_v>I_v: sigma_v*E_v;
        S_v>: mu_v*S_v; E_v>: mu_v*E_v; I_v>: mu_v*I_v""",
        deaths="S_h E_h I_h R_h",
        N_h="S_h + E_h + I_h + R_h",
    )


def two_strains():
    return sketch(
        "Two strains",
        "S I_1* I_2* R",
        """>S: Lambda; S>I_1: beta_1*S*I_1; S>I_2: beta_2*S*I_2; I_1>R: gamma_1*I_1;
        I_2>R: gamma_2*I_2""",
        deaths="S I_1 I_2 R",
    )


def cross_immunity():
    return sketch(
        "Two strains with partial cross-immunity",
        "S I_1* I_2* R_1 R_2 J_1* J_2* R",
        """S>I_1: beta_1*S*(I_1 + J_1); S>I_2: beta_2*S*(I_2 + J_2); I_1>R_1: gamma*I_1;
        I_2>R_2: gamma*I_2; R_1>J_2: sigma*beta_2*R_1*(I_2 + J_2);
        R_2>J_1: sigma*beta_1*R_2*(I_1 + J_1); J_1>R: gamma*J_1; J_2>R: gamma*J_2""",
    )


def vaccination():
    return sketch(
        "Vaccination with waning",
        "S V E* I* R",
        """>S: (1 - p)*Lambda; >V: p*Lambda; S>V: phi*S; V>S: omega_V*V; S>E: beta*S*I/N;
        V>E: epsilon*beta*V*I/N; E>I: sigma*E; I>R: gamma*I; R>S: omega*R""",
        deaths="S V E I R",
        N="S + V + E + I + R",
    )


def staged():
    return sketch(
        "Staged progression",
        "S I_1* I_2* I_3* A",
        """>S: Lambda; S>I_1: lambda*S; I_1>I_2: nu_1*I_1; I_2>I_3: nu_2*I_2; I_3>A: nu_3*I_3;
        A>: alpha*A""",
        deaths="S I_1 I_2 I_3 A",
        N="S + I_1 + I_2 + I_3",
        **{"lambda": "(beta_1*I_1 + beta_2*I_2 + beta_3*I_3)/N"},
    )


def sidarthe():
    return sketch(
        "SIDARTHE",
        "S I* D* A* R* T* H E",
        """S>I: S*(alpha*I + beta*D + gamma*A + delta*R); I>D: epsilon*I; I>A: zeta*I;
        I>H: lambda*I; D>R: eta*D; D>H: rho*D; A>R: theta*A; A>T: mu*A; A>H: kappa*A; R>T: nu*R;
        R>H: xi*R; T>H: sigma*T; T>E: tau*T""",
    )


def long_names():
    return sketch(
        "Long names",
        "Susceptible Exposed* Infectious* Hospitalised* Recovered Dead",
        """Susceptible>Exposed: contact_rate*Susceptible*Infectious/Population;
        Exposed>Infectious: Exposed/latency; Infectious>Recovered: recovery*Infectious;
        Infectious>Hospitalised: admission*Infectious; Hospitalised>Dead: fatality*Hospitalised;
        Hospitalised>Recovered: discharge*Hospitalised""",
        Population="Susceptible + Exposed + Infectious + Hospitalised + Recovered",
    )


def cholera():
    return sketch(
        "Cholera, with a reservoir in water",
        "S I* R W*",
        """>S: mu*N; S>I: beta_I*S*I + beta_W*S*W; I>R: gamma*I; >W: xi*I; W>: delta*W""",
        deaths="S I R",
        N="S + I + R",
    )


def tuberculosis():
    return sketch(
        "Tuberculosis, with fast progression and relapse",
        "S L* I* T*",
        """>S: Lambda; S>L: (1 - p)*beta*S*I; S>I: p*beta*S*I; L>I: nu*L; I>T: r*I; T>L: rho*T;
        I>: d*I""",
        deaths="S L I T",
    )


def asymptomatic():
    return sketch(
        "Asymptomatic infection",
        "S E* I* A* R D",
        """S>E: beta*S*(I + eta*A)/N; E>I: p*sigma*E; E>A: (1 - p)*sigma*E; I>R: gamma*I;
        A>R: gamma_A*A; I>D: delta*I; R>S: omega*R""",
        N="S + E + I + A + R",
    )


def within_host():
    return sketch(
        "Virus within a host",
        "T I* V*",
        ">T: s; T>: d*T; T>I: k*T*V; I>: delta*I; >V: p*I; V>: c*V",
    )


def timed():
    b = builders.ModelBuilder("Seasons, a fixed latent period and vaccination in pulses")
    b.compartment("S", 990).compartment("I", 10, infected=True).compartment("R").compartment("V")
    b.flow(None, "S", "Lambda")
    b.flow("S", "I", cm.MassAction("beta", "I"), transit="tau", survival="exp(-mu*tau)")
    b.flow("I", "R", cm.Linear("gamma"))
    b.flow("V", "S", cm.Linear("omega"))
    b.pulse("S", "V", "p", [100, 200, 300])
    b.deaths("mu")
    b.parameters(Lambda=1, beta=cm.Seasonal(3e-4, 0.2, 365), tau=5, mu=1e-3, gamma=0.1)
    return b.parameters(omega=0.01, p=0.3).build()


SHAPES = {
    make.__name__: make
    for make in (
        sir,
        quarantine,
        vector_host,
        two_strains,
        cross_immunity,
        vaccination,
        staged,
        sidarthe,
        long_names,
        cholera,
        tuberculosis,
        asymptomatic,
        within_host,
        timed,
    )
}
