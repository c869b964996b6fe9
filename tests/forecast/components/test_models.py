from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.filters.hp_filter import hpfilter

from tests.markets import market_from_returns, simulated_market
from voltrade.core.errors import FitError, StudyError
from voltrade.core.options import build
from voltrade.forecast.components.models import Arnn, Cyclical, Nne2c, WaveletHybrid
from voltrade.forecast.driver import Schedule, walk_forward
from voltrade.forecast.neural import deep
from voltrade.market.history import Tape, whole_history

pytestmark = pytest.mark.filterwarnings("error")

PUBLISHED = {"span": 1, "changes": False, "half_life": "never", "decay": 0.0}
MARKET = simulated_market(640, seed=3, realized=True)
SCHEDULE = Schedule(start=599, window=600, refit_every=21)


def market_with_vol(vol, days_per_year=252):
    """Both the measure and the size of each return are `vol`; the first row is a dummy."""
    moves = vol / 100 / np.sqrt(days_per_year)
    signs = np.resize([1, -1], len(vol))
    return market_from_returns(signs * moves, days_per_year, rv=np.append(np.nan, moves**2))


def fitted(model, market):
    history = whole_history(market)
    model.fit(history)
    return model, history


def test_the_published_cyclical_model_is_its_equation():
    model, history = fitted(Cyclical(span=1, filter_scope="window"), MARKET)
    vol = 100 * np.sqrt(252 * history["rv"][1:])
    cycle, trend = hpfilter(vol, 100 * 252**2)
    centred = cycle - cycle.mean()
    alpha = centred[1:] @ centred[:-1] / (centred @ centred)
    estimate = model.estimate(history)
    assert estimate.params["alpha"] == pytest.approx(alpha, rel=1e-5)
    assert estimate.std_errors["alpha"] == pytest.approx(np.sqrt((1 - alpha**2) / 639), rel=1e-5)
    for name, values in {"observed": vol, "long_run": trend, "short_run": cycle}.items():
        assert_allclose(estimate.components[name], values, atol=1e-5)
    expected = trend[-1] + cycle[-1] * alpha ** np.arange(1, 31)
    assert_allclose(model.forecast(history, 30), estimate.params["scale"] * expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("low_pass", "trend_model", "remainder_model"),
    list(product(["hp", "cf", "wavelet"], ["flat", "ar", "arnn"], ["ar1", "arma"])),
)
def test_any_parts_combine_and_add_up(low_pass, trend_model, remainder_model):
    options = {"filter": low_pass, "trend_model": trend_model, "remainder_model": remainder_model}
    made = walk_forward(build(Cyclical, options, "mine"), MARKET.head(610), SCHEDULE, 500)
    assert (made.missing, made.failed_fits) == (0, 0), made.first_failure
    assert 4 < made.daily.min() <= made.daily.max() < 30
    assert_allclose((made.parts["long_run"] + made.parts["short_run"])[:, 1:], made.daily)
    components, scale = made.estimate.components, made.estimate.params["scale"]
    assert_allclose(
        components["observed"][-1], 100 * np.sqrt(252 * MARKET.series["rv"][595:600].mean())
    )
    for name in ("long_run", "short_run"):
        assert made.parts[name][0, 0] == pytest.approx(scale * components[name][-1])


def test_the_named_models_are_one_composition():
    recombined = WaveletHybrid(filter="hp", remainder_model="ar1")
    views = [walk_forward(model, MARKET, SCHEDULE, 21).daily for model in (recombined, Nne2c())]
    assert_array_equal(*views)


@pytest.mark.parametrize("scope", ["real-time", "window"])
def test_between_refits_each_day_is_decomposed_on_its_own_history(scope):
    model = Cyclical(span=1, filter_scope=scope)
    made = walk_forward(model, MARKET, replace(SCHEDULE, refit_every=None), 1)
    vol = 100 * np.sqrt(252 * MARKET.series["rv"])
    ends = [hpfilter(vol[row - 598 : row + 1], 100 * 252**2)[1][-1] for row in range(599, 640, 10)]
    scale = made.estimate.params["scale"]
    assert_allclose(made.parts["long_run"][::10, 0], scale * np.array(ends), rtol=1e-6)


@pytest.mark.parametrize("model", [Cyclical, Nne2c, WaveletHybrid])
@pytest.mark.parametrize("scope", ["real-time", "window", "full-sample"])
def test_only_the_full_sample_scope_sees_the_future_and_it_says_so(model, scope):
    short, long = (
        walk_forward(model(filter_scope=scope), MARKET.head(rows), SCHEDULE, 21)
        for rows in (603, 615)
    )
    assert long.look_ahead == (scope == "full-sample")
    assert long.look_ahead == any("LOOK-AHEAD" in note for note in long.estimate.notes)
    assert long.look_ahead != np.array_equal(short.daily, long.daily[:4])


def test_the_full_sample_trend_lines_up_with_today_and_restarts_after_a_long_gap():
    rv = MARKET.series["rv"].copy()
    rv[100:120] = rv[630:638] = np.nan
    market = MARKET.with_series({"rv": rv})
    model = Cyclical(span=3, filter_scope="full-sample")
    made = walk_forward(model, market, Schedule(599, 400, None), 1)
    vol = 100 * np.sqrt(252 * pd.Series(rv).ffill(limit=5).rolling(3).mean().to_numpy())
    whole = hpfilter(vol[122:635], 100 * 252**2)[1]
    scale = made.estimate.params["scale"]
    assert_allclose(made.parts["long_run"][:36, 0], scale * whole[599 - 122 :], rtol=1e-6)
    assert np.isnan(made.daily[36:]).all()
    assert "unbroken rows" in made.first_failure


def test_hourly_rows_set_lambda_and_the_annual_scale():
    rows_a_year, hours = 24 * 260, np.arange(6000)
    vol = (9 + np.sin(hours / 900)) * np.random.default_rng(0).lognormal(-0.04, 0.2, len(hours))
    market = market_with_vol(vol, rows_a_year)
    dates = np.datetime64("2020-01-01T00:00:00") + 3600 * np.arange(len(market))
    model, history = fitted(Nne2c(), replace(market, dates=dates))
    assert any("3,893,760,000" in note for note in model.estimate(history).notes)
    assert_allclose(model.forecast(history, 500), 9.3, atol=0.8)


def one_step_error(model, vol, trained):
    """The RMSE of tomorrow's view, after the training rows."""
    made = walk_forward(model, market_with_vol(vol), Schedule(trained, None, None), 1)
    return np.sqrt(np.mean((made.daily[:-1, 0] - vol[trained:]) ** 2))


def planted(rule, noise, rows):
    """Vols around 12 whose distance from it follows `rule`."""
    values = noise * np.random.default_rng(0).standard_normal(rows)
    for t in range(10, rows):
        values[t] += rule(values[:t])
    return 12 + values


def test_arnn_learns_a_nonlinear_relation_that_a_linear_loop_misses():
    vol = planted(lambda past: 2 * np.cos(1.5 * past[-1]), noise=0.3, rows=1000)
    lagged = np.lib.stride_tricks.sliding_window_view(vol[800:], 5)
    design = np.column_stack((lagged[:, :-1], np.ones(len(lagged))))
    best_line = np.sqrt(np.linalg.lstsq(design, lagged[:, -1])[1][0] / len(lagged))
    assert one_step_error(Arnn(**PUBLISHED), vol, 800) < 0.36 < best_line / 3


@pytest.mark.parametrize("cell", ["lstm", "gru"])
def test_a_recurrent_trend_model_learns_a_relation_that_needs_memory(cell):
    pytest.importorskip("torch")
    vol = planted(lambda past: 2 * np.cos(1.5 * past[-6]), noise=0.3, rows=800)
    # With so little smoothing the trend is the series itself.
    options = PUBLISHED | {"smoothing": 1e-6, "seeds": 1, "epochs": 300}
    remembers = one_step_error(Nne2c(trend_model=cell, lags=6, **options), vol, 700)
    assert remembers < one_step_error(Nne2c(trend_model="ar", lags=6, **options), vol, 700) / 2
    assert remembers < one_step_error(Nne2c(trend_model="arnn", lags=4, **options), vol, 700) / 2


def test_a_users_torch_module_is_a_trend_model_from_a_file_or_as_a_class(tmp_path):
    pytest.importorskip("torch")
    source = (
        "from torch import nn\n"
        "class Mine(nn.Sequential):\n"
        "    def __init__(self, inputs):\n"
        "        super().__init__(nn.Linear(inputs, 3), nn.Tanh(), nn.Linear(3, 1))\n"
    )
    (tmp_path / "mine.py").write_text(source)
    names = {}
    exec(source, names)
    views = []
    for module in (f"{tmp_path / 'mine.py'}:Mine", names["Mine"]):
        model, history = fitted(WaveletHybrid(trend_model=module, seeds=1), MARKET)
        views.append(model.forecast(history, 500))
        assert_array_equal(model.forecast(history, 21), views[-1][:21])
        assert any("torch module Mine" in note for note in model.estimate(history).notes)
    assert_array_equal(*views)
    assert 5 < views[0].min() <= views[0].max() < 25


def test_without_torch_the_install_command_comes_before_the_run(monkeypatch):
    monkeypatch.setattr(deep, "find_spec", lambda name: None)
    WaveletHybrid().check()
    Cyclical().check()
    with pytest.raises(StudyError, match=r"GRU network needs torch.*pip install"):
        WaveletHybrid(trend_model="gru").check()


@pytest.mark.parametrize("model", [Cyclical, Arnn, Nne2c, WaveletHybrid])
def test_no_view_runs_away_through_a_crash_and_the_calm_after_it(model):
    rng, rows = np.random.default_rng(5), np.arange(900)
    truth = np.where(rows < 500, 8.0, 6 + 60 * np.exp(-np.abs(rows - 530) / 25))
    returns = truth / 100 / np.sqrt(252) * rng.standard_normal(len(rows))
    made = walk_forward(model(), market_from_returns(returns), Schedule(480, 480, 42), 500)
    assert (made.missing, made.failed_fits) == (0, 0), made.first_failure
    assert 0.5 < made.daily.min() <= made.daily.max() < 1.5 * truth.max()


def test_an_unbounded_loop_that_runs_away_gives_no_view():
    vol = 5 * 1.01 ** np.arange(400.0)
    options = PUBLISHED | {"trend_model": "ar", "lags": 1, "smoothing": 1.0}
    market, schedule = market_with_vol(vol), Schedule(400)
    assert walk_forward(Nne2c(**options, bounded=False), market, schedule, 500).rejected == 1
    assert walk_forward(Nne2c(**options), market, schedule, 500).missing == 0


def test_a_history_too_short_for_the_lags_has_no_view():
    model, _ = fitted(Nne2c(), MARKET)
    with pytest.raises(FitError, match="needs 50 unbroken rows"):
        model.forecast(Tape(MARKET).history(600, 30), 21)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filter": "kalman"}, "mine.filter: should be 'hp', 'cf' or 'wavelet'"),
        ({"trend_model": "lsmt"}, "unknown trend_model 'lsmt'. It may be .*lstm"),
        ({"wavelet": "morl"}, "unknown wavelet 'morl'"),
        ({"span": 0}, "span should be at least 1"),
        ({"half_life": 0}, "half_life should be above 0"),
        ({"lags": 1}, "a change needs two lags"),
    ],
)
def test_a_bad_option_is_explained(options, message):
    with pytest.raises(StudyError, match=message):
        build(WaveletHybrid, options, "mine")
