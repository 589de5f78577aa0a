"""The textbook models against their closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

import compartments as cm
from compartments import library

R0 = {
    "sir": "beta/gamma",
    "sis": "beta/gamma",
    "sirs": "beta/gamma",
    "seir": "beta*sigma/((sigma + mu)*(gamma + mu))",
    "ross_macdonald": "sqrt(a^2*b*c*m/(gamma*mu))",
    "siwr": "H*(beta_I + beta_W*alpha/xi)/(gamma + mu)",
    "two_strains": "max(beta_1/(gamma_1 + mu), beta_2/(gamma_2 + mu))",
}


def last(name, end):
    model = library.load(name)
    run = cm.simulate(model, [0, end])
    return {key: run[key][-1] for key in model.compartments}


@pytest.mark.parametrize("name", R0)
def test_r0_is_the_closed_form(name):
    model = library.load(name)
    expected = cm.parse(R0[name]).evaluate(model.constants)
    assert cm.next_generation(model).r0 == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", R0)
def test_everything_has_a_description_and_units(name):
    model = library.load(name)
    parts = [*model.compartments.values(), *model.parameters.values(), *model.definitions.values()]
    assert all(part.description and part.units for part in parts)
    assert model.description and model.end and model.time_unit == "day"


def test_sir_obeys_the_final_size_relation():
    escaped = -lambertw(-3 * 0.99 * np.exp(-3)).real / 3
    assert last("sir", 1000)["S"] == pytest.approx(1000 * escaped, rel=1e-6)


def test_sis_is_logistic():
    level, growth = 1000 * (1 - 1 / 3), 0.2
    expected = level / (1 + (level / 10 - 1) * np.exp(-growth * 20))
    assert last("sis", 20)["I"] == pytest.approx(expected, rel=1e-6)


def test_sirs_settles_at_its_endemic_state():
    assert last("sirs", 3000)["I"] == pytest.approx(1000 * (1 - 1 / 3) * 0.01 / 0.11, rel=1e-6)


def test_ross_macdonald_settles_at_its_endemic_prevalence():
    squared = 0.3**2 * 0.3 * 0.5 * 2 / (0.05 * 0.1)
    prevalence = (squared - 1) / (squared + 0.3 * 0.5 / 0.1)
    assert last("ross_macdonald", 1000)["I_h"] == pytest.approx(1000 * prevalence, rel=1e-6)


def test_the_faster_strain_leads_and_the_one_with_the_larger_r0_wins():
    early, late = last("two_strains", 10), last("two_strains", 3000)
    assert early["I_1"] > early["I_2"]
    assert late["I_1"] < 1e-6
    assert late["S"] == pytest.approx(1000 * 0.09 / 0.3, rel=1e-6)
