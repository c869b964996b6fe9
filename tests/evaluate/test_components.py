import numpy as np
import pytest
from scipy.signal import lfilter

from tests.markets import market_from_returns
from voltrade.evaluate.components import impulse_response
from voltrade.evaluate.scoring import score_market
from voltrade.evaluate.settings import Evaluation
from voltrade.forecast.driver import Forecasts

pytestmark = pytest.mark.filterwarnings("error")


def test_component_errors_are_against_the_component_as_later_known():
    market = market_from_returns(np.full(59, 0.01), **{"extra.gold": np.arange(60.0)})
    rising = np.arange(10.0, 60)
    parts = {"long_run": np.tile(rising[:, None], 6), "short_run": np.zeros((50, 6))}
    forecasts = {"held": Forecasts(10, parts["long_run"][:, 1:], parts)}
    tables = score_market(market, forecasts, Evaluation(windows=[[3, 5], [1, 9]])).tables
    errors = tables["component_errors"].set_index(["component", "last"])
    long_run = errors.loc["long_run", 5]
    assert (long_run["days"], long_run["mae"]) == (45, 4)
    assert long_run["percent_error"] == pytest.approx(100 * 4 / (rising[:45].mean() + 4))
    assert np.isnan(errors.loc[("short_run", 5), "percent_error"])
    assert errors.loc[("long_run", 9), "note"] == "too little data"
    assert tables["response"]["note"].item().startswith("too little data")


@pytest.mark.parametrize("in_logs", [True, False])
def test_the_response_recovers_a_planted_one(in_logs):
    rng, months = np.random.default_rng(0), 3000
    change = 2 * rng.standard_normal(months)
    level = 10 + lfilter([0, 0.3], [1, -0.7], change) + lfilter([1], [1, -0.7], rng.random(months))
    extra = np.repeat(np.exp(change.cumsum() / 100) if in_logs else change.cumsum() - 50, 21)
    extra[np.arange(len(extra)) % 21 != 3] = np.nan  # published once a month
    rows = impulse_response(np.repeat(level, 21), extra, 21)
    expected = [0, *(2 * 0.3 * 0.7 ** np.arange(12))]
    assert [row["response"] for row in rows] == pytest.approx(expected, abs=0.03)
    assert rows[0]["shock"] == ("percent change" if in_logs else "change")
    assert rows[0]["shock_size"] == pytest.approx(2, rel=0.05)
    assert 0 < rows[1]["low"] < rows[1]["response"] < rows[1]["high"]


def test_a_series_that_is_constant_or_missing_gives_a_note():
    level = np.random.default_rng(0).random(2000)
    assert "too seldom" in impulse_response(level, np.ones(2000), 21)[0]["note"]
    assert "too little data" in impulse_response(level, np.full(2000, np.nan), 21)[0]["note"]
    broken = np.where(np.abs(np.arange(2000) - 300) < 100, np.nan, level[::-1])
    assert impulse_response(level, broken, 21)[0]["observations"] == (1999 - 400) // 21
