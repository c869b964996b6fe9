"""The vol that forecasts are scored against."""

import numpy as np

from voltrade.core.arrays import Array, carry_forward
from voltrade.evaluate.settings import Target
from voltrade.forecast.measure import annual_vol, raw_measure
from voltrade.market.history import whole_history
from voltrade.market.market import CARRY_ROWS, Market


def row_variance(market: Market, target: Target) -> tuple[str, Array]:
    """The name of the measure, and its decimal variance on each row; NaN in a long gap.

    A realized measure leaves out the night, which views include. It is scaled to the same total
    as the squared returns, or the model with the lowest views would win for that alone.
    """
    squared = market.returns**2
    if target == "realized":
        kind, raw = raw_measure(whole_history(market))
        variance = carry_forward(np.concatenate(([np.nan], raw)), CARRY_ROWS)
        known = variance >= 0
        if kind != "returns" and (total := variance[known].sum()) > 0:
            return kind, np.where(known, variance * (squared[known].sum() / total), np.nan)
    return "close-to-close", squared


def mean_ahead(values: Array, first: int, last: int) -> Array:
    """For each row, the mean of rows `first` to `last` after it; NaN unless all are there."""
    means = np.full(len(values), np.nan)
    if last < len(values):
        windows = np.lib.stride_tricks.sliding_window_view(values[first:], last - first + 1)
        means[: len(windows)] = windows.mean(axis=1)
    return means


def realized_over(
    market: Market, first: int, last: int, target: Target = "close-to-close"
) -> Array:
    """For each row, the root-mean-square vol of rows `first` to `last` after it, in vol points."""
    variance = mean_ahead(row_variance(market, target)[1], first, last)
    return annual_vol(variance, market.days_per_year)


def last_known(market: Market, rows: int, target: Target) -> Array:
    """For each row, the vol of the `rows` rows that end with it."""
    following = realized_over(market, 1, rows, target)
    return np.concatenate((np.full(rows, np.nan), following))[: len(market)]
