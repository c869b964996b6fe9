"""Out-of-sample accuracy and cost of built-in models on GBP/USD, USD/JPY and the S&P 500.

    VOLTRADE_TEST_DATA=folder python benchmarks/accuracy.py nnr rnn --set "hidden=[10, 5]"

Each model is refitted monthly on 1,000 rows. Its view of the next 21 days is scored against the
root mean square of their returns, and the RMSE is shown as a multiple of that of `historical`
on the same days. Defaults are chosen with `--early`, which reads nothing from 2012 on.
"""

import timing  # noqa: F401 (limits BLAS threads, so it comes before numpy)

# isort: split
import argparse
import os
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from voltrade.core.errors import StudyError, VoltradeError
from voltrade.core.options import build, describe_options
from voltrade.forecast.driver import Forecasts, Schedule, check_ready, walk_forward
from voltrade.forecast.protocol import MAX_HORIZON
from voltrade.forecast.registry import MODELS, model_class
from voltrade.forecast.simple import Historical
from voltrade.market.load import load_market
from voltrade.market.market import Market

DAYS = 21
TARGET = 1.1
SCHEDULE = Schedule(start=999, window=1000, refit_every=DAYS)
SPLIT = np.datetime64("2012-01-01")


def currency(pair: str) -> dict[str, Any]:
    file = f"daily/fx_{pair.lower()}_iv_bbg.csv"
    return {
        "spot": {"file": file, "column": f"{pair}PX_LAST"},
        "iv": {"file": file, "column": f"{pair}V1M"},
        "extra": {"oil": {"file": "daily/eia_wti_daily.csv"}},
    }


def index(file: str, **columns: str) -> dict[str, Any]:
    series = {key: {"file": file, "column": c, "start": "1999-01-01"} for key, c in columns.items()}
    return {**series, "iv": {"file": "daily/cboe_VIX_History.csv"}}


MARKETS = {
    "gbpusd": currency("GBPUSD"),
    "usdjpy": currency("USDJPY"),
    "spx": index("realized/oxman_spx.csv", spot="close_price", rv="rv5", bpv="bv"),
    "spx-range": index("daily/yahoo_GSPC.csv", spot="Close", high="High", low="Low"),
}


def relative_rmse(market: Market, made: Forecasts) -> list[float]:
    """Against `historical`, for views made before 2012 and from then on."""
    variance = pd.Series(market.returns**2).rolling(DAYS).mean().shift(-DAYS).to_numpy()
    outcome = 100 * np.sqrt(variance * market.days_per_year)[made.start :]
    ours = (made.over(DAYS) - outcome) ** 2
    theirs = (walk_forward(Historical(), market, SCHEDULE, DAYS).over(DAYS) - outcome) ** 2
    early, known = market.dates[made.start :] < SPLIT, np.isfinite(ours)
    return [
        float(np.sqrt(ours[rows].sum() / theirs[rows].sum())) if rows.any() else np.nan
        for rows in (known & early, known & ~early)
    ]


def assess(name: str, options: dict[str, Any], market: Market, far: bool) -> str:
    """One line of the table."""
    model: Any = build(model_class(name), options, name)
    try:
        check_ready(model, market, SCHEDULE, name)
    except StudyError as error:
        return f"not run: {str(error).removeprefix(f'{name}: ').split('. ')[0]}"
    began = time.process_time()
    made = walk_forward(model, market, SCHEDULE, MAX_HORIZON if far else DAYS)
    seconds = time.process_time() - began
    early, late = relative_rmse(market, made)
    line = f"{early:7.3f}{late:7.3f}{seconds:7.1f}{made.failed_fits:8d}{made.missing:9d}"
    if far:
        line += f"{np.nanmin(made.daily):8.2f}{np.nanmax(made.daily):8.2f}"
    return line + ("  MISSED" if early > TARGET or late > TARGET else "")


def stands_alone(name: str) -> bool:
    """Whether the model needs neither members nor any other setting."""
    return all(default is not ... for default, _ in describe_options(model_class(name)).values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", help="default: all that are not combinations")
    parser.add_argument("--markets", nargs="+", choices=MARKETS, default=MARKETS)
    parser.add_argument("--set", action="append", default=[], help="a model option, in TOML")
    parser.add_argument("--early", action="store_true", help="stop at the end of 2011")
    parser.add_argument("--far", action="store_true", help="show the extreme views to day 500")
    asked = parser.parse_args()
    folder = Path(os.environ.get("VOLTRADE_TEST_DATA", ""))
    if not (folder / "daily").is_dir():
        sys.exit("This needs real market data: set VOLTRADE_TEST_DATA to its folder.")
    markets = [load_market(name, MARKETS[name], folder) for name in asked.markets]
    if asked.early:
        markets = [market.head(int((market.dates < SPLIT).sum())) for market in markets]
    options = tomllib.loads("\n".join(asked.set))
    header = f"{'model':16}{'market':10}  <2012 >=2012  CPU s  failed  no view"
    print(header + "  lowest highest" * asked.far)
    for name in asked.models or filter(stands_alone, MODELS):
        for market in markets:
            print(
                f"{name:16}{market.name:10}{assess(name, options, market, asked.far)}", flush=True
            )


if __name__ == "__main__":
    try:
        main()
    except (VoltradeError, tomllib.TOMLDecodeError) as problem:
        sys.exit(str(problem))
