"""The ground around the winner: a lone spike is luck, and a real effect has a plateau."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from voltrade.core.arrays import Array, Ints
from voltrade.sweep.grid import Grid, label_of

_MOST_CELLS_A_SIDE = 60
_MOST_KEYS_MAPPED = 4
_NEAR = 0.1
_COLUMNS = {
    **dict.fromkeys(("x_key", "y_key", "x", "y"), "str"),
    **{"column": "int64", "row": "int64", "sharpe": "float64", "plateau": "bool", "best": "bool"},
}


@dataclass(frozen=True)
class Surface:
    """The Sharpe ratio over a grid.

    The plateau is the cells that join up with the `peak`, make money, and are within `tolerance`
    of it.
    """

    grid: Grid
    sharpe: Array
    peak: tuple[int, ...]
    tolerance: float

    @property
    def floor(self) -> float:
        return max(float(self.sharpe[self.peak]) - self.tolerance, 0.0)

    def describe(self) -> dict[str, Any]:
        """The plateau's size, its reach along each numeric key, and how the neighbours did."""
        ranges, near = {}, []
        # "long" is no neighbour of "short", so such keys stay put unless nothing else can move.
        can_slide = any(axis.is_numeric and len(axis) > 1 for axis in self.grid.axes)
        for index, (axis, at) in enumerate(zip(self.grid.axes, self.peak, strict=True)):
            reach = max(round(_NEAR * len(axis)), 1) if axis.is_numeric else len(axis)
            if can_slide and not axis.is_numeric:
                reach = 0
            near.append(slice(max(at - reach, 0), at + reach + 1))
            on = np.flatnonzero(self._slice((index,))[1])
            if axis.is_numeric and len(on):
                ranges[axis.key] = [axis.values.item(on[0]), axis.values.item(on[-1])]
        around = np.nan_to_num(self.sharpe[tuple(near)])
        return {
            "floor": self.floor,
            "share": float(np.mean(self.sharpe > self.floor)),
            "ranges": ranges,
            "neighbours": around.size - 1,
            "neighbours_sharpe": float(around.sum() - self.sharpe[self.peak]) / (around.size - 1),
        }

    def maps(self) -> pd.DataFrame:
        """Slices through the peak for each pair of the longest axes; a profile if there is one."""
        varied = [index for index, size in enumerate(self.grid.shape) if size > 1]
        longest = sorted(varied, key=lambda index: -self.grid.shape[index])[:_MOST_KEYS_MAPPED]
        return heat_maps([self._map(pair) for pair in combinations(longest, min(len(longest), 2))])

    def _slice(self, free: tuple[int, ...]) -> tuple[Array, NDArray[np.bool_]]:
        from scipy.ndimage import label

        moved = np.moveaxis(self.sharpe, free, range(len(free)))
        fixed: Any = (..., *(at for index, at in enumerate(self.peak) if index not in free))
        values = moved[fixed]
        regions = label(values > self.floor, np.ones((3,) * len(free)))[0]
        ours = regions[tuple(self.peak[index] for index in free)]
        return values, (regions == ours) & (regions > 0)

    def _map(self, free: tuple[int, ...]) -> pd.DataFrame:
        values, plateau = self._slice(free)
        shown = [_thinned(self.grid.shape[index], self.peak[index]) for index in free]
        places = np.indices([len(kept) for kept in shown]).reshape(len(free), -1)
        cells = tuple(kept[place] for kept, place in zip(shown, places, strict=True))
        table: dict[str, Any] = {"sharpe": values[cells], "plateau": plateau[cells], "row": 0}
        table["best"] = np.all(
            [c == self.peak[i] for c, i in zip(cells, free, strict=True)], axis=0
        )
        for name, place, k in zip("xy", ("column", "row"), range(len(free)), strict=False):
            axis = self.grid.axes[free[k]]
            labels = [label_of(value) for value in axis.values[cells[k]].tolist()]
            table |= {f"{name}_key": axis.key, name: labels, place: places[k]}
        return pd.DataFrame(table)


def heat_maps(slices: list[pd.DataFrame]) -> pd.DataFrame:
    """The slices as one table, which has its columns even if there are none."""
    table = pd.concat(slices, ignore_index=True) if slices else pd.DataFrame()
    return table.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)


def _thinned(size: int, peak: int) -> Ints:
    """Evenly spaced positions, of which the nearest is moved onto the peak."""
    kept: Ints = np.rint(np.linspace(0, size - 1, min(size, _MOST_CELLS_A_SIDE))).astype(np.int64)
    kept[np.abs(kept - peak).argmin()] = peak
    return kept
