"""Further states, against closed forms."""

import numpy as np
import pytest
from quick import make

import compartments as cm
from compartments import builders
from compartments.compiler.derivatives import gradients
from compartments.simulation.backends import solve_all
from compartments.simulation.ensemble import Ensemble
from compartments.simulation.extension import extended
from compartments.simulation.problem import make_problem

T = np.linspace(0, 6, 13)


def runs_of(model):
    return Ensemble.of(make_problem(cm.compile_model(model), T, rtol=1e-10))


def with_sensitivities(structure):
    """For a model of one state X: the derivatives of X by its start, and by its first parameter."""
    tape, (by_start, by_rate) = structure.tape, structure.further_slots(2)
    inputs = structure.state_slots[0], structure.parameter_slots[0]

    def carried(slot):
        (found,) = gradients(tape, [slot], inputs)
        slope, direct = (found.get(n, tape.zero) for n in (0, 1))
        return {
            "by start": tape.product(slope, by_start),
            "by rate": tape.sum([(slope, by_rate), (tape.one, direct)]),
        }

    events = [carried(each[0]) for each in structure.events]
    return structure.with_states(carried(structure.derivatives[0]), events)


def test_sensitivities_of_logistic_growth_for_many_members(backend):
    problem = runs_of(make({"X": 0.1}, (None, "X", "r*X*(1 - X)"), r=1)).problem
    r, start = np.array([[0.5], [1.0], [-0.7]]), np.array([[0.1], [2.0], [0.3]])
    runs = Ensemble(problem, r, start, np.tile(problem.atol, (3, 1)))
    longer = extended(runs, with_sensitivities(problem.system.structure), [1, 0])
    solutions = solve_all(longer, backend)
    x = 1 / (1 + (1 / start - 1) * np.exp(-r * T))
    wanted = np.stack([x, x**2 * np.exp(-r * T) / start**2, T * x * (1 - x)], axis=1)
    assert solutions.y == pytest.approx(wanted, rel=1e-7)
    assert not solutions.negative


def test_events_can_move_further_states(backend):
    b = builders.ModelBuilder.from_model(make({"X": 3}, ("X", None, "k*X"), k=0.4))
    runs = runs_of(b.reset({"X": "X/2"}, times=2.2).build())
    longer = extended(runs, with_sensitivities(runs.problem.system.structure), [1, 0])
    x = 3 * np.exp(-0.4 * T) / np.where(T > 2.2, 2, 1)
    assert solve_all(longer, backend).y[0] == pytest.approx(np.array([x, x / 3, -T * x]), rel=1e-7)


def test_a_brief_window_that_only_a_further_state_has_is_not_missed(backend):
    runs = runs_of(make({"X": 1}, ("X", None, "k*X"), k=0))
    structure = runs.problem.system.structure
    seen = structure.with_states({"seen": structure.slot(cm.parse("X*(3.1 < t < 3.1001)"))})
    assert solve_all(extended(runs, seen, 5), backend).y[0, 1, -1] - 5 == pytest.approx(1e-4)


def test_a_further_state_that_fails_is_named(backend):
    runs = runs_of(make({"X": 1}, ("X", None, "k*X"), k=1))
    structure = runs.problem.system.structure
    bad = structure.with_states({"cost": structure.slot(cm.parse("sqrt(-X)"))})
    assert "cost has no finite rate" in str(solve_all(extended(runs, bad), backend).errors[0])
    with pytest.raises(cm.ModelError, match="name of a state"):
        structure.with_states({"X": structure.tape.one})
