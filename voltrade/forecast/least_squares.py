"""Least squares for the linear forecasters."""

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import REORDER, kernel

_COLLINEAR = 1e-10


@kernel(fastmath=REORDER)
def regress_ahead(inputs: Array, target: Array, days: int) -> Array:
    """Row h - 1 holds the coefficients of target[t + h] on inputs[:, t], for h = 1 to `days`.

    Each regression uses every pair that it can. They differ only by their last rows, so the
    cross-products of the inputs are summed once. An input that adds nothing to those before it
    gets a zero. A row does not depend on how many `days` are asked for.
    """
    count, rows = inputs.shape
    gram, factor = np.empty((count, count)), np.empty((count, count))
    smallest = np.empty(count)
    for i in range(count):
        for j in range(i + 1):
            total = 0.0
            for t in range(rows - 1):
                total += inputs[i, t] * inputs[j, t]
            gram[i, j] = total
        smallest[i] = _COLLINEAR * gram[i, i]
    coefficients = np.empty((days, count))
    for day in range(days):
        ahead, solution = target[day + 1 :], coefficients[day]
        for i in range(count):
            total = 0.0
            for t in range(len(ahead)):
                total += inputs[i, t] * ahead[t]
            solution[i] = total
        _solve(gram, smallest, factor, solution)
        last = len(ahead) - 1
        for i in range(count):
            for j in range(i + 1):
                gram[i, j] -= inputs[i, last] * inputs[j, last]
    return coefficients


@kernel
def _solve(gram: Array, smallest: Array, factor: Array, vector: Array) -> None:
    """Solve gram x = vector in place by Cholesky, leaving out pivots at or below `smallest`."""
    count = len(vector)
    for i in range(count):
        for j in range(i + 1):
            rest = gram[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
                vector[i] -= factor[i, j] * vector[j]
            else:  # an infinite pivot turns its column, and its coefficient, to zero
                factor[i, i] = np.sqrt(rest) if rest > smallest[i] else np.inf
        vector[i] /= factor[i, i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]


def robust_covariance(inputs: Array, residuals: Array, lags: int = 0) -> Array:
    """The Newey-West covariance of least-squares coefficients; White's when `lags` is zero.

    `inputs` has a row for each regressor.
    """
    size = np.linalg.norm(inputs, axis=1, keepdims=True)
    size[size == 0] = 1
    influence = np.linalg.pinv((inputs / size).T, _COLLINEAR**0.5) / size * residuals
    covariance: Array = influence @ influence.T
    for lag in range(1, lags + 1):
        lagged = influence[:, lag:] @ influence[:, :-lag].T
        covariance += (1 - lag / (lags + 1)) * (lagged + lagged.T)
    return covariance


def gaussian_loglikelihood(residuals: Array) -> float | None:
    """At the residuals' own variance; None for a perfect fit."""
    variance = float(np.mean(residuals**2))
    return -len(residuals) / 2 * float(np.log(2 * np.pi * variance) + 1) if variance > 0 else None
