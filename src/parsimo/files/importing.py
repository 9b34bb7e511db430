"""Turns a table's rows into designs and results, by column name."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from parsimo.common.numbers import Mark, read_number
from parsimo.common.text import printable, titled
from parsimo.errors import InputError, suggest
from parsimo.files.export import spell, unguard
from parsimo.files.spelling import NO_VALUE, decimal_mark, read_curve
from parsimo.files.study_file import at
from parsimo.files.tables import Record, SavedTable, cell_at, fold, open_table
from parsimo.problem.censoring import Censored, read_censored, uncensored
from parsimo.problem.curves import Reading
from parsimo.problem.problem import Problem
from parsimo.problem.scales import is_rounding_of
from parsimo.problem.variables import Choice, Design, Real, Value, Variable, is_number
from parsimo.simulation.job import Outcome, failure
from parsimo.simulation.readers import times
from parsimo.study.intake import Earlier
from parsimo.study.table import own_columns

_FAILED = re.compile(
    r"(fail|err|crash|timed? ?out|diverge|abort|not? |non|un(conv|succ)|invalid|kill|cancel).*"
)
_DURATION = re.compile(r"(\d+ days?, )?\d+:[0-5]\d:[0-5]\d([.,]\d+)?")  # 4:30 may be hours or minutes
_NOTES = ("note", "comment", "comments", "remark", "remarks")  # other headings for the notes
_PRINTED = 1e-3  # a table may round a constant to four digits


@dataclass
class Rows:
    results: list[Earlier] = field(default_factory=list)
    pending: int = 0  # rows that an export marked as having no result yet
    unknown_choices: dict[str, None] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)  # columns


def read_results(
    path: Path,
    problem: Problem,
    *,
    renamed: Mapping[str, str],
    decimal: Mark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Rows:
    """Every row, or an error that names the line. `renamed` gives the heading of a name that differs."""
    names = [*problem.space.variables, *problem.outputs.stored]
    if unknown := [name for name in renamed if name not in names]:
        raise InputError(f"--column: the study has no {unknown[0]!r} to read. {suggest(unknown[0], names)}")
    headings = {name: renamed.get(name, name) for name in names}
    with at(path):
        reader = _open(path, problem, headings, decimal, encoding, sheet)
        rows = Rows(unknown_choices=reader.unknown_choices, ignored=reader.ignored)
        for line, cells in reader.rows():
            try:
                result = reader.read(cells, line)
            except InputError as error:
                raise InputError(f"line {line}: {error}. Nothing was imported.") from None
            rows.results += [result] if result else []
            rows.pending += result is None
        return rows


def read_designs(path: Path, problem: Problem) -> list[Design]:
    """The rows of a table that need have no outputs."""
    with at(path):
        headings, designs = {name: name for name in problem.space.variables}, []
        ids = {each.id: name for name, each in problem.space.catalogues.items() if each.id not in headings}
        is_catalogue = len(ids) == 1 == len(problem.space.free)  # it may be the catalogue's own table
        reader = _open(path, problem, headings, aliases=ids if is_catalogue else None)
        for line, cells in reader.rows():
            with at(f"line {line}"):
                reader.table.check_width(cells)
                designs.append(reader.design(cells))
        if not designs:
            raise InputError("it has no rows")
        return designs


def _open(
    path: Path,
    problem: Problem,
    headings: Mapping[str, str],
    decimal: Mark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    aliases: Mapping[str, str] | None = None,
) -> "_RowReader":
    with_units = {
        form.format(heading, unit): heading
        for name, heading in headings.items()
        if (unit := _unit(problem, name))
        for form in ("{} [{}]", "{} ({})", "{}[{}]", "{}({})")
        if form.format(heading, unit) not in headings.values()
    }
    table = open_table(path, [*headings.values(), *with_units, *(aliases or ())], encoding, sheet)
    if aliases and set(aliases.values()).isdisjoint(table.header):
        with_units |= aliases
    folded = {fold(each): heading for each, heading in with_units.items()}
    header = [with_units.get(each) or _by_case(each, folded, with_units) for each in table.header]
    reader = _RowReader(table, header, problem, headings)
    reader.mark = decimal or decimal_mark(reader.numeric_texts(), table.delimiter)
    return reader


def _by_case(heading: str, folded: Mapping[str, str], with_units: Mapping[str, str]) -> str:
    """A name may be in another case. Its unit may not, as mPa is not MPa."""
    name = folded.get(fold(heading), heading)
    return name if name + heading[len(name) :] in with_units else heading


class _RowReader:
    def __init__(
        self, table: SavedTable, header: list[str], problem: Problem, headings: Mapping[str, str]
    ) -> None:
        self.mark: Mark = "."
        self.table, self._problem = table, problem
        self._columns = _find_columns(header, headings)
        spare = [each for i, each in enumerate(header) if each and i not in self._columns.values()]
        # A result needs the given values that it had; a design to predict has today's.
        has_results = len(headings) > len(problem.space.variables)
        given = problem.space.given if has_results else ()
        for name in (*problem.space.free, *given, *problem.outputs.required):
            if name in headings and name not in self._columns:
                way = f" If it has another heading, give --column '{name}=HEADING'." * has_results
                raise InputError(
                    f"found no column {headings[name]!r}. {suggest(headings[name], spare)}{way}{table.hint}"
                )
        own = own_columns(problem)
        others = [each if each in spare else "" for each in header]
        self._notes = _find_columns(
            others, {name: own[name] for name in ("id", "status", "reason", "fidelity", "phase", "notes")}
        )
        remarks = [column for column, each in enumerate(others) if fold(each) in _NOTES]
        if remarks and "notes" not in self._notes:
            self._notes["notes"] = remarks[0]
        conditions = problem.conditions
        named = (*conditions.constants, *conditions.level_keys)
        self._constants = _find_columns(
            others, {name: name for name in named if name not in (*conditions.case_keys, *own.values())}
        )
        keys = {fold(key) for key in problem.conditions.level_keys}
        if (
            "fidelity" not in self._notes
            and has_results
            and (found := [each for each in spare if fold(each) in keys])
        ):
            raise InputError(
                f"its column {found[0]!r} differs from level to level. Add a column {own['fidelity']!r} that names "
                "each row's level, or all would be taken for the costliest"
            )
        if not problem.conditions.levels:
            del own["fidelity"]
        expected = {fold(each) for each in (*own.values(), *problem.outputs.columns, *self._constants)}
        expected |= {fold(titled(key, each.unit)) for key, each in problem.outputs.columns.items()}
        expected |= set(map(fold, problem.space.columns))
        expected |= {fold(header[column]) for column in self._notes.values()}
        self.ignored = [each for each in spare if fold(each) not in expected]
        self.unknown_choices: dict[str, None] = {}

    def rows(self) -> Iterator[Record]:
        """Where spaces part the cells, as in Dakota's files, a choice of several words is put together again."""
        variables, width = self._problem.space.variables, len(self.table.header)
        phrases = {
            column: sorted((fold(str(each)).split() for each in variable.choices), key=len, reverse=True)
            for name, column in self._columns.items()
            if isinstance(variable := variables.get(name), Choice) and self.table.delimiter == " "
        }
        for index, (line, cells) in enumerate(self.table.rows()):
            for column in sorted(phrases) if len(cells) > width else ():
                words = [fold(each).strip("\"'") for each in cells[column:]]
                end = column + next(
                    (len(each) for each in phrases[column] if each and words[: len(each)] == each), 1
                )
                cells = [*cells[:column], " ".join(cells[column:end]), *cells[end:]]
            if index or not self._is_units(cells):
                yield line, cells

    def numeric_texts(self) -> Iterator[tuple[int, str]]:
        variables = self._problem.space.variables
        columns = [i for name, i in self._columns.items() if not isinstance(variables.get(name), Choice)]
        for line, cells in self.rows():
            yield from (
                (line, uncensored(cells[i].strip()))
                for i in columns
                if i < len(cells) and isinstance(cells[i], str)
            )

    def _is_units(self, cells: Sequence[Any]) -> bool:
        space = self._problem.space
        if any(not isinstance(each, str) or re.match(r"\s*[-+.,]*\d+(?!/\D)", each) for each in cells):
            return False
        choices = {fold(spell(each)) for listed in space.choices.values() for each in listed} - {"", "-"}
        given = (fold(cell_at(cells, self._columns.get(name))) for name in space.choices)
        return choices.isdisjoint(given) and not all(isinstance(each, Choice) for each in space.free.values())

    def read(self, cells: Sequence[Any], line: int) -> Earlier | None:
        self.table.check_width(cells)
        status, reason = (str(cell_at(cells, self._notes.get(name))).strip() for name in ("status", "reason"))
        required = self._problem.outputs.required
        blank = [name for name in required if not str(cell_at(cells, self._columns[name])).strip()]
        notes = ""
        with suppress(InputError):  # a formula that was never calculated has no text
            notes = self._text(cell_at(cells, self._notes.get("notes"))).strip()
        if (is_pending := fold(status) == "pending") and blank == required and not notes:
            return None
        design = self.design(cells)
        self._check_constants(cells)
        outputs = {
            name: value
            for name in self._problem.outputs.stored
            if (value := self._output(name, cell_at(cells, self._columns.get(name)))) is not None
        }
        censored = {
            name: each.text for name in outputs if (each := self._censored(cells[self._columns[name]]))
        }
        told = Outcome(outputs, censored=censored, notes=notes)
        lacking = [name for name in self._problem.outputs.required if name not in outputs]
        number = self._number(cell_at(cells, self._notes.get("id")))
        id, has_failed = (
            int(number) if number and number.is_integer() else None,
            bool(_FAILED.fullmatch(fold(status))),
        )
        row = Earlier(
            design,
            told,
            id,
            is_pending,
            self._level(cells),
            f"line {line}",
            is_exported="phase" in self._notes,
        )
        if lacking or has_failed:
            why = f"{lacking[0]} has no value" if lacking else f"its status is {status!r}"
            if any(fold(str(cell_at(cells, self._columns[name]))) == "failed" for name in lacking):
                why = "marked as failed"
            why = unguard(reason) or why
            outcome, is_open = replace(told, reason=failure(why).reason), lacking == blank and not has_failed
            return row._replace(outcome=outcome, is_open=is_open, is_pending=is_pending)
        printed = {
            name: self._printed(cells[self._columns[name]])
            for name in self._problem.outputs.required
            if isinstance(outputs[name], float) and self._number(cells[self._columns[name]]) is not None
        }
        return row._replace(printed=printed)

    def _text(self, cell: Any) -> str:
        """In a workbook, text needs no guard."""
        text = cell if isinstance(cell, str) else spell(cell) if isinstance(cell, Value) else str(cell)
        return unguard(text) if self.table.delimiter else text

    def _censored(self, cell: Any) -> Censored | None:
        return read_censored(cell, self.mark) if isinstance(cell, str) else None

    def _printed(self, cell: Any) -> str:
        if not isinstance(cell, str):
            return str(cell)
        return cell.strip().replace(".", "").replace(",", ".") if self.mark == "," else cell.strip()

    def _check_constants(self, cells: Sequence[Any]) -> None:
        """A result under another load must not pass for one of this study."""
        conditions = self._problem.conditions
        for name, column in self._constants.items():
            own, cell = (
                conditions.of(conditions.case_names[0], self._level(cells))[name],
                cell_at(cells, column),
            )
            if not isinstance(own, Value) or NO_VALUE.fullmatch(text := fold(str(cell))) or not text:
                continue
            number, wanted = self._number(cell), own if is_number(own) else read_number(str(own), ".")
            is_near = (
                number is not None and wanted is not None and math.isclose(number, wanted, rel_tol=_PRINTED)
            )
            if not is_near and text != fold(str(own)) and not (isinstance(own, bool) and number == own):
                raise InputError(
                    f"{name} is {cell}, but this study has {name} = {spell(own)}. Leave out such rows, or the "
                    "column if it has no effect on the results"
                )

    def _level(self, cells: Sequence[Any]) -> str | None:
        conditions, text = (
            self._problem.conditions,
            unguard(str(cell_at(cells, self._notes.get("fidelity"))).strip()),
        )
        if not conditions.levels or "fidelity" not in self._notes:
            return None
        name = next(
            (
                each
                for each in (text, *conditions.levels)
                if each in conditions.levels and fold(each) == fold(text)
            ),
            text,
        )
        conditions.level_named(name)
        return name

    def design(self, cells: Sequence[Any]) -> Design:
        space, given = self._problem.space, dict[str, Value]()
        for name in (each for each in space.variables if each in self._columns):
            text = fold(str(cell := cell_at(cells, self._columns[name])))
            is_blank = (NO_VALUE.fullmatch(text) or text == "nan") and not any(
                isinstance(each, str) and fold(each) == text for each in space.choices.get(name, ())
            )
            if not (is_blank and name in space.conditional):
                given[name] = self._variable(name, cell)
        return space.read(space.given | given)

    def _variable(self, name: str, cell: Any) -> Value:
        variable = self._problem.space.variables[name]
        if isinstance(variable, Choice):
            return self._choice(name, variable, cell)
        if (number := self._quantity(name, cell)) is None or not math.isfinite(number):
            raise InputError(
                f"{name} is {'empty' if cell == '' else repr(str(cell))}, where a number belongs"
            )
        return self._problem.space.normalize(name, _unrounded(variable, number))

    def _choice(self, name: str, variable: Choice, cell: Any) -> Value:
        text = self._text(cell)
        if text in variable.places:
            return text
        spelt = [(each, unguard(spell(each))) for each in variable.choices]
        for same in (str, unguard, printable, str.strip, fold, lambda each: fold(each).strip("\"'")):
            if len(fits := [choice for choice, spelling in spelt if same(spelling) == same(text)]) == 1:
                return fits[0]
        if (
            number := self._number(cell)
        ) is not None:  # a spreadsheet turns "007" into 7, and 2024 into 2024.0
            fits = [
                choice
                for choice, spelling in spelt
                if (meant := read_number(spelling, ".")) is not None and is_rounding_of(number, meant, 1)
            ]
        if len(fits) > 1 or not (fits or text.strip()):
            raise InputError(f"{name} is {text!r}, which does not tell which of its choices is meant")
        if (
            not fits
            and self.table.delimiter
            and self.table.hint
            and not text.isascii()
            and not str(spelt).isascii()
        ):
            raise InputError(
                f"{name} is {text!r}, which is none of its choices.{self.table.hint}".rstrip(".")
            )
        if not fits:
            self.unknown_choices[f"{name} = {text.strip()!r}"] = None
        return fits[0] if fits else text.strip()

    def _output(self, name: str, cell: Any) -> Reading | None:
        if (number := self._quantity(name, cell)) is not None:
            return number if math.isfinite(number) else None
        if censored := self._censored(cell):
            return censored.modelled
        if curve := read_curve(str(cell)):
            return curve
        if name in self._problem.outputs.required and re.fullmatch(r"[\d,]+ points", str(cell)):
            raise InputError(f"{name} is a curve that was too long for its cell, and so cannot be imported")
        is_date = times.DATE.match(str(cell)) is not None  # as a spreadsheet makes of 1.5 in some countries
        if is_date or (name in self._problem.outputs.required and not NO_VALUE.fullmatch(fold(str(cell)))):
            raise InputError(
                f"{name} is {str(cell)!r}, where a number belongs; write failed if the run has failed"
            )
        return None

    def _quantity(self, name: str, cell: Any) -> float | None:
        """A duration counts in the unit of its variable or output, or else in seconds."""
        if not _DURATION.fullmatch(text := str(cell).strip()):
            return self._number(cell)
        unit = _unit(self._problem, name) or "s"
        if not (size := times.duration(f"1 {unit}")) or (seconds := times.duration(text)) is None:
            raise InputError(
                f"{name} is the duration {cell}, which needs a unit of s, min, h or d, not {unit}"
            )
        return seconds / size

    def _number(self, cell: Any) -> float | None:
        if isinstance(cell, str):
            return read_number(cell.strip().removeprefix("'"), self.mark)
        return float(cell) if is_number(cell) else None


def _unit(problem: Problem, name: str) -> str | None:
    return (problem.space.variables.get(name) or problem.outputs.columns[name]).unit


def _find_columns(header: list[str], headings: Mapping[str, str]) -> dict[str, int]:
    """An exact heading wins over one in another case, as a study may have both `d` and `D`."""
    columns, folded = {}, [fold(each) for each in header]
    exact = set(headings.values())
    for name, heading in headings.items():
        wanted = fold(heading)
        fits = [i for i, each in enumerate(header) if each == heading]
        fits = fits or [i for i, each in enumerate(folded) if each == wanted and header[i] not in exact]
        if len(fits) > 1:
            raise InputError(
                f"columns {fits[0] + 1} and {fits[1] + 1} are both headed {heading!r}; rename one"
            )
        if fits:
            columns[name] = fits[0]
    return columns


def _unrounded(variable: Variable, number: float) -> float:
    """A bound, if that is what was held in single precision, or printed to ten digits as Dakota does."""
    if not isinstance(variable, Real):
        return number
    nearest = min(max(number, variable.low), variable.high)
    return nearest if is_rounding_of(number, nearest, variable.high - variable.low or math.inf) else number
