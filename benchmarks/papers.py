"""Run the five papers' studies and their variants, and print the figures in docs/papers.md.

    VOLTRADE_TEST_DATA=folder python benchmarks/papers.py [dunis_huang yao zhai ...]

The folder holds the files that strategies/README.md lists, at any depth. They are linked into a
scratch data/ beside a copy of strategies/, so nothing is written to the project.
"""

import timing  # noqa: F401 (limits BLAS threads, so it comes before numpy)

# isort: split
import contextlib
import os
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import voltrade

STRATEGIES = Path(__file__).resolve().parents[1] / "strategies"
WINDOW = ["market", "first", "last"]

Overrides = dict[str, Any]


def tables(job: Callable[..., Any], name: str, *changes: Overrides) -> dict[str, pd.DataFrame]:
    overrides = {key: value for change in changes for key, value in change.items()}
    return dict(job(f"strategies/{name}.toml", overrides, jobs=1).tables)


def written(name: str) -> dict[str, Any]:
    return tomllib.loads(Path(f"strategies/{name}.toml").read_text(encoding="utf-8"))


def each_strategy(name: str, **keys: Any) -> Overrides:
    names = written(name)["strategies"]
    return {f"strategies.{one}.{key}": value for one in names for key, value in keys.items()}


def twin(name: str, forecaster: str, suffix: str, **options: Any) -> Overrides:
    """A changed copy beside the forecaster, so that the two are scored on the same days."""
    table = written(name)["forecasters"][forecaster]
    return {f"forecasters.{forecaster}-{suffix}": table | options}


def period(start: str, end: str, **more: str) -> Overrides:
    return {f"walk_forward.{k}": v for k, v in {"start": start, "end": end, **more}.items()}


def show(title: str, table: "pd.DataFrame | pd.Series[Any]", digits: int = 2) -> None:
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def by_forecaster(table: pd.DataFrame, rows: list[str], value: str) -> pd.DataFrame:
    return table.pivot_table(value, rows, "forecaster", sort=False)


def t_ratio(values: "pd.Series[float]", lags: int = 0) -> float:
    """Of the mean, with a Newey-West variance."""
    import statsmodels.api as sm

    fit = sm.OLS(values.to_numpy(), np.ones(len(values))).fit()
    return float(fit.get_robustcov_results("HAC", maxlags=lags).tvalues[0])


def tally(metrics: pd.DataFrame) -> "pd.Series[float]":
    """For each holding period: how many cells made money, and the mean trade."""
    found = {}
    for hold in ("expiry", "week"):
        cells = metrics[~metrics["baseline"] & metrics["strategy"].str.startswith(hold)]
        found[f"{hold}: geared points > 0"] = (cells["geared_vol_points"] > 0).sum()
        found[f"{hold}: points a trade"] = cells["vol_points"].sum() / cells["trades"].sum()
        found[f"{hold}: cash > 0"] = (cells["excess_pnl"] > 0).sum()
    return pd.Series(found)


def dunis_huang() -> None:
    name, fitted = "dunis_huang", "dunis_huang_in_sample"
    plain_levels = {"forecasters.NNR.anchor": 0, "forecasters.RNN.anchor": 0}
    variants = {
        "default": (name, {}),
        "networks on plain levels": (name, plain_levels),
        "lag 0": (name, each_strategy(name, lag=0)),
        "paper scoring": (name, each_strategy(name, scoring="paper")),
        "paper-absolute scoring": (name, each_strategy(name, scoring="paper-absolute")),
        "in-sample": (fitted, {}),
        "in-sample, paper scoring, lag 0": (fitted, each_strategy(name, scoring="paper", lag=0)),
    }
    tallies = {}
    for label, (study, overrides) in variants.items():
        found = tables(voltrade.run_study, study, overrides)
        metrics, accuracy = found["metrics"], found["accuracy"]
        tallies[label] = tally(metrics)
        if overrides in ({}, plain_levels):
            columns = ["rmse", "mae", "theil_u", "cdc", "bias", "dm_p_value"]
            show(f"Accuracy, {label}", accuracy.set_index(["market", "forecaster"])[columns])
        if not overrides:
            cells = by_forecaster(metrics, ["market", "strategy"], "vol_points")
            show(f"Vol points without gearing, {label}", cells, 1)
    show("Of 40 cells for each holding period", pd.DataFrame(tallies).T)
    verdict = voltrade.sweep_study(f"strategies/{name}.toml", jobs=1).summary["verdict"]
    print(f"\n{verdict['sentence']}")
    print(f"Deflated Sharpe probability: {verdict['deflated_sharpe']['probability']:.2f}")
    print(f"Sharpe ratio of the walk-forward selection: {verdict['selection']['sharpe']:.2f}")


def yao() -> None:
    minutes = sorted(Path("data").glob("histdata_gbpusd_m1_*.zip"))
    for name, rows in (("yao", "daily"), ("yao_hourly", "hourly")):
        measures = voltrade.realized_measures(minutes, hourly=rows == "hourly")
        measures.to_csv(f"data/gbpusd_{rows}.csv", index=False)
        leak = twin(name, "NNE2C-paper", "leak", filter_scope="full-sample")
        accuracy = tables(voltrade.forecast_study, name, leak)["accuracy"]
        show(f"RMSE over that of CGARCH, {rows}", by_forecaster(accuracy, WINDOW, "rmse_ratio"))
        show(f"Its p-value, {rows}", by_forecaster(accuracy, WINDOW, "dm_p_value"), 3)


def zhai() -> None:
    name = "zhai"
    leak = twin(name, "Hybrid-paper", "leak", filter_scope="full-sample")
    leak |= twin(name, "Hybrid-paper", "leak-3", filter_scope="full-sample", level=3)
    found = tables(voltrade.forecast_study, name, leak, twin(name, "Hybrid-paper", "3", level=3))
    accuracy, parts = found["accuracy"], found["component_errors"].query("component == 'long_run'")
    show("RMSE over that of EL", by_forecaster(accuracy, WINDOW, "rmse_ratio"))
    show("Its p-value", by_forecaster(accuracy, WINDOW, "dm_p_value"), 3)
    show("Percent error of the long-run part", by_forecaster(parts, WINDOW, "percent_error"), 1)

    views = by_forecaster(found["forecasts"].query("market == 'GBPUSD'"), ["date"], "vol")
    outcome = found["market"].query("market == 'GBPUSD'").set_index("date")["realized"]
    losses = views.sub(outcome, axis=0).dropna() ** 2
    gain = losses["Hybrid"] - losses["EL"]
    ours = accuracy.query("market == 'GBPUSD' and forecaster == 'Hybrid' and last == 21")
    statistics = {"overlap ignored": t_ratio(gain), "20 Newey-West lags": t_ratio(gain, 20)}
    statistics["voltrade"] = ours["dm_statistic"].item()
    show("Diebold-Mariano, Hybrid against EL, GBPUSD, 21 days", pd.Series(statistics))

    free = each_strategy(name, lag=0) | {"costs.spot_bps": 0}
    unbounded = each_strategy(name, min_weight=-1000, max_weight=1000)
    variants = {"default": {}, "lag 0, no costs": free, "and no bounds": free | unbounded}
    for label, overrides in variants.items():
        metrics = tables(voltrade.run_study, name, leak, overrides)["metrics"]
        own_cer = [row[f"cer_{row['strategy'][-1]}"] for _, row in metrics.iterrows()]
        metrics = metrics.assign(
            percent=100 * metrics["annual_return"], cer=100 * np.array(own_cer)
        ).set_index(["market", "strategy", "forecaster"])
        columns = ["percent", "sharpe", "cer", "lead_low", "lead_high"]
        show(f"Return, Sharpe ratio and CER, {label}", metrics[columns])


def next_day(name: str, variants: dict[str, Overrides]) -> None:
    for label, overrides in {"walk-forward": {}, **variants}.items():
        found = tables(voltrade.forecast_study, name, overrides)
        columns = ["days", "rmse", "rmse_ratio", "dm_p_value", "qlike", "correlation"]
        show(f"The next day, {label}", found["accuracy"].set_index("forecaster")[columns], 3)
        if len(nested := found["nested_tests"]):
            show("Wald tests", nested.set_index(["forecaster", "restricted"])["p_value"], 3)


def arneric() -> None:
    variants = {
        "one fit, tested on 2016": period("2015-12-30", "2016-09-16", refit_every="never"),
        "in-sample": period("2010-02-04", "2015-12-30", in_sample_until="2015-12-30"),
    }
    next_day("arneric", variants)


def bakkali() -> None:
    variants = {
        f"one fit, tested on {start[:4]}": period(start, end, refit_every="never")
        for start, end in (("2017-03-20", "2017-12-04"), ("2016-03-18", "2016-12-02"))
    }
    next_day("bakkali", variants)


def conventions() -> None:
    """What each convention does for a rule that has no skill."""
    gbpusd = {key: written("dunis_huang")["markets"]["GBPUSD"][key] for key in ("spot", "iv")}
    scorings = ("quote", "paper", "paper-absolute")
    study = {
        "markets": {"GBPUSD": gbpusd},
        "walk_forward": {"start": "2003-01-02"},
        "forecasters": {"trailing": {"model": "historical"}},
        "strategies": {
            f"{hold}, {scoring}, lag {lag}": {"hold": hold, "scoring": scoring, "lag": lag}
            for hold in ("expiry", 5)
            for scoring in scorings
            for lag in (1, 0)
        },
    }
    with contextlib.chdir("strategies"):
        results = voltrade.run_study(study, jobs=1)
    trades = pd.concat([results.trades, results.baseline_trades]).dropna(subset="exit_date")
    points = trades.groupby(["strategy", "forecaster"], sort=False)["vol_points"]
    ratios = by_forecaster(points.agg(t_ratio).rename("t").reset_index(), ["strategy"], "t")
    show("GBP/USD, t-ratio of the mean trade after costs", ratios, 1)
    for scale in (0.85, 1.0):
        metrics = tables(voltrade.run_study, "plugins", {"markets.SPX.iv_scale": scale})["metrics"]
        show(f"S&P 500, Sharpe ratio at {scale} x VIX", metrics.set_index("forecaster")["sharpe"])
    yen = voltrade.read_table("data/fred_DEXJPUS.csv").iloc[:, 0].dropna()
    returns = 100 * yen.apply(np.log).diff()
    trailing = {
        "root mean square": (returns**2).rolling(21).mean() ** 0.5,
        "mean absolute return": returns.abs().rolling(21).mean(),
    }
    sample = pd.DataFrame(trailing)[pd.Timestamp("1993-12-31") : pd.Timestamp("1999-04-09")]
    show("USD/JPY, mean 21-day vol in Dunis and Huang's sample", sample.mean() * np.sqrt(252))


def main(asked: list[str]) -> None:
    parts = {
        part.__name__: part for part in (dunis_huang, yao, zhai, arneric, bakkali, conventions)
    }
    folder = os.environ.get("VOLTRADE_TEST_DATA", "")
    if not set(asked) <= set(parts):
        sys.exit(f"Choose among {', '.join(parts)}.")
    if not folder or not Path(folder).is_dir():
        sys.exit("This needs real market data: set VOLTRADE_TEST_DATA to its folder.")
    files = {path.name: path.resolve() for path in Path(folder).rglob("*") if path.is_file()}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(STRATEGIES, "strategies")
        Path("data").mkdir()
        for name, path in files.items():
            if not name.startswith(
                "gbpusd_"
            ):  # these are made here, and a link would be overwritten
                Path("data", name).symlink_to(path)
        for name in asked or parts:
            print(f"\n== {name} ==")
            parts[name]()


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except voltrade.VoltradeError as problem:
        sys.exit(str(problem))
