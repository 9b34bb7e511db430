"""The journal's records as the rows of its tables, which docs/architecture.md describes."""

import json
import sqlite3
import sys
from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np

from parsimo.journal import plain
from parsimo.journal.record import Origin, Record, TrialStatus
from parsimo.problem.curves import Curve
from parsimo.simulation.job import KeyRange

COLUMNS = [each.name for each in fields(Record) if each.name != "extents"]
SELECT = f"SELECT {', '.join(COLUMNS)} FROM trials"
REPLACE = f"REPLACE INTO trials ({', '.join(COLUMNS)}) VALUES ({', '.join('?' * len(COLUMNS))})"
REPLACE_CURVE = "REPLACE INTO curves VALUES (?, ?, ?, ?)"
_OPTIONAL_JSON = ("cases", "handles", "case_settings", "level_settings", "planned", "censored", "corrections")
_DOUBLE = "<f8"
_EXTENTS = ""  # their key among the outputs, none of which can have that name


def to_row(record: Record) -> list[Any]:
    outputs = {**record.without_curves().outputs, **({_EXTENTS: record.extents} if record.extents else {})}
    row = {name: getattr(record, name) for name in COLUMNS} | {"outputs": outputs}
    as_json = ("design", "outputs", *(name for name in _OPTIONAL_JSON if row[name] is not None))
    return [plain.dumps(value) if name in as_json else value for name, value in row.items()]


def from_row(row: tuple[Any, ...]) -> Record:
    entries = dict(zip(COLUMNS, row, strict=True))
    try:
        entries.update(
            {name: json.loads(entries[name]) for name in _OPTIONAL_JSON if entries[name]},
            design=_named(entries["design"]),
            outputs=_named(entries["outputs"]),
            origin=Origin(entries["origin"]),
            status=TrialStatus(entries["status"]),
        )
        if extents := entries["outputs"].pop(_EXTENTS, None):
            entries["extents"] = {sys.intern(key): KeyRange(*each) for key, each in extents.items()}
    except (ValueError, TypeError, AttributeError):
        raise sqlite3.DatabaseError(f"trial {entries['id']} cannot be read") from None
    return Record(**entries)


def to_curve_rows(record: Record) -> Iterator[tuple[int, str, bytes | str | None, bytes]]:
    for key, curve in record.outputs.items():
        if isinstance(curve, Curve):
            x = None if curve.abscissa is None else curve.abscissa.astype(_DOUBLE).tobytes()
            yield (
                record.id,
                key,
                _joined(curve.names) if curve.names else x,
                curve.y.astype(_DOUBLE).tobytes(),
            )


def from_curve_row(row: tuple[Any, bytes] | None, id: int) -> Curve:
    if row and isinstance(row[0], str) and row[1] and not len(row[1]) % (8 * len(names := _parted(row[0]))):
        return Curve(np.frombuffer(row[1], _DOUBLE), names=names)
    if row is None or not row[1] or len(row[1]) % 8 or (row[0] is not None and len(row[0]) != len(row[1])):
        raise sqlite3.DatabaseError(f"a curve of trial {id} cannot be read")
    x, y = row
    return Curve(np.frombuffer(y, _DOUBLE), None if x is None else np.frombuffer(x, _DOUBLE))


@lru_cache(16)
def _joined(names: tuple[str, ...]) -> str:
    return plain.dumps(names)


@lru_cache(16)
def _parted(text: str) -> tuple[str, ...]:
    return tuple(json.loads(text))


def _named(text: str) -> dict[str, Any]:
    # One copy of each name serves all rows, which halves the memory of a long history.
    return {sys.intern(name): value for name, value in json.loads(text).items()}
