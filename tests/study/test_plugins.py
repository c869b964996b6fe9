"""A user's own forecasters and strategies."""

import numpy as np
import pytest

import voltrade
from tests.studies import study_dict, study_file
from voltrade.core import plugins

FLAT = """
    import numpy as np

    class Flat:
        def __init__(self, vol=20.0):
            self.vol = vol

        def fit(self, history):
            pass

        def forecast(self, history, horizon):
            return np.full(horizon, self.vol)
"""
USE = '[forecasters.mine]\nmodel = "mine.py:Flat"\n'


def views(study, overrides=None):
    return set(voltrade.run_study(study, overrides).forecasts.query("forecaster == 'mine'")["vol"])


def test_options_reach_the_class_and_edits_reach_the_results(tmp_path):
    study = study_file(tmp_path, USE, FLAT)
    assert views(study) == {20}
    assert views(study, {"forecasters.mine.vol": 25}) == {25}
    study_file(tmp_path, USE, FLAT.replace("20.0", "30.0"))
    assert views(study) == {30}


@pytest.mark.parametrize(
    ("line", "file"), [("import level", "level.py"), ("from lib import level", "lib/level.py")]
)
def test_a_module_beside_the_plugin_is_part_of_its_code(tmp_path, line, file):
    study = study_file(tmp_path, USE, f"\n    {line}" + FLAT.replace("20.0", "level.VOL"))
    (tmp_path / "lib").mkdir()
    for vol in (16, 25):
        (tmp_path / file).write_text(f"VOL = {vol}")
        assert views(study) == {vol}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("class Flat", "class Flatt", "no class 'Flat'. Did you mean 'Flatt'"),
        ("class Flat:", "class Flat", r"SyntaxError.*line 4"),
        ("import numpy", "import nompy", "ModuleNotFoundError at mine.py line 2"),
        ("def fit", "def train", r"needs a method fit\(\)"),
        ("pass", "1 / 0", "forecasters.mine: ZeroDivisionError at mine.py line 9"),
        ("pass", "history.spot[0] = 1", "read-only"),
        ("np.full(horizon, self.vol)", "self.vol", "must return 21 numbers"),
        ("vol=20.0", "vol", "missing 1 required"),
        ("self.vol = vol", "self.min_rows = None", "mine.min_rows: should be a valid integer"),
        ("self.vol = vol", "self.needs = 'rv'", "mine.needs: should be a valid tuple"),
    ],
)
def test_a_broken_plugin_gets_one_message(tmp_path, old, new, complaint):
    with pytest.raises(voltrade.VoltradeError, match=complaint):
        voltrade.run_study(study_file(tmp_path, USE, FLAT.replace(old, new)))


def test_an_unknown_option_gets_a_suggestion(tmp_path):
    with pytest.raises(voltrade.StudyError, match="Did you mean 'vol'"):
        voltrade.run_study(study_file(tmp_path, USE + "vols = 3", FLAT))


def test_a_strategy_from_a_file_is_a_class_or_a_function_and_gets_baselines(tmp_path):
    code = """
        from voltrade import OpenStraddle

        def sell(history, view, book, vega=1):
            return [] if book.committed else [OpenStraddle(-1, vega, hold=3)]

        class Sell:
            def decide(self, history, view, book):
                return sell(history, view, book, 700)
    """
    more = """
        [strategies.function]
        type = "mine.py:sell"
        vega = 700
        lag = 2
        [strategies.class]
        type = "mine.py:Sell"
        lag = 2
    """
    results = voltrade.run_study(study_file(tmp_path, more, code))
    sellers = results.metrics.query("strategy != 'hedged' and forecaster != 'always-long'")
    assert len(sellers) == 4 and sellers["pnl"].nunique() == 1
    trade = results.trades.query("strategy == 'class'").iloc[0]
    assert np.busday_count(trade["signal_date"].date(), trade["entry_date"].date()) == 2


def test_from_python_an_instance_is_copied_for_each_market():
    class Counting:
        days = 0

        def fit(self, history):
            pass

        def forecast(self, history, horizon):
            self.days += 1
            return np.full(horizon, 10 + self.days / 100)

    model, frame = Counting(), study_dict()["markets"]["FX"]
    study = study_dict(markets={"A": frame, "B": frame}, forecasters={"mine": model})
    first = voltrade.run_study(study).forecasts.groupby("market")["vol"].first()
    assert list(first) == pytest.approx([10.01, 10.01]) and model.days == 0


def test_a_worker_without_the_file_runs_the_code_that_it_is_sent(tmp_path):
    study_file(tmp_path, plugin="from level import VOL\nclass Flat:\n    vol = VOL")
    (tmp_path / "level.py").write_text("VOL = 17")
    sources = plugins.sources_of(tmp_path / "mine.py")
    elsewhere = str(tmp_path / "absent" / "mine.py")
    plugins.receive({elsewhere: sources})
    assert plugins.load_object(f"{elsewhere}:Flat").vol == 17


def test_a_worker_that_dies_gets_one_message(tmp_path):
    study = study_file(tmp_path, USE, FLAT.replace("pass", "import os; os._exit(9)"))
    with pytest.raises(voltrade.VoltradeError, match="worker process died"):
        voltrade.run_study(study, jobs=2)


def test_a_plugins_other_names_are_its_own(tmp_path):
    own = "self.vol = self.parts = self.estimate = self.check = self.looks_ahead = vol"
    assert views(study_file(tmp_path, USE, FLAT.replace("self.vol = vol", own))) == {20}


def test_an_argument_named_window_is_not_swallowed(tmp_path):
    study = study_file(
        tmp_path, USE + "window = 60", FLAT.replace("vol=20.0", "vol=20.0, window=5")
    )
    with pytest.raises(voltrade.StudyError, match="would not reach your class"):
        voltrade.run_study(study)


def test_state_in_a_plugins_module_does_not_outlive_its_run(tmp_path):
    code = FLAT.replace(
        "pass", "Flat.fits = getattr(Flat, 'fits', 0) + 1; self.vol = 9 + Flat.fits"
    )
    twin = USE.replace("s.mine", "s.twin") + "vol = 1"
    forecasts = voltrade.run_study(study_file(tmp_path, USE + twin, code)).forecasts
    assert list(forecasts.groupby("forecaster")["vol"].first()[["mine", "twin"]]) == [10, 10]


def test_views_in_the_wrong_unit_get_a_warning(tmp_path):
    results = voltrade.run_study(study_file(tmp_path, USE + "vol = 0.12", FLAT))
    assert any("annualised vol points" in warning for warning in results.summary["warnings"])
