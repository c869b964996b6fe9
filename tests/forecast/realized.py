"""Markets and scores shared by the tests of the models of realized variance."""

import numpy as np
import pandas as pd

from tests.markets import weekdays
from voltrade.forecast.driver import Schedule, walk_forward
from voltrade.forecast.simple import Historical
from voltrade.market.history import whole_history
from voltrade.market.market import Market


def variance_history(rv, **others):
    """A history of `rv` alone, in percent squared, with no returns to rescale the views by."""
    columns = {"rv": np.asarray(rv) / 1e4, **others}
    series = {name: np.concatenate(([np.nan], values)) for name, values in columns.items()}
    rows = len(rv) + 1
    dates = weekdays(rows, start="1950-01-02")
    return whole_history(Market("TEST", dates, np.full(rows, np.nan), 252, series=series))


def daily_variance(vol):
    """Percent squared per row, from vol points."""
    return vol**2 / 252


def real_market(folder, name):
    """GBPUSD or USDJPY with only returns, or the S&P 500 with its "range" or its "rv"."""
    if name == "rv":
        table = pd.read_csv(folder / "realized/oxman_spx.csv", index_col=0)
        spot, series = table.close_price, {"rv": table.rv5}
    elif name == "range":
        table = pd.read_csv(folder / "daily/yahoo_GSPC.csv", index_col=0).loc["2000":]
        spot, series = table.Close, {"high": table.High, "low": table.Low}
    else:
        table = pd.read_csv(folder / f"daily/fx_{name.lower()}_iv_bbg.csv", index_col=0).iloc[1:]
        spot, series = table[f"{name}PX_LAST"], {}
    dates = pd.to_datetime(table.index).to_numpy("datetime64[D]")
    columns = {key: values.to_numpy() for key, values in series.items()}
    return Market(name, dates, spot.to_numpy(), 252 if series else 261, series=columns)


def error_against_historical(model, market, refit_every=21):
    """The model's out-of-sample 21-day RMSE over that of trailing vol."""
    squares = pd.Series(market.returns**2 * market.days_per_year)
    realized = 100 * np.sqrt(squares.rolling(21).mean().shift(-21)).to_numpy()[1000:-21]
    schedule = Schedule(1000, 1000, refit_every)
    views = [walk_forward(m, market, schedule, 21).over(21)[:-21] for m in (model, Historical())]
    return np.linalg.norm(views[0] - realized) / np.linalg.norm(views[1] - realized)
