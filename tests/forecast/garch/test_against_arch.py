import numpy as np
import pytest

from tests.forecast.garch.plain import fitted
from tests.forecast.garch.reference import arch_fit, arch_optimum, arch_twin, sp500_returns
from tests.markets import market_from_returns
from voltrade.core.errors import FitError
from voltrade.forecast.registry import model_class
from voltrade.market.history import Tape, whole_history


@pytest.fixture(scope="module")
def sp500():
    return sp500_returns()


@pytest.mark.parametrize("name", ["garch", "gjr", "egarch"])
@pytest.mark.parametrize(("dist", "mean"), [("normal", "zero"), ("t", "constant"), ("t", "ar1")])
def test_fit_and_forecast_agree(sp500, name, dist, mean):
    returns = sp500[1500:4000]
    model, history = fitted(name, market_from_returns(returns), dist=dist, mean=mean)
    ours, twin = model.estimate(history), arch_twin(name, returns, dist, mean)
    params, loglikelihood = arch_optimum(twin)
    assert list(ours.params.values()) == pytest.approx(list(params), rel=2e-3, abs=5e-4)
    assert ours.loglikelihood == pytest.approx(loglikelihood, abs=1e-3)

    same = twin.fix(list(ours.params.values()))
    assert ours.loglikelihood == pytest.approx(same.loglikelihood, abs=1e-8)
    variance = same.conditional_volatility[-ours.nobs :] ** 2
    assert ours.components["variance"] == pytest.approx(variance, rel=1e-10)
    horizon = 1 if name == "egarch" else 60
    expected = same.forecast(horizon=horizon).variance.iloc[-1].to_numpy()
    assert model.forecast(history, horizon) ** 2 / 252 == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("name", "dist"), [("garch", "t"), ("egarch", "normal")])
@pytest.mark.parametrize(("ours", "theirs"), [("hessian", "classic"), ("robust", "robust")])
def test_standard_errors_agree(sp500, name, dist, ours, theirs):
    returns, mean = sp500[:2000], "constant" if name == "garch" else "zero"
    market = market_from_returns(returns)
    model, history = fitted(name, market, dist=dist, mean=mean, std_errors=ours)
    expected = arch_fit(arch_twin(name, returns, dist, mean), cov_type=theirs).std_err
    errors = model.estimate(history).std_errors
    assert list(errors.values()) == pytest.approx(list(expected), rel=0.01)


# The kinks of |z| put ripples on EGARCH's likelihood, so two climbs may end on neighbouring ones.
@pytest.mark.parametrize(("name", "slack"), [("garch", 1e-6), ("gjr", 1e-6), ("egarch", 1e-3)])
def test_daily_refits_through_2008_are_no_worse(sp500, name, slack):
    model, tape, params = model_class(name)(dist="t"), Tape(market_from_returns(sp500)), None
    for row in range(2000, 2480):
        history = tape.history(row, 1001)
        model.fit(history)
        if row % 60 == 0 or row >= 2440:
            params, theirs = arch_optimum(arch_twin(name, history.returns, "t"), params)
            assert model.estimate(history).loglikelihood > theirs - slack


def test_egarch_stays_invertible_where_the_free_likelihood_leaves(sp500):
    """In the calm of 2002-2006 it rises towards a negative alpha."""
    model, history = fitted("egarch", market_from_returns(sp500[800:1800]))
    estimate = model.estimate(history)
    p, z = estimate.params, estimate.components["standardized_residual"]
    assert p["alpha"] >= 0
    assert np.log(np.abs(p["beta"] - (p["alpha"] * np.abs(z) + p["gamma"] * z) / 2)).mean() < 0


def test_egarch_gives_no_view_while_its_variance_spirals_down(sp500):
    """On equities gamma outweighs alpha, so each of these rallies lowers the variance."""
    model, _ = fitted("egarch", market_from_returns(sp500[3300:4300]))
    rally = whole_history(market_from_returns(np.append(sp500[3300:4300], [0.08, 0.08])))
    assert np.isfinite(model.forecast(rally.before(1), 21)).all()
    with pytest.raises(FitError, match="collapsing"):
        model.forecast(rally, 21)
