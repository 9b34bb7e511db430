"""Names of files, and files in use, on every system."""

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from typing import TypeVar
from uuid import uuid4

from parsimo.errors import InputError

_Result = TypeVar("_Result")
_HELD_SECONDS = 10  # a virus scanner or an indexer lets go of a new file within a few
WINDOWS_PROGRAMS = (".com", ".exe", ".bat", ".cmd")  # what Windows starts, in the order in which it looks
PROGRAM_SUFFIXES = ("", *WINDOWS_PROGRAMS) if sys.platform == "win32" else ("",)  # that a name may leave out


def with_slashes(name: str) -> str:
    """The one spelling of a relative path, by which a run's files are known."""
    return PurePath(os.path.normpath(name)).as_posix()


def has_folder(name: str) -> bool:
    return "/" in name or os.sep in name


def is_program(path: Path) -> bool:
    if sys.platform == "win32":
        return path.suffix.lower() in WINDOWS_PROGRAMS and os.path.isfile(path)  # noqa: PTH113
    return os.path.isfile(path) and os.access(path, os.X_OK)  # noqa: PTH113 (unlike Path's, it takes any text)


def program_at(path: Path) -> Path | None:
    return next(filter(is_program, (Path(f"{path}{suffix}") for suffix in PROGRAM_SUFFIXES)), None)


def on_path(program: str, search_path: str | None = None) -> Path | None:
    """Unlike shutil.which on Windows, it gives neither a file of the working directory nor a mere script."""
    folders = os.get_exec_path(None if search_path is None else {"PATH": search_path})
    found = (program_at(Path(each, program)) for each in folders if not has_folder(program))
    return next((Path(os.path.abspath(each)) for each in found if each), None)  # noqa: PTH100


def when_free(action: Callable[[], _Result]) -> _Result:
    """Tries again for a while on Windows, where no file can be moved or replaced while a program has it open."""
    deadline = time.monotonic() + _HELD_SECONDS
    while True:
        try:
            return action()
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if time.monotonic() > deadline:
                error.strerror = f"{str(error.strerror).rstrip('.')}. Close any program that has it open"
                raise
        time.sleep(0.05)


def await_readable(paths: Iterable[Path]) -> None:
    """On Windows a program may keep others even from reading. What stays so is left for its reader to report."""
    with suppress(OSError):
        for path in paths if sys.platform == "win32" else ():
            when_free(partial(path.open, "rb")).close()


def replace_file(path: Path, content: bytes) -> None:
    """Whole or not at all, so that a reader never sees half a file and a full disk does not cost the old one."""
    try:
        if path.exists() and not path.is_file():  # a pipe, say
            path.write_bytes(content)
            return
        target = path.resolve()
        draft = target.with_name(f".{uuid4().hex}{target.suffix}")
        try:
            draft.write_bytes(content)
            if target.exists():
                shutil.copymode(target, draft)
            when_free(lambda: draft.replace(target))
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
