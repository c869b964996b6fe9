import pytest

import voltrade
from tests.studies import STUDY, study_file
from voltrade.study.keys import parse_assignment, with_values
from voltrade.study.spec import load_study


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ({"cost.vol": 1}, "cost: unknown key. Did you mean 'costs'"),
        ({"costs.vols": 1}, "costs.vols: unknown key. Did you mean 'vol'"),
        ({"costs.vol": -1}, "costs.vol: should be greater than or equal to 0"),
        ({"costs.vol": float("nan")}, "costs.vol: should be a finite number"),
        ({"costs.vol": True}, "costs.vol: should be a number"),
        ({"costs": 3}, "costs: should be a table"),
        ({"account.capital": 0}, "account.capital"),
        ({"strategies.hedged.treshold": 1}, "Did you mean 'threshold'"),
        ({"strategies.hedge.threshold": 1}, "Did you mean 'hedged'"),
        ({"strategies.hedged.threshold": 0}, "gearing .* geared = false"),
        ({"strategies.hedged.lag": -1}, "strategies.hedged.lag"),
        ({"strategies.hedged.tenor": "month"}, 'tenor should be a tenor such as "1M"'),
        ({"strategies.hedged.tenor": "9Y"}, "two years or less"),
        ({"strategies.hedged.hold": "ever"}, "'expiry', or should be a valid integer"),
        ({"strategies.hedged.type": "stradle"}, "Did you mean 'straddle'"),
        ({"strategies": {}}, "there is no strategy"),
        ({"forecasters": {}}, "there is no forecaster"),
        ({"forecasters": {"model": "garch"}}, r"named table, such as \[forecasters.NAME\]"),
        ({"forecasters.trailing": {}}, "forecasters.trailing.model: this key is required"),
        ({"forecasters.trailing.model": "garhc"}, "Did you mean 'garch'"),
        ({"forecasters.trailing.model": "gone.py:X"}, "gone.py: cannot read this plug-in"),
        ({"forecasters.trailing.window": 10}, "needs 22 rows of history, but the window is 10"),
        ({"forecasters.j.model": "har-j"}, "needs the series"),
        ({"forecasters.a": {"model": "average", "members": ["a", "ewma"]}}, "circle"),
        ({"forecasters.a": {"model": "average", "members": ["trailng", "ewma"]}}, "'trailing'"),
        ({"walk_forward.start": "2010-01-20"}, "needs 22 rows of history, but FX has 13"),
        ({"walk_forward.start": "2010-05-21", "forecasters.g.model": "garch"}, "250 rows.*has 100"),
        ({"walk_forward.start": "2030-01-01"}, "after the data ends"),
        ({"walk_forward.start": 2011}, "should be a date"),
        ({"walk_forward.end": "2001-01-01"}, "too early"),
        ({"walk_forward.start": "2011-02-01", "walk_forward.end": "2011-01-01"}, "before start"),
        ({"walk_forward.window": 1000}, "Set it to 2010-02-02 or later"),
        ({"markets.FX": {"spot": {"file": "prices.csv", "column": "spot"}}}, "needs implied vol"),
        ({"evaluation.benchmark": "trail"}, "Did you mean 'trailing'"),
    ],
)
def test_a_bad_setting_names_the_file_the_key_and_the_remedy(tmp_path, overrides, complaint):
    with pytest.raises(voltrade.VoltradeError, match=f"study.toml: .*{complaint}"):
        voltrade.run_study(study_file(tmp_path), overrides)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"[markets\n", "not valid TOML.*line 1"),
        (b"\n# \xe9\n", "line 2 is not UTF-8"),
        (b"", "no market"),
    ],
)
def test_an_unreadable_study(tmp_path, content, complaint):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(voltrade.StudyError, match=complaint):
        load_study(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(STUDY, encoding, newline="\r\n")
    assert load_study(tmp_path / "s.toml").walk_forward.window == 260


def test_assignments_are_toml_or_text():
    assert parse_assignment("a.b=0.5") == ("a.b", 0.5)
    assert parse_assignment("a=[1, 2]") == ("a", [1, 2])
    assert parse_assignment("a = 1M") == ("a", "1M")
    with pytest.raises(voltrade.StudyError, match="key.path=value"):
        parse_assignment("costs.vol")


def test_names_may_hold_dots_and_the_original_is_untouched():
    document = {"markets": {"BRK.B": {"rate": 1}}}
    for key in ("markets.BRK.B.rate", 'markets."BRK.B".rate'):
        assert with_values(document, {key: 2}) == {"markets": {"BRK.B": {"rate": 2}}}
    assert document == {"markets": {"BRK.B": {"rate": 1}}}
