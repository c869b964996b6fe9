import gc

import numpy as np
import pytest

from tests.markets import simulated_market
from voltrade import DataError, sp500_sample
from voltrade.market.history import Tape
from voltrade.market.tenor import check_tenor, tenor_rows


def test_a_history_ends_today_and_keeps_to_its_window():
    market = simulated_market(100)
    history = Tape(market).history(59, 20)
    assert (len(history), history.row, history.dates[-1]) == (20, 59, market.dates[59])
    np.testing.assert_array_equal(history.spot, market.spot[40:60])
    np.testing.assert_allclose(history.returns, np.diff(np.log(market.spot[40:60])))
    np.testing.assert_array_equal(history.before(5).last(3).iv, market.iv["1M"][52:55])


def test_it_cannot_be_written_to():
    with pytest.raises(ValueError, match="read-only"):
        Tape(simulated_market(100)).history(50).spot[0] = 1


def test_nothing_that_it_refers_to_holds_the_future():
    market = simulated_market(100)
    member = np.arange(1000.0, 1180).reshape(90, 2)
    future = np.concatenate((market.spot[51:], market.iv["1M"][51:], member[41:].ravel()))
    waiting, arrays = [Tape(market, {"m": (10, member)}).history(50)], []
    while waiting:
        found = waiting.pop()
        if isinstance(found, np.ndarray):
            arrays.append(found)
            waiting += [] if found.base is None else [found.base]
        elif not isinstance(found, type):
            waiting += gc.get_referents(found)
    assert len(arrays) > 5
    assert not any(np.isin(a, future).any() for a in arrays if a.dtype == float)


def test_an_unknown_series_gets_a_suggestion():
    with pytest.raises(DataError, match="Did you mean 'spot'"):
        Tape(simulated_market(10)).history(5)["spots"]


def test_tenors():
    assert [tenor_rows(t, False) for t in ("1W", "30D", "1M", "3M", "1Y", 7)] == [
        5,
        21,
        21,
        63,
        252,
        7,
    ]
    assert (tenor_rows("1M", True), check_tenor("3m")) == (30, "3M")
    for bad in ("M", "0M", "1.5M", "99Y", 0, True):
        with pytest.raises(ValueError, match="should be"):
            check_tenor(bad)


def test_the_sample_is_what_arch_itself_loads():
    from arch.data import frenchdata, sp500, vix

    sample = sp500_sample()
    np.testing.assert_array_equal(sample["spot"], sp500.load()["Close"])
    assert sample.loc["2018-02-05", "vix"] == vix.load().loc["2018-02-05", "vix"]
    november = frenchdata.load()["RF"].iloc[-1] / 100
    assert np.exp(sample.loc["2018-11-01", "rate"] / 100 * 30 / 365) == pytest.approx(1 + november)
