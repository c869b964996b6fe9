"""Dotted study keys, as `--set` and `[sweep]` write them."""

import tomllib
from collections.abc import Mapping
from typing import Any

from voltrade.core.errors import StudyError, suggest

_NAMED_TABLES = {"markets": "data", "forecasters": "model", "strategies": "type"}
"""For each, the key that a DataFrame, a class or a bare name stands for in place of a table."""


def split_key(key: str, document: Mapping[str, Any]) -> tuple[str, ...]:
    """The path that a dotted key names. A name with a dot in it may be quoted, or just exist."""
    if '"' in key or "'" in key:
        try:
            nested: Any = tomllib.loads(f"{key} = 0")
        except tomllib.TOMLDecodeError:
            raise StudyError(
                f'{key}: not a dotted key such as costs.vol or markets."A B".'
            ) from None
        quoted: list[str] = []
        while isinstance(nested, dict):
            ((name, nested),) = nested.items()
            quoted.append(name)
        return tuple(quoted)
    head, _, rest = key.partition(".")
    table = document.get(head)
    if head == "sweep" and rest:
        swept, _, last = rest.rpartition(".")
        return (head, swept, last) if last in ("from", "to", "steps") else (head, rest)
    if head in _NAMED_TABLES and isinstance(table, Mapping):
        for name in sorted(table, key=len, reverse=True):
            if rest.startswith(f"{name}."):
                return (head, name, *rest[len(name) + 1 :].split("."))
    return tuple(key.split("."))


def with_values(document: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the study's tables with each dotted key set. The original is not touched."""
    changed = dict(document)
    for key, value in values.items():
        *parents, last = path = split_key(key, changed)
        if not all(path):
            raise StudyError(f"'{key}' is not a dotted key such as costs.vol.")
        table = changed
        for depth, name in enumerate(parents):
            # A new forecaster or strategy begins with its model or type; all else is a misspelling.
            is_new = depth == 1 and path[0] in _NAMED_TABLES and name not in table
            if is_new and path[2] not in ("model", "type", "spot"):
                raise StudyError(f"{key}: {path[0]} has no '{name}'. {suggest(name, table)}")
            inner = table.get(name, {})
            if depth == 1 and path[0] in _NAMED_TABLES and not isinstance(inner, Mapping):
                inner = {_NAMED_TABLES[path[0]]: inner}
            if not isinstance(inner, Mapping):
                raise StudyError(f"{key}: '{name}' is a single value, not a table.")
            table[name] = dict(inner)
            table = table[name]
        table[last] = value
    return changed


def parse_assignment(text: str) -> tuple[str, Any]:
    """Read `key.path=value`. The value is TOML, or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise StudyError(f"--set {text}: write it as key.path=value, such as costs.vol=0.1.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()
