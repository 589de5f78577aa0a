"""Building models, and making new models from old ones."""

from compartments.builders.blocks import (
    add_demography,
    add_quarantine,
    add_stages,
    add_treatment,
    add_vaccination,
    add_waning,
)
from compartments.builders.blocks.routes import add_awareness, add_reservoir, add_vectors
from compartments.builders.builder import ModelBuilder
from compartments.builders.edits.comparison import Comparison, compare
from compartments.builders.edits.compartment_edits import (
    add_compartment,
    copy_compartment,
    insert_compartment,
    remove_compartment,
)
from compartments.builders.edits.flow_edits import (
    add_flow,
    delay_flow,
    redirect_flow,
    remove_flow,
    replace_flow,
    scale_flow,
    split_flow,
)
from compartments.builders.edits.marking import mark
from compartments.builders.edits.merging import merge
from compartments.builders.edits.renaming import rename
from compartments.builders.equations.assembly import from_equations
from compartments.builders.strata.stratification import stratify
from compartments.moved import answer_to_old_names as _answer_to_old_names

_answer_to_old_names()

__all__ = [
    "Comparison",
    "ModelBuilder",
    "add_awareness",
    "add_compartment",
    "add_demography",
    "add_flow",
    "add_quarantine",
    "add_reservoir",
    "add_stages",
    "add_treatment",
    "add_vaccination",
    "add_vectors",
    "add_waning",
    "compare",
    "copy_compartment",
    "delay_flow",
    "from_equations",
    "insert_compartment",
    "mark",
    "merge",
    "redirect_flow",
    "remove_compartment",
    "remove_flow",
    "rename",
    "replace_flow",
    "scale_flow",
    "split_flow",
    "stratify",
]
