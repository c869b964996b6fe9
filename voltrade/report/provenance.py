"""The report's sections on the data and on how to get the same result again."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from voltrade.core.text import toml_key, toml_pairs
from voltrade.report import formats as f
from voltrade.report.blocks import MARKET, Column, Listing, Section, Table
from voltrade.report.reading import Reading


def quality_section(reading: Reading) -> Section:
    notes = pd.DataFrame(
        reading.summary["data_quality"], columns=["market", "level", "series", "text"]
    )
    flagged = notes["level"] == "warning"
    columns = [MARKET, Column("series", "Series"), Column("text", "Finding")]
    spans = [
        Column("name", "Market"),
        Column("first_date", "Data from"),
        Column("start", "First view"),
        Column("end", "Last row"),
        Column("rows", "Rows tested", f.count),
        Column("days_per_year", "Rows a year", f.count),
    ]
    markets = pd.DataFrame(reading.summary["markets"]).rename(columns={"market": "name"})
    blocks = [
        Table("Sample", markets, spans),
        Table("Warnings", notes[flagged], columns),
        Table("What was inferred", notes[~flagged], columns, open=False),
    ]
    lead = "The checks for gaps, stale runs and jumps cover all the data, not only the days tested."
    lead += "" if flagged.any() else " They found nothing."
    return Section("data", "Data quality", lead, [block for block in blocks if len(block.frame)])


def rerun_section(reading: Reading) -> Section:
    summary = reading.summary
    hashes = pd.DataFrame(
        [*summary["data_hashes"].items(), *summary["plugin_hashes"].items()],
        columns=["file", "hash"],
    )
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    blocks = [
        Listing("The study, with every default filled in", as_toml(reading.study), open=False),
        Listing("Versions", versions),
    ]
    files = Table("Files read", hashes, [Column("file", "File"), Column("hash", "SHA-256")])
    if summary["study_file"]:
        lead = (
            f"Save the study below beside {summary['study_file']}, and run “voltrade "
            f"{summary['command']}” on it. The same files and versions give the same numbers."
        )
    else:
        lead = "This study came from Python or the demo, so it has no file. Its settings follow."
    return Section("rerun", "Rerunning this", lead, [*([files] if len(hashes) else []), *blocks])


def as_toml(study: Mapping[str, Any]) -> str:
    """The resolved study as a study file."""
    return "\n".join(_lines(study, ())).strip()


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    named = path in (("markets",), ("forecasters",), ("strategies",))
    nested = {k: v for k, v in table.items() if isinstance(v, Mapping) and (named or not path)}
    if path and not named:
        yield f"\n[{'.'.join(map(toml_key, path))}]"
    yield from toml_pairs({key: value for key, value in table.items() if key not in nested})
    for key, value in nested.items():
        yield from _lines(value, (*path, key))
