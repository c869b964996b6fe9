"""Losses and measures of accuracy. Outcomes and views are in vol points."""

import numpy as np

from voltrade.core.arrays import Array, root_mean_square
from voltrade.evaluate.settings import Loss

_SMALLEST_VOL = 1e-3  # keeps QLIKE finite on a peg; the same for every model, so it cancels
_ROUNDING = 1e-9


def loss_of(loss: Loss, outcome: Array, view: Array) -> Array:
    """Squared error, absolute error, or QLIKE: q - log q - 1 with q = outcome^2 / view^2."""
    if loss == "mse":
        return (outcome - view) ** 2
    if loss == "mae":
        return np.abs(outcome - view)
    ratio = (np.maximum(outcome, _SMALLEST_VOL) / view) ** 2
    return ratio - np.log(ratio) - 1


def measures(outcome: Array, view: Array, known: Array) -> dict[str, float]:
    """Every measure of one model's accuracy. `known` is the last vol seen when each was made."""
    rmse = root_mean_square(outcome - view)
    slope = correlation = np.nan
    if varies(view):
        covariance = np.mean((view - view.mean()) * (outcome - outcome.mean()))
        slope = float(covariance / view.var())
        if varies(outcome):
            correlation = float(covariance / (view.std() * outcome.std()))
    return {
        "rmse": rmse,
        "mae": float(loss_of("mae", outcome, view).mean()),
        "bias": float(np.mean(view - outcome)),
        "theil_u": rmse / (root_mean_square(outcome) + root_mean_square(view)),
        "cdc": directional_change(outcome, view, known),
        "qlike": float(loss_of("qlike", outcome, view).mean()),
        "correlation": correlation,
        "mz_intercept": float(outcome.mean() - slope * view.mean()),
        "mz_slope": slope,
        "mz_r2": correlation**2,
    }


def directional_change(outcome: Array, view: Array, known: Array) -> float:
    """The percent of days on which the view and the outcome lay on the same side of `known`.

    NaN for a model that only ever repeats `known`, and so calls no direction.
    """
    seen = ~np.isnan(known)
    call, move = (view - known)[seen], (outcome - known)[seen]
    called = np.abs(call) > _ROUNDING * view[seen]
    return float(100 * np.mean(called & (call * move > 0))) if called.any() else np.nan


def calibration_errors(outcome: Array, view: Array) -> Array:
    """Two columns whose means are zero if the Mincer-Zarnowitz line is the diagonal.

    They are the relative error in variance, and that times the centred log view (after Patton
    and Sheppard 2009). In vols the line lies below the diagonal even for the true model, since
    the mean of a root is less than the root of the mean.
    """
    error = (outcome / view) ** 2 - 1
    level = np.log(view) - np.log(view).mean() if varies(view) else 0
    return np.column_stack((error, error * level))


def varies(values: Array) -> bool:
    """Whether `values` differ by more than rounding."""
    return len(values) > 1 and bool(np.ptp(values) > _ROUNDING * np.abs(values).max())
