"""Finds the tables in a solver's text, row by row.

A table is a stretch of rows of one shape. It goes on after a page break, a repeated header or a warning,
unless its first column starts over.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

from parsimo.simulation.readers import cells
from parsimo.simulation.readers.blocks import numbered
from parsimo.simulation.readers.cells import COMMENT, SPACES, is_value, value_of
from parsimo.simulation.readers.headings import Heading, find_headings, is_ruler

_REMEMBERED = 30  # lines of text before a table
_MAX_LINE = 1 << 19
_PAGE_BREAK = re.compile(r"\f|\bpage\s+\d|\bcontinued\b|\bcont'?d\b", re.IGNORECASE)
_REMARK = re.compile(r"\b(?:warning|note|info)\b", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"=|:(?!\S)")
_NUMBERS = re.compile(r"(?<!\w)[-+]?\d[\d.]*(?:[eEdD][-+]?\d+)?")
_TELLING_ROWS = 3  # a first column that has only risen, or only fallen, for so long is an abscissa


class Row(NamedTuple):
    line: str
    delimiter: str
    cells: list[str]

    @property
    def key(self) -> float | str:
        number = value_of(self.cells[0])
        return self.cells[0] if number is None else number

    @property
    def shape(self) -> list[bool]:
        return [is_value(cell) for cell in self.cells]


@dataclass(eq=False)
class Table:
    first: Row
    above: list[str]
    headings: list[Heading]
    title: int  # which match of the title it stands under, from 1; 0 for none
    fault: str = ""  # why its columns cannot be trusted
    rows: int = 0
    is_spaced: bool = False  # it has an empty line after each row
    _key: float | str = 0.0
    _moves: set[bool] = field(default_factory=set)  # whether its first column has risen, and fallen

    @property
    def width(self) -> int:
        return len(self.first.cells)

    @property
    def caption(self) -> str:
        return next(
            (line.strip() for line in reversed(self.above) if line.strip() and not is_ruler(line)), ""
        )

    @property
    def kind(self) -> tuple[int, str]:
        """The same for a table that is printed again, as for another time."""
        return self.width, _masked(self.caption)

    def count(self, key: float | str) -> None:
        if self.rows and key != self._key:
            self._moves |= {True, False} if isinstance(key, str) else {key > self._key}  # type: ignore[operator]
        self.rows, self._key = self.rows + 1, key

    def leads_to(self, key: float | str) -> bool:
        """Whether a row with this in its first column is a step further in the same direction."""
        if isinstance(key, str) or isinstance(self._key, str) or key == self.first.key:
            return False
        return self._moves <= {key > self._key} or (key == self._key and len(self._moves) == 1)

    def starts_over(self, key: float | str, *, on_new_page: bool) -> bool:
        if key == self.first.key:
            return not on_new_page or bool(self._moves) or self.rows == 1
        is_abscissa = len(self._moves) == 1 and self.rows >= _TELLING_ROWS
        return is_abscissa and not on_new_page and not self.leads_to(key)


class Scanner:
    def __init__(self, title: re.Pattern[str] | None, above: Iterable[str] = ()) -> None:
        """`above` is text that is taken to stand before the first line, though not as a title."""
        self.titles = 0  # matches so far
        self._title = title
        self._table: Table | None = None
        self._gap = deque(above, maxlen=_REMEMBERED)
        self._new_titles = 0

    def rows(self, lines: Iterable[str]) -> Iterator[tuple[Table, int, str, list[str]]]:
        """Each row's table, line number, line and cells."""
        table, width, delimiter, has_vectors = None, 0, None, False
        for (number, line), (_, following) in pairwise(chain(numbered(lines), [(0, "")])):
            bare = line.replace("(", " ").replace(")", " ") if has_vectors else line
            if width and len(plain := bare.split(delimiter)) == width and table:
                try:  # nearly every line of a long table ends here
                    key, *_ = map(float, plain)
                except ValueError:
                    pass
                else:
                    table.count(key)
                    yield table, number, line, plain
                    continue
            if row := self._take(line, following, number):
                table = self._table
                assert table is not None
                table.count(row.key)
                width = table.width * is_value(table.first.cells[0])
                delimiter = None if row.delimiter == SPACES else row.delimiter
                has_vectors = "(" in line and max(cells.group_sizes(line, row.delimiter), default=0) > 1
                yield table, number, line, row.cells
            else:
                width = 0
                self._gap.append(line[:_MAX_LINE])

    def _take(self, line: str, following: str, number: int) -> Row | None:
        """The line as a row of the table that is then current; None if it is text."""
        table = self._table
        if self._title and self._title.search(line):
            self.titles, self._new_titles = self.titles + 1, self._new_titles + 1
            return None
        if not line.strip() or len(line) > _MAX_LINE or COMMENT.match(line):
            return None
        if "\f" in line:
            self._gap.append("\f")
        if table and (row := self._like(table, line)) and (not self._gap or self._goes_on(table, row)):
            self.titles -= self._new_titles
        elif is_ruler(line) or not (row := self._first_row(line, following)):
            if table and not self._gap and _has_damaged_key(table, line):
                _note_damaged_key(table, number)
            elif table and not self._gap and _is_damaged_row(table, line):
                _note_ragged(table, number, len(cells.split(line, table.first.delimiter)))
            return None
        else:
            self._begin(row, number)
        self._gap.clear()
        self._new_titles = 0
        return row

    def _like(self, table: Table, line: str) -> Row | None:
        """The line as a row of this table, if it could be one."""
        first = table.first
        row = Row(line, first.delimiter, cells.split(line, first.delimiter))
        if len(row.cells) != table.width or is_value(row.cells[0]) != is_value(first.cells[0]):
            return None
        if self._gap or not is_value(row.cells[0]):
            is_header = line in table.above or is_ruler(line)
            is_alike = any(row.shape) if not self._gap else sum(row.shape) * 2 > sum(first.shape)
            return row if is_alike and not is_header else None
        return row

    def _goes_on(self, table: Table, row: Row) -> bool:
        """Whether a row of the table's shape belongs to it, after the text between them."""
        text = [line for line in self._gap if line.strip() and not is_ruler(line)]
        known = {_masked(line) for line in table.above}
        is_new_page = any(map(_PAGE_BREAK.search, self._gap))
        if self._new_titles:
            return is_new_page and table.title > 0 and table.leads_to(row.key) and _masked(text[-1]) in known
        if not text and (table.is_spaced or table.rows == 1):
            table.is_spaced = True
            return True
        repeated = {line.strip() for line in table.above}
        news = [line for line in text if line.strip() not in repeated and not _REMARK.search(line)]
        news = [
            line
            for line in news
            if not (is_new_page and (_masked(line) in known or _PAGE_BREAK.search(line)))
        ]
        if not news:
            return not table.starts_over(row.key, on_new_page=is_new_page)
        headings = find_headings(list(self._gap), row.line, row.delimiter, table.width)
        if headings:  # the same header under other words is a new table, unless these head a page
            return headings == table.headings and is_new_page and table.leads_to(row.key)
        is_interruption = table.headings or is_new_page or all(map(str.strip, self._gap))
        return bool(is_interruption) and table.leads_to(row.key) and _masked(news[-1]) not in known

    def _first_row(self, line: str, following: str) -> Row | None:
        """A line with words in it needs a second like it, or a header, to be taken for a row."""
        rows = [Row(line, *each) for each in cells.readings(line)]
        for row in rows:
            if row.delimiter == "\t" and "" in row.cells and not self._has_header(row, by="\t"):
                continue  # the tabs only line the columns up
            if row.delimiter == "," and len(row.cells) == 2 and self._has_header(rows[-1]) and is_value(line):
                continue  # one column, with decimal commas
            values = sum(shape := row.shape)
            if not values or any(_ASSIGNMENT.search(cell) for cell in row.cells):
                continue
            if values == sum(map(bool, row.cells)):
                return row
            after = Row(following, row.delimiter, cells.split(following, row.delimiter)).shape
            if len(after) == len(shape) and after[0] and not shape[0]:
                return None  # a header with numbers in it
            is_mostly_values = 2 * values >= len(shape)
            if after == shape and is_mostly_values:
                return row
            if (after == shape or values > 1 or row.delimiter != SPACES) and self._has_header(row):
                return row
        return None

    def _has_header(self, row: Row, by: str = "") -> bool:
        text = [line for line in self._gap if line.strip() and not is_ruler(line)][-1:]
        if not text or (row.delimiter in ",;|" and row.delimiter not in text[0]):
            return False
        if by:
            return len(text[0].split(by)) == len(row.cells)
        is_parted = len(row.cells) > 1 or not re.search(r"[,\s]", text[0].strip())
        return is_parted and bool(find_headings(text, row.line, row.delimiter, len(row.cells)))

    def _begin(self, row: Row, number: int) -> None:
        before, above, title = self._table, list(self._gap), self.titles * (self._new_titles > 0)
        is_ragged = (
            before is not None and not above and is_value(row.cells[0]) == is_value(before.first.cells[0])
        )
        if (
            before
            and is_ragged
            and before.rows == 1
            and before.width < len(row.cells)
            and not before.headings
        ):
            above, title, is_ragged = before.above, before.title, False  # that was a count of the rows
            before.rows = 0
        headings = find_headings(above, row.line, row.delimiter, len(row.cells))
        self._table = Table(row, above, headings, title)
        if above and _has_damaged_key(self._table, above[-1]):
            _note_damaged_key(self._table, number - 1)
        if before and is_ragged:
            _note_ragged(before, number, len(row.cells))
            self._table.fault = before.fault


def _is_damaged_row(table: Table, line: str) -> bool:
    """As when a solver is cut off in mid-line, or a warning is printed into a row."""
    parts = cells.split(line, table.first.delimiter)
    if is_ruler(line) or not parts or not is_value(parts[0]) or not is_value(table.first.cells[0]):
        return False
    return len(parts) > 1 and (is_value(parts[1]) or re.match(r"[-+.\d]", parts[1]) is not None)


def _has_damaged_key(table: Table, line: str) -> bool:
    """A row but for its first cell, such as `0.5s`. It must not pass for a remark, and be left out."""
    first, *rest = cells.split(line, table.first.delimiter) or [""]
    is_row = len(rest) == table.width - 1 and rest and not COMMENT.match(line)
    is_row = is_row and all(is_value(cell) or _NUMBERS.match(cell) for cell in rest)
    return bool(is_row and all(table.first.shape) and not is_value(first) and _NUMBERS.search(first))


def _note_damaged_key(table: Table, number: int) -> None:
    table.fault = table.fault or f"line {number:,} begins with what is not quite a number"


def _note_ragged(table: Table, number: int, width: int) -> None:
    why = f"line {number:,} has {width} cells where the rows before it have {table.width}"
    table.fault = table.fault or why


def _masked(line: str) -> str:
    return " ".join(_NUMBERS.sub("#", line).split())
