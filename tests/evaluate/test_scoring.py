import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.markets import market_from_returns, simulated_market
from voltrade.evaluate.scoring import main_accuracy, realized_over, score_market
from voltrade.evaluate.settings import Evaluation
from voltrade.forecast.driver import Forecasts, Schedule, walk_forward
from voltrade.forecast.simple import Ewma, Historical, Implied

pytestmark = pytest.mark.filterwarnings("error")

MONTH = Evaluation(windows=[[1, 21]], draws=300)


@pytest.fixture(scope="module")
def market():
    return simulated_market(1500, realized=True)


@pytest.fixture(scope="module")
def forecasts(market):
    models = {"ewma": Ewma(), "historical": Historical(), "implied": Implied()}
    return {name: walk_forward(model, market, Schedule(100), 500) for name, model in models.items()}


@pytest.fixture(scope="module")
def scores(market, forecasts):
    return score_market(market, forecasts, Evaluation(draws=300))


def flat(market, vol, start=0):
    return Forecasts(start, np.full((len(market) - start, 21), float(vol)))


def by_name(table):
    return table.set_index("forecaster")


def test_the_target_is_the_root_mean_square_of_later_returns():
    market = market_from_returns([0.01, -0.02, 0.03, 0.04], days_per_year=100)
    expected = [np.sqrt((400 + 900) / 2), np.sqrt((900 + 1600) / 2), np.nan, np.nan, np.nan]
    np.testing.assert_allclose(realized_over(market, 2, 3), expected)
    assert np.isnan(realized_over(market, 1, 5)).all()


def test_a_realized_target_is_scaled_to_close_to_close_and_keeps_the_gap_rule():
    rv = np.full(60, 0.5e-4)
    rv[10:12] = rv[30:40] = np.nan
    market = market_from_returns(np.full(59, 0.01), days_per_year=100, rv=rv)
    target = realized_over(market, 1, 1, "realized")
    assert list(np.flatnonzero(np.isnan(target))) == [34, 35, 36, 37, 38, 59]
    np.testing.assert_allclose(target[~np.isnan(target)], 10)


def test_the_output_names_the_target(market, forecasts):
    realized = Evaluation(target="realized")
    assert set(main_accuracy(market, forecasts, 21, realized).tables["accuracy"]["target"]) == {
        "rv"
    }
    plain = main_accuracy(replace(market, series={}), forecasts, 21, realized)
    assert set(plain.tables["accuracy"]["target"]) == {"close-to-close"}
    assert "no realized measure" in plain.warnings[0]


@pytest.mark.parametrize(("first", "last"), [(1, 21), (100, 200)])
def test_accuracy_agrees_with_plain_pandas(market, forecasts, scores, first, last):
    known = 100 * np.sqrt(252 * pd.Series(market.returns**2).rolling(last - first + 1).mean())
    frame = pd.DataFrame({"known": known, "y": known.shift(-last), "f": market.iv["1M"]})
    frame = frame[100:].dropna(subset="y")
    y, f, calls = frame["y"], frame["f"], frame.dropna()
    line, ratio, rmse = stats.linregress(f, y), (y / f) ** 2, np.sqrt(np.mean((y - f) ** 2))
    expected = {
        "days": 1400 - last,
        "rmse": rmse,
        "mae": np.mean(abs(y - f)),
        "bias": np.mean(f - y),
        "theil_u": rmse / (np.sqrt(np.mean(y**2)) + np.sqrt(np.mean(f**2))),
        "cdc": 100 * np.mean((calls["y"] - calls["known"]) * (calls["f"] - calls["known"]) > 0),
        "qlike": np.mean(ratio - np.log(ratio) - 1),
        "correlation": line.rvalue,
        "mz_intercept": line.intercept,
        "mz_slope": line.slope,
        "mz_r2": line.rvalue**2,
        "rmse_ratio": 1,
    }
    row = scores.tables["accuracy"].set_index(["forecaster", "last"]).loc["implied", last]
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_a_model_that_repeats_the_last_vol_calls_no_direction(scores):
    accuracy = scores.tables["accuracy"].set_index(["forecaster", "last"])
    assert np.isnan(accuracy.loc[("historical", 21), "cdc"])


def test_long_windows_are_measured_but_get_no_p_value(scores):
    for name in ("accuracy", "diebold_mariano", "spa", "confidence_set"):
        table = scores.tables[name]
        long = table["last"] >= 200
        assert table[long].filter(like="p_value").isna().all(axis=None)
        assert table.loc[long, "note"].str.startswith("too little data").all()
        assert table[~long].filter(like="p_value").notna().any(axis=1).all()
    assert scores.tables["accuracy"]["rmse"].notna().all()
    assert scores.tables["confidence_set"].query("last >= 200")["included"].all()
    assert "100-200, 260-360, 400-500" in scores.warnings[0]


def test_the_main_table_is_that_window_of_the_full_one(market, forecasts, scores):
    main = main_accuracy(market, forecasts, 21, Evaluation(draws=300)).tables
    month = scores.tables["accuracy"].query("last == 21").reset_index(drop=True)
    assert list(main) == ["accuracy"]
    pd.testing.assert_frame_equal(main["accuracy"], month, check_exact=True)
    pairs = (
        scores.tables["diebold_mariano"].query("last == 21").set_index(["forecaster", "against"])
    )
    ewma = by_name(month).loc["ewma"]
    assert pairs.loc[("ewma", "implied"), "p_value"] == ewma["dm_p_value"]
    assert pairs.loc[("implied", "ewma"), "statistic"] == pytest.approx(-ewma["dm_statistic"])


def test_coverage_is_of_the_next_return(market, scores):
    width = stats.norm.ppf(0.975) * market.iv["1M"][100:-1] / 100 / np.sqrt(252)
    row = scores.tables["coverage"].set_index(["forecaster", "level"]).loc["implied", 0.95]
    assert (row["days"], row["misses"]) == (1399, np.sum(np.abs(market.returns[101:]) > width))


def test_all_models_are_scored_on_the_same_days(market, forecasts):
    gappy = forecasts["ewma"].daily.copy()
    gappy[900:950] = np.nan
    mixed = {"late": flat(market, 12, 700), "gappy": Forecasts(100, gappy), "all": flat(market, 12)}
    scores = main_accuracy(market, mixed, 21, MONTH)
    accuracy = by_name(scores.tables["accuracy"])
    assert set(accuracy["days"]) == {800 - 50 - 21}
    assert accuracy.loc["late", "rmse"] == accuracy.loc["all", "rmse"]
    assert "'late' has 800" in scores.warnings[0]


def test_a_model_with_few_views_or_none_is_left_out(market, forecasts):
    thin = {"implied": flat(market, np.nan), "late": flat(market, 12, 1450)}
    scores = score_market(market, forecasts | thin, MONTH)
    accuracy = scores.tables["accuracy"]
    assert list(accuracy["forecaster"]) == ["ewma", "historical"]
    assert set(accuracy["days"]) == {1379}
    assert set(accuracy["benchmark"]) == {"historical"}
    text = " ".join(scores.warnings)
    assert "'implied' is not scored: it has no views" in text
    assert "'late' is not scored" in text


def test_a_window_beyond_the_forecasts_is_not_scored_on_a_shorter_one(market):
    scores = main_accuracy(market, {"flat": flat(market, 12)}, 22, MONTH)
    row = scores.tables["accuracy"].iloc[0]
    assert np.isnan(row["rmse"])
    assert "reach only 21" in row["note"]


@pytest.mark.parametrize("rows", [1, 2, 22, 23])
@pytest.mark.parametrize("vols", [(), (np.nan,), (10,), (10, 12)])
def test_almost_no_data(scores, rows, vols):
    market = market_from_returns(np.full(rows - 1, 0.01))
    tables = score_market(market, {str(v): flat(market, v) for v in vols}, Evaluation()).tables
    for name, table in tables.items():
        assert table.columns[0] == "market"
        assert table.dtypes.equals(scores.tables[name].dtypes)
        assert table.filter(regex="p_value|^p_").isna().all(axis=None)
        assert table["note"].str.startswith("too little data").all()


def test_identical_forecasts(market, forecasts):
    twin = Forecasts(100, forecasts["ewma"].daily * (1 + 1e-15))
    tables = score_market(market, {"ewma": forecasts["ewma"], "twin": twin}, MONTH).tables
    assert tables["diebold_mariano"]["p_value"].isna().all()
    assert tables["diebold_mariano"]["note"].str.contains("identical").all()
    assert list(tables["spa"]["p_value"]) == list(tables["confidence_set"]["p_value"]) == [1, 1]


@pytest.mark.parametrize("loss", ["mse", "mae", "qlike"])
def test_every_model_beats_the_benchmark(market, forecasts, loss):
    settings = replace(MONTH, benchmark="bad", loss=loss)
    tables = score_market(market, forecasts | {"bad": flat(market, 40)}, settings).tables
    rivals = by_name(tables["accuracy"]).drop("bad")
    assert (rivals["dm_statistic"] < 0).all()
    assert (rivals["dm_p_value"] < 0.05).all()
    assert tables["spa"].query("is_benchmark")["p_value"].item() < 0.01
    members = by_name(tables["confidence_set"])
    assert not members.loc["bad", "included"]
    assert members.query("rank == 1")["p_value"].item() == 1


@pytest.mark.parametrize("loss", ["mse", "qlike"])
@pytest.mark.parametrize("jump", [0, 0.15])
def test_a_peg_gives_no_infinity(loss, jump):
    market = market_from_returns(np.append(np.zeros(400), jump))
    views = {"low": flat(market, 1), "high": flat(market, 5)}
    tables = score_market(market, views, replace(MONTH, loss=loss, target="realized")).tables
    assert tables["accuracy"][["rmse", "qlike"]].notna().all(axis=None)
    for table in tables.values():
        assert not np.isinf(table.select_dtypes("number")).any(axis=None)


def test_look_ahead_is_flagged_wherever_it_takes_part(market, forecasts):
    leaky = {**forecasts, "ewma": replace(forecasts["ewma"], look_ahead=True)}
    tables = score_market(market, leaky, MONTH).tables
    for name in ("accuracy", "spa", "confidence_set", "coverage"):
        assert tables[name]["look_ahead"].equals(tables[name]["forecaster"] == "ewma")
    assert tables["diebold_mariano"]["look_ahead"].sum() == 4
    assert tables["spa"]["note"].str.contains("look-ahead").all()


def test_hourly_rows(market, forecasts, scores):
    hours = np.datetime64("2020-01-01T00:00:00") + np.arange(len(market)) * np.timedelta64(1, "h")
    accuracy = score_market(replace(market, dates=hours), forecasts, MONTH).tables["accuracy"]
    assert set(accuracy["start"]) == {"2020-01-05T04:00:00"}
    assert list(accuracy["rmse"]) == list(scores.tables["accuracy"].query("last == 21")["rmse"])


def test_importing_is_light():
    heavy = "{'statsmodels', 'arch', 'scipy.stats', 'numba'}"
    code = f"import sys, voltrade.evaluate.scoring; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
