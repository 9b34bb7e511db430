"""Reads what an output is to match: a number, or a table of abscissa, value and perhaps sigma."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from parsimo.errors import InputError, suggest
from parsimo.files.spelling import NO_VALUE, Mark, decimal_mark, read_number
from parsimo.files.tables import Row, fold, open_numbers
from parsimo.problem.conditions import ONLY_CASE
from parsimo.problem.measurements import Measured
from parsimo.problem.variables import is_number

MAX_POINTS = 50_000  # they are stored with the study
_COLUMNS = ("the abscissa", "the value", "sigma")
_DECIMAL_HINT = "Save the table with more or fewer than three decimals in some number"


def read_match(given: Any, folder: Path, sigma: float | None, *, log: bool) -> dict[str, Measured]:
    """By case. A file's name starts from `folder`."""
    by_case = given if isinstance(given, dict) and given else {ONLY_CASE: given}
    return {case: _measured(each, folder, sigma, log) for case, each in by_case.items()}


def _measured(given: Any, folder: Path, sigma: float | None, log: bool) -> Measured:
    sigmas = None if sigma is None else [sigma]
    if is_number(given) and math.isfinite(given):
        return Measured([float(given)], None, sigmas, log)
    if not isinstance(given, str) or not given.isprintable():
        raise InputError(f'match must be a number, or a file such as "measured.csv", not {given!r}')
    if not (path := folder / given).is_file():
        others = [each.name for each in path.parent.glob("*") if each.is_file()]
        raise InputError(f"match: there is no file {given!r}. {suggest(path.name, others)}")
    try:
        abscissae, values, *own = map(list, zip(*_read(path), strict=True))
        if own and sigmas:
            raise InputError("its third column is sigma; remove that, or sigma from the study file")
        return Measured(values, abscissae, own[0] if own else sigmas, log)
    except InputError as error:
        raise InputError(f"match: {given}: {error}") from None


def _read(path: Path) -> list[list[float]]:
    table = open_numbers(path)
    rows: list[Row] = []
    for line, cells in table.rows():
        if len(rows) == MAX_POINTS:
            raise InputError(f"it has more than {MAX_POINTS:,} rows; thin them out")
        rows.append(
            (
                line,
                ["" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in cells],
            )
        )
    used = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell != ""})
    counts = [str(cells[0]) for _, cells in rows]
    if table.header[:1] == [""] and len(used) > 2 and used[0] == 0 and all(map(str.isdecimal, counts)):
        used = used[1:]  # the index that pandas writes under no heading
    if (
        "sigma" in [fold(heading) for i, heading in enumerate(table.header) if i in used[:2]]
        and len(used) == 3
    ):
        raise InputError("its columns go by their order, so sigma must be the third")
    if not rows or len(used) not in (2, 3):
        found = f"{len(used)} column{'s' * (len(used) != 1)}" if rows else "no rows of two or more numbers"
        raise InputError(f"it has {found}, where the abscissa, the value and perhaps sigma belong")
    rows = [(line, [cells[i] if i < len(cells) else "" for i in used]) for line, cells in rows]
    texts = ((line, cell) for line, cells in rows for cell in cells if isinstance(cell, str))
    mark = decimal_mark(texts, table.delimiter, _DECIMAL_HINT)
    if not (points := [point for line, cells in rows if (point := _point(line, cells, mark))]):
        raise InputError("none of its rows has a value")
    return points


def _point(line: int, cells: Sequence[Any], mark: Mark) -> list[float]:
    """Empty where the value is marked as missing."""
    numbers = [_number(cell, mark) for cell in cells]
    if (
        numbers[0] is not None
        and numbers[1] is None
        and re.fullmatch(f"nan|{NO_VALUE.pattern}", fold(str(cells[1])))
    ):
        return []
    for name, cell, number in zip(_COLUMNS, cells, numbers, strict=False):
        if number is None:
            raise InputError(
                f"line {line}: {name} is {'empty' if cell == '' else repr(str(cell))}, where a number belongs"
            )
        if name == "sigma" and number <= 0:
            raise InputError(f"line {line}: sigma must be above 0, not {cell}")
    return [each for each in numbers if each is not None]


def _number(cell: Any, mark: Mark) -> float | None:
    number = read_number(cell.removeprefix("'"), mark) if isinstance(cell, str) else cell
    return float(number) if is_number(number) and math.isfinite(number) else None
