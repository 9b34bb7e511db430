"""Reads one column of the table that an output asks for."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from parsimo.common.text import counted
from parsimo.problem.curves import Curve, Reading
from parsimo.simulation.job import Blame, Source
from parsimo.simulation.readers import cells, logs
from parsimo.simulation.readers.headings import columns_named
from parsimo.simulation.readers.logs import Log
from parsimo.simulation.readers.tables import Scanner, Table
from parsimo.simulation.readers.values import Series, Take, Unreadable

_LISTED = 5
_OLD_HEADER_LINES = 100
_FRACTION_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Column:
    column: int | str
    against: int | str | None
    title: str | None
    occurrence: int | None
    take: Take | None
    last: int | None

    def read(self, log: Log, label: str) -> tuple[Reading, Source]:
        scanner = Scanner(re.compile(self.title) if self.title else None, _old_header(log))
        wanted = self.occurrence or -1
        found: dict[int, _Extract] = {}  # those that may yet be the one, by their place among the matches
        kinds, others = dict[object, Table](), dict[object, Table]()
        current, extract, count = None, None, 0
        for table, number, line, row in scanner.rows(logs.lines(log)):
            if table is not current:
                if extract and current and not current.rows:  # it has turned out to be no table
                    count -= 1
                    kinds = {kind: each for kind, each in kinds.items() if each is not current}
                current, extract = table, None
                is_match = table.title > 0 if self.title else self._may_be_in(table)
                if len(listed := kinds if is_match else others) <= _LISTED:
                    listed.setdefault(table.kind, table)
                if is_match:
                    count = table.title or count + 1
                    if wanted < 0 or count == wanted:
                        found = (
                            {place: each for place, each in found.items() if place > count + wanted}
                            if wanted < 0
                            else {}
                        )
                        found[count] = extract = _Extract(self, table)
            if extract:
                extract.add(number, line, row)

        count = scanner.titles if self.title else count
        if not count:
            raise self._absent(label, list(others.values()), log)
        if len(kinds) > 1 and not self.title and not self.occurrence:
            why = f"{label} has several tables with a column {self.column!r}. Pick one with table = 'TITLE'"
            raise _doubt(why, kinds.values())
        place, what = wanted if wanted > 0 else count + 1 + wanted, "title" if self.title else "table"
        if not 1 <= place <= count:
            raise Unreadable(
                f"{label} has {counted(count, f'matching {what}')}, too few for occurrence = {wanted}"
            )
        if place not in found:
            raise Unreadable(f"{label} has no table under match {place} of its title", detail=logs.tail(log))
        return found[place].result(label, place, count)

    def _may_be_in(self, table: Table) -> bool:
        if isinstance(self.column, int):
            return self.column <= table.width
        return bool(columns_named(self.column, table.headings))

    def _absent(self, label: str, tables: list[Table], log: Log) -> Unreadable:
        if not tables:
            return Unreadable(f"{label} has no table", detail=logs.tail(log))
        if self.title:
            listed = "; ".join(repr(each.caption[:80]) for each in tables[:_LISTED])
            why = f"no line of {label} matches its table's title. Its tables stand under: {listed}"
            return Unreadable(why, detail=_listing(tables))
        return _doubt(f"{label} has no column {self.column!r}", tables)


class _Extract:
    """The wanted cells of one table."""

    def __init__(self, wanted: Column, table: Table) -> None:
        self._wanted, self._table = wanted, table
        self._doubt: Unreadable | None = None
        self._columns: list[tuple[int, Series]] = []
        self._first = self._latest = (0, "")
        self._commas: dict[bool, str] = {}  # a cell with a comma, by whether that may part thousands
        try:
            names = (
                [wanted.column] if wanted.against is None or wanted.take else [wanted.column, wanted.against]
            )
            self._columns = [(self._index(name), Series(wanted.take, wanted.last)) for name in names]
        except Unreadable as doubt:
            self._doubt = doubt

    def add(self, number: int, line: str, row: list[str]) -> None:
        self._latest = (number, line)
        if not self._first[0]:
            self._first = self._latest
        for index, series in self._columns:
            try:
                value = float(cell := row[index])
            except ValueError:
                value = self._unusual(cell)
            if value - value == 0 and "_" not in cell:  # finite, and not in Python's own spelling
                series.add(value)
            else:
                series.add_fault(f"line {number:,} has {cell.strip()[:40]!r} where a finite number belongs")

    def result(self, label: str, place: int, count: int) -> tuple[Reading, Source]:
        table, wanted = self._table, self._wanted
        if self._doubt:
            raise Unreadable(f"{label} {self._doubt}", self._doubt.blame, self._doubt.detail)
        try:
            self._check()
            reading, *abscissa = (series.result() for _, series in self._columns)
        except Unreadable as error:
            raise Unreadable(f"in {label}, {error}", error.blame) from None
        if isinstance(reading, Curve) and abscissa and isinstance(abscissa[0], Curve):
            reading = Curve(reading.y, abscissa[0].y)
        rows = counted(table.rows, "row")
        rows = f"the last {wanted.last:,} of {rows}" if wanted.last and wanted.last < table.rows else rows
        columns = " against ".join(_named(table, index) for index, _ in self._columns)
        shown = [
            f"line {number:,}: {line.strip()[:150]}"
            for number, line in dict([self._first, self._latest]).items()
        ]
        text = f"{f'{wanted.take} of ' if wanted.take else ''}column {columns}, {rows}"
        return reading, Source(label, text, (*filter(None, [table.caption[:150]]), *shown), place, count)

    def _check(self) -> None:
        if self._table.fault:
            raise Unreadable(self._table.fault)
        reach = max(index for index, _ in self._columns) + 1
        if fused := next(filter(cells.is_fused, self._table.first.cells[:reach]), None):
            raise Unreadable(
                f"{fused[:40]!r} is several numbers with nothing between them; print wider fields"
            )
        if self._commas.keys() == {True} and self._table.first.delimiter != ";":
            raise Unreadable(f"{self._commas[True]!r} may be a fraction or more than a thousand")

    def _unusual(self, cell: str) -> float:
        if "," in cell:
            self._commas[_FRACTION_OR_THOUSANDS.fullmatch(cell) is not None] = cell
        return math.nan if (value := cells.value_of(cell)) is None else value

    def _index(self, name: int | str) -> int:
        table = self._table
        found = (
            [name - 1] * (name <= table.width)
            if isinstance(name, int)
            else columns_named(name, table.headings)
        )
        if len(found) == 1:
            return found[0]
        fault = (
            f"has {len(found)} columns called {name!r}; give its number"
            if found
            else f"has no column {name!r}"
        )
        raise _doubt(fault, [table])


def _old_header(log: Log) -> list[str]:
    """A run may add rows to a file that came with its header."""
    if not log.start:
        return []
    old = list(islice(logs.lines(Log(log.path)), _OLD_HEADER_LINES))
    first_row = next((number for _, number, _, _ in Scanner(None).rows(old)), 1)
    return old[: first_row - 1]


def _named(table: Table, index: int) -> str:
    heading = str(table.headings[index]) if table.headings else ""
    return f"{index + 1} {heading!r}" if heading else str(index + 1)


def _columns_of(table: Table) -> str:
    if not table.headings:
        return f"{counted(table.width, 'column')} without headings"
    return ", ".join(_named(table, index) for index in range(table.width))


def _listing(tables: Iterable[Table]) -> str:
    return "\n".join(f"Under {each.caption[:100]!r}: {_columns_of(each)}" for each in islice(tables, _LISTED))


def _doubt(why: str, tables: Iterable[Table]) -> Unreadable:
    """A failure's reason is cut short, so its detail repeats the list in full."""
    listed = list(tables)
    brief = _columns_of(listed[0]) if len(listed) == 1 else _listing(listed).replace("\n", ". ")
    return Unreadable(f"{why}. {'It has: ' * (len(listed) == 1)}{brief}", Blame.CODE, _listing(listed))
