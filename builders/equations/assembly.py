"""``from_equations``: a model from the differential equations that a paper prints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import networkx as nx

from compartments.builders.builder import ModelBuilder
from compartments.builders.edits.draft import Values
from compartments.builders.edits.notes import Names, said, spelt, unused_name
from compartments.builders.equations.pairing import Pairing, Stream
from compartments.builders.equations.pasted import Line, Reader, read_lines
from compartments.model.errors import ExpressionError, ModelError, unknown
from compartments.model.expressions.expression import Expression, Name, Term, is_op
from compartments.model.expressions.names import GREEK
from compartments.model.model import Model, named_values
from compartments.model.parts import default_flow_name
from compartments.model.rates.forms import factors, product, summands
from compartments.model.rates.law import Rate
from compartments.model.rates.laws import Linear
from compartments.model.rates.schedules import Schedule
from compartments.model.rates.terms import Expander, written_out
from compartments.teaching.checks.formulas import own_pi_in_angles

MOST_EQUATIONS = 300


def from_equations(
    text: str,
    parameters: Values | None = None,
    *,
    infected: Names | None = None,
    initial: Mapping[str, Term] | None = None,
    pools: Names | None = None,
    name: str = "",
    time_unit: str = "",
) -> Model:
    """A model from lines such as ``dS/dt = Λ − βSI − μS``, plain or in LaTeX.

    Losses are paired with gains to make flows. The model's description lists the terms that found
    no partner, and every reading that was chosen. The text may also hold ``N = S + I + R``,
    ``β = 0.3`` and ``S(0) = 990``; ``parameters`` and ``initial`` override such values.

    >>> text = "S' = -βSI; I' = βSI - γI; R' = γI"
    >>> sir = from_equations(text, {"β": 0.3, "γ": 0.1}, infected="I")
    >>> [(flow.source, flow.target, str(sir.rate(key))) for key, flow in sir.flows.items()]
    [('S', 'I', 'beta*S*I'), ('I', 'R', 'gamma*I')]
    """
    lines, values = read_lines(text), named_values(parameters, {})
    states = _states(lines)
    stated = {line.name for line in lines if line.kind == "value"}
    scheduled = [key for key, value in values.items() if isinstance(value, Schedule)]
    defined = [x.name for x in lines if x.kind == "value" and any(map(str.isalpha, x.right))]
    reader = Reader([*states, *values, *stated], [*states, *scheduled, *defined], lines)
    read = {
        kind: {x.name: reader.expression(x.right) for x in lines if x.kind == kind}
        for kind in ("rate", "value", "initial")
    }
    definitions = {key: x for key, x in read["value"].items() if x.names()}
    numbers = {key: x for key, x in read["value"].items() if key not in definitions}
    sizes: dict[str, Term] = {**read["initial"], **named_values(initial, {})}
    marked, given_pools = spelt(infected or ()), spelt(pools or ())
    for key in (x for x in (*sizes, *marked, *given_pools) if x not in states):
        raise unknown("equation for", key, states)

    pairing = _paired(read["rate"], definitions, set(marked), set(given_pools))
    flows = _Flows(pairing, states, set(marked), definitions)
    not_people = flows.pools() if pools is None else given_pools
    notes = [
        *flows.notes(not_people),
        *said(
            "Taken for pools, as no one enters or leaves them:", not_people if pools is None else ()
        ),
        *said("Read as products:", _doubtful_products(reader.products, states), most=100),
        *said("Taken to multiply the fraction before them:", reader.divisions),
        *said(
            "No initial size was given, so these start at 0:", (x for x in states if x not in sizes)
        ),
        *([] if marked else ["No compartment is marked infected, so there is no R0."]),
    ]
    builder = ModelBuilder(name, description="\n".join(notes), time_unit=time_unit)
    for key in states:
        builder.compartment(key, sizes.get(key, 0), infected=key in marked, pool=key in not_people)
    for key, expression in definitions.items():
        builder.define(key, expression)
    flows.add_to(builder, not_people)
    model = builder.parameters({**numbers, **values}).build()
    for where in own_pi_in_angles(model):
        raise ExpressionError(
            f"In {where}, pi stands in an angle, and may be 3.14159... or your own pi. Write pi() "
            "for the number, or rename yours."
        )
    return model


def _doubtful_products(products: Mapping[str, list[str]], states: list[str]) -> list[str]:
    """The words in which a Latin parameter might have been meant as a subscript."""
    return [
        f"{word} = {'*'.join(names)}"
        for word, names in products.items()
        if any(x not in states and x.split("_")[0] not in GREEK.values() for x in names[1:])
    ]


def _states(lines: list[Line]) -> list[str]:
    declared = Counter((line.name, line.kind == "initial") for line in lines)
    for key, _ in (pair for pair, count in declared.items() if count > 1):
        raise ModelError(f"{key!r} has two equations. Remove one of them.")
    states = [line.name for line in lines if line.kind == "rate"]
    if not 0 < len(states) <= MOST_EQUATIONS:
        raise ModelError(
            f"The text has {len(states)} differential equations. Give 1 to {MOST_EQUATIONS} lines "
            "such as dS/dt = -beta*S*I; for more, paste one stratum and use stratify()."
        )
    return states


def _remainders(
    name: str, equation: Expression, infected: set[str], quantities: Mapping[str, Expression]
) -> Iterator[Expression]:
    """Brackets such as N - S - I, for a class with no equation, which must stay whole."""
    for negative, above, _ in map(factors, summands(equation)):
        for bracket in () if negative else above:
            others = {
                k for x in above if x is not bracket for k in x.substitute(quantities).names()
            }
            if name in infected:
                stands_for_class = bool(others & infected - {name})
            else:
                stands_for_class = name not in others and any(
                    _takes_away(bracket, x) for x in infected
                )
            if stands_for_class and _takes_away(bracket, name):
                yield bracket


def _takes_away(bracket: Expression, name: str) -> bool:
    terms = [x for x in summands(bracket) if name in x.names()]
    return is_op(bracket, "+") and bool(terms) and all(factors(x)[0] for x in terms)


def _paired(
    equations: Mapping[str, Expression],
    definitions: Mapping[str, Expression],
    infected: set[str],
    pools: set[str],
) -> Pairing:
    """Named quantities stay whole, unless writing them out finds partners for more terms."""
    full = written_out(definitions)
    # Totals always stay: births mu*N, written out, would cancel against deaths.
    totals = {
        k: x
        for k, x in full.items()
        if is_op(x, "+") and set(x.children) <= set(map(Name, equations))
    }
    others = {k: x for k, x in definitions.items() if k not in totals}
    kept = [x for key, each in equations.items() for x in _remainders(key, each, infected, full)]
    named, opened = (
        Pairing(equations, full, Expander(each, totals, kept), infected, pools)
        for each in ({}, others)
    )

    def joined(pairing: Pairing) -> set[tuple[str, str]]:
        return {(x.source, x.target) for x in pairing.streams if x.source and x.target}

    return opened if joined(opened) - joined(named) else named


class _Flows:
    """The paired terms as flows, with their marks and names."""

    def __init__(
        self,
        pairing: Pairing,
        states: list[str],
        infected: set[str],
        definitions: Mapping[str, Expression],
    ) -> None:
        self.pairing, self.states, self.infected = pairing, states, infected
        self.quantities = written_out(definitions)
        varying = [*states, *(key for key in definitions if pairing.reads(Name(key)))]
        self.rates = {
            x: pairing.expander.written(x.terms, [x.source or "", *varying])
            for x in pairing.streams
        }
        self.infections = self._sourceless_infections()

    def drivers(self, stream: Stream) -> set[str]:
        return {name.removesuffix("-") for name in self.pairing.factors(stream.first)}

    def _sourceless_infections(self) -> list[Stream]:
        """The gains that are due to the uninfected meeting the infected."""
        pairing, infected = self.pairing, self.infected

        def varying(stream: Stream) -> list[set[str]]:
            atoms = {atom for monomial in stream.terms for atom, _ in monomial}
            return list(filter(None, map(pairing.reads, atoms)))

        gains = [x for x in self.rates if x.source is None and x.target in infected]
        gains = [x for x in gains if any(each & infected for each in varying(x))]
        found = [x for x in gains if self.drivers(x) - infected]
        # The susceptible may have no equation of their own, and stand in the rate as N - I, say.
        if not found and not any(map(self.crosses, self.rates)):
            return [x for x in gains if min(x.terms.values()) < 0 or len(varying(x)) > 1]
        return [x for x in gains if x in found or self._saturates(x)]

    def _saturates(self, stream: Stream) -> bool:
        """Whether a gain that others cause stops as its target fills up, as a*I*(M - Y) does."""
        target, quantities = stream.target or "", self.quantities
        above = (x.substitute(quantities) for x, power in stream.first if power > 0)
        return target not in self.drivers(stream) and any(_takes_away(x, target) for x in above)

    def crosses(self, stream: Stream) -> bool:
        uninfected = stream.source is not None and stream.source not in self.infected
        return uninfected and stream.target in self.infected

    def infects(self, stream: Stream) -> bool:
        return stream in self.infections

    def pools(self) -> list[str]:
        """Compartments that exchange nothing, in a model where others do, and what is only shed."""
        transfers = nx.Graph((x.source, x.target) for x in self.rates if x.source and x.target)
        if not transfers:
            return []
        people, caught = set(transfers), {x.target for x in self.infections}
        for group in nx.connected_components(transfers):
            if (
                group <= self.infected
                and group.isdisjoint(caught)
                and any(map(self.crosses, self.rates))
            ):
                people -= group
        for stream in filter(self.infects, self.rates):
            people |= {stream.target or "", *(self.drivers(stream) - self.infected)}
        for total in self.pairing.expander.totals.values():
            people |= set(total.names())
        return [name for name in self.states if name not in people]

    def per_head(self, stream: Stream) -> Expression | None:
        """The rate per head of a flow that is proportional to its source alone."""
        negative, above, below = factors(self.rates[stream])
        if stream.source is None or Name(stream.source) not in above:
            return None
        above.remove(Name(stream.source))
        rate = product(negative, above, below)
        return None if self.pairing.reads(rate) else rate

    def notes(self, pools: list[str]) -> list[str]:
        def shown(streams: Iterable[Stream]) -> list[str]:
            return [f"{self.rates[x]} ({_route(x)})" for x in streams]

        streams = list(self.rates)
        entering = [x for x in streams if x.source is None]
        born = (
            x for x in entering if x.target in self.infected - set(pools) and not self.infects(x)
        )
        overdrawn = (
            x for x in streams if x.source and x.source not in self.pairing.factors(x.first)
        )
        lists = {
            "Gains with no matching loss:": shown(entering),
            "Losses with no matching gain:": shown(x for x in streams if x.target is None),
            "Counted as new infections:": shown(filter(self.infects, streams)),
            "Not counted as new infections, though they add to the infected:": shown(born),
            "A term of the opposite sign was kept inside:": shown(x for x in streams if x.netted),
            "These could be paired otherwise:": shown(x for x in streams if x.doubtful),
            "These do not stop when their source is empty:": shown(overdrawn),
        }
        return [f"{opening} {'; '.join(each)}." for opening, each in lists.items() if each]

    def add_to(self, builder: ModelBuilder, pools: list[str]) -> None:
        leaving = {x: self.per_head(x) for x in self.rates if x.target is None}
        counts = Counter(rate for x, rate in leaving.items() if rate and x.source not in pools)
        taken: dict[str, None] = {}
        for stream, whole in self.rates.items():
            source, target, per_head = stream.source, stream.target, self.per_head(stream)
            if self.crosses(stream) or self.infects(stream):
                name = unused_name("infection", taken)
            elif target is None and per_head and counts[per_head] > 1:
                name = unused_name(f"death_{source}", taken)
            else:
                name = default_flow_name(source, target, taken)
            taken[name] = None
            rate: Rate = Linear(per_head) if per_head else whole
            death = target is None and per_head is not None
            builder.flow(
                source, target, rate, name, infection=self.infects(stream) or None, death=death
            )


def _route(stream: Stream) -> str:
    if stream.source and stream.target:
        return f"{stream.source} to {stream.target}"
    return f"from {stream.source}" if stream.source else f"to {stream.target}"
