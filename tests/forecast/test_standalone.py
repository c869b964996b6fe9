import numpy as np
import pandas as pd
import pytest

import voltrade
from tests.markets import simulated_market


@pytest.fixture(scope="module")
def returns():
    return np.log(voltrade.sp500_sample()["spot"]).diff().dropna()[-1500:]


def test_a_fit_shows_what_arch_shows_in_either_unit(returns):
    from arch import arch_model

    theirs = arch_model(100 * returns).fit(
        disp="off", cov_type="classic", backcast=1e4 * returns.var()
    )
    for scale, unit in ((1, "decimal"), (100, "percent")):
        ours = voltrade.fit("garch", scale * returns, mean="constant", dist="normal")
        assert ours.unit == unit
        np.testing.assert_allclose(ours.params, theirs.params, rtol=5e-3)
        np.testing.assert_allclose(ours.std_errors, theirs.std_err, rtol=2e-2)
        assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=0.05)
    variances = theirs.forecast(horizon=10).variance.iloc[-1]
    np.testing.assert_allclose(ours.forecast(10), np.sqrt(252 * variances), rtol=5e-3)
    assert ours.components.index.equals(returns.index)
    assert "alpha" in repr(ours)


def test_realized_variance_alone_is_enough_for_har():
    rv = simulated_market(700, realized=True).series["rv"]
    assert voltrade.fit("har", rv=rv).forecast(21).between(5, 30).all()


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda r: voltrade.fit("garch"), "nothing to fit"),
        (lambda r: voltrade.fit("garch", r[:100]), "needs 249 rows"),
        (lambda r: voltrade.fit("garch", r[::-1]), "oldest to newest"),
        (lambda r: voltrade.fit("garch", r.shift()), "returns is nan"),
        (lambda r: voltrade.fit("garch", r * 10), "Pass unit="),
        (lambda r: voltrade.fit("garch", pd.Series(["a"])), "only numbers"),
        (lambda r: voltrade.fit("garch", rv=r**2), "needs returns"),
        (lambda r: voltrade.fit("garch", r, dust="t"), "Did you mean 'dist'"),
        (lambda r: voltrade.fit("har", r, rv=r[1:] ** 2), "same rows"),
        (lambda r: voltrade.fit("har", r, rv=1e4 * r**2), "different scales"),
        (lambda r: voltrade.fit("har-j", rv=r**2), "'bpv'"),
        (lambda r: voltrade.fit("average", r, members=["ewma", "har"]), "needs a study"),
        (lambda r: voltrade.fit("ewma", r).forecast(0), "horizon"),
        (lambda r: voltrade.fit("ewma", rv=r**2).forecast(), "Pass returns as well"),
        (lambda r: voltrade.fit("ewma", r, days_per_year=0), "days_per_year"),
        (lambda r: voltrade.fit("garch", np.exp(r.cumsum())), "like prices"),
    ],
)
def test_bad_input_is_explained(returns, call, complaint):
    with pytest.raises(voltrade.VoltradeError, match=complaint):
        call(returns)
