"""The new folder in which a run works, what is put there before it starts, and what became of that."""

import json
import os
import pickle
import shutil
import stat
import sys
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from parsimo.problem.arrays import Arrays
from parsimo.problem.conditions import Conditions
from parsimo.simulation.batch_files import batch_file, is_batch_file
from parsimo.simulation.dialect import DEADLINE, Deadline, template_arrays
from parsimo.simulation.diary import DIARY
from parsimo.simulation.job import Blame, Job, Outcome, blame_for, failure
from parsimo.simulation.links import LINKED, LinkedCopies, entries_of
from parsimo.simulation.manifest import BACKDATE_SECONDS, MANIFEST, Manifest, Placed, digest_of, stamp
from parsimo.simulation.masking import Secrets
from parsimo.simulation.modes import PRIVATE, place
from parsimo.simulation.readers.written import STDERR, STDOUT, Written, matching
from parsimo.simulation.templates import RenderError, Text

PARAMETERS = "parameters.json"
OWN_FILES = (PARAMETERS, STDOUT, STDERR, MANIFEST, DIARY)
_SEAL = b"\n"  # ends an old result, to tell a run that adds to it from one that writes the same again


class _NamedRow(str):
    pass


class _NumberedRow(int):
    pass


@dataclass(frozen=True)
class Inputs:
    """Files and templates are keyed by their path in the run's folder."""

    study_dir: Path
    files: Mapping[str, Path]
    templates: Mapping[str, Text]
    environment: Mapping[str, Text]
    conditions: Conditions = field(default_factory=Conditions)
    digest: str | None = None
    links: Collection[str] = ()  # those of the `files` that are linked, not copied
    modes: Mapping[str, int] = field(default_factory=dict)  # the most that each file or folder may allow
    results: Path = Path()  # the study's folder of them
    arrays: Arrays = field(default_factory=Arrays)
    catalogues: frozenset[str] = frozenset()  # the variables that are rows of one
    timeout: float = 0.25  # seconds to render in, for a command that only looks. A run has its own

    def parameters(self, job: Job) -> dict[str, Any]:
        """A fresh copy, which a function or a template may change. On a long list, deepcopy is far slower."""
        constants = pickle.loads(pickle.dumps(self.conditions.of(job.case, job.level)))
        return {**self.arrays.gathered(job.design), **constants}

    def secrets(self, job: Job) -> Secrets:
        context, values = self.context(job) if self.environment else {}, {}
        for name, text in self.environment.items():
            values[name] = text.source
            with suppress(RenderError):
                values[name] = text.render(context) if "{" in text.source else text.source
        return Secrets(values, self.study_dir)

    def context(self, job: Job) -> dict[str, Any]:
        """What templates can use. A user's name hides a built-in one."""
        places = {"python": sys.executable, "study_dir": str(self.study_dir), "run_dir": str(job.folder)}
        parameters = self.parameters(job)
        places |= {"fidelity": job.level or truth} if (truth := self.conditions.truth) else {}
        named = parameters | template_arrays(self.arrays, job.design) | self._rows(job.design)
        names = {**places, "run_id": job.id, "case": job.case, "parameters": parameters, **named}
        return names | {DEADLINE: Deadline(self.timeout, time.monotonic())}

    def _rows(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """Each catalogue's id, with the columns of its row as attributes."""
        rows = {}
        for name in self.catalogues & design.keys():
            rows[name] = row = (_NumberedRow if isinstance(design[name], int) else _NamedRow)(design[name])
            columns = (key for key in design if key.startswith(f"{name}."))
            vars(row).update({key.removeprefix(f"{name}."): design[key] for key in columns})
        return rows

    def copies(self, but: Collection[str] = ()) -> dict[str, Path]:
        sources = {target: source for target, source in self.files.items() if target not in but}
        return {name: path for target, source in sources.items() for name, path in walk(target, source)}

    def linked_copies(self, job: Job) -> LinkedCopies:
        """A check has its own, as it knows nothing of the runs in flight."""
        originals = self.copies(but=self.files.keys() - self.links)
        folder = self.results / LINKED / ("check" if job.is_check else "runs")
        return LinkedCopies(folder, originals, self.modes)

    def contents(self, job: Job, but: Collection[str] = ()) -> dict[str, Path | bytes]:
        """Every file and folder that a run starts with: the one that it copies, or its bytes."""
        context = self.context(job)
        return {
            **self.copies(but),
            **{
                name: batch_file(text.render(context)) if is_batch_file(name) else text.file(context)
                for name, text in self.templates.items()
            },
            PARAMETERS: f"{json.dumps(self.parameters(job), indent=2)}\n".encode(),
        }

    def mode(self, name: str, content: Path | bytes) -> int:
        if isinstance(content, Path):
            return self.modes.get(name, stat.S_IRWXU) & content.stat().st_mode
        return self.modes.get(name, PRIVATE) | stat.S_IXUSR * content.startswith(b"#!")


class RunFolder:
    def __init__(self, inputs: Inputs, job: Job, results: Collection[str] = ()) -> None:
        """`results` are the files that outputs will be read from."""
        assert job.folder is not None
        self.path, self.context = job.folder, inputs.context(job)
        self.path.mkdir(parents=True)
        linked, links = (job.linked, list(inputs.links)) if job.linked and inputs.links else (None, [])
        self.manifest = Manifest(
            design=dict(job.design),
            level=job.level or inputs.conditions.truth,
            level_settings=inputs.conditions.of_level(job.level),
            case_settings=inputs.conditions.case_settings.get(job.case, {}),
            inputs=inputs.digest,
            linked=os.path.relpath(linked, self.path.resolve()) if linked else None,
            links=links,
            started=time.time(),
        )
        self.manifest.save(self.path)
        contents = inputs.contents(job, but=links)
        if linked:
            self._link(linked, links)
        for name, content in contents.items():
            place(content, self.path / name, inputs.mode(name, content))
        read = {name.casefold() for each in results for name in matching(self.path, each)}
        old_results = (name for name in contents if name.casefold() in read and (self.path / name).is_file())
        copied = (name for name in old_results if isinstance(contents[name], Path))
        sealed = {name for name in copied if _seal(self.path / name)}
        self.environment = {name: value.render(self.context) for name, value in inputs.environment.items()}
        self.environment |= {"PARSIMO_ID": str(job.id), "PARSIMO_CASE": job.case, "PWD": str(self.path)}
        earlier = time.time() - BACKDATE_SECONDS
        for name in contents:
            os.utime(path := self.path / name, (earlier, earlier))
            if path.is_file() and (now := stamp(path)):
                self.manifest.placed[name] = Placed(*now, digest_of(path, now[0]) or "", name in sealed)
        self.manifest.save(self.path)

    def written(self) -> Written:
        return self.manifest.written(self.path)

    def _link(self, copy: Path, names: Collection[str]) -> None:
        for name in names if os.name == "posix" else ():
            (self.path / name).symlink_to(os.path.relpath(copy.resolve() / name, self.path.resolve()))
        for name, entry in entries_of(copy).items():
            if os.name == "nt":  # where a symbolic link takes a right that few users have
                _hard_link(copy / name, self.path / name)
            if entry.digest:
                self.manifest.placed[name] = Placed(entry.size, entry.modified, entry.digest, False)


def failed_to_start(error: OSError | ValueError | RenderError) -> Outcome:
    if isinstance(error, RenderError):
        return failure(str(error), blame=Blame.DESIGN if error.is_arithmetic else Blame.CODE)
    return failure(f"could not start: {error}", blame=blame_for(error) or Blame.SETUP)


def walk(name: str, source: Path) -> Iterator[tuple[str, Path]]:
    yield name, source
    if source.is_dir():
        for child in sorted(source.iterdir()):
            yield from walk(f"{name}/{child.name}", child)


def _hard_link(source: Path, target: Path) -> None:
    if source.is_dir():
        target.mkdir()
        return
    try:
        target.hardlink_to(source)
    except OSError:  # FAT has none, and NTFS gives a file at most 1,023
        shutil.copystat(source, shutil.copyfile(source, target))


def _seal(path: Path) -> bool:
    with path.open("r+b") as file:
        start = file.read(1 << 16)
        if is_sealed := b"\0" not in start and any(digit in start for digit in b"0123456789"):
            file.seek(0, os.SEEK_END)
            file.write(_SEAL)
    return is_sealed
