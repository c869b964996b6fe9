"""The event engine: the reference that every compiled path must agree with."""

import math
from collections import Counter, deque
from dataclasses import dataclass

import pandas as pd

from voltrade.core.errors import PluginError
from voltrade.market.history import Tape
from voltrade.market.market import CARRY_ROWS
from voltrade.trading.account import Account, Signal, Trade
from voltrade.trading.blotter import Scoring, trade_table
from voltrade.trading.book import Book, Strategy
from voltrade.trading.ledger import Ledger
from voltrade.trading.margin import Holding, affordable, spot_holding
from voltrade.trading.orders import ClosePosition, OpenStraddle, Order, TargetWeight
from voltrade.trading.quotes import Quotes
from voltrade.trading.terms import AccountTerms, Costs
from voltrade.trading.views import View, Views

_SMALLEST_FILL = 0.01


@dataclass(frozen=True)
class Execution:
    """How a strategy's orders are filled and scored.

    With `in_rows`, interest accrues by the row, as an integer tenor's time does.
    """

    lag: int = 1
    in_rows: bool = False
    scoring: Scoring = "quote"


@dataclass(frozen=True)
class Backtest:
    """One account's record.

    `incidents` counts orders `cancelled` for want of a quote, orders `cut` or `refused` by the
    margin cap, and `overdue` rows on which a position was marked at too old a quote.
    """

    ledger: pd.DataFrame
    trades: pd.DataFrame
    orders: list[tuple[int, Order]]
    incidents: Counter[str]


def run_backtest(
    quotes: Quotes,
    views: Views,
    strategy: Strategy,
    execution: Execution,
    terms: AccountTerms,
    costs: Costs,
) -> Backtest:
    """Replay the market from the first view to its last row.

    Each row: accrual and marks, expiries and exits, fills that are due, the strategy's orders
    (filled now if the lag is 0), hedges, and the ledger row.
    """
    start, clock = views.start, quotes.clock
    account = Account(terms, costs, clock, execution.in_rows, quotes.rows[start])
    broker = _Broker(account, terms, execution.lag)
    book, tape, ledger = Book(account, broker.openings), Tape(quotes.market), Ledger(terms)
    solvent = True
    for quote, daily, spans in zip(quotes.rows[start:], views.daily, views.spans, strict=True):
        if quote.row > start:
            account.roll(quote)
        broker.exit_due()
        if (equity := account.equity) > 0:
            broker.fill_due()
            view = View(daily, spans, quote, clock)
            orders = strategy.decide(tape.history(quote.row), view, book)
            if orders is not None:
                broker.submit(orders, view)
            broker.hedge()
            equity = account.equity
        if not equity > 0:
            solvent = False
            broker.close_out()
            ledger.record(account, account.equity)
            break
        ledger.record(account, equity)
    table = ledger.table(quotes.market.dates[start:], solvent)
    held = table["positions"].to_numpy() > 0
    broker.incidents["overdue"] = int((held & quotes.overdue[start:]).sum())
    trades = trade_table(account.trades, quotes.market, costs, execution.scoring)
    return Backtest(table, trades, broker.placed, +broker.incidents)


class _Broker:
    """Holds orders until they are due, and carries out exits and hedges."""

    def __init__(self, account: Account, terms: AccountTerms, lag: int) -> None:
        self.account, self.terms, self.lag = account, terms, lag
        self.openings: list[Signal] = []
        self.targets: deque[tuple[int, float]] = deque()
        self.placed: list[tuple[int, Order]] = []
        self.incidents: Counter[str] = Counter()

    def submit(self, orders: object, view: View) -> None:
        row = self.account.quote.row
        for order in orders if hasattr(orders, "__iter__") else (orders,):
            if isinstance(order, OpenStraddle):
                quoted = view.forecast(order.tenor), view.implied(order.tenor)
                self.openings.append(Signal(order, row, *quoted))
            elif isinstance(order, TargetWeight):
                self.targets.append((row + self.lag, order.weight))
            elif isinstance(order, ClosePosition):
                self._find(order.id).leave_by(row + self.lag, "order")
            else:
                raise PluginError(
                    "decide() must return OpenStraddle, ClosePosition or TargetWeight orders, "
                    f"but gave {order!r:.60}."
                )
            self.placed.append((row, order))
        if self.lag == 0:
            self.exit_due()
            self.fill_due()

    def exit_due(self) -> None:
        account, quote = self.account, self.account.quote
        for trade in account.open[:]:
            order = trade.order
            if not trade.years:
                account.leave(trade, "expiry")
                continue
            if (order.stop_loss or order.take_profit) and quote.row > trade.entry_row:
                if trade.points <= -(order.stop_loss or math.inf):
                    trade.leave_by(quote.row + self.lag, "stop-loss")
                elif trade.points >= (order.take_profit or math.inf):
                    trade.leave_by(quote.row + self.lag, "take-profit")
            if quote.row >= trade.exit_due and quote.can_deal(trade.years):
                account.leave(trade, trade.exit_reason)

    def fill_due(self) -> None:
        quote = self.account.quote
        if self.openings:
            self.openings[:] = [signal for signal in self.openings if not self._settles(signal)]
        while self.targets and self.targets[0][0] <= quote.row:
            units = self.targets.popleft()[1] * self.account.equity / quote.spot
            if self.terms.max_margin_use is not None:
                straddles = [trade.holding(quote, trade.units) for trade in self.account.open]
                units *= self._allowed(straddles, spot_holding(units, quote.spot))
            self.account.hold_underlying(units)

    def hedge(self) -> None:
        account = self.account
        for trade in account.open:
            order = trade.order
            if order.hedge == "daily" or (
                order.hedge == "band"
                and (
                    trade.entry_row == account.quote.row
                    or abs(trade.delta + trade.units / trade.quantity) > order.hedge_band
                )
            ):
                account.hedge(trade, -trade.quantity * trade.delta)

    def close_out(self) -> None:
        """Sell everything, at today's marks and the usual costs."""
        account = self.account
        for trade in account.open[:]:
            account.leave(trade, "bankrupt")
        account.hold_underlying(0.0)

    def _settles(self, signal: Signal) -> bool:
        """Fill or drop an order if it can be; False leaves it waiting."""
        account, quote = self.account, self.account.quote
        late = quote.row - signal.row - self.lag
        if late < 0:
            return False
        if not quote.can_deal(account.clock.life(quote, signal.order.tenor)):
            self.incidents["cancelled"] += late >= CARRY_ROWS
            return late >= CARRY_ROWS
        trade = Trade(signal, quote, account.clock)
        if self.terms.max_margin_use is not None:
            units = 0.0 if signal.order.hedge == "none" else -trade.quantity * trade.delta
            share = self._allowed(account.holdings(), trade.holding(quote, units))
            trade.quantity *= share
            trade.gearing *= share
        if trade.quantity:
            account.enter(trade)
        return True

    def _allowed(self, book: list[Holding], new: Holding) -> float:
        limit = (self.terms.max_margin_use or math.inf) * self.account.equity
        share = affordable(book, new, limit, self.terms)
        if share < _SMALLEST_FILL:
            self.incidents["refused"] += 1
            return 0.0
        self.incidents["cut"] += share < 1
        return share

    def _find(self, wanted: int) -> Trade:
        for trade in self.account.open:
            if trade.id == wanted:
                return trade
        raise PluginError(f"ClosePosition({wanted!r}) names no open position in book.positions.")
