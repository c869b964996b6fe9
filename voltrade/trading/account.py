"""Cash, straddles and the underlying, and where each day's profit came from."""

import math
from dataclasses import dataclass

from voltrade.trading.margin import Holding, spot_holding
from voltrade.trading.orders import OpenStraddle
from voltrade.trading.pricing import forward, straddle
from voltrade.trading.quotes import Clock, Quote
from voltrade.trading.terms import AccountTerms, Costs


@dataclass(slots=True)
class Day:
    """One day's flows of money."""

    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    carry: float = 0.0
    hedge: float = 0.0
    residual: float = 0.0
    interest: float = 0.0
    option_costs: float = 0.0
    spot_costs: float = 0.0
    options_traded: float = 0.0
    vega_traded: float = 0.0
    spot_traded: float = 0.0


@dataclass(frozen=True, slots=True)
class Signal:
    """An order to open, with the row, the forecast and the quote on which it was placed."""

    order: OpenStraddle
    row: int
    forecast: float
    implied: float


class Trade:
    """One straddle and its own hedge, from entry to exit.

    `pnl` includes the interest on its premium and hedge, so it is what the trade adds to the
    account over holding cash, whatever else the account holds.
    """

    def __init__(self, signal: Signal, quote: Quote, clock: Clock) -> None:
        order = signal.order
        self.signal, self.order, self.entry_row = signal, order, quote.row
        self.in_rows = not isinstance(order.tenor, str)
        self.expiry = clock.expiry(quote, order.tenor)
        self.life = clock.years_to(quote, self.expiry, self.in_rows)
        self.strike = forward(quote.spot, self.life, quote.rate, quote.foreign_rate)
        self.mark(quote, self.life)
        self.entry_iv, self.entry_value, self.gearing = self.vol, self.value, order.gearing
        self.quantity = order.side * order.gearing * order.vega / self.vega
        self.units = self.pnl = self.cost = 0.0
        self.id = self.exit_row = -1
        self.exit_reason = "hold"
        self.exit_due = math.inf if order.hold == "expiry" else quote.row + order.hold

    def mark(self, quote: Quote, years: float) -> None:
        self.years = years if years > 0 else 0.0
        self.vol = quote.vol(self.years)
        self.value, self.delta, self.gamma, self.vega, self.theta = straddle(
            quote.spot, self.strike, self.years, self.vol, quote.rate, quote.foreign_rate
        )

    def holding(self, quote: Quote, units: float) -> Holding:
        return (
            self.quantity, units, quote.spot, self.strike, self.years, self.vol,
            quote.rate, quote.foreign_rate,
        )  # fmt: skip

    @property
    def points(self) -> float:
        """Profit so far, in vol points of the trade's size."""
        return self.pnl / (self.gearing * self.order.vega)

    def leave_by(self, row: int, reason: str) -> None:
        if row < self.exit_due:
            self.exit_due, self.exit_reason = row, reason


class Account:
    """The books of one backtest. It knows today's quote and nothing later."""

    def __init__(
        self, terms: AccountTerms, costs: Costs, clock: Clock, in_rows: bool, quote: Quote
    ) -> None:
        self.costs, self.clock, self.in_rows, self.quote = costs, clock, in_rows, quote
        self.cash = terms.capital
        self.units = 0.0
        self.open: list[Trade] = []
        self.trades: list[Trade] = []
        self.day = Day()

    @property
    def equity(self) -> float:
        spot = self.quote.spot
        total = self.cash + self.units * spot
        for trade in self.open:
            total += trade.quantity * trade.value + trade.units * spot
        return total

    def holdings(self) -> list[Holding]:
        quote = self.quote
        held = [spot_holding(self.units, quote.spot)] if self.units else []
        for trade in self.open:
            held.append(trade.holding(quote, trade.units))
        return held

    def roll(self, quote: Quote) -> None:
        """Move to a new day: accrue at yesterday's rates, and mark at today's quotes."""
        before, clock = self.quote, self.clock
        elapsed = 1 / clock.days_per_year if self.in_rows else (quote.day - before.day) / 365
        growth = math.expm1(before.rate / 100 * elapsed)
        payout = quote.spot * math.expm1(before.foreign_rate / 100 * elapsed)
        move = quote.spot - before.spot
        day = self.day = Day(self.units * move)
        day.interest = self.equity * growth
        day.carry = self.cash * growth + self.units * payout
        for trade in self.open:
            quantity, units = trade.quantity, trade.units
            value, vol, years = trade.value, trade.vol, trade.years
            vega, theta = trade.vega, trade.theta
            by_delta = quantity * trade.delta * move
            by_gamma = quantity * trade.gamma * move * move / 2
            trade.mark(quote, clock.years_to(quote, trade.expiry, trade.in_rows))
            by_vega = quantity * vega * (trade.vol - vol) if trade.years else 0.0
            by_theta = quantity * theta * (years - trade.years)
            change = quantity * (trade.value - value)
            day.delta += by_delta
            day.gamma += by_gamma
            day.vega += by_vega
            day.theta += by_theta
            day.residual += change - by_delta - by_gamma - by_vega - by_theta
            day.hedge += units * move
            day.carry += units * payout
            financing = (quantity * value + units * before.spot) * growth
            trade.pnl += change + units * (move + payout) - financing
        self.cash += day.carry
        self.quote = quote

    def enter(self, trade: Trade) -> None:
        trade.id = len(self.trades)
        self.trades.append(trade)
        self.open.append(trade)
        self._deal(trade, trade.quantity)

    def leave(self, trade: Trade, reason: str) -> None:
        """Settle at intrinsic value if expired, else unwind at the quote; and close the hedge."""
        if trade.years:
            self._deal(trade, -trade.quantity)
        else:
            self.cash += trade.quantity * trade.value
        self.hedge(trade, 0.0)
        trade.exit_row, trade.exit_reason = self.quote.row, reason
        self.open.remove(trade)

    def hedge(self, trade: Trade, units: float) -> None:
        cost = self._trade_spot(units - trade.units)
        trade.units = units
        trade.cost += cost
        trade.pnl -= cost

    def hold_underlying(self, units: float) -> None:
        self._trade_spot(units - self.units)
        self.units = units

    def _deal(self, trade: Trade, quantity: float) -> None:
        quote, day = self.quote, self.day
        vol = max(trade.vol + math.copysign(self.costs.vol, quantity), 0.0)
        price = straddle(quote.spot, trade.strike, trade.years, vol, quote.rate, quote.foreign_rate)
        cost = quantity * (price[0] - trade.value)
        self.cash -= quantity * price[0]
        trade.cost += cost
        trade.pnl -= cost
        day.option_costs += cost
        day.options_traded += abs(quantity) * quote.spot
        day.vega_traded += abs(quantity) * trade.vega

    def _trade_spot(self, units: float) -> float:
        value = units * self.quote.spot
        cost = abs(value) * self.costs.spot_bps / 1e4
        self.cash -= value + cost
        self.day.spot_costs += cost
        self.day.spot_traded += abs(value)
        return cost
