"""Records the files that Python code opens, imports and executes, from the interpreter's audit events."""

import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cache
from importlib.util import source_from_cache
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

from parsimo.common.modules import is_installed, source_of

# By path: a file's size and time when it was first read; nothing, if it was only named, listed or opened
# for updating; or None if the code has written it.
Used: TypeAlias = dict[str, Sequence[int] | None]

_READ, _WRITTEN, _NAMED = range(3)
_REPLACING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_CREAT
_LISTING = ("os.listdir", "os.scandir")
_SEARCHERS = (
    "importlib",
    "_frozen_importlib",
    "pkgutil",
    "parsimo",
)  # which list folders for modules, not for data
_RECORDS: dict[int, Used] = {}  # those being made. No thread has its own, as a function may start others


def recording(used: Used) -> AbstractContextManager[object]:
    """Adds to `used` what this process uses, until the context is left."""
    _listen()
    _RECORDS[id(used)] = used
    (stack := ExitStack()).callback(_RECORDS.pop, id(used), None)
    return stack


@cache
def _listen() -> None:
    """A hook cannot be removed again, so there is one, and it returns at once outside `recording`."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if _RECORDS and event in _PATHS:
            with suppress(Exception):  # whatever is wrong with a path is for the user's own call to raise
                if event in _LISTING and sys._getframe(1).f_globals["__name__"].startswith(_SEARCHERS):
                    return
                for (path, use), used in product(_PATHS[event](*arguments), list(_RECORDS.values())):
                    _note(used, os.path.abspath(os.fsdecode(path)), use)  # noqa: PTH100

    sys.addaudithook(hear)


def _note(used: Used, path: str, use: int) -> None:
    if "__pycache__" in path:
        if use != _READ or not path.endswith(".pyc"):
            return
        path = source_from_cache(path)
    if use == _WRITTEN:
        used[path] = None
    # The script is read for the text of a warning, and what counts of it is in memory.
    elif used.get(path, ()) == () and not is_installed(path) and path != source_of(sys.modules["__main__"]):
        status = os.stat(path)  # noqa: PTH116
        used[path] = (status.st_size, status.st_mtime_ns) if use == _READ else ()


def _started(program: Any, words: Any, folder: Any = None, _: Any = None) -> Iterator[tuple[Any, int]]:
    """The programs and the files on a command line, which may be one for a shell."""
    line = [os.fsdecode(each) for each in (words if isinstance(words, list | tuple) else [words])]
    for word in {os.fsdecode(program or ""), *line, *" ".join(line).split()}:
        path = os.path.join(os.fsdecode(folder or ""), word)  # noqa: PTH118
        if found := path if os.path.isfile(path) else shutil.which(word):  # noqa: PTH113
            yield found, _NAMED


_PATHS: dict[str, Any] = {
    "open": lambda path, _, flags: [
        (path, _WRITTEN if flags & _REPLACING else _NAMED if flags & os.O_RDWR else _READ)
    ],
    **dict.fromkeys(_LISTING, lambda folder: [(folder or os.curdir, _NAMED)]),
    "os.rename": lambda _, target, *__: [(target, _WRITTEN)],
    "import": lambda _, library, *__: [(library, _READ)] if library else [],
    "ctypes.dlopen": lambda library: [(library, _READ)],
    "subprocess.Popen": _started,
    "os.system": lambda line: _started(None, line),
}


def outside(used: Used, run_folder: Path, study_folder: Path) -> Used:
    """Without the run's own files. Those in the study's folder go by their path there, which a worker's copy shares."""
    own, study = (os.path.join(os.path.abspath(each), "") for each in (run_folder, study_folder))  # noqa: PTH100, PTH118
    real = os.path.join(os.path.realpath(own), "")  # noqa: PTH118
    return {
        path.removeprefix(study): seen
        for path, seen in used.items()
        if not f"{path}{os.sep}".startswith((own, real))
    }
