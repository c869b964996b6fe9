"""Models of the short-run component: a Yule-Walker AR(1), and ARMA(p, q) chosen by BIC."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError
from voltrade.core.jit import kernel
from voltrade.forecast.components.arma_likelihood import climb, loss
from voltrade.forecast.protocol import Estimate


@dataclass(frozen=True)
class Ar1:
    """S(t) = alpha S(t - 1) + e(t)."""

    alpha: float

    def forecast(self, values: Array, horizon: int) -> Array:
        path: Array = values[-1] * np.cumprod(np.full(horizon, self.alpha))
        return path

    def estimate(self, values: Array) -> Estimate:
        variance = np.array([[(1 - self.alpha**2) / len(values)]])
        note = "The remainder is an AR(1), fitted by Yule-Walker."
        return Estimate({"alpha": self.alpha}, len(values), variance, notes=(note,))


def yule_walker(values: Array) -> Ar1:
    """The AR(1) whose alpha is the first autocorrelation of `values`."""
    centred = _standardised(values)
    return Ar1(float(centred[1:] @ centred[:-1]) / len(values))


@dataclass(frozen=True)
class Arma:
    """x(t) = sum phi(i) x(t - i) + e(t) + sum theta(j) e(t - j), where x is S less its mean.

    Attributes
    ----------
    params
        The mean, then the `p` values of phi, then theta.
    loglikelihood
        Exact and Gaussian, of the `nobs` rows that it was fitted on.
    """

    params: Array
    p: int
    loglikelihood: float
    nobs: int

    @property
    def order(self) -> tuple[int, int]:
        return self.p, len(self.params) - 1 - self.p

    @property
    def bic(self) -> float:
        return float((len(self.params) + 1) * np.log(self.nobs) - 2 * self.loglikelihood)

    def forecast(self, values: Array, horizon: int) -> Array:
        """The mean of each of the next `horizon` rows, given the last `nobs` of `values`."""
        # With an MA unit root, any error in the mean adds up row by row: hence the limit.
        values = values[-self.nobs :]
        rows, mean = len(values), self.params[0]
        shocks = np.zeros(rows + horizon)
        if (
            loss(values, self.params, self.p, np.empty_like(self.params), shocks[:rows])[0]
            == np.inf
        ):
            raise FitError("the ARMA model of the remainder is not invertible")
        path = np.concatenate((values - mean, np.zeros(horizon)))
        _extend(path, shocks, self.params[1 : 1 + self.p], self.params[1 + self.p :], rows)
        forecast: Array = mean + path[rows:]
        return forecast

    def estimate(self, values: Array) -> Estimate:
        """The parameters, with their covariance from the Hessian of the likelihood."""
        p, q = self.order
        size, shocks = len(self.params), np.empty(len(values))
        steps = 1e-6 * np.concatenate(([values.std()], np.ones(p + q)))
        up, down = np.full((2, size, size), np.nan)
        for i, step in enumerate(np.diag(steps)):
            loss(values, self.params + step, p, up[i], shocks)
            loss(values, self.params - step, p, down[i], shocks)
        hessian = (up - down) / (2 * steps[:, None])
        variance = loss(values, self.params, p, np.empty(size), shocks)[1] / len(values)
        # The innovation variance is concentrated out, and independent of the rest in the limit.
        covariance = np.zeros((size + 1, size + 1))
        covariance[:size, :size] = np.linalg.inv((hessian + hessian.T) / 2)
        covariance[size, size] = 2 * variance**2 / len(values)
        names = ["mean", *(f"phi{i + 1}" for i in range(p)), *(f"theta{j + 1}" for j in range(q))]
        params = dict(zip(names, self.params.tolist(), strict=True)) | {"sigma2": variance}
        note = f"The remainder is an ARMA({p}, {q}), chosen by BIC."
        return Estimate(params, len(values), covariance, self.loglikelihood, notes=(note,))


@kernel
def _extend(path: Array, shocks: Array, phi: Array, theta: Array, start: int) -> None:
    for t in range(start, len(path)):
        for i in range(len(phi)):
            path[t] += phi[i] * path[t - 1 - i]
        for j in range(len(theta)):
            path[t] += theta[j] * shocks[t - 1 - j]


def best_arma(values: Array, max_order: int = 4) -> Arma:
    """The model with the lowest BIC among p and q from 1 to `max_order`."""
    best = min(fit_orders(values, max_order).values(), key=lambda model: model.bic)
    return Arma(_invertible(best.params, best.p), best.p, best.loglikelihood, best.nobs)


def fit_orders(values: Array, max_order: int) -> dict[tuple[int, int], Arma]:
    """Every ARMA(p, q) with p and q from 1 to `max_order`, by exact maximum likelihood.

    The likelihood has many peaks, so each order is climbed from two places: the Hannan-Rissanen
    regression, and the better of the two models one term smaller, which it then cannot lose to.
    """
    scaled, rows = _standardised(values), len(values)
    centre, scale = values.mean(), values.std()
    moments = _lag_moments(scaled, max_order)
    constant = rows / 2 * np.log(2 * np.pi * np.e * scale**2 / rows)
    peaks: dict[tuple[int, int], tuple[float, Array]] = {}
    models = {}
    for p in range(1, max_order + 1):
        for q in range(1, max_order + 1):
            smaller = [
                (peaks[order][0], np.insert(peaks[order][1], place, 0.0))
                for order, place in (((p - 1, q), p), ((p, q - 1), p + q))
                if order in peaks
            ]
            nested = min(smaller, key=lambda peak: peak[0])[1] if smaller else np.zeros(3)
            starts = (nested, _hannan_rissanen(moments, p, q))
            climbed = [(climb(scaled, start, p), start) for start in starts]
            lowest, params = peaks[p, q] = min(climbed, key=lambda peak: peak[0])
            params = np.concatenate(([centre + scale * params[0]], params[1:]))
            models[p, q] = Arma(params, p, float(-lowest - constant), rows)
    return models


def _standardised(values: Array) -> Array:
    if not values.std() > 0:
        raise FitError("the short-run component is constant")
    scaled: Array = (values - values.mean()) / values.std()
    return scaled


def _lag_moments(values: Array, lags: int) -> Array:
    """Cross products of the series and its lags, then lagged residuals of a long autoregression."""
    table = sliding_window_view(values, 3 * lags + 1)[:, ::-1].copy()
    gram = table.T @ table
    residuals = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(gram[1:, 1:], gram[1:, 0])[0]
    lagged = sliding_window_view(residuals[:-1], lags)[:, ::-1]
    columns = np.hstack((table[lags:, : lags + 1], lagged))
    moments: Array = columns.T @ columns
    return moments


def _hannan_rissanen(moments: Array, p: int, q: int) -> Array:
    lags = len(moments) // 2
    used = [*range(1, p + 1), *range(lags + 1, lags + q + 1)]
    slopes = np.linalg.lstsq(moments[used][:, used], moments[used, 0])[0].astype(np.float64)
    return np.concatenate((np.zeros(1), -_roots_inside(-slopes[:p]), _roots_inside(slopes[p:])))


def _invertible(params: Array, p: int) -> Array:
    """The model with the same likelihood whose residuals do not explode on a longer sample."""
    return np.concatenate((params[: 1 + p], _roots_inside(params[1 + p :])))


def _roots_inside(terms: Array) -> Array:
    """Reflect the roots of z^k + terms[0] z^(k-1) + ... that lie outside the unit circle."""
    if np.abs(terms).sum() < 1:
        return terms
    roots = np.roots(np.concatenate(([1.0], terms)))
    outside = np.abs(roots) > 1
    if not outside.any():
        return terms
    roots[outside] = 1 / roots[outside]
    return np.array(np.poly(roots)[1:].real)
