"""Runs a program for each design, in a folder of its own, and reads what it gives."""

import os
import re
import shutil
import subprocess
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from parsimo.errors import SetupError
from parsimo.simulation.folder import STDERR, STDOUT, Inputs, RunFolder, failed_to_start
from parsimo.simulation.job import Blame, Job, Outcome, Source, failure
from parsimo.simulation.processes import ProcessTree, describe_exit, pause_if_shutting_down
from parsimo.simulation.protocols import DriverProtocol
from parsimo.simulation.readers import logs
from parsimo.simulation.readers.reader import Reader, Unreadable, gather, to_number
from parsimo.simulation.templates import RenderError, Text

_SHELL_CANNOT_RUN = (126, 127)
_MACHINE_SIGNS = re.compile(
    r"No space left on device|Disk quota exceeded|^ModuleNotFoundError|can't open file", re.M
)
_CODE_SIGNS = re.compile(
    r"^(Name|UnboundLocal|Syntax|Indentation|Import|Attribute|Key|Type)Error\b|^usage:|No such file or directory"
    r"|: (command )?not found$|Permission denied|[Ss]yntax error|(unrecognized|invalid|unknown) option",
    re.MULTILINE,
)
_MISSING_INPUT = re.compile(
    r"(cannot|can't|could not|unable to) (open|find) (the )?(input )?file", re.IGNORECASE
)


@dataclass(frozen=True, kw_only=True)
class CommandEvaluator:
    command: Sequence[Text]
    inputs: Inputs
    readers: Sequence[Reader]
    required: Collection[str]
    stdin: str | None
    timeout: float | None
    exit_codes: Collection[int] | None  # None: the protocol's, or only 0
    fail_on: Sequence[str]
    protocol: DriverProtocol | None

    def __call__(self, job: Job) -> Outcome:
        try:
            run = RunFolder(self.inputs, job)
            arguments = [argument.render(run.context) for argument in self.command]
            arguments[0] = self._locate(arguments[0], run.environment.get("PATH")) or arguments[0]
            arguments = _with_interpreter(arguments, run)
            exit_code = self._execute(
                self.protocol.prepare(run, job, arguments) if self.protocol else arguments, run
            )
        except (OSError, ValueError, RenderError) as error:
            return failed_to_start(error)
        outcome = self._judge(exit_code, run)
        return outcome if outcome.reason is None else explained(outcome, run, exit_code)

    def check_program(self, job: Job) -> None:
        """Raises `SetupError` if this machine lacks the program."""
        context = self.inputs.context(job)
        program, path = self.command[0].render(context), self.inputs.environment.get("PATH")
        if "run_dir" in self.command[0].source or self._locate(
            program, path.render(context) if path else None
        ):
            return
        if (self.inputs.study_dir / program).is_file():
            mend = "Make it executable (chmod +x), or put its interpreter first in the command"
        elif " " in program.strip():
            mend = "Give the program and each argument as an item of its own"
        else:
            mend = "Install it, or give its full path; {{ study_dir }} is the study file's folder"
        raise SetupError(f"simulation.command: cannot find or run the program {program!r}. {mend}.")

    def _locate(self, program: str, search_path: str | None) -> str | None:
        """Looks among the run's own files, then on the PATH, then beside the study file."""
        own = os.path.normpath(program)
        if any(
            own == target or own.startswith(target + os.sep)
            for target in (*self.inputs.files, *self.inputs.templates)
        ):
            return os.curdir + os.sep + own
        on_path = None if os.sep in program or "/" in program else shutil.which(program, path=search_path)
        return os.path.abspath(on_path) if on_path else shutil.which(str(self.inputs.study_dir / program))  # noqa: PTH100

    def _execute(self, arguments: list[str], run: RunFolder) -> int | None:
        """The exit code; None for a timeout."""
        with ExitStack() as files:
            tree = ProcessTree(
                arguments,
                os.environ | run.environment,
                cwd=run.path,
                stdin=files.enter_context((run.path / self.stdin).open("rb"))
                if self.stdin
                else subprocess.DEVNULL,
                stdout=files.enter_context((run.path / STDOUT).open("wb")),
                stderr=files.enter_context((run.path / STDERR).open("wb")),
            )
        exit_code = tree.wait(self.timeout)
        if exit_code is not None:
            pause_if_shutting_down(exit_code)
        return exit_code

    def _judge(self, exit_code: int | None, run: RunFolder) -> Outcome:
        if exit_code is None:
            return failure(f"timed out after {self.timeout:g} s")
        if sign := sign_of_failure(self.fail_on, self.readers, run):
            return sign
        if not self._accepts(exit_code):
            return failure(describe_exit(exit_code))
        try:
            label, given = self.protocol.results(run) if self.protocol else ("", {})
        except Unreadable as error:
            return failure(str(error), blame=error.blame)

        def read(reader: Reader) -> tuple[float, Source]:
            if reader.name in given:
                return to_number(given[reader.name]), Source(label, given[reader.name])
            return reader.read(run)

        return gather(self.readers, self.required, read)

    def _accepts(self, exit_code: int) -> bool:
        if self.exit_codes is not None:
            return exit_code in self.exit_codes
        return self.protocol.accepts(exit_code) if self.protocol else exit_code == 0


def _with_interpreter(arguments: list[str], run: RunFolder) -> list[str]:
    """A script without a #! line is run by sh, as it would be from a shell."""
    try:
        with (run.path / arguments[0]).open("rb") as file:
            start = file.read(256)
    except OSError:
        return arguments
    if start.startswith(b"#!") and start.partition(b"\n")[0].endswith(b"\r"):
        raise ValueError(f"{arguments[0]} has Windows line ends; save it with Unix ones")
    is_bare_script = os.name == "posix" and not start.startswith(b"#!") and b"\0" not in start
    return ["/bin/sh", *arguments] if is_bare_script else arguments


def sign_of_failure(fail_on: Sequence[str], readers: Sequence[Reader], run: RunFolder) -> Outcome | None:
    """Looks for `fail_on` in stdout, stderr and the files that outputs are read from."""
    for name in dict.fromkeys([STDOUT, STDERR, *(reader.file for reader in readers if reader.file)]):
        if (path := run.path / name).is_file() and not run.is_untouched_input(path):
            for pattern in fail_on:
                if match := logs.any_match(path, re.compile(pattern, re.MULTILINE)):
                    return failure(f"{name} says: {logs.lines_of(match)}")
    return None


def explained(outcome: Outcome, run: RunFolder, exit_code: int | None) -> Outcome:
    """Adds the simulator's last words to a failure, and what they say of its cause."""
    assert outcome.reason is not None
    errors, reason, blame = logs.tail(run.path / STDERR), outcome.reason, outcome.blame
    printed = logs.tail(run.path / STDOUT)
    if exit_code in _SHELL_CANNOT_RUN or (exit_code and _MACHINE_SIGNS.search(errors)):
        blame = Blame.MACHINE
    elif exit_code is not None and (
        _CODE_SIGNS.search(errors) or _MISSING_INPUT.search(f"{errors}\n{printed}")
    ):
        blame = Blame.CODE
    if errors and reason.startswith("exit code"):
        reason = f"{reason}: {errors.splitlines()[-1]}"
    bounded = failure(reason, outcome.detail or errors or printed, blame)
    return replace(bounded, outputs=outcome.outputs, sources=outcome.sources)
