"""Option tenors: "1M", "30D", "2W", "1Y", or a whole number of rows."""

import calendar
import re
from datetime import date, timedelta
from functools import lru_cache

Tenor = str | int

_PATTERN = re.compile(r"([1-9]\d{0,3})([DWMY])", re.IGNORECASE)
_DAYS = {"D": 1, "W": 7, "M": 30, "Y": 360}
_LONGEST_DAYS = 3650


def check_tenor(tenor: Tenor) -> Tenor:
    """The tenor in its standard spelling. Raises `ValueError` if it is not one."""
    if isinstance(tenor, str):
        count, unit = _parse(tenor)
        if count * _DAYS[unit] > _LONGEST_DAYS:
            raise ValueError("should be at most ten years")
        return f"{count}{unit}"
    if isinstance(tenor, bool) or not 1 <= tenor <= _LONGEST_DAYS:
        raise ValueError(f"should be between 1 and {_LONGEST_DAYS} rows")
    return tenor


def tenor_option(tenor: Tenor) -> Tenor:
    """`check_tenor` for an option named `tenor`, so that the error names it."""
    try:
        return check_tenor(tenor)
    except ValueError as error:
        raise ValueError(f"tenor {error} (got {tenor!r})") from None


@lru_cache(maxsize=256)
def _parse(tenor: str) -> tuple[int, str]:
    match = _PATTERN.fullmatch(tenor.strip())
    if not match:
        raise ValueError('should be a tenor such as "1M", "30D", "2W" or "1Y"')
    return int(match[1]), match[2].upper()


@lru_cache(maxsize=256)
def tenor_rows(tenor: Tenor, trades_weekends: bool) -> int:
    """Rows that a view must span: 21 to the month, or 30 where the market trades weekends."""
    if not isinstance(tenor, str):
        return tenor
    count, unit = _parse(tenor)
    days = count * _DAYS[unit]
    return days if trades_weekends else max(1, round(days * (5 / 7 if unit == "W" else 21 / 30)))


@lru_cache(maxsize=1 << 17)
def expiry_day(entry_day: int, tenor: str, trades_weekends: bool) -> int:
    """The expiry of an option dealt on `entry_day`; both are `date.toordinal()` numbers."""
    entry = date.fromordinal(entry_day)
    count, unit = _parse(tenor)
    if unit in "DW":
        expiry = entry + timedelta(days=count * _DAYS[unit])
    else:
        year, month = divmod(entry.year * 12 + entry.month - 1 + count * _DAYS[unit] // 30, 12)
        expiry = date(year, month + 1, min(entry.day, calendar.monthrange(year, month + 1)[1]))
    if not trades_weekends and expiry.weekday() >= 5:
        expiry += timedelta(days=7 - expiry.weekday())
    return expiry.toordinal()
