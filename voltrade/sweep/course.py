"""A market's backtest days as the plain arrays that compiled code reads."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from voltrade.core.arrays import Array, Ints
from voltrade.market.market import Market
from voltrade.market.tenor import Tenor
from voltrade.trading.blotter import TRAILING_ROWS
from voltrade.trading.quotes import Quotes

SPOT, RATE, FOREIGN_RATE, GROWTH, CARRIED, TIME, EXPIRY, YEAR, IMPLIED = range(9)
SQUARES, TRAILING, TRAILING_ABSOLUTE = range(9, 12)
PILLARS, VOLS, FRESH = range(3)


class Days(NamedTuple):
    """The days as one option tenor sees them.

    Attributes
    ----------
    table
        A row a day. GROWTH is the interest on 1 since the day before, and CARRIED what one unit
        of the underlying made over that interest. An option dealt that day has (EXPIRY - TIME) /
        YEAR to live, and is quoted at IMPLIED. SQUARES is the running sum of squared log returns.
    curves
        Days x (PILLARS, VOLS, FRESH) x tenors.
    longest
        The most rows that an option is marked on.
    """

    table: Array
    curves: Array
    longest: int


class Course:
    """The days from row `start` on. Build it once; any number of replays can share it."""

    def __init__(self, market: Market, start: int) -> None:
        self.market, self.start, self.quotes = market, start, Quotes(market)
        self._rows = self.quotes.rows[start:]
        self._latest: dict[Tenor, Days] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def days(self, tenor: Tenor) -> Days:
        found = self._latest.get(tenor) or self._days(tenor)
        self._latest = {tenor: found}
        return found

    def _days(self, tenor: Tenor) -> Days:
        table, clock = self._shared.copy(), self.quotes.clock
        if not isinstance(tenor, str):
            table[:, TIME], table[:, YEAR] = np.arange(len(self)), clock.days_per_year
            table[:, EXPIRY] = table[:, TIME] + tenor
        else:
            table[:, TIME], table[:, YEAR] = [quote.day for quote in self._rows], 365
            table[:, EXPIRY] = [clock.expiry(quote, tenor) for quote in self._rows]
        if self._curves.shape[2] == 1:
            quoted = self._curves[:, FRESH, 0] > 0
            table[:, IMPLIED] = np.where(quoted, self._curves[:, VOLS, 0], np.nan)
        else:
            lives = ((table[:, EXPIRY] - table[:, TIME]) / table[:, YEAR]).tolist()
            table[:, IMPLIED] = [
                quote.vol(life) if quote.can_deal(life) else np.nan
                for quote, life in zip(self._rows, lives, strict=True)
            ]
        before, spot = table[:-1], table[1:, SPOT]
        elapsed = np.diff(table[:, TIME]) / before[:, YEAR]
        table[1:, GROWTH] = np.expm1(before[:, RATE] / 100 * elapsed)
        payout = spot * np.expm1(before[:, FOREIGN_RATE] / 100 * elapsed)
        table[1:, CARRIED] = spot - before[:, SPOT] + payout - before[:, SPOT] * table[1:, GROWTH]
        settled: Ints = np.searchsorted(table[:, TIME], table[:, EXPIRY])
        return Days(table, self._curves, int((settled - np.arange(len(self))).max()) + 1)

    @cached_property
    def _curves(self) -> Array:
        return np.array([(q.pillars, q.vols, q.fresh) for q in self._rows], dtype=np.float64)

    @cached_property
    def _shared(self) -> Array:
        market = self.market
        table = np.zeros((len(market), TRAILING_ABSOLUTE + 1))
        table[:, SPOT], moves = market.spot, np.abs(np.nan_to_num(market.returns))
        table[:, RATE], table[:, FOREIGN_RATE] = market.rate("rate"), market.rate("foreign_rate")
        table[:, SQUARES] = np.cumsum(moves**2)
        counts = np.clip(np.arange(len(market)), 1, TRAILING_ROWS)
        for column, power in ((TRAILING, 2), (TRAILING_ABSOLUTE, 1)):
            mean = np.convolve(moves**power, np.ones(TRAILING_ROWS))[: len(market)] / counts
            table[:, column] = 100 * mean ** (1 / power) * np.sqrt(market.days_per_year)
        return table[self.start :]
