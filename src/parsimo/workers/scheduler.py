"""Slurm, PBS and LSF, in the dialects that PSI/J knows.

PSI/J writes the job's script and the commands, and reads their answers. They are run here, as its own polling takes
three failed queries for the death of every job.
"""

import io
import os
import re
import shutil
import subprocess
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from parsimo.errors import StudyError
from parsimo.workers.tracking import State

DIRECTIVES = {"slurm": "#SBATCH", "pbs": "#PBS", "lsf": "#BSUB"}
_STATES = {"QUEUED": State.QUEUED, "ACTIVE": State.RUNNING}
_ANSWER_SECONDS = 120
_NEVER = 10**8  # seconds


@dataclass(frozen=True, kw_only=True)
class JobShape:
    walltime: float
    nodes: int = 1
    tasks: int = 1  # in all
    cores: int = 1  # for each task
    megabytes: int | None = None  # on each node
    queue: str | None = None
    account: str | None = None
    prologue: Sequence[str] = ()
    directives: Sequence[str] = ()


class Scheduler:
    def __init__(self, kind: str) -> None:
        try:
            import psij
            from psij.executors.batch.batch_scheduler_executor import BatchSchedulerExecutorConfig
        except ImportError:
            raise StudyError(
                "batch jobs need PSI/J. Install Parsimo with its extra: pip install '.[cluster]'"
            ) from None
        self.kind = kind
        config = BatchSchedulerExecutorConfig(initial_queue_polling_delay=_NEVER)
        self._dialect: Any = psij.JobExecutor.get_instance(kind, config=config)

    def check_this_machine(self) -> None:
        if not shutil.which(program := self._dialect.get_submit_command(None, Path())[0]):
            raise StudyError(
                f"cluster: there is no {program} here. Run the study on a node that can submit {self.kind} jobs."
            )

    def submit(self, script: Path, shape: JobShape, name: str) -> str:
        """The id of a new job that runs this bash script. The scheduler's own files go beside it."""
        (path := script.with_name("submitted.sh")).write_text(self._job_script(script, shape, name))
        command = self._dialect.get_submit_command(None, path)
        with path.open() as file:  # LSF reads a script's directives only from stdin
            done = self._call(command[:1] if self.kind == "lsf" else command, stdin=file, cwd=script.parent)
        if done.returncode or not re.search(r"\d", done.stdout):
            raise StudyError(f"cluster: {command[0]} refused the job, {path}:\n  {_words(done)}")
        return self._dialect.job_id_from_submit_output(done.stdout)

    def ask(self, ids: Collection[str]) -> dict[str, State] | None:
        """One query for all of these. None if the scheduler gives no answer that can be trusted."""
        try:
            done = self._call(self._dialect.get_status_command(ids))
            forgotten = re.findall(r"(?i)unknown job id|job <\S+> is not found", done.stderr)
            if len(forgotten) >= len(ids):
                return dict.fromkeys(ids, State.GONE)
            found = self._dialect.parse_status_output(
                0 if forgotten else done.returncode, self._plain(done.stdout)
            )
        except (StudyError, RuntimeError, AssertionError, LookupError, ValueError, StopIteration):
            return None
        # PBS answers with its server's name after the number, whether or not it was asked so.
        states = {
            id.partition(".")[0]: _STATES.get(str(each.state), State.GONE) for id, each in found.items()
        }
        return {id: states.get(id.partition(".")[0], State.GONE) for id in ids}

    def cancel(self, id: str) -> None:
        done = self._call(self._dialect.get_cancel_command(id))
        if done.returncode and (self.ask([id]) or {}).get(id) is not State.GONE:
            raise StudyError(f"cluster: job {id} could not be cancelled: {_words(done)}")

    def _job_script(self, script: Path, shape: JobShape, name: str) -> str:
        import psij

        minutes = -int(-shape.walltime // 60)
        resources, directives = self._request(shape, name)
        attributes = psij.JobAttributes(timedelta(minutes=minutes), shape.queue, shape.account)
        context = {
            "job": psij.Job(psij.JobSpec(resources=resources, attributes=attributes)),
            "formatted_job_duration": f"{minutes // 60:02}:{minutes % 60:02}" + ":00" * (self.kind != "lsf"),
            "psij": {"launch_command": ["/bin/bash", str(script)], "script_dir": self._own_files(script)},
        }
        self._dialect.generate_submit_script(context["job"], context, text := io.StringIO())
        lines, mark = text.getvalue().splitlines(), DIRECTIVES[self.kind]
        end = 1 + max(index for index, line in enumerate(lines) if line.startswith(mark))
        lines[end:end] = (f"{mark} {each}" for each in (*directives, *shape.directives))
        return "".join(f"{line}\n" for line in lines if line.strip())

    def _request(self, shape: JobShape, name: str) -> tuple[Any, list[str]]:
        """PSI/J's own request leaves out the cores on PBS, and on LSF suits only IBM's CSM clusters."""
        import psij

        tasks, megabytes = shape.tasks // shape.nodes, shape.megabytes
        if self.kind == "slurm":
            resources = psij.ResourceSpecV1(
                node_count=shape.nodes,
                process_count=shape.tasks,
                cpu_cores_per_process=shape.cores,
                memory=megabytes and megabytes << 20,
            )
            return resources, [f"--job-name={name}", "--no-requeue"]
        if self.kind == "pbs":
            node = f"ncpus={tasks * shape.cores}:mpiprocs={tasks}:ompthreads={shape.cores}"
            return None, [
                f"-N {name}",
                "-r n",
                f"-l select={shape.nodes}:{node}" + f":mem={megabytes}mb" * bool(megabytes),
            ]
        slots = [f"-n {shape.tasks * shape.cores}", f'-R "span[ptile={tasks * shape.cores}]"']
        return None, [f"-J {name}", "-rn", *slots, *[f"-M {megabytes}MB"] * bool(megabytes)]

    @staticmethod
    def _own_files(script: Path) -> str:
        """PSI/J quotes this path twice, so one that needs quotes is left to the job's working directory."""
        return str(script.parent) if re.fullmatch(r"[\w@%+=:,./-]+", str(script.parent), re.ASCII) else "."

    def _plain(self, listing: str) -> str:
        """Without the reasons: PSI/J trips over one that it does not know, of any of the user's jobs."""
        if self.kind == "slurm":
            return re.sub(r"(?m)^[ \t]*(\S+[ \t]+\S+).*", r"\1 NonZeroExitCode", listing)
        return re.sub(r'(_REASON"\s*:\s*)"(?:[^"\\]|\\.)*"', r'\1""', listing)

    def _call(self, command: list[str], **options: Any) -> "subprocess.CompletedProcess[str]":
        environment = dict(os.environ)
        if "SLURM_JOB_ID" in environment:  # the study's own allocation would mislead srun in the new one
            inherited = re.compile(r"(SLURM|SRUN)_(?!CONF|JWT|CLUSTERS)")
            environment = {name: value for name, value in environment.items() if not inherited.match(name)}
        try:
            return subprocess.run(
                command,
                capture_output=True,
                errors="replace",
                env=environment,
                timeout=_ANSWER_SECONDS,
                **options,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise StudyError(f"cluster: {command[0]} gave no answer: {error}") from None


def _words(done: "subprocess.CompletedProcess[str]") -> str:
    return (
        "\n  ".join(f"{done.stderr}\n{done.stdout}".strip().splitlines()[-20:])
        or f"exit code {done.returncode}"
    )
