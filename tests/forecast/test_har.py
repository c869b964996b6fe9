import numpy as np
import pandas as pd
import pytest
from arch.univariate import HARX
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS

from tests.forecast.realized import (
    daily_variance,
    error_against_historical,
    real_market,
    variance_history,
)
from tests.markets import market_from_returns, simulated_market
from voltrade.core.errors import FitError, StudyError
from voltrade.forecast.driver import Schedule, check_ready, walk_forward
from voltrade.forecast.har import Har, HarJ, HarQ, LeverageHarJ
from voltrade.market.history import whole_history

pytestmark = pytest.mark.filterwarnings("error")

FORMS = {"variance": lambda x: x, "vol": np.sqrt, "log": np.log}
BACK = {"variance": lambda x: x, "vol": np.square, "log": np.exp}
SPANS = {"daily": 1, "weekly": 5, "monthly": 22}
MARKET = simulated_market(700, seed=4, realized=True)


def fit(model, history):
    model.fit(history)
    return model.estimate(history)


def regressors(cls, form):
    """The published regressors, built with pandas."""
    rv, bpv = (1e4 * pd.Series(MARKET.series[name]) for name in ("rv", "bpv"))
    root_rq, to = 1e4 * np.sqrt(pd.Series(MARKET.series["rq"])), FORMS[form]
    means = {name: rv.rolling(span).mean() for name, span in SPANS.items()}
    table = pd.DataFrame({"const": 1.0, **{name: to(mean) for name, mean in means.items()}})
    first = 22
    for name, span in SPANS.items():
        if issubclass(cls, HarJ):
            jump = (rv - bpv).clip(lower=0).rolling(span).mean().clip(lower=0)
            table[f"jump_{name}"] = np.log1p(jump / means[name]) if form == "log" else to(jump)
        if cls is LeverageHarJ:
            returns = pd.Series(100 * MARKET.returns)
            table[f"negative_{name}"] = returns.rolling(span).mean().clip(upper=0)
    if cls is HarQ:
        noise = root_rq / {"variance": 1, "vol": np.sqrt(rv), "log": rv}[form]
        daily = np.log(rv / rv[first:].mean()) if form == "log" else table.daily
        table["daily_x_quarticity"] = (noise - noise[first:].mean()) * daily
    table["implied"] = to(MARKET.iv["1M"] ** 2 / 252)
    return table[first:], rv[first:].to_numpy()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("cls", [Har, HarJ, LeverageHarJ, HarQ])
def test_estimates_and_direct_forecasts_agree_with_statsmodels(cls, form):
    model = cls(
        transform=form, implied=True, **({"jump_level": 0.5} if issubclass(cls, HarJ) else {})
    )
    history = whole_history(MARKET)
    estimate, path = fit(model, history), model.forecast(history, 63)
    table, rv = regressors(cls, form)
    ratio = np.sum(history.returns**2) / history["rv"][1:].sum()
    for day in (63, 21, 2, 1):
        theirs = OLS(FORMS[form](rv[day:]), table[:-day]).fit(cov_type="HC0")
        correction = rv[day:].sum() / BACK[form](theirs.fittedvalues).sum()
        expected = ratio * correction * BACK[form](theirs.params @ table.iloc[-1])
        assert daily_variance(path[day - 1]) == pytest.approx(expected, rel=1e-6)
    assert estimate.params == pytest.approx(theirs.params.to_dict(), rel=1e-5)
    assert estimate.std_errors == pytest.approx(theirs.bse.to_dict(), rel=1e-5)
    assert estimate.loglikelihood == pytest.approx(theirs.llf)
    assert estimate.nobs == theirs.nobs


def test_it_agrees_with_arch():
    rv = 1e4 * MARKET.series["rv"]
    model, history = Har(), variance_history(rv)
    theirs = HARX(rv, lags=[1, 5, 22], rescale=False).fit(disp="off")
    assert_allclose(list(fit(model, history).params.values()), theirs.params[:4])
    tomorrow = theirs.forecast(horizon=1).mean.iloc[-1, 0]
    assert daily_variance(model.forecast(history, 1)[0]) == pytest.approx(tomorrow)


def test_the_table_of_bollerslev_patton_and_quaedvlieg(real_data):
    table = pd.read_csv(real_data / "realized/sp500_harq.csv")
    history = variance_history(table.RV, rq=table.RQ / 1e8)
    expected = [0.1123142, 0.2273436, 0.4903494, 0.1863766]
    assert_allclose(list(fit(Har(), history).params.values()), expected, atol=1e-7)
    residuals = fit(HarQ(), history).components["residual"]
    assert np.mean(residuals**2) == pytest.approx(2.35696, abs=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_unbiased_on_daily_squared_returns_with_zeros(form):
    returns = simulated_market(6000, seed=5).returns[1:] * (np.arange(5999) % 20 > 0)
    made = walk_forward(Har(transform=form), market_from_returns(returns), Schedule(1000), 500)
    assert made.missing == 0
    for first, last in [(1, 1), (1, 21), (100, 200), (400, 500)]:
        mean_view = np.mean(daily_variance(made.over(last, first)))
        assert mean_view == pytest.approx(1e4 * np.mean(returns**2), rel=0.07)


def test_after_the_direct_days_the_gap_to_the_mean_halves_each_quarter():
    rv = 1e4 * MARKET.series["rv"]
    model, history = Har(direct_days=5), variance_history(rv)
    model.fit(history)
    gaps = daily_variance(model.forecast(history, 500)) - rv[21:].mean()
    assert_allclose(gaps[5:], gaps[:5].mean() * 0.5 ** (np.arange(1, 496) / 63))


def test_a_negative_or_explosive_regression_stays_in_range():
    rv = np.tile([1.0, 3.0], 200) + 0.1 * np.random.default_rng(0).random(400)
    model = Har()
    model.fit(variance_history(rv))
    shocked = np.append(rv, 1000.0)  # the regressions say about -1000, +1000, -1000, ...
    path = daily_variance(model.forecast(variance_history(shocked), 21))
    assert path.min() > rv.mean()
    assert path[:5].max() == pytest.approx(shocked[-5:].mean())
    assert path[5:].max() == pytest.approx(shocked[-22:].mean())


def test_a_window_without_a_jump_gives_the_plain_model():
    rv = 1e4 * MARKET.series["rv"]
    history = variance_history(rv, bpv=rv / 1e4)
    estimate = fit(HarJ(), history)
    nothing = {f"jump_{name}": 0 for name in SPANS}
    assert estimate.params == pytest.approx(fit(Har(), history).params | nothing)
    assert "0 days had a significant jump." in estimate.notes


def test_a_long_gap_costs_a_month_of_views_and_keeps_the_last_fit():
    rv = MARKET.series["rv"].copy()
    rv[520:530] = np.nan
    made = walk_forward(Har(), MARKET.with_series({"rv": rv}), Schedule(500, 500), 21)
    assert list(500 + np.flatnonzero(np.isnan(made.over(21)))) == list(range(525, 551))
    assert made.failed_fits > 0


def test_a_constant_measure_is_its_own_forecast_and_a_still_one_is_refused():
    model, history = Har(), variance_history(np.full(300, 2.0))
    fit(model, history)
    assert_allclose(daily_variance(model.forecast(history, 500)), 2)
    with pytest.raises(FitError, match="did not move"):
        model.fit(variance_history(np.append(1.0, np.zeros(300))))


def test_implied_vol_is_needed_only_when_it_is_a_regressor():
    market = market_from_returns(MARKET.returns[1:])
    check_ready(Har(), market, Schedule(499, 500), "har")
    with pytest.raises(StudyError, match="'iv'"):
        check_ready(Har(implied=True), market, Schedule(499, 500), "har")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["GBPUSD", "USDJPY", "range", "rv"])
def test_it_beats_trailing_vol_on_real_markets(real_data, name, form):
    assert error_against_historical(Har(transform=form), real_market(real_data, name)) < 1
