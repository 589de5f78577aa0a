"""Following a curve of steady states by pseudo-arclength steps, within one face."""

from __future__ import annotations

import bisect
import itertools
from typing import Any, Generic, Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.newton import Stopping, newton, shortest_step
from compartments.model.expressions.operations import Array

#: At the end of the range; back at the start; where a compartment empties; at infinity; where a
#: rate jumps or is undefined; where the method failed.
End = Literal["range", "loop", "empty", "infinite", "jump", "failure"]
_MOST_STEPS = 5000
#: Parts of the unit tangent: a size that is still moving, and a parameter that has stopped. The
#: weaker test of that is used only where no further step succeeds.
_MOVING, _STALLED, _NEARLY_STALLED = 0.01, 1e-7, 1e-4
#: A step that turns by more than 0.2 radians may have changed to another curve.
_STRAIGHT = np.cos(0.2)
_STEPS_IN_RANGE = 60
#: A corrector that needs longer is better served by a shorter step along the curve.
_CORRECTOR = Stopping(most_steps=10, residual=tol.HALF_DIGITS, floor=tol.CANCELLED, hopeless=10)


class Traceable(Protocol):
    """Equations in points ``u``: logarithms of sizes (``-inf`` if empty), and last a parameter."""

    #: Which sizes may be negative, and so have a coordinate that is linear near 0.
    signed: NDArray[np.bool_]

    @property
    def within(self) -> tuple[float, float]: ...
    @property
    def ends(self) -> Array: ...
    @property
    def switches(self) -> bool: ...
    def values(self, u: Array) -> Array: ...
    def stretch(self, u: Array) -> Array: ...
    def linearised(self, u: Array) -> tuple[Array, Array]: ...


Equations = TypeVar("Equations", bound=Traceable)


class Curve(Generic[Equations]):
    """The curve through a steady point.

    ``nodes`` and ``tangents`` hold the coordinates that are ``free`` on its face, with the
    parameter last. ``usual`` is a point whose sizes count as neither small nor large.
    """

    def __init__(self, equations: Equations, seed: Array, usual: Array | None = None) -> None:
        self.equations, self._seed = equations, seed
        self.free = np.flatnonzero(np.isfinite(seed))
        self._usual = (seed if usual is None else usual)[self.free][:-1]
        self._signed = equations.signed[self.free[:-1]]
        start = seed[self.free]
        tangent = self.tangent(start)
        if tangent[-1] < 0:
            tangent = -tangent
        ahead, ahead_tangents, last = self._half(start, tangent)
        back, back_tangents, first = (
            ([start], [-tangent], last) if last == "loop" else self._half(start, -tangent)
        )
        self.ends: tuple[End, End] = first, last
        self.nodes = np.array(back[:0:-1] + ahead)
        self.tangents = np.array([-x for x in back_tangents[:0:-1]] + ahead_tangents)
        self._chords = np.diff(self.nodes, axis=0)
        #: The length along the curve at each node.
        self.lengths = np.concatenate([[0], np.linalg.norm(self._chords, axis=1).cumsum()])
        self._known: list[float] = self.lengths.tolist()
        self._points = dict(zip(self._known, self.nodes, strict=True))

    def whole(self, v: Array) -> Array:
        u = self._seed.copy()
        u[self.free] = v
        return u

    def tangent(self, v: Array, like: Array | None = None) -> Array:
        slopes = self.equations.linearised(self.whole(v))[1][:, self.free]
        if not np.isfinite(slopes).all():
            return np.full(len(v), np.nan)
        tangent = np.linalg.svd(slopes, full_matrices=len(slopes) < len(v))[2][-1]
        return np.asarray(-tangent if like is not None and tangent @ like < 0 else tangent)

    def corrected(self, guess: Array, normal: Array) -> Array | None:
        """The steady point in the plane through a guess."""

        def linearised(v: Array) -> tuple[Any, Array]:
            residual, slopes = self.equations.linearised(self.whole(v))
            error = np.abs(residual).max()
            matrix = np.concatenate([slopes[:, self.free], normal[None]])
            if not np.isfinite(error + matrix.sum()):
                return np.float64(np.nan), np.zeros(len(v))
            if error < 2 * tol.ROUNDING:  # at a crossing, a step on noise could change curves
                return error, np.zeros(len(v))
            step = shortest_step(matrix, np.concatenate([residual, [0]]))
            # Least squares may trade the plane for a smaller residual, so it is enforced.
            return error, step - normal * (normal @ step)

        return next(iter(newton(linearised, guess, _CORRECTOR)[0].T), None)

    def _longest_step(self, v: Array, tangent: Array) -> float:
        """Short enough to draw the curve, and longer where a compartment is all but empty."""
        low, high = self.equations.within
        across = (high - low) / _STEPS_IN_RANGE / self.equations.stretch(self.whole(v))[-1]
        moves = np.where(
            self._signed, 0.05, (0.05 + 0.3 * np.abs(v[:-1] - self._usual)).clip(0, 1.5)
        )
        return float(1 / (np.abs(tangent) / np.append(moves, min(across, 0.2))).max())

    def _step(self, v: Array, tangent: Array, length: float) -> tuple[Array, Array] | None:
        guess, (low, high) = v + length * tangent, self.equations.ends
        new = self.corrected(guess, tangent) if low <= guess[-1] <= high else guess
        # A step past an end of the range is cut short there, and corrected at that value.
        if new is not None and not low <= new[-1] <= high:
            end = min(max(new[-1], low), high)
            guess = v + (new - v) * (end - v[-1]) / (new[-1] - v[-1])
            guess[-1], length = end, float(np.linalg.norm(guess - v))
            new = self.corrected(guess, np.eye(len(v))[-1])
        if new is None or np.linalg.norm(new - guess) > 0.15 * length:
            return None
        ahead = self.tangent(new, tangent)
        return (new, ahead) if ahead @ tangent > _STRAIGHT else None

    def _round_corner(self, v: Array, tangent: Array) -> tuple[Array, Array] | None:
        """Where a rate switches, the curve leaves along the tangent from just beyond the switch."""
        beyond = self.tangent(v + 10 * tol.SHORTEST_STEP * tangent)
        for way in (beyond, -beyond) if abs(beyond @ tangent) < 0.9999 else ():
            if (found := self._step(v, way, tol.NUDGE)) and found[1] @ way > 0.9999:
                return found
        return None

    def _limit(self, v: Array, tangent: Array, stalled: float) -> End | None:
        """Whether sizes run to zero or to infinity while the parameter stands still."""
        excess, moving = v[:-1] - self._usual, tangent[:-1]
        far = (np.abs(excess) > 9) & (moving * np.sign(excess) > _MOVING)
        if (far.any() and abs(tangent[-1]) < stalled) or np.abs(v).max() > 300:
            return "infinite" if (far & ((excess > 0) | self._signed)).any() else "empty"
        return None

    def _half(self, v: Array, tangent: Array) -> tuple[list[Array], list[Array], End]:
        nodes, tangents, length = [v], [tangent], np.inf
        low, high = self.equations.ends
        while len(nodes) < _MOST_STEPS:
            gap = high - v[-1] if tangent[-1] > 0 else v[-1] - low
            if gap <= 0:
                return nodes, tangents, "range"
            if end := self._limit(v, tangent, _STALLED):
                return nodes, tangents, "range" if gap < tol.SAME_POINT else end
            length = min(length, self._longest_step(v, tangent))
            found = self._step(v, tangent, length)
            if found is None and length > tol.SHORTEST_STEP:
                length /= 2
                continue
            if found is None and self.equations.switches:
                found, length = self._round_corner(v, tangent), 10 * tol.NUDGE
            if found is None:
                return (
                    nodes,
                    tangents,
                    "range" if gap < tol.SAME_POINT else self._obstacle(v, tangent),
                )
            if len(nodes) > 5 and tangent @ tangents[0] > 0 and _near(nodes[0], v, found[0]):
                return [*nodes, nodes[0]], [*tangents, tangents[0]], "loop"
            (v, tangent), length = found, 1.6 * length
            nodes.append(v)
            tangents.append(tangent)
        return nodes, tangents, "failure"

    def _obstacle(self, v: Array, tangent: Array) -> End:
        if end := self._limit(v, tangent, _NEARLY_STALLED):
            return end
        undefined = np.isnan(self.tangent(v + 100 * tol.SHORTEST_STEP * tangent)).any()
        return "jump" if undefined or self.equations.switches else "failure"

    def at(self, length: float) -> Array:
        """The point at some length along the curve."""
        if length not in self._points:
            place = min(max(bisect.bisect(self._known, length), 1), len(self._known) - 1)
            a, b = self._known[place - 1 : place + 1]
            guess = self._points[a] + (self._points[b] - self._points[a]) * (length - a) / (b - a)
            chord = self._chords[np.searchsorted(self.lengths, a, "right") - 1]
            found = self.corrected(guess, chord / np.linalg.norm(chord))
            # Newton's method fails only at a corner or a crossing, where the neighbours are close.
            usable = found is not None and np.linalg.norm(found - guess) <= b - a
            self._points[length] = found if usable and found is not None else guess
            bisect.insort(self._known, length)
        return self.whole(self._points[length])

    def limit(self, side: int) -> Array:
        """The sizes and the parameter that the first (0) or the last (-1) node tends to."""
        v, outward = self.nodes[side].copy(), self.tangents[side] * (1 if side else -1)
        fading = outward < -tol.DISTINCT * np.abs(outward).max()
        fading &= np.append(~self._signed, False)
        if fading.any() and self.ends[side] == "empty":
            v = np.where(fading, -np.inf, v - outward / outward[fading].max())
        return self.equations.values(self.whole(v))

    def holds(self, points: Array) -> NDArray[np.bool_]:
        """Which steady points (columns) lie on this curve."""
        held = (np.isfinite(self._seed) == np.isfinite(points).T).all(axis=1)
        v, nodes = points[self.free][:, held].T, self.nodes
        on = np.linalg.norm(v - nodes[0], axis=1) < tol.SAME_POINT
        for a, b in itertools.pairwise(nodes):
            on |= _near(v, a, b, 0.02)
        for side, sign in ((0, -1), (-1, 1)):
            if self.ends[side] != "loop" and nodes[side, -1] not in self.equations.ends:
                # A curve that runs to zero or infinity goes on straight past its last node.
                ray = sign * self.tangents[side] * (tol.NUDGE if self.ends[side] == "jump" else 50)
                on |= _near(v, nodes[side], nodes[side] + ray, 0.0, tol.DISTINCT)
        held[held] = on
        return np.asarray(held)


def _near(points: Array, a: Array, b: Array, overhang: float = 0.0, width: float = 0.06) -> Any:
    """Whether points (rows) lie in a thin tube round a segment."""
    chord = b - a
    square = max(float(chord @ chord), tol.TINY)
    along = (points - a) @ chord / square
    aside = points - a - np.multiply.outer(along, chord)
    inside = (along >= -overhang) & (along <= 1 + overhang)
    return np.asarray(inside & ((aside**2).sum(axis=-1) <= width**2 * square + tol.HALF_DIGITS**2))


def regularity(equations: Traceable, u: Array) -> float:
    """How firmly the equations fix one curve through a point: 0 for none, or for a surface."""
    slopes = equations.linearised(u)[1][:, np.isfinite(u)]
    if not np.isfinite(slopes).all():
        return 0.0
    count = slopes.shape[1]
    values = np.concatenate([[1], np.linalg.svd(slopes, compute_uv=False), [0]])
    # One curve needs one singular value of 0 and no second. The ends stand in for missing ones.
    return float(values[count - 1]) if values[count] < tol.SAME_SOLUTION else 0.0


def starts_a_curve(equations: Traceable, u: Array) -> bool:
    return regularity(equations, u) > tol.SINGULAR
