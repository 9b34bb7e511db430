"""Finds the files that a simulation uses: those that it names, and those that were accessed while it ran."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from parsimo.common.modules import is_installed
from parsimo.study.accessed import accessed
from parsimo.study.dependencies import ON_PATH, Dependencies, Role, find, name_of
from parsimo.study.sources import Mentions, Sources, paths_in, text_of

NO_FILES = ("/proc/", "/sys/", "/dev/", "/run/")
_SYSTEM = ("/usr/", "/etc/", "/lib/", "/lib64/", "/bin/", "/sbin/", "/var/lib/", "/var/cache/")
_KNOWN = (Role.MODULE, Role.OPENED, Role.DATA, Role.PROGRAM)  # to be read by the runs


class Found(NamedTuple):
    name: str
    path: Path
    role: Role
    written: float
    is_spelt_out: bool = False  # a script or template has its own name, and not only its folder's


def accessed_by_runs(
    record: Dependencies, sources: Sources, named: Sequence[Path], since: float
) -> Iterator[Found]:
    """In the `named` folders and nearby. Who read a file is not known, so its name in a script is a sign."""
    if sources.root is None:
        return
    for folder in named:
        for path, written in accessed(folder, since):
            yield Found(
                name_of(path, sources),
                path,
                Role.NEARBY if is_of_the_system(path) else Role.IN_FOLDER,
                written,
            )
    texts = [*sources.texts, *known_texts(record, sources)]
    found, mentions = _nearby(record, sources, texts, since), Mentions(texts)
    while spelt_out := [name for name, (path, _) in found.items() if mentions.has_file(path)]:
        for name in spelt_out:
            path, written = found.pop(name)
            yield Found(name, path, Role.MENTIONED, written, is_spelt_out=True)
            mentions.read("" if is_of_the_system(path) else text_of(path))
    for name, (path, written) in found.items():
        is_in_named = (
            not name.startswith(ON_PATH) and path.parent != sources.root and mentions.has_folder(path.parent)
        )
        yield Found(name, path, Role.MENTIONED if is_in_named else Role.NEARBY, written)


def _nearby(
    record: Dependencies, sources: Sources, texts: list[str], since: float
) -> dict[str, tuple[Path, float]]:
    """Beside the study and its scripts, where those point to, and on the PATH."""
    root = sources.root or Path()
    pointed = {Path(os.path.abspath(root / each)) for text in texts for each in paths_in(text)}  # noqa: PTH100
    scripts = (Path(each.path).resolve() for each in record.files.values() if each.role in _KNOWN)
    beside = {each.parent for each in scripts if each.suffix == ".py" or text_of(each).startswith("#!")}
    elsewhere = [
        each for each in pointed | beside if not (each.is_relative_to(root) or is_of_the_system(each / "_"))
    ]
    found = {
        name_of(path, sources): (path, written)
        for place in (*sources.nearby, *sorted(each for each in elsewhere if _is_narrow(each, sources)))
        for path, written in accessed(place, since)
        if path not in sources.unrelated and path not in sources.watched and not is_installed(str(path))
    }
    folders = map(Path, (sources.search_path or os.environ.get("PATH", "")).split(os.pathsep))
    for folder in reversed([each for each in folders if each.is_absolute()]):
        found |= {
            ON_PATH + path.name: (path, written) for path, written in accessed(folder, since, deep=False)
        }
    return {name: each for name, each in found.items() if _is_reached(name, each[0], sources)}


def declared(sources: Sources) -> Iterator[tuple[str, Path, Role]]:
    """The programs, files and folders that the simulation names."""
    for program in sources.programs:
        if path := sources.locate(program):
            yield name_of(path, sources) if os.sep in program else ON_PATH + program, path, Role.PROGRAM
    for path in sources.named():
        if path.is_file() and not str(path).startswith(NO_FILES):
            yield name_of(path, sources), path, role_of(path)
        elif path.is_dir() and _is_narrow(path, sources):
            yield name_of(path, sources), path, Role.NEARBY if is_of_the_system(path) else Role.MENTIONED


def known_texts(record: Dependencies, sources: Sources) -> Iterator[str]:
    """Of the scripts and inputs that the runs are known to read."""
    used = (
        find(name, sources) for name, each in record.files.items() if each.role in _KNOWN and not each.is_own
    )
    return (text_of(path) for path in (*sources.watched, *used) if path and not is_of_the_system(path))


def role_of(path: Path) -> Role:
    if os.access(path, os.X_OK) and (is_of_the_system(path) or text_of(path)[:2] in ("", "#!")):
        return Role.PROGRAM
    return Role.NEARBY if is_of_the_system(path) else Role.DATA


def is_of_the_system(path: Path) -> bool:
    settings = (f"{Path.home() / each}{os.sep}" for each in (".cache", ".config"))
    environment = [os.path.join(sys.prefix, "")] * (sys.prefix != sys.base_prefix)  # noqa: PTH118
    return str(path).startswith((*_SYSTEM, *settings, *environment))


def _is_narrow(folder: Path, sources: Sources) -> bool:
    """A folder that holds the study, or everybody's temporary files, says nothing of what the runs read."""
    wide = (sources.root or Path.cwd(), Path.home(), Path(tempfile.gettempdir()))
    return not any(each.is_relative_to(folder) for each in wide) and not f"{folder}/".startswith(NO_FILES)


def _is_reached(name: str, path: Path, sources: Sources) -> bool:
    """Not a program that another hides, nor the file or the report of another study."""
    if name.startswith(ON_PATH):
        return find(name, sources) == path
    return path.suffix not in (".toml", ".html") or not path.with_suffix(".parsimo").is_dir()
