"""The SQLite file that holds a study."""

import json
import re
import sqlite3
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeAlias

from parsimo.common.heartbeat import Heartbeat
from parsimo.errors import InputError, StudyError
from parsimo.journal import migrations, plain, tables
from parsimo.journal.locks import connect
from parsimo.journal.migrations import FORMAT_VERSION
from parsimo.journal.ownership import Owner, folder_identity, start_heartbeat
from parsimo.journal.record import Record, TrialStatus

Mask: TypeAlias = Callable[[Record, str], str]  # takes the secrets of a trial's runs out of a text

FILE_NAME = "journal.db"
RUNS = "runs"
_MEMORY = "file::memory:"
_FULL_DISK_WAITS = (1, 2, 4)  # seconds; a solver may be about to delete its scratch files
_DISK_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR")
_PASSING_FAULTS = tuple(
    f"SQLITE_{name}" for name in ("FULL", "IOERR", "BUSY", "LOCKED", "CANTOPEN", "READONLY", "PERM", "NOMEM")
)
_PAGE = 2000  # rows per read, so that no reader holds up the writer for long


class Journal:
    """Any number of readers, and one writer. A write is on disk when the call returns."""

    def __init__(self, folder: Path | None, mode: str) -> None:
        """Use `read` or `claim`."""
        self.folder, self._path = folder, folder / FILE_NAME if folder else None
        self.owner: Owner | None = None
        self.mask: Mask | None = None  # for what is read
        self._heartbeat: Heartbeat | None = None
        with self._explained():
            self._database = connect(f"{_uri(self._path)}?mode={mode}" if self._path else _MEMORY)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Opens a study to look at, even while it runs. One that has not begun reads as empty."""
        if not (folder / FILE_NAME).exists():
            _refuse_if_lost(folder)
            return cls.claim(None)
        # Not "ro": after a crash, even a reader must be able to roll back the unfinished write.
        with cls(folder.absolute(), "rw").closed_on_error() as journal:
            if journal._format(needs_trials=has_runs(folder)) < FORMAT_VERSION:
                journal._migrate_a_copy()
        return journal

    @classmethod
    def claim(cls, folder: Path | None, *, running: bool = False, rebuilding: bool = False) -> Self:
        """Opens or creates a study as its only writer; in memory, without a folder."""
        if folder is not None:
            folder = folder.absolute()
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file, but a study is kept in a folder; give another path")
            if not rebuilding and not (folder / FILE_NAME).exists():
                _refuse_if_lost(folder)
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot create the study's folder {folder}: {error.strerror}") from None
        with cls(folder, "rwc").closed_on_error() as journal:
            journal._format(needs_trials=folder is not None and not rebuilding and has_runs(folder))
            journal._take_over(running)
        return journal

    @contextmanager
    def closed_on_error(self) -> Iterator[Self]:
        try:
            yield self
        except BaseException:
            self.close()
            raise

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

    def run_folder(self, id: int, case: str = "") -> Path | None:
        return run_folder(self.folder, id, case) if self.folder else None

    def get(self, key: str, default: Any = None) -> Any:
        with self._explained():
            row = self._database.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
            return plain.loads(row[0]) if row else default

    def live_owner(self) -> Owner | None:
        """The process that is writing this study now."""
        owner = self._stored_owner()
        return owner if owner and self.folder and owner.is_alive(self.folder) else None

    def last_id(self) -> int:
        return self._value("SELECT max(id) FROM trials") or 0

    def last_tick(self) -> int:
        return self._value("SELECT max(coalesce(told, asked)) FROM trials") or 0

    def has_several_inputs(self) -> bool:
        """Whether its runs were simulated with different versions of the inputs."""
        query = "SELECT count(DISTINCT inputs) FROM trials WHERE inputs > '' AND status != 'discarded'"
        return self._value(query) > 1

    def has_corrections(self) -> bool:
        return self._value("SELECT count(corrections) FROM trials WHERE status != 'discarded'") > 0

    def with_handles(self) -> list[Record]:
        """The trials that have runs which may be going without any study's process."""
        return list(self._select("handles NOTNULL"))

    @property
    def identity(self) -> str:
        """It stays when the folder is moved, and differs in a copy."""
        return folder_identity(self.folder) if self.folder else ""

    def own_handles(self, record: Record) -> dict[str, Any]:
        """By case. Those that came with a copy of the folder are of the original's runs."""
        return {case: each for case, each in (record.handles or {}).items() if each["study"] == self.identity}

    def records(self, *statuses: TrialStatus) -> Iterator[Record]:
        """All, or those with one of these statuses. Their curves are left in the journal; see `whole`."""
        listed = ", ".join(f"'{each}'" for each in statuses)
        return (_masked(each, self.mask) for each in self._select(f"status IN ({listed})" if listed else "1"))

    def mask_for_good(self, mask: Mask) -> None:
        """In the stored failures, as the study file may one day no longer tell what was secret."""
        self.write([new for old in self._select("reason NOTNULL") if (new := _masked(old, mask)) != old])

    def whole(self, record: Record) -> Record:
        """The record with its curves."""
        if None not in record.outputs.values():
            return record
        query, outputs = "SELECT x, y FROM curves WHERE trial = ? AND key = ?", dict(record.outputs)
        with self._explained():
            for key in [key for key, value in outputs.items() if value is None]:
                row = self._database.execute(query, (record.id, key)).fetchone()
                outputs[key] = tables.from_curve_row(row, record.id)
        return replace(record, outputs=outputs)

    def back_up(self, name: str) -> None:
        """Copies the journal as it stands, into its folder."""
        assert self.folder is not None
        (self.folder / name).touch((self.folder / FILE_NAME).stat().st_mode & 0o777)
        with self._explained():
            self._database.execute("VACUUM INTO ?", (str(self.folder / name),))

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
        entries = [(tick, position, plain.dumps(entry)) for tick, position, entry in diagnostics]
        waits = list(_FULL_DISK_WAITS) if isinstance(records, Collection) and not sys.exception() else []
        while True:
            try:
                with self._transaction():
                    for record in records:
                        self._database.execute(tables.REPLACE, tables.to_row(record))
                        self._database.executemany(tables.REPLACE_CURVE, tables.to_curve_rows(record))
                    self._put(meta or {})
                    self._database.executemany("INSERT OR IGNORE INTO diagnostics VALUES (?, ?, ?)", entries)
                return
            except StudyError as error:
                if not (waits and _code(error.__context__).startswith(_DISK_FAULTS)):
                    raise
            time.sleep(waits.pop(0))

    def _value(self, query: str) -> Any:
        with self._explained():
            return self._database.execute(query).fetchone()[0]

    def _select(self, condition: str) -> Iterator[Record]:
        query, last = f"{tables.SELECT} WHERE id > ? AND {condition} ORDER BY id LIMIT {_PAGE}", 0
        while True:
            with self._explained():
                page = [tables.from_row(row) for row in self._database.execute(query, (last,)).fetchall()]
            if not page:
                return
            yield from page
            last = page[-1].id

    def _migrate_a_copy(self) -> None:
        """In memory, as a reader leaves the file to the release that wrote it."""
        with self._explained():
            self._database.backup(copy := connect(_MEMORY))
            self._database.close()
            self._database = copy
            migrations.migrate(copy)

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
            if self._value("PRAGMA user_version") and self.folder and (previous := self._stored_owner()):
                previous.make_way(self.folder)
            migrations.migrate(self._database)
            if self.folder is None:
                return
            owner = Owner.this_process(running)
            self._put({"owner": owner._asdict()})
            self._heartbeat = start_heartbeat(self.folder)
        self.owner = owner

    def _format(self, *, needs_trials: bool) -> int:
        """0 for an empty file. Refuses one that is not a sound journal of a known format."""
        with self._explained():
            application, version, count = self._database.execute(
                "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
                " FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if count and (application != migrations.APPLICATION_ID or version < 1):
                raise sqlite3.DatabaseError("it is not a Parsimo journal")
            if version > FORMAT_VERSION:
                raise StudyError(
                    f"{self._path} was written by a newer Parsimo (format {version}; this release reads up to "
                    f"{FORMAT_VERSION}). Upgrade Parsimo to open it. The file was left as it is."
                )
            if (verdict := self._value("PRAGMA quick_check(1)")) != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
            if needs_trials and not (count and self.last_id()):  # as when a rebuild was cut short
                raise sqlite3.DatabaseError("it is empty, though the study has run folders")
        return version

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained():
            try:
                if self.owner and self._path and not self._path.exists():
                    raise sqlite3.OperationalError("it is gone")
                # The lock is taken now, as a commit that waits for one reader would shut out all others.
                self._database.execute("BEGIN EXCLUSIVE")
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
            is_gone = _code(error) == "SQLITE_READONLY_DBMOVED" or (self._path and not self._path.exists())
            if self.owner and is_gone:
                raise StudyError(
                    f"{self._path} was deleted or moved while the study ran, and the results are no longer there. "
                    "Put it back if you have it. If not, parsimo reread rebuilds it from any run folders that are left."
                ) from None
            if _code(error).startswith(_PASSING_FAULTS):
                raise StudyError(
                    f"cannot use {self._path}: {error}. Every result recorded so far is kept. Check the free "
                    "space and the permissions there, and that no other program holds it, then run the study again."
                ) from None
            raise StudyError(
                f"{self._path} is damaged ({error}). The file was left as it is. Restore a copy of it; or move it "
                "away, and rebuild it from the run folders with parsimo reread."
            ) from None


def run_folder(results: Path, id: int, case: str = "") -> Path:
    return results / RUNS / f"{id:06}" / case


def has_runs(folder: Path) -> bool:
    return any((folder / RUNS).glob("*"))


def _masked(record: Record, mask: Mask | None) -> Record:
    if mask is None or record.reason is None:
        return record
    return replace(record, reason=mask(record, record.reason), detail=mask(record, record.detail))


def _refuse_if_lost(folder: Path) -> None:
    if has_runs(folder):
        raise StudyError(
            f"{folder} has run folders but no {FILE_NAME}. Put it back if you have it, or rebuild it from the "
            "folders with parsimo reread. To start again, move the whole folder away."
        )


def _code(error: BaseException | None) -> str:
    return getattr(error, "sqlite_errorname", "")


def _uri(path: Path) -> str:
    """SQLite takes the server of a Windows share only as a part of the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())
