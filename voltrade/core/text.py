"""Small pieces of text that several packages write."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any


def counted(count: int, noun: str) -> str:
    """Such as "1 row", "1,250 days" or "2 strategies"."""
    many = re.sub(r"(?<=[^aeiou])y$", "ie", noun) + "s"
    return f"{count:,} {noun if count == 1 else many}"


def printable(text: str) -> str:
    """Text without the control characters that would drive a terminal, or that XML forbids."""
    return "".join(char if char.isprintable() else " " for char in text)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_pairs(table: Mapping[str, Any]) -> list[str]:
    """Each `key = value`. TOML has no null, so unset keys are left out."""
    return [f"{toml_key(k)} = {toml_value(v)}" for k, v in table.items() if v is not None]


def toml_value(value: Any) -> str:
    """TOML for text, a boolean, a number, a date, a list or an inline table."""
    if isinstance(value, str | bool):
        # JSON's escapes are TOML's, but for the delete character.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return f"{{ {', '.join(toml_pairs(value))} }}"
    if isinstance(value, Iterable):
        return f"[{', '.join(map(toml_value, value))}]"
    return str(value)
