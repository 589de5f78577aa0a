"""Reading units, and finding those that disagree."""

import math

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import compartments as cm
from compartments import builders, library
from compartments.model.units import read_units


def ratio(one, other):
    quotient = read_units(one) / read_units(other)
    return None if quotient.dimensions else math.exp(quotient.log_size)


@pytest.mark.parametrize(
    "text",
    [
        "per person per day",
        "1/(person*day)",
        "1/person/day",
        "/people/Days",
        "per person-day",
        "person^-1 day^-1",
        "individual⁻¹·d⁻¹",
        "person-1 day-1",
        "(person day)**-1",
        "$person^{-1} day^{-1}$",
        "1/person day^(-1)",
        "per_person_per_day",
        "per infected individual per day",
    ],
)
def test_spellings_of_one_unit(text):
    assert ratio(text, "1/(person day)") == pytest.approx(1)


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("year", "days", 365.25),
        ("weekly", "1/day", 1 / 7),
        ("cells/mm^3", "cell/µL", 1),
        ("cells/mm³", "cells per ml", 1000),
        ("10^6 cells", "cell", 1e6),
        ("per 100,000 person-years", "1/person/year", 1e-5),
        ("%", "dimensionless", 0.01),
        ("mosquitoes", "Mosquito", 1),
        ("viruses", "virus", 1),
        ("bacteria/m3", "bacterium/L", 1e-3),
        ("-", "1", 1),
        ("mM", "mm", None),
        ("person", "mosquito", None),
    ],
)
def test_conversions(one, other, expected):
    assert ratio(one, other) == (expected and pytest.approx(expected))


@pytest.mark.parametrize("text", ["1/", "(day", "day)", "per", "0/day", "a;b", "(" * 500, "d^x"])
def test_what_is_no_unit_is_not_read(text):
    assert read_units(text) is None


@given(st.text("dayper /*^()-+.e0129%#µ²⁻_,", max_size=14) | st.text(max_size=6))
def test_any_text_is_read_or_reported(text):
    assert {x.kind for x in cm.check(with_units(library.load("sir"), gamma=text))} <= {"units"}


def with_units(model, bare=False, **units):
    """The model with some units changed; with ``bare``, only parameters keep theirs."""

    def changed(parts, drop):
        return [
            attrs.evolve(x, units=units.get(k, "" if drop else x.units)) for k, x in parts.items()
        ]

    return model.replace(
        compartments=changed(model.compartments, bare),
        definitions=changed(model.definitions, bare),
        parameters=changed(model.parameters, False),
    )


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("name", ["sir", "sirs", "seir", "two_strains"])
def test_any_one_rate_per_year_is_blamed_and_converted(name, bare):
    model = library.load(name)
    assert cm.check(with_units(model, bare)).ok
    for parameter, value in model.constants.items():
        (finding,) = cm.check(with_units(model, bare, **{parameter: "per year"}))
        assert finding.subject == parameter
        assert f"which gives {value / 365.25:.6g}" in finding.remedy


@pytest.mark.parametrize("name", ["siwr", "ross_macdonald"])
def test_years_are_found_among_other_units(name):
    model = library.load(name)
    for parameter, part in model.parameters.items():
        if "day" in part.units:
            wrong = with_units(model, **{parameter: part.units.replace("day", "year")})
            assert [x.subject for x in cm.check(wrong)] == [parameter]


def test_days_and_years_are_caught_with_no_other_units_at_all():
    model = with_units(library.load("seir"), True, mu="1/year").replace(time_unit="")
    (finding,) = cm.check(model)
    assert finding.subject == "mu" and "going by the units of" in finding.problem


def sir_with(rate, **parameters):
    b = builders.ModelBuilder.from_model(library.load("sir")).flow("S", "R", rate, "extra")
    for name, units in parameters.items():
        b.parameter(name, 0.5, units=units)
    return b.build()


@pytest.mark.parametrize(
    ("rate", "units"),
    [
        ("m/365*S", {"m": "1/year"}),
        ("0.5*m*S/7", {"m": "per week"}),
        ("S/(30*D)", {"D": "months"}),
        ("0.01*S", {}),
        ("m*S/y", {"m": "1/year", "y": "days/year"}),
        ("m*k*S", {"m": "1/year", "k": ""}),
        ("c*p*S*I/N", {"c": "contacts per person per day", "p": "probability"}),
        ("m*S", {"m": "per capita per day"}),
        ("m*S", {"m": "per unit time"}),
        ("m*S*I/(1 + I)", {"m": "1/day"}),
        ("m*S*I^p", {"m": "1/day", "p": "1"}),
        ("m*(1 - p/100)*S", {"m": "1/day", "p": "%"}),
        ("m*S*(1 + cos(2*pi*t/365))", {"m": "1/day"}),
        ("m*S*exp(-gamma*D)*I(t - D)/N", {"m": "1/day", "D": "days"}),
    ],
)
def test_units_that_agree(rate, units):
    assert list(cm.check(sir_with(rate, **units))) == []


@pytest.mark.parametrize(
    ("rate", "units", "subject", "words"),
    [
        ("m*S*I", {"m": "1/day"}, "m", "must be in 1/(day person)"),
        ("m*365*S", {"m": "1/year"}, "m", "1/year to 1/day"),
        ("0.5*m*S", {"m": "1/year"}, "m", "1/year to 1/day"),
        ("(gamma + m)*S", {"m": "1/week"}, "m", "gives 0.0714286"),
        ("S/D", {"D": "years"}, "D", "gives 182.625"),
        ("gamma*S*I(t - D)/N", {"D": "weeks"}, "D", "gives 3.5"),
        ("gamma*S*exp(-gamma*D)", {"D": "hours"}, "D", "exp needs a pure number"),
        ("gamma*(1 - p)*S", {"p": "%"}, "p", "gives 0.005"),
        ("gamma*S*I/(h + I)", {"h": "cells/mm^3"}, "h", "must be in person"),
        ("gamma*S*(t > D)", {"D": "year"}, "D", "gives 182.625"),
        ("c*p*S", {"c": "contacts/year", "p": "1"}, "c", "contacts/day"),
        ("m*S", {"m": "__import__('os')"}, "m", "cannot be read"),
    ],
)
def test_units_that_disagree(rate, units, subject, words):
    (finding,) = cm.check(sir_with(rate, **units))
    assert (finding.kind, finding.subject) == ("units", subject)
    assert words in str(finding)


def test_a_transfer_between_unlike_things():
    b = builders.ModelBuilder.from_model(library.load("siwr")).flow("I", "W", "gamma*I", "spill")
    (finding,) = cm.check(b.build())
    assert "W changes in cell/(mL day)" in finding.problem
