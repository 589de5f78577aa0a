"""Small models whose equilibria and bifurcations are known in closed form or from print."""

from quick import make

from compartments.builders import ModelBuilder


def equations(initial, signed=False, **parameters):
    """A model from ``{name: (initial size, rate of change)}``."""
    b = ModelBuilder()
    for name, (size, rate) in initial.items():
        b.compartment(name, size, signed=signed)
        b.flow(None, name, rate)
    return b.parameters(parameters).build()


def brusselator(A=1):
    rates = {"x": (1, "A - (B + 1)*x + x^2*y"), "y": (1, "B*x - x^2*y")}
    return equations(rates, A=A, B=1)


def auto_ab():
    rates = {"u": (0, "-u + p*(1 - u)*exp(v)"), "v": (0, "-3*v + 14*p*(1 - u)*exp(v)")}
    return equations(rates, p=0.1)


def hutchinson(r=1.0, tau=1.0):
    return equations({"x": (0.5, "r*x*(1 - x(t - tau))")}, r=r, tau=tau)


def lorenz():
    rates = {"x": (1, "10*(y - x)"), "y": (1, "x*(r - z) - y"), "z": (1, "x*y - 8/3*z")}
    return equations(rates, signed=True, r=28)


def bautin():
    """In polar form r' = r (a + r^2 - r^4): a subcritical Hopf point, and cycles fold at -1/4."""
    growth = "(a + x^2 + y^2 - (x^2 + y^2)^2)"
    rates = {"x": (1, f"x*{growth} - 2*y"), "y": (1, f"y*{growth} + 2*x")}
    return equations(rates, signed=True, a=-0.1)


def open_sir(*flows, incidence="beta*S*I", extra=(), options=None, **parameters):
    """With these values S = 1000 without infection, and R0 = beta/0.00011."""
    sizes = {"S": 900, "I": 10, "R": 0} | dict.fromkeys(extra, 0)
    return make(
        sizes,
        (None, "S", "A"),
        ("S", "I", incidence, options or {}),
        ("I", "R", "g*I"),
        *flows,
        *((x, None, f"mu*{x}") for x in "SIR"),
        infected="I",
        **{"A": 10, "mu": 0.01, "beta": 0.001, "g": 0.1} | parameters,
    )


def two_strains(b2=0.0005):
    return make(
        {"S": 900, "I": 1, "J": 1},
        (None, "S", "10"),
        ("S", "I", "b1*S*I"),
        ("S", "J", "b2*S*J"),
        ("S", None, "0.01*S"),
        ("I", None, "g*I"),
        ("J", None, "g*J"),
        infected="I J",
        b1=0.001,
        b2=b2,
        g=0.1,
    )


def ross_macdonald():
    return make(
        {"S": 990, "I": 10, "U": 4900, "V": 100},
        ("S", "I", "a*b*S*V/(S + I)"),
        ("I", "S", "g*I"),
        ("U", "V", "a*c*U*I/(S + I)"),
        ("V", "U", "m*V"),
        infected="I V",
        a=0.3,
        b=0.5,
        c=0.4,
        g=0.05,
        m=0.1,
    )


def groups(count):
    """Groups that mix evenly, so that each behaves as ``open_sir`` does."""
    flows = []
    for k in range(count):
        flows += [(None, f"S{k}", "10"), (f"S{k}", f"I{k}", f"beta*S{k}*mean")]
        flows += [(f"S{k}", None, f"0.01*S{k}"), (f"I{k}", None, f"0.11*I{k}")]
    sizes = {f"{x}{k}": size for k in range(count) for x, size in (("S", 900), ("I", k + 1))}
    infected = [f"I{k}" for k in range(count)]
    define = {"mean": f"({' + '.join(infected)})/{count}"}
    return make(sizes, *flows, infected=" ".join(infected), define=define, beta=0.001)
