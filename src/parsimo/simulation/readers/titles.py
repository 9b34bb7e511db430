"""Tells the title of the next section from a subtitle or a remark, by how the two are set."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from parsimo.simulation.readers.headings import phrases
from parsimo.simulation.readers.lines import COMMENT, CONTINUED, NO_LINE, PAGE, Line, LineRole, masked

_LONGEST = 1000  # characters of a title that count
_WORDED = (LineRole.TEXT, LineRole.COMMENT, LineRole.HEADING)
_ROW = Line("0")
_FRAME = re.compile(r"\s*([-=*<>~+\[])(?: ?\1)+|\s*(\[)[^\]]*\]\s*$")
_NUMBERED = re.compile(r"\s*\d+[.)][\d.]* {1,2}[A-Z]")
_STATEMENT = re.compile(r"[a-z]\.\s*$|^\W*\(|\b(?:units?|values|is|are|was|were|has|have)\b", re.IGNORECASE)
_NOT_TITLES = tuple(
    map(re.compile, ["=", r": +\S", r"^[-+]?[\d.]+ ", r"^[a-z]"])
)  # unless the title is so too
_NOTHING = re.compile(
    r"^\W*(?:no\s+[a-z]|none\b|nothing\b|empty\b|n/a\b)"
    r"|\b(?:are|were|was|is) no\b|\bnot (?:requested|available|computed)",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"[\W\d]*(?:[A-Za-z.]+\W+){1,3}#\W*[a-z]{0,4}\W*")  # LOAD CASE 2, or Time = 0.5 s
_COUNTED = re.compile(r"\s*(?:[^\W\d]\S* +){1,2}(\d+) .*[^\W\d]{2}")
_STAMP = re.compile(r"\d\d?:\d\d:\d\d\s+\d{4}\b")  # the time of printing, as C's ctime ends


class Likeness(IntEnum):
    """How surely a line is a title of the same rank as another."""

    NONE = 0
    POSSIBLE = 1
    SURE = 2


class Styled(NamedTuple):
    """A line of text, and how it is set."""

    line: Line
    decoration: str
    stands_apart: bool  # from the text above
    has_space_below: bool = False

    @property
    def words(self) -> list[str]:
        return re.findall(r"[^\W\d_]{2,}", re.sub(r"(?<=\b\w) (?=\w\b)", "", self.line.text).casefold())

    @property
    def indent(self) -> int:
        return len(self.line.text) - len(self.line.text.lstrip())

    @property
    def is_statement(self) -> bool:
        return _STATEMENT.search(self.line.text) is not None and not (self.decoration or self.line.is_title)

    @property
    def is_counter(self) -> bool:
        return _COUNTER.fullmatch(masked(self.line.text)) is not None


def wording(line: Line) -> str:
    """Without what changes from page to page."""
    return _wording(line.text[:_LONGEST])


@lru_cache(maxsize=256)
def _wording(text: str) -> str:
    return " ".join(CONTINUED.sub("", PAGE.sub("", _STAMP.sub("", text))).split()).rstrip(" ,;")


def styled(lines: Sequence[Line]) -> list[Styled]:
    """Those with words."""
    found = []
    padded = [NO_LINE, *lines, _ROW]
    for before, line, after in zip(padded, padded[1:], padded[2:], strict=False):
        if line.has_words:
            found.append(
                Styled(line, _decoration(before, line, after), not before.has_words, not after.has_words)
            )
    return found


def _has_results(title: Styled, other: Styled) -> bool:
    """Whether a line has too many fractions to be a title like that one."""
    mine, theirs = (len(re.findall(r"\d\.\d", wording(each.line))) for each in (title, other))
    return theirs > mine + 1


def likeness(title: Styled, other: Styled) -> Likeness:
    if other.line.role not in _WORDED or not other.words:
        return Likeness.NONE
    mine, theirs = wording(title.line), wording(other.line)
    if mine == theirs:
        return Likeness.NONE
    if masked(mine) == masked(theirs) or (title.decoration and title.decoration == other.decoration):
        return Likeness.SURE
    if _has_results(title, other):
        return Likeness.NONE
    if (
        title.decoration
        or _NOTHING.search(theirs)
        or (_STATEMENT.search(theirs) and not _STATEMENT.search(mine))
    ):
        return Likeness.NONE
    if len({mark[0] if (mark := COMMENT.match(text)) else "" for text in (mine, theirs)}) > 1:
        return Likeness.NONE
    shared, sizes = len(set(title.words) & set(other.words)), (len(set(title.words)), len(set(other.words)))
    is_same_case = mine.isupper() == theirs.isupper()
    if is_same_case and 2 * shared >= max(sizes) and (shared > 1 or sizes[0] == sizes[1]):
        return Likeness.SURE
    if (
        title.is_counter
        or other.is_counter
        or any(sign.search(theirs) and not sign.search(mine) for sign in _NOT_TITLES)
    ):
        return Likeness.NONE
    if other.decoration:
        return Likeness.POSSIBLE
    is_in_line = title.indent == other.indent and other.line.role is LineRole.TEXT and not mine.islower()
    is_in_line = is_in_line and mine.endswith(":") == theirs.endswith(":")
    return Likeness.POSSIBLE if is_same_case and (other.stands_apart or is_in_line) else Likeness.NONE


def are_set_alike(title: Styled, other: Styled) -> bool:
    """In the same place, with the same capitals and the same end. A message seldom is."""

    def traits(each: Styled) -> tuple[object, ...]:
        text = each.line.text.strip()
        capitals = [word[0].isupper() for word in re.findall(r"[^\W\d_]{5,}", text)]
        return text.isupper(), all(capitals), text.endswith(":"), each.has_space_below

    middles = [each.indent + len(each.line.text.rstrip()) for each in (title, other)]
    is_in_place = title.indent == other.indent or abs(middles[0] - middles[1]) <= 2
    return (
        other.stands_apart and is_in_place and traits(title) == traits(other) and likeness(title, other) > 0
    )


def differ_in_count(header: Styled, other: Styled) -> bool:
    """Of lines that both count a block and name its columns, as `MODE 2   PAIR   SHARE`."""
    own, new = (_COUNTED.match(each.line.text[:_LONGEST]) for each in (header, other))
    is_counted = own is not None and new is not None and own[1] != new[1]
    return is_counted and header.words == other.words and len(phrases(other.line)) > 2


def may_be_next_title(title: Styled, header: Styled) -> bool:
    """Of a comment whose words are as many as the columns below it, and are written as a title's."""
    words = header.line.text.split()[1:]
    is_worded = len(words) > 1 and all(word.isalpha() and len(word) > 1 for word in words)
    is_like = title.line.text.isupper() == header.line.text.isupper() and title.indent == header.indent
    is_like = is_like and title.line.text.islower() == header.line.text.islower()
    is_comment = all(COMMENT.match(each.line.text) for each in (title, header))
    return is_comment and is_worded and is_like and header.stands_apart and len(phrases(header.line)) == 1


def next_title(
    title: Styled, below: Sequence[Styled], header: Sequence[Line] = (), titles: Collection[str] = ()
) -> tuple[Likeness, Line | None]:
    """Whether another section begins among the lines between a title and some rows, and where.

    `header` is that of the rows. `titles` have begun other sections before; their numbers are masked.
    """
    found: tuple[Likeness, Line | None] = Likeness.NONE, None
    sign: Line | None = None  # that the title's own section has no rows
    on_page_top, own = False, {wording(each) for each in header}
    for each in below:
        line = each.line
        is_page = line.role is LineRole.PAGE or line.starts_page
        on_page_top = is_page or (on_page_top and not each.stands_apart)
        if line.role not in _WORDED or not each.words:
            continue
        rank = likeness(title, each)
        if not rank and _has_results(title, each):
            continue
        may_be_title = (
            line in header[:1]
            and len(phrases(line)) == 1
            and each.stands_apart
            and not (COMMENT.match(line.text) or re.search(r"\S[,;|\t]\S", line.text))
        )
        if wording(line) in own and not (
            may_be_title and (rank is Likeness.SURE or are_set_alike(title, each))
        ):
            continue
        if rank is Likeness.SURE or (
            rank and (masked(wording(line)) in titles or (sign and not on_page_top))
        ):
            return Likeness.SURE, line
        if (_NOTHING.search(line.text) and not re.search(r"\d", line.text)) or (
            _is_header(each) and any(e.stands_apart for e in below if e.line.number > line.number)
        ):
            sign = sign or line
        elif sign and each.stands_apart and not (on_page_top or each.is_statement or "=" in line.text):
            return Likeness.SURE if title.decoration or each.decoration else Likeness.POSSIBLE, line
        elif rank and not found[0]:
            found = rank, line
    return (Likeness.POSSIBLE, sign) if sign and not found[0] and _NOTHING.search(sign.text) else found


def _is_header(each: Styled) -> bool:
    text = each.line.text
    return (
        len(phrases(each.line)) > 1
        and not re.search(r"[:=]|\d\.\d|^\s*\d|(?:\b[A-Z] ){3}", text)
        and not each.is_counter
    )


def _decoration(before: Line, line: Line, after: Line) -> str:
    if frame := _FRAME.match(line.text):
        return f"within {frame[1] or frame[2]}"
    if (
        after.role is LineRole.RULER
        and len(phrases(line)) == 1
        and len(set(ruler := after.text.strip())) == 1
    ):
        if before.text.strip() == ruler:
            return f"between {ruler[0]}"
        if abs(len(ruler) - len(line.text.strip())) <= 2:
            return f"over {ruler[0]}"
    return "numbered" if _NUMBERED.match(line.text) else ""
