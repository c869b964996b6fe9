"""Moments, autocorrelation, unit roots and long memory of a market's own series."""

import warnings
from collections.abc import Iterator

import numpy as np

from voltrade.core.arrays import Array
from voltrade.evaluate.accuracy import varies
from voltrade.evaluate.tables import Row
from voltrade.evaluate.target import row_variance
from voltrade.forecast.measure import annual_vol
from voltrade.market.market import Market

_FEWEST_ROWS = 100
_LAGS = 20
_SHOWN_LAGS = (1, 2, 3, 4, 5, 10, 20)
_SHORTEST_PIECE = 10


def descriptives(market: Market) -> Iterator[Row]:
    """A row each for returns, each row's realized vol, and every implied vol quote."""
    yield {"series": "returns", "unit": "percent"} | describe(100 * market.returns)
    name, variance = row_variance(market, "realized")
    vols = {f"realized vol ({name})": annual_vol(variance, market.days_per_year)}
    vols |= {f"implied vol ({tenor})": quotes for tenor, quotes in market.iv.items()}
    for series, values in vols.items():
        yield {"series": series, "unit": "vol points"} | describe(values)


def describe(values: Array) -> Row:
    """The statistics of one series, with its missing values closed up."""
    values = values[~np.isnan(values)]
    row: Row = {"days": len(values)}
    if len(values):
        row |= {"mean": values.mean(), "min": values.min(), "max": values.max()}
    if len(values) > 1:
        row["std"] = values.std(ddof=1)
    if len(values) < _FEWEST_ROWS:
        return row | {"note": f"too little data: the tests need {_FEWEST_ROWS} rows"}
    if not varies(values):
        return row | {"note": "the series is constant"}
    return row | _tests(values)


def _tests(values: Array) -> Row:
    from statsmodels.stats.stattools import jarque_bera
    from statsmodels.tsa.stattools import acf, q_stat

    normality, normality_p, skewness, kurtosis = jarque_bera(values)
    correlations = acf(values, nlags=_LAGS)
    ljung_box, ljung_box_p = q_stat(correlations[1:], len(values))
    return {
        "skewness": skewness,
        "excess_kurtosis": kurtosis - 3,
        "jarque_bera": normality,
        "jarque_bera_p": normality_p,
        **{f"acf_{lag}": correlations[lag] for lag in _SHOWN_LAGS},
        "ljung_box": ljung_box[-1],
        "ljung_box_p": ljung_box_p[-1],
        **_unit_root(values),
        "hurst": hurst(values),
    }


def _unit_root(values: Array) -> Row:
    """The augmented Dickey-Fuller test with a constant and Said and Dickey's n^(1/3) lags."""
    from statsmodels.tsa.stattools import adfuller

    try:
        with warnings.catch_warnings(action="ignore"):  # of the singular lags of a peg
            statistic, p_value, *_ = adfuller(values, int(np.cbrt(len(values) - 1)), autolag=None)
    except (ValueError, np.linalg.LinAlgError):
        statistic = p_value = np.nan
    if not np.isfinite(statistic):
        return {"note": "the series moves too seldom for a unit root test"}
    return {"adf": statistic, "adf_p": p_value}


def hurst(values: Array) -> float:
    """The Hurst exponent by detrended fluctuation analysis (Peng and others 1994).

    The cumulated series strays from a straight line, within pieces of n rows, by about n^H.
    H is 0.5 for noise, higher for long memory, and above 1 for a series that wanders.
    """
    path = np.cumsum(values - values.mean())
    sizes = np.unique(np.geomspace(_SHORTEST_PIECE, len(path) // 4, 20).astype(int))
    strays = np.empty(len(sizes))
    for i, size in enumerate(sizes):
        pieces = path[len(path) % size :].reshape(-1, size)
        time = np.arange(size) - (size - 1) / 2
        slopes = np.mean(pieces * time, axis=1) / time.var()
        strays[i] = np.mean(np.var(pieces - slopes[:, None] * time, axis=1))
    if not strays.min() > 0:
        return np.nan
    return float(np.polyfit(np.log(sizes), np.log(strays) / 2, 1)[0])
