"""Radau IIA collocation: its nodes, and the polynomial of one step."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from compartments.model.expressions.operations import Array

#: How many times over the defects at the start and at the middle of a step count as its error.
SAFETY, MIDDLE_SAFETY = 10, 2


class RadauCollocation:
    """A step's polynomial is ``y + basis(theta) @ Z``, where Z holds the rise to each node."""

    def __init__(self, stages: int) -> None:
        self.stages = stages
        # The nodes are the zeros of a difference of two Legendre polynomials, moved to (0, 1].
        self.nodes = (np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real) + 1) / 2
        self.nodes[-1] = 1.0  # exactly, so that the last stage is the new state
        points = np.concatenate([[0.0], self.nodes])
        self.others = np.array([np.delete(points, j) for j in range(1, stages + 1)])
        self.scales = 1 / (self.nodes[:, None] - self.others).prod(axis=1)
        # The barycentric matrix of derivatives. Each row sums to 0, as a constant has no slope.
        gaps = points[:, None] - points + np.eye(stages + 1)
        weights = 1 / gaps.prod(axis=1)
        slopes = weights / weights[:, None] / gaps - np.eye(stages + 1)
        slopes -= np.diag(slopes.sum(axis=1))
        #: The polynomial's slopes at the nodes, and at the start, as combinations of Z.
        self.slopes, self.first_slope = slopes[1:, 1:], slopes[0, 1:]
        # The defect is a multiple of the nodal polynomial, so its integral bounds the error.
        nodal = np.polynomial.Polynomial.fromroots(self.nodes)
        self.error_constant = np.abs(nodal.integ()(self.nodes)).max() / abs(nodal(0.0))
        #: A fraction of the step midway between two central nodes, and the weights of Z in the
        #: polynomial's rise and slope there. Only such a point shows a stiff state's error.
        self.middle = float(points[stages // 2 : stages // 2 + 2].mean())
        self.middle_rise = self.basis(np.array(self.middle))
        self.middle_slope = self.middle_rise * (1 / (self.middle - self.others)).sum(axis=1)

    def basis(self, theta: Array) -> Array:
        """The weights of Z at fractions ``theta`` of the step, along a new last axis."""
        return np.asarray((theta[..., None, None] - self.others).prod(axis=-1) * self.scales)
