"""Published estimates on the data sets that they were made from."""

import numpy as np
import pandas as pd
import pytest

from tests.forecast.garch.plain import fitted
from tests.forecast.garch.reference import arch_optimum, arch_twin
from tests.markets import market_from_returns


@pytest.fixture
def dem_gbp(real_data):
    returns = pd.read_csv(real_data / "realized/dem_gbp_returns.csv")["DEM2GBP"]
    return market_from_returns(returns.to_numpy() / 100)


def test_garch_matches_fiorentini_calzolari_and_panattoni(dem_gbp):
    model, history = fitted("garch", dem_gbp)
    estimate = model.estimate(history)
    params = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    errors = {"mu": 0.00846212, "omega": 0.00285271, "alpha": 0.0265228, "beta": 0.0335527}
    assert estimate.params == pytest.approx(params, rel=1e-5)
    assert estimate.std_errors == pytest.approx(errors, rel=1e-5)
    assert estimate.loglikelihood == pytest.approx(-1106.608, abs=5e-4)
    daily = model.forecast(history, 20) / np.sqrt(252)
    assert daily[[0, 19]] == pytest.approx([0.383396, 0.458926], abs=1e-6)


def test_egarch_matches_the_benchmark_in_rugarch(dem_gbp):
    """The source gives no start-up, and the usual ones differ among themselves in the 4th place."""
    model, history = fitted("egarch", dem_gbp)
    estimate = model.estimate(history)
    params = {"mu": -0.011679, "omega": -0.126339, "gamma": -0.038458}
    params |= {"alpha": 0.333056, "beta": 0.912654}
    assert estimate.params == pytest.approx(params, abs=1e-3)
    for name, value in params.items():
        assert abs(estimate.params[name] - value) < 0.05 * estimate.std_errors[name]


@pytest.mark.parametrize(
    ("file", "alpha", "beta", "nu"),
    [("fred_DEXUSUK.csv", 0.044, 0.943, 4.3), ("fred_DEXJPUS.csv", 0.048, 0.948, 4.6)],
)
def test_garch_t_on_the_sample_of_dunis_and_huang(real_data, file, alpha, beta, nu):
    """The values are arch's under its own start-up, which moves nu by a fifth of its error."""
    table = pd.read_csv(real_data / "daily" / file, index_col=0, na_values=".")
    spot = table.set_axis(pd.to_datetime(table.index)).iloc[:, 0].dropna()
    returns = np.diff(np.log(spot["1993-12-31":"1999-04-09"].to_numpy()))
    model, history = fitted("garch", market_from_returns(returns), dist="t", mean="ar1")
    params = model.estimate(history).params
    assert (params["alpha"], params["beta"]) == pytest.approx((alpha, beta), abs=0.005)
    assert params["nu"] == pytest.approx(nu, abs=0.15)
    same_start_up, _ = arch_optimum(arch_twin("garch", returns, "t", "ar1"))
    assert list(params.values()) == pytest.approx(list(same_start_up), abs=1e-3)


def test_realized_garch_matches_hansen_huang_and_shek(real_data):
    """They estimate the first variance and take lags from rows 2 and 3; we start at the means."""
    rows = pd.read_csv(real_data / "realized/spy_realized_kernel.csv").iloc[3:1495]
    rv = np.concatenate(([np.nan], rows["rk_pct2"] / 1e4))
    market = market_from_returns(rows["return_pct"].to_numpy() / 100, rv=rv)
    model, history = fitted("rgarch", market, lags=2)
    estimate = model.estimate(history)
    params = {"omega": 0.0412, "beta": 0.7012, "gamma1": 0.4507, "gamma2": -0.1760, "xi": -0.18}
    params |= {"phi": 1.0375, "tau1": -0.0678, "tau2": 0.0702, "sigma2_u": 0.1454}
    assert estimate.params == pytest.approx(params, abs=1e-3)
    assert estimate.loglikelihood == pytest.approx(-2388.75, abs=0.1)
    assert estimate.nobs == 1492
