from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.regression import linear_model
from statsmodels.tsa.arima.model import ARIMA

from voltrade.core.errors import FitError
from voltrade.forecast.components.arma import best_arma, fit_orders, yule_walker
from voltrade.forecast.components.arma_likelihood import loss

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


def simulate(phi, theta, rows=1000, seed=0):
    noise = np.random.default_rng(seed).standard_normal(rows + 300)
    return 3 + 2 * lfilter([1, *theta], [1, *np.negative(phi)], noise)[300:]


def evaluate(values, params, p):
    gradient = np.empty(len(params))
    return *loss(values, np.array(params), p, gradient, np.empty(len(values))), gradient


MODELS = [
    ([0.7], [0.4]),
    ([0.995], [-0.9]),
    ([0.5], [-1.0]),
    ([0.9, -0.4, 0.2, 0.1], [0.3]),
    ([0.3], [0.0, 0.0, 0.0, 0.8]),
    ([0.2, 0.1, 0.0, 0.1, -0.2], [0.5, 0.4, 0.3, 0.2, 0.1, 0.3]),
]


@pytest.mark.parametrize(("phi", "theta"), MODELS)
@pytest.mark.parametrize("rows", [25, 400])
def test_the_likelihood_is_that_of_the_kalman_filter(phi, theta, rows):
    values, params = simulate(phi, theta, rows), [2.5, *phi, *theta]
    ours, squares, _ = evaluate(values, params, len(phi))
    theirs = ARIMA(values, order=(len(phi), 0, len(theta)))
    theirs.ssm.tolerance = 0  # or it switches to a steady state that is only nearly reached
    expected = theirs.loglike(np.array([*params, squares / rows]))
    assert -ours - rows / 2 * np.log(2 * np.pi * np.e / rows) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("phi", "theta"), MODELS)
@pytest.mark.parametrize("rows", [25, 400])
def test_the_gradient_is_the_slope(phi, theta, rows):
    values, params, p = simulate(phi, theta, rows), np.array([2.5, *phi, *theta]), len(phi)
    slopes = [
        (evaluate(values, params + step, p)[0] - evaluate(values, params - step, p)[0]) / 2e-7
        for step in 1e-7 * np.eye(len(params))
    ]
    assert_allclose(evaluate(values, params, p)[2], slopes, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("params", [[0.0, 1.0, 0.2], [0.0, -1.3, 0.2], [0.0, 0.5, 3.0]])
def test_an_explosive_model_is_not_allowed(params):
    assert evaluate(simulate([0.5], [0.2]), params, 1)[0] == np.inf


@pytest.mark.parametrize(
    ("phi", "theta", "max_order"),
    [([0.9, -0.4], [0.4, 0.3], 4), ([0.8], [-0.3], 2), ([0.5], [0.2, 0.6], 2)],
)
def test_the_search_agrees_with_statsmodels(phi, theta, max_order):
    values = simulate(phi, theta, rows=600)
    ours, chosen = fit_orders(values, max_order), best_arma(values, max_order)
    theirs = {
        (p, q): ARIMA(values, order=(p, 0, q)).fit(cov_type="none")
        for p, q in product(range(1, max_order + 1), repeat=2)
    }
    assert chosen.order == min(theirs, key=lambda order: theirs[order].bic)
    assert chosen.order == (len(phi), len(theta))
    assert chosen.bic == pytest.approx(theirs[chosen.order].bic, abs=1e-3)
    assert_allclose(chosen.params, theirs[chosen.order].params[:-1], atol=2e-3)
    for order, fit in theirs.items():
        assert ours[order].loglikelihood > fit.llf - 1e-3, order


def test_forecasts_and_standard_errors_agree_with_statsmodels():
    values = simulate([0.9, -0.4], [0.4, 0.3], rows=700)
    model = best_arma(values[:600])
    estimate, (p, q) = model.estimate(values[:600]), model.order
    theirs = ARIMA(values[:600], order=(p, 0, q)).smooth(
        list(estimate.params.values()), cov_type="approx"
    )
    assert estimate.loglikelihood == pytest.approx(theirs.llf, abs=1e-6)
    assert_allclose(list(estimate.std_errors.values()), theirs.bse, rtol=1e-3)
    for later in (values, values[-12:]):
        assert_allclose(model.forecast(later, 60), theirs.apply(later).forecast(60), rtol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_a_peak_on_the_unit_circle_still_forecasts_from_a_far_longer_sample(seed):
    """A high-pass filter's remainder is over-differenced, so this is the usual case."""
    values = simulate([0.5], [-1.0], rows=20_000, seed=seed)
    model = best_arma(values[:300], 1)
    assert -1 <= model.params[2] < -0.95
    assert np.abs(model.forecast(values, 21) - 3).max() < 10


def test_yule_walker_agrees_with_statsmodels():
    values = simulate([0.6], [])
    alpha, *_ = linear_model.yule_walker(values, 1, method="mle")[0]
    assert_allclose(yule_walker(values).forecast(values, 3), values[-1] * alpha ** np.r_[1, 2, 3])


@pytest.mark.parametrize("fit", [yule_walker, best_arma])
def test_a_constant_cannot_be_fitted(fit):
    with pytest.raises(FitError, match="constant"):
        fit(np.full(200, 4.0))
