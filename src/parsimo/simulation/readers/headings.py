"""Finds the names of a table's columns in the lines above its first row."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from parsimo.simulation.readers import cells
from parsimo.simulation.readers.cells import COMMENT, SPACES

_MAX_LINES = 3  # of one header
_RULER = re.compile(r"[-=_*+|:#~\s]+")
_UNIT = re.compile(r"\s*(?:\[[^\[\]]*\]|\([^()]*\))$")
_LIST = re.compile(r"(?<=\s)\(([^()]*,[^()]*)\)")  # in a title, as in "displacements (vx,vy,vz) for set"
_SETTING = re.compile(r"[^:=]+(?::|\s=)\s+[-+(.\d][^:=]*")  # as in "# Area : 1.0"
_LEAD_IN = re.compile(r"[\s#%]*(?:(?i:variables|columns|fields)\s*[=:]|ITEM: [A-Z]+(?= [a-z]))")
_QUOTED = re.compile(r'"([^"]*)"')
_WITH_UNIT = re.compile(r"\S+(?: (?:\[[^\[\]]*\]|\([^()]*\)))?")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_GROUP = re.compile(r"(?<!\S)\(+([^()]*\s[^()]*)\)+(?!\S)")


class Heading(NamedTuple):
    parts: tuple[str, ...] = ()  # one for each line of the header that has any
    component: str = ""  # of a vector under one heading

    def __str__(self) -> str:
        return " ".join(self.parts) + (self.component if self.parts else "")

    def names(self) -> list[set[str]]:
        """What it may be called, from the most exact to the least."""
        whole = {str(self)}
        parts = whole | {part + each for part in self.parts for each in ("", self.component)}
        bare = parts | {_UNIT.sub("", name) for name in parts}
        return [whole, parts, bare]


def is_ruler(line: str) -> bool:
    return _RULER.fullmatch(line) is not None


def columns_named(name: str, headings: Sequence[Heading]) -> list[int]:
    name, names = " ".join(name.split()), [each.names() for each in headings]
    for spelt in (str, str.casefold):
        for exactness in range(3):
            if found := [i for i, each in enumerate(names) if spelt(name) in map(spelt, each[exactness])]:
                return found
    return []


def find_headings(above: Sequence[str], row: str, delimiter: str, width: int) -> list[Heading]:
    """One for each column; none if the table has no header."""
    sizes = cells.group_sizes(row, delimiter)
    sizes = sizes if sum(sizes) == width else [1] * width
    lines = _header_lines(above)
    counted = [_by_count(line, delimiter, width, sizes) for line in lines]
    found = []
    for line, names in zip(lines, counted, strict=True):
        if names := names or (_by_place(line, row, width, any(counted)) if delimiter == SPACES else []):
            found.append(names)
    if not found:
        return _from_title(lines, width)
    is_grouped = any(len(names) < width for names in found)
    spread = [
        [name for name, size in zip(names, sizes, strict=True) for _ in range(size)]
        if len(names) < width
        else names
        for names in found
    ]
    components = [_component(i, size) if is_grouped else "" for size in sizes for i in range(size)]
    return [
        Heading(tuple(" ".join(name.split()) for name in names if name), component)
        for *names, component in zip(*spread, components, strict=True)
    ]


def _header_lines(above: Sequence[str]) -> list[str]:
    """The last paragraph, in which a comment's mark is blanked so that its words keep their places."""
    lines: list[str] = []
    for line in reversed(above):
        if line.strip() and not is_ruler(line) and not _SETTING.fullmatch(line):
            mark = _LEAD_IN.match(line) or COMMENT.match(line)
            lines.insert(0, " " * mark.end() + line[mark.end() :] if mark else line)
        elif lines:
            break
    return lines[-_MAX_LINES:]


def _by_count(line: str, delimiter: str, width: int, sizes: list[int]) -> list[str]:
    if _from_title([line], width) and delimiter == SPACES:
        return []
    ways = list(_splits(line, delimiter))
    return next((names for count in (width, len(sizes)) for names in ways if len(names) == count), [])


def _splits(line: str, delimiter: str) -> Iterator[list[str]]:
    ungrouped = _GROUP.sub(r"\1", line)
    for each in dict.fromkeys([delimiter, *";,\t"]):
        if each != SPACES and each in line:
            names = cells.delimited(line, each)
            yield names
            yield list(filter(None, names))
    if delimiter in (SPACES, "\t") or delimiter not in line:
        yield _QUOTED.findall(line)
        yield _PHRASE.findall(line)
        yield _WITH_UNIT.findall(ungrouped)
        yield _WITH_UNIT.findall(line)
        # "a [m] b [m]" has four words, and is no header for four columns.
        if not re.search(r"(?<![\])\s])\s\[", line):
            yield ungrouped.split()


def _by_place(line: str, row: str, width: int, is_beside_header: bool) -> list[str]:
    """Headings that leave some columns out, by the numbers that they stand over."""
    spans = [each.span() for each in re.finditer(r"\S+", row.expandtabs())]
    phrases, names = list(_PHRASE.finditer(line.expandtabs())), [""] * width
    if len(spans) != width or not (is_beside_header or len(phrases) > 1):
        return []
    for phrase in phrases:
        under = [i for i, (begin, end) in enumerate(spans) if begin < phrase.end() and phrase.start() < end]
        if len(under) != 1 or names[under[0]] or not re.search(r"\w", phrase[0]) or ":" in phrase[0]:
            return []
        names[under[0]] = phrase[0]
    return names


def _from_title(lines: Sequence[str], width: int) -> list[Heading]:
    """The list in a title may leave out a first column of node numbers."""
    for listed in _LIST.findall(lines[-1]) if lines else []:
        names = [name.strip() for name in listed.split(",")]
        if 0 <= (unnamed := width - len(names)) <= 1:
            return [Heading()] * unnamed + [Heading((name,)) for name in names]
    return []


def _component(index: int, size: int) -> str:
    return "" if size == 1 else f".{'xyz'[index]}" if size <= 3 else f".{index + 1}"
