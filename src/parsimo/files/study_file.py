"""Reads a study file into a problem and its settings."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, time
from pathlib import Path
from typing import Any, Literal

from parsimo.common.checks import duration, finite, whole
from parsimo.common.text import encoding_of
from parsimo.errors import InputError, suggest
from parsimo.files.catalogues import Catalogue
from parsimo.files.measured import read_match
from parsimo.files.schema import OutputTable, StudyTable, VariableTable, validate
from parsimo.problem.arrays import element_names
from parsimo.problem.conditions import Conditions
from parsimo.problem.measurements import MISFIT, Measured
from parsimo.problem.outputs import Output, check_output_count
from parsimo.problem.problem import Problem, as_rules
from parsimo.problem.scales import describe_range, scale_of
from parsimo.problem.space import Space, check_count
from parsimo.problem.variables import (
    Choice,
    Grid,
    Integer,
    Real,
    Values,
    Variable,
    array_size,
    by_element,
    check_unit,
)
from parsimo.simulation.extents import names_a_count
from parsimo.simulation.readers import times
from parsimo.simulation.readers.binary import is_named_binary
from parsimo.simulation.readers.reader import Reader

MAX_BYTES = 1_000_000
_MAX_KEY_PARTS = 50  # the TOML parser's time grows with the square of this
READING_KEYS = (
    "file",
    "pattern",
    "key",
    "column",
    "against",
    "table",
    "occurrence",
    "take",
    "last",
    "row",
    "until",
    "default",
    "dates",
    "part",
    "reader",
)
_MATCH_KEYS = ("match", "sigma", "log", "measured", "loss")
_BY_ELEMENT = (
    "min",
    "max",
    "start",
    "step",
    "scatter",
    "when",
    "prior",
    "given",
)  # an array may give these as lists
_RESERVED = ("id", "status")  # the first columns of an export


@dataclass(frozen=True)
class StudyFile:
    path: Path
    table: StudyTable  # with an entry for each element of an array, in place of the array's
    problem: Problem
    results: Path | None = None  # if they are not kept beside the file
    function: Callable[[dict[str, Any]], Any] | None = None  # if a dict gives the object itself
    readers: Mapping[str, Callable[[Path], Any]] = field(default_factory=dict)  # the same, by output

    @property
    def folder(self) -> Path:
        return self.results or self.path.with_suffix(".parsimo")


@contextmanager
def at(place: object) -> Iterator[None]:
    """Says where a mistake found within was made."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).splitlines())) from None


def load(path: Path) -> StudyFile:
    with at(path):
        data = _parse(_read(path))
    return checked(data, path)


def checked(data: dict[str, Any], path: Path) -> StudyFile:
    """Checks all that can be checked without the simulation's own files or the method."""
    with at(path):
        if isinstance(variables := data.get("variables"), dict):
            check_count(len(variables))
        if isinstance(outputs := data.get("outputs"), dict) and outputs:
            check_output_count(len(outputs))
        table = validate(data, StudyTable)
        space, entries = _space(table, path.parent)
        table = table.model_copy(update={"variables": entries})
        problem = _problem(table, space, path.parent)
        if table.target is not None and len(problem.outputs.goals) > 1:
            raise InputError("target is for a single goal; remove it, or turn the other goals into limits")
        if not problem.outputs.goals and (stops := sorted(table.model_fields_set & {"target", "stall"})):
            raise InputError(
                f'{stops[0]} needs a goal; give an output goal = "minimize" or goal = "maximize"'
            )
        if table.time_limit is not None:
            duration("time_limit", table.time_limit)
        return StudyFile(path, table, problem)


def _read(path: Path) -> str:
    if path.suffix == ".parsimo":
        raise InputError("this is where a study keeps its results; give its study file, which ends in .toml")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        others = [each.name for each in path.parent.glob("*.toml")]
        raise InputError(
            f"no such file. {suggest(path.name, others) if others else 'parsimo init writes one.'}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"a study file may have at most {MAX_BYTES / 1e6:g} MB")
    encoding, skip = encoding_of(data)
    if "\0" in (text := data[skip:].decode(encoding, "replace")):
        raise InputError("it is not text in a usual encoding. Save the file as UTF-8.")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def _parse(text: str) -> dict[str, Any]:
    part = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
    if re.search(rf"(?:^|[\[{{,])[ \t]*+(?:{part}){{{_MAX_KEY_PARTS}}}", text, re.MULTILINE):
        raise InputError("its keys are nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError as error:
        lines, found = text.split("\n"), re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1].strip() if found else ""
        raise InputError(
            f"not valid TOML: {error}{f', in: {line[:120]}' if line else ''}{_toml_hint(str(error), line)}"
        ) from None


def _toml_hint(message: str, line: str) -> str:
    if "Unescaped" in message or "hex value" in message:
        return "\nPut text with backslashes in single quotes, as in pattern = 'mass\\s+(\\S+)'."
    if re.search("[\u2018\u2019\u201c\u201d\u00a0]", line):
        return "\nReplace its curly quotes and non-breaking spaces with plain ones."
    if re.search(r"= *(True|False)\b", line):
        return "\nWrite true and false in lower case."
    if re.search(r"= *-?(\.\d|\d+\.(?!\d)|\d+,\d)", line):
        return "\nWrite numbers with a point and a digit on both sides of it, as in 0.5 or 2.0."
    if line.count("{") > line.count("}"):
        return "\nA table in { } must end on the line on which it begins."
    return "\nText needs quotes around it." if "Invalid value" in message else ""


def _space(table: StudyTable, folder: Path) -> tuple[Space, dict[str, VariableTable]]:
    """And the entry of each of its variables."""
    declared, entries = dict[str, Variable | list[Variable]](), dict[str, VariableTable]()
    for name, entry in table.variables.items():
        with at(f"variables.{name}"):
            _check_name(name)
            if entry.catalogue is not None:
                declared[name], entries[name] = _catalogue(entry, folder), entry
            elif (size := array_size(entry.size, entry.min, entry.max)) is None:
                declared[name], entries[name] = _started(entry), entry
            else:
                declared[name], own = map(list, zip(*_elements(entry, size), strict=True))
                entries.update(zip(element_names(name, size), own, strict=True))
                check_count(len(entries))
    return Space(declared), entries


def _catalogue(entry: VariableTable, folder: Path) -> Variable:
    _check_one_of(
        [
            "catalogue",
            *sorted(entry.model_fields_set - {"catalogue", "id", "columns", "start", "when", "category"}),
        ]
    )
    table = folder / entry.catalogue if isinstance(entry.catalogue, str) else entry.catalogue
    catalogue = Catalogue(table, entry.id, entry.columns, when=entry.when)
    if entry.start is not None and not scale_of(catalogue).holds(entry.start):
        raise InputError(f"start = {entry.start!r} is not {describe_range(catalogue)}")
    return catalogue


def _elements(entry: VariableTable, size: int) -> list[tuple[Variable, VariableTable]]:
    def element(values: dict[str, Any]) -> tuple[Variable, VariableTable]:
        return _started(own := entry.model_copy(update=values)), own

    listed = {key: getattr(entry, key) for key in _BY_ELEMENT if key in entry.model_fields_set}
    return by_element(size, listed, element)


def _started(entry: VariableTable) -> Variable:
    if listed := [key for key in _BY_ELEMENT if isinstance(getattr(entry, key), list)]:
        raise InputError(f"{listed[0]} is a list, which only an array can have; give its size too")
    variable = _variable(entry)
    if entry.start is not None and not scale_of(variable).holds(entry.start):
        raise InputError(f"start = {entry.start!r} is not {describe_range(variable)}")
    return variable


def _problem(table: StudyTable, space: Space, folder: Path) -> Problem:
    outputs = []
    for name, output in table.outputs.items():
        with at(f"outputs.{name}"):
            _check_name(name)
            outputs.append(_output(name, output, read_match(output, folder, table.outputs.values())))
    if any(output.match for output in outputs):
        outputs = _with_misfit(outputs, table)
    start = {name: entry.start for name, entry in table.variables.items() if entry.start is not None}
    for place, values in {
        "constants": table.constants,
        **{f"cases.{k}": v for k, v in table.cases.items()},
        **{f"fidelity.{k}": v for k, v in table.fidelity.items()},
    }.items():
        for name, value in values.items():
            with at(f"{place}.{name}"):
                _check_constant(name, value)
    for level in table.fidelity:
        with at("fidelity"):
            _check_name(level)
    conditions = Conditions(table.constants, table.cases, table.fidelity)
    problem = Problem(
        space,
        outputs,
        rules=as_rules(table.rules, space, positional=False),
        conditions=conditions,
        start=start,
        noisy=table.noisy,
        reliability=table.reliability,
    )
    _check_shapes(table, problem)
    return problem


def _check_constant(name: str, value: Any) -> None:
    if name in StudyTable.model_fields.keys() - {"seed", "target", "reliability", "fidelity"}:
        raise InputError(
            f"{name} belongs at the top of the file, above the first [section]. As a name, choose another"
        )
    _check_name(name)
    waiting = [value]
    for each in waiting:  # which grows
        if isinstance(each, list):
            waiting += each
        elif isinstance(each, dict):
            raise InputError(
                "it must be a number, text, true or false, or a list of those, not a table. "
                "Give each of the table's entries a name of its own"
            )
        elif not isinstance(each, str | int) and not (isinstance(each, float) and math.isfinite(each)):
            raise InputError(
                f"it must be a finite number, text, true or false, or a list of those, not {value}"
            )


def _check_shapes(table: StudyTable, problem: Problem) -> None:
    """JSON, a function or an import may give a list, and `row` may pick one row or several."""
    entries = {name: table.outputs[name] for name in problem.outputs.measured}
    readers = {
        name: Reader(name, **entry.model_dump(include=set(READING_KEYS))) for name, entry in entries.items()
    }
    curves = [name for name, reader in readers.items() if reader.gives_curve]
    prints_numbers = table.simulation is not None and table.simulation.function is None
    unknown = [
        name
        for name, entry in entries.items()
        if readers[name].gives_curve is None
        and (
            entry.key is not None
            or entry.row is not None
            or entry.reader
            or is_named_binary(entry.file)
            or not (prints_numbers or entry.file)
        )
    ]
    curves = sorted(problem.outputs.formulas.check_shapes(curves, unknown))
    for name, output in problem.outputs.by_name.items():
        if not any(each.abscissae for each in (output.match or {}).values()):
            continue
        if (entry := table.outputs[name]).take or (entry.pattern and name not in curves):
            raise InputError(f"outputs.{name} is one number, so it cannot match a table. Read a whole column")
        has_group = entry.occurrence == "all" and "(" in (entry.table or "")
        if entry.column is not None and entry.against is None and not has_group:
            raise InputError(f"outputs.{name}: to match a table it needs against, the column of its abscissa")
    if goals := [goal.name for goal in problem.outputs.goals if goal.name in curves]:
        raise InputError(
            f'outputs.{goals[0]} is a curve, and a goal needs one number. Reduce it with take = "last" or the like, '
            "or in a formula, as with max()"
        )


def _check_name(name: str) -> None:
    if name in _RESERVED:
        raise InputError(f"the name {name!r} is taken by a column of the export; choose another")
    if not name.strip() or name != name.strip() or not name.isprintable():
        raise InputError("a name cannot be empty, begin or end with a space, or hold control characters")


def _check_one_of(keys: list[str]) -> None:
    if len(keys) > 1:
        raise InputError(f"{keys[0]} and {keys[1]} do not go together; keep one")


def _variable(entry: VariableTable) -> Variable:
    options = {"when": entry.when, "scatter": entry.scatter, "unit": entry.unit, "prior": entry.prior}
    options["given"] = entry.given
    given = entry.model_fields_set - {"start", "category", "size", *options}
    if stray := sorted(given & {"id", "columns"}):
        raise InputError(f"{stray[0]} belongs with catalogue; add catalogue or remove it")
    for key, listed, kind in (("values", entry.values, Values), ("choices", entry.choices, Choice)):
        if listed is not None:
            _check_one_of([key, *sorted(given - {key})])
            return kind(listed, **options)
    if missing := [key for key in ("min", "max") if key not in given]:
        raise InputError(
            f"{' and '.join(missing)} missing. Give min and max, or values = [...], or choices = [...]"
        )
    if entry.integer and entry.log:
        raise InputError(
            "integer and log do not go together; list the sizes instead, as in values = [1, 2, 4, 8]"
        )
    chosen = {key for key in given if key == "step" or getattr(entry, key)}
    for keys in (("step", "log"), ("step", "series"), ("series", "integer")):
        _check_one_of([key for key in keys if key in chosen])
    try:
        return replace(_range(entry), **options)
    except InputError as error:
        renamed = re.sub(r"(the|a) lower bound", "min", re.sub(r"the upper bound", "max", str(error)))
        raise InputError(renamed) from None


def _range(entry: VariableTable) -> Variable:
    if entry.series is not None:
        return Values.of_series(entry.series, entry.min, entry.max)
    integer = Integer(entry.min, entry.max) if entry.integer else None
    if entry.step is None:
        return integer or Real(entry.min, entry.max, entry.log)
    return (
        Grid(integer.low, integer.high, whole("step", entry.step))
        if integer
        else Grid(entry.min, entry.max, entry.step)
    )


def _output(name: str, entry: OutputTable, match: Mapping[str, Measured] | None) -> Output:
    given = entry.model_fields_set
    ways: list[str] = [key for key in ("formula", "pattern", "key", "column", "reader") if key in given]
    if "formula" in given:
        ways += [key for key in READING_KEYS if key in given and key not in ways]
    _check_one_of(ways)
    check_unit(entry.unit)
    if entry.match is None and "log" in given:
        raise InputError("log belongs with match; add match or remove it")
    if entry.match is not None and entry.sigma is not None:
        finite("sigma", entry.sigma)
    keys = entry.model_dump(exclude={*READING_KEYS, *_MATCH_KEYS, "ends", "gradient"})
    headings = [*(each.heading for each in (match or {}).values()), entry.against]
    keys["abscissa"] = next((each for each in headings if each and isinstance(each, str)), None)
    return Output(name, **keys, match=match, ends=_ends(entry), sigma=None if match else entry.sigma)


def _ends(entry: OutputTable) -> float | Literal["anywhere"] | None:
    if (given := entry.ends) is None:
        # The words before the group that is the abscissa tell what it is.
        words = re.sub(r"\\.", " ", (entry.pattern or entry.table or "").rpartition("(")[0].partition("(")[0])
        is_grouped = entry.against is None and (entry.column is None or entry.occurrence == "all")
        name = " ".join(re.findall("[A-Za-z]+", words)[-1:]) if is_grouped else str(entry.against or "")
        is_exempt = entry.last or entry.take in ("first", "last") or names_a_count(name)
        return "anywhere" if is_exempt else None
    if entry.formula is not None:
        raise InputError("ends is for an output that is read. Give it to the curve that this formula uses")
    if given == "anywhere":
        return "anywhere"
    if type(given) in (int, float):
        return finite("ends", given)
    if isinstance(given, str | date | time):
        if not entry.dates and (elapsed := times.duration(str(given))) is not None:
            return elapsed
        moments = times.moment(str(given), entry.dates) or times.moment(str(given)) or ()
        if len(found := {each for each in moments if not math.isnan(each)}) == 1:
            return found.pop()
    raise InputError(
        f'ends must be "anywhere", or where a whole run ends, such as 200 or 2026-03-31; not {given!r}'
    )


def _with_misfit(outputs: list[Output], table: StudyTable) -> list[Output]:
    """The study file may give it a goal or a limit. It is the goal unless there is another."""
    given = table.outputs[MISFIT].model_fields_set if MISFIT in table.outputs else set()
    if MISFIT in table.variables or given & {"formula", *READING_KEYS, *_MATCH_KEYS}:
        raise InputError(f"with a match, {MISFIT!r} is the name of the sum of squares; rename your own")
    outputs = outputs + [Output(MISFIT)] * (MISFIT not in table.outputs)
    if any(output.goal for output in outputs):
        return outputs
    return [replace(each, goal="minimize") if each.name == MISFIT else each for each in outputs]
