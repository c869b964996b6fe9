"""Each rule of the accounting, on markets simple enough to work out by hand."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.markets import market_from_returns, simulated_market
from tests.trading.backtesting import Scripted, replay, straddles
from tests.trading.test_pricing import quantlib_straddle
from voltrade import ClosePosition, OpenStraddle, TargetWeight
from voltrade.core.errors import PluginError
from voltrade.trading.allocator import BuyAndHold, MeanVariance
from voltrade.trading.blotter import signal_band
from voltrade.trading.terms import AccountTerms, Costs

T = pd.Timestamp


def still(rows=60, iv=10.0, **series):
    """Spot stays at 100, from Monday 2010-01-04."""
    return market_from_returns(np.zeros(rows - 1), iv=iv, **series)


def first(result):
    return result.trades.iloc[0]


def test_one_trade_with_rates_and_costs_against_quantlib():
    market = market_from_returns(
        [0.01, -0.02] + [0] * 5, iv=[10, 11, 13] + [13] * 5, rate=6, foreign_rate=2
    )
    result = straddles(market, 12.5, Costs(vol=0.3, spot_bps=2), hold=1, vega=500)
    trade, (_, entry, exit_) = first(result), market.spot[:3]
    strike = entry * math.exp(0.04 * 31 / 365)
    mid, delta, _, vega, _ = quantlib_straddle(entry, strike, 31, 11, 6, 2)
    quantity = 2.5 * 500 / vega
    paid = quantlib_straddle(entry, strike, 31, 11.3, 6, 2)[0]
    received = quantlib_straddle(exit_, strike, 30, 12.7, 6, 2)[0]
    hedge = -quantity * delta
    expected = (
        quantity * (received - paid)
        + hedge * (exit_ * math.exp(0.02 / 365) - entry)
        - (quantity * mid + hedge * entry) * math.expm1(0.06 / 365)
        - abs(hedge) * (entry + exit_) * 2e-4
    )
    exit_vol = 100 * math.sqrt((0.02**2 + 0.13**2 * 30 / 365) / (31 / 365))
    got = trade[["strike", "quantity", "pnl", "exit_vol", "vol_points", "geared_vol_points"]]
    points = exit_vol - 11 - 0.6
    assert list(got) == pytest.approx([strike, quantity, expected, exit_vol, points, 2.5 * points])
    assert (trade["band"], trade["entry_band"]) == ("large up", "large up")


@pytest.mark.parametrize(
    ("view", "options", "side", "gearing"),
    [
        (12.5, {}, 1, 2.5),
        (8.5, {}, -1, 1.5),
        (30, {"max_gearing": 4}, 1, 4),
        (13, {"geared": False}, 1, 1),
        (10.1, {"threshold": 0, "geared": False}, 1, 1),
        (7, {"sides": "short"}, -1, 3),
    ],
)
def test_side_and_gearing(view, options, side, gearing):
    result = straddles(still(), view, **options)
    assert (first(result)["side"], first(result)["gearing"]) == (side, pytest.approx(gearing))
    assert result.ledger["vega"][1] == pytest.approx(side * gearing * 1000)


@pytest.mark.parametrize(
    ("view", "options"),
    [
        (11, {}),
        (10, {"threshold": 0, "geared": False}),
        (np.nan, {}),
        (13, {"sides": "short"}),
        (7, {"sides": "long"}),
    ],
)
def test_no_trade(view, options):
    assert straddles(still(), view, **options).trades.empty


def test_signal_bands():
    bands = [signal_band(difference, 1.0) for difference in (1.5, 1.0, 0.0, -0.5, -1.01)]
    assert bands == ["large up", "small up", "no change", "small down", "large down"]


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_signal_fills_after_the_lag_and_a_closing_row_signals_again(lag):
    market = still()
    view = np.where(np.arange(60) >= 10, 13, 10)
    trades = straddles(market, view, lag=lag, hold=4).trades
    rows = [10, 10 + lag, 14 + lag]
    assert list(trades.loc[0, ["signal_date", "entry_date", "exit_date"]]) == list(
        market.dates[rows]
    )
    assert trades.loc[1, "signal_date"] == trades.loc[0, "exit_date"]


@pytest.mark.parametrize(
    ("start", "tenor", "expiry"),
    [
        (0, "1M", "2010-02-04"),
        (2, "1M", "2010-02-08"),  # the 6th is a Saturday
        (19, "1M", "2010-03-01"),  # 29 January: February is shorter, and ends on a Sunday
        (0, "30D", "2010-02-03"),
        (0, 21, "2010-02-02"),
    ],
)
def test_expiry_dates(start, tenor, expiry):
    trade = first(straddles(still(), 13, start=start, tenor=tenor, lag=0))
    assert trade["expiry_date"] == trade["exit_date"] == T(expiry)


def test_a_market_that_trades_weekends_expires_on_them():
    days = np.datetime64("2010-01-06") + np.arange(60)
    market = replace(still(), dates=days, trades_weekends=True, days_per_year=365)
    assert first(straddles(market, 13, lag=0))["exit_date"] == T("2010-02-06")


def test_expiry_on_a_missing_date_settles_on_the_next_row_at_intrinsic_value():
    market = still()
    kept = market.dates != np.datetime64("2010-02-04")
    spot = np.where(market.dates > np.datetime64("2010-02-04"), 103.0, 100.0)[kept]
    market = replace(market, dates=market.dates[kept], spot=spot, iv={"1M": market.iv["1M"][kept]})
    trade = first(straddles(market, 13, Costs(vol=0, spot_bps=9), lag=0, hedge="none"))
    assert (trade["expiry_date"], trade["exit_date"]) == (T("2010-02-04"), T("2010-02-05"))
    assert trade["pnl"] == pytest.approx(3 * trade["quantity"] - trade["premium"])


def test_an_open_trade_has_no_exit_but_is_marked():
    result = straddles(still(10), 7)
    assert first(result)[["exit_date", "vol_points", "exit_reason"]].isna().all()
    assert first(result)["pnl"] == pytest.approx(result.ledger["pnl"].sum())


def test_marks_interpolate_in_total_variance_and_are_flat_outside():
    market = replace(still(80), iv={"3M": np.full(80, 14.0), "1M": np.full(80, 10.0)})
    two_months = first(straddles(market, 30, tenor="2M", lag=0, hold=40))
    # 4 April is a Sunday, so the three-month quote is for 91 days.
    total = 100 * 31 + (196 * 91 - 100 * 31) * (59 - 31) / (91 - 31)
    assert two_months["entry_iv"] == pytest.approx(math.sqrt(total / 59))
    assert two_months["exit_iv"] == 10
    assert first(straddles(market, 30, tenor="100D", lag=0))["entry_iv"] == 14


def test_a_missing_quote_is_marked_but_never_traded_on():
    iv = np.full(60, 10.0)
    iv[[0, 2, 3, 6]] = np.nan
    market = still(iv=iv)
    result = straddles(market, 13, hold=2)
    assert list(first(result)[["signal_date", "entry_date", "exit_date"]]) == list(
        market.dates[[1, 4, 7]]
    )
    assert result.ledger["vega"][6] > 0
    assert result.ledger["pnl_vega"].eq(0).all()


def test_a_long_gap_cancels_orders_and_is_counted():
    iv = np.full(60, 10.0)
    iv[1:9] = iv[12:20] = np.nan
    result = straddles(still(iv=iv), 13)
    assert result.incidents == {"cancelled": 1, "overdue": 3}
    assert first(result)["signal_date"] == T("2010-01-15")


def test_a_far_tenor_does_not_stand_in_for_a_missing_near_one():
    near = np.where(np.arange(60) < 20, np.nan, 10.0)
    market = replace(still(), iv={"1M": near, "3M": np.full(60, 14.0)})
    assert first(straddles(market, 20))["signal_date"] == market.dates[20]


def test_hedges():
    market = simulated_market(200, 3)
    none, band, daily = (
        straddles(market, 40, hedge=hedge, hedge_band=0.3).ledger
        for hedge in ("none", "band", "daily")
    )
    assert none["spot_traded"].sum() == 0
    np.testing.assert_allclose(daily["delta"], 0, atol=1e-6)
    assert 0 < band["spot_traded"].gt(0).sum() < daily["spot_traded"].gt(0).sum() / 2
    quantity = band["options_traded"].div(market.spot).replace(0, np.nan).ffill()
    assert 0.2 < (band["delta"] / market.spot / quantity).abs().max() <= 0.3


@pytest.mark.parametrize(("view", "reason"), [(7, "stop-loss"), (13, "take-profit")])
def test_stops_trigger_on_the_mark_and_fill_after_the_lag(view, reason):
    market = still(iv=np.where(np.arange(60) < 4, 10, 14))
    trade = first(straddles(market, view, stop_loss=2, take_profit=2))
    assert (trade["exit_date"], trade["exit_reason"]) == (market.dates[5], reason)


def test_overlapping_positions():
    positions = straddles(still(), 13, max_positions=3).ledger["positions"]
    assert list(positions[:5]) == [0, 1, 2, 3, 3]
    assert positions.max() == 3


def test_paper_scoring_uses_trailing_vol_and_one_cost_and_leaves_cash_alone():
    market = simulated_market(80, 1)
    honest, paper, absolute = (
        first(straddles(market, 40, Costs(), start=30, hold=5, scoring=scoring))
        for scoring in ("quote", "paper", "paper-absolute")
    )
    trailing = 100 * math.sqrt(252) * market.returns[16:37]
    assert paper["vol_points"] == pytest.approx(
        np.sqrt(np.mean(trailing**2)) - paper["entry_iv"] - 0.25
    )
    assert absolute["exit_vol"] == pytest.approx(np.abs(trailing).mean())
    assert honest["pnl"] == paper["pnl"] == absolute["pnl"]


def test_margin_is_the_worst_shocked_loss():
    terms = AccountTerms(spot_shock=4, vol_shock=3)
    result = straddles(still(), 7, terms=terms, lag=0, hedge="none")
    now = quantlib_straddle(100, 100, 31, 10, 0, 0)[0]
    worst = max(quantlib_straddle(spot, 100, 31, 13, 0, 0)[0] for spot in (96, 104))
    assert result.ledger["margin"][0] == pytest.approx(first(result)["quantity"] * (now - worst))


def test_the_margin_cap_cuts_an_order_to_fit_and_refuses_the_next():
    terms = AccountTerms(max_margin_use=0.01)
    result = straddles(still(), 5, terms=terms, lag=0, max_positions=2)
    assert result.ledger["margin"][0] == pytest.approx(10_000)
    assert first(result)["gearing"] < 5
    assert result.ledger["positions"][1] == 1
    assert result.incidents["cut"] and result.incidents["refused"]


def test_bankruptcy_closes_the_account_for_good():
    market = market_from_returns([0] * 4 + [0.3] + [0] * 50, iv=10, rate=5)
    result = straddles(market, 5, vega=5_000)
    ledger = result.ledger
    assert list(ledger["bankrupt"]) == [False] * 5 + [True] * 51
    assert ledger["equity"][5] < 0 and ledger["equity"][5:].nunique() == 1
    assert list(result.trades["exit_reason"]) == ["bankrupt"]


def test_cash_earns_the_rate_and_the_underlying_its_yield():
    market = still(262, rate=5, foreign_rate=3)
    idle = straddles(market, 10).ledger
    assert idle["equity"].iloc[-1] == pytest.approx(1e6 * math.exp(0.05))  # 365 days
    held = replay(market, np.nan, BuyAndHold(), lag=0).ledger
    assert held["pnl_carry"][1] == pytest.approx(1e6 * math.expm1(0.03 / 365))


def test_mean_variance_weight():
    market = simulated_market(300, 2).with_series(
        {"rate": np.full(300, 2.0), "foreign_rate": np.ones(300)}
    )
    excess = pd.Series(market.spot).pct_change() * 252 - 0.01
    for window, mean in ((None, excess.expanding().mean()), (50, excess.rolling(50).mean())):
        strategy = MeanVariance(gamma=6, min_weight=-0.5, max_weight=1, mean_window=window)
        ledger = replay(market, 20, strategy, start=100, lag=1).ledger
        expected = (mean / (6 * 0.04)).clip(-0.5, 1)[100:-1]
        np.testing.assert_allclose((ledger["underlying"] / ledger["equity"])[1:], expected)


def test_turnover_pays_the_spot_cost():
    orders = {0: TargetWeight(0.5), 3: TargetWeight(0)}
    ledger = replay(still(), 10, Scripted(orders), Costs(spot_bps=10), lag=0).ledger
    assert list(ledger["costs"][:4]) == pytest.approx([500, 0, 0, 500])


def test_a_strategy_sees_its_positions_and_can_close_them():
    seen = []

    class Closer:
        def decide(self, history, view, book):
            seen.extend(book.positions)
            if history.row == 0:
                yield OpenStraddle(-1, vega=100)
            yield from (ClosePosition(p.id) for p in book.positions if p.rows_held == 2)

    market = still()
    trade = first(replay(market, 10, Closer()))
    assert (trade["exit_date"], trade["exit_reason"]) == (market.dates[4], "order")
    assert seen[0].vega == pytest.approx(-100)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: OpenStraddle(0, 1), "side"),
        (lambda: OpenStraddle(1, math.nan), "vega"),
        (lambda: OpenStraddle(1, 1, tenor="soon"), "tenor"),
        (lambda: OpenStraddle(1, 1, hold=0), "hold"),
        (lambda: OpenStraddle(1, 1, hedge="weekly"), "hedge"),
        (lambda: OpenStraddle(1, 1, tenor="1Y"), "horizon = 252"),
        (lambda: TargetWeight(math.inf), "weight"),
        (lambda: ClosePosition(7), "no open position"),
        (lambda: "buy", "must return"),
    ],
)
def test_bad_orders_are_explained(make, complaint):
    with pytest.raises(PluginError, match=complaint):
        replay(still(), 10, Scripted({0: make()}))
