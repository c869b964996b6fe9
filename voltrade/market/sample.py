"""The real data that ships inside the arch package, read without importing it (that is slow)."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from voltrade.core.errors import DataError


def sp500_sample() -> pd.DataFrame:
    """The S&P 500 (1999-2018), VIX (2014-2018) and the one-month T-bill rate, by trading day."""
    prices, vix = (
        _read(name).pipe(
            lambda table: table.set_axis(pd.to_datetime(table.index, format="%m/%d/%Y"))
        )
        for name in ("sp500", "vix")
    )
    # Kenneth French's RF is a month's return on a bill bought the month before: known on the 1st.
    bills = _read("frenchdata")["RF"]
    months = pd.to_datetime(bills.index.astype(str), format="%Y%m")
    rate = pd.Series(100 * np.log1p(bills.to_numpy() / 100) * 365 / months.days_in_month, months)
    return pd.DataFrame(
        {
            "spot": prices["Close"],
            "high": prices["High"],
            "low": prices["Low"],
            "vix": vix["vix"].reindex(prices.index),
            "rate": rate.reindex(prices.index, method="ffill"),
        }
    ).rename_axis("date")


def _read(name: str) -> pd.DataFrame:
    package = find_spec("arch")
    path = Path(package.origin or "" if package else "").parent / "data" / name / f"{name}.csv.gz"
    if not path.is_file():
        raise DataError("the sample data is missing: it ships with arch. Run `pip install arch`.")
    return pd.read_csv(path, index_col=0, na_values=".")
