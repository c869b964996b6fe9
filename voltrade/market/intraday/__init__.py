"""Realized measures from bars and ticks."""

from voltrade.market.intraday.pipeline import realized_measures

__all__ = ["realized_measures"]
