"""Modelling a variance as itself, as a vol or as a log."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from voltrade.core.arrays import Array

Form = Literal["variance", "vol", "log"]

LEAST_SHARE = 0.01
"""A variance counts as at least this share of its usual level wherever zero will not do."""

_LARGEST_LOG = 100.0  # only averts overflow


@dataclass(frozen=True, slots=True)
class Transform:
    """One of the forms, for a variance whose mean over the training window is `level`."""

    form: Form
    level: float

    def apply(self, variance: Array) -> Array:
        if self.form == "variance":
            return variance
        if self.form == "vol":
            return np.sqrt(variance)
        return np.log(np.maximum(variance, LEAST_SHARE * self.level))

    def undo(self, values: Array) -> Array:
        """Back to variance. For a forecast in vol or logs the result is biased low."""
        if self.form == "variance":
            return values
        if self.form == "vol":
            return np.maximum(values, 0) ** 2
        return np.exp(np.minimum(values, _LARGEST_LOG))
