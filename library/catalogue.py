"""Finding a library model by name."""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs

from compartments.library import ghosh, kaur, mokati, mondal, rai, textbook
from compartments.model.errors import unknown
from compartments.model.model import Model

_MODELS: dict[str, Callable[[], Model]] = {
    "mondal": mondal.build,
    "mondal_aware": mondal.build_aware,
    "rai": rai.build,
    "mokati": mokati.build,
    "kaur": kaur.build,
    "ghosh": ghosh.build,
    "sir": textbook.sir,
    "sis": textbook.sis,
    "sirs": textbook.sirs,
    "seir": textbook.seir,
    "ross_macdonald": textbook.ross_macdonald,
    "siwr": textbook.siwr,
    "two_strains": textbook.two_strains,
}


def names() -> tuple[str, ...]:
    """The names that ``load`` takes."""
    return tuple(_MODELS)


def scenarios(name: str) -> tuple[str, ...]:
    """A library model's scenarios. The first is its default."""
    return tuple(load(name).scenarios)


def load(name: str, scenario: str | None = None) -> Model:
    """A library model, with the values of a scenario (by default its first).

    >>> load("rai", "fig14").parameters["p"].value
    300.0
    """
    if not isinstance(name, str) or name.lower() not in _MODELS:
        raise unknown("library model", name, _MODELS)
    model = _built(name.lower())
    if scenario is None:
        scenario = next(iter(model.scenarios), None)
    return model if scenario is None else model.with_scenario(scenario)


@functools.cache
def _built(name: str) -> Model:
    model = _MODELS[name]()
    # Each scenario names every value that any other changes, so one never inherits from another.
    changed = {key for each in model.scenarios.values() for key in each.parameters}
    defaults = {key: x.value for key, x in model.parameters.items() if key in changed}
    return model.replace(
        scenarios=[
            attrs.evolve(each, parameters={**defaults, **each.parameters})
            for each in model.scenarios.values()
        ]
    )
