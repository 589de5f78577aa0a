"""Small models for tests, in few lines."""

from compartments.builders import ModelBuilder


def make(compartments, *flows, infected="", define=None, then=None, **parameters):
    """``compartments`` maps names to sizes; a flow is (source, target, rate[, options])."""
    b = ModelBuilder()
    for name, size in compartments.items():
        b.compartment(name, size, infected=name in infected.split())
    for name, expression in (define or {}).items():
        b.define(name, expression)
    for source, target, rate, *options in flows:
        b.flow(source, target, rate, **(options[0] if options else {}))
    b.parameters(parameters)
    if then:
        then(b)
    return b.build()


def sir(*flows, sizes=None, incidence="beta*S*I/N", **more):
    """A closed SIR, with further flows."""
    sizes = {"S": 990, "I": 10, "R": 0} | (sizes or {})
    more = {"infected": "I", "beta": 0.3, "gamma": 0.1, "define": {"N": "+".join(sizes)}} | more
    infection = ("S", "I", incidence, {"name": "infection"})
    return make(sizes, infection, ("I", "R", "gamma*I", {"name": "recovery"}), *flows, **more)
