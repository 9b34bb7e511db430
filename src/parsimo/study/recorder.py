"""Keeps the record of what the runs use, and tells the files that they write from those that someone edits."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from importlib.machinery import all_suffixes
from pathlib import Path

from parsimo.journal.storage import Journal
from parsimo.simulation.job import Outcome
from parsimo.simulation.manifest import stamp
from parsimo.study.accessed import accessed
from parsimo.study.dependencies import ON_PATH, OWN, Dependencies, Dependency, Role, find, label, name_of
from parsimo.study.sources import Sources, text_of, words_in

_SHARE = 0.01  # of the time, for looking at the files that no run is known to read
_MAX_FILES = 20_000
_URGENT = (
    Role.MODULE,
    Role.OPENED,
    Role.DATA,
    Role.PROGRAM,
)  # the others are looked at seldom, and settled at the end
_NO_FILES = ("/proc/", "/sys/", "/dev/", "/run/")
_SYSTEM = ("/usr/", "/etc/", "/lib/", "/lib64/", "/bin/", "/sbin/", "/var/lib/", "/var/cache/")


class Recorder:
    def __init__(self, journal: Journal, sources: Sources) -> None:
        self._journal, self._sources, self._began = journal, sources, time.time()
        self.record = Dependencies.stored_in(journal) or Dependencies()
        self._same_since: dict[str, float] = {}
        self._folders: list[Path] = []  # the named ones
        self._edits: list[str] = []
        self._reported: set[str] = set()  # by the workers
        self._next_survey, self._last_start, self._is_dirty = 0.0, 0.0, False

    def accept(self) -> None:
        """Takes all as it is now for what the stored results were simulated with."""
        sources, record = self._sources, self.record
        record.root, record.criteria = str(sources.root or ""), sources.criteria
        record.settings, record.stamps = dict(sources.settings), dict(sources.stamps)
        for name, each in record.files.items():
            if each.is_unexplained:
                each.writes, each.changed_after = each.writes + (each.role is not Role.PROGRAM), None
            each.renew(None if each.is_own else find(name, sources))
        self._folders = []
        for name, path, role in declared(sources):
            self._add(name, path, role)
            self._folders += [path] * path.is_dir()
        self._same_since, self._is_dirty = dict.fromkeys(record.files, time.time()), False
        parts = {"simulation": dict(sources.parts)} if sources.parts else {}
        self._journal.write(meta={"used": record.to_plain(), "refuted": "", **parts})

    @property
    def is_urgent(self) -> bool:
        """A file that the runs read has changed, so that further ones may be wasted."""
        return any(each.is_unexplained and each.role in _URGENT for each in self.record.files.values())

    def edits(self) -> list[str]:
        """Of the files that a worker may hold in memory, so that a repeat would not show them."""
        return self._edits

    def observe(self, outcome: Outcome, tick: int) -> None:
        """For each simulation that ends. `tick` is the study's last event before it."""
        for name, seen in outcome.used.items():
            if seen is None or name not in self._reported:
                self._reported.add(name)
                self._add_used(Path(self._sources.root or "", name), seen, outcome.started or self._began)
        if outcome.reason is None and outcome.started:
            self._last_start = max(self._last_start, outcome.started)
        self._look(tick, _URGENT)
        if outcome.reason is None and (now := time.monotonic()) >= self._next_survey:
            self.survey(tick)
            self._next_survey = now + (time.monotonic() - now) / _SHARE
        if self._is_dirty:
            self._save()

    def survey(self, tick: int) -> None:
        """Looks at every file on record, and for more that the runs may have read."""
        self._look(tick, tuple(Role))
        if self._last_start:
            self._add_accessed()
        if self._is_dirty:
            self._save()

    def _look(self, tick: int, roles: tuple[Role, ...]) -> None:
        for name, each in self.record.files.items():
            if each.is_own or each.role not in roles:
                continue
            if stamp(path := Path(each.path)) != each.stamp:
                self._note_write(name, each, path, tick)
            elif not each.is_steady and self._last_start > self._same_since.get(name, self._began):
                each.is_steady = self._is_dirty = True
                each.writes = 0 if each.changed_after is not None else each.writes

    def _note_write(self, name: str, each: Dependency, path: Path, tick: int) -> None:
        """A log may be written again just as it was, so only for a steady file do the contents decide."""
        is_same = (each.is_steady or each.role is Role.MODULE) and each.is_same(path)
        if not is_same and (each.role is Role.MODULE or (each.role is Role.OPENED and each.is_steady)):
            if self._sources.root:
                self._edits = self._edits or [f"{label(name, each.role)} was edited"]
            if self._sources.root or each.role is Role.MODULE:
                return
        if not is_same:
            each.writes += not each.is_steady
            each.changed_after = tick if each.changed_after is None else each.changed_after
        each.renew(path)
        self._same_since[name], self._is_dirty = time.time(), True

    def _add(self, name: str, path: Path, role: Role, **state: int) -> None:
        files = self.record.files
        if name not in files and len(files) < _MAX_FILES and path not in self._sources.watched:
            files[name], self._is_dirty = Dependency(role, str(path), **state), True  # type: ignore[arg-type]
            files[name].is_steady |= role is Role.PROGRAM
            files[name].renew(None if files[name].is_own else path)
            self._same_since[name] = time.time()
        elif name in files and list(Role).index(role) < list(Role).index(files[name].role):
            files[name].role, files[name].stamp, self._is_dirty = role, None, True
            files[name].renew(path)

    def _add_used(self, path: Path, seen: Sequence[int] | None, started: float) -> None:
        name = name_of(path, self._sources)
        if seen is None:
            if name in self.record.files and not (each := self.record.files[name]).is_own:
                each.writes, each.changed_after, self._is_dirty = OWN, None, True
        elif path.is_file() and not str(path).startswith(_NO_FILES) and ".parsimo" not in name:
            role, is_known = _role_of(path), name in self.record.files
            if seen and not _is_of_the_system(path):
                role = Role.MODULE if path.name.endswith(tuple(all_suffixes())) else Role.OPENED
            is_written = role is not Role.MODULE and path.stat().st_mtime >= started  # by a program, say
            self._add(name, path, role, writes=OWN * is_written, is_steady=not is_written)
            if (
                role is Role.MODULE
                and tuple(seen) != stamp(path)
                and not is_known
                and name in self.record.files
            ):
                added = self.record.files[name]
                added.stamp, added.digest = (seen[0], seen[1]), None

    def _add_accessed(self) -> None:
        sources, since = self._sources, self._began
        if sources.root is None:
            return
        for folder in self._folders:
            for path, status in accessed(folder, since):
                role = Role.NEARBY if _is_of_the_system(path) else Role.IN_FOLDER
                self._add_found(name_of(path, sources), path, status, role)
        found = {
            name_of(path, sources): (path, status)
            for folder in (*sources.nearby, *self._folders_of_scripts())
            for path, status in accessed(folder, since)
            if path not in sources.unrelated and path not in sources.watched
        }
        for folder in map(
            Path, reversed((sources.search_path or os.environ.get("PATH", "")).split(os.pathsep))
        ):
            for path, status in accessed(folder, since, deep=False) if folder.is_absolute() else ():
                found[ON_PATH + path.name] = path, status
        found = {name: each for name, each in found.items() if _is_reached(name, each[0], sources)}
        words = words_in([*sources.texts, *known_texts(self.record, sources)])
        while mentioned := [name for name in found if _is_mentioned(name, words)]:
            for name in mentioned:
                path, status = found.pop(name)
                self._add_found(name, path, status, Role.MENTIONED)
                words |= set() if _is_of_the_system(path) else words_in([text_of(path)])
        for name, (path, status) in found.items():
            self._add_found(name, path, status, Role.NEARBY)

    def _add_found(self, name: str, path: Path, status: os.stat_result, role: Role) -> None:
        is_written = status.st_mtime >= self._began
        self._add(name, path, role, writes=OWN * is_written, is_steady=not is_written)

    def _folders_of_scripts(self) -> set[Path]:
        """A script outside the study's folder may import or read what lies beside it."""
        scripts = (Path(each.path).resolve() for each in self.record.files.values() if each.role in _URGENT)
        return {
            each.parent
            for each in scripts
            if not _is_of_the_system(each) and not each.is_relative_to(self._sources.root or "")
            if _is_narrow(each.parent, self._sources) and (each.suffix == ".py" or text_of(each)[:2] == "#!")
        }

    def _save(self) -> None:
        self._journal.write(meta={"used": self.record.to_plain()})
        self._is_dirty = False


def declared(sources: Sources) -> Iterator[tuple[str, Path, Role]]:
    """The programs, files and folders that the simulation names."""
    for program in sources.programs:
        if path := sources.locate(program):
            yield name_of(path, sources) if os.sep in program else ON_PATH + program, path, Role.PROGRAM
    for path in sources.named():
        if path.is_file() and not str(path).startswith(_NO_FILES):
            yield name_of(path, sources), path, _role_of(path)
        elif path.is_dir() and _is_narrow(path, sources):
            yield name_of(path, sources), path, Role.NEARBY if _is_of_the_system(path) else Role.MENTIONED


def known_texts(record: Dependencies, sources: Sources) -> Iterator[str]:
    """Of the scripts and inputs that the runs are known to read."""
    used = (
        find(name, sources) for name, each in record.files.items() if each.role in _URGENT and not each.is_own
    )
    return (text_of(path) for path in (*sources.watched, *used) if path and not _is_of_the_system(path))


def _role_of(path: Path) -> Role:
    if os.access(path, os.X_OK) and (_is_of_the_system(path) or text_of(path)[:2] in ("", "#!")):
        return Role.PROGRAM
    return Role.NEARBY if _is_of_the_system(path) else Role.DATA


def _is_of_the_system(path: Path) -> bool:
    settings = (f"{Path.home() / each}{os.sep}" for each in (".cache", ".config"))
    environment = [os.path.join(sys.prefix, "")] * (sys.prefix != sys.base_prefix)  # noqa: PTH118
    return str(path).startswith((*_SYSTEM, *settings, *environment))


def _is_narrow(folder: Path, sources: Sources) -> bool:
    """A folder that holds the study, or everybody's temporary files, says nothing of what the runs read."""
    wide = (sources.root or Path.cwd(), Path.home(), Path(tempfile.gettempdir()))
    return not any(each.is_relative_to(folder) for each in wide) and not f"{folder}/".startswith(_NO_FILES)


def _is_reached(name: str, path: Path, sources: Sources) -> bool:
    """Not a program that another hides, nor the file or the report of another study."""
    if name.startswith(ON_PATH):
        return find(name, sources) == path
    return path.suffix not in (".toml", ".html") or not path.with_suffix(".parsimo").is_dir()


def _is_mentioned(name: str, words: set[str]) -> bool:
    path = Path(name.removeprefix(ON_PATH))
    is_module = path.suffix in (".py", ".m", ".jl", ".so")
    return (
        path.name in words
        or (is_module and path.stem in words)
        or (not path.is_absolute() and path.parent.name in words - {""})
    )
