"""The errors that Parsimo raises on purpose. Each message names the cause and the mend."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class ParsimoError(Exception):
    """The base of them all."""

    result: Any = None  # the `Result` so far, if this has ended `minimize`


class InputError(ParsimoError, ValueError):
    """An argument or a file is wrong. Nothing was simulated and nothing was changed."""


class StudyError(ParsimoError, RuntimeError):
    """The study cannot go on. Every result so far is kept."""


class SetupError(StudyError):
    """The simulation fails whatever the design."""


class StudyFinished(ParsimoError):
    """There is nothing left to ask: the budget is handed out, or every design has been tried."""


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """A sentence with the nearest valid spelling, or else the valid ones."""
    by_folded = {name.casefold(): name for name in valid}
    if close := get_close_matches(wrong.casefold()[:100], by_folded, n=1):
        return f"Did you mean {by_folded[close[0]]!r}?"
    if not by_folded:
        return "There is none to choose from."
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
