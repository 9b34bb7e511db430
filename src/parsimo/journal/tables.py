"""The journal's tables in each format, and records as their rows. docs/architecture.md describes them."""

import json
import sqlite3
import sys
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from parsimo.journal import plain
from parsimo.journal.record import Origin, Record, Status
from parsimo.problem.curves import Curve

APPLICATION_ID = 0x5052534D  # "PRSM"
# Each entry makes a format from the one before, so a new journal and an old one end up alike.
MIGRATIONS = (
    (
        "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
        """CREATE TABLE trials (
        id INTEGER PRIMARY KEY, design TEXT NOT NULL, origin TEXT NOT NULL, phase TEXT NOT NULL,
        asked INTEGER NOT NULL, told INTEGER, status TEXT NOT NULL, outputs TEXT NOT NULL,
        reason TEXT, detail TEXT NOT NULL, started REAL, finished REAL, worker TEXT, attempts INTEGER NOT NULL
    )""",
        """CREATE TABLE diagnostics (
        tick INTEGER NOT NULL, position INTEGER NOT NULL, entry TEXT NOT NULL, PRIMARY KEY (tick, position)
    ) WITHOUT ROWID""",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
    (
        *(
            f"ALTER TABLE trials ADD COLUMN {name} TEXT"
            for name in ("cases", "inputs", "fidelity", "absent", "handles")
        ),
        """CREATE TABLE curves (
        trial INTEGER NOT NULL, key TEXT NOT NULL, x BLOB, y BLOB NOT NULL, PRIMARY KEY (trial, key)
    )""",
    ),
)
FORMAT_VERSION = len(MIGRATIONS)
COLUMNS = [each.name for each in fields(Record)]
_OPTIONAL_JSON = ("cases", "absent", "handles")
_DOUBLE = "<f8"


def migrate(database: sqlite3.Connection, version: int) -> None:
    """Within the caller's transaction, so that a kill leaves the old format whole."""
    for statements in MIGRATIONS[version:]:
        for statement in statements:
            database.execute(statement)
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def to_row(record: Record) -> list[Any]:
    row = {name: getattr(record, name) for name in COLUMNS}
    row |= {"design": plain.dumps(record.design), "outputs": plain.dumps(record.without_curves().outputs)}
    return list(
        (row | {name: plain.dumps(row[name]) for name in _OPTIONAL_JSON if row[name] is not None}).values()
    )


def from_row(row: tuple[Any, ...]) -> Record:
    """The row of an older format lacks the last columns."""
    entries = dict(zip(COLUMNS, row, strict=False))
    try:
        entries.update(
            {name: json.loads(entries[name]) for name in _OPTIONAL_JSON if entries.get(name)},
            design=_named(entries["design"]),
            outputs=_named(entries["outputs"]),
            origin=Origin(entries["origin"]),
            status=Status(entries["status"]),
        )
    except (ValueError, TypeError, AttributeError):
        raise sqlite3.DatabaseError(f"trial {entries['id']} cannot be read") from None
    return Record(**entries)


def to_curve_rows(record: Record) -> Iterator[tuple[int, str, bytes | None, bytes]]:
    for key, curve in record.outputs.items():
        if isinstance(curve, Curve):
            x = None if curve.abscissa is None else curve.abscissa.astype(_DOUBLE).tobytes()
            yield record.id, key, x, curve.y.astype(_DOUBLE).tobytes()


def from_curve_row(row: tuple[bytes | None, bytes] | None, id: int) -> Curve:
    if row is None or not row[1] or len(row[1]) % 8 or (row[0] is not None and len(row[0]) != len(row[1])):
        raise sqlite3.DatabaseError(f"a curve of trial {id} cannot be read")
    x, y = row
    return Curve(np.frombuffer(y, _DOUBLE), None if x is None else np.frombuffer(x, _DOUBLE))


def _named(text: str) -> dict[str, Any]:
    # One copy of each name serves all rows, which halves the memory of a long history.
    return {sys.intern(name): value for name, value in json.loads(text).items()}
