"""Writing files so that a kill or a full disk loses nothing, and text stays text."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from voltrade.core.errors import OutputError

_ABANDONED_SECONDS = 3600
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def scratch_in(folder: Path) -> Path:
    """A hidden name that nothing else uses."""
    return folder / f".{uuid.uuid4().hex}.part"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`; it takes that name only once it is written whole."""
    scratch = scratch_in(path.parent)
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


def sweep_up(folder: Path) -> None:
    """Remove the scratch that killed runs left, once it is too old to be a live run's."""
    with suppress(OSError):
        for scratch in folder.glob(f".{'[0-9a-f]' * 32}.part"):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(scratch) if scratch.is_dir() else scratch.unlink()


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
