"""An example forecaster: recent range vol, fading to the long-run level."""

import numpy as np
from numpy.typing import NDArray

from voltrade import FitError, History


class RangeVol:
    """Needs the market's `high` and `low`."""

    needs = ("high", "low")
    min_rows = 100

    def __init__(self, lookback: int = 10, half_life: float = 30.0) -> None:
        self.lookback, self.half_life = lookback, half_life

    def fit(self, history: History) -> None:
        """Learn the long-run variance, and what a squared range is worth in it."""
        variance, ranges = np.mean(history.returns**2), np.nanmean(self._squared_ranges(history))
        if not ranges > 0:
            raise FitError("the market did not move")
        self.long_run, self.scale = variance, variance / ranges

    def forecast(self, history: History, horizon: int) -> NDArray[np.float64]:
        recent = self.scale * np.mean(self._squared_ranges(history.last(self.lookback)))
        fade = 0.5 ** (np.arange(horizon) / self.half_life)
        variance: NDArray[np.float64] = self.long_run + fade * (recent - self.long_run)
        return 100 * np.sqrt(variance * history.days_per_year)

    def _squared_ranges(self, history: History) -> NDArray[np.float64]:
        return np.log(history["high"] / history["low"]) ** 2
