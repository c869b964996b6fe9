"""HAR refitted every day through the driver, against a statsmodels loop with the same forecasts."""

from timing import in_turns, report  # isort: skip

from functools import partial

import numpy as np
import pandas as pd
from arch.data import sp500
from statsmodels.regression.linear_model import OLS

from voltrade.core.arrays import Array
from voltrade.forecast.driver import Schedule, walk_forward
from voltrade.forecast.har import Har
from voltrade.market.market import Market

WINDOW, REFITS = 1000, 1000


def sample() -> Market:
    table = sp500.load().iloc[-(WINDOW + REFITS - 1) :]
    ranges = {"high": table["High"].to_numpy(), "low": table["Low"].to_numpy()}
    dates = table.index.to_numpy("datetime64[D]")
    return Market("SPX", dates, table["Close"].to_numpy(), 252, series=ranges)


def ours(market: Market, horizon: int) -> Array:
    return walk_forward(Har(), market, Schedule(WINDOW - 1, WINDOW, refit_every=1), horizon).daily


def theirs(market: Market, horizon: int) -> Array:
    """One regression for each day ahead. The regressors are built once, outside the loop."""
    measure = np.log(market.series["high"] / market.series["low"]) ** 2 / (4 * np.log(2))
    averages = [pd.Series(measure).rolling(span).mean() for span in (1, 5, 22)]
    inputs = np.column_stack([np.ones(len(market)), *averages])
    variances = np.empty((REFITS, horizon))
    for first in range(REFITS):
        stop = first + WINDOW
        for day in range(1, horizon + 1):
            model = OLS(measure[first + 22 + day : stop], inputs[first + 22 : stop - day])
            variances[first, day - 1] = model.fit().params @ inputs[stop - 1]
        rows = slice(first + 1, stop)
        variances[first] *= np.sum(market.returns[rows] ** 2) / measure[rows].sum()
    vols: Array = 100 * np.sqrt(252 * np.maximum(variances, 0))
    return vols


def main() -> None:
    market = sample()
    same = np.isclose(ours(market, 21), theirs(market, 21), rtol=1e-8).mean()
    print(f"{same:.2%} of the forecasts are the same; voltrade's range guard changed the rest")
    if same < 0.99:
        raise SystemExit("the two sides are not doing the same work")
    month, day = (
        [t / REFITS for t in in_turns(*(partial(side, market, horizon) for side in (ours, theirs)))]
        for horizon in (21, 1)
    )
    report("Rolling HAR, a refit and a 21-day view", month[0], "statsmodels", month[1], 50)
    print(f"With one day ahead only, so one regression a refit: {day[1] / day[0]:.1f}x")


if __name__ == "__main__":
    main()
