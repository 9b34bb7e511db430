"""The errors that Parsimo raises on purpose. Each message names the cause and the mend."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class ParsimoError(Exception):
    """The base of all errors that Parsimo raises on purpose.

    Attributes:
        result: The `Result` so far, if the error has ended a study that had begun. Otherwise None.

    Examples:
        >>> try:
        ...     parsimo.minimize(lambda x: 1 / 0, [(0, 1)], budget=20)
        ... except parsimo.ParsimoError as error:
        ...     print(error.result.history[0].status)
        failed
    """

    result: Any = None


class InputError(ParsimoError, ValueError):
    """An argument or a file is wrong. Nothing was simulated and nothing was changed.

    Examples:
        >>> parsimo.Real(5, 1)
        Traceback (most recent call last):
        parsimo.errors.InputError: the lower bound 5.0 is above the upper bound 1.0; swap them
    """


class StudyError(ParsimoError, RuntimeError):
    """The study cannot go on. Every result so far is kept.

    Its folder may be in use or damaged, or hold another problem or stale results.

    Examples:
        >>> _ = parsimo.minimize(lambda x: x["a"], {"a": (0, 1)}, budget=3, study="kept")
        >>> parsimo.minimize(lambda x: x["b"], {"b": (0, 1)}, budget=3, study="kept")
        Traceback (most recent call last):
        parsimo.errors.StudyError: ...
    """


class SetupError(StudyError):
    """The simulation fails whatever the design.

    Examples:
        >>> parsimo.minimize(lambda x: 1 / 0, [(0, 1)], budget=20)
        Traceback (most recent call last):
        parsimo.errors.SetupError: ...
    """


class StudyFinished(ParsimoError):
    """There is nothing left to ask: the budget is handed out, or every design has been tried.

    Examples:
        >>> study = parsimo.Study([(0, 1)], budget=1)
        >>> trial = study.ask()
        >>> study.ask()
        Traceback (most recent call last):
        parsimo.errors.StudyFinished: the budget of 1 is handed out, with 1 pending
    """


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """A sentence with the nearest valid spelling, or else the valid ones."""
    by_folded = {name.casefold(): name for name in valid}
    if close := get_close_matches(wrong.casefold()[:100], by_folded, n=1):
        return f"Did you mean {by_folded[close[0]]!r}?"
    if not by_folded:
        return "There is none to choose from."
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
