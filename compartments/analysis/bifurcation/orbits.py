"""Periodic orbits by collocation, with or without delays (Engelborghs and others, 2001).

An orbit is a piecewise polynomial in the logarithms of the sizes, over one period scaled to 1, so
a trough of 1e-40 is as well resolved as a peak. Radau points keep fast modes stable.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.newton import Stopping, newton
from compartments.analysis.steady_states.equations import SteadyEquations
from compartments.compiler.function import NO_PAST
from compartments.compiler.system import System
from compartments.model.expressions.operations import Array, Indices

DEGREE = 4
FEWEST_PIECES, MOST_PIECES = 16, 300
_CORRECTOR = Stopping(most_steps=14, floor=tol.HALF_DIGITS, hopeless=1)
_ERROR_CONSTANT = 7e-4  # interpolation error, over width^5 and the slope of the top coefficient
#: Keeps the mesh of an orbit of no amplitude even.
_LEAST_DENSITY = 1e-9
#: The dense border rows would fill the factors in if they became pivots. So they are scaled down,
#: and the diagonal stays the pivot while it has this share of its column's largest entry.
_BORDER_SIZE, _PIVOT_THRESHOLD = 1e-6, 0.01
_RADAU = (1 + np.polynomial.legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real) / 2
_RADAU[-1] = 1 - 1e-6  # so that it stays in its own piece, however narrow
_NODES = np.linspace(0, 1, DEGREE + 1)
#: Row k holds each basis polynomial's coefficient of the k-th power.
_BASIS = np.linalg.inv(np.vander(_NODES, increasing=True))


def spread_over(mesh: Array, shares: Array) -> Array:
    return np.ravel(mesh[:-1, None] + np.diff(mesh)[:, None] * shares)


def _stencil(mesh: Array, phases: Array) -> tuple[Indices, Array, Array]:
    """For each phase: its nodes (negative in earlier periods), and value and slope weights."""
    laps, pieces = np.floor(phases), len(mesh) - 1
    piece = (np.searchsorted(mesh, phases - laps, "right") - 1).clip(0, pieces - 1)
    widths = np.diff(mesh)[piece]
    powers = np.vander((phases - laps - mesh[piece]) / widths, DEGREE + 1, increasing=True)
    slopes = (powers[:, :-1] * np.arange(1, DEGREE + 1)) @ _BASIS[1:] / widths[:, None]
    first = (laps.astype(np.intp) * pieces + piece) * DEGREE
    return first[:, None] + np.arange(DEGREE + 1), powers @ _BASIS, slopes


@attrs.frozen(eq=False)
class Orbit:
    """``nodes`` has a row for each node. ``rest`` is log period and the parameter's coordinate."""

    mesh: Array
    nodes: Array
    rest: Array

    def at(self, phases: Array, slope: bool = False) -> Array:
        places, *weights = _stencil(self.mesh, phases)
        return np.asarray(
            np.einsum("pk,pkn->pn", weights[slope], self.nodes[places % len(self.nodes)])
        )

    def on(self, mesh: Array) -> Orbit:
        return Orbit(mesh, self.at(spread_over(mesh, _NODES[:-1])), self.rest)

    @property
    def packed(self) -> Array:
        return np.append(self.nodes, self.rest)

    @property
    def weights(self) -> Array:
        """Each node's share of the period."""
        return np.repeat(np.diff(self.mesh) / DEGREE, DEGREE)[:, None]

    @property
    def amplitude(self) -> float:
        return float(np.ptp(self.nodes, axis=0).max() / 2)

    def _density(self) -> Array:
        """On each piece, the pieces per unit of phase that would meet the tolerance."""
        widths = np.diff(self.mesh)
        places = _stencil(self.mesh, self.mesh[:-1] + widths / 2)[0] % len(self.nodes)
        top = np.einsum("k,pkn->pn", _BASIS[-1], self.nodes[places]) / widths[:, None] ** DEGREE
        jumps = np.abs(np.roll(top, -1, axis=0) - top).max(axis=1) / (widths + np.roll(widths, -1))
        errors = _ERROR_CONSTANT * (jumps + np.roll(jumps, 1))
        return np.asarray((errors / tol.ORBIT_ERROR) ** (1 / (DEGREE + 1)))

    @property
    def resolved(self) -> bool:
        return bool((self._density() * np.diff(self.mesh)).max() < 2.5)

    def better_mesh(self, finer: float) -> Array:
        """A mesh that spreads the error evenly, with room for a spike to move."""
        density, widths = self._density(), np.diff(self.mesh)
        density = np.max([density, 0.7 * np.roll(density, 1), 0.7 * np.roll(density, -1)], axis=0)
        work = np.concatenate(
            [[0], np.cumsum((density + 0.1 * density @ widths + _LEAST_DENSITY) * widths)]
        )
        pieces = min(max(FEWEST_PIECES, math.ceil(finer * work[-1])), MOST_PIECES)
        return np.interp(np.linspace(0, work[-1], pieces + 1), work, self.mesh)


class OrbitEquations:
    """The equations of the orbits on one face. Empty compartments keep a linear coordinate."""

    def __init__(self, equations: SteadyEquations, centre: Array) -> None:
        self.equations, self.size = equations, equations.size
        self.empty = (centre[: self.size] == 0) & ~equations.signed
        self._linear = self.empty | equations.signed
        self._units = np.where(self._linear, np.maximum(equations.scale, np.abs(centre[:-1])), 1.0)
        self.system = System(equations.model, equations.delayed)
        self._outputs = [equations.delayed.derivatives[n] for n in equations.active]
        read = np.isin(self.system.lagged_states, equations.active)
        self._late = np.flatnonzero(read)
        self._late_states = np.searchsorted(equations.active, self.system.lagged_states[read])
        inputs = [equations.delayed.state_slots[n] for n in equations.active]
        inputs += np.array(list(equations.delayed.lagged.values()))[self._late].tolist()
        self._jacobian = equations.delayed.jacobian(self._outputs, inputs)
        self._laws = equations.laws * np.abs(centre[:-1])
        self._laws /= np.abs(self._laws).max(axis=1, keepdims=True).clip(tol.TINY)

    def coordinates(self, sizes: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self._linear, np.arcsinh(sizes / self._units), np.log(sizes))

    def sizes(self, u: Array) -> Array:
        return np.asarray(np.where(self._linear, np.sinh(u), np.exp(u)) * self._units)

    def stretch(self, u: Array) -> Array:
        return np.asarray(np.where(self._linear, np.cosh(u), np.exp(u)) * self._units)

    def value(self, orbit: Orbit) -> float:
        return float(self.equations.values(np.append(np.zeros(self.size), orbit.rest[1]))[-1])

    def _inputs(self, orbit: Orbit) -> tuple[Array, Array, list[Array], tuple[Any, ...]]:
        """The collocation phases, the point at each, the lagged phases, and the tape's inputs."""
        equations, phases = self.equations, spread_over(orbit.mesh, _RADAU)
        p, u = equations.parameters(np.array([self.value(orbit)])), orbit.at(phases)
        lags = self.system.with_values(p).lags if len(self._late) else NO_PAST
        earlier = [phases - max(lags[k], 0) * math.exp(-orbit.rest[0]) for k in self._late]
        y = np.repeat(equations.initial[:, None], len(phases), axis=1)
        y[equations.active] = self.sizes(u).T
        z = y[self.system.lagged_states]
        for k, state, then in zip(self._late, self._late_states, earlier, strict=True):
            z[k] = self.sizes(orbit.at(then))[:, state]
        return phases, u, earlier, (equations.clock, y, z, p)

    def _residual(self, orbit: Orbit) -> Array:
        """The collocation equations, then the mean of each conserved total."""
        phases, u, _, inputs = self._inputs(orbit)
        rates = self.equations.delayed.function(self._outputs).batch(*inputs).T
        misfit = orbit.at(phases, slope=True) - math.exp(orbit.rest[0]) * rates / self.stretch(u)
        if not len(self._laws):
            return misfit.ravel()
        totals = self.equations.evaluate(self.equations.outputs[self.size :], self._at_nodes(orbit))
        return np.concatenate([misfit.ravel(), totals @ _quadrature(orbit)])

    def _at_nodes(self, orbit: Orbit) -> Array:
        return np.vstack([self.sizes(orbit.nodes).T, np.full(len(orbit.nodes), self.value(orbit))])

    def _entries(self, orbit: Orbit) -> tuple[Indices, Indices, Array]:
        """The Jacobian by the nodes. A column outside the period belongs to an earlier one."""
        phases, u, earlier, inputs = self._inputs(orbit)
        size, stretch = self.size, self.stretch(u)
        speed = math.exp(orbit.rest[0]) / stretch
        rates = self.equations.delayed.function(self._outputs).batch(*inputs).T
        slopes = self._jacobian.batch(*inputs) * speed[..., None]
        present = slopes[..., :size] * stretch[:, None, :]
        present -= (speed * rates * self.sizes(u) / stretch)[..., None] * np.eye(size)
        rows = np.arange(len(phases) * size).reshape(-1, 1, size, 1)
        places, values, derivatives = (x[..., None, None] for x in _stencil(orbit.mesh, phases))
        parts = [
            (
                places * size + np.arange(size),
                derivatives * np.eye(size) - values * present[:, None],
            )
        ]
        for k, (state, then) in enumerate(zip(self._late_states, earlier, strict=True)):
            places, values, _ = (x[..., None, None] for x in _stencil(orbit.mesh, then))
            past = slopes[..., size + k] * self.stretch(orbit.at(then))[:, [state]]
            parts.append((places * size + state, -values * past[:, None, :, None]))
        cells = [[x.ravel() for x in np.broadcast_arrays(rows, *part)] for part in parts]
        row, column, entry = (np.concatenate(x) for x in zip(*cells, strict=True))
        return row[entry != 0], column[entry != 0], entry[entry != 0]

    def _matrix(self, orbit: Orbit, residual: Array, borders: Array) -> Any:
        from scipy.sparse import coo_array

        count, laws = orbit.nodes.size, len(self._laws)
        row, column, entry = self._entries(orbit)
        right = np.zeros((len(residual), 2 + laws))
        # Period and parameter also move the lagged phases, so their two columns are differences.
        for k, step in enumerate(tol.FORWARD_STEP * np.eye(2)):
            right[:, k] = (
                self._residual(attrs.evolve(orbit, rest=orbit.rest + step)) - residual
            ) / tol.FORWARD_STEP
        # A conserved total makes one equation redundant, so each gets an unknown that comes out 0.
        right[:count, 2:] = np.tile(self._laws.T, (len(orbit.nodes), 1))
        below = np.zeros((laws + 2, count + 2 + laws))
        below[laws:, : count + 2] = borders
        if laws:
            totals = self.equations.jacobian(self._at_nodes(orbit))[:, self.size :, : self.size]
            totals *= (self.stretch(orbit.nodes) * _quadrature(orbit)[:, None])[:, None]
            below[:laws, :count] = totals.transpose(1, 0, 2).reshape(laws, -1)
        r, b = np.nonzero(right), np.nonzero(below)
        cells = (
            np.concatenate([row, r[0], count + b[0]]),
            np.concatenate([column % count, count + r[1], b[1]]),
        )
        return coo_array(
            (np.concatenate([entry, right[r], below[b]]), cells), (count + 2 + laws,) * 2
        ).tocsc()

    def _factors(self, orbit: Orbit, residual: Array, reference: Orbit, way: Orbit) -> Any:
        """The Jacobian in factors, with rows that fix the phase and the place along a way."""
        from scipy.sparse.linalg import splu

        drift = reference.at(spread_over(orbit.mesh, _NODES[:-1]), slope=True) * orbit.weights
        normal = way.on(orbit.mesh).nodes * orbit.weights / (1 + reference.amplitude) ** 2
        borders = np.array([np.append(drift, [0, 0]), np.append(normal, way.rest)])
        borders *= _BORDER_SIZE / np.abs(borders).max(axis=1, keepdims=True)
        try:
            return splu(self._matrix(orbit, residual, borders), "MMD_AT_PLUS_A", _PIVOT_THRESHOLD)
        except RuntimeError:
            return None

    def _unpacked(self, mesh: Array, vector: Array) -> Orbit:
        count = (len(mesh) - 1) * DEGREE * self.size
        nodes = np.where(self.empty, 0.0, vector[:count].reshape(-1, self.size))
        return Orbit(mesh, nodes, vector[count : count + 2])

    def tangent(self, orbit: Orbit, like: Orbit) -> Orbit:
        """The direction of the family at an orbit, on the side of a rough one."""
        residual = self._residual(orbit)
        if (factors := self._factors(orbit, residual, orbit, like)) is None:
            return like
        return self._unpacked(orbit.mesh, factors.solve(np.append(0 * residual, [0, 1])))

    def corrected(self, guess: Orbit, way: Orbit) -> Orbit | None:
        """The orbit in phase with a guess, and in the plane through it across a direction."""
        factors, last, scale = None, np.inf, 1 + guess.amplitude

        def linearised(vector: Array) -> tuple[Any, Array]:
            nonlocal factors, last
            orbit = self._unpacked(guess.mesh, vector)
            residual = self._residual(orbit)
            if (factors := factors or self._factors(orbit, residual, guess, way)) is None:
                return np.float64(np.nan), 0 * vector
            step = self._unpacked(guess.mesh, factors.solve(np.append(residual, [0, 0]))).packed
            length, before = np.abs(step).max() / scale, last
            # Factorising is the main cost, so the factors serve again while steps shrink quickly.
            factors, last = factors if length < 0.1 * min(before, 0.1) else None, length
            # The residual's size depends on the mesh, so the step's length stands for it.
            return length if length < 2 * before else np.float64(np.inf), step / scale

        found = newton(linearised, guess.packed, _CORRECTOR, lambda x, step: x - scale * step)[0]
        return self._unpacked(guess.mesh, found[:, 0]) if found.size else None

    def multipliers(self, orbit: Orbit) -> Any:
        """The Floquet multipliers, but for those that lags alone put near zero."""
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        (row, column, entry), count, size = self._entries(orbit), orbit.nodes.size, self.size
        new = column >= size
        read = np.unique(column[column < 0] % size)
        earlier = np.add.outer(size * np.arange(column.min() // size, 0), read)
        known = np.union1d(earlier, np.arange(size))
        ahead = coo_array((entry[new], (row[new], column[new] - size)), (count, count)).tocsc()
        behind = np.zeros((count, len(known)))
        np.add.at(behind, (row[~new], np.searchsorted(known, column[~new])), entry[~new])
        solved, later = -splu(ahead).solve(behind), known + count
        monodromy = np.where(
            (later >= size)[:, None], solved[(later - size).clip(0)], later[:, None] == known
        )
        return np.linalg.eigvals(monodromy) if np.isfinite(monodromy).all() else np.full(1, np.nan)


def _quadrature(orbit: Orbit) -> Array:
    """Weights of the nodes for the mean over a period."""
    rule = np.diff(orbit.mesh)[:, None] * (1 / np.arange(1, DEGREE + 2) @ _BASIS)
    rule[:, 0] += np.roll(rule[:, -1], 1)
    return np.ravel(rule[:, :-1])
