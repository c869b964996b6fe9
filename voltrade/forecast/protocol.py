"""What a forecaster is, and what a fitted one can show."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from voltrade.core.arrays import Array
from voltrade.market.history import History

MAX_HORIZON = 500


class Forecaster(Protocol):
    """Two methods. Either may raise `FitError`, which the driver counts and survives.

    A forecaster may also have any of these:

    `min_rows`
        Rows of history that it needs; checked before the run starts.
    `needs`
        Names of series that it cannot work without; checked before the run starts.
    `check()`
        Called before the run starts; raises `StudyError` if it cannot run here.
    `members`
        Names of other forecasters, whose forecasts it then finds in `history.members`.
    `estimate(history)`
        An `Estimate` of the current fit, given the history that it was fitted on.
    `parts`
        Set by `forecast` in a model with components: for each, today's value as known today
        followed by its forecast for each day ahead, in vol points.
    `looks_ahead` and `peek(history)`
        If true, `peek` is handed the whole sample first, and the results are labelled look-ahead.
    """

    def fit(self, history: History) -> None:
        """Estimate parameters. A fit that raises must leave the earlier ones as they were."""

    def forecast(self, history: History, horizon: int) -> Array:
        """The expected annualised vol, in vol points, of each of the next `horizon` days."""


@dataclass(frozen=True)
class Estimate:
    """A fit, laid open.

    Attributes
    ----------
    covariance
        Of `params`, in their order; None where the model has no sampling theory.
    components
        Fitted series by name, each ending on the history's last row.
    notes
        Plain sentences on choices that the fit made, such as which realized measure it used.
    """

    params: dict[str, float]
    nobs: int
    covariance: Array | None = None
    loglikelihood: float | None = None
    components: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def std_errors(self) -> dict[str, float]:
        if self.covariance is None:
            return dict.fromkeys(self.params, np.nan)
        variances = np.diag(self.covariance)
        errors = np.sqrt(np.where(variances >= 0, variances, np.nan))
        return dict(zip(self.params, errors.tolist(), strict=True))

    @property
    def aic(self) -> float | None:
        if self.loglikelihood is None:
            return None
        return 2 * len(self.params) - 2 * self.loglikelihood
