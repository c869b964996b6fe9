"""Figures of a backtest's account."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from voltrade.evaluate.performance import drawdowns
from voltrade.report import style
from voltrade.report.reading import Reading, Row
from voltrade.report.trading_tables import SOURCES, attribution

# Duller than the models' colours, so that a source is not taken for a model.
_SOURCE_COLOURS = ("#46566b", "#c9a96a", "#6f9e8f", "#a9869f", "#8fa9c4", "#b9bfc8", "#b57a6e")


def equity_figure(reading: Reading, rows: list[Row]) -> Figure:
    """Return and drawdown of one market and strategy, by forecaster, with the baselines."""
    figure, (top, bottom) = style.new_figure(4.6, 2, sharex=True, height_ratios=(5, 2))
    capital, points = reading.study["account"]["capital"], style.points_each(2 * len(rows))
    dashes = style.dashes([row["forecaster"] for row in rows if row["baseline"]])
    entries = []
    for row in rows:
        ledger = reading.of("ledger", row)
        days, equity = ledger["date"], ledger["equity"].to_numpy(np.float64)
        look = {
            "color": reading.colour(row),
            "linestyle": dashes[row["forecaster"]] if row["baseline"] else "-",
            "linewidth": 1.5 if row["baseline"] else 1.1,
        }
        line = style.plot_series(top, days, 100 * (equity / capital - 1), points, **look)
        look["linewidth"] = 0.8
        style.plot_series(bottom, days, -100 * drawdowns(equity, capital), points, **look)
        entries.append((line, style.model_label(reading, row)))
    top.axhline(0, color=style.MUTED, linewidth=0.8)
    top.set_ylabel("Return on capital (%)")
    bottom.set_ylabel("Drawdown (%)")
    style.date_axis(bottom)
    style.legend(figure, entries)
    return figure


def attribution_figure(reading: Reading, row: Row) -> Figure:
    """Where one backtest's profit came from: over time, and in all."""
    figure, (left, right) = style.new_figure(3.3, 1, 2, width_ratios=(3, 2))
    ledger = reading.of("ledger", row)
    daily = 100 * attribution(ledger) / reading.study["account"]["capital"]
    daily = daily.loc[:, daily.ne(0).any() | (daily.columns == "pnl")]
    colours = dict(zip(SOURCES, _SOURCE_COLOURS, strict=False)) | {"pnl": reading.colour(row)}
    points = style.points_each(2 * daily.shape[1])
    for key in daily.columns:
        look = {"color": colours[key], "linewidth": 1.8 if key == "pnl" else 1.0}
        style.plot_series(left, ledger["date"], daily[key].cumsum(), points, **look)
    left.set_ylabel("Cumulative P&L (% of capital)")
    style.date_axis(left, 7)
    names = [SOURCES[key] for key in daily.columns]
    bars = right.barh(names, daily.sum(), color=[colours[key] for key in daily.columns])
    right.bar_label(bars, fmt="{:z,.1f}", padding=3)
    right.invert_yaxis()
    right.margins(x=0.2)
    right.grid(axis="y", visible=False)
    right.set_xlabel("Total P&L (% of capital)")
    return figure


def exposure_figure(reading: Reading, row: Row) -> Figure:
    """One backtest's vega, delta and margin."""
    ledger = reading.of("ledger", row)
    equity = ledger["equity"].where(ledger["equity"] > 0)
    panels = {
        "Vega (money\nper vol point)": ledger["vega"],
        "Net delta\n(% of equity)": 100 * ledger["delta"] / equity,
        "Margin\n(% of equity)": 100 * ledger["margin"] / equity,
    }
    shown = {k: v for k, v in panels.items() if v.abs().max() > 1e-6 or k.startswith("Margin")}
    figure, stack = style.new_figure(0.7 + 1.25 * len(shown), len(shown), sharex=True)
    for axes, (name, values) in zip(stack, shown.items(), strict=True):
        look = {"color": reading.colour(row), "linewidth": 0.8}
        style.plot_series(axes, ledger["date"], values, 1300, **look)
        axes.set_ylabel(name)
        style.thousands(axes)
    if cap := reading.study["account"]["max_margin_use"]:
        line = stack[-1].axhline(100 * cap, color=style.LOSS, linestyle="--")
        style.legend(figure, [(line, "cap on margin when an order fills")])
    style.date_axis(stack[-1])
    return figure


def trades_figure(reading: Reading, row: Row, closed: pd.DataFrame) -> Figure:
    """Whether a stronger signal earned more, and how the trades' profits are spread."""
    figure, (left, right) = style.new_figure(3.1, 1, 2, width_ratios=(3, 2))
    colour, many = reading.colour(row), len(closed) > 600
    left.scatter(
        closed["signal"], closed["vol_points"], s=12, color=colour, alpha=0.6, lw=0, rasterized=many
    )
    left.axhline(0, color=style.MUTED, linewidth=0.8)
    left.margins(x=0.05)
    left.set(
        xlabel="Signal: forecast less implied (vol points)",
        ylabel="Profit after costs (vol points)",
    )
    share = 100 * closed["pnl"] / reading.study["account"]["capital"]
    reach = (min(share.min(), 0), max(share.max(), 0))  # also wide when every trade earns the same
    right.hist(share, bins=min(40, max(5, len(closed) // 3)), range=reach, color=colour)
    right.axvline(0, color=style.INK, linewidth=0.8)
    right.set(xlabel="Cash P&L of a trade (% of capital)", ylabel="Trades")
    return figure
