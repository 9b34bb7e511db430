"""Reads the table of a catalogue, as `import` reads one."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from parsimo.common.numbers import Mark, read_number
from parsimo.errors import InputError
from parsimo.files.export import unguard
from parsimo.files.spelling import NO_VALUE, decimal_mark
from parsimo.files.tables import SavedTable, cell_at, fold, open_table
from parsimo.problem import catalogue
from parsimo.problem.variables import Value
from parsimo.simulation.readers.totals import TOTAL

_UNIT = re.compile(r"\s*(\[[^\]]*\]|\([^)]*\))$")
_WHOLE = re.compile(r"-?(0|[1-9]\d{0,14})")
_HINT = "Write one number of the table so that it can be read only one way, such as 0.5"


def Catalogue(
    table: Any, id: str | None = None, columns: Iterable[str] | None = None, *, when: str | None = None
) -> catalogue.Catalogue:
    """One row of a table, such as a steel section. In a design it is the row's id, and its columns are `section.area`.

    Args:
        table: The path of a CSV or xlsx file, a pandas DataFrame, a dict of columns, or a list of rows as dicts.
        id: The column that names the rows. By default it is the first.
        columns: Those that describe a row to the models. By default all do, but for free text.
        when: A condition on other variables, under which a design has this one.

    Examples:
        >>> pumps = parsimo.Catalogue({"name": ["S", "M", "L"], "flow": [2, 5, 9]}, id="name")
        >>> parsimo.minimize(lambda it: abs(it["pump.flow"] - 6), {"pump": pumps}, budget=3).x
        {'pump': 'M', 'pump.flow': 5}
    """
    columns = None if columns is None else [columns] if isinstance(columns, str) else list(columns)
    is_path = isinstance(table, str | os.PathLike)
    return catalogue.Catalogue(_read(table, id, columns) if is_path else table, id, columns, when=when)


def _read(
    path: str | os.PathLike[str], id: str | None, columns: Iterable[str] | None
) -> dict[str, list[Value]]:
    """By column. A heading such as `area [cm2]` gives the name `area`."""
    names = [each for each in (id, *(columns or ())) if isinstance(each, str)]
    try:
        return _columns(open_table(Path(path), names), id, names)
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from None


def _columns(table: SavedTable, id: str | None, names: Sequence[str]) -> dict[str, list[Value]]:
    spelt = {fold(name): name for name in names}
    header = [
        spelt.get(fold(each)) or spelt.get(fold(bare := _UNIT.sub("", each)), bare) for each in table.header
    ]
    if twice := [each for place, each in enumerate(header) if each and each in header[:place]]:
        raise InputError(f"two columns are headed {twice[0]!r}; rename one")
    places, rows = {name: place for place, name in enumerate(header) if name}, list(table.rows())
    for line, cells in rows:
        if len(cells) != len(header):
            table.check_width(cells, f"line {line}")
    key = places.get(id or "", min(places.values(), default=0))
    if rows and _is_units(rows[0][1], rows[-1][1], key):
        del rows[0]
    if rows and TOTAL.fullmatch(last := str(cell_at(rows[-1][1], key)).strip()):
        raise InputError(
            f"line {rows[-1][0]} is named {last!r}. Remove it if it is a sum, or else move it up"
        )
    found = {
        name: _without_unit([cell_at(row, place) for _, row in rows], table.header[place] * (place != key))
        for name, place in places.items()
    }
    others = [each for name, each in found.items() if places[name] != key]
    texts = (
        (line, cell.strip())
        for column in others
        for (line, _), cell in zip(rows, column, strict=True)
        if isinstance(cell, str)
    )
    mark = decimal_mark(texts, table.delimiter, _HINT)
    return {name: _ids(each) if places[name] == key else _values(each, mark) for name, each in found.items()}


def _without_unit(cells: list[Any], heading: str) -> list[Any]:
    """As `20 mm` under `bore [mm]`."""
    if not (unit := (found := _UNIT.search(heading)) and found[1][1:-1]):
        return cells
    after_number = re.compile(rf"(?<=\d)\s*{re.escape(unit)}\s*$")
    return [after_number.sub("", each) if isinstance(each, str) else each for each in cells]


def _is_units(first: Sequence[Any], last: Sequence[Any], key: int) -> bool:
    def numbers(cells: Sequence[Any]) -> int:
        return sum(
            not isinstance(each, str) or bool(re.match(r"\s*[-+.,]*\d+(?!/\D)", each)) for each in cells
        )

    return (
        not numbers(first)
        and numbers(last) > 0
        and not re.search(r"\w", _UNIT.sub("", str(cell_at(first, key))))
    )


def _ids(cells: Sequence[Any]) -> list[Value]:
    texts = [
        unguard(str(int(each) if isinstance(each, float) and each.is_integer() else each).strip())
        for each in cells
    ]
    return list(map(int, texts)) if all(map(_WHOLE.fullmatch, texts)) else list(texts)


def _values(cells: Sequence[Any], mark: Mark) -> list[Value]:
    """Numbers, if most cells are. Whole ones stay whole, as a solver may need that of a count."""
    texts = [str(each).strip() for each in cells]
    if all(map(_WHOLE.fullmatch, texts)):
        return list(map(int, texts))
    with suppress(ValueError):  # most columns are plain, and a long one is read ten times as fast
        if mark == "." and not any("_" in each for each in texts):
            return list(map(float, texts))
    numbers = [
        read_number(text, mark if isinstance(cell, str) else ".")
        for cell, text in zip(cells, texts, strict=True)
    ]
    if 2 * sum(each is not None for each in numbers) < sum(map(bool, texts)):
        return [unguard(text) or None for text in texts]
    return [
        (None if NO_VALUE.fullmatch(fold(text)) else text) if number is None else number
        for number, text in zip(numbers, texts, strict=True)
    ]
