"""How each format of the journal is made from the one before, so that a new journal and an old one end up alike."""

import hashlib
import json
import sqlite3

from parsimo.journal import plain
from parsimo.problem.conditions import Conditions

APPLICATION_ID = 0x5052534D  # "PRSM"


def _to_format_1(database: sqlite3.Connection) -> None:
    database.execute("CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
    database.execute("""CREATE TABLE trials (
        id INTEGER PRIMARY KEY, design TEXT NOT NULL, origin TEXT NOT NULL, phase TEXT NOT NULL,
        asked INTEGER NOT NULL, told INTEGER, status TEXT NOT NULL, outputs TEXT NOT NULL,
        reason TEXT, detail TEXT NOT NULL, started REAL, finished REAL, worker TEXT, attempts INTEGER NOT NULL
    )""")
    database.execute("""CREATE TABLE diagnostics (
        tick INTEGER NOT NULL, position INTEGER NOT NULL, entry TEXT NOT NULL, PRIMARY KEY (tick, position)
    ) WITHOUT ROWID""")
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")


def _to_format_2(database: sqlite3.Connection) -> None:
    for name in ("cases", "inputs", "fidelity", "absent", "handles"):
        database.execute(f"ALTER TABLE trials ADD COLUMN {name} TEXT")
    database.execute("""CREATE TABLE curves (
        trial INTEGER NOT NULL, key TEXT NOT NULL, x BLOB, y BLOB NOT NULL, PRIMARY KEY (trial, key)
    )""")


def _to_format_3(database: sqlite3.Connection) -> None:
    """Each trial gets its level's name and its settings, from the problem that was last run."""
    database.execute("ALTER TABLE trials RENAME COLUMN absent TO case_settings")  # it was never filled
    database.execute("ALTER TABLE trials ADD COLUMN level_settings TEXT")
    meta = {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM meta")}
    conditions = Conditions.from_plain(meta.get("problem", {}))
    database.execute("UPDATE trials SET fidelity = ? WHERE fidelity IS NULL", [conditions.truth])
    for level in conditions.levels:
        settings = plain.dumps(conditions.of_level(level))
        database.execute("UPDATE trials SET level_settings = ? WHERE fidelity = ?", [settings, level])
    if conditions.cases:
        database.execute("UPDATE trials SET case_settings = ?", [plain.dumps(conditions.case_settings)])
    if "simulation" in meta:  # format 2 left out the digests of some constants
        parts = {
            f"the constant {name}": hashlib.sha256(json.dumps(value).encode()).hexdigest()
            for name, value in conditions.every_constant.items()
        }
        _put(database, "simulation", parts | meta["simulation"])
    if "data" in meta:  # digests of the files that the simulation names; of a large one, only its size
        unknown = {"role": "mentioned", "path": "", "stamp": [-1, -1]}
        files = {
            name: unknown | {"digest": each[:32]} for name, each in meta["data"].items() if len(each) > 32
        }
        _put(database, "used", {"files": files})
        database.execute("DELETE FROM meta WHERE key = 'data'")
    # The runs of format 1 left no manifests. Those are made by the first reread, as that needs the study file.
    runs = database.execute("SELECT id FROM trials WHERE worker NOTNULL AND inputs ISNULL").fetchall()
    if runs and "simulation" in meta:
        _put(database, "without_manifests", [id for (id,) in runs])


def _to_format_4(database: sqlite3.Connection) -> None:
    for name in ("planned", "censored", "notes", "corrections"):
        database.execute(f"ALTER TABLE trials ADD COLUMN {name} TEXT")


def _put(database: sqlite3.Connection, key: str, value: object) -> None:
    database.execute("REPLACE INTO meta VALUES (?, ?)", [key, plain.dumps(value)])


MIGRATIONS = (_to_format_1, _to_format_2, _to_format_3, _to_format_4)
FORMAT_VERSION = len(MIGRATIONS)


def migrate(database: sqlite3.Connection) -> None:
    """Within the caller's transaction, so that a kill leaves the old format whole."""
    version = database.execute("PRAGMA user_version").fetchone()[0]
    for number, step in enumerate(MIGRATIONS[version:], version + 1):
        step(database)
        database.execute(f"PRAGMA user_version = {number}")
