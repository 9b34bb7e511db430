"""A study file's `function = "model:simulate"`. It runs in a worker process, in the run's folder."""

import importlib
import os
import reprlib
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

from parsimo.simulation.command import sign_of_failure
from parsimo.simulation.folder import STDERR, STDOUT, Inputs, RunFolder, failed_to_start
from parsimo.simulation.job import Blame, Job, Outcome, Source, failure, failure_from
from parsimo.simulation.readers.reader import Reader, gather, lookup, to_number
from parsimo.simulation.templates import RenderError


@dataclass(frozen=True, kw_only=True)
class ModuleEvaluator:
    function: str
    inputs: Inputs
    readers: Sequence[Reader]
    required: Collection[str]
    fail_on: Sequence[str]

    def load(self) -> Callable[[dict[str, Any]], Any]:
        module, _, name = self.function.partition(":")
        if (folder := str(self.inputs.study_dir)) not in sys.path:
            sys.path.insert(0, folder)
        sys.dont_write_bytecode = True  # cached code can outlive an edit made within the same second
        with chdir(folder):
            return reduce(getattr, name.split("."), importlib.import_module(module))  # type: ignore[return-value]

    def __call__(self, job: Job) -> Outcome:
        try:
            run = RunFolder(self.inputs, job)
        except (OSError, ValueError, RenderError) as error:
            return failed_to_start(error)
        os.environ.update(run.environment)
        try:
            function = self.load()
            with chdir(run.path), _captured():
                returned = function(dict(job.design))
        except (Exception, SystemExit) as error:
            return failure_from(error)
        return sign_of_failure(self.fail_on, self.readers, run) or self._read(returned, run)

    def _read(self, returned: Any, run: RunFolder) -> Outcome:
        from_result = [reader for reader in self.readers if reader.file is None and reader.pattern is None]
        if from_result and not isinstance(returned, Mapping):
            if returned is None:
                return failure("returned None")
            why = f"returned {reprlib.repr(returned)}, not a dict such as {{{from_result[0].name!r}: 1.0}}"
            return failure(why, blame=Blame.CODE)

        def read(reader: Reader) -> tuple[float, Source]:
            if reader not in from_result:
                return reader.read(run)
            key = reader.key or reader.name
            value = lookup(returned, key, "the returned dict")
            return to_number(value), Source("returned", f"{key}: {reprlib.repr(value)}")

        return gather(self.readers, self.required, read)


@contextmanager
def _captured() -> Iterator[None]:
    """Sends stdout and stderr to their files, those of compiled code and child processes too."""
    originals = {1: os.dup(1), 2: os.dup(2)}
    try:
        for descriptor, name in ((1, STDOUT), (2, STDERR)):
            with open(name, "wb") as file:  # noqa: PTH123
                os.dup2(file.fileno(), descriptor)
        yield
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        for descriptor, original in originals.items():
            os.dup2(original, descriptor)
            os.close(original)
