"""Who is infected as an outbreak starts, and how much each case counts toward it."""

from __future__ import annotations

import numpy as np

from compartments.analysis.numerics import spectra
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.r0.next_generation import NextGeneration
from compartments.model.errors import AnalysisError
from compartments.model.expressions.operations import Array

MOST_STATES = 6000


def leading_modes(numbers: NextGeneration) -> list[tuple[Array, Array]]:
    """Left and right null vectors of F/R0 - V, for each strain whose own R0 is the largest."""
    if numbers.r0 == 0:
        raise AnalysisError("R0 is 0, so it has no elasticities or routes. Give positive rates.")
    if len(numbers.model.compartments) > MOST_STATES:
        raise AnalysisError(
            f"The sensitivity of R0 is found for up to {MOST_STATES:,} compartments. Use fewer "
            "strata."
        )
    f, v, modes = numbers.f, numbers.v, []
    for block in spectra.blocks(abs(f) + abs(v)):
        own_f, own_v = spectra.part(f, block), spectra.part(v, block)
        if spectra.generation_radius(own_f, own_v) >= numbers.r0 * (1 - tol.MARGINAL):
            # Just past the root this is an M-matrix, whose inverse is nearly the product wanted.
            matrix = own_v - own_f / (numbers.r0 * (1 + tol.SINGULAR))
            vectors = np.zeros((2, f.shape[0]))
            for vector, side in zip(vectors, (matrix.T, matrix), strict=True):
                x = np.ones(len(block))
                for _ in range(3):
                    x = spectra.solve(side, own_v.diagonal() * x)
                    x /= x.max()
                vector[block] = x
            modes.append((vectors[0], vectors[1]))
    return modes
