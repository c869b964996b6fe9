"""Writing files so that a kill or a full disk loses nothing, and text stays text."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from voltrade.core.errors import OutputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`; it takes that name only once it is written whole."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            flush_to_disk(scratch)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(
            f"{path}: cannot write ({error.strerror or error}). Free some space or choose "
            "another place; what was there before is unchanged."
        ) from None


def flush_to_disk(path: Path) -> None:
    """Wait until the bytes are stored: only then do some disks report that they are full."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def shield(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def unshield(text: str) -> str:
    """The inverse of `shield`."""
    return text[1:] if text[:1] == "'" and text.lstrip("'").startswith(_FORMULA_STARTS) else text
