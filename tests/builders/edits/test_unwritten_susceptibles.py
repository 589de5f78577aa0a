"""Models whose susceptibles stand in the rates as N - I, held against those that write S out."""

import numpy as np
import pytest

import compartments as cm
from compartments import builders as B

VALUES = {"b": 0.3, "g": 0.1, "N": 1000, "s": 0.2, "k": 0.5, "w": 0.02}
SIS = "S' = -b*S*I/N + g*I; I' = b*S*I/N - g*I"
SEIRS = "E' = b*(I + k*E)*{S}/N - s*E; I' = s*E - g*I; R' = g*I - w*R"
FULL_SEIRS = "S' = w*R - b*(I + k*E)*S/N;" + SEIRS.format(S="S")
PAIRS = [
    ("I' = b*I*(N - I)/N - g*I", SIS),
    ("I' = b*I - b*I^2/N - g*I", SIS),
    ("I' = b*I*S/N - g*I; S = N - I", SIS),
    (SEIRS.format(S="(N - E - I - R)"), FULL_SEIRS),
    (SEIRS.format(S="S") + "; S = N - E - I - R", FULL_SEIRS),
]
C = np.array([[2, 1], [0.5, 0.1]])


def read(text):
    infected = [x for x in "EI" if f"{x}'" in text]
    initial = {"I": 10} | ({"S": 990} if "S'" in text else {})
    return B.from_equations(text, VALUES, infected=infected, initial=initial)


def r0(model):
    return cm.next_generation(model).r0


def assert_alike(first, second):
    assert r0(first) == pytest.approx(r0(second))
    np.testing.assert_allclose(*(cm.simulate(x, [0, 9, 40])["I"] for x in (first, second)), 1e-5)


@pytest.mark.parametrize(("short", "full"), PAIRS)
@pytest.mark.parametrize(
    "options", [{}, {"contacts": C}, {"mixing": C}, {"reads": {"infection": "mixed"}}]
)
def test_strata_mix(short, full, options):
    options = {"shares": [1, 3], "values": {"g": [0.1, 0.5]}, **options}
    assert_alike(*(B.stratify(read(x), "a", 2, **options) for x in (short, full)))


@pytest.mark.parametrize(("short", "_"), PAIRS[:3])
def test_r0_in_strata(short, _):
    assert r0(B.stratify(read(short), "a", 2, values={"g": [0.1, 0.5]})) == pytest.approx(1.8)
    model = B.stratify(read(short), "a", 2, contacts=C, amounts={"N": [100, 900]})
    assert r0(model) == pytest.approx(3 * max(np.linalg.eigvals(C)))


@pytest.mark.parametrize(("short", "full"), PAIRS)
@pytest.mark.parametrize(
    "edit",
    [
        lambda m: B.insert_compartment(m, "infection", "L", 0.2, deaths=False),
        lambda m: B.add_quarantine(m, 0.05, source="I", infectiousness=0.3),
        lambda m: B.add_stages(m, "I", 2),
    ],
)
def test_newcomers_are_not_susceptible(short, full, edit):
    assert_alike(edit(read(short)), edit(read(full)))


def test_ross_and_macdonald_in_patches():
    text = "x' = m*a*b*y*(1 - x) - r*x; y' = a*c*x*(1 - y) - mu*y"
    values = {"m": 5, "a": 0.3, "b": 0.5, "c": 0.4, "r": 0.05, "mu": 0.1}
    base = B.from_equations(text, values, infected="x, y")
    model = B.stratify(base, "patch", 2, contacts=C, values={"r": [0.05, 0.2]})
    cycle = 0.75 / 0.1 * C @ (0.12 * C / np.array([0.05, 0.2]))
    assert r0(model) ** 2 == pytest.approx(max(np.linalg.eigvals(cycle)))


def test_only_the_vectors_are_unwritten():
    text = "S' = g*I - b*S*Y/N; I' = b*S*Y/N - g*I; Y' = k*I*(M - Y)/N - w*Y"
    model = B.from_equations(text, VALUES | {"M": 500}, infected="I Y", initial={"S": 1000})
    assert r0(model) ** 2 == pytest.approx(0.3 / 0.02 * 0.25 / 0.1)
    assert r0(B.stratify(model, "p", 2, contacts=C)) == pytest.approx(
        r0(model) * max(np.linalg.eigvals(C))
    )


def test_what_cannot_be_told_is_a_warning():
    with pytest.warns(cm.CompartmentsWarning, match="keeps its size"):
        B.stratify(read(PAIRS[0][0]), "a", 2, ageing=0.1)
    linear = B.add_flow(read("I' = -g*I"), None, "I", "b*I", "infection", infection=True)
    values = {"g": [0.1, 0.5]}
    with pytest.warns(cm.CompartmentsWarning, match="infects only itself"):
        B.stratify(linear, "a", 2, values=values)
    mixed = B.stratify(linear, "a", 2, values=values, reads={"infection": "mixed"})
    assert r0(mixed) == pytest.approx(1.8)


def test_susceptibles_that_are_multiplied_out_are_factored_or_else_refused():
    model = B.replace_flow(read(PAIRS[0][0]), "infection", "b*I - b*I^2/N")
    assert_alike(*(B.stratify(x, "a", 2, contacts=C) for x in (model, read(SIS))))
    assert_alike(*(B.add_quarantine(x, 0.05) for x in (model, read(SIS))))
    terms = "b*I + k*E - (b*I*I + b*I*E + b*I*R + k*E*I + k*E*E + k*E*R)/N"
    model = B.replace_flow(read(PAIRS[3][0]), "infection", terms)
    with pytest.raises(cm.ModelError, match="as a product"):
        B.stratify(model, "a", 2)
    with pytest.raises(cm.ModelError, match="as a product"):
        B.add_quarantine(model, 1, source="I")


def test_the_recovered_may_be_the_unwritten_class():
    full = "S' = w*R - b*S*I/N; I' = b*S*I/N - g*I; R' = g*I - w*R"
    short = "S' = w*(N - S - I) - b*S*I/N; I' = b*S*I/N - g*I"
    pair = (B.insert_compartment(read(x), "infection", "E", 0.2) for x in (short, full))
    assert_alike(*pair)


def test_shares_follow_the_initial_sizes():
    sizes = {"S": [100, 890], "I": [0, 10]}
    model = B.stratify(read(SIS), "a", 2, contacts=C, initial=sizes)
    assert r0(model) == pytest.approx(6.703, abs=1e-3)
    with pytest.warns(cm.CompartmentsWarning, match="Make shares= agree"):
        B.stratify(read(SIS), "a", 2, contacts=C, initial=sizes, shares=[1, 1])
    counted = B.stratify(read(SIS), "a", 2, contacts=C, amounts={"N": [100, 900]})
    assert r0(counted) == pytest.approx(6.703, abs=1e-3)
    with pytest.warns(cm.CompartmentsWarning, match="N_a1 is 100 and its stratum starts with 500"):
        B.stratify(read(SIS), "a", 2, amounts={"N": [100, 900]}, shares=[1, 1])
    with pytest.raises(cm.ModelError, match="Give shares="):
        B.stratify(read(SIS), "a", 2, contacts=C, migration=[[0, 1], [2, 0]])
    seeded = B.stratify(read(SIS), "a", 2, contacts=C, initial={"I": [10, 0]})
    assert seeded.initial["S_a1"] == 495
