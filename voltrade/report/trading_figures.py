"""Figures of a backtest's account."""

from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from voltrade.evaluate.performance import drawdowns
from voltrade.report import style
from voltrade.report.reading import Reading, Row
from voltrade.report.trading_tables import SOURCES, attribution

# Duller than the models' colours, so that a source is not taken for a model.
_SOURCE_COLOURS = ("#46566b", "#c9a96a", "#6f9e8f", "#a9869f", "#8fa9c4", "#b9bfc8", "#b57a6e")


class Curve(NamedTuple):
    name: str
    days: pd.Series
    equity: pd.Series
    colour: str
    dashes: str = "-"


def curves_figure(curves: list[Curve], capital: float, measure: str) -> Figure:
    """Each account's return above, and its drawdown below."""
    figure, (top, bottom) = style.new_figure(4.6, 2, sharex=True, height_ratios=(5, 2))
    points, entries = style.points_each(2 * len(curves)), []
    for curve in curves:
        equity = curve.equity.to_numpy(np.float64)
        look = {"color": curve.colour, "linestyle": curve.dashes}
        gain, fall = 100 * (equity / capital - 1), -100 * drawdowns(equity, capital)
        width = 1.1 if curve.dashes == "-" else 1.5
        entries.append(
            (style.plot_series(top, curve.days, gain, points, lw=width, **look), curve.name)
        )
        style.plot_series(bottom, curve.days, fall, points, lw=0.8, **look)
    top.axhline(0, color=style.MUTED, linewidth=0.8)
    top.set_ylabel(f"{measure} (%)")
    bottom.set_ylabel("Drawdown (%)")
    style.date_axis(bottom)
    style.legend(figure, entries)
    return figure


def equity_figure(reading: Reading, rows: list[Row]) -> Figure:
    """One market and strategy, by forecaster, with the baselines."""
    curves, dashes = [], cycle(("--", ":"))
    for row in rows:
        ledger, name = reading.of("ledger", row), style.model_label(reading, row)
        look = reading.colour(row), next(dashes) if row["baseline"] else "-"
        curves.append(Curve(name, ledger["date"], ledger["equity"], *look))
    return curves_figure(curves, reading.study["account"]["capital"], "Return on capital")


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
