"""Default settings on real markets, refitted each quarter to keep the test short."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from voltrade.forecast.driver import Schedule, walk_forward
from voltrade.forecast.registry import model_class
from voltrade.forecast.simple import Historical
from voltrade.market.market import Market

MARKETS = {
    "GBP/USD": ("daily/fx_gbpusd_iv_bbg.csv", 261, {"spot": "PX_LAST"}),
    "USD/JPY": ("daily/fx_usdjpy_iv_bbg.csv", 261, {"spot": "PX_LAST"}),
    "S&P range": ("daily/yahoo_GSPC.csv", 252, {"spot": "Close", "high": "High", "low": "Low"}),
    "S&P rv": ("realized/oxman_spx.csv", 252, {"spot": "close_price", "rv": "rv5"}),
}


@cache
def load(folder, name):
    file, days_per_year, columns = MARKETS[name]
    table = pd.read_csv(folder / file, index_col=0)
    table = table[table.index.notna()]
    dates = pd.to_datetime(table.index).to_numpy("datetime64[D]")
    kept = dates >= np.datetime64("2008-01-01")
    series = {
        key: table.filter(like=part).iloc[kept, 0].to_numpy(float) for key, part in columns.items()
    }
    return Market(name, dates[kept], series.pop("spot"), days_per_year, series=series)


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("model", ["cyclical", "arnn", "nne2c", "wavelet-hybrid"])
def test_from_2012_it_is_as_good_as_historical_vol_and_never_runs_away(real_data, model, name):
    market, schedule = load(real_data, name), Schedule(999, 1000, 63)
    squares = pd.Series(1e4 * market.days_per_year * market.returns**2)
    outcome = np.sqrt(squares.rolling(21).mean().shift(-21).to_numpy()[schedule.start :])
    made = walk_forward(model_class(model)(), market, schedule, 500)
    ours, theirs = (
        np.sqrt(np.nanmean((views.over(21) - outcome) ** 2))
        for views in (made, walk_forward(Historical(), market, schedule, 21))
    )
    assert (made.missing, made.failed_fits) == (0, 0), made.first_failure
    assert ours <= 1.1 * theirs
    assert made.daily.min() > 1
    assert made.daily.max() < np.sqrt(squares.max())
    assert made.over(500, 400).max() < np.sqrt(squares.rolling(21).mean().max())
