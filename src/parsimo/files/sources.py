"""Lists what a study file's simulation names: its programs, and the files and folders that it is pointed to."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from parsimo.common.numbers import parse_number
from parsimo.common.paths import has_folder, on_path, program_at
from parsimo.files.fingerprint import Watch, of_study_file
from parsimo.files.study_file import StudyFile
from parsimo.journal.record import Record
from parsimo.journal.storage import run_folder
from parsimo.problem.conditions import ONLY_CASE, qualified
from parsimo.simulation.beside import named_beside
from parsimo.simulation.collector import Collector
from parsimo.simulation.folder import PARAMETERS, Inputs
from parsimo.simulation.job import Job
from parsimo.simulation.manifest import Manifest
from parsimo.simulation.readers.values import Unreadable
from parsimo.simulation.steps import Step
from parsimo.simulation.templates import RenderError, Text
from parsimo.study.provenance.fingerprint import Fingerprint, digest
from parsimo.study.provenance.sources import Sources, machine, packages, paths_in, text_of

_VARIABLE = re.compile(r"""\$\{?(\w+)|(?i:env)\w*(?:\.get)?[(\[{]["']?(\w+)|%(\w+)%""")
_OF_THE_LOGIN = re.compile(
    r"_|PATH|(OLD)?PWD|SHLVL|TERM|DISPLAY|TMPDIR|TE?MP|COLUMNS|LINES|(SSH|XDG|SLURM|PBS|LSB|PARSIMO)_.*"
)
_MAX_TEXT = 1 << 20  # characters of a template that are searched for the names of other files


def sources_of(
    study: StudyFile,
    inputs: Inputs,
    steps: Sequence[Step],
    collector: Collector,
    sample: Job,
    watch: Watch,
    parts: Fingerprint,
    used: set[str],
) -> Sources:
    """`used` are the names in its templates."""
    assert study.table.simulation is not None
    root, function = _normal(inputs.study_dir), study.table.simulation.function
    sample = replace(sample, folder=run_folder(_normal(study.folder), 1, sample.case))
    jobs = [replace(sample, case=case) for case in study.problem.conditions.case_names]
    environment = {name: _rendered(text, inputs, sample) for name, text in inputs.environment.items()}
    programs = {_rendered(step.command[0], inputs, job) for step in steps for job in jobs} - {""}
    texts = [*(word for step in steps for word in step.command), *inputs.templates.values()]
    texts += [text for name, text in inputs.environment.items() if name != "PATH"]
    modules = environment.get("PYTHONPATH", os.environ.get("PYTHONPATH", "")).split(os.pathsep)
    matched = (each.match for each in study.table.outputs.values())
    tables = [name for each in matched for name in (each.values() if isinstance(each, dict) else [each])]
    tables += [each.catalogue for each in study.table.variables.values()]
    uses_python = function is not None or any("python" in each for each in programs)
    located = (
        program_at(root / each) if has_folder(each) else on_path(each, environment.get("PATH"))
        for each in programs
    )
    scripts = [
        *(each.source[:_MAX_TEXT] for each in texts),
        *(text_of(Path(each)) for each in (*watch.scripts, *located) if each),
    ]
    hands_over_all = collector.protocol is not None or "parameters" in used
    is_told = any(
        PARAMETERS in each for each in (*environment.values(), *(step.stdin or "" for step in steps))
    )
    is_told |= any(PARAMETERS in word.source for step in steps for word in step.command)
    return Sources(
        root=root,
        parts=parts,
        settings=machine() | (packages() if uses_python else {}) | _inherited(scripts, environment),
        stamps=watch.stamps(),
        programs=sorted(str(_normal(root / each)) if has_folder(each) else each for each in programs),
        search_path=environment.get("PATH"),
        named=partial(_named, study, inputs, steps, texts, sample),
        nearby=[_normal(Path(each)) for each in modules if os.path.isabs(each)],  # noqa: PTH117
        watched={_normal(each) for each in watch.files()},
        unrelated={
            *(_normal(root / each.label) for each in inputs.templates.values()),
            *(_normal(root / name) for name in (study.path.name, *tables) if isinstance(name, str)),
        },
        texts=[each.source[:_MAX_TEXT] for each in texts],
        criteria=digest([collector.fail_on, sorted(collector.exit_codes), study.table.simulation.protocol])[
            :16
        ],
        rejects=partial(_rejects, collector, study.folder),
        placed=None if hands_over_all else used,
        takes_variables=hands_over_all
        or function is not None
        or is_told
        or not used.isdisjoint(study.problem.space.free),
        calculated=study.problem.outputs.formulas.names | study.problem.rules.names,
    )


def of_study_file_alone(study: StudyFile) -> Sources:
    """For a copy that lacks some of the simulation's files. Those that it has are still compared."""
    return Sources(
        root=_normal(study.path.parent),
        parts=of_study_file(study),
        is_partial=True,
        settings=machine(),
        placed=(),
        calculated=study.problem.outputs.formulas.names | study.problem.rules.names,
    )


def _inherited(scripts: Sequence[str], environment: Mapping[str, str]) -> dict[str, str]:
    """The shell's variables that the scripts name, in too few digits to give a password away."""
    names = {
        name for text in scripts for found in _VARIABLE.findall(text) for name in found
    } - environment.keys()
    values = [
        (name, os.environ[name])
        for name in sorted(names & os.environ.keys())
        if not _OF_THE_LOGIN.fullmatch(name)
    ]
    return {"a variable of the shell that a script uses": digest(values)[:4]}


def _rejects(collector: Collector, results: Path, record: Record) -> bool:
    """Whether the folder of a success shows a failure, or a driver's labels other values than the stored ones."""
    for case in record.cases or [ONLY_CASE]:
        manifest = Manifest.load(folder := run_folder(results, record.id, case))
        if not (manifest and manifest.finished and manifest.is_of(record.design)):
            continue
        if collector.objection(written := manifest.written(folder), manifest.exit_code):
            return True
        with suppress(Unreadable):
            given = collector.protocol.results(written)[1] if collector.protocol else {}
            stored = {name: record.outputs.get(qualified(name, case)) for name in given}
            if any(stored[name] not in (None, parse_number(text)) for name, text in given.items()):
                return True
    return False


def _named(
    study: StudyFile, inputs: Inputs, steps: Sequence[Step], texts: list[Text], sample: Job
) -> list[Path]:
    """In the commands, the templates and the environment, and in the values that parameters.json hands over."""
    assert sample.folder is not None
    root, problem = inputs.study_dir, study.problem
    values = [value for each in problem.conditions.everywhere for value in each.values()]
    values += [
        value
        for name, each in problem.space.choices.items()
        if name not in inputs.catalogues
        for value in each
    ]
    cells = (
        cell
        for each in problem.space.catalogues.values()
        for column in each.table.values()
        for cell in column
    )
    values += [cell for cell in cells if isinstance(cell, str) and ("." in cell or "/" in cell)]
    values += [item for value in values if isinstance(value, list) for item in value]
    given = {value for value in values if isinstance(value, str) and value}
    found = [root / name for name in named_beside(inputs, steps, None)]
    found += [root / value for value in given if os.path.isfile(root / value)]  # noqa: PTH113
    for text in (*given, *(_rendered(each, inputs, sample) for each in texts)):
        found += [sample.folder / os.path.expanduser(path) for path in paths_in(text)]  # noqa: PTH111
    results = _normal(study.folder)
    paths = dict.fromkeys(map(_normal, found))
    return [each for each in paths if os.path.exists(each) and not each.is_relative_to(results)]  # noqa: PTH110


def _rendered(text: Text, inputs: Inputs, job: Job) -> str:
    with suppress(RenderError):
        return text.render(inputs.context(job))
    return ""


def _normal(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (links stay, as where they lead may change)
