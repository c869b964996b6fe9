"""The study's `[verdict]` table."""

from voltrade.core.options import configurable, option

BLOCKS = 60
"""A sweep's days are cut into this many blocks, and only sums over them are kept."""

TRAINING_BLOCKS = BLOCKS // 4


@configurable
class Rule:
    """How the winner of a sweep is judged."""

    significance: float = option(default=0.05, doc="the largest p-value of an edge", gt=0, le=0.5)
    deflated_sharpe: float = option(
        default=0.9, doc="the least deflated Sharpe ratio of an edge", ge=0.5, lt=1
    )
    folds: int = option(default=12, doc="parts of the cross-validation", ge=4, le=16, multiple_of=2)
    steps: int = option(
        default=15, doc="periods of the walk-forward selection", ge=1, le=BLOCKS - TRAINING_BLOCKS
    )
    draws: int = option(default=1000, doc="bootstrap samples of the search", ge=100, le=20_000)
    seed: int = option(default=0, doc="seed of the bootstraps", ge=0)

    def __post_init__(self) -> None:
        if self.significance * (self.draws + 1) < 1:
            raise ValueError(
                f"{self.draws} draws cannot give a p-value as low as {self.significance:g}. "
                "Raise draws or significance"
            )
