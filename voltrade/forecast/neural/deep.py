"""LSTM, GRU and users' own modules as learners. torch is imported only when one is trained."""

from dataclasses import dataclass
from importlib.util import find_spec

from voltrade.core.arrays import Array
from voltrade.core.errors import StudyError
from voltrade.forecast.neural.learner import Fitted, prepare

CELLS = ("lstm", "gru")


@dataclass(frozen=True)
class TorchLearner:
    """Trains a torch module by full-batch Adam with early stopping, and averages `seeds` of them.

    Attributes
    ----------
    module
        "lstm" or "gru", with `hidden` units: each row of inputs is a sequence of lags, oldest
        first. Or a `torch.nn.Module` class, or "file.py:Class". That is built as
        `Class(number_of_inputs)`, and maps a float32 tensor of rows x inputs to one value a row.
    direct
        Whether the module learns only what a linear regression on the inputs leaves over.
    """

    module: str | type = "lstm"
    hidden: int = 10
    epochs: int = 100
    patience: int = 10
    learning_rate: float = 0.02
    decay: float = 0.0
    direct: bool = False
    seeds: int = 1
    seed: int = 0
    validation: float = 0.2

    @property
    def name(self) -> str:
        if isinstance(self.module, type):
            return self.module.__name__
        return self.module.upper() if self.module in CELLS else self.module.rpartition(":")[2]

    def check(self) -> None:
        """Raise `StudyError` unless torch is installed and the module can be found."""
        if find_spec("torch") is None:
            raise StudyError(
                f"The {self.name} network needs torch, which is not installed. Install it from "
                'voltrade\'s folder with: pip install ".[deep]"'
            )
        if self.module not in CELLS:
            from voltrade.forecast.neural.torch_networks import module_class

            module_class(self.module)

    def fit(self, inputs: Array, targets: Array, gap: int) -> Fitted:
        self.check()
        from voltrade.forecast.neural.torch_networks import train

        return train(self, prepare(inputs, targets, gap, self.validation))
