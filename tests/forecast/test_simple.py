"""The forecasters with nothing to estimate, and the realized measure."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.forecast.realized import variance_history
from tests.markets import market_from_returns, simulated_market
from voltrade.core.errors import FitError, StudyError
from voltrade.forecast.driver import Schedule, walk_forward
from voltrade.forecast.measure import close_to_close_ratio, realized_measure, unbroken
from voltrade.forecast.registry import model_class
from voltrade.forecast.simple import Column, Ewma, Historical, Implied
from voltrade.market.history import whole_history

MARKET = simulated_market(200)
SQUARES = pd.Series(1e4 * 252 * MARKET.returns**2)
NAN = np.nan


def views(model, market=MARKET):
    daily = walk_forward(model, market, Schedule(50, None), 3).daily
    assert_array_equal(daily[:, 0], daily[:, 2])
    return daily[:, 0]


@pytest.mark.parametrize("lookback", [2, 21, 50])
def test_historical_is_the_root_mean_square(lookback):
    expected = np.sqrt(SQUARES.rolling(lookback).mean())[50:]
    assert_allclose(views(Historical(lookback=lookback)), expected)


@pytest.mark.parametrize("days_per_year", [252, 365])
def test_vol_is_annualised_by_the_markets_own_year(days_per_year):
    market = market_from_returns(np.full(60, 0.01), days_per_year)
    for model in (Historical(), Ewma()):
        assert_allclose(views(model, market), np.sqrt(days_per_year))


@pytest.mark.parametrize("decay", [0.5, 0.94])
def test_ewma_agrees_with_pandas(decay):
    assert_allclose(views(Ewma(decay=decay)), np.sqrt(SQUARES.ewm(alpha=1 - decay).mean())[50:])


def test_a_quote_or_a_column_is_passed_on_and_never_carried():
    given = np.where(np.arange(200) == 70, NAN, MARKET.iv["1M"])
    market = market_from_returns(MARKET.returns[1:], iv=given, source=2 * given)
    assert_array_equal(views(Implied(), market), given[50:])
    assert_array_equal(views(Column(source={}), market), 2 * given[50:])


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(StudyError, match="Did you mean 'ewma'"):
        model_class("EWMAA")


@pytest.mark.parametrize(
    ("series", "kind", "variance"),
    [
        ({"rv": 5e-5, "high": 102, "low": 100}, "rv", 5e-5),
        ({"high": 102, "low": 100}, "parkinson", np.log(1.02) ** 2 / np.log(16)),
        ({"high": 102}, "returns", 1e-4),
    ],
)
def test_the_best_measure_is_used_and_rescaled_to_close_to_close(series, kind, variance):
    history = whole_history(market_from_returns(np.full(30, 0.01), **series))
    measure = realized_measure(history)
    assert measure.kind == kind
    assert_allclose(measure.variance, np.full(30, variance))
    assert_allclose(measure.vol, 100 * np.sqrt(252 * variance))
    assert close_to_close_ratio(history, measure) == pytest.approx(1e-4 / variance)


def test_variances_without_returns_are_not_rescaled():
    history = variance_history(np.ones(30))
    assert close_to_close_ratio(history, realized_measure(history)) == 1


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, NAN, 3], [1, 1, 3]),
        ([NAN, 2, NAN], [2, 2]),
        ([1, *[NAN] * 5, 7], [*[1] * 6, 7]),
        ([1, *[NAN] * 6, 8], [8]),
        ([1, *[NAN] * 6], []),
    ],
)
def test_the_gap_rule(values, expected):
    assert_array_equal(unbroken(np.array(values)), expected)


def test_too_few_rows_or_no_movement_is_a_failed_fit():
    history = whole_history(market_from_returns(np.zeros(30)))
    with pytest.raises(FitError, match="needs 31 unbroken rows of daily returns, and has 30"):
        realized_measure(history, 31)
    with pytest.raises(FitError, match="did not move"):
        close_to_close_ratio(history, realized_measure(history))
