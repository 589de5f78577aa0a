"""Ready additions to a model, such as vaccination or a reservoir."""

from compartments.builders.blocks.people import (
    add_demography,
    add_quarantine,
    add_treatment,
    add_waning,
)
from compartments.builders.blocks.stages import add_stages
from compartments.builders.blocks.vaccination import add_vaccination

__all__ = [
    "add_demography",
    "add_quarantine",
    "add_stages",
    "add_treatment",
    "add_vaccination",
    "add_waning",
]
