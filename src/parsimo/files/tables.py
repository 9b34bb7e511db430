"""Gives the rows of a table that people have saved: CSV, TSV, xlsx, or columns that spaces part.

The study's names show where it begins. Below that, every line is a row unless it is
empty, a comment or the header again, so that none gets lost.
"""

import csv
import datetime
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, TypeAlias

from parsimo.common.text import encoding_of
from parsimo.errors import InputError, suggest
from parsimo.files.export import unguard
from parsimo.files.spelling import letter_for
from parsimo.simulation.readers import lines
from parsimo.simulation.readers.blocks import Row
from parsimo.simulation.readers.cells import SPACES
from parsimo.simulation.readers.finder import Finder
from parsimo.simulation.readers.workbook import OLE, ZIP, SheetCell, Workbook, WorkbookError, open_workbook

MAX_ROWS = 1_000_000
MAX_BYTES = 1 << 30
HEADER_SEARCH = 100  # rows that may stand above the header
_END = "\uffff"  # follows the last line, and shows whether a quote was still open there
_WORD = re.compile(r"^[%#]\s+\S+|\S+")  # a comment's mark, as before Dakota's header, is no cell of its own

Record: TypeAlias = tuple[int, Sequence[Any]]  # the line's number, and its cells: text, or a workbook's own


class SavedTable:
    """A text as one delimiter parts it, or a sheet, which has none. `score` is how well that fits."""

    def __init__(
        self, records: Callable[[], Iterable[Record]], wanted: set[str], delimiter: str | None
    ) -> None:
        self.records, self.delimiter, self._wanted = records, delimiter, wanted
        self.hint = ""  # why a name may be missing from it
        head: list[Record] = []
        with suppress(InputError):  # it may be this delimiter's; if not, it comes up again among the rows
            head.extend(islice(records(), HEADER_SEARCH))
        self.header_line, cells = header = max(head, key=self._fit, default=(0, []))
        self.score, self.header, self._repeat = self._fit(header), self._headings(cells), self._folded(cells)

    def rows(self) -> Iterator[Record]:
        for line, cells in self.records():
            if line > self.header_line and not self._is_filler(cells):
                is_usual = (
                    str(cells[0])[:1].isdigit() and cells[0] not in self.header
                )  # is let through quickly
                if is_usual or self._folded(cells) != self._repeat:
                    yield line, cells

    def check_width(self, cells: Sequence[Any], row: str = "it") -> None:
        is_long = any(cell.strip() for cell in cells[len(self.header) :]) if self.delimiter else False
        if is_long or (self.delimiter == " " and len(cells) < len(self.header)):
            raise InputError(
                f"{row} has {len(cells)} values under {len(self.header)} headings, so the columns cannot be told apart"
                + (". Put quotes around any value with a comma in it" if self.delimiter == "," else "")
            )

    def _fit(self, row: Record) -> tuple[int, int]:
        """How many of the names it shows. Failing any, the widest row serves the message best."""
        shown = len(self._wanted.intersection(header := self._folded(row[1])))
        return shown, 0 if shown or self.delimiter == SPACES else len(header)

    def _headings(self, cells: Iterable[Any]) -> list[str]:
        header = [unguard(str(cell).strip()) for cell in cells]
        if header and fold(header[0]) not in self._wanted:  # NumPy and others mark the header as a comment
            header[0] = re.sub(r"^[%#]\s*", "", header[0])
        return header

    def _folded(self, cells: Iterable[Any]) -> list[str]:
        return [fold(each) for each in self._headings(cells) if each]

    def _is_filler(self, cells: Sequence[Any]) -> bool:
        """An empty row or a comment. A row may begin with #N/A, or with a label: #1."""
        filled = (text for cell in cells if (text := str(cell).strip()))
        if not (first := next(filled, "")) or (self.delimiter == SPACES and re.match(r"[%#]\s", first)):
            return True
        if not first.startswith("#") or not (rest := list(filled)):
            return first.startswith("#")
        if re.fullmatch("#N/A|#[A-Z/0]+[!?]", first):
            return False
        is_label = first[1:].isdigit() or (" " not in first and "".join(map(letter_for, rest)).count("n") > 1)
        return not (is_label or self.delimiter is None or len(cells) == len(self.header))


def fold(text: str) -> str:
    """Text without the differences that people do not mean: case, spacing, and how an accent is encoded."""
    return " ".join(
        unicodedata.normalize("NFKC", text).casefold().replace("\ufeff", "").replace("\u200b", "").split()
    )


def open_table(
    path: Path, headings: Collection[str], encoding: str | None = None, sheet: str | None = None
) -> SavedTable:
    """The table under these headings."""
    wanted = {fold(each) for each in headings}
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"a table may have at most {MAX_BYTES >> 30} GB")
        if not (data := path.read_bytes()).startswith((ZIP, OLE)):
            return _from_text(data, wanted, encoding)
        with open_workbook(path, MAX_BYTES) as book:
            return _from_workbook(book, wanted, sheet)
    except WorkbookError as error:
        raise InputError(f"it {error}") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def cell_at(cells: Sequence[Any], column: int | None) -> Any:
    """Empty beyond the row's end. A formula without a value is refused only here, where it is needed."""
    cell = "" if column is None or column >= len(cells) else cells[column]
    if isinstance(cell, SheetCell):
        raise InputError(f"{cell.address} {cell.fault}; open and save the workbook in Excel or LibreOffice")
    return cell


def _from_text(data: bytes, wanted: set[str], given: str | None) -> SavedTable:
    found, skip = encoding_of(data)
    encoding = found if skip or not given else given
    try:
        text = data[skip:].decode(encoding, "replace").rstrip("\x1a\x00\r\n")
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}; try one such as cp1252 or utf-8") from None
    texts = re.split(r"\r\n?|\n", text, maxsplit=2 * MAX_ROWS)
    tables = [SavedTable(partial(_delimited, texts, each), wanted, each) for each in ",\t;|"]
    tables.append(SavedTable(partial(_spaced, texts, {}), wanted, SPACES))
    table = max(tables, key=lambda each: each.score)
    _check_count(len(texts) - table.header_line)
    if table.delimiter == SPACES and (placed := _placed(texts, table)):
        table = SavedTable(partial(_spaced, texts, placed), wanted, SPACES)
    if "\0" in texts[0] or not (given or encoding.startswith("utf")):
        table.hint = " It is not in UTF-8; save it so, or import it with its --encoding."
    return table


def _delimited(texts: list[str], delimiter: str) -> Iterator[Record]:
    ended = chain((f"{text}\n" for text in texts), [_END])
    reader, line = csv.reader(ended, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise InputError(f"line {line}: a quote is opened and never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; look for an unclosed quote above it") from None


def _spaced(texts: list[str], placed: Mapping[int, list[str]]) -> Iterator[Record]:
    return ((line, placed.get(line) or _WORD.findall(text.lstrip())) for line, text in enumerate(texts, 1))


def _placed(texts: list[str], table: SavedTable) -> dict[int, list[str]]:
    """Where rows have more or fewer words than the header: the finder's cells by line, if it is sure of them."""
    if not (top := table.header_line) or all(len(cells) == len(table.header) for _, cells in table.rows()):
        return {}
    found = list(Finder(delimiter=SPACES).rows([lines.Batch(texts[top - 1 :], range(top, len(texts) + 1))]))
    if not found or (own := found[0].table).doubts or not own.columns.spans:
        return {}
    rows = (each.rows for each in found if each.table is own and isinstance(each.rows, Row))
    placed = {row.line.number: [cell.text for cell in row.cells] for row in rows}
    placed[top] = [str(each) for each in own.headings]
    # The finder may part a choice of two words, so each of its cells must stand apart by two spaces.
    phrases = {line: re.split(r"\s\s+", texts[line - 1].lstrip("#% ").strip()) for line in placed}
    is_sure = all(placed[top][1:]) and all(
        list(filter(None, placed[line])) == phrases[line] for line in placed
    )
    return placed if is_sure and own.headings else {}


def _from_workbook(book: Workbook, wanted: set[str], sheet: str | None) -> SavedTable:
    if sheet is not None and sheet not in book.sheets:
        raise InputError(f"there is no sheet {sheet!r}. {suggest(sheet, book.sheets)}")
    names = [sheet] if sheet else [name for name in book.sheets if name not in book.hidden] or book.sheets
    tables = {name: SavedTable(partial(_sheet, book, name), wanted, None) for name in names}
    scores = {name: table.score[0] for name, table in tables.items()}
    name, *others = (name for name, score in scores.items() if score == max(scores.values()))
    if others and scores[name]:
        raise InputError(
            f"the sheets {', '.join(map(repr, [name, *others]))} all fit; choose one with --sheet"
        )
    records = list(islice((table := tables[name]).records(), MAX_ROWS + HEADER_SEARCH + 1))
    _check_count(sum(line > table.header_line for line, _ in records))
    table.records = lambda: records  # the workbook is about to be closed
    table.hint = "".join(
        f" The hidden sheet {each!r} was not read." for each in book.hidden if each not in names
    )
    return table


def _sheet(book: Workbook, sheet: str) -> Iterator[Record]:
    """A merged cell counts in each of its rows and, if it is a number, in each of its columns."""
    waiting, merged = sorted(book.merged(sheet), key=lambda area: -area.top), []
    for line, group in groupby(book.cells(sheet), lambda cell: cell.row):
        row = {cell.column: _plain(cell) for cell in group}
        while waiting and (area := waiting[-1]).top <= line:
            merged.append((waiting.pop(), row.get(area.left, "") if area.top == line else ""))
        for area, value in (merged := [each for each in merged if line <= each[0].bottom]):
            rest = value if not isinstance(value, str) else ""
            row |= dict.fromkeys(range(area.left, area.right + 1), rest) | {area.left: value}
        yield line, [row.get(column, "") for column in range(1, max(row) + 1)]


def _plain(cell: SheetCell) -> Any:
    """A date is spelt as in a CSV file. A cell without a value stays as it is, for `cell_at`."""
    if isinstance(cell.value, datetime.date):
        return str(cell.value).removesuffix(" 00:00:00")
    return cell if cell.value is None else cell.value


def _check_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, which is the most that can be imported")
