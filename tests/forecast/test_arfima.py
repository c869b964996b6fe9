import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve, lfilter
from scipy.special import binom
from statsmodels.tsa.arima.model import ARIMA

from tests.forecast.realized import (
    daily_variance,
    error_against_historical,
    real_market,
    variance_history,
)
from voltrade.core.errors import FitError
from voltrade.forecast.arfima import Arfima


def colour(shocks, d, ar=(), ma=()):
    """The ARFIMA series that these shocks drive, along their last axis."""
    lags = np.arange(shocks.shape[-1])
    weights = lfilter(
        [1, *ma], [1, *(-np.array(ar))], binom(lags + d - 1, lags) if d else lags == 0
    )
    return fftconvolve(shocks, weights.reshape(*[1] * (shocks.ndim - 1), -1))[..., : len(lags)]


def shocks(rows, seed=0):
    return 0.5 * np.random.default_rng(seed).standard_normal(rows)


def fit(logs, **options):
    model, history = Arfima(**{"transform": "log", **options}), variance_history(np.exp(logs))
    model.fit(history)
    return model, history, model.estimate(history)


@pytest.mark.parametrize(
    ("d", "ar", "ma"),
    [
        (0.4, (), ()),
        (0.55, (), ()),
        (-0.2, (), ()),
        (0.3, (0.4,), ()),
        (0.35, (-0.5,), (0.2,)),
        (0.25, (0.3, -0.4), (0.5, 0.3)),
    ],
)
def test_it_recovers_known_parameters(d, ar, ma):
    estimate = fit(colour(shocks(8000), d, ar, ma), p=len(ar), q=len(ma))[2]
    for name, truth in zip(list(estimate.params)[1:], [d, *ar, *ma, 0.25], strict=True):
        assert abs(estimate.params[name] - truth) < 3 * estimate.std_errors[name] < 0.2


def test_standard_errors_match_theory_and_the_spread_of_estimates():
    estimates = [fit(colour(shocks(1000, seed), 0.3), p=0, q=0)[2] for seed in range(100)]
    assert estimates[0].std_errors["d"] == pytest.approx(np.sqrt(6 / 1000) / np.pi, rel=0.05)
    for name in ("mean", "d", "sigma2"):
        spread = np.std([estimate.params[name] for estimate in estimates])
        stated = np.mean([estimate.std_errors[name] for estimate in estimates])
        assert stated == pytest.approx(spread, rel=0.2)


def test_with_no_memory_it_is_the_arma_of_statsmodels():
    logs = colour(shocks(2000), 0, [0.8], [-0.3])
    model, history, estimate = fit(logs, d=0)
    theirs = ARIMA(logs, order=(1, 0, 1)).fit()
    assert list(estimate.params) == ["mean", "ar1", "ma1", "sigma2"]
    assert_allclose(list(estimate.params.values()), theirs.params, atol=0.005)
    assert_allclose(list(estimate.std_errors.values()), theirs.bse, rtol=0.1)
    assert estimate.loglikelihood == pytest.approx(theirs.llf, abs=1)
    ahead = theirs.get_forecast(50)
    lognormal_mean = np.exp(ahead.predicted_mean + ahead.var_pred_mean / 2)
    assert_allclose(daily_variance(model.forecast(history, 50)), lognormal_mean, rtol=0.02)


def test_multi_step_forecasts_agree_with_simulation():
    model, _, estimate = fit(colour(shocks(8000), 0.3, [0.3]), q=0)
    mean, d, ar, sigma2 = estimate.params.values()
    paths = np.sqrt(sigma2) * np.random.default_rng(1).standard_normal((6000, 400))
    paths[:, :300] = shocks(300, seed=2) + 0.3  # a shared past that ends well above the mean
    variances = np.exp(mean + colour(paths, d, [ar]))
    path = daily_variance(model.forecast(variance_history(variances[0, :300]), 100))
    assert path[0] > 2 * np.exp(mean)
    assert_allclose(path, variances[:, 300:].mean(axis=0), rtol=0.05)


@pytest.mark.parametrize("form", ["variance", "vol", "log"])
def test_each_form_is_unbiased_on_squared_returns_with_zeros(form):
    squares = np.exp(colour(shocks(6000), 0, [0.95]) / 3) * shocks(6000, seed=1) ** 2
    squares[::20] = 0
    model, history = Arfima(transform=form), variance_history(squares)
    model.fit(history)
    paths = [model.forecast(history.before(back).last(500), 500) for back in range(0, 5500, 25)]
    assert_allclose(daily_variance(np.array(paths)).mean(axis=0), squares.mean(), rtol=0.05)


def test_a_constant_measure_is_refused():
    with pytest.raises(FitError, match="did not vary"):
        fit(np.full(300, 0.3))


@pytest.mark.parametrize("name", ["GBPUSD", "USDJPY", "rv"])
def test_it_beats_trailing_vol_on_real_markets(real_data, name):
    assert error_against_historical(Arfima(), real_market(real_data, name), refit_every=126) < 1
