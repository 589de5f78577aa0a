import numpy as np
import pytest
import sympy
from quick import make, sir
from scipy.integrate import solve_ivp

import compartments as cm
from compartments import library
from compartments.compiler.function import NO_PAST
from compartments.model.expressions.operations import UNARY

RATES = [f"{name}(X*Y + {int(name == 'acosh')})" for name in UNARY] + [
    "X^Y",
    "X^k/Y",
    "min(X, Y^2, k)*max(X, Y)",
    "mod(3*X, Y)",
    "piecewise(sqrt(-X), X < 0, X*Y)",
    "X*(Y > X and not k < 0)",
    "k*X/Y + 2*Y/X - X*X + t*Y + 3",
]


def central_differences(function, y, step=1e-6):
    shifts = np.diag(step * np.abs(y))
    return np.transpose([(function(y + d) - function(y - d)) / (2 * d.sum()) for d in shifts])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("copies", [1, 400])
def test_value_and_jacobian_of_every_operation(rate, copies):
    """With many copies, index arrays and the sparse chain rule replace straight-line code."""
    template = cm.parse(rate)
    model = make(
        {f"{x}{n}": 0 for n in range(copies) for x in "XY"},
        *(
            (f"X{n}", f"Y{n}", template.substitute({"X": f"X{n}", "Y": f"Y{n}"}))
            for n in range(copies)
        ),
        k=1.5,
    )
    system, point = cm.compile_model(model), np.array([0.3, 0.7])

    def expected(y):
        return np.array([-1, 1]) * template.evaluate({"X": y[0], "Y": y[1], "k": 1.5, "t": 2})

    state = np.tile(point, copies)
    assert system.rhs(2, state) == pytest.approx(np.tile(expected(point), copies), rel=1e-13)
    jacobian = np.kron(np.eye(copies), central_differences(expected, point))
    np.testing.assert_allclose(system.jacobian(2, state), jacobian, rtol=1e-7, atol=1e-9)
    assert np.array_equal(system.sparse_jacobian(2, state).toarray(), system.jacobian(2, state))


@pytest.mark.parametrize("name", ["mondal", "rai", "mokati", "kaur", "ghosh"])
def test_jacobian_is_sympys(name):
    model = library.load(name)
    system = cm.compile_model(model)
    equations = sympy.Matrix(list(system.equations.values())).replace(
        sympy.Function("I"), lambda _: sympy.Symbol("I")
    )
    exact = equations.jacobian([sympy.Symbol(x) for x in system.states])
    exact = exact.subs({sympy.Symbol(k): x for k, x in (model.constants | model.initial).items()})
    np.testing.assert_allclose(
        system.jacobian(0, system.initial), np.array(exact, float), rtol=1e-12
    )


def test_two_tables_stay_two_functions():
    model = sir(beta=cm.Interpolated([0, 1], [3, 4]), gamma=cm.Interpolated([0, 1], [1, 2]))
    calls = cm.compile_model(model).equations["I"].atoms(sympy.Function)
    assert set(map(str, calls)) == {"beta(t)", "gamma(t)"}
    assert float(cm.next_generation(model, time=1).symbolic.r0) == 2


def test_it_plugs_into_solve_ivp():
    system = cm.compile_model(library.load("mondal"))
    run = solve_ivp(
        system.rhs,
        (0, 365),
        system.initial,
        "Radau",
        jac=system.jacobian,
        rtol=1e-8,
        vectorized=True,
    )
    assert run.y[:2, -1] == pytest.approx([1220, 5872.911865], rel=1e-6)


def test_a_plain_solver_is_warned_of_what_it_misses():
    system = cm.compile_model(library.load("rai").with_parameters(tau=19))
    with pytest.warns(cm.CompartmentsWarning, match="leave out this model's delays"):
        system.rhs(0, system.initial)


def test_a_state_of_the_wrong_length():
    with pytest.raises(cm.ModelError, match="Give 3 values"):
        cm.compile_model(sir()).rhs(0, [1, 2])


def test_strata_add_no_groups_of_work():
    def groups(count):
        each = range(count)
        force = {f"f{i}": "+".join(f"{i + j + 2}*I{j}/(S{j} + I{j})" for j in each) for i in each}
        flows = ((f"S{n}", f"I{n}", f"beta*S{n}*f{n}") for n in each)
        model = make({f"{x}{n}": 1 for n in each for x in "SI"}, *flows, define=force, beta=1)
        return len(cm.compile_model(model).derivative.plan.groups)

    assert groups(5) == groups(40)


def test_doubling_definitions_cost_no_more_than_their_text():
    chain = {f"q{n + 1}": f"(q{n} + q{n})/2" for n in range(3000)} | {"q0": "X"}
    system = cm.compile_model(make({"X": 3}, ("X", None, "q3000(t - 1)"), define=chain))
    assert system.evaluate(0, np.array([3.0]), np.array([5.0])) == pytest.approx([-5])
    with pytest.raises(cm.NoClosedFormError, match="too large"):
        _ = system.equations


def test_many_parameter_sets_at_once():
    system = cm.compile_model(sir())
    sets = np.array([[0.3, 0.6], [0.1, 0.4]])
    slopes = system.derivative.batch(0, system.initial, NO_PAST, sets)
    assert slopes[1] == pytest.approx([1.97, 1.94])
