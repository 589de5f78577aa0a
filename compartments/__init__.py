"""Compartmental models from one graph: equations, R0, simulation and transfer diagrams."""

# ruff: noqa: F401, F403, F405
# mypy: implicit-reexport
from pathlib import Path as _Path

from compartments.analysis import *
from compartments.compiler.system import System, compile_model
from compartments.io import *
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
from compartments.model.expression import Expression
from compartments.model.law import Delayed, RateLaw
from compartments.model.laws import (
    BeddingtonDeAngelis,
    Constant,
    Linear,
    Logistic,
    MassAction,
    Saturating,
    StandardIncidence,
)
from compartments.model.model import Model
from compartments.model.parser import parse
from compartments.model.parts import OUTSIDE, Compartment, Definition, Flow, Parameter, Scenario
from compartments.model.schedules import Interpolated, Seasonal, Steps
from compartments.simulation import *
from compartments.teaching import *

__version__ = "0.1.0"

# In a checkout, builders/, library/ and viz/ lie beside this package; a wheel has them inside.
if (_Path(__file__).parent.parent / "pyproject.toml").is_file():
    __path__.append(str(_Path(__file__).parent.parent))

