"""Figures of a sweep."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from voltrade.report import style
from voltrade.report.reading import BASELINE_COLOUR, Reading
from voltrade.report.trading_figures import Curve, curves_figure

_MOST_TICKS = 9
_LONG_FRACTION = re.compile(r"-?\d+\.\d{5,}(e-\d+)?")
_STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 13,
    "color": "#f2b705",
    "mec": style.INK,
    "linestyle": "",
}


def _winners_colour(reading: Reading) -> str:
    return reading.colour(reading.summary["verdict"]["best"])


def selection_figure(reading: Reading) -> Figure:
    """What choosing from the past alone earned, beside the best setting in hindsight."""
    table, baseline = reading.tables["selection"], reading.summary["verdict"]["baseline"]
    curves = [
        Curve("walk-forward selection", table["date"], table["selection"], style.INK),
        Curve("best with hindsight", table["date"], table["hindsight"], _winners_colour(reading)),
        Curve(baseline, table["date"], table["baseline"], BASELINE_COLOUR, "--"),
    ]
    return curves_figure(curves, reading.study["account"]["capital"], "Return over cash")


def cost_figure(reading: Reading) -> Figure:
    figure, (axes,) = style.new_figure(2.9)
    table = reading.tables["cost_sensitivity"]
    axes.plot(table["multiple"], table["sharpe"], "o-", color=_winners_colour(reading))
    axes.axhline(0, color=style.MUTED, linewidth=0.8)
    levels = zip(table["vol_cost"], table["spot_bps"], strict=True)
    axes.set_xticks(table["multiple"], [f"{vol:.3g}\n{spot:.3g} bp" for vol, spot in levels])
    axes.margins(x=0.04)
    axes.set(xlabel="Costs: vol points a dealing, and on spot", ylabel="Sharpe ratio (a year)")
    return figure


def heat_figure(cells: pd.DataFrame) -> Figure:
    """The Sharpe ratio over two keys, with the plateau outlined and the winner starred."""
    figure, (axes,) = style.new_figure(3.9)
    sharpe = cells.pivot(index="row", columns="column", values="sharpe").to_numpy(np.float64)
    plateau = cells.pivot(index="row", columns="column", values="plateau").to_numpy(bool)
    # Settings that bleed costs can be far below zero, and would wash out the rest.
    reach = max(1.5 * float(np.nanmax(sharpe, initial=0)), 0.5)
    image = axes.imshow(
        sharpe, "RdBu", vmin=-reach, vmax=reach, origin="lower", aspect="auto", interpolation="none"
    )
    figure.colorbar(image, ax=axes, label="Sharpe ratio (a year)", pad=0.02, extend="min")
    outline = LineCollection(_edges(plateau), colors=style.INK, linewidths=1.2, clip_on=False)
    axes.add_collection(outline, autolim=False)
    best = cells[cells["best"]]
    (star,) = axes.plot(
        best["column"], best["row"], clip_on=False, scalex=False, scaley=False, **_STAR
    )
    _label_axis(axes.xaxis, cells, "x", "column")
    _label_axis(axes.yaxis, cells, "y", "row")
    axes.grid(visible=False)
    style.legend(figure, [(star, "best"), (outline, "plateau")])
    return figure


def profile_figure(reading: Reading, cells: pd.DataFrame) -> Figure:
    """The Sharpe ratio over the one key that was swept."""
    figure, (axes,) = style.new_figure(3.0)
    colour = reading.colour(reading.summary["verdict"]["plateau"])
    axes.plot(cells["column"], cells["sharpe"], ".-", color=colour)
    flat, best = cells[cells["plateau"]], cells[cells["best"]]
    (dots,) = axes.plot(flat["column"], flat["sharpe"], "o", color=colour, markersize=6)
    (star,) = axes.plot(best["column"], best["sharpe"], **_STAR)
    axes.axhline(0, color=style.MUTED, linewidth=0.8)
    axes.margins(0.03, 0.1)
    axes.set_ylabel("Sharpe ratio (a year)")
    _label_axis(axes.xaxis, cells, "x", "column")
    style.legend(figure, [(star, "best"), (dots, "plateau")])
    return figure


def _label_axis(axis: Axis, cells: pd.DataFrame, name: str, place: str) -> None:
    ticks = cells.drop_duplicates(place).sort_values(place)
    ticks = ticks.iloc[:: -(-len(ticks) // _MOST_TICKS)]
    axis.set_ticks(ticks[place], [style.label(text, 14) for text in _short(list(ticks[name]))])
    axis.set_label_text(style.label(cells[f"{name}_key"].iloc[0], 48))


def _short(labels: list[str]) -> list[str]:
    """Fractions to the fewest digits, from three, that still tell them apart."""
    for digits in range(3, 12):
        short = [
            f"{float(f'{float(text):.{digits}g}'):.12g}" if _LONG_FRACTION.fullmatch(text) else text
            for text in labels
        ]
        if len(set(short)) == len(set(labels)):
            return short
    return labels


def _edges(inside: NDArray[np.bool_]) -> list[list[tuple[float, float]]]:
    """The cell borders that part the inside from the outside."""
    padded = np.pad(inside, 1)
    across = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1]) - 0.5
    upright = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1]) - 0.5
    return [[(x, y), (x + 1, y)] for y, x in across] + [[(x, y), (x, y + 1)] for y, x in upright]
