"""The log-likelihood of any variant, with its analytic gradient."""

import math

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import REORDER, kernel
from voltrade.forecast.garch.variant import AR, MU, TAIL, Filtered, Sample, Variant

_FACTORS_PER_LOG = 16


class Likelihood:
    """One variant on one sample: call it with parameters for the value and the gradient.

    The recursion starts from the mean squared residual, as in Fiorentini, Calzolari and
    Panattoni (1996).
    """

    def __init__(self, variant: Variant, sample: Sample, size: int) -> None:
        rows = len(sample.returns)
        self.variant, self.sample = variant, sample
        self._start = np.empty(3)
        self._residuals = np.empty(rows)
        self._paths = np.empty((2, rows + 1))
        self._variance = self._paths[0]
        self._slopes = np.empty((3, rows))
        self._jacobian = np.empty((size, rows + 1))

    def __call__(self, theta: Array) -> tuple[float, Array]:
        self._run(theta, None)
        _, lagged, driver = self.sample
        return self._score(
            theta, self._residuals, self._paths, lagged, driver, self._slopes, self._jacobian
        )

    @property
    def start(self) -> float:
        """The pre-sample variance of the last run."""
        return float(self._start[0])

    def filter(self, theta: Array, start: float | None = None) -> Filtered:
        """Run the recursion, from `start` if given. The next run overwrites the result."""
        self._run(theta, start)
        return Filtered(self.sample, self._residuals, self._variance, self._paths[1])

    def scores(self, theta: Array) -> Array:
        """The gradient of each row's log-likelihood: rows x parameters."""
        self._run(theta, None)
        _, lagged, driver = self.sample
        arrays = (self._residuals, self._paths, lagged, driver, self._slopes, self._jacobian)
        rows = (
            [values[..., t : t + 1 + values.shape[-1] - len(lagged)].copy() for values in arrays]
            for t in range(len(lagged))
        )
        return np.array([self._score(theta, *row)[1] for row in rows])

    def _run(self, theta: Array, start: float | None) -> None:
        returns, lagged, driver = self.sample
        demean(theta, returns, lagged, self._residuals, self._start)
        if start is not None:
            self._start[0] = start
        self.variant.recursion(
            theta, self._residuals, lagged, driver, self._start, self._paths, self._jacobian
        )

    def _score(
        self,
        theta: Array,
        residuals: Array,
        paths: Array,
        lagged: Array,
        driver: Array,
        slopes: Array,
        jacobian: Array,
    ) -> tuple[float, Array]:
        gradient = np.zeros(len(theta))
        value = density(theta, residuals, paths, slopes, gradient)
        if self.variant.measurement is not None:
            value += self.variant.measurement(theta, residuals, paths, driver, slopes, gradient)
        chain(slopes, lagged, jacobian, gradient)
        return value, gradient


@kernel(fastmath=REORDER)
def demean(theta: Array, returns: Array, lagged: Array, residuals: Array, start: Array) -> None:
    """Fill `residuals`, and `start` with their mean square and its two derivatives."""
    mu, ar, rows = theta[MU], theta[AR], len(returns)
    square = by_mu = by_ar = 0.0
    for t in range(rows):
        e = returns[t] - mu - ar * lagged[t]
        residuals[t] = e
        square += e * e
        by_mu -= 2 * e
        by_ar -= 2 * e * lagged[t]
    start[0], start[1], start[2] = square / rows, by_mu / rows, by_ar / rows


@kernel(fastmath=REORDER)
def density(theta: Array, residuals: Array, paths: Array, slopes: Array, gradient: Array) -> float:
    """The log density of the residuals: normal, or Student's t with unit variance.

    Sets `slopes[0]` and `slopes[1]` to each row's derivative by its variance and by its residual,
    and the tail's entry in `gradient`. `slopes[2]` is scratch space.
    """
    rows = len(residuals)
    tail: float = theta[TAIL]
    variance, by_variance, by_residual, spread = paths[0], slopes[0], slopes[1], slopes[2]
    total, invalid = 0.0, 0
    for t in range(rows):
        e, precision = residuals[t], 1 / variance[t]
        square = e * e * precision
        spread[t] = 1 + square * (tail / (1 - 2 * tail))
        weight = (1 + tail) / (1 - 2 * tail) / spread[t]
        by_variance[t] = (weight * square - 1) * precision / 2
        by_residual[t] = -weight * e * precision
        total += weight * square
        invalid += not precision > 0
    if invalid:
        return -math.inf
    value = -_sum_of_logs(variance, rows) / 2
    if tail == 0:
        return value - (total + rows * math.log(2 * math.pi)) / 2
    nu, logs = 1 / tail, _sum_of_logs(spread, rows)
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2
    by_nu = rows * (_digamma((nu + 1) / 2) - _digamma(nu / 2)) + (total - rows) / (nu - 2) - logs
    gradient[TAIL] = -nu * nu * by_nu / 2
    return value + rows * constant - (nu + 1) / 2 * logs


@kernel(fastmath=REORDER)
def chain(slopes: Array, lagged: Array, jacobian: Array, gradient: Array) -> None:
    """Add to `gradient` what reaches the parameters through the variances and the residuals."""
    by_mu = by_ar = 0.0
    for t in range(len(lagged)):
        by_mu -= slopes[1, t]
        by_ar -= slopes[1, t] * lagged[t]
    gradient[MU] += by_mu
    gradient[AR] += by_ar
    for j in range(len(jacobian)):
        if j != TAIL:
            total = 0.0
            for t in range(len(lagged)):
                total += slopes[0, t] * jacobian[j, t]
            gradient[j] += total


@kernel(fastmath=REORDER)
def _sum_of_logs(values: Array, count: int) -> float:
    """Logarithms would be most of the cost of a pass, so take one for many factors."""
    total, blocks = 0.0, count // _FACTORS_PER_LOG
    for block in range(blocks):
        product = 1.0
        for k in range(_FACTORS_PER_LOG):
            product *= values[block * _FACTORS_PER_LOG + k]
        total += math.log(product)
    for t in range(blocks * _FACTORS_PER_LOG, count):
        total += math.log(values[t])
    return total


@kernel
def _digamma(x: float) -> float:
    shift = 0.0
    while x < 16:
        shift -= 1 / x
        x += 1
    s = 1 / (x * x)
    return shift + math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
