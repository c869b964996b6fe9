"""Fitting one model to plain series, without a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from voltrade.core.arrays import Array
from voltrade.core.errors import DataError, FitError, StudyError
from voltrade.core.options import build
from voltrade.forecast.protocol import MAX_HORIZON, Estimate, Forecaster
from voltrade.forecast.registry import model_class
from voltrade.market.history import History, whole_history
from voltrade.market.market import Market

Unit = Literal["decimal", "percent"]

_POWERS = {"returns": 1, "rv": 2, "bpv": 2, "rq": 4}
_SURELY_DECIMAL_VOL, _SURELY_PERCENT_VOL = 80.0, 250.0
"""Annual vol points if the series is read as decimals: below one it is, above the other not."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Parameters are for returns in percent and variances in percent squared."""

    name: str
    unit: Unit
    _model: Forecaster
    _history: History
    _estimate: Estimate
    _index: pd.Index

    @property
    def params(self) -> "pd.Series[float]":
        return pd.Series(self._estimate.params, dtype=float, name="estimate")

    @property
    def std_errors(self) -> "pd.Series[float]":
        """NaN where the model has no sampling theory."""
        return pd.Series(self._estimate.std_errors, dtype=float, name="std_error")

    @property
    def loglikelihood(self) -> float | None:
        return self._estimate.loglikelihood

    @property
    def aic(self) -> float | None:
        return self._estimate.aic

    @property
    def nobs(self) -> int:
        return self._estimate.nobs

    @property
    def notes(self) -> tuple[str, ...]:
        return self._estimate.notes

    @property
    def components(self) -> pd.DataFrame:
        """The model's fitted series, on the index of the data."""
        rows = len(self._index)
        fitted = {name: values[-rows:] for name, values in self._estimate.components.items()}
        return pd.DataFrame(
            {
                name: pd.Series(values, self._index[-len(values) :])
                for name, values in fitted.items()
            },
            index=self._index,
        )

    def forecast(self, horizon: int = 21) -> "pd.Series[float]":
        """Annualised vol, in vol points, for each of the days after the data ends."""
        if not 1 <= horizon <= MAX_HORIZON:
            raise StudyError(f"horizon: should be from 1 to {MAX_HORIZON} (got {horizon}).")
        days = pd.RangeIndex(1, horizon + 1, name="days_ahead")
        path = self._model.forecast(self._history, horizon)
        if not np.isfinite(path).all():
            raise FitError(f"{self.name} has no view from these series. Pass returns as well.")
        return pd.Series(path, days, name="vol")

    def __repr__(self) -> str:
        lines = [f"{self.name} on {self.nobs} rows, read as {self.unit}"]
        if self.loglikelihood is not None:
            lines.append(f"log-likelihood {self.loglikelihood:.3f}, AIC {self.aic:.3f}")
        if len(self.params):
            lines.append(pd.concat([self.params, self.std_errors], axis=1).to_string())
        return "\n".join([*lines, *self.notes])


def fit(
    model: str,
    returns: ArrayLike | None = None,
    *,
    rv: ArrayLike | None = None,
    bpv: ArrayLike | None = None,
    rq: ArrayLike | None = None,
    iv: ArrayLike | None = None,
    extra: Mapping[str, ArrayLike] | None = None,
    unit: Unit | None = None,
    days_per_year: float = 252,
    **options: Any,
) -> Fit:
    """Fit a built-in model to log returns, realized variance, or both.

    Parameters
    ----------
    returns, rv, bpv, rq, iv, extra
        Series of one length, oldest first. `iv` is in vol points.
    unit
        Of `returns` and, squared, of the variances. Inferred from their size where that is safe.
    **options
        The model's own, as `voltrade models` lists them.
    """
    forecaster: Forecaster = build(model_class(model), options, model)
    if not 1 <= days_per_year < np.inf:
        raise StudyError(f"days_per_year: should be at least 1 (got {days_per_year}).")
    given = {"returns": returns, "rv": rv, "bpv": bpv, "rq": rq, "iv": iv}
    given |= {f"extra.{name}": values for name, values in (extra or {}).items()}
    index, series = _aligned({name: data for name, data in given.items() if data is not None})
    unit = _settle_unit(series, days_per_year, unit)
    if unit == "percent":
        series = {name: values / 100 ** _POWERS.get(name, 0) for name, values in series.items()}
    market = _market(series, days_per_year)
    _check_supplied(model, forecaster, market, len(index))
    history = whole_history(market)
    if getattr(forecaster, "looks_ahead", False):
        forecaster.peek(history)  # type: ignore[attr-defined]
    forecaster.fit(history)
    lay_open = getattr(forecaster, "estimate", lambda _: Estimate({}, len(index)))
    return Fit(model, unit, forecaster, history, lay_open(history), index)


def _aligned(given: Mapping[str, ArrayLike]) -> tuple[pd.Index, dict[str, Array]]:
    if "returns" not in given and "rv" not in given:
        raise DataError("there is nothing to fit: pass returns, rv, or both.")
    indexes = [data.index for data in given.values() if isinstance(data, pd.Series)]
    try:
        series = {name: np.asarray(data, dtype=np.float64) for name, data in given.items()}
    except (TypeError, ValueError) as error:
        raise DataError(f"every series should hold only numbers ({error}).") from None
    shapes = {values.shape for values in series.values()}
    if len(shapes) > 1 or len(min(shapes)) != 1 or not all(i.equals(indexes[0]) for i in indexes):
        raise DataError(f"{', '.join(given)} should be plain series on the same rows. Align them.")
    index = indexes[0] if indexes else pd.RangeIndex(min(shapes)[0])
    if isinstance(index, pd.DatetimeIndex) and not index.is_monotonic_increasing:
        raise DataError("the series should run from oldest to newest. Sort them by date.")
    for name, values in series.items():
        bad = ~np.isfinite(values) if name == "returns" else np.isinf(values)
        if name in ("rv", "bpv", "rq", "iv"):
            bad |= values < 0
        if bad.any():
            at = int(np.argmax(bad))
            raise DataError(f"{name} is {values[at]} at {index[at]}. Drop or mend that row.")
    if "returns" in series and len(index) > 20 and (series["returns"] > 0).all():
        raise DataError("returns are all positive, like prices. Pass log returns.")
    return index, series


def _settle_unit(series: Mapping[str, Array], days_per_year: float, unit: Unit | None) -> Unit:
    variances = {k: v ** (2 // _POWERS[k]) for k, v in series.items() if k in ("returns", "rv")}
    vols = [
        100 * np.sqrt(np.nansum(v) / max(len(v), 1) * days_per_year) for v in variances.values()
    ]
    if min(vols) > 0 and max(vols) > 10 * min(vols):
        raise DataError("returns and rv are on different scales: rv should be in returns squared.")
    if unit in ("decimal", "percent"):
        return unit
    if unit is None and not _SURELY_DECIMAL_VOL < vols[0] < _SURELY_PERCENT_VOL:
        return "decimal" if vols[0] <= _SURELY_DECIMAL_VOL else "percent"
    raise DataError(
        f"the vol of this series is {vols[0]:.0f}% a year if it is in decimals, or "
        f'{vols[0] / 100:.1f}% if in percent. Pass unit="decimal" or unit="percent".'
    )


def _market(series: Mapping[str, Array], days_per_year: float) -> Market:
    """A market with one row in front, as a return needs a price before it."""
    padded = {name: np.concatenate(([np.nan], values)) for name, values in series.items()}
    rows = len(next(iter(padded.values())))
    spot = np.full(rows, np.nan)
    if "returns" in padded:
        spot = np.exp(np.nancumsum(padded.pop("returns")))
    iv = {"1M": padded.pop("iv")} if "iv" in padded else {}
    dates = np.arange(rows).astype("datetime64[D]")
    return Market("the series", dates, spot, days_per_year, iv, padded)


def _check_supplied(name: str, model: Forecaster, market: Market, rows: int) -> None:
    if hasattr(model, "check"):
        model.check()
    if getattr(model, "members", ()) or name == "column":
        raise StudyError(f"{name}: this model works on other forecasts, so it needs a study.")
    for needed in getattr(model, "needs", ()):
        if needed not in market.columns or np.isnan(market.columns[needed]).all():
            raise DataError(f"{name}: this model needs the series '{needed}'. Pass it as well.")
    if rows + 1 < (needed_rows := getattr(model, "min_rows", 2)):
        raise DataError(f"{name}: this model needs {needed_rows - 1} rows, but there are {rows}.")
