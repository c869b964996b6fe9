import numpy as np
import pytest
import statsmodels.api as sm

from tests.markets import market_from_returns
from voltrade.evaluate.fits import fit_rows, nested_tests
from voltrade.forecast.driver import Forecasts
from voltrade.forecast.protocol import Estimate


def fitted(estimate, row=5):
    return Forecasts(0, np.ones((10, 1)), estimate=estimate, estimate_row=row)


def named(*names, nobs=100, covariance=True):
    variances = np.eye(len(names)) if covariance else None
    return fitted(Estimate(dict.fromkeys(names, 2.0), nobs, variances, -10.0))


def test_wald_and_aic_agree_with_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 4)).cumsum(axis=1)
    y = x @ [1, 1, 0.2, 0.1] + rng.standard_normal(200)
    small, full = (sm.OLS(y, x[:, :k]).fit(cov_type="HC0") for k in (2, 4))
    forecasts = {
        name: fitted(
            Estimate(dict(zip("abcd", fit.params, strict=False)), 200, fit.cov_params(), fit.llf)
        )
        for name, fit in {"har": small, "har-j": full}.items()
    }
    (row,) = nested_tests(forecasts, {})
    expected = full.wald_test(np.eye(4)[2:], scalar=True)
    assert (row["forecaster"], row["restricted"], row["terms"]) == ("har-j", "har", "c, d")
    assert (row["wald"], row["p_value"]) == pytest.approx((expected.statistic, expected.pvalue))
    assert (row["aic"], row["restricted_aic"]) == pytest.approx((full.aic, small.aic))
    assert row["preferred"] == "har-j"

    rows = list(fit_rows(market_from_returns(np.zeros(9)), forecasts))
    assert [row["t_ratio"] for row in rows] == pytest.approx([*small.tvalues, *full.tvalues])
    assert rows[0]["fitted_on"] == "2010-01-11"


def test_only_fits_of_the_same_equation_are_nested():
    forecasts = {"a": named("beta"), "b": named("beta", "gamma"), "c": named("beta", "gamma")}

    def pairs(*tables):
        rows = nested_tests(forecasts, dict(zip("abc", tables, strict=True)))
        return [(row["restricted"], row["forecaster"]) for row in rows]

    assert pairs({"model": "garch"}, {"model": "gjr"}, {"model": "egarch"}) == [("a", "b")]
    in_logs = {"model": "har-j", "transform": "log"}
    assert pairs({"model": "har"}, in_logs, {"model": "harq"}) == [("a", "c")]


def test_what_cannot_be_tested_says_why():
    def only_row(full):
        (row,) = nested_tests({"garch": named("beta"), "gjr": full}, {})
        return row

    assert "p_value" not in only_row(named("beta", "nu"))
    assert "no covariance" in only_row(named("beta", "gamma", covariance=False))["note"]
    other_rows = only_row(named("beta", "gamma", nobs=99))
    assert other_rows["wald"] == pytest.approx(4)
    assert "preferred" not in other_rows
