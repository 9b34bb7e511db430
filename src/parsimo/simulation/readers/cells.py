"""Splits a line of a solver's table into cells, whatever parts them."""

import csv
import re
from collections.abc import Iterator

from parsimo.common.numbers import parse_number

SPACES = " "
_SHEET_ERROR = r"#(?:N/A|DIV/0!|(?:VALUE|NUM|REF)!)"
_LONE = r"(?<![^\s,;|])\([\d.]+\)(?![^\s,;|])"  # a negative number to an accountant, and to others a vector
COMMENT = re.compile(rf"\s*(?!{_SHEET_ERROR})(?:[#%!$@]+|//)")
_SUFFIXED = (
    r"(?:\d+\.?\d*|\.\d+)(?:meg|[fpnu\u00b5mkgt%])"  # M is a million to some, and a thousandth to SPICE
)
_NO_NUMBER = re.compile(
    rf"\*+|[+-]?(?:1\.#\w+|nan\(\w*\)|nanq|{_SUFFIXED})|n/a|{_SHEET_ERROR}|{_LONE}", re.IGNORECASE
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d*|(?:,\d{3}){2,})")  # 1,234.5
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+,\d*")  # 1.234,5
_BRACKET = re.compile(
    rf"({_LONE})|(?<![^\s(\[,;])[(\[]+(?=\s*(?:[-+.\d]|nan|inf))|(?<=[\d.\snf])[)\]]+(?![^\s,;])"
)
_TOUCHING = re.compile(  # as Fortran prints fields that are full
    r"(?<=[\d.*])(?=[+-]\d*\.\d)|(?<=\d[eEdD][+-]\d\d)(?=\d\.\d)|(?<=\d)(?=\*{3})|(?<=\*{3})(?=[-\d])"
)
_COMMA_THEN_SPACE = re.compile(r"(?<=\d),(?=\s)")
_FUSED = re.compile(r"[+-]?\d+\.\d{3,}\.\d[\d.]*")


def split(line: str, delimiter: str) -> list[str]:
    """A group in brackets gives a cell for each of its numbers."""
    if "(" in line or "[" in line:
        line = _BRACKET.sub(r" \1", line)
    if delimiter == SPACES:
        return _TOUCHING.sub(" ", _COMMA_THEN_SPACE.sub(" ", line)).split()
    return delimited(line, delimiter)


def delimited(line: str, delimiter: str) -> list[str]:
    line = line.strip().removeprefix("|") if delimiter == "|" else line
    is_quoted = '"' in line and len(line) < csv.field_size_limit()
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if is_quoted
        else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def readings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each delimiter that a line could have, with the cells that it gives; the likeliest first."""
    for delimiter in ";|\t,":
        if delimiter in line:
            cells = split(line, delimiter)
            # Several numbers in a cell show that something else parts them too.
            if not any(_holds_several(cell, delimiter) for cell in cells):
                yield delimiter, cells
    yield SPACES, split(line, SPACES)


def value_of(cell: str) -> float | None:
    """NaN for what stands in for a number. A comma is the decimal mark, unless it plainly parts thousands."""
    if "," in cell:
        if _GROUPED.fullmatch(cell):
            return parse_number(cell.replace(",", ""))
        return parse_number(
            (cell.replace(".", "") if _GROUPED_BY_POINTS.fullmatch(cell) else cell).replace(",", ".")
        )
    number = parse_number(cell)
    return float("nan") if number is None and _NO_NUMBER.fullmatch(cell) else number


def is_value(cell: str) -> bool:
    return value_of(cell) is not None or is_fused(cell)


def is_fused(cell: str) -> bool:
    """Numbers that touch with no sign or exponent between them, so that nobody can tell where one ends."""
    return _FUSED.fullmatch(cell) is not None


def group_sizes(line: str, delimiter: str) -> list[int]:
    """How many cells each entry of a row has, where a vector in brackets is one entry."""
    sizes = []
    for index, part in enumerate(re.split(r"[(\[]([^()\[\]]*)[)\]]", line)):
        count = sum(bool(cell.strip("()[]")) for cell in split(part, delimiter))
        sizes += [count] if index % 2 else [1] * count
    return sizes


def _holds_several(cell: str, delimiter: str) -> bool:
    parts = split(cell, SPACES)
    return (len(parts) > 1 and all(map(is_value, parts))) or (delimiter == "\t" and cell.endswith(","))
