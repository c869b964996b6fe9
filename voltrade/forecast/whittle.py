"""Whittle's estimator of phi(L) (1 - L)^d x = theta(L) e, which fits the periodogram."""

from dataclasses import dataclass

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError

D_BOUNDS = (-0.49, 0.99)
"""The estimator stays consistent past d = 0.5, where log realized variance often lies."""

_LARGEST_PARTIAL = 0.99


@dataclass(frozen=True)
class LongMemory:
    """phi(L) = 1 - ar[0] L - ..., and theta(L) = 1 + ma[0] L + ....

    `covariance` is the asymptotic one of (d, ar, ma), with zeros for a d that was given.
    """

    d: float
    ar: Array
    ma: Array
    covariance: Array


def whittle(values: Array, p: int, q: int, d: float | None = None) -> LongMemory:
    """Minimise log mean(I / g) + mean(log g) over stationary AR and invertible MA parts.

    I is the periodogram and g = |theta|^2 / (|phi|^2 |1 - z|^2d) the shape of the spectrum.
    """
    from scipy.optimize import minimize

    rows = len(values)
    harmonics = np.arange(1, (rows + 1) // 2)
    power = np.abs(np.fft.rfft(values - values.mean())[harmonics]) ** 2
    if not power.mean() > 1e-20 * (values @ values):
        raise FitError("realized variance did not vary in the training window")
    power /= power.mean()
    angles = 2 * np.pi * harmonics / rows
    waves = np.exp(-1j * np.outer(np.arange(1, max(p, q) + 1), angles))
    by_d = -2 * np.log(2 * np.sin(angles / 2))

    def shape(memory: float, ar: Array, ma: Array) -> tuple[Array, Array]:
        """log g, and its derivative by each parameter less that derivative's mean."""
        phi, theta = 1 - ar @ waves[:p], 1 + ma @ waves[:q]
        slopes = np.vstack((by_d, 2 * (waves[:p] / phi).real, 2 * (waves[:q] / theta).real))
        log_shape = memory * by_d + 2 * np.log(np.abs(theta / phi))
        return log_shape, slopes - slopes.mean(axis=1, keepdims=True)

    def loss(point: Array) -> tuple[float, Array]:
        (ar, ar_slopes), (ma, ma_slopes) = _stable(point[1 : 1 + p]), _stable(point[1 + p :])
        log_shape, slopes = shape(point[0], ar, -ma)
        ratios = power * np.exp(-log_shape)
        by = -(slopes @ ratios) / ratios.sum()
        gradient = np.concatenate((by[:1], by[1 : 1 + p] @ ar_slopes, -by[1 + p :] @ ma_slopes))
        return float(np.log(ratios.mean()) + log_shape.mean()), gradient

    bounds = [D_BOUNDS if d is None else (d, d), *[(-_LARGEST_PARTIAL, _LARGEST_PARTIAL)] * (p + q)]
    tight = {"ftol": 1e-14, "gtol": 1e-8}
    climbs = [
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=tight)
        for start in _starts(p, q, d)
    ]
    best = min(climbs, key=lambda climb: round(climb.fun, 9)).x
    ar, ma = _stable(best[1 : 1 + p])[0], -_stable(best[1 + p :])[0]
    slopes = shape(best[0], ar, ma)[1]
    slopes[0] *= d is None
    covariance = np.asarray(np.linalg.pinv(slopes @ slopes.T, hermitian=True), np.float64)
    return LongMemory(float(best[0]), ar, ma, covariance)


def _starts(p: int, q: int, d: float | None) -> list[Array]:
    """Persistence can come from d or from an AR root near 1, and each has its own optimum."""
    from_memory, from_root = np.zeros((2, 1 + p + q))
    from_memory[0], from_root[0] = (0.3, 0.0) if d is None else (d, d)
    if not p:
        return [from_memory]
    from_root[1] = 0.9
    from_root[1 + p : 2 + p] = 0.6
    return [from_memory, from_root]


def _stable(partials: Array) -> tuple[Array, Array]:
    """AR coefficients from partial autocorrelations (Durbin-Levinson), and their Jacobian."""
    coefficients, slopes = partials.copy(), np.eye(len(partials))
    for k in range(1, len(partials)):
        slopes[:k] -= partials[k] * slopes[:k][::-1]
        slopes[:k, k] = -coefficients[:k][::-1]
        coefficients[:k] -= partials[k] * coefficients[:k][::-1]
    return coefficients, slopes
