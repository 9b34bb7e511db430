"""Moves a folder out of the way, as nothing that was paid for is ever overwritten."""

from pathlib import Path

from parsimo.errors import StudyError


def set_aside(folder: Path, label: str) -> Path:
    """Renames a folder to `NAME.label-N`, with the first free N."""
    number = 1
    while (aside := folder.with_name(f"{folder.name}.{label}-{number}")).exists():
        number += 1
    try:
        return folder.rename(aside)
    except OSError as error:
        raise StudyError(f"cannot move {folder} aside: {error.strerror}") from None
