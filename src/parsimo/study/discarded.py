"""A discarded run says so in its folder, so that a journal that is rebuilt from the folders leaves it out too."""

from contextlib import suppress
from pathlib import Path

_MARK = ".parsimo.discarded"


def mark_discarded(folder: Path | None) -> None:
    if folder:
        with suppress(
            OSError
        ):  # a full disk is a common reason to discard runs, and the journal knows anyway
            (folder / _MARK).touch()


def is_discarded(folder: Path) -> bool:
    return (folder / _MARK).exists()
