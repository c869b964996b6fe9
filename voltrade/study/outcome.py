"""What a study produced, and the parts of it that every command shares."""

import math
import platform
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from voltrade.core.options import options_of
from voltrade.core.plugins import digest, is_reference
from voltrade.study.cache import library_versions
from voltrade.study.caveats import caveats, forecast_warnings
from voltrade.study.forecasting import plugin_sources
from voltrade.study.spec import Study
from voltrade.study.stage import Stage

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """`summary` is what summary.json holds; each table is one more file of the result folder.

    `inputs` are the files that were read, which saving must never overwrite.
    """

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    inputs: tuple[Path, ...] = ()


def conclude(
    command: str,
    study: Study,
    stages: list[Stage],
    tables: dict[str, pd.DataFrame],
    warnings: Iterable[str] = (),
    **findings: Any,
) -> Outcome:
    """Wrap a command's tables and findings with all that is needed to judge and rerun them."""
    quality = [{"market": s.market.name, **asdict(n)} for s in stages for n in s.market.notes]
    flattery = caveats(study, stages, trades=command != "forecast")
    data_warnings = [
        f"{note['market']} {note['series']}: {note['text']}"
        for note in quality
        if note["level"] == "warning"
    ]
    run_warnings = [*warnings, *forecast_warnings(study, stages)]
    hashes = {file: sha for stage in stages for file, sha in stage.market.sources.items()}
    code = plugin_sources(*study.forecasters.values(), *study.strategies.values())
    summary = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "title": study.title,
        **findings,
        "warnings": list(dict.fromkeys([*flattery, *run_warnings, *data_warnings])),
        "caveats": flattery,
        "run_warnings": list(dict.fromkeys(run_warnings)),
        "data_quality": quality,
        "markets": [_market_record(stage) for stage in stages],
        "forecasters": [record for stage in stages for record in _model_records(study, stage)],
        "study_file": study.file.name if study.file else None,
        "overrides": study.overrides,
        "study": _resolved(study),
        "data_hashes": hashes,
        "plugin_hashes": {Path(file).name: digest(text) for file, text in code.items()},
        "versions": {"python": platform.python_version(), **library_versions()},
    }
    inputs = [study.folder / file for file in hashes]
    return Outcome(plain(summary, study.folder), tables, tuple(inputs))


def plain(value: Any, folder: Path) -> Any:
    """`value` as strict JSON can hold it: NaN is null, and a live object is its description."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(key): plain(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | range):
        return [plain(item, folder) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if is_reference(value):
        return value.removeprefix(f"{folder}/")
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Path):
        return str(value)
    return f"<{getattr(value, '__name__', type(value).__name__)} given from Python>"


def _resolved(study: Study) -> dict[str, Any]:
    tables = ("walk_forward", "account", "costs", "performance", "evaluation")
    return {
        **study.document,
        "forecasters": {name: spec.resolved() for name, spec in study.forecasters.items()},
        "strategies": {name: spec.resolved() for name, spec in study.strategies.items()},
        **{name: options_of(getattr(study, name)) for name in tables},
    }


def _market_record(stage: Stage) -> dict[str, Any]:
    market = stage.market
    return {
        "market": market.name,
        "first_date": str(market.dates[0]),
        "start": str(market.dates[stage.start]),
        "end": str(market.dates[-1]),
        "rows": len(market) - stage.start,
        "days_per_year": market.days_per_year,
        "fingerprint": market.fingerprint,
    }


def _model_records(study: Study, stage: Stage) -> Iterable[dict[str, Any]]:
    for name, spec in study.forecasters.items():
        made = stage.forecasts[name]
        yield {
            "market": stage.market.name,
            "forecaster": name,
            "model": spec.source,
            "fits": made.fits,
            "failed_fits": made.failed_fits,
            "days_without_view": made.missing,
            "absurd_views": made.rejected,
            "look_ahead": made.look_ahead,
            "notes": made.estimate.notes if made.estimate else (),
        }


def stack(frames: Mapping[tuple[str, ...], pd.DataFrame], names: tuple[str, ...]) -> pd.DataFrame:
    """One table from many, with each one's labels as leading columns, after any date."""
    table = pd.concat(frames.values(), ignore_index=True)
    lengths, first = [len(frame) for frame in frames.values()], int("date" in table)
    for offset, name in enumerate(names):
        labels = pd.Index([label[offset] for label in frames], dtype="str")
        table.insert(first + offset, name, labels.repeat(lengths))
    return table
