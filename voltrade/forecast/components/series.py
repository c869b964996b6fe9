"""The vol series that these models work on, and its split into two components."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from voltrade.core.arrays import Array, carry_forward
from voltrade.forecast.components.filters import Filter
from voltrade.forecast.measure import annual_vol, raw_measure
from voltrade.market.history import History
from voltrade.market.market import CARRY_ROWS

Scope = Literal["real-time", "window", "full-sample"]

# The trend as first known merely follows the data, so this share of a window is left out.
_IMMATURE = 1 / 16


def span_vol(variance: Array, span: int, days_per_year: float) -> Array:
    """The vol over the `span` rows that end on each row, from the first row that has as many."""
    return annual_vol(np.convolve(variance, np.full(span, 1 / span), "valid"), days_per_year)


@dataclass(frozen=True)
class Decomposer:
    """A filter, and what it may see.

    Attributes
    ----------
    hindsight
        The trend of the whole sample, by row. Only the "full-sample" scope has it.
    """

    filter: Filter
    scope: Scope
    hindsight: Array | None = None

    def split(self, vol: Array, row: int) -> tuple[Array, Array]:
        """The long-run and short-run components of `vol`. All three end on the market's `row`."""
        if self.scope == "real-time":
            long_run = self.filter.known(vol)[int(len(vol) * _IMMATURE) :]
        elif self.hindsight is None:
            long_run = self.filter.trend(vol)
        else:
            long_run = self.hindsight[row + 1 - len(vol) : row + 1]
        return long_run, vol[-len(long_run) :] - long_run

    @property
    def note(self) -> str:
        return {
            "real-time": "The models are trained on the trend as it was known each day.",
            "window": "The models are trained on the two-sided trend of each day's window.",
            "full-sample": "LOOK-AHEAD: the filter has seen the whole sample.",
        }[self.scope]


def whole_trend(whole: History, filter: Filter, span: int) -> Array:
    """The two-sided trend on every row of the market, filtered anew after each long gap."""
    variance = carry_forward(raw_measure(whole)[1], CARRY_ROWS)
    trend = np.concatenate((np.full(span, np.nan), span_vol(variance, span, whole.days_per_year)))
    for stretch in np.ma.clump_unmasked(np.ma.masked_invalid(trend)):  # type: ignore[no-untyped-call]
        trend[stretch] = filter.trend(trend[stretch])
    return trend
