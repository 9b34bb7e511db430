"""Finds the rows in a CSV, TSV, xlsx or Dakota tabular file, as people really save them.

The study says which headings to expect, so the delimiter, the code page, the sheet and the header row are
each chosen as the one that shows most of them, not guessed.
"""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, TypeAlias

from parsimo.common.text import sniff_encoding
from parsimo.errors import InputError, suggest
from parsimo.files.export import unguard
from parsimo.files.spelling import read_number
from parsimo.problem.variables import is_number

MAX_ROWS = 1_000_000
MAX_BYTES = 1 << 30
MAX_LINE = 1 << 20
HEADER_SEARCH = 100  # rows that may stand above the header
_DELIMITERS = (",", "\t", ";", "|", " ")
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "mac_roman",
    "cp850",
    "cp932",
    "gbk",
    "cp949",
    "utf-8",  # with a stray byte
)
_CHUNK = 1 << 22
_END = "\uffff"  # follows the last line, and shows whether a quote was still open there

Row = tuple[int, Sequence[Any]]  # the line's number, and its cells: text, or a workbook's own numbers


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: Callable[[], Iterator[Row]]  # those below the header that are not empty; may be read more than once
    delimiter: str | None  # None for a workbook
    header_line: int


# Finds a table among rows that a delimiter gave, and scores how well that went.
Locator: TypeAlias = Callable[[Callable[[], Iterator[Row]], str | None], tuple[tuple[int, int], Table]]


def fold(text: str) -> str:
    """Text without the differences that people do not mean: case, spacing, and how an accent is encoded."""
    return " ".join(
        unicodedata.normalize("NFKC", text).casefold().replace("\ufeff", "").replace("\u200b", "").split()
    )


def open_table(
    path: Path, headings: Collection[str], texts: Collection[str], encoding: str | None, sheet: str | None
) -> Table:
    """`texts` are the other words that the file is expected to hold."""
    return _open(path, partial(_locate, headings=headings), [*headings, *texts], encoding, sheet)


def open_numbers(path: Path) -> Table:
    """A table whose headings, if it has any, are not known: it begins with the first row of numbers."""
    return _open(path, _locate_numbers, (), None, None)


def _open(
    path: Path, locate: Locator, texts: Collection[str], encoding: str | None, sheet: str | None
) -> Table:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"a table may have at most {MAX_BYTES >> 30} GB")
        with path.open("rb") as file:
            signature = file.read(8)
        if signature.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
        if signature.startswith(b"PK\x03\x04"):
            return _workbook(path, locate, sheet)
        return _text_table(path, locate, texts, encoding)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _text_table(path: Path, locate: Locator, texts: Collection[str], encoding: str | None) -> Table:
    with path.open("rb") as file:
        marked, skip = sniff_encoding(head := file.read(_CHUNK))
        file.seek(0)
        line_count = _count(file, b"\n" if b"\n" in head else b"\r")
    if encoding is None or skip:
        encoding = marked if marked != "utf-8" or _is_utf8(path) else _code_page(head, texts)
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}; try one such as cp1252 or utf-8") from None

    def rows(delimiter: str) -> Iterator[Row]:
        with path.open("rb") as binary:
            binary.seek(skip)
            with io.TextIOWrapper(binary, encoding, "replace", newline="") as file:
                lines = _lines(file)
                if delimiter == " ":
                    yield from enumerate((re.sub(r"^\s*[%#]\s+", "#", line).split() for line in lines), 1)
                    return
                reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
                try:
                    yield from _closed_rows(reader)
                except csv.Error as error:
                    raise InputError(
                        f"line {reader.line_num}: {error}; look for an unclosed quote above it"
                    ) from None

    found = [locate(partial(rows, delimiter), delimiter) for delimiter in _DELIMITERS]
    return _within_limit(max(found, key=lambda each: each[0])[1], line_count)


def _closed_rows(reader: Any) -> Iterator[Row]:
    line = 1
    for cells in reader:
        if cells == [_END]:
            return
        if cells and cells[-1].endswith(_END):
            raise InputError(f"line {line}: a quote is opened and never closed")
        yield line, cells
        line = reader.line_num + 1


def _lines(file: IO[str]) -> Iterator[str]:
    while line := file.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise InputError(f"it has a line of more than {MAX_LINE:,} characters, so it is not a table")
        yield line.rstrip("\x1a\x00")


def _workbook(path: Path, locate: Locator, sheet: str | None) -> Table:
    with _as_workbook():
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise InputError(f"a workbook may unpack to at most {MAX_BYTES >> 30} GB")
            row_count = 0
            for name in archive.namelist():
                if name.startswith("xl/worksheets/"):
                    with archive.open(name) as file:
                        row_count = max(row_count, _count(file, b"</row>"))
        with _book(path) as book:
            names = [each.title for each in book.worksheets]
    if sheet is not None and sheet not in names:
        raise InputError(f"there is no sheet {sheet!r}. {suggest(sheet, names)}")

    def rows(name: str) -> Iterator[Row]:
        with _as_workbook(), _book(path) as book:
            book[name].reset_dimensions()  # some programs store a wrong extent
            yield from enumerate(book[name].iter_rows(values_only=True), 1)

    found = {name: locate(partial(rows, name), None) for name in ([sheet] if sheet else names)}
    most = max(score for score, _ in found.values())
    fitting = [name for name, (score, _) in found.items() if score == most]
    if len(fitting) > 1 and most[0]:
        mend = "keep only one" if locate is _locate_numbers else "choose one with --sheet"
        raise InputError(f"the sheets {', '.join(map(repr, fitting))} all fit; " + mend)
    return _within_limit(found[fitting[0]][1], row_count)


@contextmanager
def _book(path: Path) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file:  # given a name, openpyxl would judge by its ending
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            yield book


@contextmanager
def _as_workbook() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can trip the zip, XML and workbook layers in many ways
        raise InputError(f"not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV") from None


def _locate(
    rows: Callable[[], Iterator[Row]], delimiter: str | None, headings: Collection[str]
) -> tuple[tuple[int, int], Table]:
    """The table under the row that shows most of the headings, and its score."""
    wanted, best = {fold(each) for each in headings}, ((0, 0), 0, list[str]())
    for line, cells in _first_rows(rows()):
        header = _headings(cells, wanted)
        shown = len(wanted.intersection(map(fold, header)))
        score = shown, 0 if shown or delimiter == " " else sum(map(bool, header))
        if score > best[0]:
            best = score, line, header
        if shown == len(wanted):
            break
    score, header_line, header = best

    def body() -> Iterator[Row]:
        count = 0
        for line, cells in rows():
            if line > header_line and not _is_filler(cells, header, wanted):
                if (count := count + 1) > MAX_ROWS:
                    raise _too_many_rows()
                yield line, cells

    return score, Table(header, body, delimiter, header_line)


def _locate_numbers(
    rows: Callable[[], Iterator[Row]], delimiter: str | None
) -> tuple[tuple[int, int], Table]:
    """The score is whether there is a row of numbers, and then how many; of a workbook's sheets, none is preferred."""

    def is_numeric(cell: Any) -> bool:
        text = cell.strip().removeprefix("'") if isinstance(cell, str) else ""
        return is_number(cell) or any(read_number(text, mark) is not None for mark in (".", ","))

    def kinds(cells: Sequence[Any]) -> list[bool]:
        return [is_numeric(cell) for cell in cells if cell is not None and str(cell).strip()]

    def is_filler(cells: Sequence[Any]) -> bool:
        """A spreadsheet's error, such as #N/A, is no comment."""
        return _is_filler(cells, [], ()) and not any(
            re.fullmatch(r"#N/A|#[A-Z/0]+[!?]", str(each)) for each in cells[:1]
        )

    def is_data(cells: Sequence[Any]) -> bool:
        return kinds(cells)[:2] == [True, True]

    first = [row for row in _first_rows(rows()) if not is_filler(row[1])]
    lines = [line for line, cells in first if is_data(cells)]
    above = [row for row in first if lines and row[0] < lines[0]]
    # A first row with a mistyped number must be refused, and not pass for a heading.
    while above and any(found := kinds(above[-1][1])) and len(found) == len(kinds(first[len(above)][1])):
        lines.insert(0, above.pop()[0])
    headers = [_headings(cells, ()) for _, cells in above]

    def body() -> Iterator[Row]:
        for line, cells in rows() if lines else ():
            if (
                line >= lines[0]
                and not is_filler(cells)
                and (is_data(cells) or _headings(cells, ()) not in headers)
            ):
                yield line, cells

    # A comma also parts the decimals, so it gives way to any other delimiter that does as well.
    merit = 2 * len(lines) + (delimiter != ",") if delimiter else 0
    return (bool(lines), merit), Table(
        headers[-1] if headers else [], body, delimiter, lines[0] - 1 if lines else 0
    )


def _first_rows(rows: Iterator[Row]) -> Iterator[Row]:
    with suppress(InputError):  # the fault may be this delimiter's; if not, it comes up again in the body
        yield from islice(rows, HEADER_SEARCH)


def _headings(cells: Iterable[Any], wanted: Collection[str]) -> list[str]:
    header = ["" if cell is None else unguard(str(cell).strip()) for cell in cells]
    if header and fold(header[0]) not in wanted:  # Dakota, NumPy and gnuplot mark the header as a comment
        header[0] = re.sub(r"^[%#]\s*", "", header[0])
    return header


def _is_filler(cells: Sequence[Any], header: list[str], wanted: Collection[str]) -> bool:
    """An empty row, a comment, or the header again, as where files were joined."""
    filled = [cell for cell in cells if cell is not None and (not isinstance(cell, str) or cell.strip())]
    if not filled or not isinstance(first := filled[0], str):
        return not filled
    if first.lstrip()[0].isdigit() and first.strip() not in header:  # the usual row, let through quickly
        return False
    is_comment = first.lstrip().startswith("#") and (len(filled) == 1 or len(cells) != len(header))
    return is_comment or [fold(each) for each in _headings(cells, wanted) if each] == [
        fold(each) for each in header if each
    ]


def _count(file: IO[bytes], row_end: bytes) -> int:
    """Lets too long a table be refused before it is parsed."""
    count = 0
    while chunk := file.read(_CHUNK):
        if (count := count + chunk.count(row_end)) > MAX_ROWS + HEADER_SEARCH:
            raise _too_many_rows()
    return count


def _within_limit(table: Table, row_count: int) -> Table:
    if row_count - table.header_line > MAX_ROWS:
        raise _too_many_rows()
    return table


def _too_many_rows() -> InputError:
    return InputError(f"it has more than {MAX_ROWS:,} rows, which is the most that can be imported")


def _is_utf8(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            for _ in codecs.iterdecode(iter(partial(file.read, _CHUNK), b""), "utf-8"):
                pass
        except UnicodeDecodeError:
            return False
    return True


def _code_page(head: bytes, texts: Iterable[str]) -> str:
    telling = [fold(text) for text in texts if not text.isascii()]

    def shown(code_page: str) -> int:
        text = fold(head.decode(code_page, "replace")) if telling else ""
        return sum(each in text for each in telling)

    return max(_CODE_PAGES, key=shown)
