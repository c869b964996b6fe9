import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS

from voltrade.forecast.least_squares import gaussian_loglikelihood, regress_ahead, robust_covariance

RNG = np.random.default_rng(0)
INPUTS = np.vstack((np.ones(200), RNG.lognormal(size=(3, 200))))
TARGET = RNG.standard_normal(200)


def test_each_day_ahead_is_an_ordinary_regression():
    for day, coefficients in enumerate(regress_ahead(INPUTS, TARGET, 50), 1):
        assert_allclose(coefficients, OLS(TARGET[day:], INPUTS[:, :-day].T).fit().params, 1e-8)


def test_an_input_that_adds_nothing_gets_a_zero():
    only_at_the_end = np.eye(200)[-2]
    padded = np.vstack((INPUTS[:2], 3 * INPUTS[1], np.zeros(200), only_at_the_end, INPUTS[2:]))
    coefficients = regress_ahead(padded, TARGET, 5)[1:]
    assert not coefficients[:, 2:5].any()
    assert_allclose(coefficients[:, [0, 1, 5, 6]], regress_ahead(INPUTS, TARGET, 5)[1:])


@pytest.mark.parametrize("lags", [0, 7])
def test_covariance_and_likelihood_agree_with_statsmodels(lags):
    fit = OLS(TARGET, INPUTS.T).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    assert_allclose(robust_covariance(INPUTS, fit.resid, lags), fit.cov_params())
    assert gaussian_loglikelihood(fit.resid) == pytest.approx(fit.llf)
