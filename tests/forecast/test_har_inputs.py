import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.forecast.realized import variance_history
from tests.markets import simulated_market
from voltrade.core.errors import FitError
from voltrade.forecast.har_inputs import ROWS_FOR_TODAY, JumpTest, har_inputs, significant_jumps
from voltrade.market.history import whole_history

MARKET = simulated_market(300, realized=True)
EVERYTHING = {"jumps": JumpTest(0.99, 48), "leverage": True, "quarticity": True, "implied": True}


def test_the_columns_are_those_of_pandas():
    inputs = har_inputs(whole_history(MARKET), **{**EVERYTHING, "jumps": JumpTest(0.5)})
    rv, bpv = (1e4 * pd.Series(MARKET.series[name]) for name in ("rv", "bpv"))
    expected = {
        "root_quarticity": 1e4 * np.sqrt(MARKET.series["rq"]),
        "implied": MARKET.iv["1M"] ** 2 / 252,
    }
    for name, span in {"daily": 1, "weekly": 5, "monthly": 22}.items():
        expected[name] = rv.rolling(span).mean()
        expected[f"jump_{name}"] = (rv - bpv).clip(lower=0).rolling(span).mean()
        mean_return = pd.Series(100 * MARKET.returns).rolling(span).mean()
        expected[f"negative_{name}"] = mean_return.clip(upper=0)
    assert set(inputs) == set(expected)
    for name, values in inputs.items():
        assert_allclose(values, np.asarray(expected[name])[22:], atol=1e-12)


def test_a_value_depends_neither_on_later_days_nor_on_where_the_window_starts():
    rv = MARKET.series["rv"].copy()
    rv[253:258] = np.nan  # the longest gap that is bridged, where today's inputs begin
    history = whole_history(MARKET.with_series({"rv": rv}))
    whole = har_inputs(history, **EVERYTHING)
    earlier = har_inputs(history.before(30), **EVERYTHING)
    recent = har_inputs(history.last(ROWS_FOR_TODAY), **EVERYTHING)
    for name, values in whole.items():
        assert_array_equal(earlier[name], values[:-30])
        assert recent[name][-1] == values[-1]


def test_short_gaps_are_carried_and_a_long_one_starts_the_series_again():
    rv = np.arange(1.0, 101)
    rv[90:95] = np.nan
    assert_allclose(har_inputs(variance_history(rv))["daily"][-11:-4], [90] * 6 + [96])
    rv[89] = np.nan
    with pytest.raises(FitError, match="22 unbroken rows .* has 5"):
        har_inputs(variance_history(rv))


def test_inputs_that_cannot_be_formed_are_refused_by_name():
    history = variance_history(np.ones(100))
    with pytest.raises(FitError, match="bpv"):
        har_inputs(history, JumpTest())
    with pytest.raises(FitError, match="of returns"):
        har_inputs(history, leverage=True)


def flagged(moves, rq_scale=1.0):
    """The days on which the 1% test finds a jump in these intraday returns."""
    count = moves.shape[1]
    bpv = np.pi / 2 * count / (count - 1) * np.abs(moves[:, 1:] * moves[:, :-1]).sum(axis=1)
    rq = {"rq": rq_scale * count / 3 * (moves**4).sum(axis=1)} if rq_scale else {}
    history = variance_history(1e4 * (moves**2).sum(axis=1), bpv=bpv, **rq)
    return significant_jumps(history, JumpTest(0.99, count))[21:] > 0


def test_the_jump_test_has_its_size_and_finds_planted_jumps():
    moves = 1e-3 * np.random.default_rng(0).standard_normal((4021, 288))
    assert flagged(moves).mean() == pytest.approx(0.01, abs=0.005)
    moves[21::20, 100] += 1e-3 * np.sqrt(288 / 2)  # a third of the day's variance
    assert flagged(moves)[::20].mean() > 0.95


def test_quarticity_keeps_the_size_when_vol_varies_through_the_day():
    pattern = (
        1 + 3 * (1 - np.abs(np.linspace(-1, 1, 288))) ** 4
    )  # bipower misses a peak at the ends
    moves = 1e-3 * pattern * np.random.default_rng(1).standard_normal((4021, 288))
    assert flagged(moves, rq_scale=0).mean() > 0.04
    assert flagged(moves).mean() < 0.02


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_quarticity_on_another_scale_is_left_out_of_the_jump_test(scale):
    moves = 1e-3 * np.random.default_rng(2).standard_t(6, (300, 78))
    assert flagged(moves, scale).any()
    assert_array_equal(flagged(moves, scale), flagged(moves, rq_scale=0))
