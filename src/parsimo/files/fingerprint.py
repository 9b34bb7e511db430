"""Digests of all that decides a simulation's results, by which an edit shows: between runs, or during one."""

import hashlib
import json
import re
from collections.abc import Collection, Sequence
from dataclasses import astuple
from pathlib import Path

from parsimo.errors import InputError
from parsimo.files.study_file import StudyFile
from parsimo.problem.problem import Problem
from parsimo.simulation.beside import named_beside, scripts_beside
from parsimo.simulation.collector import Collector
from parsimo.simulation.folder import Inputs, walk
from parsimo.simulation.manifest import stamp
from parsimo.simulation.readers.reader import Reader
from parsimo.simulation.steps import Step
from parsimo.study.changes import CASE, LEVEL, OUTPUT, SCRIPT, UNKNOWN

_IN_PASSING = 1 << 26  # bytes that a command which only looks at a study will digest
_MAX_SEARCHED = 1 << 20  # bytes of a file in which a constant's name is looked for
_DEBRIS = re.compile(
    r"\..*\.sw.|.*~|\.?#.*|\.DS_Store|Thumbs\.db|\.nfs.*|.*\.pyc|4913"
)  # of editors and browsers


class Watch:
    """The files that each run copies or executes anew. Templates are read only once, and need no watching."""

    def __init__(
        self, inputs: Inputs, steps: Sequence[Step], function: str | None, *, in_passing: bool
    ) -> None:
        def name(path: Path) -> str:
            return path.relative_to(inputs.study_dir).as_posix()

        copied = inputs.files.values()
        self.scripts = [each for each in scripts_beside(inputs, steps, function) if each not in copied]
        self._roots = {f"the file {target}": source for target, source in inputs.files.items()}
        self._roots |= {SCRIPT + name(path): path for path in self.scripts}
        self._known: dict[Path, tuple[tuple[int, int] | None, str]] = {}
        self.digests, room = {}, _IN_PASSING
        for part, path in self._roots.items():
            room -= sum(each.stat().st_size for each in _files(path)) if in_passing else 0
            self.digests[part] = self._digest(path) if room >= 0 else UNKNOWN
        self._originals = {part: self._contents(path) for part, path in self._roots.items() if not in_passing}
        data = (inputs.study_dir / each for each in named_beside(inputs, steps, function))
        self._data = {name(path): path for path in data if path.is_file() and path not in self._known}

    def edits(self) -> list[str]:
        return [f"{part} was edited" for part, path in self._roots.items() if self._differs(part, path)]

    def scripts_written(self) -> str:
        return digest([stamp(path) for path in self.scripts])[:16]

    def data(self) -> dict[str, str]:
        """Digests of the other files that the simulation names. One may be a log, so its change stops nothing."""
        sizes = {name: (stamp(path) or (-1,))[0] for name, path in self._data.items()}
        return {
            name: self._digest(self._data[name]) if 0 <= size <= _IN_PASSING else str(size)
            for name, size in sizes.items()
        }

    def texts(self) -> list[str]:
        paths = [path for root in self._roots.values() for path in _files(root)]
        return [path.read_text("latin-1") for path in paths if path.stat().st_size <= _MAX_SEARCHED]

    def _differs(self, part: str, path: Path) -> bool:
        try:
            return self._contents(path) != self._originals[part]
        except (InputError, OSError):
            return True

    def _contents(self, root: Path) -> dict[Path, str]:
        return {path: self._digest(path) for path in _files(root)}

    def _digest(self, path: Path) -> str:
        try:
            if path.is_dir():
                children = sorted(each for each in path.iterdir() if each.name != "__pycache__")
                return digest([[each.name, self._digest(each)] for each in children])
            if (now := stamp(path)) is None or now != self._known.get(path, (None, ""))[0]:
                with path.open("rb") as file:
                    self._known[path] = now, hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        return self._known[path][1]


def fingerprint(
    study: StudyFile,
    inputs: Inputs,
    collector: Collector,
    watch: Watch,
    used: Collection[str],
) -> dict[str, str]:
    """`used` are the names in templates. A part that format 1 had must keep its digest."""
    table, problem = study.table.simulation, study.problem
    assert table is not None
    steps = [[step.command, step.stdin, step.stdout] for step in table.steps or ()]
    parts = {"the command": digest(steps or [table.command, table.function, table.stdin])}
    parts |= {
        f"the template {text.label}": digest(text.source.replace("\r\n", "\n"))
        for text in inputs.templates.values()
    }
    parts |= {f"environment.{name}": digest(value) for name, value in table.environment.items()}
    parts |= watch.digests
    if collector.protocol:
        order: list[object] = [
            table.protocol,
            list(problem.space.variables),
            list(collector.protocol.responses),
        ]
        categories = {
            name: each.category for name, each in study.table.variables.items() if each.category != "design"
        }
        order += [each for each in (categories or None, table.verbatim) if each is not None]
        parts["the protocol or the order of its values"] = digest(order)
    conditions = inputs.conditions
    idle = set() if collector.protocol else _only_in_arithmetic(problem, watch, used)
    parts |= {
        f"the constant {name}": digest(value)
        for name, value in (dict(conditions.constants) | conditions.of_level(None)).items()
        if name not in idle
    }
    parts |= {
        CASE + case: digest(sorted((name, value) for name, value in values.items() if name not in idle))
        for case, values in conditions.cases.items()
    }
    parts |= {
        LEVEL + level: digest(sorted(conditions.of_level(level).items())) for level in conditions.cheaper
    }
    return parts | {OUTPUT + reader.name: _reader_digest(reader) for reader in collector.readers}


def inputs_digest(parts: dict[str, str]) -> str:
    """Short, as it stands in an export."""
    return (
        "v"
        + digest(sorted(each for each in parts.items() if not each[0].startswith((OUTPUT, CASE, LEVEL))))[:8]
    )


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _reader_digest(reader: Reader) -> str:
    _, file, pattern, key, *rest = astuple(reader)
    return digest([file, pattern, key, *(rest if any(each is not None for each in rest) else ())])


def _only_in_arithmetic(problem: Problem, watch: Watch, used: Collection[str]) -> set[str]:
    """The constants of formulas and rules that nothing in the simulation mentions, and so may change freely."""
    conditions = problem.conditions
    names = (problem.outputs.formulas.names | problem.rules.names) & {
        *conditions.constants,
        *conditions.case_keys,
    }
    if "parameters" in used or not (names := names - set(used)):
        return set()
    texts = watch.texts()
    return {
        name
        for name in names
        if not any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text) for text in texts)
    }


def _files(root: Path) -> list[Path]:
    return [path for _, path in walk("", root) if not path.is_dir() and not _DEBRIS.fullmatch(path.name)]
