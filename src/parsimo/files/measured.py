"""Reads what an output is to match: a number, or the abscissae, values and sigmas or weights of a table."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from parsimo.common.checks import finite
from parsimo.common.numbers import MARKS, Mark, read_number
from parsimo.errors import InputError, suggest
from parsimo.files.measured_columns import Roles, column_of, roles_of
from parsimo.files.measured_table import MeasuredTable, find_table
from parsimo.files.schema import MeasuredKeys, OutputTable
from parsimo.files.spelling import NO_VALUE, decimal_mark, letter_for
from parsimo.files.tables import fold
from parsimo.problem.conditions import ONLY_CASE
from parsimo.problem.curves import Curve
from parsimo.problem.measurements import Measured
from parsimo.problem.variables import is_number
from parsimo.simulation.readers import times
from parsimo.simulation.readers.numbers import ColumnValues, time_in
from parsimo.simulation.readers.values import Unreadable

_DECIMAL_HINT = "Save the table with more or fewer than three decimals in some number"
# As archives and loggers mark a gap: -99, 999.9, -9999, -7777, -6999, the ends of 16 bits, and LAS's -999.25.
_LIKE_A_MARK = re.compile(r"-?(?:99+(?:\.9+)?|([678])(?:\1{3,}|999+)|3276[78]|999\.25)|65535")
_HUGE = 1e20  # such as MODFLOW's 1e30, and the fill values of netCDF
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": times.DAY}


def read_match(
    output: OutputTable, folder: Path, outputs: Collection[OutputTable] = ()
) -> dict[str, Measured] | None:
    """By case. A file's name starts from `folder`. `outputs` are all of the study's."""
    if (given := output.match) is None:
        if stray := sorted(output.model_fields_set & {"measured", "loss"}):
            raise InputError(f"{stray[0]} belongs with match; add match or remove it")
        return None
    by_case = given if isinstance(given, dict) and given else {ONLY_CASE: given}
    if output.measured and not any(isinstance(each, str) for each in by_case.values()):
        raise InputError('measured describes a table; give its file, as in match = "measured.csv"')
    columns = (
        keys.column for each in outputs for keys in (each, each.measured) if keys and each is not output
    )
    others = [each for each in columns if isinstance(each, str) and each != output.column]
    if odd := [each for each in by_case.values() if not _is_match(each)]:
        raise InputError(f'match must be a number, or a file such as "measured.csv", not {odd[0]!r}')
    return {case: _measured(output, folder, others, each) for case, each in by_case.items()}


def _is_match(given: Any) -> bool:
    return math.isfinite(given) if is_number(given) else isinstance(given, str) and given.isprintable()


def _measured(output: OutputTable, folder: Path, others: Collection[str], given: float | str) -> Measured:
    sigmas = None if output.sigma is None else [finite("sigma", output.sigma)]
    if not isinstance(given, str):
        return Measured([float(given)], None, sigmas, output.log, loss=output.loss)
    if not (path := folder / given).is_file():
        files = [each.name for each in path.parent.glob("*") if each.is_file()]
        raise InputError(f"match: there is no file {given!r}. {suggest(path.name, files)}")
    keys = output.measured or MeasuredKeys()
    if keys.sigma is not None and (sigmas or keys.weight is not None):
        raise InputError(
            f"measured.sigma and {'sigma' if sigmas else 'measured.weight'} do not go together; keep one"
        )
    names = (keys.column or output.column, keys.against or output.against)
    try:
        table = find_table(path, [each for each in names if isinstance(each, str)], keys.sheet)
        found = _read(table, roles_of(table, output, others), keys)
        return replace(found, sigmas=found.sigmas or sigmas, log=output.log, loss=output.loss)
    except InputError as error:
        raise InputError(f"match: {given}: {error}") from None


def _read(table: MeasuredTable, roles: Roles, keys: MeasuredKeys) -> Measured:
    for name, label in (keys.row or {}).items():
        texts = table.texts(column_of(table, name, "row"))
        if not any(fits := [fold(each) == fold(str(label)) for each in texts]):
            raise InputError(
                f"no row has {label!r} under {name!r}. {suggest(str(label), dict.fromkeys(texts))}"
            )
        table = _only(table, fits)
    abscissae, is_dated = _times(table, roles.against, keys)
    columns = [each for each in roles[abscissae is not None : 4] if isinstance(each, int)]
    numbers = [row.line.number for row in table.rows]
    cells = (pair for column in columns for pair in zip(numbers, table.texts(column), strict=True))
    mark = decimal_mark(cells, table.delimiter, _DECIMAL_HINT)
    is_kept = [not _is_missing(each, keys.marks, mark) for each in table.texts(roles.value)]
    if roles.weight is not None:
        weights = (_number(each, mark) for each in table.texts(roles.weight))
        is_kept = [kept and weight != 0 for kept, weight in zip(is_kept, weights, strict=True)]
    if not any(is_kept):
        raise InputError("none of its rows has a value" + " and a weight" * (roles.weight is not None))
    table = _only(table, is_kept)
    if abscissae is None:
        abscissae = _numbers(table, roles.against, "the abscissa", mark)
    else:
        abscissae = [each for each, kept in zip(abscissae, is_kept, strict=True) if kept]
    values = _numbers(table, roles.value, "the value", mark)
    if keys.missing != []:
        _refuse_marks(table, values)
    if keys.row is None:
        _refuse_several_series(table, roles.spare, abscissae)
    sigmas, own_weights = (
        None if column is None else _numbers(table, column, name, mark, is_positive=True)
        for name, column in (("sigma", roles.sigma), ("the weight", roles.weight))
    )
    heading = table.heading(roles.against) if isinstance(roles.against, int) else ""
    return Measured(values, abscissae, sigmas, weights=own_weights, is_dated=is_dated, heading=heading)


def _only(table: MeasuredTable, is_kept: Sequence[bool]) -> MeasuredTable:
    return table._replace(rows=[row for row, kept in zip(table.rows, is_kept, strict=True) if kept])


def _is_missing(text: str, marks: Sequence[float | str], mark: Mark) -> bool:
    if (number := _number(text, mark)) is not None:  # a mark may have been through single precision
        listed = (_number(each, ".") if isinstance(each, str) else each for each in marks)
        return any(each is not None and math.isclose(number, each, rel_tol=2e-7) for each in listed)
    is_listed = any(fold(text) == fold(each) for each in marks if isinstance(each, str))
    return is_listed or re.fullmatch(f"-?nan|{NO_VALUE.pattern}", fold(text)) is not None


def _number(text: str, mark: Mark) -> float | None:
    number = read_number(text.removeprefix("'"), mark)
    return float(number) if number is not None and math.isfinite(number) else None


def _numbers(
    table: MeasuredTable, column: int, name: str, mark: Mark, *, is_positive: bool = False
) -> list[float]:
    numbers = []
    for row, text in zip(table.rows, table.texts(column), strict=True):
        if (number := _number(text, mark)) is None:
            mend = f". If it marks a gap, say measured = {{ missing = {text!r} }}" * (name == "the value")
            mend = ". Open and save the workbook in Excel or LibreOffice" if text == "=unsaved" else mend
            raise InputError(
                f"line {row.line.number}: {name} is {repr(text) if text else 'empty'}, where a number belongs{mend}"
            )
        if is_positive and number <= 0:
            raise InputError(f"line {row.line.number}: {name} must be above 0, not {text}")
        numbers.append(number)
    return numbers


def _refuse_marks(table: MeasuredTable, values: Sequence[float]) -> None:
    """A value that looks like a mark is believed only if the others come near it."""
    marks = {each for each in set(values) if abs(each) >= _HUGE or _LIKE_A_MARK.fullmatch(f"{each:.7g}")}
    if not (others := [each for each in values if each not in marks]):
        return
    low, high = min(others), max(others)
    for row, value in zip(table.rows, values, strict=True):
        if value in marks and (max(low - value, value - high) > high - low or value < 0 <= low):
            raise InputError(
                f"line {row.line.number}: {value:.7g} looks like the mark of a gap, among values of {low:.5g} to "
                f"{high:.5g}. If it is, say measured = {{ missing = {value:.7g} }}; if not, {{ missing = [] }}"
            )


def _refuse_several_series(table: MeasuredTable, spare: Sequence[int], abscissae: Sequence[float]) -> None:
    """As in a long table, where a column names the well or the sensor of each row."""
    if all(a < b for a, b in pairwise(abscissae)):
        return
    for column in spare:
        counts = Counter(texts := table.texts(column))
        is_label = all(each.isdecimal() or letter_for(each) == "w" for each in counts)
        if is_label and 1 < len(counts) <= len(texts) / 2:
            raise InputError(
                f"its abscissae repeat or go back, so its rows may be of several series. Pick one, as in measured = "
                f"{{ row = {{ {table.heading(column) or column + 1!r} = {texts[0]!r} }} }}, or all with row = {{}}"
            )


def _times(table: MeasuredTable, column: int, keys: MeasuredKeys) -> tuple[list[float] | None, bool]:
    """An abscissa of dates or durations, read as a solver's is, and whether it is of dates. None for numbers."""
    texts = table.texts(column)
    if not keys.dates and all(letter_for(each) != "t" for each in texts):
        if keys.elapsed:
            raise InputError("measured.elapsed is for an abscissa of dates")
        return None, False
    values = ColumnValues(None, None, dates=keys.dates)
    for row, text in zip(table.rows, texts, strict=True):
        if not text or (not keys.dates and any(read_number(text, each) is not None for each in MARKS)):
            raise InputError(
                f"line {row.line.number}: the abscissa is {text!r}, where a date or a duration belongs"
            )
        values.add(time_in(row.cells, column, table.headings).strip(), row.line)
    try:
        curve = values.result()
    except Unreadable as fault:
        raise InputError(
            re.sub(r'dates = "[^"]*"|(?<=with )dates', r"measured = { \g<0> }", str(fault))
        ) from None
    assert isinstance(curve, Curve)
    seconds: list[float] = curve.y.tolist()
    is_next_day = values.meaning == "duration" and seconds[-1] != times.duration(texts[-1])
    if is_next_day and (seconds[-1] - seconds[0] >= times.DAY or any(a > b for a, b in pairwise(seconds))):
        raise InputError(
            "its times go back, past midnight or for a further series. Add their dates, or sort them"
        )
    if not keys.elapsed:
        return seconds, values.meaning == "date"
    if values.meaning != "date":
        raise InputError("measured.elapsed is for an abscissa of dates")
    unit, start = _since(keys.elapsed)
    return [(each - start) / unit for each in seconds], False


def _since(elapsed: str) -> tuple[float, float]:
    """The unit and the start, in seconds, of a time axis as netCDF files describe one."""
    words = re.fullmatch(rf"({'|'.join(_SECONDS)})s? since (.+)", elapsed.strip())
    if not words or not (start := times.moment(words[2])) or start[0] != start[1]:
        raise InputError(
            f'measured.elapsed must be like "days since 2024-01-01", or hours, minutes or seconds; not {elapsed!r}'
        )
    return _SECONDS[words[1]], start[0]
