"""ARFIMA: realized variance as a long-memory process."""

from dataclasses import dataclass

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import kernel
from voltrade.core.options import configurable, option
from voltrade.forecast.har_inputs import MONTH, PERCENT_SQUARED
from voltrade.forecast.least_squares import gaussian_loglikelihood
from voltrade.forecast.measure import close_to_close_ratio, realized_measure
from voltrade.forecast.protocol import MAX_HORIZON, Estimate
from voltrade.forecast.transform import LEAST_SHARE, Form, Transform
from voltrade.forecast.whittle import D_BOUNDS, LongMemory, whittle
from voltrade.market.history import History

_LEAST_OBSERVATIONS = 100


@kernel(fastmath={"reassoc"})
def _recurse(values: Array, backwards: Array, first: int) -> Array:
    """From row `first` on, add to each value those before it, weighted; the nearest comes last."""
    for row in range(first, len(values)):
        lags = min(row, len(backwards))
        past, weights = values[row - lags : row], backwards[len(backwards) - lags :]
        total = 0.0
        for i in range(lags):
            total += past[i] * weights[i]
        values[row] += total
    return values


def _feedback(polynomial: Array) -> Array:
    """The weights with which `_recurse` divides by a lag polynomial that starts at 1."""
    return -polynomial[:0:-1]


def _whitening(model: LongMemory, terms: int) -> Array:
    """The first `terms` coefficients of phi(L) (1 - L)^d / theta(L)."""
    lags = np.arange(1, terms)
    difference = np.cumprod(np.concatenate(([1.0], (lags - 1 - model.d) / lags)))
    numerator = np.convolve(difference, np.append(1.0, -model.ar))[:terms].astype(np.float64)
    return _recurse(numerator, _feedback(np.append(1.0, model.ma)), 0)


def _impulse_response(feedback: Array, days: int) -> Array:
    return _recurse(np.eye(1, days)[0], feedback, 0)


def _corrections(transform: Transform, variance: Array, residuals: Array, feedback: Array) -> Array:
    """For each day ahead, the factor that makes the back-transformed forecast unbiased.

    It is measured at both ends, one day ahead and at the mean, and moves between them with the
    variance of the forecast error. For Gaussian logs that is the usual exp(error variance / 2).
    """
    values = transform.apply(variance)
    nearest = variance.sum() / transform.undo(values - residuals).sum()
    farthest = transform.level / transform.undo(values.mean(keepdims=True))[0]
    shock = np.mean(residuals**2)
    added = shock * (np.cumsum(_impulse_response(feedback, MAX_HORIZON) ** 2) - 1)
    share = np.minimum(added / max(values.var() - shock, 0.01 * shock), 1)
    factors: Array = nearest * (farthest / nearest) ** share
    return factors


@dataclass(frozen=True)
class _Fit:
    model: LongMemory
    transform: Transform
    mean: float
    feedback: Array
    residuals: Array
    corrections: Array
    ratio: float


@configurable
class Arfima:
    """Fractionally integrated ARMA of realized variance, with the memory d estimated.

    phi(L) (1 - L)^d (x - mean) = theta(L) e, fitted by Whittle's likelihood. Forecasts use the
    autoregressive form, over the whole window.
    """

    p: int = option(default=1, doc="autoregressive order", ge=0, le=5)
    q: int = option(default=1, doc="moving-average order", ge=0, le=5)
    d: float | None = option(
        default=None, doc="fix the memory, rather than estimate it", ge=D_BOUNDS[0], le=D_BOUNDS[1]
    )
    transform: Form = option(default="vol", doc='fit in "variance", "vol" or "log"')

    min_rows = 250

    def __post_init__(self) -> None:
        self._fit: _Fit

    def fit(self, history: History) -> None:
        measure = realized_measure(history, _LEAST_OBSERVATIONS)
        ratio = close_to_close_ratio(history, measure)
        variance = measure.variance * PERCENT_SQUARED
        transform = Transform(self.transform, float(variance.mean()))
        values = transform.apply(variance)
        model = whittle(values, self.p, self.q, self.d)
        whitening, mean = _whitening(model, len(values) + MAX_HORIZON), float(values.mean())
        residuals = np.convolve(values - mean, whitening[: len(values)])[: len(values)]
        feedback = _feedback(whitening)
        corrections = _corrections(transform, variance, residuals, feedback)
        self._fit = _Fit(model, transform, mean, feedback, residuals, corrections, ratio)

    def forecast(self, history: History, horizon: int) -> Array:
        fit = self._fit
        past = fit.transform.apply(realized_measure(history, MONTH).variance * PERCENT_SQUARED)
        values = np.concatenate((past - fit.mean, np.zeros(horizon)))
        ahead = _recurse(values, fit.feedback, len(past))[len(past) :] + fit.mean
        variance = fit.transform.undo(ahead) * fit.corrections[:horizon]
        variance = np.maximum(variance, LEAST_SHARE * fit.transform.level)
        return np.sqrt(variance * (fit.ratio * history.days_per_year))

    def estimate(self, history: History) -> Estimate:
        fit, measure = self._fit, realized_measure(history)
        model, squares, rows = fit.model, fit.residuals**2, len(fit.residuals)
        params = {"mean": fit.mean, "d": model.d}
        for prefix, values in (("ar", model.ar), ("ma", model.ma)):
            params |= {f"{prefix}{lag}": value for lag, value in enumerate(values.tolist(), 1)}
        params["sigma2"] = float(squares.mean())
        covariance = np.zeros((len(params), len(params)))
        carried = np.cumsum(_impulse_response(fit.feedback, rows))
        covariance[0, 0] = params["sigma2"] * (carried @ carried) / rows**2
        covariance[1:-1, 1:-1], covariance[-1, -1] = model.covariance, squares.var() / rows
        notes = [
            measure.note,
            f"Fitted in {self.transform} form, with variance in percent squared.",
            f"Views are the measure's variance times {fit.ratio:.3f}, to make it close-to-close.",
        ]
        if self.d is not None:
            del params["d"]
            covariance = np.delete(np.delete(covariance, 1, axis=0), 1, axis=1)
            notes.append(f"d is fixed at {self.d:g}.")
        elif model.d >= 0.5:
            notes.append("d is 0.5 or more: shocks die out, but the process is not stationary.")
        fitted = fit.transform.apply(measure.variance * PERCENT_SQUARED) - fit.residuals
        return Estimate(
            params,
            rows,
            covariance,
            gaussian_loglikelihood(fit.residuals),
            {"fitted": fitted, "residual": fit.residuals},
            tuple(notes),
        )
