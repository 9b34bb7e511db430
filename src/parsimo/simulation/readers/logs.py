"""Searches a simulator's text, of any size and encoding, in bounded memory."""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from parsimo.common.text import sniff_encoding

WINDOW = 1 << 22
OVERLAP = 1 << 16  # the longest match that is sure to be found
_COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def last_match(path: Path, pattern: re.Pattern[str], clue: str = "") -> re.Match[str] | None:
    """`clue` is text that every match holds, by which most of a long log can be passed over quickly."""
    for text in _windows(path, WINDOW):
        if clue in text and (last := deque(pattern.finditer(text), maxlen=1)):
            return last[0]
    return None


def any_match(path: Path, pattern: re.Pattern[str]) -> re.Match[str] | None:
    """In all but a huge file, the first: of several errors, that one tends to name the cause."""
    return next(filter(None, map(pattern.search, _windows(path, WINDOW))), None)


def tail(path: Path, size: int = 1 << 12) -> str:
    return next(_windows(path, size), "").rstrip() if path.is_file() else ""


def head(path: Path, size: int) -> str:
    with path.open("rb") as file:
        data = file.read(size)
    encoding, start = sniff_encoding(data)
    return _text(data[start:], encoding)


def lines_of(match: re.Match[str]) -> str:
    """The whole line on which the value of a match stands."""
    begin, end = match.span(1 if match.re.groups and match[1] is not None else 0)
    stop = match.string.find("\n", end)
    return match.string[match.string.rfind("\n", 0, begin) + 1 : None if stop < 0 else stop].strip()[:200]


def _windows(path: Path, size: int) -> Iterator[str]:
    """Overlapping pieces of the file from its end backwards, cut between lines where there are any."""
    with path.open("rb") as file:
        encoding, first = sniff_encoding(file.read(64))
        length = end = file.seek(0, 2)
        while end > first:
            start = max(first, end - size)
            start -= (start - first) % 4  # a boundary between characters in UTF-16 and UTF-32
            file.seek(start)
            text = _text(file.read(end - start + 2 * OVERLAP), encoding)
            if end + 2 * OVERLAP < length and (cut := text.rfind("\n", -OVERLAP // 4)) >= 0:
                text = text[: cut + 1]
            if start > first:
                cut = text.find("\n", 0, OVERLAP // 4)
                text = (
                    text[cut + 1 :] if cut >= 0 else f"...{text}"
                )  # never let a cut pass for a line's start
            yield text
            end = start


def _text(data: bytes, encoding: str) -> str:
    text = data.decode(encoding, "replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _COLOURS.sub("", text) if "\x1b" in text else text
