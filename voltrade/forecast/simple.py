"""Forecasters with nothing to estimate. Each holds its view flat over the horizon."""

from typing import Any

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError
from voltrade.core.options import configurable, option
from voltrade.forecast.measure import annual_vol
from voltrade.market.history import History


class _NothingToFit:
    def fit(self, history: History) -> None:
        """There are no parameters."""


@configurable
class Historical(_NothingToFit):
    """Root mean square of the last `lookback` log returns."""

    lookback: int = option(default=21, doc="returns in the average", ge=1)

    @property
    def min_rows(self) -> int:
        return self.lookback + 1

    def forecast(self, history: History, horizon: int) -> Array:
        recent = history.returns[-self.lookback :]
        return annual_vol(np.full(horizon, recent @ recent / len(recent)), history.days_per_year)


@configurable
class Ewma(_NothingToFit):
    """RiskMetrics: an exponentially weighted mean of squared returns."""

    decay: float = option(default=0.94, doc="weight kept by the day before", gt=0, lt=1)

    def __post_init__(self) -> None:
        self._weights: Array = np.empty(0)

    @property
    def min_rows(self) -> int:
        """Enough for three quarters of the weight."""
        return int(np.log(0.25) / np.log(self.decay)) + 2

    def forecast(self, history: History, horizon: int) -> Array:
        returns = history.returns
        if len(self._weights) != len(returns):
            weights = self.decay ** np.arange(len(returns) - 1.0, -1, -1)
            self._weights = weights / weights.sum()
        return annual_vol(np.full(horizon, self._weights @ returns**2), history.days_per_year)


@configurable
class Implied(_NothingToFit):
    """The implied vol quote itself."""

    needs = ("iv",)
    min_rows = 1

    def forecast(self, history: History, horizon: int) -> Array:
        return _today(history.iv, horizon, "implied vol")


@configurable
class Column(_NothingToFit):
    """Your own forecasts, read from a file and dated by the day they were made."""

    source: Any = option(doc="the forecasts: { file, column }")

    needs = ("source",)
    min_rows = 1

    def forecast(self, history: History, horizon: int) -> Array:
        return _today(history["source"], horizon, "forecast in the column")


def _today(values: Array, horizon: int, what: str) -> Array:
    if np.isnan(values[-1]):
        raise FitError(f"there is no {what} that day")
    return np.full(horizon, values[-1])
