"""Newton's method, from one start or from many at once.

A caller says how to linearise its equations and when to stop. The iteration is the same for all.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.model.expressions.operations import Array, Indices

#: Gives the size of the residual at a point, and the step to subtract, both relative. For many
#: points (columns) it gives a size and a column for each. NaN means that the point is lost.
Linearise = Callable[[Any], tuple[Any, Any]]


@attrs.frozen(kw_only=True)
class Stopping:
    """When an iteration has converged, and when it never will.

    It has converged once the residual is below ``residual`` and the step below ``step``. Where the
    Jacobian is nearly singular, rounding keeps the steps longer than that, so a residual at its
    ``floor`` is enough too. The last step is still taken, which about doubles the digits.
    """

    most_steps: int
    residual: float = 0.0
    step: float = tol.SETTLED_STEP
    floor: float = 0.0
    #: Longer steps are cut to this, since the linearisation does not hold so far off.
    longest: float = np.inf
    #: A start is given up at a residual this large,
    hopeless: float = np.inf
    #: and at one this small if its steps stay long: it is on its way to zero or infinity.
    faded: float = 0.0

    def verdict(self, error: Any, length: Any) -> tuple[Any, Any]:
        """Which points have converged, and which others are worth another step."""
        near = length < tol.DRIFTING_STEP
        done = ((error < self.residual) & (length < self.step)) | ((error < self.floor) & near)
        alive = (error < self.hopeless) & (length < np.inf) & (near | (error >= self.faded))
        return done, alive & ~done


def newton(
    linearise: Linearise,
    x: Any,
    stopping: Stopping,
    move: Callable[[Any, Any], Any] = operator.sub,
) -> tuple[Any, Indices]:
    """The solutions (columns), quickest first, and the position of the start that each came from.

    ``x`` has a column for each start, or is one start. ``move`` takes a step from a point: it may
    scale the step, and keep the point within bounds.
    """
    starts = np.arange(x.shape[1] if x.ndim == 2 else 1)
    found, origins = [np.empty((len(x), 0))], [starts[:0]]
    with np.errstate(all="ignore"):
        for _ in range(stopping.most_steps if len(starts) else 0):
            error, step = linearise(x)
            length = np.abs(step).max(axis=0, initial=0)
            if stopping.longest < np.inf:
                step = step / np.maximum(1, length / stopping.longest)
            x, (done, going) = move(x, step), stopping.verdict(error, length)
            if x.ndim == 2:
                found.append(x[:, done])
                origins.append(starts[done])
                x, starts, going = x[:, going], starts[going], going.any()
            elif done:
                return x[:, None], starts
            if not going:
                break
    return np.hstack(found), np.concatenate(origins)


def shortest_step(slopes: Array, residual: Array) -> Array:
    """The least-squares step of least length, for finite matrices stacked along the first axis.

    So there may be more equations than unknowns (conserved totals) or fewer (a continuum).
    """
    if slopes.ndim == 2:
        return np.asarray(np.linalg.lstsq(slopes, residual, rcond=tol.CANCELLED)[0])
    return np.asarray((np.linalg.pinv(slopes, rcond=tol.CANCELLED) @ residual[..., None])[..., 0].T)


def damped_step(slopes: Array, residual: Array) -> Array:
    """Levenberg and Marquardt's step, for matrices stacked along the first axis.

    The damping shrinks with the residual, so it tames a poor start and keeps the quick convergence,
    even onto a continuum. QR is used since the normal equations would square the condition number.
    """
    count, damping = slopes.shape[2], 0.03 * np.abs(residual).max(axis=1) + tol.MATRIX_NOISE
    above = np.concatenate([slopes, residual[..., None]], axis=2)
    below = damping[:, None, None] * np.eye(count, count + 1)
    r = np.asarray(np.linalg.qr(np.concatenate([above, below], axis=1), mode="r"))
    return np.asarray(np.linalg.solve(r[:, :count, :count], r[:, :count, count:])[..., 0].T)
