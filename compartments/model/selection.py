"""Choosing parts of a stratified model by base name and labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from compartments.model.display import by_position
from compartments.model.errors import ModelError, unknown
from compartments.model.expressions.expression import Expression, Name, Term, add, as_expression
from compartments.model.expressions.names import spell
from compartments.model.model import Model
from compartments.model.parts import Compartment, Flow, base_name

Labels = str | int | Iterable[str | int]
Parts = Mapping[str, Compartment] | Mapping[str, Flow]


def _labels(part: Compartment | Flow) -> dict[str, str]:
    return dict(part.stratum.labels) if part.stratum else {}


def _known_labels(parts: Parts, dimension: str) -> list[str]:
    labels = [_labels(part) for part in parts.values()]
    known = {each[dimension]: None for each in labels if dimension in each}
    if not known:
        raise unknown("dimension", dimension, {x: None for each in labels for x in each})
    return list(known)


def _within(parts: Parts, names: list[str], strata: Mapping[str, Labels]) -> list[str]:
    for dimension, given in strata.items():
        wanted = {str(given)} if isinstance(given, str | int) else set(map(str, given))
        known = _known_labels(parts, dimension)
        for label in wanted.difference(known):
            raise unknown(f"{dimension} label", label, known)
        names = [name for name in names if _labels(parts[name]).get(dimension) in wanted]
    if not names:
        raise ModelError(f"Nothing of that name lies in the strata {dict(strata)}. Name fewer.")
    return names


def select(kind: str, parts: Parts, name: str, strata: Mapping[str, Labels]) -> list[str]:
    """The part with this name, or else all that were stratified from it, within some strata."""
    bases = {key: base_name(part) for key, part in parts.items()}
    names = [name] if name in parts else [key for key, base in bases.items() if base == name]
    if not names:
        raise unknown(kind, name, dict.fromkeys([*bases.values(), *bases]))
    return _within(parts, names, strata)


def select_compartments(
    model: Model, names: Iterable[str], strata: Mapping[str, Labels]
) -> list[str]:
    """The compartments with these names or base names (default: all that hold individuals)."""
    parts = model.compartments
    chosen = {x: None for name in names for x in select("compartment", parts, spell(name), {})}
    if not chosen:
        chosen = dict.fromkeys(model.roles.individuals)
    return _within(parts, list(chosen), strata)


def grouped(parts: Parts, names: Iterable[str], dimension: str) -> dict[str, list[str]]:
    """Names by their label in one dimension."""
    groups: dict[str, list[str]] = {label: [] for label in _known_labels(parts, dimension)}
    for name in names:
        if (label := _labels(parts[name]).get(dimension)) is None:
            raise ModelError(f"{name!r} is not stratified by {dimension!r}. Leave it out.")
        groups[label].append(name)
    return groups


def asked_for(key: object) -> Expression:
    """What a result is indexed by. A number would be a constant, and looping would never end."""
    if not isinstance(key, str | Expression):
        raise by_position(key)
    return as_expression(key)


def observable(model: Model, expression: Term) -> Expression:
    """A checked expression in which the base model's names stand for the whole population."""
    if isinstance(expression, str) and expression in model.flows.keys() - model.meaning.kinds:
        raise ModelError(f"{expression!r} is a flow. Ask for it with .flow({expression!r}).")
    return model.resolve(in_own_names(model, asked_for(expression)))


def in_own_names(model: Model, written: Expression) -> Expression:
    """An expression with the base model's names written as sums over the strata."""
    base = model.base
    while base and (missing := set(written.names()) - model.meaning.kinds.keys()):
        known = {x: base.definitions[x].expression for x in missing if x in base.definitions} | {
            x: add(*map(Name, select_compartments(model, [x], {})))
            for x in missing
            if x in base.compartments
        }
        if not known:
            break
        written = written.substitute(known)
    return written
