"""The interface between models and networks, and the preparation that all learners share."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError

FEWEST_ROWS = 10
"""In the training set, and in the validation set."""

_ROUNDING = 1e-10
_LEAST_RIDGE = 1e-8


class Fitted(Protocol):
    """A trained regression."""

    @property
    def validation_error(self) -> float:
        """The mean squared error on the validation rows, in the targets' units."""

    def predict(self, inputs: Array) -> Array:
        """One value for each row of `inputs`. A recurrent network reads the rows in order."""

    def params(self) -> dict[str, float]:
        """The weights by name, where they are few enough to list."""

    def describe(self) -> str:
        """A sentence on the architecture and its training."""


class Learner(Protocol):
    """A way to train a regression."""

    def check(self) -> None:
        """Raise `StudyError` if it cannot run here."""

    def fit(self, inputs: Array, targets: Array, gap: int) -> Fitted:
        """Train on rows in time order, whose labels each span `gap` rows."""


@dataclass(frozen=True)
class Scaler:
    """Gives each column zero mean and unit variance. A constant column becomes zero for good."""

    centre: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> "Scaler":
        centre, spread = values.mean(axis=0), values.std(axis=0)
        # Nothing was learnt about a column that never moved, so it must not count when it does.
        return cls(centre, np.where(spread > _ROUNDING * np.abs(centre), spread, np.inf))

    def apply(self, values: Array) -> Array:
        return (values - self.centre) / self.spread

    def undo(self, scaled: Array) -> Array:
        return scaled * self.spread + self.centre


@dataclass(frozen=True)
class Split:
    """Rows before `train` are trained on; rows from `validate` decide when to stop."""

    train: int
    validate: int


def split(rows: int, gap: int, validation: float) -> Split:
    """Keep the last share `validation` of the rows, and leave `gap` rows unused before them."""
    validate = rows - max(round(rows * validation), FEWEST_ROWS)
    if validate - gap < FEWEST_ROWS:
        raise FitError(f"{rows} labelled rows are too few to train and validate a network")
    return Split(validate - gap, validate)


@dataclass(frozen=True)
class Sample:
    """Scaled inputs and targets, split in time."""

    inputs: Array
    targets: Array
    split: Split
    input_scaler: Scaler
    target_scaler: Scaler

    def validation_error(self, outputs: Array) -> float:
        """In the targets' own units, from scaled outputs for every row."""
        errors = (outputs - self.targets)[self.split.validate :] * self.target_scaler.spread
        return float(errors @ errors) / len(errors)

    def regression(self, decay: float) -> Array:
        """The ridge regression on the training rows; its constant is last."""
        rows = self.split.train
        design = np.column_stack((self.inputs[:rows], np.ones(rows)))
        gram = design.T @ design + rows * max(decay, _LEAST_RIDGE) * np.eye(design.shape[1])
        return np.asarray(np.linalg.solve(gram, design.T @ self.targets[:rows]), dtype=np.float64)


def prepare(inputs: Array, targets: Array, gap: int, validation: float) -> Sample:
    """Check, split and scale what a learner was given."""
    rows = split(len(targets), gap, validation)
    if not (np.isfinite(inputs).all() and np.isfinite(targets).all()):
        raise FitError("the network's training data have missing values")
    across, up = Scaler.of(inputs), Scaler.of(targets)
    if np.isinf(Scaler.of(targets[: rows.train]).spread) or np.isinf(up.spread):
        raise FitError("the network's target did not move in the training rows")
    return Sample(across.apply(inputs), up.apply(targets), rows, across, up)
