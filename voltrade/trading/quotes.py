"""Each day's market as the engine sees it: spot, rates and the vol curve."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from voltrade.core.arrays import carry_forward
from voltrade.market.market import CARRY_ROWS, Market
from voltrade.market.tenor import Tenor, expiry_day, tenor_rows

_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(slots=True)
class Quote:
    """One row. `pillars` are the tenors' lives in years; `fresh` marks those quoted today."""

    row: int
    day: int
    spot: float
    rate: float
    foreign_rate: float
    pillars: Sequence[float]
    vols: Sequence[float]
    fresh: Sequence[bool]

    def vol(self, years: float) -> float:
        """The mid vol at which to mark an option with this life."""
        return self.vols[0] if len(self.vols) == 1 else interpolate(self.pillars, self.vols, years)

    def can_deal(self, years: float) -> bool:
        """Whether every quote behind `vol(years)` is today's."""
        above = min(bisect_left(self.pillars, years), len(self.pillars) - 1)
        between = above > 0 and years < self.pillars[above]
        return self.fresh[above] and (not between or self.fresh[above - 1])


def interpolate(pillars: Sequence[float], vols: Sequence[float], years: float) -> float:
    """Linear in total variance between pillars, and flat in vol outside them."""
    above = bisect_left(pillars, years)
    if above == len(pillars):
        return vols[-1]
    if above == 0 or pillars[above] == years:
        return vols[above]
    near, far = pillars[above - 1], pillars[above]
    share = (years - near) / (far - near)
    total = (1 - share) * vols[above - 1] ** 2 * near + share * vols[above] ** 2 * far
    return math.sqrt(total / years)


class Clock(NamedTuple):
    """A market's rules for time."""

    days_per_year: float
    trades_weekends: bool

    def expiry(self, quote: Quote, tenor: Tenor) -> int:
        """When an option dealt today expires: a day number, or a row for an integer tenor."""
        if isinstance(tenor, str):
            return expiry_day(quote.day, tenor, self.trades_weekends)
        return quote.row + tenor

    def years_to(self, quote: Quote, expiry: int, in_rows: bool) -> float:
        return (expiry - quote.row) / self.days_per_year if in_rows else (expiry - quote.day) / 365

    def life(self, quote: Quote, tenor: Tenor) -> float:
        """Years to the expiry of an option dealt today."""
        return self.years_to(quote, self.expiry(quote, tenor), not isinstance(tenor, str))


class Quotes:
    """A market's rows as `Quote` events. Build it once; any number of backtests can share it.

    A missing vol is marked at its last quote for `CARRY_ROWS` rows, then from the other tenors.
    When no tenor is left the last curve stands, and the row is flagged in `overdue`.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.clock = Clock(market.days_per_year, market.trades_weekends)
        days: list[int] = (market.dates.astype(np.int64) + _EPOCH).tolist()
        tenors = sorted(market.iv, key=lambda tenor: tenor_rows(tenor, True))
        raw = np.array([market.iv[tenor] for tenor in tenors] or [np.full(len(market), np.nan)])
        carried = np.array([carry_forward(values, CARRY_ROWS) for values in raw]).T
        self.overdue = np.isnan(carried).all(axis=1)
        pillars: list[list[float]] = [[0.0]] * len(days)
        if len(tenors) > 1:
            weekends = market.trades_weekends
            pillars = [[(expiry_day(d, t, weekends) - d) / 365 for t in tenors] for d in days]
        vols: list[Sequence[float]] = list(zip(*carried.T.tolist(), strict=True))
        for row in np.flatnonzero(np.isnan(carried).any(axis=1)).tolist():
            if not self.overdue[row]:
                vols[row] = _fill_from_others(pillars[row], vols[row])
            elif row:
                vols[row] = vols[row - 1]
        rates = market.rate("rate").tolist(), market.rate("foreign_rate").tolist()
        fresh = zip(*(~np.isnan(raw)).tolist(), strict=True)
        columns = range(len(days)), days, market.spot.tolist(), *rates, pillars, vols, fresh
        self.rows: list[Quote] = list(map(Quote, *columns))


def _fill_from_others(pillars: list[float], vols: Sequence[float]) -> list[float]:
    known = [index for index, vol in enumerate(vols) if not math.isnan(vol)]
    lives, quotes = [pillars[i] for i in known], [vols[i] for i in known]
    return [interpolate(lives, quotes, years) for years in pillars]
