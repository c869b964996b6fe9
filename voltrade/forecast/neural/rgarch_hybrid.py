"""Realized GARCH's forecast as the main input of a network (Bakkali and others, 2023)."""

from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.options import configurable, option
from voltrade.forecast.garch.models import RealizedGarch
from voltrade.forecast.har_inputs import PERCENT_SQUARED, ROWS_FOR_TODAY, JumpTest, har_inputs
from voltrade.forecast.measure import realized_measure, unbroken
from voltrade.forecast.neural.features import Anchor, Features, ending_today
from voltrade.forecast.neural.fnn_har import JumpOptions, OneLayerModel
from voltrade.forecast.neural.network import Feedback
from voltrade.forecast.neural.selection import granger_p_value
from voltrade.market.history import History

_FIRST = ("rgarch", "bipower", "jump_daily")
_AVERAGES = ("daily", "weekly", "monthly")


@dataclass(frozen=True)
class _Inputs:
    garch: RealizedGarch
    jumps: JumpTest | None
    names: tuple[str, ...]

    def __call__(self, history: History, rows: int) -> Array:
        recent = history.last(rows + ROWS_FOR_TODAY)
        har = har_inputs(recent, self.jumps)
        columns = [har[name] / PERCENT_SQUARED for name in self.names[2:]]
        return ending_today([self.garch.one_step(history), unbroken(recent["bpv"]), *columns], rows)


@configurable
class _Hybrid(JumpOptions, OneLayerModel):
    hidden: int | None = option(default=3, doc="hidden units", ge=1, le=1000)
    averages: bool = option(default=True, doc="add daily, weekly and monthly rv to the inputs")
    form: Literal["log", "linear"] = option(
        default="log", doc='the Realized GARCH: "log" (log-linear) or "linear"'
    )
    granger_p: float = option(
        default=0.1,
        doc="keep inputs whose Granger p-value is at most this; 1 keeps all",
        gt=0,
        le=1,
    )
    granger_lags: int = option(default=1, doc="lags in the Granger test", ge=1, le=22)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._garch = RealizedGarch(form=self.form)

    def _features(self, history: History, anchor: Anchor) -> Features:
        # A copy starts from the last maximum, and leaves the last good fit's inputs as they were.
        garch = copy(self._garch)
        garch.fit(history)
        self._garch = garch
        names = _FIRST + _AVERAGES * self.averages
        features = Features(dict.fromkeys(names, "variance"), _Inputs(garch, self._jumps(), names))
        return self._screened(features, history, anchor)

    def _screened(self, features: Features, history: History, anchor: Anchor) -> Features:
        """Drop what does not Granger-cause rv. The forecast stays, and so does rv's own past."""
        series = [realized_measure(history).variance, features.table(history, len(history))]
        rv, *causes = anchor.apply(ending_today(series, len(history)), np.array(anchor.typical)).T
        p_values = {
            name: granger_p_value(rv, cause, self.granger_lags)
            for name, cause in zip(features.kinds, causes, strict=True)
            if name != "daily"
        }
        kept = [
            column
            for column, name in enumerate(features.kinds)
            if name == "rgarch" or p_values.get(name, 0) <= self.granger_p
        ]
        shown = ", ".join(f"{name} {p:.3f}" for name, p in p_values.items())
        return features.only(kept, f"Granger p-values: {shown}.")


@configurable
class RealizedGarchFnn(_Hybrid):
    """The `rgarch` forecast, bipower variation and the jump in a sigmoid network (Bakkali)."""

    averages: bool = option(
        default=False, doc="add daily, weekly and monthly rv: the paper's second hybrid"
    )


@configurable
class RealizedGarchRnn(_Hybrid):
    """`rgarch-fnn` with daily, weekly and monthly rv, in a recurrent network."""

    feedback: Literal["hidden", "output"] = option(
        default="hidden", doc='what is fed back: "hidden" (Elman) or "output"'
    )

    def _feedback(self) -> Feedback:
        return self.feedback
