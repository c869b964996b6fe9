"""The terms that every backtest of a study trades under: its `[account]` and `[costs]`."""

from voltrade.core.options import configurable, option


@configurable
class AccountTerms:
    """The study's `[account]` table."""

    capital: float = option(default=1_000_000.0, doc="opening cash of each backtest", gt=0, le=1e18)
    spot_shock: float = option(default=5.0, doc="margin's move in spot, percent", ge=0, lt=100)
    vol_shock: float = option(default=5.0, doc="margin's move in vol, points", ge=0)
    max_margin_use: float | None = option(
        default=None, doc="orders are cut so that margin stays within this share of equity", gt=0
    )


@configurable
class Costs:
    """The study's `[costs]` table."""

    vol: float = option(default=0.25, doc="vol points paid on each option dealing", ge=0)
    spot_bps: float = option(default=0.5, doc="basis points paid on spot traded", ge=0)
