"""Saves a table as a workbook or as CSV, for a spreadsheet: an export, or the designs to try at the bench."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from parsimo.common.paths import replace_file
from parsimo.common.text import printable, titled
from parsimo.errors import InputError
from parsimo.files.export import MAX_CELL, spell, write_table
from parsimo.problem.curves import Curve
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Real, Value
from parsimo.study.table import own_columns
from parsimo.study.trial import JudgedTrial

_MAX_ROWS, _MAX_COLUMNS = 1_048_575, 16_384  # of a worksheet, below its header
_MAX_DESCRIBED = 8  # columns of catalogues
_TEXT = "@"  # the format in which what is typed stays text
_NARROWEST, _WIDEST = 11, 40  # characters


class Sheet(NamedTuple):
    header: list[str]
    rows: Iterable[Sequence[Value | Curve]]
    formats: Mapping[int, str]  # by column


def bench_sheet(trials: Iterable[JudgedTrial], problem: Problem) -> Sheet:
    """Each design with the formulas of its variables, and cells for the results and for notes."""
    space, outputs, own = problem.space, problem.outputs, own_columns(problem)
    stored, has_levels = set(outputs.stored), bool(problem.conditions.levels)
    known = [
        key
        for name, keys in outputs.keys.items()
        for key in keys.values()
        if stored.isdisjoint(outputs.formulas.behind([name]))
    ]
    header = [own["id"], *map(space.titled, space.variables), *[own["fidelity"]] * has_levels]
    described = [f"{name}.{column}" for name, each in space.catalogues.items() for column in each.columns][
        :_MAX_DESCRIBED
    ]
    header += described + [titled(key, outputs.columns[key].unit) for key in (*known, *outputs.stored)]

    def row(trial: JudgedTrial) -> list[Value | Curve]:
        worked_out, told = outputs.formulas.work_out({}, trial.setting)[0], trial.as_told
        values = [
            *map(trial.setting.get, described),
            *map(worked_out.get, known),
            *map(told.get, outputs.stored),
            trial.notes,
        ]
        return [trial.id, *trial.variables.values(), *[trial.fidelity] * has_levels, *values]

    formats = {
        column: _format_of(variable)
        for column, variable in enumerate(space.variables.values(), 1)
        if isinstance(variable, Real) and variable.low < variable.high and variable.given is None
    }
    return Sheet([*header, own["notes"]], list(map(row, trials)), formats | {len(header): _TEXT})


def _format_of(variable: Real) -> str:
    """It shows a value to within a twenty-thousandth of the range, and the cell keeps all digits."""
    if variable.log:
        return f"0.{'0' * max(math.ceil(4 - math.log10(math.log(variable.high / variable.low))), 1)}E+00"
    decimals = math.ceil(4 - math.log10(variable.high - variable.low))
    return "General" if decimals > 9 else f"0.{'0' * decimals}".rstrip(".")


def check_target(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{path}: give the file a name that ends in .xlsx or .csv")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists, and may hold results. Give another name, or add --overwrite")


def save(sheet: Sheet, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        content = _workbook(sheet)
    else:
        write_table(text := io.StringIO(), sheet.header, sheet.rows)
        content = text.getvalue().encode("utf-8-sig", "backslashreplace")  # Excel knows UTF-8 by that mark
    replace_file(path, content)


def _workbook(sheet: Sheet) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    rows = list(sheet.rows)
    if len(rows) > _MAX_ROWS or len(sheet.header) > _MAX_COLUMNS:
        raise InputError("the table is larger than a worksheet; save it as .csv")
    book = Workbook(write_only=True)
    page = book.create_sheet("runs")
    page.freeze_panes, page.print_title_rows, page.print_options.gridLines = "B2", "1:1", True
    page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
    page.sheet_properties.pageSetUpPr.fitToPage = True
    for column, heading in enumerate(sheet.header):
        texts = [heading, *(row[column] for row in rows[:100] if isinstance(row[column], str))]
        longest = _WIDEST if sheet.formats.get(column) == _TEXT else max(len(str(each)) for each in texts) + 2
        whole = page.column_dimensions[get_column_letter(column + 1)]
        whole.width = min(max(longest, _NARROWEST), _WIDEST)
        whole.number_format = sheet.formats.get(column, "General")  # for rows that are added

    def cell(value: Value | Curve, form: str = "General", font: Font | None = None) -> WriteOnlyCell:
        value = spell(value) if isinstance(value, Curve) else value
        made = WriteOnlyCell(page, printable(value)[:MAX_CELL] or None if isinstance(value, str) else value)
        made.number_format = form
        if isinstance(made.value, str):  # or else =A1 would be a formula, and #N/A an error
            made.data_type, made.quotePrefix = "s", True
        elif isinstance(value, float):  # openpyxl would write 16 digits, and some numbers need 17
            made.value, made.data_type = repr(value), "n"
        if font:
            made.font = font
        return made

    page.append([cell(heading, font=Font(bold=True)) for heading in sheet.header])
    for row in rows:
        page.append([cell(value, sheet.formats.get(column, "General")) for column, value in enumerate(row)])
    book.save(content := io.BytesIO())
    return content.getvalue()
