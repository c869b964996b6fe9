"""The table of trades, with the papers' vol points beside cash."""

import math
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from voltrade.market.market import Market
from voltrade.trading.account import Trade
from voltrade.trading.terms import Costs

Scoring = Literal["quote", "paper", "paper-absolute"]

TRAILING_ROWS = 21
_NO_CHANGE = 0.005  # under the precision of a quote
_TEXT = ("band", "entry_band", "exit_reason")
_COLUMNS = {
    **dict.fromkeys(("signal_date", "entry_date", "expiry_date", "exit_date"), "datetime64[s]"),
    "side": "int64",
    **dict.fromkeys(("gearing", "strike", "quantity", "entry_iv", "exit_vol"), "float64"),
    **dict.fromkeys(("vol_points", "cost", "pnl", "geared_vol_points", "premium"), "float64"),
    **dict.fromkeys(("exit_iv", "forecast", "signal"), "float64"),
    **dict.fromkeys(_TEXT, "object"),
}


def signal_band(difference: float, threshold: float) -> str | None:
    """Dunis & Huang's five classes of signal. The threshold parts large moves from small."""
    if math.isnan(difference):
        return None
    if abs(difference) <= min(_NO_CHANGE, threshold):
        return "no change"
    size = "large" if abs(difference) > threshold else "small"
    return f"{size} {'up' if difference > 0 else 'down'}"


def trade_table(
    trades: list[Trade], market: Market, costs: Costs, scoring: Scoring
) -> pd.DataFrame:
    """One row a trade. An open one has its profit so far, and no exit or vol points."""
    rows = [_row(trade, market, costs, scoring) for trade in trades]
    columns = {k: np.array([row.get(k) for row in rows], kind) for k, kind in _COLUMNS.items()}
    return pd.DataFrame(columns).astype(dict.fromkeys(_TEXT, "str"))


def _row(trade: Trade, market: Market, costs: Costs, scoring: Scoring) -> dict[str, Any]:
    signal, order = trade.signal, trade.order
    difference = signal.forecast - signal.implied
    row: dict[str, Any] = {
        "signal_date": market.dates[signal.row],
        "entry_date": market.dates[trade.entry_row],
        "side": order.side,
        "gearing": trade.gearing,
        "strike": trade.strike,
        "quantity": trade.quantity,
        "entry_iv": trade.entry_iv,
        "cost": trade.cost,
        "pnl": trade.pnl,
        "premium": trade.quantity * trade.entry_value,
        "forecast": signal.forecast,
        "signal": difference,
        "band": signal_band(difference, order.threshold),
        "entry_band": signal_band(signal.forecast - trade.entry_iv, order.threshold),
    }
    if not trade.in_rows:
        row["expiry_date"] = np.datetime64(date.fromordinal(trade.expiry))
    elif trade.expiry < len(market):
        row["expiry_date"] = market.dates[trade.expiry]
    if trade.exit_row >= 0:
        exit_vol = _exit_vol(trade, market, scoring)
        dealings = 2 if trade.years and scoring == "quote" else 1
        points = order.side * (exit_vol - trade.entry_iv) - dealings * costs.vol
        row |= {
            "exit_date": market.dates[trade.exit_row],
            "exit_vol": exit_vol,
            "vol_points": points,
            "geared_vol_points": points * trade.gearing,
            "exit_iv": trade.vol if trade.years else None,
            "exit_reason": trade.exit_reason,
        }
    return row


def _exit_vol(trade: Trade, market: Market, scoring: Scoring) -> float:
    stop = trade.exit_row + 1
    if scoring == "quote":
        held = market.returns[trade.entry_row + 1 : stop]
        return 100 * math.sqrt((held @ held + (trade.vol / 100) ** 2 * trade.years) / trade.life)
    trailing = market.returns[max(stop - TRAILING_ROWS, 1) : stop]
    if not len(trailing):
        return math.nan
    daily = np.sqrt(np.mean(trailing**2)) if scoring == "paper" else np.mean(np.abs(trailing))
    return 100 * float(daily) * math.sqrt(market.days_per_year)
