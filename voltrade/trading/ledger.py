"""The daily record of an account."""

from struct import Struct

import numpy as np
import pandas as pd

from voltrade.core.arrays import Dates
from voltrade.trading.account import Account
from voltrade.trading.margin import daily_margin
from voltrade.trading.terms import AccountTerms

ATTRIBUTION = tuple(
    f"pnl_{source}" for source in ("delta", "gamma", "vega", "theta", "carry", "hedge", "residual")
)
_RECORDED = (
    *("equity", "option_costs", "spot_costs", "interest", *ATTRIBUTION),
    *("delta", "gamma", "vega", "theta", "underlying", "positions"),
    *("options_traded", "vega_traded", "spot_traded"),
)
# Packed bytes become an array several times faster than tuples of floats do.
_pack_row, _pack_holding = Struct(f"{len(_RECORDED)}d").pack, Struct("9d").pack


class Ledger:
    """Collects one row a day, and makes the table at the end."""

    def __init__(self, terms: AccountTerms) -> None:
        self._terms = terms
        self._rows: list[bytes] = []
        self._holdings: list[bytes] = []

    def record(self, account: Account, equity: float) -> None:
        day, spot = account.day, account.quote.spot
        units = account.units
        delta = gamma = vega = theta = 0.0
        for trade in account.open:
            quantity = trade.quantity
            units += trade.units
            delta += quantity * trade.delta
            gamma += quantity * trade.gamma
            vega += quantity * trade.vega
            theta += quantity * trade.theta
        for holding in account.holdings():
            self._holdings.append(_pack_holding(len(self._rows), *holding))
        self._rows.append(_pack_row(
            equity, day.option_costs, day.spot_costs, day.interest,
            day.delta, day.gamma, day.vega, day.theta, day.carry, day.hedge, day.residual,
            (delta + units) * spot, gamma * spot * spot / 100, vega, theta / 365,
            units * spot, len(account.open),
            day.options_traded, day.vega_traded, day.spot_traded,
        ))  # fmt: skip

    def table(self, dates: Dates, solvent: bool) -> pd.DataFrame:
        """A row for every date. After bankruptcy, equity stands still and all else is zero."""
        lived = len(self._rows)
        values = np.zeros((len(dates), len(_RECORDED)))
        values[:lived] = np.frombuffer(b"".join(self._rows)).reshape(lived, -1)
        values[lived:, 0] = values[lived - 1, 0]
        columns = dict(zip(_RECORDED, values.T + 0.0, strict=True))  # adding zero clears -0.0
        equity = columns.pop("equity")
        held = np.frombuffer(b"".join(self._holdings)).reshape(-1, 9)
        return pd.DataFrame(
            {
                "date": dates.astype("datetime64[s]"),
                "pnl": np.diff(equity, prepend=self._terms.capital),
                "equity": equity,
                "costs": columns["option_costs"] + columns["spot_costs"],
                **columns,
                "positions": columns["positions"].astype(np.int64),
                "margin": daily_margin(held[:, 0], held[:, 1:], len(dates), self._terms),
                "bankrupt": np.arange(len(dates)) >= (len(dates) if solvent else lived - 1),
            }
        )
