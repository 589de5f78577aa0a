"""Holding printed results against what a model's equations give."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import attrs
import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.model.display import (
    Block,
    Columns,
    ListResult,
    Result,
    Table,
    by_column,
    cell,
)
from compartments.model.errors import AnalysisError, ModelError, SimulationError, shorten
from compartments.model.expressions.expression import Expression, as_expression
from compartments.model.expressions.printing import number_text
from compartments.model.model import Model, as_model
from compartments.simulation.progress import progress_bar

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PRINTED = re.compile(rf"([-+]?{_NUMBER})(?:([-+]{_NUMBER})[ij])?")
_NEARBY_POINTS = 3


@attrs.frozen
class Claim:
    """A result as it is printed, and how to compute it from a model.

    ``printed`` is a number (as text, its digits say how precise it is), a list of numbers, a
    formula in the parameters, or True or False. ``compute`` takes the model with ``scenario`` and
    ``parameters`` applied. ``cause`` is shown only if the two differ.
    """

    statement: str
    printed: Any
    compute: Callable[[Model], Any]
    scenario: str | None = attrs.field(default=None, kw_only=True)
    parameters: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    #: A relative tolerance, in place of the digits printed.
    rtol: float | None = attrs.field(default=None, kw_only=True)
    #: Whether a list's order matters. That of eigenvalues does not.
    ordered: bool = attrs.field(default=True, kw_only=True)
    cause: str = attrs.field(default="", kw_only=True)
    #: Further results to show beside the computed one, by label.
    evidence: Mapping[str, Callable[[Model], Any]] = attrs.field(factory=dict, kw_only=True)


@attrs.frozen(repr=False)
class Verdict(Result):
    """One claim, checked. ``printed`` and ``computed`` are as a table shows them.

    ``value`` is what was computed, before it was rounded to be shown.
    """

    claim: Claim
    verdict: Literal["agrees", "differs", "undecided"]
    printed: str
    computed: str
    remark: str = ""
    value: Any = attrs.field(default=None, eq=False)

    def row(self) -> tuple[str, ...]:
        return self.claim.statement, self.printed, self.computed, self.verdict, self.remark

    def _blocks(self) -> Iterator[Block]:
        yield f"[{self.verdict}] {self.claim.statement}"
        rows = ("printed", self.printed), ("computed", self.computed), ("remark", self.remark)
        yield Table((), [row for row in rows if row[1]])


@attrs.frozen(repr=False)
class Verdicts(ListResult[Verdict]):
    """Checked claims, in the order given."""

    HEADER = ("Result", "Printed", "Computed", "Verdict", "Remark")
    _NOT_TYPESET = ("value",)
    verdicts: tuple[Verdict, ...]

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.verdicts)

    def __len__(self) -> int:
        return len(self.verdicts)

    @property
    def all_agree(self) -> bool:
        return all(each.verdict == "agrees" for each in self.verdicts)

    @property
    def summary(self) -> str:
        counts = [
            sum(x.verdict == word for x in self) for word in ("agrees", "differs", "undecided")
        ]
        return "Agree: {}. Differ: {}. Undecided: {}.".format(*counts)

    def _columns(self) -> Columns:
        yield from by_column([x.lower() for x in self.HEADER], (x.row() for x in self))
        yield "value", [float(x.value) if isinstance(x.value, Real) else np.nan for x in self]

    def _blocks(self) -> Iterator[Block]:
        for each in self.verdicts:
            yield from each._blocks()
        yield self.summary

    def _repr_html_(self) -> str:
        return Table(self.HEADER, [each.row() for each in self.verdicts]).html()


def check_claims(
    model: Model, claims: Iterable[Claim], *, progress: bool | None = None
) -> Verdicts:
    """Compute each claim now, and say whether what is printed agrees.

    A number agrees if it is the computed one rounded (or, from three figures on, cut short). A
    formula must agree at the model's values and at others nearby, so that two parameters which
    happen to be equal cannot hide a slip. A claim whose analysis is refused is undecided.

    >>> claim = Claim("R0", "15.6", lambda model: cm.next_generation(model).r0)
    >>> check_claims(library.load("mokati"), [claim])[0].verdict
    'agrees'
    """
    model, claims, verdicts = as_model(model), list(claims), []
    with progress_bar(len(claims), "claim", progress) as bar:
        for claim in claims:
            verdicts.append(_checked(model, claim))
            bar.update()
    return Verdicts(tuple(verdicts))


def _checked(model: Model, claim: Claim) -> Verdict:
    if not isinstance(claim, Claim) or not callable(claim.compute):
        raise ModelError(
            f"{shorten(repr(claim))} is not a claim that can be checked. Write "
            'Claim("R0", "1.81", lambda model: cm.next_generation(model).r0).'
        )
    model = model.with_scenario(claim.scenario) if claim.scenario else model
    model, printed = model.with_parameters(claim.parameters), claim.printed
    shown, remark = _shown(printed), claim.cause
    is_formula = isinstance(printed, Expression | str) and not _digits(printed)
    formula = model.meaning.constant(as_expression(printed), "the formula") if is_formula else None
    try:
        computed = claim.compute(model)
        evidence = {label: compute(model) for label, compute in claim.evidence.items()}
    except (AnalysisError, SimulationError) as error:
        return Verdict(claim, "undecided", shown, "", str(error))
    if formula is None:
        agrees = _agrees(printed, computed, claim)
    else:
        value = float(formula.evaluate(model.constants))
        shown, agrees = f"{shown} = {value:.7g}", _close(value, computed, claim.rtol)
        if agrees and formula.names() and (elsewhere := _parting(model, formula, claim)):
            agrees, remark = False, f"{elsewhere} {claim.cause}".strip()
    verdict: Literal["agrees", "differs"] = "agrees" if agrees else "differs"
    found = _shown(computed, 7) + (f" ({_shown(evidence, 7)})" if evidence else "")
    return Verdict(claim, verdict, shown, found, "" if agrees else remark, computed)


def _close(value: float, computed: Any, rtol: float | None) -> bool:
    if computed is None or np.ndim(computed):
        return False
    return bool(abs(value - computed) <= (rtol or tol.RELIABLE) * abs(computed))


def _parting(model: Model, formula: Expression, claim: Claim) -> str:
    """Where a formula that fits the model's values stops fitting, if it does nearby."""
    random = np.random.default_rng(0)
    values = {name: x for name, x in model.constants.items() if name in model.parameters}
    for _ in range(_NEARBY_POINTS):
        try:
            nearby = model.with_parameters(
                {k: x * random.uniform(0.99, 1) for k, x in values.items()}
            )
            computed = claim.compute(nearby)
        except (AnalysisError, SimulationError, ModelError):
            continue
        value = float(formula.evaluate(nearby.constants))
        if computed is not None and not _close(value, computed, claim.rtol):
            return (
                "They are equal at these values only: with each parameter moved by up to 1%, the "
                f"formula gives {value:.7g} and the equations {_shown(computed, 7)}."
            )
    return ""


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _digits(printed: object) -> tuple[Decimal, ...]:
    """The real and imaginary parts of a printed number, or nothing if it is not one."""
    if isinstance(printed, complex):
        printed = f"{number_text(printed.real)}{printed.imag:+}i"
    match = _PRINTED.fullmatch(str(printed).replace("−", "-").replace(" ", ""))
    return tuple(Decimal(part) for part in match.groups() if part) if match else ()


def _agrees(printed: Any, computed: Any, claim: Claim) -> bool:
    if isinstance(printed, bool) or printed is None:
        truth = bool(computed) if isinstance(computed, np.bool_) else computed
        if not (truth is None or printed is None or isinstance(truth, bool)):
            raise ModelError(
                f"Claim {claim.statement!r} is True or False, but computes {shorten(repr(truth))}. "
                "Let compute return True or False."
            )
        return printed is truth
    if isinstance(printed, Mapping):
        known = isinstance(computed, Mapping) and printed.keys() <= computed.keys()
        return known and all(_agrees(x, computed[name], claim) for name, x in printed.items())
    if _is_list(printed):
        if not _is_list(computed) or len(printed) != len(computed):
            return False
        from scipy.optimize import linear_sum_assignment

        fits = np.array([[_agrees(x, y, claim) for y in computed] for x in printed], dtype=bool)
        fits = fits.reshape(len(printed), len(printed))
        return bool(
            (fits.diagonal() if claim.ordered else fits[linear_sum_assignment(~fits)]).all()
        )
    if not (digits := _digits(printed)):
        raise ModelError(
            f"Claim {claim.statement!r} prints {shorten(repr(printed))}, which is not a number. "
            'Write it as "1.81", "2.8e-5" or "-0.2+1.1i".'
        )
    if computed is None or _is_list(computed) or isinstance(computed, Mapping):
        return False
    value = complex(computed)
    if claim.rtol is not None:
        return abs(complex(*map(float, digits)) - value) <= claim.rtol * abs(value)
    imaginary = digits[1] if len(digits) == 2 else digits[0] * 0
    return _same_digits(digits[0], value.real) and _same_digits(imaginary, value.imag)


def _same_digits(printed: Decimal, value: float) -> bool:
    _, figures, exponent = printed.as_tuple()
    # No solver is exact, so digits past the ninth are not held against a printed value.
    unit = max(10.0 ** int(exponent), 2 * tol.AGREE * abs(value))
    excess = (value - float(printed)) * (-1 if printed < 0 else 1) / unit
    return abs(excess) <= 0.5 + tol.SAME_POINT or (len(figures) >= 3 and 0 <= excess < 1)


def _shown(value: Any, figures: int | None = None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_shown(x, figures)}" for name, x in value.items())
    if value is None or (_is_list(value) and not len(value)):
        return "none"
    if _is_list(value):
        return ", ".join(
            f"({_shown(x, figures)})" if _is_list(x) else _shown(x, figures) for x in value
        )
    if figures and isinstance(value, float | complex):
        return cell(value) if value.imag else f"{value.real + 0.0:.{figures}g}"
    return str(value)
