"""Builds the evaluator that a study file's [simulation] describes, and checks its files."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path, PurePath

import numpy as np

from parsimo.common.checks import duration
from parsimo.errors import InputError, suggest
from parsimo.files.drivers import as_nomad_would, driver_protocol
from parsimo.files.fingerprint import Watch, fingerprint, inputs_digest
from parsimo.files.gradients import gradient_readers
from parsimo.files.inputs import MAX_TEMPLATE_BYTES, read_inputs
from parsimo.files.parameters import OwnReading
from parsimo.files.reader_functions import (
    check_function_name,
    check_functions,
    reader_functions,
    with_functions,
)
from parsimo.files.readers import compiled, make_reader
from parsimo.files.rounding import check_rounding, unused_elements
from parsimo.files.schema import SimulationTable
from parsimo.files.sources import sources_of
from parsimo.files.steps import make_steps
from parsimo.files.study_file import StudyFile, at
from parsimo.problem.problem import Problem
from parsimo.problem.space import Space
from parsimo.simulation.command import CommandEvaluator
from parsimo.simulation.folder import PARAMETERS, Inputs
from parsimo.simulation.job import Blame, Job
from parsimo.simulation.module import ModuleEvaluator
from parsimo.simulation.steps import Step
from parsimo.simulation.templates import RenderError, RenderTimeout, Text
from parsimo.simulation.timed_collector import OVERTIME_SECONDS, TimedCollector
from parsimo.simulation.workbook_template import template_of
from parsimo.study.provenance.sources import Sources, with_objects

_MAX_SEARCHED = 1 << 18  # bytes of a copied file that is searched for forgotten braces
_CONDITIONAL_SAMPLES = 100  # designs, of which each with other variables is rendered beforehand
_COMMAND_ONLY = ("protocol", "stdin", "exit_codes")


@dataclass(frozen=True)
class SimulationSetup:
    evaluator: CommandEvaluator | ModuleEvaluator
    timeout: float | None
    sources: Sources
    watch: Watch
    sample: Job
    remarks: list[str]  # on what is allowed, but probably not meant

    @property
    def worker_timeout(self) -> float | None:
        """A function can only be ended with its process. A command's worker times itself, unless it is stuck."""
        return self.timeout and self.timeout + OVERTIME_SECONDS * isinstance(self.evaluator, CommandEvaluator)

    @property
    def crash(self) -> Blame:
        """A worker that only waits for a command does not die of a design."""
        runs_users_code = isinstance(self.evaluator, ModuleEvaluator) or self.evaluator.collector.functions
        return Blame.DESIGN if runs_users_code else Blame.LOST

    @property
    def detached_evaluator(self) -> CommandEvaluator | ModuleEvaluator:
        """The study reads a detached run's folder anew, and a user's reader should not run twice."""
        collector = self.evaluator.collector
        return replace(
            self.evaluator, collector=replace(collector.without(collector.functions), functions={})
        )

    def check_this_machine(self) -> None:
        for step in self.evaluator.steps if isinstance(self.evaluator, CommandEvaluator) else ():
            step.check_program(self.evaluator.inputs, self.sample)


def build(study: StudyFile, *, in_passing: bool = False) -> SimulationSetup:
    """`in_passing` is for a command that only looks, and should not wait for large files to be digested."""
    table, problem = study.table.simulation, study.problem
    with at(study.path):
        if table is None:
            raise InputError(
                'there is no [simulation]. Add one with command = ["solver", "{{ width }}"], '
                "or run the experiments by hand with parsimo ask and parsimo tell"
            )
        _check_keys(table)
        timeout = None if table.timeout is None else duration("simulation.timeout", table.timeout)
        whole = replace(
            read_inputs(table, study.path.absolute(), study.folder),
            conditions=problem.conditions,
            arrays=problem.space.arrays,
            catalogues=frozenset(problem.space.catalogues),
        )
        patient = replace(whole, timeout=timeout or math.inf)
        inputs = _skimmed(whole) if in_passing else patient
        steps = make_steps(as_nomad_would(table, inputs))
        collector = _collector(table, study, steps, timeout)
        _check_stdin(steps, inputs)
        sample = Job(
            0,
            problem.space.stripped(problem.start or problem.space.complete({})),
            Path("run"),
            problem.conditions.case_names[0],
        )
        words = [word for step in steps for word in step.command]
        texts = [*words, *(each for text in inputs.templates.values() for each in text.texts)]
        texts += inputs.environment.values()
        used = _names_used(texts, inputs, problem.space, sample)
        renders = not in_passing and _renders_in_time(texts, inputs, problem, sample)
        if not renders:  # wait no more, before the runs
            inputs = replace(inputs, timeout=whole.timeout)
        reading = OwnReading(table, steps, inputs, sample)
        if renders:
            check_rounding(
                texts, inputs, problem.space, sample, lambda name: bool(study.function) or reading.takes(name)
            )
        watch = Watch(inputs, steps, table.function, in_passing=in_passing)
        parts = fingerprint(study, whole, collector, watch)
        sources = sources_of(study, inputs, steps, collector, sample, watch, parts, used)
        sources = with_objects(sources, [study.function]) if study.function else sources
        sources = with_functions(sources, collector.functions)
        is_on_dask = study.table.cluster and not study.table.cluster.get("per_run")
        if not (in_passing or is_on_dask):  # whose workers check them
            check_functions(collector)
        idle = () if sources.placed is None else set(sources.calculated) - used
        inputs = replace(patient, digest=inputs_digest(parts, idle))
        evaluator = (
            ModuleEvaluator(function=study.function or table.function, inputs=inputs, collector=collector)
            if table.function is not None
            else CommandEvaluator(steps=steps, inputs=inputs, collector=collector, timeout=timeout)
        )
        remarks = [] if in_passing else _remarks(problem, inputs, used, reading)
        remarks += [] if in_passing else _of_elements(texts, inputs, problem, sample, used, reading)
        return SimulationSetup(evaluator, timeout, sources, watch, sample, remarks)


def _skimmed(inputs: Inputs) -> Inputs:
    return replace(inputs, templates={name: text.skimmed() for name, text in inputs.templates.items()})


def _collector(
    table: SimulationTable, study: StudyFile, steps: list[Step], timeout: float | None
) -> TimedCollector:
    problem, has_function = study.problem, table.function is not None
    readers = [
        make_reader(name, study.table.outputs[name], has_function) for name in problem.outputs.measured
    ]
    return TimedCollector(
        readers=[*readers, *gradient_readers(study, has_function)],
        required={case: problem.outputs.required_in(case) for case in problem.conditions.case_names},
        fail_on=table.fail_on,
        retry_on=table.retry_on,
        protocol=driver_protocol(study, readers) if table.protocol else None,
        has_function=has_function,
        exit_codes=(steps[-1].exit_codes if steps else None) or (0,),
        timeout=timeout or math.inf,
        functions=reader_functions(study),
    )


def _check_keys(table: SimulationTable) -> None:
    if [table.command, table.steps, table.function].count(None) != 2:
        raise InputError(
            'simulation: give either command = ["solver", ...], or steps = [["mesher"], ["solver"]], '
            'or function = "module:name"'
        )
    if table.function is not None:
        check_function_name("simulation.function", table.function, "model:simulate")
        if stray := [key for key in _COMMAND_ONLY if getattr(table, key) is not None]:
            raise InputError(f"simulation.{stray[0]} is for a command, not a function; remove it")
    if table.verbatim is not None and not str(table.protocol).startswith("dakota"):
        raise InputError('simulation.verbatim is for protocol = "dakota"; remove it')
    for key, outcome in {
        "fail_on": "every run would fail",
        "retry_on": "every failure would be repeated",
    }.items():
        for index, pattern in enumerate(getattr(table, key)):
            with at(f"simulation.{key}[{index}]"):
                if compiled(pattern).search(""):
                    raise InputError(f"{pattern!r} matches even an empty text, so {outcome}")
    if odd := [name for name in table.environment if not name or "=" in name]:
        raise InputError(f"simulation.environment: {odd[0]!r} cannot name an environment variable")


def _check_stdin(steps: list[Step], inputs: Inputs) -> None:
    """A later step may read what an earlier one wrote."""
    placed = [*inputs.files, *inputs.templates, PARAMETERS]
    if (
        steps
        and (stdin := steps[0].stdin) is not None
        and not any(map(PurePath(stdin).is_relative_to, placed))
    ):
        raise InputError(
            f"simulation.stdin: the run's folder will have no {stdin!r}; list it under templates or files. "
            + suggest(stdin, placed)
        )


def _names_used(texts: list[Text], inputs: Inputs, space: Space, sample: Job) -> set[str]:
    """With the elements of each array among them."""
    known = dict.fromkeys([*map(space.arrays.declared, space.variables), *inputs.context(sample)])
    used = {name for text in texts for name in text.check(known)}
    return used | {name for name in space.variables if space.arrays.declared(name) in used}


def _renders_in_time(texts: list[Text], inputs: Inputs, problem: Problem, sample: Job) -> bool:
    """Refuses templates that cannot be rendered. Whether one is too slow for every design, only the runs can show."""
    space = problem.space
    tried = np.random.default_rng(0).random((_CONDITIONAL_SAMPLES * bool(space.conditional), len(space.free)))
    designs = {tuple(each): each for each in (*map(space.stripped, map(space.decode, tried)), sample.design)}
    conditions = problem.conditions
    for design, case, level in product(designs.values(), conditions.case_names, (None, *conditions.cheaper)):
        context = inputs.context(replace(sample, design=design, case=case, level=level))
        for text in texts:
            try:
                text.render(context)
            except RenderTimeout:
                return False
            except RenderError as error:
                if not error.is_arithmetic:  # which may be this one design's fault
                    absent = [
                        name
                        for name in map(space.arrays.declared, space.absent(design))
                        if repr(name) in str(error)
                    ]
                    hint = [
                        f". Put it between {{% if {name} is defined %}} and {{% endif %}}" for name in absent
                    ]
                    raise InputError(str(error) + "".join(hint[:1])) from None
    return True


def _remarks(problem: Problem, inputs: Inputs, used: set[str], reading: OwnReading) -> list[str]:
    """Refuses what is certain to be a mistake."""
    if problem.conditions.levels and not problem.conditions.level_keys and "fidelity" not in used:
        raise InputError("fidelity: the levels differ only in cost. Give each a value, as in cells = 20")
    declared = problem.space.arrays.declared
    free, variables = (
        dict.fromkeys(map(declared, problem.space.free)),
        set(map(declared, problem.space.variables)),
    )
    unused = [name for name in free if name not in used and "parameters" not in used]
    remarks, copied = [], {path: name for name, path in inputs.copies().items() if path.is_file()}
    if 0 < len(unused) < len(free):
        unread = [name for name in unused if not reading.takes(name)]
        remarks += [
            f"no template or argument uses {', '.join(unread)}, so only {PARAMETERS} has that."
        ] * bool(unread)
    rendered = {(inputs.study_dir / text.label).resolve() for text in inputs.templates.values()}
    for path, name in copied.items():
        if name in inputs.templates or path.resolve() in rendered:
            continue
        awaited = _awaited(path, variables, MAX_TEMPLATE_BYTES if unused else _MAX_SEARCHED)
        if (lost := [each for each in unused if each in awaited]) and not reading.takes_any():
            raise InputError(
                f"{name} has a place for {lost[0]}, but is copied as it is, and nothing else gives the solver "
                f"{lost[0]}. List it under templates to fill it in. If the solver does that itself, from "
                f'{PARAMETERS}, name that file in its command or its environment, as in {{ DESIGN = "{PARAMETERS}" }}'
            )
        if awaited or name.endswith(".j2"):
            remarks.append(
                f"{name} is copied as it is, and not rendered. List it under templates to fill it in."
            )
    if not inputs.templates and used.isdisjoint({*problem.space.variables, "parameters"}):
        remarks += [
            f"{path.name} lies beside the study file, but is not listed under templates."
            for path in sorted(inputs.study_dir.glob("*.j2"))
            if path not in copied
        ]
    return remarks


def _of_elements(
    texts: list[Text], inputs: Inputs, problem: Problem, sample: Job, used: set[str], reading: OwnReading
) -> list[str]:
    """As when `size` was raised, and the template was not."""
    arrays = [name for name in problem.space.arrays.sizes if name in used and not reading.takes(name)]
    unused = unused_elements(arrays, texts, inputs, problem.space, sample)
    names = ", ".join(unused[:10]) + f" and {len(unused) - 10} more" * (len(unused) > 10)
    return [f"no template or argument uses {names}, so only {PARAMETERS} has that."] * bool(unused)


def _awaited(path: Path, variables: Collection[str], most_bytes: int) -> set[str]:
    """The variables that a file has between double braces."""
    text = ""
    if path.stat().st_size <= most_bytes:
        with suppress(InputError, UnicodeError):  # it is neither text nor a workbook
            text = template_of(path.name, path.read_bytes()).skimmed().source
    if "\0" in text:
        return set()
    return set(re.findall(r"\w+", " ".join(re.findall(r"\{\{([^}]*)", text)))).intersection(variables)
