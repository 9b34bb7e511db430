"""Reads the numbers that a regular expression finds in a log."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from parsimo.common.text import counted
from parsimo.problem.curves import Reading
from parsimo.simulation.job import Source
from parsimo.simulation.readers import logs
from parsimo.simulation.readers.logs import Log
from parsimo.simulation.readers.values import Series, Take, Unreadable, missing, to_number

# Stray bytes may precede the name, and a unit may follow the value after a space.
# An empty or a spaced-out value is caught too, so that it fails and no earlier line or first part is read.
_LINE = r"^[ \t\x00\ufffd]*{name}[ \t]*(?:=|:(?=[ \t]*\S))[ \t]*([+-]?\d{{1,3}}(?: \d{{3}})+(?!\d)\S*|\S*?)[,;]?(?!\S)"
_ANY_NAME = re.compile(r"^[ \t]*(\w+)[ \t]*[=:]", re.MULTILINE)
_MORE_DIGITS = re.compile(r"\d|\.\d")
_EXPONENT = re.compile(
    r"\.?[ \t]*(?:[eEdD](?:[ \t]*[-+\u2212][ \t]*)?\d+(?![^\W\d])|E \d\d\b"
    r"|[x*\u00d7\u00b7][ \t]*10[ \t]*[-^*\u2070-\u207b\u00b9\u00b2\u00b3])"
)
_SIGN = re.compile(r"(?<![\w.-])[-\u2212]$")


@dataclass(frozen=True)
class Pattern:
    name: str
    pattern: str | None  # None: a line `name = value`
    occurrence: int | None
    take: Take | None
    last: int | None

    def read(self, log: Log, label: str, *, counting: bool) -> tuple[Reading, Source]:
        """Without `counting`, the last match is sought from the end, which in a long log is far quicker."""
        pattern = re.compile(self.pattern or _LINE.format(name=re.escape(self.name)), re.MULTILINE)
        if not (counting or self.take or self.occurrence):
            if (match := logs.last_match(log, pattern, "" if self.pattern else self.name)) is None:
                raise self._absent(log, label)
            return self._number(match), Source(label, logs.lines_of(match))
        wanted, series = self.occurrence or -1, Series(self.take, self.last)
        kept, count = deque[tuple[str, float | Unreadable]](maxlen=abs(wanted)), 0
        for count, (line, number) in enumerate(self._all(log, pattern), 1):
            if self.take:
                series.add_fault(str(number)) if isinstance(number, Unreadable) else series.add(number)
            if wanted < 0 or count == wanted:
                kept.append((line, number))
        if not count:
            raise self._absent(log, label)
        if abs(wanted) > count:
            raise Unreadable(
                f"{label} has {counted(count, 'matching line')}, too few for occurrence = {wanted}"
            )
        line, number = kept[0]
        if self.take:
            used = counted(min(count, self.last or count), "line")
            return series.result(), Source(
                label, f"{self.take} of {used}, of {count:,} that match", (f"the last: {line}",)
            )
        if isinstance(number, Unreadable):
            raise number
        return number, Source(label, line, (), wanted if wanted > 0 else count + 1 + wanted, count)

    def _all(self, log: Log, pattern: re.Pattern[str]) -> Iterator[tuple[str, float | Unreadable]]:
        for match in logs.matches(log, pattern):
            try:
                yield logs.lines_of(match), self._number(match)
            except Unreadable as fault:
                yield logs.lines_of(match), fault.with_traceback(None)

    def _number(self, match: re.Match[str]) -> float:
        group = 1 if match[1] is not None else 0
        number = to_number(match[group])
        if self._cuts_number(match, *match.span(group)):
            raise Unreadable(
                f"{match[group].strip()!r} is only a part of the number in: {logs.lines_of(match)}"
            )
        return number

    def _cuts_number(self, match: re.Match[str], begin: int, end: int) -> bool:
        """As `([\\d.]+)` does to 1.2e-3. A pattern that counts characters, or spells out the rest, means to."""
        text, source = match.string, self.pattern or ""
        counts = re.search(r"\{\d+\}", source) is not None
        before = text[max(begin - 2, 0) : begin] if text[begin] in "0123456789." else ""
        if end == match.end() and (
            _EXPONENT.match(text, end) or (not counts and _MORE_DIGITS.match(text, end))
        ):
            return not text[end - 1].isspace()
        if _SIGN.search(before):
            return not re.search(r"-\]?[?*]?\(", source)
        is_swallowed = re.search(r"(?:\.|\\S|\\w)[*+]\(", source) is not None or begin == match.start()
        return is_swallowed and not counts and re.search(r"\d\.?$|\d[eEdD]$|[eEdD][-+]$", before) is not None

    def _absent(self, log: Log, label: str) -> Unreadable:
        if self.pattern:
            return Unreadable(
                f"nothing in {label} matches its pattern", detail=logs.tail(log) * (label != "stdout")
            )
        return missing(
            f"{label} has no line '{self.name} = ...'", self.name, _ANY_NAME.findall(logs.tail(log))
        )
