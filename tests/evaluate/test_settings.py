import numpy as np
import pytest

from tests.markets import market_from_returns
from voltrade.core.errors import StudyError
from voltrade.core.options import build
from voltrade.evaluate.settings import Evaluation


def test_the_horizon_covers_a_month_and_every_window_that_the_data_can_hold():
    long, short = (market_from_returns(np.zeros(rows)) for rows in (900, 300))
    assert (Evaluation().horizon(long), Evaluation().horizon(short)) == (500, 200)
    assert Evaluation(windows=[[1, 5]]).horizon(long) == 21
    assert Evaluation().windows_for(long)[:4] == [(1, 5), (1, 20), (1, 21), (1, 100)]


def test_the_benchmark():
    assert Evaluation().benchmark_among(["a", "historical", "implied"]) == "implied"
    assert Evaluation().benchmark_among(["a", "historical"]) == "historical"
    assert Evaluation().benchmark_among(["a", "b"]) == "a"
    with pytest.raises(StudyError, match="evaluation.benchmark.*Did you mean 'garch'"):
        Evaluation(benchmark="garh").benchmark_among(["garch"])


@pytest.mark.parametrize(
    "table",
    [
        {"windows": []},
        {"windows": [1, 5]},
        {"windows": [[0, 5]]},
        {"windows": [[5, 1]]},
        {"windows": [[1, 501]]},
        {"windows": [[1, 2, 3]]},
        {"interval_levels": [95]},
        {"loss": "rmse"},
        {"draws": 10},
        {"seed": -1},
    ],
)
def test_a_bad_setting_is_named(table):
    with pytest.raises(StudyError, match=f"evaluation.*{next(iter(table))}"):
        build(Evaluation, table, "evaluation")
