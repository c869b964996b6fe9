"""From a study's market table to a `Market`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from voltrade.core.arrays import Array
from voltrade.market.market import Market
from voltrade.market.spec import market_spec


def load_market(name: str, table: Any, folder: Path) -> Market:
    """Read and join the series of `markets.NAME`. Paths are relative to `folder`."""
    spec = market_spec(table, f"markets.{name}")
    spot = _read(spec.spot, folder)
    days = spot.index
    iv = {}
    if spec.iv is not None:
        iv["1M"] = _read(spec.iv, folder).reindex(days).to_numpy(np.float64) * spec.iv_scale
    rates = {k: getattr(spec, k) for k in ("rate", "foreign_rate") if getattr(spec, k) is not None}
    series = {
        key: np.full(len(days), float(source))
        if isinstance(source, int | float)
        else _read(source, folder).reindex(days, method="ffill").fillna(0).to_numpy(np.float64)
        for key, source in rates.items()
    }
    dates = days.to_numpy("datetime64[D]")
    return Market(name, dates, spot.to_numpy(np.float64), spec.days_per_year or 252, iv, series)


def with_vol_series(market: Market, key: str, source: Any, folder: Path, where: str) -> Market:
    """`market` with one more series of vols, in vol points, under `key`; NaN where it has none."""
    values: Array = (
        _read(source, folder).reindex(pd.DatetimeIndex(market.dates)).to_numpy(np.float64)
    )
    return market.with_series({key: values})


def _read(source: Any, folder: Path) -> "pd.Series[float]":
    if isinstance(source, pd.Series):
        return source.dropna()
    frame = pd.read_csv(folder / source["file"], index_col=0, parse_dates=True)
    column: pd.Series[float] = frame.loc[frame.index.notna(), source["column"]].dropna()
    return column
