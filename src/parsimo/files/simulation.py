"""Builds the evaluator that a study file's [simulation] describes, and checks its files."""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath

from parsimo.common.checks import duration
from parsimo.common.text import decode
from parsimo.errors import InputError, suggest
from parsimo.files.drivers import driver_protocol
from parsimo.files.schema import OutputTable, SimulationTable
from parsimo.files.study_file import StudyFile, at
from parsimo.problem.problem import Problem
from parsimo.simulation.command import CommandEvaluator
from parsimo.simulation.folder import PARAMETERS, STDERR, STDOUT, Inputs
from parsimo.simulation.job import Blame, Job
from parsimo.simulation.module import ModuleEvaluator
from parsimo.simulation.readers.reader import Reader
from parsimo.simulation.templates import RenderError, Text

MAX_TEMPLATE_BYTES = 1 << 26
_COMMAND_ONLY = ("protocol", "stdin", "exit_codes")


@dataclass(frozen=True)
class Simulation:
    evaluator: CommandEvaluator | ModuleEvaluator
    timeout: float | None
    fingerprint: dict[str, str]
    sample: Job
    unused: list[str]  # variables that the templates leave out, though they use others

    @property
    def worker_timeout(self) -> float | None:
        """A command times itself; a function can only be ended with its process."""
        return self.timeout if isinstance(self.evaluator, ModuleEvaluator) else None

    @property
    def crash(self) -> Blame:
        """A worker that only waits for a command does not die of a design."""
        return Blame.DESIGN if isinstance(self.evaluator, ModuleEvaluator) else Blame.LOST

    def check_this_machine(self) -> None:
        if isinstance(self.evaluator, CommandEvaluator):
            self.evaluator.check_program(self.sample)


def build(study: StudyFile) -> Simulation:
    table, problem = study.table.simulation, study.problem
    with at(study.path):
        if table is None:
            raise InputError(
                'there is no [simulation]. Add one with command = ["solver", "{{ width }}"], '
                "or run the experiments by hand with parsimo ask and parsimo tell"
            )
        _check_keys(table)
        timeout = None if table.timeout is None else duration("simulation.timeout", table.timeout)
        inputs = _inputs(table, study.path.absolute().parent, study.folder.absolute())
        readers = [_reader(name, study.table.outputs[name]) for name in problem.outputs.measured]
        command = [Text(f"simulation.command[{i}]", each) for i, each in enumerate(table.command or [])]
        sample = Job(0, problem.start or problem.space.complete({}), Path("run"))
        unused = _check_templates(
            [*command, *inputs.templates.values(), *inputs.environment.values()], inputs, problem, sample
        )
        required, fingerprint = frozenset(problem.outputs.required), _fingerprint(table, inputs, readers)
        if table.function is not None:
            module = ModuleEvaluator(
                function=table.function,
                inputs=inputs,
                readers=readers,
                required=required,
                fail_on=table.fail_on,
            )
            return Simulation(module, timeout, fingerprint, sample, unused)
        protocol = driver_protocol(table.protocol, problem, readers) if table.protocol else None
        if protocol:
            order = [table.protocol, list(problem.space.variables), list(protocol.responses)]
            fingerprint["the protocol or the order of its values"] = _digest(order)
        evaluator = CommandEvaluator(
            command=command,
            inputs=inputs,
            readers=readers,
            required=required,
            stdin=table.stdin,
            timeout=timeout,
            exit_codes=table.exit_codes,
            fail_on=table.fail_on,
            protocol=protocol,
        )
        return Simulation(evaluator, timeout, fingerprint, sample, unused)


def _check_keys(table: SimulationTable) -> None:
    if (table.command is None) == (table.function is None):
        raise InputError('simulation: give either command = ["solver", ...] or function = "module:name"')
    if table.function is not None:
        module, _, name = table.function.partition(":")
        if module.endswith(".py") or not all(
            each.isidentifier() for each in (*module.split("."), *name.split("."))
        ):
            raise InputError(
                f'simulation.function must look like "model:simulate", for simulate() in model.py, '
                f"not {table.function!r}"
            )
        if stray := [key for key in _COMMAND_ONLY if getattr(table, key) is not None]:
            raise InputError(f"simulation.{stray[0]} is for a command, not a function; remove it")
    for index, pattern in enumerate(table.fail_on):
        with at(f"simulation.fail_on[{index}]"):
            if _compile(pattern).search(""):
                raise InputError(f"{pattern!r} matches even an empty text, so every run would fail")
    if odd := [name for name in table.environment if not name or "=" in name]:
        raise InputError(f"simulation.environment: {odd[0]!r} cannot name an environment variable")


def _inputs(table: SimulationTable, study_dir: Path, results: Path) -> Inputs:
    files: dict[str, Path] = {}
    templates: dict[str, Text] = {}
    with at("simulation.files"):
        for name in table.files:
            source, target = _locate(name, study_dir)
            if results.resolve().is_relative_to(source.resolve()):
                raise InputError(f"{name!r} holds the study's own results; list the files within it instead")
            _check_free(target, files)
            files[target] = source
    with at("simulation.templates"):
        for name in table.templates:
            source, target = _locate(name, study_dir)
            if not source.is_file() or source.stat().st_size > MAX_TEMPLATE_BYTES:
                raise InputError(f"{name!r} must be a file of at most {MAX_TEMPLATE_BYTES >> 20} MB")
            _check_free(target := target.removesuffix(".j2"), files | templates)
            with _readable(source):
                templates[target] = Text(name, decode(source.read_bytes(), "surrogateescape"))
    placed = [*files, *templates, PARAMETERS]
    if table.stdin is not None and not any(PurePath(table.stdin).is_relative_to(each) for each in placed):
        raise InputError(
            f"simulation.stdin: the run's folder will have no {table.stdin!r}; list it under templates or files. "
            + suggest(table.stdin, placed)
        )
    environment = {
        name: Text(f"simulation.environment.{name}", value) for name, value in table.environment.items()
    }
    return Inputs(study_dir, files, templates, environment)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def _locate(name: str, study_dir: Path) -> tuple[Path, str]:
    """An input, and its path in the run's folder: the same as beside the study file, or else its bare name."""
    source = study_dir / name
    if not os.path.exists(source):  # noqa: PTH110 (unlike Path's, it takes any text)
        siblings = [each.name for each in source.parent.glob("*")]
        raise InputError(f"there is no {name!r} in {study_dir}. {suggest(source.name, siblings)}")
    return source, os.path.normpath(name) if _is_inside(name) else source.resolve().name


def _check_free(target: str, taken: Collection[str]) -> None:
    if target in (*taken, PARAMETERS, STDOUT, STDERR):
        raise InputError(f"two files would be called {target!r} in the run's folder; rename one")


def _is_inside(name: str) -> bool:
    return not PurePath(name).is_absolute() and os.pardir not in PurePath(name).parts


def _reader(name: str, entry: OutputTable) -> Reader:
    if entry.file is not None and not (entry.file and entry.file.isprintable() and _is_inside(entry.file)):
        raise InputError(
            f"outputs.{name}.file must be a path within the run's folder, not {entry.file!r}, "
            "so that no run can read another's result"
        )
    if entry.pattern is not None:
        with at(f"outputs.{name}.pattern"):
            if (groups := _compile(entry.pattern).groups) != 1:
                raise InputError(
                    f"it needs exactly one group in ( ) around the number, as in 'mass\\s+(\\S+)', and has {groups}. "
                    "Write any other group as (?: )"
                )
    return Reader(name, entry.file, entry.pattern, entry.key)


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(
            f"not a valid regular expression: {error}. Put \\ before a literal ( ) [ ] * + or ?"
        ) from None


def _check_templates(texts: list[Text], inputs: Inputs, problem: Problem, sample: Job) -> list[str]:
    context, used = inputs.context(sample), set[str]()
    for text in texts:
        used |= text.check(problem.space.variables)
        try:
            text.render(context)
        except RenderError as error:
            if not error.is_arithmetic:  # which may be this one design's fault
                raise InputError(str(error)) from None
    names_some = "parameters" not in used and not used.isdisjoint(problem.space.free)
    return [name for name in problem.space.free if name not in used] if names_some else []


def _fingerprint(table: SimulationTable, inputs: Inputs, readers: list[Reader]) -> dict[str, str]:
    parts = {"the command": _digest([table.command, table.function, table.stdin])}
    parts |= {
        f"the template {text.label}": _digest(text.source.replace("\r\n", "\n"))
        for text in inputs.templates.values()
    }
    parts |= {f"environment.{name}": _digest(value) for name, value in table.environment.items()}
    parts |= {f"the file {target}": _file_digest(source) for target, source in inputs.files.items()}
    return parts | {f"outputs.{each.name}": _digest([each.file, each.pattern, each.key]) for each in readers}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    with _readable(path):
        if path.is_dir():
            children = sorted(each for each in path.iterdir() if each.name != "__pycache__")
            return _digest([[each.name, _file_digest(each)] for each in children])
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
