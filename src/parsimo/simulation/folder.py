"""The new folder in which a run works, and what is put there before it starts."""

import json
import os
import shutil
import stat
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parsimo.simulation.job import Blame, Job, Outcome, failure
from parsimo.simulation.templates import RenderError, Text

PARAMETERS, STDOUT, STDERR = "parameters.json", "stdout.txt", "stderr.txt"
_BACKDATE_SECONDS = 3  # more than any file system's tick, so that a rewritten input always shows


@dataclass(frozen=True)
class Inputs:
    """Files and templates are keyed by their path in the run's folder."""

    study_dir: Path
    files: Mapping[str, Path]
    templates: Mapping[str, Text]
    environment: Mapping[str, Text]

    def context(self, job: Job) -> dict[str, Any]:
        """What templates can use. A variable hides a built-in name."""
        places = {"python": sys.executable, "study_dir": str(self.study_dir), "run_dir": str(job.folder)}
        return {**places, "run_id": job.id, "parameters": dict(job.design), **job.design}


class RunFolder:
    def __init__(self, inputs: Inputs, job: Job) -> None:
        assert job.folder is not None
        self.path, self.context = job.folder, inputs.context(job)
        self.path.mkdir(parents=True)
        for target, source in inputs.files.items():
            self._copy(source, self.path / target)
        for target, template in inputs.templates.items():
            (path := self.path / target).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(template.render(self.context).encode(errors="surrogateescape"))
            if template.source.startswith("#!"):
                path.chmod(path.stat().st_mode | stat.S_IXUSR)
        (self.path / PARAMETERS).write_text(json.dumps(dict(job.design), indent=2) + "\n")
        self.environment = {name: value.render(self.context) for name, value in inputs.environment.items()}
        self.environment |= {"PARSIMO_ID": str(job.id), "PWD": str(self.path)}
        earlier = time.time() - _BACKDATE_SECONDS
        self._inputs = {}
        for path in self.path.rglob("*"):
            os.utime(path, (earlier, earlier))
            self._inputs[path] = path.stat().st_mtime_ns

    def is_untouched_input(self, path: Path) -> bool:
        """A stale result among the inputs must never be taken for this run's."""
        return self._inputs.get(path) == path.stat().st_mtime_ns

    def _copy(self, source: Path, target: Path) -> None:
        if source.is_dir():
            target.mkdir(parents=True, exist_ok=True)
            for child in source.iterdir():
                self._copy(child, target / child.name)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
            target.chmod(source.stat().st_mode | stat.S_IWUSR)


def failed_to_start(error: OSError | ValueError | RenderError) -> Outcome:
    if isinstance(error, RenderError):
        return failure(str(error), blame=Blame.DESIGN if error.is_arithmetic else Blame.CODE)
    return failure(f"could not start: {error}", blame=Blame.MACHINE)
