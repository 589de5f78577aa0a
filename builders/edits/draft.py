"""A model in the middle of an edit, with the notes that say what the edit did."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from compartments.builders.edits.notes import Names, described, listed, said, unused_name, warn
from compartments.builders.edits.rewriting import rewritten
from compartments.model.errors import ModelError, listing, unknown
from compartments.model.events import Event, Pulse, Reset
from compartments.model.expressions.expression import Expression, Name, Term, add, as_expression
from compartments.model.expressions.names import spell
from compartments.model.model import Model, as_model, named_values
from compartments.model.parts import (
    Compartment,
    Definition,
    Flow,
    Parameter,
    default_flow_name,
    end_name,
)
from compartments.model.rates.forms import Forms
from compartments.model.rates.law import Change, Rate, as_law
from compartments.model.rates.schedules import Schedule
from compartments.model.selection import select

Values = Mapping[str, float | Schedule]
VARIANT = " (variant)"


class Draft:
    """The parts of ``model``, open to change. ``forms`` still describes the model as it was."""

    def __init__(self, model: Model, parameters: Values | None = None) -> None:
        self.model = model = as_model(model)
        self.forms = Forms(model)
        self.compartments = dict(model.compartments)
        self.flows = dict(model.flows)
        self.parameters = dict(model.parameters)
        self.definitions = dict(model.definitions)
        self.events = {event.name: event for event in model.events}
        self.scenarios = dict(model.scenarios)
        self.notes: list[str] = []
        #: Notes that are also warnings.
        self.doubts: list[str] = []
        #: The flows that now do an old flow's work, where that is not the flow of its name alone.
        self.heirs: dict[str, list[str]] = {}
        #: What ``rewrite`` did to every formula.
        self.changes: list[Change] = []
        for name, value in named_values(parameters, {}).items():
            new, old = Parameter(name, value), self.parameters.get(name)
            if old and old.value != new.value:
                meaning = f" ({old.description})" if old.description else ""
                raise ModelError(
                    f"The model already has a parameter {name!r}{meaning}. Call the new one "
                    "something else, or change the old one with with_parameters()."
                )
            self.parameters.setdefault(name, new)

    @property
    def is_stratified(self) -> bool:
        return any(x.stratum for x in self.model.compartments.values())

    def refuse_strata(self) -> None:
        if self.is_stratified:
            raise ModelError(
                "This edit changes the compartments, and the model is stratified. Make it before "
                "stratify(), whose values= can then confine it to some strata."
            )

    def fresh(self, stem: str) -> str:
        return unused_name(stem, self.compartments, self.parameters, self.definitions)

    def named(self, value: Term | Schedule, stem: str, description: str) -> Expression:
        """A number as a new parameter, so that it can be changed later; a formula as it is."""
        if not isinstance(value, Schedule) and (expression := as_expression(value)).names():
            return expression
        part = Parameter(self.fresh(stem), value, description)  # type: ignore[arg-type]
        if isinstance(part.value, float) and part.value < 0:
            raise ModelError(f"The {description} is {part.value:g}. Give 0 or more.")
        self.parameters[part.name] = part
        return Name(part.name)

    def compartment(self, name: str) -> Compartment:
        if (key := spell(str(name))) not in self.compartments:
            raise unknown("compartment", name, self.compartments)
        return self.compartments[key]

    def chosen(self, names: Names) -> list[Flow]:
        """Flows by name. In a stratified model, a base name stands for all its copies."""
        keys = {x: None for name in listed(names) for x in select("flow", self.flows, name, {})}
        if not keys:
            raise ModelError("No flow is named. Give the name of one, or a list of names.")
        return [self.flows[key] for key in keys]

    def add_compartment(self, part: Compartment, after: str | None = None) -> None:
        self.refuse_strata()
        if self.fresh(part.name) != part.name:
            raise ModelError(
                f"The model already has something called {part.name!r}. Use another name."
            )
        parts = list(self.compartments.values())
        parts.insert(list(self.compartments).index(after) + 1 if after else len(parts), part)
        self.compartments = {x.name: x for x in parts}

    def add_flow(
        self, source: str | None, target: str | None, rate: Rate, stem: str | None, **more: Any
    ) -> Flow:
        """Add a flow called ``stem``, numbered if that is taken."""
        source, target = end_name(source), end_name(target)
        stem = stem or default_flow_name(source, target, self.flows)
        return self.put(Flow(unused_name(stem, self.flows), source, target, as_law(rate), **more))

    def put(self, flow: Flow, name: str | None = None) -> Flow:
        """Replace the flow of that name, or add it under a new ``name``."""
        if name is not None:
            flow = attrs.evolve(flow, name=unused_name(name, self.flows))
        self.flows[flow.name] = flow
        return flow

    def rate(self, name: str) -> Expression:
        flow = self.flows[name]
        return flow.rate.expression(flow.source, flow.target)

    def put_copy(self, copy: Flow, name: str) -> Flow:
        """Add, under a new name, a flow that takes over part of the work of the one it copies."""
        new = self.put(copy, name)
        self.heirs.setdefault(copy.name, [copy.name]).append(new.name)
        return new

    def rewrite(self, change: Change) -> list[str]:
        """Change every formula that may read the state. Returns the names of the parts changed."""
        self.changes.append(change)
        before: dict[Any, Any] = {("flow", k): x for k, x in self.flows.items()}
        before |= {("quantity", k): x for k, x in self.definitions.items()}
        before |= {("event", k): x for k, x in self.events.items()}
        for name, part in self.definitions.items():
            self.definitions[name] = attrs.evolve(part, expression=change(part.expression))
        self.flows = {name: rewritten(flow, change) for name, flow in self.flows.items()}
        self.events = {name: changed_event(x, change) for name, x in self.events.items()}
        tables: dict[str, Mapping[str, object]]
        tables = {"quantity": self.definitions, "flow": self.flows, "event": self.events}
        return [
            name
            for kind, table in tables.items()
            for name, part in table.items()
            if part != before[kind, name]
        ]

    def finish(self, *, base: Model | None = None, also: Model | None = None) -> Model:
        """The new model. Without its new ``base``, a stratified model gives up the old one.

        ``also`` is a second model that parts came from.
        """
        model = self.model
        if model.base is not None and base is None:
            self._leave_base(model.base)
        name = (
            model.name if not model.name or model.name.endswith(VARIANT) else model.name + VARIANT
        )
        parts = {
            "compartments": self.compartments,
            "flows": self.flows,
            "definitions": self.definitions,
            "events": self.events.values(),
            "name": name,
            "base": base,
        }
        sources = [model, also] if also else [model]
        self._drop_unused(sources)
        new = [
            f"{name} = {x.value:g}" if isinstance(x.value, float) else name
            for name, x in self.parameters.items()
            if x.description and not any(name in each.parameters for each in sources)
        ]
        notes = [*self.notes, *dict.fromkeys(self.doubts), *said("New parameters:", new)]
        result = model.replace(
            **parts,
            parameters=self.parameters,
            scenarios=self.scenarios,
            scenario=model.scenario if model.scenario in self.scenarios else "",
            description=described(model.description, notes),
        )
        warn(self.doubts, 2)
        return result

    def _leave_base(self, base: Model) -> None:
        """Keep the base model's names as sums, since results are asked for by them."""
        for name, part in base.compartments.items():
            if self.fresh(name) == name:
                copies = [
                    k for k, x in self.compartments.items() if x.stratum and x.stratum.base == name
                ]
                total = add(*map(Name, copies))
                self.definitions[name] = Definition(name, total, part.description, part.units)
        self.notes.append(
            "The strata no longer follow one base model, so diagrams show every compartment."
        )

    def _drop_unused(self, sources: list[Model]) -> None:
        """Drop what the edit left without a use: parameters, and quantities that served a rate."""
        model = self.model
        in_rates = model.reads(*model.meaning.arrivals.values(), *model.meaning.rates.values())
        helpers = [k for k in self.definitions if k in in_rates and not self.forms.members(Name(k))]
        before = set[str]().union(*(Draft(each)._used(()) for each in sources))
        after = self._used(helpers)
        idle = [name for name in helpers if name not in after]
        for name in idle:
            del self.definitions[name]
        unused = [name for name in self.parameters if name in before and name not in after]
        for name in unused:
            del self.parameters[name]
        for name, old in self.scenarios.items():
            values = {k: x for k, x in old.parameters.items() if k not in unused}
            self.scenarios[name] = attrs.evolve(old, parameters=values)
        self.notes += said("No longer used, and dropped:", [*idle, *unused])

    def _used(self, helpers: Iterable[str]) -> set[str]:
        """The names that are read. What ``helpers`` read counts only if they are read."""
        bodies = {name: x.expression for name, x in self.definitions.items()}
        outputs = [bodies[name] for name in bodies.keys() - set(helpers)]
        for name, part in self.parameters.items():
            if isinstance(part.value, Schedule):
                bodies[name] = part.value.expression()
        used, waiting = set[str](), [*self._expressions(), *outputs]
        while waiting:
            new = set(waiting.pop().names()) - used
            used |= new
            waiting += (bodies[name] for name in new if name in bodies)
        return used

    def _expressions(self) -> Iterator[Expression]:
        for flow in self.flows.values():
            try:
                yield flow.rate.expression(flow.source, flow.target)
            except ModelError as error:
                raise type(error)(f"In flow {flow.name!r}: {error}") from None
            yield from filter(None, (flow.transit, flow.survival))
        yield from (as_expression(x.initial) for x in self.compartments.values())
        for event in self.events.values():
            yield from (*event.values.values(), *event.times)
        for scenario in self.scenarios.values():
            yield from map(as_expression, scenario.initial.values())
            schedules = (x for x in scenario.parameters.values() if isinstance(x, Schedule))
            yield from (x.expression() for x in schedules)


def changed_event(event: Event, change: Change) -> Event:
    times = [change(time) for time in event.times]
    if isinstance(event, Pulse):
        return attrs.evolve(event, share=change(event.share), times=times)
    values = {name: change(value) for name, value in event.values.items()}
    return Reset(event.name, values, times, event.description)


def only(candidates: list[str], what: str, argument: str) -> str:
    """The one compartment that can be meant."""
    if len(names := list(dict.fromkeys(candidates))) != 1:
        found = f"It could be {listing(names)}" if names else "The model has none"
        raise ModelError(f"Cannot tell which is the {what}. {found}. Name one in {argument}=.")
    return names[0]
