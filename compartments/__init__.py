"""Compartmental models from one graph: equations, R0, simulation and transfer diagrams."""

from pathlib import Path as _Path
from typing import TYPE_CHECKING

from compartments.analysis import (
    PRCC,
    Branch,
    Claim,
    Continuation,
    Convergence,
    Crossing,
    CycleBranch,
    DelayStability,
    Elasticities,
    Equilibria,
    Equilibrium,
    NextGeneration,
    Optimum,
    PopulationBound,
    Routes,
    RouthHurwitz,
    SpecialPoint,
    ThresholdBifurcation,
    Verdict,
    Verdicts,
    check_claims,
    continuation,
    convergence,
    delay_stability,
    elasticities,
    equilibria,
    minimise,
    next_generation,
    population_bound,
    prcc,
    r0_grid,
    r0_routes,
    threshold_bifurcation,
    threshold_value,
)
from compartments.compiler.system import System, compile_model
from compartments.io import (
    LabelledMatrix,
    apply_table,
    load,
    read_matrix,
    read_schedules,
    read_values,
    save,
)
from compartments.model.errors import (
    AnalysisError,
    CompartmentsError,
    CompartmentsWarning,
    ConvergenceError,
    DiseaseFreeStateError,
    ExpressionError,
    FileError,
    MissingExtraError,
    ModelError,
    NextGenerationError,
    NoClosedFormError,
    SimulationError,
    UnknownNameError,
)
from compartments.model.events import Pulse, Reset
from compartments.model.expressions.expression import Expression
from compartments.model.expressions.parser import parse
from compartments.model.model import Model
from compartments.model.parts import OUTSIDE, Compartment, Definition, Flow, Parameter, Scenario
from compartments.model.rates.law import Delayed, RateLaw
from compartments.model.rates.laws import (
    BeddingtonDeAngelis,
    Constant,
    Hill,
    Linear,
    Logistic,
    MassAction,
    Saturating,
    StandardIncidence,
)
from compartments.model.rates.schedules import Interpolated, Seasonal, Steps
from compartments.moved import answer_to_old_names as _answer_to_old_names
from compartments.simulation import (
    Design,
    Summary,
    Sweep,
    SweepInterrupted,
    Trajectory,
    grid,
    latin_hypercube,
    simulate,
    sweep,
)
from compartments.teaching import Explanation, Finding, Findings, check, explain

__version__ = "0.1.0"

# In a checkout, builders/, library/ and viz/ lie beside this package; a wheel has them inside.
if (_Path(__file__).parent.parent / "pyproject.toml").is_file():
    __path__.append(str(_Path(__file__).parent.parent))
_answer_to_old_names()

__all__ = [
    "OUTSIDE",
    "PRCC",
    "AnalysisError",
    "BeddingtonDeAngelis",
    "Branch",
    "Claim",
    "Compartment",
    "CompartmentsError",
    "CompartmentsWarning",
    "Constant",
    "Continuation",
    "Convergence",
    "ConvergenceError",
    "Crossing",
    "CycleBranch",
    "Definition",
    "DelayStability",
    "Delayed",
    "Design",
    "DiseaseFreeStateError",
    "Elasticities",
    "Equilibria",
    "Equilibrium",
    "Explanation",
    "Expression",
    "ExpressionError",
    "FileError",
    "Finding",
    "Findings",
    "Flow",
    "Hill",
    "Interpolated",
    "LabelledMatrix",
    "Linear",
    "Logistic",
    "MassAction",
    "MissingExtraError",
    "Model",
    "ModelError",
    "NextGeneration",
    "NextGenerationError",
    "NoClosedFormError",
    "Optimum",
    "Parameter",
    "PopulationBound",
    "Pulse",
    "RateLaw",
    "Reset",
    "Routes",
    "RouthHurwitz",
    "Saturating",
    "Scenario",
    "Seasonal",
    "SimulationError",
    "SpecialPoint",
    "StandardIncidence",
    "Steps",
    "Summary",
    "Sweep",
    "SweepInterrupted",
    "System",
    "ThresholdBifurcation",
    "Trajectory",
    "UnknownNameError",
    "Verdict",
    "Verdicts",
    "apply_table",
    "check",
    "check_claims",
    "compile_model",
    "continuation",
    "convergence",
    "delay_stability",
    "elasticities",
    "equilibria",
    "explain",
    "grid",
    "latin_hypercube",
    "load",
    "minimise",
    "next_generation",
    "parse",
    "population_bound",
    "prcc",
    "r0_grid",
    "r0_routes",
    "read_matrix",
    "read_schedules",
    "read_values",
    "save",
    "simulate",
    "sweep",
    "threshold_bifurcation",
    "threshold_value",
]

if TYPE_CHECKING:  # editors do not follow the change of __path__ above
    import compartments.builders as builders
    import compartments.library as library
    import compartments.viz as viz

    __all__ += ["builders", "library", "viz"]
