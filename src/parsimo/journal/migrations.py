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
    if "simulation" in meta and "used" not in meta:  # release 0.1.0 left out the digests of some constants
        parts = {
            f"the constant {name}": hashlib.sha256(json.dumps(value).encode()).hexdigest()
            for name, value in conditions.every_constant.items()
        }
        database.execute(
            "REPLACE INTO meta VALUES ('simulation', ?)", [plain.dumps(parts | meta["simulation"])]
        )


MIGRATIONS = (_to_format_1, _to_format_2, _to_format_3)
FORMAT_VERSION = len(MIGRATIONS)


def migrate(database: sqlite3.Connection, version: int) -> None:
    """Within the caller's transaction, so that a kill leaves the old format whole."""
    for step in MIGRATIONS[version:]:
        step(database)
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
