"""Finds an output's value in what a run left behind."""

import json
import math
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from parsimo.common.numbers import parse_number
from parsimo.simulation.folder import STDOUT, RunFolder
from parsimo.simulation.job import Blame, Outcome, Source, failure
from parsimo.simulation.readers import logs

MAX_JSON = 1 << 26
# Stray bytes may precede the name, and a unit may follow the value after a space.
# An empty or a spaced-out value is caught too, so that it fails and no earlier line or first part is read.
_LINE = r"^[ \t\x00\ufffd]*{name}[ \t]*(?:=|:(?=[ \t]*\S))[ \t]*([+-]?\d{{1,3}}(?: \d{{3}})+(?!\d)\S*|\S*?)[,;]?(?!\S)"
_ANY_NAME = re.compile(r"^[ \t]*(\w+)[ \t]*[=:]", re.MULTILINE)


class Unreadable(Exception):
    def __init__(self, why: str, blame: Blame = Blame.DESIGN, detail: str = "") -> None:
        super().__init__(why)
        self.blame, self.detail = blame, detail


@dataclass(frozen=True)
class Reader:
    name: str
    file: str | None = None  # stdout by default
    pattern: str | None = None
    key: str | None = None

    @property
    def is_plain(self) -> bool:
        return self.file is None and self.pattern is None and self.key is None

    def read(self, run: RunFolder) -> tuple[float, Source]:
        path, label = run.path / (self.file or STDOUT), self.file or "stdout"
        if not path.is_file() or run.is_untouched_input(path):
            raise Unreadable(f"the simulation did not write {label}")
        if self.key is not None:
            value = lookup(_load_json(path, label), self.key, label)
            return to_number(value), Source(label, f"{self.key}: {reprlib.repr(value)}")
        pattern = re.compile(self.pattern or _LINE.format(name=re.escape(self.name)), re.MULTILINE)
        if (match := logs.last_match(path, pattern, "" if self.pattern else self.name)) is None:
            if self.pattern:
                raise Unreadable(
                    f"nothing in {label} matches its pattern", detail=logs.tail(path) if self.file else ""
                )
            raise _missing(
                f"{label} has no line '{self.name} = ...'", self.name, _ANY_NAME.findall(logs.tail(path))
            )
        text = next((group for group in match.groups() if group is not None), match[0])
        return to_number(text), Source(label, logs.lines_of(match))


def gather(
    readers: Iterable[Reader], required: Collection[str], read: Callable[[Reader], tuple[float, Source]]
) -> Outcome:
    """Reads every output. One that is missing fails the run only if a goal or a limit needs it."""
    outputs, sources, outcome = {}, {}, Outcome()
    for reader in readers:
        try:
            outputs[reader.name], sources[reader.name] = read(reader)
        except (Unreadable, OSError) as error:
            fault = error if isinstance(error, Unreadable) else Unreadable(str(error))
            sources[reader.name] = Source("", str(fault))
            if reader.name in required and outcome.reason is None:
                outcome = failure(f"{reader.name}: {fault}", fault.detail, fault.blame)
    return replace(outcome, outputs=outputs, sources=sources)


def to_number(value: Any) -> float:
    number = None
    if isinstance(value, str):
        number = parse_number(value)
    elif getattr(value, "size", 1) == 1 and not getattr(value, "mask", False):
        with suppress(TypeError, ValueError, OverflowError):
            number = float(value.item() if hasattr(value, "item") else value)
    if number is None:
        raise Unreadable(f"{reprlib.repr(value)} is not a number")
    if not math.isfinite(number):
        raise Unreadable(f"{reprlib.repr(value)} is not a finite number")
    return number


def lookup(data: Any, key: str, label: str) -> Any:
    """Follows a path such as "modes.first" or "modes.0"; a key that itself holds dots is tried first."""
    if isinstance(data, Mapping) and key in data:
        return data[key]
    for step in key.split("."):
        if isinstance(data, Mapping) and step in data:
            data = data[step]
        elif (
            isinstance(data, list | tuple)
            and re.fullmatch(r"-?[0-9]+", step)
            and -len(data) <= int(step) < len(data)
        ):
            data = data[int(step)]
        else:
            present = [str(each) for each in data] if isinstance(data, Mapping) else []
            raise _missing(f"{label} has no key {key!r}", step, present)
    return data


def _missing(why: str, name: str, present: Sequence[str]) -> Unreadable:
    """A name that is nearly there is a typo, where one that is simply absent may be the design's fault."""
    # Names that differ in their digits, as stress1 and stress2 do, are siblings.
    others = {
        each.casefold(): each for each in present if re.findall(r"\d+", each) == re.findall(r"\d+", name)
    }
    if name not in present and (close := get_close_matches(name.casefold(), others, n=1, cutoff=0.8)):
        return Unreadable(f"{why}, though it has {others[close[0]]!r}", Blame.CODE)
    return Unreadable(why)


def _load_json(path: Path, label: str) -> Any:
    """The whole file or, as in a log, its last line that is a JSON object."""
    fault = f"is larger than {MAX_JSON >> 20} MB"
    if path.stat().st_size <= MAX_JSON:
        try:
            return json.loads(logs.head(path, MAX_JSON))
        except (ValueError, RecursionError) as error:
            fault = f"is not valid JSON ({getattr(error, 'msg', 'too deep or too long')})"
    if line := logs.last_match(path, re.compile(r"^\{.*", re.MULTILINE)):
        with suppress(ValueError, RecursionError):
            return json.loads(line[0])
    raise Unreadable(f"{label} {fault}")
