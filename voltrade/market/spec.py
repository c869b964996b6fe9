"""The `markets.NAME` table of a study: where each series comes from."""

from collections.abc import Mapping
from typing import Any

from voltrade.core.options import build, configurable, option


@configurable
class SeriesSpec:
    """One column of one file."""

    file: str = option(doc="the file, relative to the study")
    column: str | None = option(default=None, doc="the column")


@configurable
class MarketSpec:
    """A market's series: each a `{ file, column }` table or, from Python, a pandas Series."""

    spot: Any = option(doc="the underlying's closing price")
    iv: Any = option(default=None, doc="at-the-money implied vol, or a table of them by tenor")
    iv_scale: float = option(default=1.0, doc="multiplies every implied vol", gt=0)
    rate: Any = option(default=None, doc="interest on cash, percent a year")
    foreign_rate: Any = option(default=None, doc="the underlying's yield, percent a year")
    days_per_year: float | None = option(default=None, doc="rows in a year", gt=0)


def market_spec(table: Mapping[str, Any], where: str) -> MarketSpec:
    """Check a `markets.NAME` table without reading any file."""
    return build(MarketSpec, table, where)
