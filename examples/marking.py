"""Marks the notebooks' exercises. Keep this file beside them.

The right answers are closed forms or published figures, so they do not rest on the package.
"""

import math
import numbers
import random

from scipy.special import lambertw

import compartments as cm

TOLERANCE = 0.005
"""Three significant figures are enough for a number."""

_REACH_I = 0.925 / (1.075 * 2.298)
_DIRECT = 500 / 0.15 * 0.0125 * _REACH_I
_WATER = 500 / 0.15 * (0.0005 * 365.25) * 5 / (1000 * 0.06) * _REACH_I

# A number, a formula, or a model's equations; then a hint.
ANSWERS = {
    "1.1": (2.5 / 4, "R0 = beta/gamma, and 1/gamma is the infectious period."),
    "1.2": (
        1 + lambertw(-3 * 0.99 * math.exp(-3)).real / 3,
        "Run until I is almost 0, and read R as a share of N.",
    ),
    "1.3": (
        {"S": "omega*R - beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I - omega*R"},
        "The new flow runs from R to S, at the rate omega for each person in R.",
    ),
    "2.1": (0.0003 * 5000 / 0.1, "Under mass action, R0 grows in proportion to the population."),
    "2.2": (
        "beta*Lambda/(mu*h*(gamma + mu))",
        "For small I, I/(h + I) is I/h. Without infection, S is Lambda/mu.",
    ),
    "2.3": (
        (0.0003 * 10 / 0.11 - 0.01) / (0.0003 + 0.01 * 0.05),
        "Take I at the stable one of cm.equilibria(...).",
    ),
    "3.1": (
        "sigma/(sigma + mu)*beta*((1 - p)/(gamma + mu) + p*epsilon/(gamma + mu))",
        "Multiply the chance of surviving E by the mean of the two routes' cases.",
    ),
    "3.2": (0.05 * 0.1 / (0.3**2 * 0.3 * 0.5), "Set the formula for R0 to 1 and solve for m."),
    "3.3": (
        "beta*sigma*(rho + mu)/((sigma + mu)*mu*(gamma + rho + mu))",
        "R can become infectious again, so it is infected, and relapse belongs to V.",
    ),
    "4.1": (
        40000 * (2.8e-5 + 0.0005 * 5 / (1000 * 0.06)) / 0.63,
        "Choose the other disease-free state with at=.",
    ),
    "4.2": (
        40000 * (2.8e-5 - 2e-5 * 20 / 80 + 0.0005 * 5 / (1000 * 0.06)) / 0.63,
        "Remove the flow, or set Phi to 0.",
    ),
    "4.3": (0.53333, "Compute R0 on a fine grid of k_1 from 0 to 1. This is the paper's Figure 3."),
    "5.1": (math.pi / (2 * 0.25), "The equilibrium is stable until r*tau = pi/2."),
    "5.2": (2 * math.pi / 0.0552064, "The period is 2*pi over the crossing's frequency."),
    "5.3": (118.531, "Look at the second of the stable intervals."),
    "6.1": (_WATER / (_DIRECT + _WATER), "Divide the water route's part of R0 by R0."),
    "6.2": (1 - 1 / (_DIRECT + _WATER), "Both routes shrink alike, so R0 becomes (1 - u)*R0."),
    "6.3": (
        (_DIRECT + _WATER) * (0.15 + 0.1 * 2) / (0.15 + 2),
        "Use builders.add_vaccination. A leaky vaccine leaves 1 - efficacy of the risk.",
    ),
}


def _values(*formulas):
    """Random values for the names in some formulas."""
    draw = random.Random(0).uniform
    names = sorted({name for formula in formulas for name in formula.names()})
    return [{name: draw(0.1, 0.9) for name in names} for _ in range(5)]


def _same_formula(given, expected):
    given, expected = cm.parse(str(given)), cm.parse(str(expected))
    pairs = ((given.evaluate(x), expected.evaluate(x)) for x in _values(given, expected))
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in pairs)


def _same_equations(model, expected):
    totals = {name: x.expression for name, x in model.definitions.items()}
    return model.equations.keys() == expected.keys() and all(
        _same_formula(model.equations[name].substitute(totals), cm.parse(text).substitute(totals))
        for name, text in expected.items()
    )


def verdict(exercise, answer):
    """What ``mark`` prints."""
    expected, hint = ANSWERS[exercise]
    if answer is ...:
        return "Not answered yet."
    if isinstance(expected, dict):
        if not isinstance(answer, cm.Model):
            return "The answer is a model: the result of build()."
        right = _same_equations(answer, expected)
    elif isinstance(expected, str):
        try:
            right = _same_formula(answer, expected)
        except cm.ExpressionError as error:
            return f"The answer is a formula, such as 'beta/gamma'. {error}"
    elif isinstance(answer, numbers.Real):
        right = math.isclose(answer, expected, rel_tol=TOLERANCE)
    else:
        return "The answer is a number."
    return "Correct." if right else f"Not yet. {hint}"


def mark(exercise, answer):
    """Say whether an answer is right, with a hint if it is not."""
    print(f"Exercise {exercise}: {verdict(exercise, answer)}")
