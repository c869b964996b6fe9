"""Errors named by cause. The command line prints any `VoltradeError` as one message."""

from collections.abc import Iterable
from difflib import get_close_matches


class VoltradeError(Exception):
    """Something the user can mend. The message names the place, the cause and the remedy."""


class StudyError(VoltradeError):
    """A setting is missing, unknown or impossible."""


class DataError(VoltradeError):
    """Data cannot be read, or cannot be trusted as read."""


class PluginError(VoltradeError):
    """A user's forecaster or strategy raised, or broke its protocol."""


class OutputError(VoltradeError):
    """Results cannot be written or read back."""


class FitError(VoltradeError):
    """A model cannot be fitted, or has no view, on this history. The driver counts it."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known`, or lists them."""
    names = list(known)
    by_case = {name.lower(): name for name in names}
    close = get_close_matches(word.lower(), by_case, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{by_case[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."
