"""Vendors' layouts, filled with made-up numbers: the right column is found, and read right."""

import numpy as np
import pandas as pd
import pytest

from voltrade.core.errors import DataError
from voltrade.market.fetch import Intake
from voltrade.market.names import meaning_of
from voltrade.market.spec import series_spec

DAYS = pd.bdate_range("2019-01-07", periods=30)
CLOSES = (20 + np.random.default_rng(0).normal(0, 0.3, 31).cumsum()).round(2)
ISO, BAR = "{d:%Y-%m-%d}", "{o},{h},{l},{c}"

# The header, a row, and the series' key or settings.
LAYOUTS = {
    "a separator ends the rows but not the header": (
        "Titre :;AUD;USD\nCode série :;EXR.AUD;EXR.USD\nSource :;BCE;BCE",
        ISO + ";{c};{o};",
        {"column": "EXR.AUD"},
    ),
    "row names and an empty last column": ("Open,Close,Note", ISO + ",{o},{c},", {}),
    "last size": ("Date,Price,Last Size,Market Value", ISO + ",{c},{u},{u}", {}),
    "volume": ("Date,Open,Close,Vol", ISO + ",{o},{c},0", {"key": "iv"}),
    "rank": ("Date,IV Rank,Imp Vol", ISO + ",{o},{c}", {"key": "iv"}),
    "previous close": ("Date,Price,Previous Close", ISO + ",{c},{o}", {}),
    "last trade and close": ("Date,Prev Close,Last,Close", ISO + ",{o},{h},{c}", {}),
    "no header": (None, "{d:%Y.%m.%d},00:00," + BAR + ",{u}", {}),
    "time of the close": ("open_time,close,close_time", "{u}000,{c},{u}999", {}),
    "two times of a day": ("Open time,Close,Close time", f"{ISO},{{c}},{ISO} 23:59:59", {}),
    "milliseconds, then microseconds": (None, "{u}000{more},{c}", {}),
    "numbered instruments": (
        "PERMNO,date,PRC",
        f"11,{ISO},{{o}}\n12,{ISO},{{c}}",
        {"column": "12"},
    ),
    "named like amounts": (
        "Datum;Serie;Värde",
        f"{ISO};1 EUR;{{o}}\n{ISO};1 USD;{{c}}",
        {"column": "1 USD"},
    ),
    "text formulas": ("Date,Close", '="' + ISO + '",="{c}"', {}),
    "italian": ("Data,Ultimo,Apertura,Vol.", ISO + ",{c},{o},{u}", {"key": "iv"}),
    "german": ("Datum,Zuletzt,+/- %", ISO + ",{c},0.5%", {"key": "iv"}),
    "russian": ("Дата,Цена,Откр.,Изм. %", ISO + ",{c},{o},0.5%", {}),
    "past and implied vol": (
        "Date,PX_LAST,HIST_CALL_IMP_VOL,VOLATILITY_30D",
        ISO + ",{u},{c},{o}",
        {"key": "iv"},
    ),
    "vol surface": (
        "secid,date,days,impl_volatility,impl_strike,impl_premium",
        "108," + ISO + ",30,{c},{u},{o}",
        {"key": "iv"},
    ),
    "opens the evening before": ("time,close", "{eve},{c}", {"timezone": "Asia/Tokyo"}),
}


@pytest.fixture
def read(tmp_path):
    def read(header, row, footer="", key="spot", **settings):
        rows = []
        for d, o, c in zip(DAYS, CLOSES, CLOSES[1:], strict=False):
            u = int(d.timestamp())
            cells = {"o": o, "h": max(o, c) + 1, "l": min(o, c) - 1, "c": c}
            rows.append(row.format(d=d, u=u, eve=u - 7200, more="000" * (d.month > 1), **cells))
        text = "\n".join([header, *rows, footer] if header else [*rows, footer])
        (tmp_path / "VIX.csv").write_text(text, encoding="utf-8")
        intake = Intake(tmp_path)
        spec = series_spec({"file": "VIX.csv", **settings}, key, key)
        return intake.fetch(key, spec, "daily", key), intake.notes

    return read


def assert_closes(fetched):
    assert fetched.series.dates.tolist() == list(DAYS.date)
    assert fetched.series.values.tolist() == CLOSES[1:].tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(read, layout):
    header, row, settings = LAYOUTS[layout]
    assert_closes(read(header, row, **settings)[0])


def test_a_table_of_counts_below_the_data_is_a_footer(read):
    footer = "\nINDEX;TOTAL;PAGESIZE\n0;30;100\n"
    assert_closes(read("BOARD;SECID;TRADEDATE;CLOSE", "A;B;" + ISO + ";{c}", footer)[0])


@pytest.mark.parametrize("first", ["Fecha valor", "Börsentag"])
def test_an_unnamed_last_column_does_not_move_the_names(read, first):
    with pytest.raises(DataError, match="has 4 cells, but the header has 3"):
        read(f"{first};Open;Close", ISO + ";{o};{c};{u}")


def test_a_column_is_not_named_after_its_currency(read):
    fetched, _ = read("Name,SOME INDEX\nCode,SOME(PI)\nCURRENCY,U$", ISO + ",{c}")
    assert fetched.column.name == "SOME(PI)"


def test_a_timezone_that_leaves_the_week_a_day_early_is_doubted(read):
    with pytest.raises(DataError, match="Asia/Tokyo"):
        read("time,close", "{eve},{c}")
    _, notes = read("time,close", "{eve},{c}", timezone="Europe/London")
    assert any("in Europe/London, weeks begin late on Sunday" in note.text for note in notes)


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("CBOE Volatility Index Historical Data", "VIX"),
        ("hist_india_vix_2020", "INDIAVIX"),
        ("nikkei_stock_average_vi_daily_en", "VNKY"),
        ("DeriBit_volatility_OHLC_BTC", "DVOL"),
        ("VXAPL_History", "VXAPL"),
        ("gold_volatility", None),
        ("VXOCLS", None),
    ],
)
def test_variance_indices_are_known_by_their_long_names(name, index):
    assert (meaning_of(name).role, meaning_of(name).index) == ("iv", index)
