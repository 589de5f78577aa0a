"""A dictionary that refuses to change."""

from __future__ import annotations

from typing import Any, NoReturn, TypeVar

from compartments.model.errors import ModelError

V = TypeVar("V")


class FrozenDict(dict[str, V]):
    """Compiled code is cached beside a model, so an edit in place would be silently ignored."""

    __slots__ = ()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ModelError(
            "A model is frozen. Use with_parameters(), with_initial() or ModelBuilder.from_model(),"
            " or edit model.graph.copy() and pass it to Model.from_graph()."
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)
