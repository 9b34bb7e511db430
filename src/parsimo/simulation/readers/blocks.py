"""Files in which a line of numbers, and no title, leads each block of rows, as LAMMPS writes its averages."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

_LEADERS_HEADER = re.compile(r"#\s*\w+\s+Number-of-\w+")


def numbered(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The lines by number, with the file's title and header in place of each line that leads a block."""
    rest = enumerate(lines, 1)
    top = list(islice(rest, 3))
    if len(top) == 3 and _LEADERS_HEADER.match(top[1][1]):
        return _under_titles(rest, title=top[0][1], header=top[2][1])
    return chain(top, rest)


def _under_titles(lines: Iterator[tuple[int, str]], title: str, header: str) -> Iterator[tuple[int, str]]:
    for number, leader in lines:
        if count := re.match(r"\s*\d+\s+(\d{1,9})(?!\S)", leader):
            yield from ((number, each) for each in (title, "", header))
            yield from islice(lines, int(count[1]))
