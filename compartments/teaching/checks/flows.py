"""Flows that take from an empty compartment, and flows whose people go nowhere."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.r0.conditions import quoted
from compartments.model.errors import listing
from compartments.model.expressions.expression import Expression, Name, Past, is_op
from compartments.model.expressions.names import TIME
from compartments.model.model import Model
from compartments.model.parts import Flow, base_name
from compartments.model.rates.forms import forms_of
from compartments.model.rates.links import stay_of
from compartments.teaching.checks.findings import Finding
from compartments.teaching.checks.samples import SAMPLES, Trial


def outflows(trial: Trial) -> Iterator[Finding]:
    reported = set[str]()
    for flow in trial.model.flows.values():
        if base_name(flow) not in reported and (
            finding := _overdrawn(trial, flow) or _negative(trial, flow)
        ):
            reported.add(base_name(flow))
            yield finding


def _overdrawn(trial: Trial, flow: Flow) -> Finding | None:
    model, source = trial.model, flow.source
    rate = model.rate(flow.name)
    if (
        source is None
        or model.compartments[source].signed
        or forms_of(model).per_head(rate, source)
        or stay_of(flow)
    ):
        return None
    usual = np.nan_to_num(np.abs(trial.sample(rate)), posinf=0).max()
    if not (trial.sample(rate, empty=source) > tol.UNDECIDED * usual).any():
        return None
    problem = (
        f"Flow {quoted(model, flow)} goes on when {source} is empty, so {source} can turn negative."
    )
    if lags := _lags(model, rate):
        remedy = (
            "For a fixed stay, use stay(), or one flow with transit= and survival=. For a delayed "
            "response, "
            f"keep {source} in the present and name what lags: Delayed(law, lag, of=...)."
        )
        inflows = [x for x in model.flows.values() if x.target == source]
        if _is_made_of(trial, flow, inflows):
            # What came in a fixed time ago leaves now: sound, if the start holds those people.
            owed = _at_start(model, rate) * max(lags)
            if model.initial[source] >= owed:
                return None
            remedy = (
                f"A constant history takes {owed:.4g} out of it during the first lag, so start it "
                "with at least that, or write the stay as one flow with transit= and survival=."
            )
    elif source in model.reads(rate) or not model.reads(rate) - model.constants.keys():
        remedy = (
            f"For a rate per head, multiply by {source} or use Linear(...). "
            f"For a fixed capacity, multiply by {source}/({source} + half)."
        )
    else:
        remedy = f"Give the rate a factor {source}, or check that the flow has the right source."
    return Finding("outflow", base_name(flow), problem, remedy)


def _lags(model: Model, rate: Expression) -> list[float]:
    past = [x for x in forms_of(model).nodes(rate) if isinstance(x, Past)]
    return [float(x.lag.evaluate(model.constants)) for x in past]


def _at_start(model: Model, rate: Expression) -> float:
    values = {**model.constants, **model.initial, TIME: 0.0}
    for name, expression in model.meaning.quantities.items():
        values[name] = expression.evaluate(values)
    return float(rate.evaluate(values))


def _negative(trial: Trial, flow: Flow) -> Finding | None:
    model, target = trial.model, flow.target
    rate = model.meaning.arrivals[flow.name]
    if (
        target is None
        or model.compartments[target].signed
        or forms_of(model).per_head(rate, target)
    ):
        return None
    names = rate.names()
    if any(x in model.compartments and model.compartments[x].signed for x in names):
        return None
    if not any((trial.sample(x, empty=target) < 0).any() for x in _signed_factors(model, rate)):
        return None
    usual = np.nan_to_num(np.abs(trial.sample(rate)), posinf=0).max()
    if not (trial.sample(rate, empty=target) < -tol.UNDECIDED * usual).all():
        return None
    return Finding(
        "outflow",
        base_name(flow),
        f"Flow {quoted(model, flow)} is negative when {target} is empty, so it drains {target} "
        "below 0.",
        f"Check its signs and values (a share above 1?), or write the loss as a flow out of "
        f"{target} that has a factor {target}.",
    )


def _signed_factors(model: Model, node: Expression) -> Iterator[Expression]:
    """The factors that may be negative. The others, such as long totals, need no trial."""
    if is_op(node, "*", "/"):
        for factor in node.children:
            yield from _signed_factors(model, factor)
    elif any(is_op(x, "neg") for x in node.walk()) or any(
        model.constants.get(x, 0) < 0 for x in node.names()
    ):
        yield node


def _is_made_of(trial: Trial, flow: Flow, others: Sequence[Flow], *more: Expression) -> bool:
    """Whether a flow's rate is a weighted sum of some others' and of ``more``, lags aside."""
    if not others:
        return False
    terms = [*(trial.model.rate(x.name) for x in (flow, *others[: SAMPLES // 2])), *more]
    rates = np.nan_to_num([trial.sample(x) for x in terms], posinf=0, neginf=0)
    rates /= np.abs(rates).max(axis=1, keepdims=True).clip(tol.TINY)
    weights = np.linalg.lstsq(rates[1:].T, rates[0])[0]
    return bool(np.abs(weights @ rates[1:] - rates[0]).max() < tol.HALF_DIGITS)


def is_undeclared_exit(model: Model, flow: Flow) -> bool:
    """Whether individuals leave the model by a flow that is not declared a death."""
    return flow.target is None and not flow.death and flow.source in model.roles.population


def lost_transfers(trial: Trial) -> Iterator[Finding]:
    """Exits that another compartment drives, and for which nothing gains."""
    model, reported = trial.model, set[str]()
    driven = defaultdict[str, list[Flow]](list)
    for flow in model.flows.values():
        if flow.target is not None:
            groups = {group for need in trial.drivers.of_flows[flow.name] for group in need}
            for name in {name for group in groups if len(group) == 1 for name in group}:
                driven[name].append(flow)
    for flow in model.flows.values():
        if base_name(flow) in reported or not flow.source or not is_undeclared_exit(model, flow):
            continue
        source = flow.source
        meetings = [x for x in trial.drivers.of_flows[flow.name] if len(x) > 1]
        others = {x for need in meetings for group in need if source not in group for x in group}
        # A virion is used up by the infection that it causes in another compartment.
        gains = [x for x in driven[source] if x.source != source]
        # Crowding by the whole population is no other compartment's doing.
        others &= model.roles.drivers(model.rate(flow.name)) if others else set()
        if not others or _is_made_of(trial, flow, gains, Name(source)):
            continue
        reported.add(base_name(flow))
        yield Finding(
            "nowhere",
            base_name(flow),
            f"Flow {quoted(model, flow)} takes people out of {source} at a rate set by "
            f"{listing(sorted(others), 4)}, and they arrive nowhere.",
            "Give it a target. If they do die or leave for good, declare it with death=True.",
        )
