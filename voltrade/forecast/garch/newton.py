"""A quasi-Newton climb to a local maximum, within bounds and linear limits.

Each step maximises a quadratic model over the feasible region exactly, so an optimum on a
boundary is reached rather than approached. The curvature is measured by differencing the analytic
gradient, kept up by BFGS, and handed on to the next window.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import kernel

Objective = Callable[[Array], tuple[float, Array]]

_MAX_STEPS = 200
_STEPS_PER_CURVATURE = 12
_SMOOTH_GOING = 5  # a climb of more steps shows that the curvature must be measured again
_MAX_BACKTRACKS = 12
_SUFFICIENT_RISE = 1e-4
_SAFE_MOVE = 1e-3
_FLATTEST = 1e-8
# A kink, such as |z| in EGARCH, stops the line search while the model still promises a little.
_GAIN_AT_A_KINK = 1e-2


@dataclass(frozen=True)
class Region:
    """Points with `low <= x <= high` and `rows @ x <= limits`; the rows include the bounds.

    Attributes
    ----------
    free
        Positions of the parameters that are not pinned by `low == high`.
    spacing
        For each parameter, the step by which the gradient is differenced.
    roughness
        The height of any ripples that kinks put on the surface.
    """

    low: Array
    high: Array
    rows: Array
    limits: Array
    free: list[int]
    spacing: Array
    roughness: float


class Summit(NamedTuple):
    """The end of a climb. `inverse` is the inverse curvature, if it is worth reusing."""

    point: Array
    value: float
    rise: float
    inverse: Array | None
    converged: bool


def climb(
    objective: Objective, region: Region, point: Array, inverse: Array | None, tolerance: float
) -> Summit:
    """Maximise `objective` from a feasible `point`, until a step promises under `tolerance`."""
    value, gradient = objective(point)
    began, age, measured = value, 1, inverse
    if not math.isfinite(value):
        return Summit(point, -math.inf, 0.0, None, False)
    for steps in range(_MAX_STEPS):
        if inverse is None or age > _STEPS_PER_CURVATURE:
            inverse = measured = _inverse_curvature(objective, region, point, gradient)
            age = 0
        trial, slope, move = newton_step(
            point, gradient, inverse, region.rows, region.limits, region.low, region.high
        )
        if abs(slope) < 2 * tolerance:
            if move < _SAFE_MOVE:  # too short to need checking, and it squares the error
                point, value = trial, value + slope / 2
            # BFGS takes a kink for great curvature, and the next window would be stuck on it.
            inverse = measured if region.roughness else inverse
            return Summit(
                point, value, value - began, inverse if steps < _SMOOTH_GOING else None, True
            )
        found = _line_search(objective, point, value, trial, slope)
        if found is not None:
            trial, value, new_gradient = found
            inverse = bfgs_update(inverse, point, trial, gradient, new_gradient)
            point, gradient, age = trial, new_gradient, age + 1
        elif age == 0:
            return Summit(point, value, value - began, None, abs(slope) < _GAIN_AT_A_KINK)
        else:
            inverse = None
    return Summit(point, value, value - began, None, False)


def _line_search(
    objective: Objective, point: Array, value: float, trial: Array, slope: float
) -> tuple[Array, float, Array] | None:
    if not slope > 0:
        return None
    for _ in range(_MAX_BACKTRACKS):
        reached, gradient = objective(trial)
        if value + _SUFFICIENT_RISE * slope <= reached < math.inf:
            return trial, reached, gradient
        shrink = 0.1
        if math.isfinite(reached):  # to the top of the parabola through what is known
            shrink = max(shrink, slope / (2 * (value + slope - reached)))
        trial, slope = point + shrink * (trial - point), shrink * slope
    return None


def _inverse_curvature(
    objective: Objective, region: Region, point: Array, gradient: Array
) -> Array:
    """The inverse of minus the Hessian, made positive definite; zero for pinned parameters."""
    free = region.free
    moved = np.array([objective(shifted)[1] for shifted in (point + np.diag(region.spacing))[free]])
    inverse = np.zeros((len(point), len(point)))
    with np.errstate(all="ignore"):
        curvature = (gradient - moved)[:, free] / region.spacing[free, None]
        unit = 1 / np.sqrt(np.abs(curvature.diagonal()) + 1)
        units = unit[:, None] * unit
        scaled = (curvature + curvature.T) * units / 2
    if not np.isfinite(scaled).all():
        return inverse + np.nan
    sizes, axes = np.linalg.eigh(scaled)
    inverse[np.ix_(free, free)] = (axes / np.maximum(np.abs(sizes), _FLATTEST)) @ axes.T * units
    return inverse


@kernel
def newton_step(
    point: Array,
    gradient: Array,
    inverse: Array,
    rows: Array,
    limits: Array,
    low: Array,
    high: Array,
) -> tuple[Array, float, float]:
    """The feasible top of the quadratic model, the slope towards it, and the longest move.

    The multipliers solve a linear complementarity problem, by Murty's principal pivoting. It needs
    the limits that meet at a corner to be independent, as in any product of simplices.
    """
    size, count = len(point), len(limits)
    # Each row's slack, then each parameter's move, as affine functions of the multipliers.
    table = np.zeros((count + size, count + 1))
    for i in range(size):
        for j in range(size):
            table[count + i, count] += inverse[i, j] * gradient[j]
            for c in range(count):
                table[count + i, c] -= inverse[i, j] * rows[c, j]
    for r in range(count):
        table[r, count] = limits[r]
        for i in range(size):
            table[r, count] -= rows[r, i] * point[i]
            for c in range(count + 1):
                table[r, c] -= rows[r, i] * table[count + i, c]
    for _ in range(8 * count):
        r = 0
        while r < count and not (table[r, count] < -1e-13 and table[r, r] > 0):
            r += 1
        if r == count:
            break
        pivot = table[r, r]
        for c in range(count + 1):
            table[r, c] /= -pivot
        table[r, r] = 1 / pivot
        for i in range(count + size):
            if i != r:
                weight, table[i, r] = table[i, r], 0.0
                for c in range(count + 1):
                    table[i, c] += weight * table[r, c]
    trial = np.zeros(size)
    slope = move = 0.0
    for i in range(size):
        trial[i] = point[i] + table[count + i, count]
        if trial[i] < low[i] + 1e-12:
            trial[i] = low[i]
        elif trial[i] > high[i] - 1e-12:
            trial[i] = high[i]
        slope += gradient[i] * (trial[i] - point[i])
        move = max(move, abs(trial[i] - point[i]))
    return trial, slope, move


@kernel
def bfgs_update(inverse: Array, old: Array, new: Array, was: Array, now: Array) -> Array:
    """The inverse curvature after a move from `old` to `new` took the gradient `was` to `now`."""
    size = len(old)
    image = np.zeros(size)
    bend = spread = 0.0
    for i in range(size):
        for j in range(size):
            image[i] += inverse[i, j] * (was[j] - now[j])
        bend += (new[i] - old[i]) * (was[i] - now[i])
        spread += image[i] * (was[i] - now[i])
    if not bend > 0:
        return inverse
    updated = np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            a, b = new[i] - old[i], new[j] - old[j]
            change = (1 + spread / bend) * a * b - a * image[j] - image[i] * b
            updated[i, j] = inverse[i, j] + change / bend
    return updated
