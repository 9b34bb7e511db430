"""The new folder in which a run works, what is put there before it starts, and what became of that."""

import io
import json
import os
import shutil
import stat
import sys
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from parsimo.problem.conditions import Conditions
from parsimo.simulation.diary import DIARY
from parsimo.simulation.job import Blame, Job, Outcome, failure
from parsimo.simulation.manifest import MANIFEST, Manifest, Placed, digest_of, stamp
from parsimo.simulation.readers.written import STDERR, STDOUT, Written, matching
from parsimo.simulation.templates import RenderError, Text

PARAMETERS = "parameters.json"
OWN_FILES = (PARAMETERS, STDOUT, STDERR, MANIFEST, DIARY)
_BACKDATE_SECONDS = 3  # more than any file system's tick, so that a rewritten input always shows
_SEAL = b"\n"  # ends an old result, to tell a run that adds to it from one that writes the same again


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

    def parameters(self, job: Job) -> dict[str, Any]:
        return {**job.design, **self.conditions.of(job.case, job.level)}

    def context(self, job: Job) -> dict[str, Any]:
        """What templates can use. A user's name hides a built-in one."""
        places = {"python": sys.executable, "study_dir": str(self.study_dir), "run_dir": str(job.folder)}
        parameters = self.parameters(job)
        places |= {"fidelity": job.level or truth} if (truth := self.conditions.truth) else {}
        return {**places, "run_id": job.id, "case": job.case, "parameters": parameters, **parameters}

    def copies(self) -> dict[str, Path]:
        return {name: path for target, source in self.files.items() for name, path in walk(target, source)}

    def linked(self) -> set[str]:
        return {name for target in self.links for name, _ in walk(target, self.files[target])}

    def contents(self, job: Job) -> dict[str, Path | bytes]:
        """Every file and folder that a run starts with: the one that it copies, or its bytes."""
        context = self.context(job)
        return {
            **self.copies(),
            **{
                name: text.render(context).encode(errors="surrogateescape")
                for name, text in self.templates.items()
            },
            PARAMETERS: f"{json.dumps(self.parameters(job), indent=2)}\n".encode(),
        }


class RunFolder:
    def __init__(self, inputs: Inputs, job: Job, results: Collection[str] = ()) -> None:
        """`results` are the files that outputs will be read from."""
        assert job.folder is not None
        self.path, self.context = job.folder, inputs.context(job)
        self.path.mkdir(parents=True)
        self.manifest = Manifest(
            design=dict(job.design), level=job.level, inputs=inputs.digest, started=time.time()
        )
        self.manifest.save(self.path)
        contents, linked = inputs.contents(job), inputs.linked()
        for name in inputs.links:
            (self.path / name).symlink_to(inputs.files[name].absolute())
        copied = [name for name in contents if name not in linked]
        for name in copied:
            _place(contents[name], self.path / name)
        old_results = {name for each in results for name in matching(self.path, each)}.intersection(copied)
        sealed = {
            name for name in old_results if isinstance(contents[name], Path) and _seal(self.path / name)
        }
        self.environment = {name: value.render(self.context) for name, value in inputs.environment.items()}
        self.environment |= {"PARSIMO_ID": str(job.id), "PARSIMO_CASE": job.case, "PWD": str(self.path)}
        earlier = time.time() - _BACKDATE_SECONDS
        for name in copied:
            os.utime(self.path / name, (earlier, earlier))
        for name in contents:
            if (path := self.path / name).is_file() and (now := stamp(path)):
                digest = "" if name in linked else digest_of(path, now[0]) or ""
                self.manifest.placed[name] = Placed(*now, digest, name in sealed)
        self.manifest.save(self.path)

    def written(self) -> Written:
        return self.manifest.written(self.path)


def infer_manifest(inputs: Inputs, job: Job) -> Manifest | None:
    """For a run that ended well before there were manifests, from its folder and today's inputs."""
    assert job.folder is not None
    try:
        design, contents = json.loads((job.folder / PARAMETERS).read_text()), inputs.contents(job)
        placed, printed = ((job.folder / name).stat().st_mtime for name in (PARAMETERS, STDOUT))
        stamps = {name: path.stat() for name, path in walk(".", job.folder) if path.is_file()}
    except (OSError, ValueError, RenderError):
        return None
    has_true_times = printed - placed > _BACKDATE_SECONDS / 2  # a copy of the folder may have lost them
    untouched, appended = [], {}
    for name, status in ((name.removeprefix("./"), status) for name, status in stamps.items()):
        old = _shared_start(job.folder / name, contents[name]) if name in contents else 0
        if status.st_mtime <= placed if has_true_times else 0 < old == status.st_size:
            untouched.append(name)
        elif 0 < old < status.st_size:
            appended[name] = old
    return Manifest(design=design, finished=printed, exit_code=0, untouched=untouched, appended=appended)


def failed_to_start(error: OSError | ValueError | RenderError) -> Outcome:
    if isinstance(error, RenderError):
        return failure(str(error), blame=Blame.DESIGN if error.is_arithmetic else Blame.CODE)
    return failure(f"could not start: {error}", blame=Blame.MACHINE)


def walk(name: str, source: Path) -> Iterator[tuple[str, Path]]:
    yield name, source
    if source.is_dir():
        for child in sorted(source.iterdir()):
            yield from walk(f"{name}/{child.name}", child)


def _shared_start(path: Path, content: Path | bytes) -> int:
    """The length of `content`, if the file begins with it; else 0."""
    try:
        with path.open("rb") as file, _opened(content) as original:
            while block := original.read(1 << 20):
                if file.read(len(block)) != block:
                    return 0
            return file.tell()
    except OSError:
        return 0


def _opened(content: Path | bytes) -> BinaryIO:
    return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)


def _place(content: Path | bytes, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, bytes):
        target.write_bytes(content)
        if content.startswith(b"#!"):
            target.chmod(target.stat().st_mode | stat.S_IXUSR)
    elif content.is_dir():
        target.mkdir(exist_ok=True)
    else:
        shutil.copyfile(content, target)
        target.chmod(content.stat().st_mode | stat.S_IWUSR)


def _seal(path: Path) -> bool:
    with path.open("r+b") as file:
        start = file.read(1 << 16)
        if is_sealed := b"\0" not in start and any(digit in start for digit in b"0123456789"):
            file.seek(0, os.SEEK_END)
            file.write(_SEAL)
    return is_sealed
