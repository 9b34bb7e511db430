"""The SQLite file that holds a study. docs/architecture.md describes the format."""

import json
import sqlite3
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, Self

from parsimo.errors import InputError, StudyError
from parsimo.journal import plain
from parsimo.journal.ownership import Heartbeat, Owner
from parsimo.journal.record import Origin, Record, Status

FORMAT_VERSION = 1
FILE_NAME = "journal.db"
RUNS = "runs"
_APPLICATION_ID = 0x5052534D  # "PRSM"
_BUSY_SECONDS = 600  # a result is worth a long wait for a slow reader
_PAGE = 2000  # rows per read, so that no reader holds up the writer for long
_COLUMNS = [each.name for each in fields(Record)]
_SCHEMA = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE trials (
        id INTEGER PRIMARY KEY, design TEXT NOT NULL, origin TEXT NOT NULL, phase TEXT NOT NULL,
        asked INTEGER NOT NULL, told INTEGER, status TEXT NOT NULL, outputs TEXT NOT NULL,
        reason TEXT, detail TEXT NOT NULL, started REAL, finished REAL, worker TEXT, attempts INTEGER NOT NULL
    )""",
    """CREATE TABLE diagnostics (
        tick INTEGER NOT NULL, position INTEGER NOT NULL, entry TEXT NOT NULL, PRIMARY KEY (tick, position)
    ) WITHOUT ROWID""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class Journal:
    """Any number of readers, and one writer. A write is on disk when the call returns."""

    def __init__(self, folder: Path | None, mode: str) -> None:
        """Use `read` or `claim`."""
        self.folder = folder
        self.owner: Owner | None = None
        self._heartbeat: Heartbeat | None = None
        self._path = folder / FILE_NAME if folder else None
        with self._explained():
            uri = f"{self._path.as_uri()}?mode={mode}" if self._path else "file::memory:"
            self._database = sqlite3.connect(
                uri, uri=True, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
        try:
            if not self._has_tables() and mode == "rw":  # a study killed as it began reads as an empty one
                self._database.close()
                self._database = Journal.claim(None)._database
        except BaseException:
            self._database.close()
            raise

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Opens a study to look at, even while it runs. One that has not begun reads as empty."""
        if not (folder / FILE_NAME).exists():
            return cls.claim(None)
        # Not "ro": after a crash, even a reader must be able to roll back the unfinished write.
        return cls(folder.absolute(), "rw")

    @classmethod
    def claim(cls, folder: Path | None, *, running: bool = False) -> Self:
        """Opens or creates a study as its only writer; in memory, without a folder."""
        if folder is not None:
            folder = folder.absolute()
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file, but a study is kept in a folder; give another path")
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot create the study's folder {folder}: {error.strerror}") from None
        journal = cls(folder, "rwc")
        try:
            journal._take_over(running)
        except BaseException:
            journal._database.close()
            raise
        return journal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._heartbeat:
            self._heartbeat.stop()
        if self.owner:
            with suppress(StudyError, sqlite3.Error):  # if this fails, the next writer finds us gone
                with self._transaction():
                    self._database.execute("DELETE FROM meta WHERE key = 'owner'")
                self._database.execute("PRAGMA journal_mode = DELETE")  # removes the spent rollback file
        self.owner = self._heartbeat = None
        self._database.close()

    @property
    def mark(self) -> str:
        """What the writer's processes carry, so that the next writer can end any that outlive it."""
        return self.owner.mark if self.owner else ""

    def run_folder(self, id: int) -> Path | None:
        return self.folder / RUNS / f"{id:06}" if self.folder else None

    def get(self, key: str, default: Any = None) -> Any:
        with self._explained():
            row = self._database.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
            return plain.loads(row[0]) if row else default

    def live_owner(self) -> Owner | None:
        """The process that is writing this study now."""
        owner = self._stored_owner()
        return owner if owner and self.folder and owner.is_alive(self.folder) else None

    def last_id(self) -> int:
        with self._explained():
            return self._database.execute("SELECT max(id) FROM trials").fetchone()[0] or 0

    def records(self) -> Iterator[Record]:
        query, last = f"SELECT {', '.join(_COLUMNS)} FROM trials WHERE id > ? ORDER BY id LIMIT {_PAGE}", 0
        while True:
            with self._explained():
                page = [_from_row(row) for row in self._database.execute(query, (last,)).fetchall()]
            if not page:
                return
            yield from page
            last = page[-1].id

    def diagnostics(self) -> list[dict[str, Any]]:
        with self._explained():
            rows = self._database.execute("SELECT entry FROM diagnostics ORDER BY tick, position").fetchall()
            return [plain.loads(entry) for (entry,) in rows]

    def write(
        self,
        records: Iterable[Record] = (),
        meta: Mapping[str, Any] | None = None,
        diagnostics: Iterable[tuple[int, int, Mapping[str, Any]]] = (),
    ) -> None:
        """Stores all of these or none."""
        with self._transaction():
            marks = ", ".join("?" * len(_COLUMNS))
            self._database.executemany(f"REPLACE INTO trials VALUES ({marks})", map(_to_row, records))
            if meta:
                self._put(meta)
            entries = ((tick, position, plain.dumps(entry)) for tick, position, entry in diagnostics)
            self._database.executemany("INSERT OR IGNORE INTO diagnostics VALUES (?, ?, ?)", entries)

    def _put(self, meta: Mapping[str, Any]) -> None:
        rows = [(key, plain.dumps(value)) for key, value in meta.items()]
        self._database.executemany("REPLACE INTO meta VALUES (?, ?)", rows)

    def _stored_owner(self) -> Owner | None:
        entry = self.get("owner")
        return Owner(**entry) if entry else None

    def _take_over(self, running: bool) -> None:
        with self._explained():
            # A rollback journal, as WAL does not work across hosts. Reusing its file halves a commit's cost.
            self._database.execute("PRAGMA journal_mode = PERSIST")
            self._database.execute(f"PRAGMA journal_size_limit = {1 << 20}")
            self._database.execute("PRAGMA synchronous = FULL")
        with self._transaction():
            if not self._database.execute("PRAGMA user_version").fetchone()[0]:
                for statement in _SCHEMA:
                    self._database.execute(statement)
            if self.folder is None:
                return
            if previous := self._stored_owner():
                previous.make_way(self.folder)
            owner = Owner.this_process(running)
            self._put({"owner": owner._asdict()})
            self._heartbeat = Heartbeat(self.folder)
        self.owner = owner

    def _has_tables(self) -> bool:
        """Refuses a file that is not a sound journal of a known format."""
        with self._explained():
            application, version, tables = self._database.execute(
                "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
                " FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if tables == 0:
                if self.folder and any((self.folder / RUNS).glob("*")):
                    raise sqlite3.DatabaseError("it is empty, though the study has run folders")
                return False
            if application != _APPLICATION_ID or version < 1:
                raise sqlite3.DatabaseError("it is not a Parsimo journal")
            if version > FORMAT_VERSION:
                raise StudyError(
                    f"{self._path} was written by a newer Parsimo (format {version}; this release reads up to "
                    f"{FORMAT_VERSION}). Upgrade Parsimo to open it. The file was left as it is."
                )
            if (verdict := self._database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
        return True

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained():
            try:
                self._database.execute("BEGIN IMMEDIATE")
                if self.owner and self._stored_owner() != self.owner:
                    raise StudyError(f"{self.folder} has been opened for writing elsewhere; go on from there")
                yield
                self._database.execute("COMMIT")
            finally:
                if self._database.in_transaction:
                    self._database.execute("ROLLBACK")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.ProgrammingError:
            raise StudyError("the study has been closed; open it again to go on") from None
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            if getattr(error, "sqlite_errorname", "").startswith(_PASSING_FAULTS):
                raise StudyError(
                    f"cannot use {self._path}: {error}. Every result recorded so far is kept. Check the free "
                    "space and the permissions there, then run the study again."
                ) from None
            raise StudyError(
                f"{self._path} is damaged ({error}). The file was left as it is. Restore a copy of it, or move "
                "its folder away to start afresh."
            ) from None


_PASSING_FAULTS = tuple(
    f"SQLITE_{name}" for name in ("FULL", "IOERR", "BUSY", "LOCKED", "CANTOPEN", "READONLY", "PERM", "NOMEM")
)


def _to_row(record: Record) -> list[Any]:
    row = {name: getattr(record, name) for name in _COLUMNS}
    return list(
        (row | {"design": plain.dumps(record.design), "outputs": plain.dumps(record.outputs)}).values()
    )


def _from_row(row: tuple[Any, ...]) -> Record:
    entries = dict(zip(_COLUMNS, row, strict=True))
    try:
        entries.update(
            design=_named(entries["design"]),
            outputs=_named(entries["outputs"]),
            origin=Origin(entries["origin"]),
            status=Status(entries["status"]),
        )
    except (ValueError, TypeError, AttributeError):
        raise sqlite3.DatabaseError(f"trial {entries['id']} cannot be read") from None
    return Record(**entries)


def _named(text: str) -> dict[str, Any]:
    # One copy of each name serves all rows, which halves the memory of a long history.
    return {sys.intern(name): value for name, value in json.loads(text).items()}
