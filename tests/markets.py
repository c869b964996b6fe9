"""Made-up markets for tests."""

import numpy as np
import pandas as pd

from voltrade.market.market import Market


def weekdays(rows, start="2010-01-04"):
    return pd.bdate_range(start, periods=rows).to_numpy("datetime64[D]")


def market_from_returns(returns, days_per_year=252, iv=None, **series):
    """A market with one more row than `returns`; each other series covers every row."""
    spot = 100 * np.exp(np.concatenate(([0.0], np.cumsum(returns))))
    quotes = {} if iv is None else {"1M": np.broadcast_to(iv, len(spot)).astype(float)}
    series = {k: np.broadcast_to(v, len(spot)).astype(float) for k, v in series.items()}
    return Market("TEST", weekdays(len(spot)), spot, days_per_year, quotes, series)


def simulated_market(rows=800, seed=0, vol=12.0, realized=False):
    """Persistent stochastic vol and a noisy implied quote; `realized` adds intraday measures."""
    rng = np.random.default_rng(seed)
    level = np.zeros(rows)
    for t in range(1, rows):
        level[t] = 0.98 * level[t - 1] + 0.05 * rng.standard_normal()
    daily = vol / 100 / np.sqrt(252) * np.exp(level)
    steps = 48
    moves = daily[:, None] * rng.standard_normal((rows, steps)) / np.sqrt(steps)
    moves[:, 20] += (rng.random(rows) < 0.04) * daily * rng.standard_normal(rows)
    iv = vol * np.exp(0.8 * level + 0.04 * rng.standard_normal(rows))
    series = {}
    if realized:
        series = {
            "rv": (moves**2).sum(axis=1),
            "bpv": np.pi / 2 * np.abs(moves[:, 1:] * moves[:, :-1]).sum(axis=1),
            "rq": steps / 3 * (moves**4).sum(axis=1),
        }
    return market_from_returns(moves.sum(axis=1)[1:], iv=iv, **series)


def market_frame(market):
    """The market as the DataFrame that a user would hold."""
    columns = {k: v for k, v in market.columns.items() if k != "returns" and "." not in k}
    return pd.DataFrame(columns, index=pd.DatetimeIndex(market.dates, name="date"))
