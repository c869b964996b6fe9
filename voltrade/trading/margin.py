"""Margin: the worst loss of the whole book under a stated move in spot and vol."""

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import kernel
from voltrade.trading.pricing import straddle
from voltrade.trading.terms import AccountTerms

Holding = tuple[float, float, float, float, float, float, float, float]
"""Straddles, units of the underlying, then the arguments of `pricing.straddle`."""


@kernel
def _losses(holdings: Array, spot_shock: float, vol_shock: float) -> Array:
    losses = np.empty((len(holdings), 6))
    for i in range(len(holdings)):
        quantity, units, spot, strike, years, vol, rate, foreign_rate = holdings[i]
        value = straddle(spot, strike, years, vol, rate, foreign_rate)[0]
        for case in range(6):
            move = (case // 2 - 1) * spot * spot_shock / 100
            shocked_vol = max(vol + (case % 2 * 2 - 1) * vol_shock, 0.0)
            shocked = straddle(spot + move, strike, years, shocked_vol, rate, foreign_rate)[0]
            losses[i, case] = quantity * (value - shocked) - units * move
    return losses


def losses(holdings: list[Holding] | Array, terms: AccountTerms) -> Array:
    """What each holding loses with spot down, unchanged or up, and vol down or up."""
    table = np.array(holdings, dtype=np.float64).reshape(-1, 8)
    return _losses(table, terms.spot_shock, terms.vol_shock)


def spot_holding(units: float, spot: float) -> Holding:
    return (0.0, units, spot, spot, 0.0, 0.0, 0.0, 0.0)


def daily_margin(days: Array, holdings: Array, rows: int, terms: AccountTerms) -> Array:
    """Each day's margin, given every holding and the day that it was held on."""
    book = [np.bincount(days.astype(np.int64), case, rows) for case in losses(holdings, terms).T]
    worst: Array = np.max(book, axis=0, initial=0.0).astype(np.float64)
    return worst


def affordable(book: list[Holding], new: Holding, limit: float, terms: AccountTerms) -> float:
    """The largest share of `new`, from 0 to 1, that keeps each shock's loss within `limit`."""
    table = losses([*book, new], terms)
    room, added = limit - table[:-1].sum(axis=0), table[-1]
    share = np.min(room[added > 0] / added[added > 0], initial=1.0)
    return max(float(share), 0.0)
