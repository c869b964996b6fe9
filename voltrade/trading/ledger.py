"""The daily record of an account."""

import numpy as np
import pandas as pd

from voltrade.core.arrays import Dates
from voltrade.trading.account import Account
from voltrade.trading.margin import Holding, daily_margin
from voltrade.trading.terms import AccountTerms

ATTRIBUTION = tuple(
    f"pnl_{source}" for source in ("delta", "gamma", "vega", "theta", "carry", "hedge", "residual")
)
_RECORDED = (
    *("equity", "option_costs", "spot_costs", "interest", *ATTRIBUTION),
    *("delta", "gamma", "vega", "theta", "underlying", "positions"),
    *("options_traded", "vega_traded", "spot_traded"),
)


class Ledger:
    """Collects one row a day, and makes the table at the end."""

    def __init__(self, terms: AccountTerms) -> None:
        self._terms = terms
        self._rows: list[tuple[float, ...]] = []
        self._holdings: list[Holding] = []
        self._held_on: list[int] = []

    def record(self, account: Account) -> None:
        day, spot = account.day, account.quote.spot
        units = account.units
        delta = gamma = vega = theta = 0.0
        for trade in account.open:
            units += trade.units
            delta += trade.quantity * trade.delta
            gamma += trade.quantity * trade.gamma
            vega += trade.quantity * trade.vega
            theta += trade.quantity * trade.theta
        for holding in account.holdings():
            self._holdings.append(holding)
            self._held_on.append(len(self._rows))
        self._rows.append((
            account.equity, day.option_costs, day.spot_costs, day.interest,
            day.delta, day.gamma, day.vega, day.theta, day.carry, day.hedge, day.residual,
            (delta + units) * spot, gamma * spot * spot / 100, vega, theta / 365,
            units * spot, len(account.open),
            day.options_traded, day.vega_traded, day.spot_traded,
        ))  # fmt: skip

    def table(self, dates: Dates, solvent: bool) -> pd.DataFrame:
        """A row for every date. After bankruptcy, equity stands still and all else is zero."""
        lived = len(self._rows)
        values = np.zeros((len(dates), len(_RECORDED)))
        values[:lived] = self._rows
        values[lived:, 0] = values[lived - 1, 0]
        columns = dict(zip(_RECORDED, values.T + 0.0, strict=True))  # adding zero clears -0.0
        equity = columns.pop("equity")
        return pd.DataFrame(
            {
                "date": dates.astype("datetime64[s]"),
                "pnl": np.diff(equity, prepend=self._terms.capital),
                "equity": equity,
                "costs": columns["option_costs"] + columns["spot_costs"],
                **columns,
                "positions": columns["positions"].astype(np.int64),
                "margin": daily_margin(self._held_on, self._holdings, len(dates), self._terms),
                "bankrupt": np.arange(len(dates)) >= (len(dates) if solvent else lived - 1),
            }
        )
