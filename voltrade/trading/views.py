"""Vol views as plain data: what a strategy is told of the forecast and today's quote."""

import math

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.errors import PluginError
from voltrade.market.tenor import Tenor, tenor_rows
from voltrade.trading.quotes import Clock, Quote


class Views:
    """One forecaster's views from row `start` on.

    `daily[i, h - 1]` is the vol forecast on row `start + i` for day h ahead, and
    `spans[i, h - 1]` the view over days 1 to h: the root of their mean variance.
    """

    def __init__(self, start: int, daily: Array) -> None:
        self.start, self.daily = start, daily
        # Scaled by the first day, a flat path comes back exactly, so a tie with the quote is a tie.
        shape = (daily / daily[:, :1]) ** 2
        days = np.arange(1, daily.shape[1] + 1)
        self.spans: Array = daily[:, :1] * np.sqrt(np.cumsum(shape, axis=1) / days)

    @classmethod
    def none(cls, start: int, rows: int, horizon: int) -> "Views":
        """No view on any day, for a strategy that does not forecast."""
        return cls(start, np.full((rows - start, horizon), np.nan))


class View:
    """Today's forecast beside today's quote, in vol points. Either is NaN when there is none."""

    __slots__ = ("_clock", "_daily", "_quote", "_spans")

    def __init__(self, daily: Array, spans: Array, quote: Quote, clock: Clock) -> None:
        self._daily, self._spans, self._quote, self._clock = daily, spans, quote, clock

    @property
    def daily(self) -> Array:
        """The forecast for each day ahead."""
        return self._daily.copy()

    def forecast(self, tenor: Tenor = "1M") -> float:
        """The forecast over an option's life, or over a number of rows."""
        rows = tenor_rows(tenor, self._clock.trades_weekends)
        if not 1 <= rows <= len(self._spans):
            raise PluginError(
                f"it asked for a view of {rows} rows, but forecasts reach {len(self._spans)}. "
                f"Set horizon = {rows} on the strategy."
            )
        return self._spans.item(rows - 1)

    def implied(self, tenor: Tenor = "1M") -> float:
        """The mid vol at which an option of this tenor could be dealt today."""
        quote = self._quote
        if len(quote.vols) == 1:
            return quote.vols[0] if quote.fresh[0] else math.nan
        years = self._clock.life(quote, tenor)
        return quote.vol(years) if quote.can_deal(years) else math.nan
