"""Models of many shapes, and changes to them that leave their mathematics as it is."""

import attrs
import numpy as np
import pytest
from quick import make

import compartments as cm
from compartments import builders as B
from compartments import library
from compartments.model.expressions.expression import Apply, Name, Number, add, is_op, multiply

DEATH = {"death": True}


def sketch(compartments, flows, define=None, then=None, **values):
    """From ``S=990 I*=10`` and ``name S>I: rate; ...``. * marks the infected, and ! a death."""
    pairs = [(*x.split("="), 0)[:2] for x in compartments.split()]
    sizes = {name.rstrip("*"): float(size) for name, size in pairs}
    rows = []
    for flow in flows.split(";"):
        head, rate = flow.split(":")
        *name, ends = head.replace("!", "").split()
        options = {"death": "!" in head} | ({"name": name[0]} if name else {})
        rows.append((*(x or None for x in ends.split(">")), rate.strip(), options))
    texts = [*(row[2] for row in rows), *(define or {}).values()]
    names = sorted(
        {x for text in texts for x in cm.parse(text).names()} - {*sizes, *(define or {})}
    )
    usual = {name: 0.11 + 0.013 * n for n, name in enumerate(names)}
    infected = " ".join(name[:-1] for name, _ in pairs if name.endswith("*"))
    return make(sizes, *rows, infected=infected, define=define, then=then, **usual | values)


SIR = "infection S>I: b*S*I/N; recovery I>R: g*I"
LIFE = ">S: m*N; !S>: m*S; !I>: (m + a)*I; !R>: m*R"
N = {"N": "S + I + R"}
MODELS = {
    "sir": lambda: sketch("S=990 I*=10 R", SIR, N, b=0.5),
    "births": lambda: sketch("S=990 I*=10 R", f"{SIR}; {LIFE}", N, b=0.9, m=0.02),
    "crowded": lambda: sketch(
        "S=990 I*=10 R",
        "infection S>I: b*S*I/(1 + c*I^2); recovery I>R: g*I + h*I^2; >S: r*N*(1 - N/K); "
        "S>: m*S; I>: m*I; R>: m*R",
        N,
        K=1000,
        r=0.5,
        m=0.02,
        b=0.001,
    ),
    "water": lambda: sketch(
        "S=990 I*=10 R W*",
        f"{SIR}; >W: x*(I + e*W); W>: d*W; water S>I: w*S*W/(k + W)",
        N,
        d=1,
        k=500,
    ),
    "counts": lambda: sketch(
        "S=990 I*=10 R C D", f"{SIR}; >C: p*b*S*I/N; !I>D: a*I", N, b=0.9, p=0.4
    ),
    "two shedders": lambda: sketch(
        "S=990 I*=10 A* R W*",
        "infection S>I: f*S; I>A: s*I; recovery I>R: g*I; A>R: g*A; >W: x*(I + e*A); W>: d*W",
        {"N": "S + I + A + R", "f": "b*(I + q*A)/N + w*W"},
        w=1e-4,
    ),
    "vectors": lambda: sketch(
        "S=990 I*=10 R U=5000 Y* D",
        "infection S>I: b*S*Y/N; recovery I>R: g*I; U>Y: c*U*I/N; !I>D: a*I; !Y>D: a*Y",
        N,
    ),
    "predator": lambda: sketch(
        "S=50 I*=5 R P=5",
        ">S: L; S>: m*S; I>: m*I; R>: m*R; infection S>I: b*S*I; recovery I>R: g*I; "
        "!I>: c*I*P; >P: e*c*I*P; P>: d*P",
        L=10,
    ),
    "mokati": lambda: library.load("mokati"),
}


def rewritten(model, rule):
    """The model with a rule applied to every node of every rate and named quantity."""
    flows = [attrs.evolve(x, rate=model.rate(k).rewrite(rule)) for k, x in model.flows.items()]
    named = [
        attrs.evolve(x, expression=x.expression.rewrite(rule)) for x in model.definitions.values()
    ]
    return model.replace(flows=flows, definitions=named)


def in_other_words(model, random):
    """Equal rates: shuffled, multiplied out, with names written out, and powers for quotients."""

    def rule(node):
        if random.random() < 0.4:
            return node
        if isinstance(node, Name) and node.name in model.definitions:
            return model.definitions[node.name].expression
        parts = [node.children[i] for i in random.permutation(len(node.children))]
        if is_op(node, "*") and is_op(parts[0], "+") and random.random() < 0.6:
            return add(*(multiply(term, *parts[1:]) for term in parts[0].children))
        if is_op(node, "*", "+"):
            return node.with_children(tuple(parts))
        if is_op(node, "/"):
            above, below = node.children
            forms = [above * below**-1, (1 / below) * above]
            if is_op(above, "+"):
                forms.append(add(*(term / below for term in above.children)))
            return forms[random.integers(len(forms))]
        if is_op(node, "^") and node.children[1] == Number(2.0):
            return Apply("*", (node.children[0],) * 2)
        return node

    return rewritten(model, rule)


def reordered(model, random):
    def shuffled(table):
        parts = list(table.values())
        return [parts[i] for i in random.permutation(len(parts))]

    kinds = "compartments", "flows", "parameters", "definitions"
    return model.replace(**{kind: shuffled(getattr(model, kind)) for kind in kinds})


def new_names(model, random):
    """Other names for everything, among them some that suggest the wrong role."""
    old = [*list(model.meaning.kinds)[1:], *model.flows]
    misleading = ["water", "cases", "total", "virus", "killing", "Exposed", "N_h", "beta_x"]
    new = [*misleading, *(f"z{n}" for n in range(len(old)))][: len(old)]
    return dict(zip(old, map(str, random.permutation(new)), strict=True))


def assert_same_dynamics(first, second):
    """The same compartments, starts and rates of change, at states all over."""
    assert set(first.compartments) == set(second.compartments)
    assert first.initial == pytest.approx(second.initial)
    assert set(first.infected) == set(second.infected)
    random = np.random.default_rng(0)
    for _ in range(2):
        state = {name: random.uniform(1, 300) for name in first.compartments}
        assert slopes(first, state) == pytest.approx(slopes(second, state), rel=1e-9, abs=1e-9)


def slopes(model, state):
    """The rates of change, with a past that differs from the present by each lag."""

    def value(expression, lag):
        def rule(node):
            if type(node).__name__ not in ("Name", "Past") or node.name in model.constants:
                return node
            back = lag + (node.lag.evaluate(model.constants) if node.children else 0)
            if node.name in state:
                return Number(state[node.name] * (1 + 0.1 * back))
            return cm.parse(repr(value(model.meaning.quantities[node.name], back)))

        return float(expression.rewrite(rule).evaluate(model.constants))

    return {name: value(x, 0) for name, x in model.equations.items()}


def r0(model, **options):
    return cm.next_generation(model, **options).r0


#: Each takes a model with S, I, R, "infection" and "recovery", and a function to its own names.
EDITS = {
    "latent": lambda m, n=str: B.insert_compartment(m, n("infection"), "E2", 0.2),
    "quarantine": lambda m, n=str: B.add_quarantine(m, 0.1, source=n("I"), infectiousness=0.3),
    "release": lambda m, n=str: B.add_quarantine(m, 0.1, source=n("I"), release=0.2, target=n("R")),
    "copy": lambda m, n=str: B.copy_compartment(m, n("I"), "J", infectiousness=0.5),
    "vaccination": lambda m, n=str: B.add_vaccination(m, 0.05, 0.8, waning=0.01),
    "waning": lambda m, n=str: B.add_waning(m, 0.03),
    "treatment": lambda m, n=str: B.add_treatment(m, 0.3, 0.02, source=n("I"), target=n("R")),
    "reservoir": lambda m, n=str: B.add_reservoir(m, 1, 0.5, 0.01, half=50, by=n("I"), name="B2"),
    "awareness": lambda m, n=str: B.add_awareness(m, 1, 0.1, 0.6, 20, by=n("I")),
    "added": lambda m, n=str: B.add_compartment(m, "X", 8, beside=n("S")),
    "removed": lambda m, n=str: B.remove_compartment(m, n("R"), into=n("S")),
    "scaled": lambda m, n=str: B.scale_flow(m, n("infection"), 0.7),
    "split": lambda m, n=str: B.split_flow(m, n("recovery"), {n("S"): 0.3}),
    "transit": lambda m, n=str: B.delay_flow(m, n("infection"), transit=2),
    "stages": lambda m, n=str: B.add_stages(m, n("I"), 3),
    "demography": lambda m, n=str: B.add_demography(m, 0.02, into=n("S")),
    "recruitment": lambda m, n=str: B.add_demography(m, 0.02, recruitment=15, into=n("S")),
}
