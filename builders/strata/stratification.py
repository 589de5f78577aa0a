"""``stratify``: a model split by age, patch, risk or anything else."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

import attrs

from compartments.builders.edits.draft import Edit, reusable
from compartments.builders.edits.notes import Names, described, said, spelt, warn
from compartments.builders.edits.places import AGEING, Places
from compartments.builders.edits.population import doubt_dead, with_products
from compartments.builders.strata.dimension import (
    Matrix,
    PerStratum,
    Rows,
    Strata,
    is_list,
    rate_of,
)
from compartments.builders.strata.readings import Readings
from compartments.builders.strata.shares import check_shares, check_totals, implied_shares
from compartments.builders.strata.split_flows import FlowSplitter, Reading
from compartments.model.errors import ModelError, listing, unknown
from compartments.model.events import Event, Pulse, Reset
from compartments.model.expressions.expression import (
    ZERO,
    Expression,
    Name,
    Term,
    as_expression,
    is_op,
)
from compartments.model.graph import MOST_COMPARTMENTS
from compartments.model.model import Model, as_model, named_values
from compartments.model.parts import (
    Compartment,
    Definition,
    Flow,
    Parameter,
    Scenario,
    Stratum,
    base_name,
)
from compartments.model.rates.factors import factors, summands
from compartments.model.rates.laws import Linear
from compartments.model.rates.links import stay_of
from compartments.model.rates.schedules import Schedule
from compartments.model.roles.deaths import deaths_of
from compartments.model.selection import grouped, select

MOST_FLOWS = 1_000_000


def _keeping_doubtful_pools(split: Edit) -> Edit:
    """Arguments that treat a pool as individuals overrule the inference, if it was not declared."""

    @functools.wraps(split)
    def either(model: Model, *args: Any, **options: Any) -> Model:
        model = as_model(model)
        given, named = reusable(args, options)
        try:
            return split(model, *given, **named)
        except ModelError as error:
            if not (pools := [x for x in model.roles.pools if not model.compartments[x].pool]):
                raise
            parts = [
                attrs.evolve(x, role="living") if k in pools else x
                for k, x in model.compartments.items()
            ]
            notes = said("Split like individuals, since the arguments would not fit a pool:", pools)
            living = model.replace(
                compartments=parts, description=described(model.description, notes)
            )
            try:
                return split(living, *given, **named)
            except ModelError:
                raise error from None

    return cast(Edit, either)


@_keeping_doubtful_pools
def stratify(
    model: Model,
    dimension: str,
    labels: int | Iterable[str | int],
    *,
    shares: PerStratum | None = None,
    contacts: Matrix | None = None,
    mixing: Matrix | None = None,
    values: Mapping[str, PerStratum] | None = None,
    amounts: Mapping[str, PerStratum] | None = None,
    initial: Mapping[str, PerStratum] | None = None,
    shared: Names | None = None,
    ageing: Term | Iterable[Term] | None = None,
    births: Names | None = None,
    migration: Term | Matrix | None = None,
    migrants: Names | None = None,
    reads: Mapping[str, Reading] | None = None,
    parameters: Mapping[str, float | Schedule] | None = None,
) -> Model:
    """Split a model's population into strata, which hold ``shares`` of it.

    By default the shares are those of a population size in ``amounts`` or ``initial``, or equal.

    Row i of a matrix is the stratum that gets infected. With ``contacts``, I/N becomes
    sum_j C[i][j] I_j/N_j, and a bare I becomes sum_j C[i][j] I_j/share_j. With ``mixing``, I
    becomes sum_j M[i][j] I_j and N stays whole. With neither, mixing is proportionate.

    ``values`` gives rates and proportions by stratum, ``amounts`` parameters that count people
    (recruitment, a capacity), and ``initial`` sizes. ``shared`` compartments stay whole (default:
    the pools). ``ageing`` is the rate from each stratum to the next; ``births`` are the inflows
    that enter the first (default, with ageing: all inflows of people). ``migration[i][j]`` is the
    rate from i to j for ``migrants`` (default: all people). ``reads`` overrides whom a flow's
    rate reads, and ``parameters`` declares new ones for use in the other arguments.

    >>> by_age = stratify(library.load("mokati"), "age", ["young", "old"], shares=[1, 3])
    >>> by_age.rate("recruitment_young"), by_age.rate("infection_young")
    ('0.25*Lambda', 'beta*S_young*I')
    """
    model = with_products(as_model(model))
    if contacts is not None and mixing is not None:
        raise ModelError("contacts= and mixing= are two ways to give one matrix. Give one of them.")
    base = model.base or model
    if parameters:
        new = [Parameter(name, x) for name, x in named_values(parameters, {}).items()]
        model = model.replace(parameters=[*model.parameters.values(), *new])
    strata = Strata.of(model, dimension, labels, shares)
    _check_size(len(model.flows) * len(strata.labels), MOST_FLOWS, "flows")
    implied = implied_shares(model, strata, initial, amounts) if shares is None else None
    strata = attrs.evolve(strata, shares=implied or strata.shares)
    job = _Stratification(model, strata, shared)
    job.notes += said(
        "Shares, from the sizes given:", [listing(f"{x:.4g}" for x in implied)] if implied else []
    )
    job.vary(values, 0)
    job.vary(amounts, 1)
    job.copy_schedules()
    matrix, word = (mixing, "mixing") if contacts is None else (contacts, "contacts")
    rows = None if matrix is None else strata.rows(matrix, word)
    splitter = FlowSplitter(job.readings, rows, contacts is not None, ageing is not None)
    flows = splitter.flows(births, reads)
    job.notes += splitter.notes
    doubts, moving = splitter.doubts, ageing is not None or migration is not None
    if moving:
        doubts += _doubt_moves(model, job.people, ageing is not None, migrants)
    routes = [] if migration is None else _migration(strata, migration)
    uneven = any(routes[j].get(i) != x for i, row in enumerate(routes) for j, x in row.items())
    unknown_sizes = ageing is not None or uneven or (amounts and not implied)
    if splitter.mixing.by_shares and shares is None and unknown_sizes:
        raise ModelError(
            f"No total divides {splitter.mixing.by_shares[0]}, so contacts= needs each stratum's "
            "size, and these strata are not of equal size. Give shares=."
        )
    if ageing is not None:
        flows += job.moves(AGEING, _ageing(strata, ageing), None)
    if migration is not None:
        flows += job.moves("migration", routes, migrants)
    elif migrants is not None:
        raise ModelError("migrants= says who migrates, but there is no migration=. Give its rates.")
    compartments, events, scenarios = job.compartments(initial), job.events(), job.scenarios()
    definitions = job.definitions()
    result = model.replace(
        compartments=compartments,
        flows=flows,
        parameters=job.parameters,
        definitions=definitions,
        events=events,
        scenarios=scenarios,
        scenario=model.scenario if any(x.name == model.scenario for x in scenarios) else "",
        description=described(model.description, [*job.notes, *doubts]),
        base=base,
    )
    if splitter.mixing.by_shares and initial and not (moving and shares is not None):
        doubts += check_shares(model, result, strata, splitter.mixing.by_shares[0])
    doubts += check_totals(model, result, strata, amounts)
    warn(doubts, 2)
    return result


def stratified_like(model: Model, other: Model) -> Model:
    """A model with no strata split as another is, if they have a split compartment in common."""
    copies = {base_name(x): x for x in other.compartments.values() if x.stratum}
    common = [copies[name] for name in model.roles.living if name in copies] if copies else []
    if not common or any(x.stratum for x in model.compartments.values()):
        return model
    places, stratum = Places(other), common[0].stratum
    chains = places.chains(base_name(common[0]))
    whole = [
        x
        for x in model.compartments
        if x in other.compartments or (x in model.roles.pools and x not in copies)
    ]
    for dimension, _ in stratum.labels if stratum else ():
        groups = grouped(other.compartments, (x.first for x in chains), dimension)
        shares = [float(places.share(names).evaluate({})) for names in groups.values()]
        model = stratify(model, dimension, groups, shares=shares, shared=whole)
    return model


def _doubt_moves(
    model: Model, people: list[str], ageing: bool, migrants: Names | None
) -> Iterator[str]:
    if model.roles.transmission.remainders:
        yield (
            "The susceptible have no equation, so each stratum keeps its size whoever ages or "
            "migrates. Unless those moves balance, write the model with an equation for them."
        )
    if ageing or migrants is None:
        yield from doubt_dead(model, people, "moves between strata")
    for target, rate in deaths_of(model).rebirths(people[0]).items() if ageing and people else ():
        yield (
            f"Everyone returns to {target} at the rate {rate}, and keeps their age. If "
            "that stands for deaths and births, write those as flows to and from the outside."
        )


def _check_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise ModelError(
            f"That would make {count:,} {what}, and the limit is {most:,}. Use fewer strata."
        )


def _ageing(strata: Strata, ageing: Term | Iterable[Term]) -> Rows:
    steps = len(strata.labels) - 1
    leaving = attrs.evolve(strata, labels=strata.labels[:-1])
    given: Any = ageing
    rates = leaving.each(given, "ageing (which the last stratum lacks)") if is_list(given) else None
    rates = [rate_of(x, "ageing") for x in rates or [given] * steps]
    return [{} if rate == ZERO else {i + 1: rate} for i, rate in enumerate(rates)]


def _migration(strata: Strata, migration: Any) -> Rows:
    size = len(strata.labels)
    if size * size > 25 * MOST_FLOWS:
        raise ModelError(f"Migration between {size:,} strata is too large. Use fewer strata.")
    if not is_list(migration):
        migration = [[migration if i != j else 0 for j in range(size)] for i in range(size)]
    rows = strata.rows(migration, "migration")
    for i in (i for i, row in enumerate(rows) if i in row):
        raise ModelError(
            f"migration moves {strata.labels[i]!r} to itself. It holds rates, not probabilities: "
            "put 0 on the diagonal."
        )
    return rows


class _Stratification:
    """The parts of the stratified model, made kind by kind."""

    def __init__(self, model: Model, strata: Strata, shared: Names | None) -> None:
        self.model, self.strata = model, strata
        whole = set(model.roles.pools if shared is None else self.named(shared))
        self.split = {k: x for k, x in model.compartments.items() if k not in whole}
        self.people = [
            x for x in self.split if x in model.roles.population or x in model.roles.sums.tracked
        ]
        if not self.split:
            raise ModelError("Every compartment stays whole. Name fewer in shared=, or pass [].")
        _check_size(len(self.split) * len(strata.labels), MOST_COMPARTMENTS, "compartments")
        self.readings = Readings(model, strata, self.split)
        self.parameters = dict(model.parameters)
        #: Parameters whose old value no longer sets that of every stratum.
        self.fixed: set[str] = set()
        self.notes = [f"Stratified by {strata.dimension}: {listing(strata.labels, 6)}."]
        parts = (x for name, x in model.compartments.items() if name in whole)
        self.notes += said("Shared by all strata:", map(base_name, parts))
        inferred = (x for x in whole if shared is None and not model.compartments[x].pool)
        self.notes += said(
            "Taken for pools (see model.roles; shared=[] splits them):", sorted(inferred)
        )

    def named(self, names: Names) -> list[str]:
        parts = self.model.compartments
        return [x for name in spelt(names) for x in select("compartment", parts, name, {})]

    def vary(self, table: Mapping[str, PerStratum] | None, degree: int) -> None:
        """Give parameters a copy in each stratum."""
        readings = self.readings
        for name, given in named_values(table, {}).items():
            if name not in self.model.parameters:
                raise unknown("parameter", name, self.model.parameters)
            if name in readings.varied:
                raise ModelError(f"{name!r} is in both values= and amounts=. Remove it from one.")
            if degree == 0 and _is_amount(readings, name):
                raise ModelError(
                    f"{name!r} counts people (or people per unit time), so a stratum has a part of "
                    "it. Give each stratum's part in amounts=, not in values=."
                )
            old, same, copies = self.model.parameters[name], Name(name), list[Expression]()
            each = self.strata.each(given, f"The list for {name!r}", same)
            for i, (copy, value) in enumerate(zip(self.strata.names(name), each, strict=True)):
                if value is same and degree == 1:
                    value = self.strata.shares[i] * same
                if isinstance(value, Schedule) or not as_expression(value).names():
                    self.parameters[copy] = attrs.evolve(old, name=copy, value=value)
                    self.fixed.add(name)
                else:
                    stratum = self.strata.stratum(name, None, i)
                    body = as_expression(value)
                    readings.define(Definition(copy, body, old.description, old.units, stratum))
                copies.append(Name(copy))
            readings.varied.add(name)
            readings.register(name, copies, degree)
        for part in readings.definitions.values():
            own = {part.stratum.base} if part.stratum else set()
            for other in (self.model.reads(part.expression) & readings.varied) - own:
                raise ModelError(
                    f"The value of {part.name!r} reads {other!r}, which also differs by stratum. "
                    f"Name one of its copies, such as {self.strata.names(other)[0]!r}."
                )

    def copy_schedules(self) -> None:
        """A schedule that reads a parameter which differs by stratum differs by stratum too."""
        readings = self.readings
        for name in self.model.meaning.quantities:
            old = self.model.parameters.get(name)
            if old and name not in readings.varied and readings.is_split(Name(name)):
                assert isinstance(old.value, Schedule)
                template = old.value.map(lambda x: readings.own(x, 0))
                for i, copy in enumerate(self.strata.names(name)):
                    value = template.map(lambda x, i=i: readings.filled(x, i))  # type: ignore[misc]
                    self.parameters[copy] = attrs.evolve(old, name=copy, value=value)
                readings.varied.add(name)
                readings.register(name, map(Name, self.strata.names(name)), 0)
                self.fixed.add(name)

    def moves(self, kind: str, rows: Rows, who: Names | None) -> list[Flow]:
        """Flows between the strata of each compartment."""
        names = self.people if who is None else self.named(who)
        _check_size(len(names) * sum(map(len, rows)), MOST_FLOWS, f"{kind} flows")
        laws = [{j: Linear(rate) for j, rate in row.items()} for row in rows]
        flows = []
        for name in names:
            if name not in self.split:
                raise ModelError(
                    f"{name!r} is shared, so it cannot move. Leave it out of one list."
                )
            if any(map(stay_of, self.model.outflows(name))):
                raise ModelError(
                    f"{name} has a fixed stay, which {kind} would start anew. Write the stay as a "
                    "flow at a rate per head and use add_stages(), or leave it out of migrants=."
                )
            copies, earlier = self.strata.names(name), self.split[name].stratum
            for i, row in enumerate(laws):
                stratum = Stratum(kind, self.strata.stratum(name, earlier, i).labels)
                for j, law in row.items():
                    label = f"{kind}_{copies[i]}_to_{self.strata.suffixes[j]}"
                    flows.append(Flow(label, copies[i], copies[j], law, stratum=stratum))
        if any(flow.transit is not None for flow in self.model.flows.values()):
            self.notes.append(f"People in transit take no part in {kind}.")
        return flows

    def sizes(self, name: str, size: Term) -> dict[str, Expression]:
        """An initial size, shared out."""
        readings, expression = self.readings, as_expression(size)
        if name not in self.split:
            whole = readings.whole(expression, f"the initial size of {name!r}")
            return {name: readings.filled(whole, 0)}
        each = readings.everywhere(readings.own(expression, 1))
        return dict(zip(self.strata.names(name), each, strict=True))

    def compartments(self, initial: Mapping[str, PerStratum] | None) -> list[Compartment]:
        sizes = {k: self.sizes(k, x.initial) for k, x in self.model.compartments.items()}
        for key, given in named_values(initial, {}).items():
            names, each = self.named(key), self.strata.each(given, f"initial[{key!r}]", 0)
            total = math.fsum(self.model.initial[name] for name in names)
            for name in names:
                if name not in self.split:
                    raise ModelError(f"{name!r} is shared, so it has one size. Use with_initial().")
                part = self.model.initial[name] / total if total else 1 / len(names)
                amounts = (part * as_expression(size) for size in each)
                sizes[name] = dict(zip(self.strata.names(name), amounts, strict=True))
        made = []
        for name, old in self.model.compartments.items():
            for i, (copy, size) in enumerate(sizes[name].items()):
                stratum = self.strata.stratum(name, old.stratum, i) if copy != name else old.stratum
                made.append(
                    attrs.evolve(old, name=copy, initial=size, position=None, stratum=stratum)
                )
        return made

    def events(self) -> list[Event]:
        readings, made = self.readings, list[Event]()
        for event in self.model.events:
            if isinstance(event, Pulse) and event.source in self.split:
                share, *times = (readings.own(x, 0) for x in (event.share, *event.times))
                for i, name in enumerate(self.strata.names(event.name)):
                    ends = readings.ends(event.source)[i], readings.ends(event.target)[i]
                    part, *when = (readings.filled(x, i) for x in (share, *times))
                    made.append(Pulse(name, *ends, part, when, event.description))
                continue
            where = f"event {event.name!r}"
            when = [readings.filled(readings.whole(x, where), 0) for x in event.times]
            values: dict[str, Expression] = {}
            for name, value in event.values.items():
                values |= self.sizes(name, self.model.resolve(value))
            same = values == event.values and tuple(when) == event.times
            made.append(event if same else Reset(event.name, values, when, event.description))
        return made

    def scenarios(self) -> list[Scenario]:
        kept, dropped = [], []
        for name, old in self.model.scenarios.items():
            fixed = self.fixed & old.parameters.keys()
            if any(old.parameters[x] != self.model.parameters[x].value for x in fixed):
                dropped.append(name)
                continue
            values = {k: x for k, x in old.parameters.items() if k not in fixed}
            sizes = (self.sizes(key, size) for key, size in old.initial.items())
            initial = {key: size for each in sizes for key, size in each.items()}
            kept.append(attrs.evolve(old, parameters=values, initial=initial))
        self.notes += said("Scenarios dropped, as they set a value that now differs:", dropped)
        return kept

    def definitions(self) -> list[Definition]:
        """The quantities that the new parts read, with the totals and outputs of the old model."""
        model, readings = self.model, self.readings
        in_rates = model.reads(*model.meaning.arrivals.values())
        own = (model.base or model).definitions
        kept = []
        for name, part in model.definitions.items():
            total = (
                readings.is_sum(Name(name)) and (part.stratum.base if part.stratum else name) in own
            )
            if not readings.is_split(Name(name)):
                kept.append(part)
            elif total or name not in in_rates:
                readings.scaled(Name(name))
                # An output that has a value in each stratum need not have one for the whole.
                with contextlib.suppress(ModelError):
                    readings.whole(Name(name), name)
        made = [*kept, *readings.definitions.values()]
        if self.fixed:
            values = (part.value for k, part in self.parameters.items() if k not in self.fixed)
            formulas = [x.expression() for x in values if isinstance(x, Schedule)]
            read = {x for each in (*formulas, *(y.expression for y in made)) for x in each.names()}
            for name in self.fixed - read:
                del self.parameters[name]
        return made


def _is_amount(readings: Readings, name: str) -> bool:
    """Whether a parameter is a whole rate, is added to a compartment, or divides as N or K does."""
    model, parameter = readings.model, Name(name)
    for flow in model.flows.values():
        rate = model.rate(flow.name)
        if flow.source not in readings.compartments and flow.target not in readings.compartments:
            continue
        if parameter in summands(rate):
            return True
        for _, above, below in map(factors, summands(rate)):
            if below == [parameter] and sum(map(readings.is_sum, above)) > 1:
                return True
        for node in (x for x in rate.walk() if is_op(x, "+")):
            counts = [x for x in node.children if readings.is_sum(x) and readings.forms.members(x)]
            if counts and parameter in node.children:
                return True
            constant = any(not x.names() for x in node.children)
            for _, above, below in map(factors, node.children if constant else ()):
                if below == [parameter] and len(above) == 1 and readings.is_sum(above[0]):
                    return True
    return False
