"""Ready additions to a model, such as vaccination or a reservoir."""

from compartments.builders.blocks.people import (
    add_demography,
    add_quarantine,
    add_stages,
    add_treatment,
    add_vaccination,
    add_waning,
)

__all__ = [
    "add_demography",
    "add_quarantine",
    "add_stages",
    "add_treatment",
    "add_vaccination",
    "add_waning",
]
