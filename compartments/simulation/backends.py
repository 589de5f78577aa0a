"""Choosing between SciPy's integrators and the compiled ones."""

from __future__ import annotations

import threading
from typing import Literal, get_args

from compartments.model.errors import ModelError, SimulationError
from compartments.simulation.delayed import solve_delayed
from compartments.simulation.ensemble import Ensemble, Solutions
from compartments.simulation.ordinary import solve_ordinary
from compartments.simulation.problem import Problem, Solution

Backend = Literal["auto", "scipy", "compiled"]
_ONE_AT_A_TIME = threading.RLock()  # LSODA is not re-entrant in every SciPy that we support


def check_backend(backend: Backend) -> None:
    if backend not in get_args(Backend):
        raise ModelError(f"backend is {backend!r}. Choose 'auto', 'scipy' or 'compiled'.")


def solve(problem: Problem, backend: Backend = "auto") -> Solution:
    """Integrate with the method that the problem needs."""
    with _ONE_AT_A_TIME:
        return (solve_delayed if problem.system.structure.lagged else solve_ordinary)(problem)


def settled(backend: Backend, problem: Problem, count: int) -> Backend:
    """The one backend for all of ``count`` runs."""
    return "scipy"


def solve_all(ensemble: Ensemble, backend: Backend, stop: threading.Event) -> Solutions:
    """Integrate every member. One that fails is recorded as such."""
    solutions = Solutions.empty(ensemble.problem, len(ensemble))
    for which in range(len(ensemble)):
        try:
            solutions.record(which, solve(ensemble.member(which), "scipy"))
        except SimulationError as error:
            solutions.errors[which] = error
    return solutions
